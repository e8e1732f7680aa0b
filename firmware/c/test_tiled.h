// The test of denoising in tiles: a part of test_abi.c, whose helpers it uses.

enum { TILED_ROWS = 150, TILED_COLUMNS = 131, TILED_LEN = TILED_ROWS * TILED_COLUMNS };

typedef struct {
    const float *input;
    float *output;
    size_t written;
} flash;

static void read_flash(void *context, size_t start, void *values, size_t count) {
    memcpy(values, ((flash *)context)->input + start, count * sizeof(float));
}

static void write_flash(void *context, size_t start, const void *values, size_t count) {
    memcpy(((flash *)context)->output + start, values, count * sizeof(float));
    ((flash *)context)->written += count;
}

static void tiles_give_the_weights_and_nearly_the_image_of_the_whole(void) {
    denoising whole = new_denoising((larmor_shape){2, {TILED_ROWS, TILED_COLUMNS}}, TILED_LEN);
    for (size_t at = 0; at < TILED_LEN; at++) whole.input[at] = 1 + (at % TILED_COLUMNS > 40) + 0.2f * noise();
    CHECK(larmor_denoise_weights_f32(&whole.plan, &whole.settings, whole.input, TILED_LEN) == LARMOR_OK);
    CHECK(start(whole) == LARMOR_OK && run(whole.solver) == LARMOR_CONVERGED);

    larmor_tiled_plan plan = {.size = sizeof plan, .shape = whole.plan.shape, .tile = {2, {110, 99}}};
    larmor_settings_f32 settings = {.size = sizeof settings};
    flash store = {whole.input, malloc(TILED_LEN * sizeof(float)), 0};
    larmor_need need;
    CHECK(larmor_tiled_weights_workspace_f32(&plan, &need) == LARMOR_OK);
    void *workspace = malloc(need.bytes);
    CHECK(larmor_tiled_weights_f32(&plan, &settings, read_flash, &store, workspace, need.bytes) == LARMOR_OK);
    CHECK(settings.alpha == whole.settings.alpha);
    free(workspace);

    CHECK(larmor_tiled_workspace_f32(&plan, &need) == LARMOR_OK && need.bytes < whole.workspace_bytes);
    workspace = malloc(need.bytes);
#define TILED(write) larmor_tiled_init_f32(whole.solver, &plan, &settings, read_flash, write, &store, workspace, need.bytes)
    CHECK(TILED(NULL) == LARMOR_ERROR_NULL);
    CHECK(TILED(write_flash) == LARMOR_OK && run(whole.solver) == LARMOR_CONVERGED && store.written == TILED_LEN);
    float apart = 0, size = 0;
    for (size_t at = 0; at < TILED_LEN; at++) {
        apart += powf(store.output[at] - whole.output[at], 2);
        size += powf(whole.output[at], 2);
    }
    CHECK(sqrtf(apart / size) < 1e-3f);
    store.written = 0;
    CHECK(TILED(write_flash) == LARMOR_OK && larmor_step(whole.solver) == LARMOR_RUNNING);
    CHECK(larmor_finish(whole.solver) == LARMOR_OK && store.written == TILED_LEN);
    CHECK(store.output[TILED_LEN - 1] == whole.input[TILED_LEN - 1]);
    plan.margin = 50;
    CHECK(TILED(write_flash) == LARMOR_ERROR_PARAMETER);
    free(workspace);
    free(store.output);
    release(whole);
}

// Arbitrary plans and settings for every problem: a part of test_abi.c, whose helpers it uses.

enum { MOST = 4096, PROBLEMS = 11 };

// Below `bound`, and now and then absurd.
static uint32_t any_count(uint32_t bound) {
    float draw = noise() + 0.5f;
    return draw > 0.985f ? UINT32_MAX / 3 : (uint32_t)((noise() + 0.5f) * (float)bound);
}

static float any_number(void) {
    const float odd[8] = {0, -1, NAN, INFINITY, 1e-30f, 1e-9f, 1e9f, 1e30f};
    return noise() > 0.42f ? odd[any_count(8) % 8] : noise() + 0.6f;
}

static larmor_shape any_shape(uint32_t axes, uint32_t least, uint32_t more) {
    larmor_shape shape = {axes, {least + any_count(more), least + any_count(more), least + any_count(more)}};
    return shape;
}

// Says whether the problem was accepted, and fails if its result is not finite without a word.
static int attempt(int problem, larmor_solver *solver, float *output) {
    static float data[MOST], table[40];
    static uint8_t mask[MOST];
    static const uint32_t labels[6] = {0, 1, 0, 1, 1, 0};
    float scale = any_number();
    for (int at = 0; at < MOST; at++) {
        data[at] = scale * noise(), mask[at] = noise() > -0.3f, output[at] = 0;
    }
    for (int at = 0; at < 40; at++) {
        table[at] = problem == 8 ? (at % 4 < 3 ? noise() : at > 3 ? 1000 : 0) : at % 4 == 3 ? 5 : 40 + 40 * noise();
    }
    uint32_t axes = 1 + any_count(3), count = any_count(3), kind = any_count(3), method = noise() > 0 ? 0 : any_count(14);
    larmor_shape shape = any_shape(axes, problem == 3 ? 4 : 1, axes == 3 ? 3 : 6), kernel = any_shape(axes, 1, 2);
    larmor_settings_f32 settings = {
        .size = sizeof settings, .max_iterations = problem == 3 ? 1 : 3, .tolerance = 0.01f * any_number(),
        .alpha = any_number(), .beta = any_number(), .damping = any_number(), .spacing = {any_number()},
        .alpha_magnitude = any_number(), .noise = 0.1f * any_number(),
    };
    larmor_need need = {0, 0};
    void *workspace = NULL;
    int32_t code = LARMOR_ERROR_SHORT;
#define CASE(number, name, fields, ...)                                                                        \
    if (problem == number) {                                                                                   \
        larmor_##name##_plan plan = {.size = sizeof plan, .shape = shape, UNWRAP fields};                      \
        if (larmor_##name##_workspace_f32(&plan, &need) != LARMOR_OK || need.bytes > 1 << 22) need.bytes = 4;  \
        workspace = malloc(need.bytes);                                                                        \
        code = larmor_##name##_init_f32(solver, &plan, &settings, __VA_ARGS__, output, MOST, workspace, need.bytes); \
    }
#define UNWRAP(...) __VA_ARGS__
    CASE(0, denoise, (.channels = count, .regulariser = kind), ARRAY(data))
    CASE(1, dictionary, (.channels = count), ARRAY(data))
    CASE(2, deblur, (.kernel = kernel, .channels = count, .regulariser = kind, .method = method), ARRAY(data), ARRAY(table))
    CASE(3, blind, (.kernel = kernel, .channels = count), ARRAY(data))
    CASE(4, inpaint, (.channels = count, .regulariser = kind, .method = method), ARRAY(data), ARRAY(mask))
    CASE(5, sense, (.coils = count, .regulariser = kind, .method = method), ARRAY(data), ARRAY(mask), ARRAY(data))
    CASE(6, joint, (.coils = count, .regulariser = kind), ARRAY(data), ARRAY(mask))
    CASE(7, phase, (.coils = count, .regulariser = kind, .method = method), ARRAY(data), ARRAY(mask), ARRAY(data))
    CASE(8, dti, (.volumes = 10, .regulariser = kind, .method = method), ARRAY(data), ARRAY(table), ARRAY(mask))
    CASE(9, qmri, (.frames = 4, .coils = count, .method = kind), ARRAY(table), ARRAY(data), ARRAY(mask), ARRAY(data))
    CASE(10, classify, (.classes = 2, .hidden = {count}, .activation = kind, .samples = 6), ARRAY(data), ARRAY(labels))
    if (code == LARMOR_OK && run(solver) != LARMOR_DIVERGED) {
        for (int at = 0; at < MOST; at++) {
            CHECK(isfinite(output[at]));
        }
    }
    free(workspace);
    return code == LARMOR_OK;
}

static void arbitrary_plans_are_refused_or_give_finite_results(void) {
    larmor_solver *solver = malloc(sizeof *solver);
    float *output = malloc(MOST * sizeof *output);
    for (int problem = 0; problem < PROBLEMS; problem++) {
        int accepted = 0;
        for (int draw = 0; draw < 60; draw++) {
            accepted += attempt(problem, solver, output);
        }
        CHECK(accepted > 0 && accepted < 60);
    }
    free(solver);
    free(output);
}

// The tests of the stream: a part of test_abi.c, whose helpers they use.

#include <pthread.h>

enum { STREAM_ROWS = 48, STREAM_COLUMNS = 40, STREAM_COILS = 4, STREAM_POINTS = STREAM_ROWS * STREAM_COLUMNS };

typedef struct {
    larmor_solver solver;
    float *preview, *image;
    void *workspace;
} receiver;

static receiver *new_receiver(larmor_stream_plan plan, uint32_t max_iterations) {
    plan.size = sizeof plan;
    plan.shape = (larmor_shape){2, {STREAM_ROWS, STREAM_COLUMNS}};
    plan.coils = STREAM_COILS;
    larmor_settings_f32 settings = {.size = sizeof settings, .max_iterations = max_iterations};
    larmor_need need;
    CHECK(larmor_stream_workspace_f32(&plan, &need) == LARMOR_OK);
    receiver *r = malloc(sizeof *r);
    r->preview = malloc(STREAM_POINTS * sizeof(float));
    r->image = malloc(sizeof frame_image);
    r->workspace = malloc(need.bytes);
    for (int missing = 1; missing >= 0; missing--) {
        CHECK(larmor_stream_init_f32(&r->solver, &plan, &settings, r->preview, STREAM_POINTS, r->image, 2 * STREAM_POINTS,
                                     r->workspace, need.bytes - missing) == (missing ? LARMOR_ERROR_SHORT : LARMOR_OK));
    }
    return r;
}

static void free_receiver(receiver *r) {
    free(r->preview);
    free(r->image);
    free(r->workspace);
    free(r);
}

// Pushes the frame's lines from the last to the first, every so many, with the coils of a sample together.
static void push_lines(receiver *r, int every) {
    for (int line = STREAM_ROWS - every; line >= 0; line -= every) {
        float values[STREAM_COLUMNS][STREAM_COILS][2];
        for (int at = 0; at < STREAM_COLUMNS * STREAM_COILS; at++) {
            int x = at / STREAM_COILS, coil = at % STREAM_COILS;
            memcpy(values[x][coil], &frame_kspace[2 * (coil * STREAM_POINTS + line * STREAM_COLUMNS + x)], 2 * sizeof(float));
        }
        larmor_readout readout = {.size = sizeof readout, .format = LARMOR_FORMAT_FLOAT, .line = line, .by_sample = 1};
        CHECK(values[0][0][0] == 0 || larmor_stream_push_f32(&r->solver, &readout, values, sizeof values) == LARMOR_OK);
    }
}

typedef struct {
    void (*task)(void *);
    void *argument;
} errand;

static void *run_errand(void *given) {
    ((errand *)given)->task(((errand *)given)->argument);
    return NULL;
}

// Its context counts the joins that have begun, and those that have ended.
static void join_by_a_thread(void *context, void (*task)(void *), void *first, void *second) {
    int *joins = context;
    CHECK(joins[0]++ == joins[1]);
    pthread_t thread;
    errand other = {task, second};
    CHECK(pthread_create(&thread, NULL, run_errand, &other) == 0);
    task(first);
    CHECK(pthread_join(thread, NULL) == 0);
    joins[1]++;
}

static void readouts_give_the_image_of_the_command_on_two_cores_and_a_preview_throughout(void) {
    receiver *r = new_receiver((larmor_stream_plan){.cores = 2}, 0);
    int joins[2] = {0};
    CHECK(larmor_stream_lend_f32(&r->solver, join_by_a_thread, joins) == LARMOR_OK);
    push_lines(r, 1);
    CHECK(larmor_finish(&r->solver) == LARMOR_ERROR_ORDER);
    CHECK(larmor_stream_preview_f32(&r->solver) == LARMOR_RUNNING);
    // The same lines again leave their means as they are, and the preview is begun anew.
    push_lines(r, 2);
    CHECK(run(&r->solver) == LARMOR_CONVERGED && memcmp(r->image, frame_image, sizeof frame_image) == 0);
    CHECK(joins[0] > 10);

    // Parseval's theorem.
    double energy = 0, shown = 0;
    CHECK(larmor_stream_preview_f32(&r->solver) == LARMOR_OK);
    for (int at = 0; at < 2 * STREAM_COILS * STREAM_POINTS; at++) {
        energy += frame_kspace[at] * frame_kspace[at];
        shown += at < STREAM_POINTS ? r->preview[at] * r->preview[at] : 0;
    }
    CHECK(fabs(shown / energy - 1) < 1e-5);
    free_receiver(r);
}

static void a_stream_refuses_with_a_code_and_goes_on_as_if_nothing_had_happened(void) {
    receiver *r = new_receiver((larmor_stream_plan){.low_memory = 1, .keeps_maps = 1}, 3);
    larmor_solver *solver = &r->solver;
    static float expected[2 * STREAM_POINTS];
    push_lines(r, 1);
    CHECK(run(solver) == LARMOR_MAX_ITERATIONS && larmor_stream_next_frame_f32(solver, 1) == LARMOR_OK);
    push_lines(r, 2);
    CHECK(run(solver) == LARMOR_MAX_ITERATIONS && iterations(solver) == 3);
    memcpy(expected, r->image, sizeof expected);

    float values[2 * STREAM_COILS * STREAM_COLUMNS + 1] = {1};
    size_t bytes = sizeof values - sizeof(float);
    larmor_readout readout = {.size = sizeof readout, .format = LARMOR_FORMAT_FLOAT};
    CHECK(larmor_stream_push_f32(solver, &readout, values, bytes) == LARMOR_ERROR_ORDER);

    // Every other line has no centre to find new maps in, and a frame may be given up at any step.
    for (int steps = 1; steps <= 1000; steps *= 10) {
        CHECK(larmor_stream_next_frame_f32(solver, 0) == LARMOR_OK);
        push_lines(r, 2);
        for (int step = 0; step < steps; step++) {
            larmor_step(solver);
        }
    }
    larmor_progress progress = {.size = sizeof progress};
    CHECK(larmor_get_progress(solver, &progress) == LARMOR_OK && progress.status == LARMOR_ERROR_NO_CALIBRATION);
    CHECK(larmor_step(solver) == LARMOR_ERROR_NO_CALIBRATION && larmor_finish(solver) == LARMOR_ERROR_NO_CALIBRATION);

    CHECK(larmor_stream_next_frame_f32(solver, 2) == LARMOR_ERROR_PARAMETER);
    CHECK(larmor_stream_next_frame_f32(solver, 1) == LARMOR_OK);
    CHECK(larmor_stream_push_f64(solver, &readout, values, bytes) == LARMOR_ERROR_SOLVER);
    CHECK(larmor_stream_push_f32(solver, &readout, NULL, bytes) == LARMOR_ERROR_NULL);
    CHECK(larmor_stream_push_f32(solver, &readout, (char *)values + 1, bytes) == LARMOR_ERROR_MISALIGNED);
    CHECK(larmor_stream_push_f32(solver, &readout, r->image, bytes) == LARMOR_ERROR_OVERLAP);
    CHECK(larmor_stream_push_f32(solver, &readout, values, bytes - 1) == LARMOR_ERROR_PARAMETER);
    CHECK(larmor_stream_lend_f32(solver, join_by_a_thread, NULL) == LARMOR_ERROR_PARAMETER);
    readout.role = LARMOR_ROLE_CALIBRATION;
    CHECK(larmor_stream_push_f32(solver, &readout, values, bytes) == LARMOR_ERROR_SHORT);
    readout.role = LARMOR_ROLE_IMAGE;
    values[7] = NAN;
    CHECK(larmor_stream_push_f32(solver, &readout, values, bytes) == LARMOR_ERROR_NOT_FINITE);
    push_lines(r, 2);
    CHECK(run(solver) == LARMOR_MAX_ITERATIONS && memcmp(r->image, expected, sizeof expected) == 0);
    free_receiver(r);
}

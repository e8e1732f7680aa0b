// The tests of bad frames: a part of test_abi.c, whose helpers they use.

enum { DENOISE, DICTIONARY, DEBLUR, BLIND, INPAINT, SENSE, PLAIN_SENSE, JOINT, PHASE, FRAMED_PROBLEMS };
// A frame is a real image of 12 by 7, or k-space of 6 by 7 from one coil.
enum { FRAME_LEN = 84, FRAME_LINE = 7 };

// A problem whose frames all arrive in one buffer, as from a DMA controller.
typedef struct {
    int problem;
    larmor_solver solver;
    float data[FRAME_LEN], maps[FRAME_LEN], output[FRAME_LEN];
    uint8_t mask[FRAME_LEN];
    uint64_t workspace[1 << 14];
} series;

static void receive(series *s, int number) {
    for (int at = 0; at < FRAME_LEN; at++) {
        s->data[at] = (at > 30) + 0.03f * (at * at * number % 11);
        s->mask[at] = at / FRAME_LINE % 3 != 2;
        s->maps[at] = 1 - 0.1f * (at % 5);
    }
}

// The first run is left unfinished, so that it would go on if it were stepped.
static series *start_series(int problem) {
    series *s = calloc(1, sizeof *s);
    s->problem = problem;
    receive(s, 1);
    const larmor_shape image = {2, {12, FRAME_LINE}}, scan = {2, {6, FRAME_LINE}}, blur = {2, {3, 3}};
    const float taps[9] = {0, 0.1f, 0, 0.1f, 0.6f, 0.1f, 0, 0.1f, 0};
    larmor_settings_f32 settings = {.size = sizeof settings, .max_iterations = problem == BLIND ? 1 : 9,
                                    .tolerance = 1e-6f, .alpha = 0.05f, .beta = 0.1f, .alpha_magnitude = 0.05f};
#define START(name, inputs, ...)                                                                                  \
    CHECK(larmor_##name##_init_f32(&s->solver, &(larmor_##name##_plan){sizeof(larmor_##name##_plan), __VA_ARGS__}, \
                                   &settings, ARRAY(s->data), inputs ARRAY(s->output), s->workspace,              \
                                   sizeof s->workspace) == LARMOR_OK);                                            \
    break
#define AND(name) ARRAY(name),
    switch (problem) {
    case DENOISE: START(denoise, , .shape = image);
    case DICTIONARY: START(dictionary, , .shape = image);
    case DEBLUR: START(deblur, AND(taps), .shape = image, .kernel = blur);
    case BLIND: START(blind, , .shape = image, .kernel = blur);
    case INPAINT: START(inpaint, AND(s->mask), .shape = image);
    case JOINT: START(joint, AND(s->mask), .shape = scan, .mask_kind = LARMOR_MASK_LINES, .regulariser = LARMOR_TV);
    case PHASE: START(phase, AND(s->mask) AND(s->maps), .shape = scan, .mask_kind = LARMOR_MASK_LINES);
    default:
        START(sense, AND(s->mask) AND(s->maps), .shape = scan, .mask_kind = LARMOR_MASK_LINES,
              .regulariser = problem == SENSE ? LARMOR_TGV : LARMOR_UNREGULARISED);
    }
    CHECK(larmor_step(&s->solver) > 0);
    return s;
}

static int32_t offer(series *s) {
    switch (s->problem) {
    case DENOISE: return larmor_denoise_next_frame_f32(&s->solver, ARRAY(s->data));
    case DICTIONARY: return larmor_dictionary_next_frame_f32(&s->solver, ARRAY(s->data));
    case DEBLUR: return larmor_deblur_next_frame_f32(&s->solver, ARRAY(s->data));
    case BLIND: return larmor_blind_next_frame_f32(&s->solver, ARRAY(s->data));
    case INPAINT: return larmor_inpaint_next_frame_f32(&s->solver, ARRAY(s->data), ARRAY(s->mask));
    case JOINT: return larmor_joint_next_frame_f32(&s->solver, ARRAY(s->data), ARRAY(s->mask));
    case PHASE: return larmor_phase_next_frame_f32(&s->solver, ARRAY(s->data), ARRAY(s->mask));
    default: return larmor_sense_next_frame_f32(&s->solver, ARRAY(s->data), ARRAY(s->mask));
    }
}

static void finish_with_a_good_frame(series *s) {
    receive(s, 2);
    CHECK(offer(s) == LARMOR_OK && run(&s->solver) != LARMOR_DIVERGED);
}

static void a_bad_frame_is_refused_and_leaves_no_trace(void) {
    for (int problem = 0; problem < FRAMED_PROBLEMS; problem++) {
        series *anyway = start_series(problem), *s = start_series(problem);
        s->data[9] = NAN;
        CHECK(offer(s) == LARMOR_ERROR_NOT_FINITE);
        s->data[9] = -INFINITY;
        CHECK(offer(s) == LARMOR_ERROR_NOT_FINITE);
        s->data[9] = 1e25f;
        CHECK(offer(s) == LARMOR_ERROR_SCALE);
        if (problem == DENOISE) {
            // It would read the bad frame.
            CHECK(larmor_step(&s->solver) == LARMOR_MAX_ITERATIONS && iterations(&s->solver) == 1);
        }
        if (problem >= INPAINT) {
            receive(s, 3);
            memset(s->mask, 0, problem == INPAINT ? sizeof s->mask : 1);
            CHECK(offer(s) == LARMOR_ERROR_PARAMETER);
        }
        finish_with_a_good_frame(anyway);
        finish_with_a_good_frame(s);
        CHECK(memcmp(s->output, anyway->output, sizeof s->output) == 0);
        free(anyway);
        free(s);
    }
}

// These read a buffer at every step, so the caller can hand them a NaN that no call checks.
static void a_nan_that_reaches_the_solver_spoils_only_its_own_frame(void) {
    const int readers[] = {DENOISE, SENSE, PLAIN_SENSE, PHASE};
    for (int index = 0; index < 8; index++) {
        series *s = start_series(readers[index / 2]), *afresh = start_series(s->problem);
        s->data[9] = s->maps[9] = NAN;
        // After one step the image may still be finite.
        CHECK(index % 2 ? run(&s->solver) == LARMOR_DIVERGED : larmor_step(&s->solver) > 0);
        finish_with_a_good_frame(s);
        // A vast frame is no start for the next either.
        afresh->data[0] = 1e10f;
        CHECK(offer(afresh) == LARMOR_OK && run(&afresh->solver) > 0);
        finish_with_a_good_frame(afresh);
        for (int at = 0; at < FRAME_LEN; at++) {
            CHECK(s->output[at] == afresh->output[at]);
        }
        free(s);
        free(afresh);
    }
}

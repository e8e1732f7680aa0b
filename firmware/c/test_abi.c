// Tests the C ABI on the host, under valgrind. Every buffer is a heap block of exactly its size,
// so that any access outside it shows.

#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "frame.h"
#include "vector.h"

#define CHECK(condition)                                                     \
    do {                                                                     \
        if (!(condition)) {                                                  \
            fprintf(stderr, "%s:%d: %s\n", __FILE__, __LINE__, #condition); \
            exit(1);                                                         \
        }                                                                    \
    } while (0)

static int32_t run(larmor_solver *solver) {
    int32_t code;
    while ((code = larmor_step(solver)) == LARMOR_RUNNING) {
    }
    CHECK(larmor_finish(solver) == LARMOR_OK);
    return code;
}

static uint32_t iterations(const larmor_solver *solver) {
    larmor_progress progress = {.size = sizeof progress};
    CHECK(larmor_get_progress(solver, &progress) == LARMOR_OK);
    return progress.iterations;
}

static float noise(void) {
    static uint32_t state = 1;
    state = state * 1664525 + 1013904223;
    return (float)(state >> 8) / (1 << 24) - 0.5f;
}

// The arguments of one call, for a test to spoil one at a time.
typedef struct {
    larmor_solver *solver;
    larmor_denoise_plan plan;
    larmor_settings_f32 settings;
    float *input, *output;
    size_t input_len, output_len;
    char *workspace;
    size_t workspace_bytes;
} denoising;

static denoising new_denoising(larmor_shape shape, size_t len) {
    denoising job = {
        .solver = malloc(sizeof(larmor_solver)),
        .plan = {.size = sizeof job.plan, .shape = shape},
        .settings = {.size = sizeof job.settings, .alpha = 0.2f, .beta = 0.4f},
        .input = malloc(len * sizeof(float)),
        .output = malloc(len * sizeof(float)),
        .input_len = len,
        .output_len = len,
    };
    larmor_need need;
    CHECK(larmor_denoise_workspace_f32(&job.plan, &need) == LARMOR_OK && need.alignment == sizeof(float));
    job.workspace = malloc(job.workspace_bytes = need.bytes);
    for (size_t index = 0; index < len; index++) {
        job.input[index] = (index > len / 2) + noise();
    }
    return job;
}

static int32_t start(denoising job) {
    return larmor_denoise_init_f32(job.solver, &job.plan, &job.settings, job.input, job.input_len, job.output,
                                   job.output_len, job.workspace, job.workspace_bytes);
}

static void release(denoising job) {
    free(job.solver);
    free(job.input);
    free(job.output);
    free(job.workspace);
}

#define REFUSES(change, code)         \
    do {                              \
        denoising bad = job;          \
        change;                       \
        CHECK(start(bad) == (code));  \
    } while (0)

static void bad_arguments_get_their_codes_and_spare_the_input(void) {
    denoising job = new_denoising((larmor_shape){2, {5, 7}}, 35);
    float before[35];
    memcpy(before, job.input, sizeof before);
    REFUSES(bad.solver = NULL, LARMOR_ERROR_NULL);
    REFUSES(bad.input = NULL, LARMOR_ERROR_NULL);
    REFUSES(bad.output = NULL, LARMOR_ERROR_NULL);
    REFUSES(bad.workspace = NULL, LARMOR_ERROR_NULL);
    REFUSES(bad.input_len--, LARMOR_ERROR_SHORT);
    REFUSES(bad.output_len--, LARMOR_ERROR_SHORT);
    REFUSES(bad.workspace_bytes--, LARMOR_ERROR_SHORT);
    REFUSES(bad.workspace++, LARMOR_ERROR_MISALIGNED);
    REFUSES(bad.output = bad.input, LARMOR_ERROR_OVERLAP);
    REFUSES(bad.output = (float *)bad.workspace + 3, LARMOR_ERROR_OVERLAP);
    REFUSES(bad.output = (float *)bad.solver, LARMOR_ERROR_OVERLAP);
    REFUSES(bad.plan.size = 0, LARMOR_ERROR_STRUCT_SIZE);
    REFUSES(bad.settings.size = offsetof(larmor_settings_f32, smoothing) - 1, LARMOR_ERROR_STRUCT_SIZE);
    REFUSES(bad.plan.shape.axes = 4, LARMOR_ERROR_SHAPE);
    REFUSES(bad.plan.shape.sizes[1] = 0, LARMOR_ERROR_SHAPE);
    REFUSES(bad.plan.shape = ((larmor_shape){3, {-1u, -1u, -1u}}), LARMOR_ERROR_SHAPE);
    REFUSES(bad.plan.regulariser = 9, LARMOR_ERROR_PARAMETER);
    REFUSES(bad.settings.alpha = 0, LARMOR_ERROR_PARAMETER);
    REFUSES(bad.settings.alpha = NAN, LARMOR_ERROR_PARAMETER);
    REFUSES(bad.settings.beta = INFINITY, LARMOR_ERROR_PARAMETER);
    REFUSES(bad.settings.damping = -1, LARMOR_ERROR_PARAMETER);
    REFUSES(bad.settings.tolerance = NAN, LARMOR_ERROR_PARAMETER);
    REFUSES(bad.settings.spacing[0] = NAN, LARMOR_ERROR_PARAMETER);
    REFUSES(bad.settings.smoothing = 1, LARMOR_ERROR_PARAMETER);
    CHECK(memcmp(before, job.input, sizeof before) == 0);
    REFUSES(bad.input[34] = NAN, LARMOR_ERROR_NOT_FINITE);
    REFUSES(bad.input[34] = 1e30f, LARMOR_ERROR_SCALE);
    CHECK(larmor_step(job.solver) == LARMOR_ERROR_SOLVER);
    CHECK(larmor_step(NULL) == LARMOR_ERROR_NULL);
    CHECK(larmor_denoise_workspace_f32(&job.plan, NULL) == LARMOR_ERROR_NULL);
    release(job);
}

static void a_struct_from_a_later_release_works_unless_it_asks_for_more(void) {
    struct {
        larmor_denoise_plan known;
        uint32_t added;
    } plan = {{.size = sizeof plan, .shape = {1, {8}}}, 0};
    larmor_need need;
    CHECK(larmor_denoise_workspace_f32(&plan.known, &need) == LARMOR_OK);
    plan.added = 1;
    CHECK(larmor_denoise_workspace_f32(&plan.known, &need) == LARMOR_ERROR_STRUCT_SIZE);
}

static void a_struct_from_an_earlier_release_gets_the_defaults(void) {
    larmor_sense_plan plan = {.size = sizeof plan, .shape = {1, {8}}, .method = 99};
    larmor_need need;
    CHECK(larmor_sense_workspace_f32(&plan, &need) == LARMOR_ERROR_PARAMETER);
    plan.size = offsetof(larmor_sense_plan, method);
    CHECK(larmor_sense_workspace_f32(&plan, &need) == LARMOR_OK);
}

static void a_step_shrinks_by_its_closed_form_in_double(void) {
    const double input[8] = {0, 0, 0, 0, 1, 1, 1, 1};
    double output[8];
    larmor_denoise_plan plan = {.size = sizeof plan, .shape = {1, {8}}, .regulariser = LARMOR_TV};
    larmor_settings_f64 settings = {.size = sizeof settings, .alpha = 0.4, .tolerance = 1e-6};
    larmor_solver solver, moved;
    larmor_need need;
    CHECK(larmor_denoise_workspace_f64(&plan, &need) == LARMOR_OK);
    void *workspace = malloc(need.bytes);
    CHECK(larmor_denoise_init_f64(&solver, &plan, &settings, input, 8, output, 8, workspace, need.bytes) == LARMOR_OK);
    CHECK(run(&solver) == LARMOR_CONVERGED && fabs(output[0] - 0.1) < 1e-6 && fabs(output[7] - 0.9) < 1e-6);

    CHECK(larmor_denoise_next_frame_f32(&solver, (float[8]){0}, 8) == LARMOR_ERROR_SOLVER);
    moved = solver;
    CHECK(larmor_step(&moved) == LARMOR_ERROR_SOLVER);
    free(workspace);
}

static void permuted_axes_permute_the_result(void) {
    denoising job = new_denoising((larmor_shape){3, {5, 7, 11}}, 385);
    denoising turned = new_denoising((larmor_shape){3, {11, 5, 7}}, 385);
    for (int point = 0; point < 385; point++) {
        turned.input[point % 11 * 35 + point / 11] = job.input[point];
    }
    job.settings.spacing[0] = turned.settings.spacing[1] = 2;
    CHECK(start(job) == LARMOR_OK && start(turned) == LARMOR_OK);
    // In turns, so that any state shared between solvers would show.
    while ((larmor_step(job.solver) == LARMOR_RUNNING) | (larmor_step(turned.solver) == LARMOR_RUNNING)) {
    }
    CHECK(run(job.solver) == LARMOR_CONVERGED && run(turned.solver) == LARMOR_CONVERGED);
    for (int point = 0; point < 385; point++) {
        CHECK(fabsf(turned.output[point % 11 * 35 + point / 11] - job.output[point]) < 1e-4f);
    }
    release(job);
    release(turned);
}

static void note_stage(void *seen, uint32_t stage) { *(uint32_t *)seen |= 1u << stage; }

static void a_refilled_buffer_starts_warm_with_estimated_weights(void) {
    denoising job = new_denoising((larmor_shape){2, {31, 33}}, 1023);
    CHECK(larmor_denoise_weights_f32(&job.plan, &job.settings, job.input, 1023) == LARMOR_OK);
    CHECK(job.settings.alpha > 0.15f && job.settings.alpha < 0.4f); // The noise is 0.29.
    uint32_t stages = 0;
    CHECK(start(job) == LARMOR_OK && larmor_set_profiler(job.solver, note_stage, &stages) == LARMOR_OK);
    CHECK(run(job.solver) == LARMOR_CONVERGED && stages == (0x1F & ~(1u << LARMOR_STAGE_DATA)));
    uint32_t cold = iterations(job.solver);
    float last = job.output[1022];
    for (size_t index = 0; index < 1023; index++) {
        job.input[index] += 0.1f;
    }
    CHECK(larmor_denoise_next_frame_f32(job.solver, job.output, 1023) == LARMOR_ERROR_OVERLAP);
    CHECK(larmor_denoise_next_frame_f32(job.solver, job.input, 1023) == LARMOR_OK && iterations(job.solver) == 0);
    CHECK(run(job.solver) == LARMOR_CONVERGED && iterations(job.solver) < cold);
    CHECK(fabsf(job.output[1022] - last - 0.1f) < 0.02f);
    memset(job.input, 0, 1023 * sizeof(float));
    CHECK(larmor_denoise_weights_f32(&job.plan, &job.settings, job.input, 1023) == LARMOR_NOISELESS);
    release(job);
}

#define ARRAY(name) name, sizeof name / sizeof name[0]

static void sense_gives_the_bytes_of_the_host_and_takes_further_frames(void) {
    larmor_solver *solver = malloc(sizeof *solver);
    float *output = malloc(vector.output_bytes);
    void *workspace = malloc(vector.workspace_bytes);
    CHECK(larmor_verify(&vector, solver, output, workspace) == 0 && iterations(solver) == vector.iterations);

    CHECK(larmor_sense_next_frame_f32(solver, ARRAY(vector_kspace) - 1, ARRAY(vector_mask)) == LARMOR_ERROR_SHORT);
    CHECK(larmor_sense_next_frame_f32(solver, ARRAY(vector_kspace), NULL, sizeof vector_mask) == LARMOR_ERROR_NULL);
    CHECK(larmor_sense_next_frame_f32(solver, ARRAY(vector_kspace), workspace, sizeof vector_mask) == LARMOR_ERROR_OVERLAP);
    CHECK(larmor_sense_next_frame_f32(solver, ARRAY(vector_kspace), ARRAY(vector_mask)) == LARMOR_OK);
    CHECK(run(solver) == LARMOR_CONVERGED && iterations(solver) < vector.iterations);
    free(solver);
    free(output);
    free(workspace);
}

static void calibration_gives_the_maps_of_the_host_or_says_why_not(void) {
    larmor_sense_plan plan = vector_plan;
    larmor_settings_f32 settings = {.size = sizeof settings};
    larmor_need need;
    CHECK(larmor_sense_calibrate_workspace_f32(&plan, &need) == LARMOR_OK);
    size_t maps_len = sizeof vector_maps / sizeof(float);
    float *maps = malloc(sizeof vector_maps);
    void *workspace = malloc(need.bytes);
    CHECK(larmor_sense_calibrate_f32(&plan, &settings, ARRAY(vector_kspace), ARRAY(vector_mask), maps, maps_len,
                                     workspace, need.bytes) == LARMOR_OK);
    CHECK(memcmp(maps, vector_maps, sizeof vector_maps) == 0 && settings.alpha == vector_settings.alpha);
    uint8_t corner[sizeof vector_mask] = {1};
    CHECK(larmor_sense_calibrate_f32(&plan, &settings, ARRAY(vector_kspace), ARRAY(corner), maps, maps_len,
                                     workspace, need.bytes) == LARMOR_ERROR_NO_CALIBRATION);
    free(maps);
    free(workspace);
}

static void the_pipeline_gives_the_image_of_the_command_or_says_why_not(void) {
    larmor_sense_plan plan = vector_plan;
    plan.map_sets = 2;
    larmor_settings_f32 settings = {.size = sizeof settings};
    larmor_need need;
    CHECK(larmor_pipeline_workspace_f32(&plan, &need) == LARMOR_OK);
    size_t len = sizeof frame_image / sizeof(float);
    larmor_solver *solver = malloc(sizeof *solver);
    float *image = malloc(sizeof frame_image);
    void *workspace = malloc(need.bytes);
    CHECK(larmor_pipeline_init_f32(solver, &plan, &settings, 0, ARRAY(frame_kspace), NULL, 0, image, len, workspace,
                                   need.bytes) == LARMOR_OK);
    CHECK(run(solver) == LARMOR_CONVERGED && memcmp(image, frame_image, sizeof frame_image) == 0);
    larmor_progress progress = {.size = sizeof progress};
    CHECK(larmor_get_progress(solver, &progress) == LARMOR_OK && progress.stop == LARMOR_CONVERGED && !progress.defects);

    float *spiked = memcpy(malloc(sizeof frame_kspace), frame_kspace, sizeof frame_kspace);
    spiked[2 * (16 * 40 + 5)] = 1000;
    for (uint32_t uncorrected = 0; uncorrected <= LARMOR_DEFECT_SPIKES; uncorrected += LARMOR_DEFECT_SPIKES) {
        CHECK(larmor_pipeline_init_f32(solver, &plan, &settings, uncorrected | LARMOR_DEFECT_OFF_CENTRE, spiked,
                                       sizeof frame_kspace / sizeof(float), NULL, 0, image, len, workspace,
                                       need.bytes) == LARMOR_OK);
        CHECK(larmor_get_progress(solver, &progress) == LARMOR_OK);
        CHECK((progress.defects & LARMOR_DEFECT_SPIKES) == (LARMOR_DEFECT_SPIKES ^ uncorrected));
    }
    free(spiked);

    uint8_t edge[sizeof vector_mask] = {0};
    memcpy(edge, vector_mask, sizeof edge / 4);
    CHECK(larmor_pipeline_init_f32(solver, &plan, &settings, 0, ARRAY(frame_kspace), ARRAY(edge), image, len, workspace,
                                   need.bytes) == LARMOR_ERROR_NO_CALIBRATION);
    free(solver);
    free(image);
    free(workspace);
}

#include "test_blind.h"
#include "test_blocks.h"
#include "test_classify.h"
#include "test_dictionary.h"
#include "test_dti.h"
#include "test_arbitrary.h"
#include "test_frames.h"
#include "test_joint.h"
#include "test_phase.h"
#include "test_restoration.h"
#include "test_stream.h"
#include "test_tiled.h"
#include "test_trajectory.h"

int main(void) {
    bad_arguments_get_their_codes_and_spare_the_input();
    a_struct_from_a_later_release_works_unless_it_asks_for_more();
    a_struct_from_an_earlier_release_gets_the_defaults();
    a_step_shrinks_by_its_closed_form_in_double();
    permuted_axes_permute_the_result();
    a_refilled_buffer_starts_warm_with_estimated_weights();
    sense_gives_the_bytes_of_the_host_and_takes_further_frames();
    calibration_gives_the_maps_of_the_host_or_says_why_not();
    the_pipeline_gives_the_image_of_the_command_or_says_why_not();
    readouts_give_the_image_of_the_command_on_two_cores_and_a_preview_throughout();
    a_stream_refuses_with_a_code_and_goes_on_as_if_nothing_had_happened();
    deblurring_sharpens_a_step_and_then_its_mirror_image();
    a_smeared_bar_gives_its_kernel();
    inpainting_fills_a_gap_and_without_a_mask_denoises_by_every_method();
    arbitrary_plans_are_refused_or_give_finite_results();
    two_constants_give_their_norm_and_their_maps();
    every_problem_takes_a_trajectory();
    a_constant_gives_its_phase_and_two_give_a_velocity();
    a_fibre_gives_its_tensor_and_its_measures();
    a_network_learns_exclusive_or();
    a_dictionary_denoises_one_frame_after_another();
    tiles_give_the_weights_and_nearly_the_image_of_the_whole();
    a_bad_frame_is_refused_and_leaves_no_trace();
    a_nan_that_reaches_the_solver_spoils_only_its_own_frame();
    the_fft_and_the_root_sum_of_squares_follow_a_plain_dft();
    whitening_leaves_equal_independent_noise_and_compression_the_signal();
    a_display_shows_magnitude_or_phase_in_either_depth();
    return 0;
}

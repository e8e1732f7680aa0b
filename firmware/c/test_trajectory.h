// The test of samples off the grid: a part of test_abi.c, whose helpers it uses.

static void every_problem_takes_a_trajectory(void) {
    // The samples of the constant i on 4 by 4 points, by their definition.
    enum { SAMPLES = 60, FRAMES = 3 };
    float points[2 * SAMPLES], kspace[FRAMES * 2 * SAMPLES] = {0}, maps[32] = {0}, image[64];
    uint8_t mask[FRAMES * SAMPLES];
    memset(mask, 1, sizeof mask);
    for (int sample = 0; sample < SAMPLES; sample++) {
        float ky = points[2 * sample] = 4 * noise(), kx = points[2 * sample + 1] = 4 * noise();
        for (int point = 0; point < 16; point++) {
            float angle = -1.5707964f * (ky * (point / 4 - 2) + kx * (point % 4 - 2));
            kspace[2 * sample] -= sinf(angle) / 4;
            kspace[2 * sample + 1] += cosf(angle) / 4;
            maps[2 * point] = 1;
        }
    }
    larmor_solver *solver = malloc(sizeof *solver);
    larmor_settings_f32 settings = {.size = sizeof settings, .alpha = 1e-3f, .beta = 2e-3f, .alpha_magnitude = 1e-3f};
    larmor_need need;
    void *workspace = NULL;
#define PLANNED(query, plan) (query(&plan, &need) == LARMOR_OK && (workspace = realloc(workspace, need.bytes)))
#define SCAN kspace, 2 * SAMPLES, mask, SAMPLES
#define BUFFERS ARRAY(image), workspace, need.bytes

    larmor_sense_plan sense = {.size = sizeof sense, .shape = {2, {4, 4}}, .samples = SAMPLES};
    CHECK(PLANNED(larmor_sense_workspace_f32, sense));
    CHECK(larmor_sense_init_f32(solver, &sense, &settings, SCAN, ARRAY(maps), BUFFERS) == LARMOR_ERROR_PARAMETER);
    CHECK(larmor_sense_along_init_f32(solver, &sense, &settings, points, 119, SCAN, ARRAY(maps), BUFFERS) == LARMOR_ERROR_SHORT);
    CHECK(larmor_sense_along_init_f32(solver, &sense, &settings, ARRAY(points), SCAN, ARRAY(maps), BUFFERS) == LARMOR_OK);
    CHECK(run(solver) > 0 && fabsf(image[10]) < 0.02f && fabsf(image[11] - 1) < 0.02f);
    CHECK(larmor_sense_next_frame_f32(solver, SCAN) == LARMOR_ERROR_PARAMETER);
    float kept = points[7];
    points[7] = NAN;
    CHECK(larmor_sense_along_next_frame_f32(solver, ARRAY(points), SCAN) == LARMOR_ERROR_NOT_FINITE);
    points[7] = kept;
    CHECK(larmor_sense_along_next_frame_f32(solver, ARRAY(points), SCAN) == LARMOR_OK);
    CHECK(run(solver) > 0 && fabsf(image[11] - 1) < 0.02f);

    CHECK(PLANNED(larmor_pipeline_workspace_f32, sense));
    CHECK(larmor_pipeline_along_init_f32(solver, &sense, &settings, 0, 7, ARRAY(points), SCAN, BUFFERS) == LARMOR_ERROR_PARAMETER);
    CHECK(larmor_pipeline_along_init_f32(solver, &sense, &settings, 0, 6, ARRAY(points), SCAN, BUFFERS) == LARMOR_OK);
    CHECK(run(solver) > 0 && fabsf(image[11] - 1) < 0.02f);

    larmor_phase_plan phase = {.size = sizeof phase, .shape = sense.shape, .samples = SAMPLES};
    CHECK(PLANNED(larmor_phase_workspace_f32, phase));
    CHECK(larmor_phase_along_init_f32(solver, &phase, &settings, ARRAY(points), SCAN, NULL, 0, BUFFERS) == LARMOR_OK);
    CHECK(run(solver) > 0 && fabsf(image[5] - 1) < 0.02f && fabsf(image[21] - 1.5708f) < 0.02f);

    larmor_settings_f32 own = {.size = sizeof own, .noise = 1e-3f, .max_iterations = 300};
    larmor_joint_plan joint = {.size = sizeof joint, .shape = sense.shape, .regulariser = LARMOR_TV, .samples = SAMPLES};
    CHECK(PLANNED(larmor_joint_workspace_f32, joint));
    CHECK(larmor_joint_along_init_f32(solver, &joint, &own, ARRAY(points), SCAN, BUFFERS) == LARMOR_OK);
    CHECK(run(solver) > 0 && fabsf(hypotf(image[10], image[11]) - 1) < 0.05f);

    // The points of one frame serve all three.
    const float pulses[] = {30, 0, 15, 15, -30, 0, 15, 15, 30, 0, 15, 15};
    larmor_qmri_plan qmri = {.size = sizeof qmri, .shape = sense.shape, .frames = FRAMES, .method = LARMOR_QMRI_MATCH, .samples = SAMPLES};
    CHECK(PLANNED(larmor_qmri_workspace_f32, qmri));
    CHECK(larmor_qmri_along_init_f32(solver, &qmri, &own, ARRAY(points), ARRAY(pulses), ARRAY(kspace), ARRAY(mask), NULL, 0, BUFFERS) == LARMOR_OK);
    CHECK(run(solver) > 0 && hypotf(image[10], image[11]) > 0.1f && image[37] >= 30);
    free(solver);
    free(workspace);
}

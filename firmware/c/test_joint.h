// The test of joint reconstruction: a part of test_abi.c, whose helpers it uses.

static void two_constants_give_their_norm_and_their_maps(void) {
    // The spectra of the constants 3 and 4i at four points.
    const float kspace[16] = {[4] = 6, [13] = 8};
    const uint8_t mask[4] = {1, 1, 1, 1};
    larmor_joint_plan plan = {.size = sizeof plan, .shape = {1, {4}}, .coils = 2};
    larmor_settings_f32 settings = {.size = sizeof settings, .noise = -1};
    larmor_need for_noise, need;
    CHECK(larmor_joint_workspace_f32(&plan, &need) == LARMOR_ERROR_PARAMETER);
    plan.regulariser = LARMOR_TV;
    CHECK(larmor_joint_workspace_f32(&plan, &need) == LARMOR_OK);
    CHECK(larmor_joint_weights_workspace_f32(&plan, &for_noise) == LARMOR_OK);
    larmor_solver *solver = malloc(sizeof *solver);
    void *scratch = malloc(for_noise.bytes), *workspace = malloc(need.bytes);
    float image[8], maps[16];
#define JOINT(bytes) larmor_joint_init_f32(solver, &plan, &settings, ARRAY(kspace), ARRAY(mask), image, 8, workspace, bytes)
    CHECK(JOINT(need.bytes) == LARMOR_ERROR_PARAMETER);
    CHECK(larmor_joint_weights_f32(&plan, &settings, ARRAY(kspace), ARRAY(mask), scratch, for_noise.bytes) == LARMOR_OK);
    CHECK(settings.noise >= 0);
    settings.noise = 1e-3f;
    CHECK(JOINT(need.bytes - 1) == LARMOR_ERROR_SHORT);
    CHECK(JOINT(need.bytes) == LARMOR_OK && run(solver) == LARMOR_DISCREPANCY && fabsf(image[2] - 5) < 0.01f);
    CHECK(larmor_joint_maps_f32(solver, maps, 15) == LARMOR_ERROR_SHORT);
    CHECK(larmor_joint_maps_f32(solver, maps, 16) == LARMOR_OK && fabsf(maps[9] - 0.8f) < 0.01f);
    CHECK(larmor_joint_next_frame_f32(solver, ARRAY(kspace), ARRAY(mask)) == LARMOR_OK && run(solver) > 0);
    free(solver);
    free(scratch);
    free(workspace);
}

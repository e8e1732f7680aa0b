// The test of magnitude and phase: a part of test_abi.c, whose helpers it uses.

static void a_constant_gives_its_phase_and_two_give_a_velocity(void) {
    // The spectra of the constants 1 and i at four points.
    const float still[8] = {[4] = 2}, moving[8] = {[5] = 2};
    const uint8_t mask[4] = {1, 1, 1, 1};
    larmor_phase_plan plan = {.size = sizeof plan, .shape = {1, {4}}};
    larmor_settings_f32 settings = {.size = sizeof settings};
    larmor_need for_weights, need;
    CHECK(larmor_phase_weights_workspace_f32(&plan, &for_weights) == LARMOR_OK);
    CHECK(larmor_phase_workspace_f32(&plan, &need) == LARMOR_OK);
    larmor_solver *solver = malloc(sizeof *solver);
    void *scratch = malloc(for_weights.bytes), *workspace = malloc(need.bytes);
    float output[8], reference[4], velocity[4];
#define PHASE(bytes) \
    larmor_phase_init_f32(solver, &plan, &settings, ARRAY(still), ARRAY(mask), NULL, 0, output, 8, workspace, bytes)
    CHECK(PHASE(need.bytes) == LARMOR_ERROR_PARAMETER);
    CHECK(larmor_phase_weights_f32(&plan, &settings, ARRAY(still), ARRAY(mask), scratch, for_weights.bytes) == LARMOR_OK);
    CHECK(PHASE(need.bytes - 1) == LARMOR_ERROR_SHORT);
    CHECK(PHASE(need.bytes) == LARMOR_OK && run(solver) == LARMOR_CONVERGED && fabsf(output[1] - 1) < 1e-3f);
    memcpy(reference, output + 4, sizeof reference);
    CHECK(larmor_phase_next_frame_f32(solver, ARRAY(moving), ARRAY(mask)) == LARMOR_OK && run(solver) > 0);
    CHECK(larmor_phase_velocity_f32(output + 4, reference, 80, velocity, 4) == LARMOR_OK);
    CHECK(fabsf(velocity[2] - 40) < 0.01f);
    plan.method = LARMOR_METHOD_PDHG;
    CHECK(PHASE(need.bytes) == LARMOR_ERROR_PARAMETER);
    free(solver);
    free(scratch);
    free(workspace);
}

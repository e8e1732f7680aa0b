// The test of diffusion tensors: a part of test_abi.c, whose helpers it uses.

static void a_fibre_gives_its_tensor_and_its_measures(void) {
    enum { POINTS = 5, VOLUMES = 8 };
    const float h = 0.70710678f;
    const float gradients[4 * VOLUMES] = {0, 0, 0, 0,    1, 0, 0, 1000, 0, 1, 0, 1000, 0, 0,  1, 1000,
                                          h, h, 0, 1000, h, 0, h, 1000, 0, h, h, 1000, h, -h, 0, 1000};
    float signals[VOLUMES * POINTS], output[6 * POINTS], measures[7 * POINTS];
    for (int at = 0; at < VOLUMES * POINTS; at++) {
        const float *g = gradients + 4 * (at / POINTS);
        signals[at] = 100 * expf(-g[3] * (0.3e-3f + 1.4e-3f * g[1] * g[1])) + 0.05f * (float)(at * at % 7 - 2);
    }
    signals[7 * POINTS] = NAN;
    larmor_dti_plan plan = {.size = sizeof plan, .shape = {1, {POINTS}}, .volumes = VOLUMES};
    larmor_settings_f32 settings = {.size = sizeof settings};
    larmor_need need;
    CHECK(larmor_dti_workspace_f32(&plan, &need) == LARMOR_OK);
    larmor_solver *solver = malloc(sizeof *solver);
    void *workspace = malloc(need.bytes);
#define DTI(bytes) \
    larmor_dti_init_f32(solver, &plan, &settings, ARRAY(signals), ARRAY(gradients), NULL, 0, ARRAY(output), workspace, bytes)
    CHECK(DTI(need.bytes) == LARMOR_ERROR_PARAMETER);
    CHECK(larmor_dti_weights_f32(&plan, &settings, ARRAY(signals), ARRAY(gradients), NULL, 0) == LARMOR_OK);
    CHECK(settings.noise > 0.01f && settings.noise < 0.5f);
    CHECK(DTI(need.bytes - 1) == LARMOR_ERROR_SHORT);
    CHECK(DTI(need.bytes) == LARMOR_OK && run(solver) == LARMOR_CONVERGED);
    CHECK(larmor_dti_measures_f32(output, measures, POINTS) == LARMOR_OK);
    for (int point = 0; point < POINTS; point++) {
        CHECK(fabsf(output[6 * point + 3] - 1.7e-3f) < 2e-5f);
        CHECK(fabsf(measures[7 * point] - 0.799f) < 0.01f && fabsf(measures[7 * point + 5]) > 0.999f);
    }
    plan.volumes = 6;
    CHECK(DTI(need.bytes) == LARMOR_ERROR_PARAMETER);
    free(solver);
    free(workspace);
}

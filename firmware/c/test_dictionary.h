// The test of denoising with dictionaries: a part of test_abi.c, whose helpers it uses.

static void a_dictionary_denoises_one_frame_after_another(void) {
    enum { POINTS = 24 * 24 };
    float input[POINTS] = {0}, output[POINTS];
    larmor_dictionary_plan plan = {.size = sizeof plan, .shape = {2, {24, 24}}};
    larmor_settings_f32 settings = {.size = sizeof settings, .max_iterations = 3};
    larmor_need need;
    CHECK(larmor_dictionary_workspace_f32(&plan, &need) == LARMOR_OK);
    CHECK(larmor_dictionary_weights_f32(&plan, &settings, ARRAY(input)) == LARMOR_NOISELESS);
    for (int at = 0; at < POINTS; at++) input[at] = 1 + 0.2f * noise();
    CHECK(larmor_dictionary_weights_f32(&plan, &settings, ARRAY(input)) == LARMOR_OK);
    CHECK(settings.noise > 0.03f && settings.noise < 0.09f && settings.alpha > 0);
    larmor_solver *solver = malloc(sizeof *solver);
    void *workspace = malloc(need.bytes);
    CHECK(larmor_dictionary_init_f32(solver, &plan, &settings, ARRAY(input), ARRAY(output), workspace, need.bytes) ==
          LARMOR_OK);
    CHECK(run(solver) > 0 && fabsf(output[300] - 1) < 0.1f);
    for (int at = 0; at < POINTS; at++) input[at] += 1;
    CHECK(larmor_dictionary_next_frame_f32(solver, input, POINTS - 1) == LARMOR_ERROR_SHORT);
    CHECK(larmor_dictionary_next_frame_f32(solver, ARRAY(input)) == LARMOR_OK && iterations(solver) == 0);
    CHECK(run(solver) > 0 && fabsf(output[300] - 2) < 0.1f);
    free(solver);
    free(workspace);
}

// The test of blind deconvolution: a part of test_abi.c, whose helpers it uses.

static void a_smeared_bar_gives_its_kernel(void) {
    const float row[22] = {0, 0, 0, 0, 1, 2, 3, 4, 5, 5, 5, 5, 5, 5, 4, 3, 2, 1};
    float input[8 * 22], kernel[7];
    for (size_t point = 0; point < 8 * 22; point++) input[point] = row[point % 22];
    larmor_blind_plan plan = {.size = sizeof plan, .shape = {2, {8, 22}}, .kernel = {2, {1, 7}}};
    larmor_settings_f32 settings = {.size = sizeof settings};
    larmor_need need;
    CHECK(larmor_blind_workspace_f32(&plan, &need) == LARMOR_OK);
    larmor_solver *solver = malloc(sizeof *solver);
    void *workspace = malloc(need.bytes);
#define BLIND(bytes) larmor_blind_init_f32(solver, &plan, &settings, ARRAY(input), kernel, 7, workspace, bytes)
    CHECK(BLIND(need.bytes - 1) == LARMOR_ERROR_SHORT);
    // So small a picture leaves the kernel still moving when the rounds end.
    larmor_progress progress = {.size = sizeof progress};
    CHECK(BLIND(need.bytes) == LARMOR_OK && run(solver) == LARMOR_MAX_ITERATIONS);
    CHECK(larmor_get_progress(solver, &progress) == LARMOR_OK);
    CHECK(progress.stop == LARMOR_STALLED && progress.error > 0.01f);
    for (size_t tap = 1; tap < 6; tap++) CHECK(fabsf(kernel[tap] - 0.2f) < 0.1f);
    CHECK(larmor_blind_next_frame_f32(solver, ARRAY(input)) == LARMOR_OK && run(solver) == LARMOR_MAX_ITERATIONS);
    free(solver);
    free(workspace);
}

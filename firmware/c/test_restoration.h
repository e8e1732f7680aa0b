// The tests of deblurring and inpainting: a part of test_abi.c, whose helpers they use.

static void deblurring_sharpens_a_step_and_then_its_mirror_image(void) {
    const float kernel[3] = {0.25f, 0.5f, 0.25f}, zeros[3] = {0};
    const float rising[8] = {0, 0, 0, 0.25f, 0.75f, 1, 1, 1}, falling[8] = {1, 1, 1, 0.75f, 0.25f, 0, 0, 0};
    larmor_deblur_plan plan = {.size = sizeof plan, .shape = {1, {8}}, .kernel = {1, {3}}, .regulariser = LARMOR_TV};
    larmor_settings_f32 settings = {.size = sizeof settings};
    larmor_need need;
    CHECK(larmor_deblur_weights_f32(&plan, &settings, ARRAY(rising), ARRAY(zeros)) == LARMOR_ERROR_PARAMETER);
    CHECK(larmor_deblur_weights_f32(&plan, &settings, ARRAY(rising), ARRAY(kernel)) == LARMOR_OK);
    CHECK(larmor_deblur_workspace_f32(&plan, &need) == LARMOR_OK);
    larmor_solver *solver = malloc(sizeof *solver);
    float *output = malloc(sizeof rising);
    void *workspace = malloc(need.bytes);
#define DEBLUR(taps, len, bytes) \
    larmor_deblur_init_f32(solver, &plan, &settings, ARRAY(rising), taps, len, output, 8, workspace, bytes)
    CHECK(DEBLUR(NULL, 3, need.bytes) == LARMOR_ERROR_NULL);
    CHECK(DEBLUR(kernel, 2, need.bytes) == LARMOR_ERROR_SHORT);
    CHECK(DEBLUR(kernel, 3, need.bytes - 1) == LARMOR_ERROR_SHORT);
    CHECK(DEBLUR(output, 3, need.bytes) == LARMOR_ERROR_OVERLAP);
    CHECK(DEBLUR(zeros, 3, need.bytes) == LARMOR_ERROR_PARAMETER);
    CHECK(DEBLUR(kernel, 3, need.bytes) == LARMOR_OK);
    CHECK(run(solver) == LARMOR_CONVERGED && output[3] < 0.05f && output[4] > 0.95f);
    CHECK(larmor_inpaint_next_frame_f32(solver, ARRAY(falling), NULL, 0) == LARMOR_ERROR_SOLVER);
    CHECK(larmor_deblur_next_frame_f32(solver, ARRAY(falling)) == LARMOR_OK);
    CHECK(run(solver) == LARMOR_CONVERGED && output[3] > 0.95f && output[4] < 0.05f);
    plan.boundary = 2;
    CHECK(DEBLUR(kernel, 3, need.bytes) == LARMOR_ERROR_PARAMETER);
    free(solver);
    free(output);
    free(workspace);
}

#ifdef NEWTON
#define LAST_METHOD LARMOR_METHOD_NEWTON_DUAL
#else
#define LAST_METHOD LARMOR_METHOD_ACCELERATED
#endif

static void inpainting_fills_a_gap_and_without_a_mask_denoises_by_every_method(void) {
    const double gap[8] = {0, NAN, 0, 0, 1, 1, INFINITY, 1}, step[8] = {0, 0, 0, 0, 1, 1, 1, 1};
    const uint8_t known[8] = {1, 0, 1, 1, 1, 1, 0, 1}, none[8] = {0};
    larmor_solver *solver = malloc(sizeof *solver);
    double *output = malloc(sizeof step);
    for (uint32_t method = LARMOR_METHOD_AUTO; method <= LAST_METHOD; method++) {
        larmor_inpaint_plan plan = {.size = sizeof plan, .shape = {1, {8}}, .regulariser = LARMOR_TV, .method = method};
        larmor_settings_f64 settings = {.size = sizeof settings, .tolerance = 1e-3};
        larmor_need need;
        CHECK(larmor_inpaint_weights_f64(&plan, &settings, ARRAY(gap), ARRAY(known)) == LARMOR_OK);
        CHECK(settings.alpha > 0 && settings.alpha < 0.01);
        settings.alpha = 0.3;
        CHECK((larmor_inpaint_workspace_f32(&plan, &need) == LARMOR_OK) == (method < LARMOR_METHOD_NEWTON));
        CHECK(larmor_inpaint_workspace_f64(&plan, &need) == LARMOR_OK);
        void *workspace = malloc(need.bytes);
#define INPAINT(input, mask, len) \
    larmor_inpaint_init_f64(solver, &plan, &settings, input, 8, mask, len, output, 8, workspace, need.bytes)
        CHECK(INPAINT(gap, NULL, 8) == LARMOR_ERROR_NULL);
        CHECK(INPAINT(gap, known, 7) == LARMOR_ERROR_SHORT);
        CHECK(INPAINT(gap, none, 8) == LARMOR_ERROR_PARAMETER);
        CHECK(INPAINT(gap, NULL, 0) == LARMOR_ERROR_NOT_FINITE);
        CHECK(INPAINT(step, NULL, 0) == LARMOR_OK && run(solver) > 0 && fabs(output[1] - 0.3 / 4) < 0.005);
        int32_t code = larmor_inpaint_next_frame_f64(solver, ARRAY(gap), ARRAY(known));
        if (method == LARMOR_METHOD_ACCELERATED || method == LARMOR_METHOD_NEWTON_DUAL) {
            CHECK(code == LARMOR_ERROR_PARAMETER);
        } else {
            CHECK(code == LARMOR_OK && run(solver) > 0 && fabs(output[1] - 0.3 / 3) < 0.005);
        }
        free(workspace);
    }
    free(solver);
    free(output);
}

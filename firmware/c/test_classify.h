// The test of the classifier: a part of test_abi.c, whose helpers it uses.

static void a_network_learns_exclusive_or(void) {
    const float samples[8] = {0, 0, 0, 9, 9, 0, 9, 9};
    uint32_t labels[4] = {0, 1, 1, 2}, found[4];
    larmor_classify_plan plan = {
        .size = sizeof plan, .shape = {1, {2}}, .classes = 2, .hidden = {16}, .samples = 4, .batch = 4};
    larmor_settings_f32 settings = {.size = sizeof settings, .max_iterations = 500};
    larmor_need need, to_predict;
    size_t len;
    CHECK(larmor_classify_workspace_f32(&plan, &need) == LARMOR_OK);
    CHECK(larmor_classify_predict_workspace_f32(&plan, &to_predict) == LARMOR_OK);
    CHECK(larmor_classify_model_len(&plan, &len) == LARMOR_OK);
    larmor_solver *solver = malloc(sizeof *solver);
    void *workspace = malloc(need.bytes), *scratch = malloc(to_predict.bytes);
    float *model = malloc(len * sizeof *model);
#define TRAIN(bytes) larmor_classify_init_f32(solver, &plan, &settings, ARRAY(samples), ARRAY(labels), model, len, workspace, bytes)
#define PREDICT(count) larmor_classify_predict_f32(&plan, model, len, ARRAY(samples), found, count, scratch, to_predict.bytes)
    CHECK(TRAIN(need.bytes) == LARMOR_ERROR_PARAMETER);
    labels[3] = 0;
    CHECK(TRAIN(need.bytes - 1) == LARMOR_ERROR_SHORT);
    CHECK(TRAIN(need.bytes) == LARMOR_OK && run(solver) == LARMOR_MAX_ITERATIONS);
    CHECK(PREDICT(5) == LARMOR_ERROR_SHORT);
    CHECK(PREDICT(4) == LARMOR_OK && memcmp(found, labels, sizeof found) == 0);
    free(solver);
    free(workspace);
    free(scratch);
    free(model);
}

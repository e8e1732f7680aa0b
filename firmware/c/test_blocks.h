// The tests of the building blocks and the display: a part of test_abi.c, whose helpers they use.

#include <complex.h>

enum { BLOCK_ROWS = 5, BLOCK_COLUMNS = 6, BLOCK_POINTS = 30, BLOCK_COILS = 3, BLOCK_LEN = 180 };
static const larmor_coils_plan block_plan = {sizeof block_plan, {2, {BLOCK_ROWS, BLOCK_COLUMNS}}, BLOCK_COILS};
#define PI 3.14159265358979323846

static float complex *new_noise(size_t count, float scale) {
    float complex *values = malloc(count * sizeof *values);
    for (size_t at = 0; at < count; at++) {
        values[at] = scale * noise();
        values[at] += scale * noise() * I;
    }
    return values;
}

// One value of the centred unitary DFT, by its definition.
static double complex plain_dft(const float complex *data, const uint8_t *mask, int to, double sign) {
    double complex sum = 0;
    for (int from = 0; from < BLOCK_POINTS; from++) {
        int y = (from / BLOCK_COLUMNS - BLOCK_ROWS / 2) * (to / BLOCK_COLUMNS - BLOCK_ROWS / 2);
        int x = (from % BLOCK_COLUMNS - BLOCK_COLUMNS / 2) * (to % BLOCK_COLUMNS - BLOCK_COLUMNS / 2);
        double turns = (double)y / BLOCK_ROWS + (double)x / BLOCK_COLUMNS;
        sum += (!mask || mask[from]) * data[from] * cexp(sign * 2 * PI * I * turns);
    }
    return sum / sqrt(BLOCK_POINTS);
}

static double complex inner(const float complex *data, int first, int second) {
    double complex sum = 0;
    for (int at = 0; at < BLOCK_POINTS; at++) {
        sum += data[first * BLOCK_POINTS + at] * conj(data[second * BLOCK_POINTS + at]);
    }
    return sum;
}

static void the_fft_and_the_root_sum_of_squares_follow_a_plain_dft(void) {
    float complex *data = new_noise(BLOCK_LEN / 2, 1e-6f), before[BLOCK_LEN / 2];
    larmor_need need;
    CHECK(larmor_fft_workspace_f32(&block_plan, &need) == LARMOR_OK);
    void *workspace = malloc(need.bytes);
#define FFT(direction, len, bytes) larmor_fft_f32(&block_plan, direction, (float *)data, len, workspace, bytes)
    for (uint32_t direction = LARMOR_FFT_FORWARD; direction <= LARMOR_FFT_INVERSE; direction++) {
        memcpy(before, data, sizeof before);
        CHECK(FFT(2, BLOCK_LEN, need.bytes) == LARMOR_ERROR_PARAMETER);
        CHECK(FFT(direction, BLOCK_LEN - 1, need.bytes) == LARMOR_ERROR_SHORT);
        CHECK(FFT(direction, BLOCK_LEN, need.bytes - 1) == LARMOR_ERROR_SHORT);
        CHECK(FFT(direction, BLOCK_LEN, need.bytes) == LARMOR_OK);
        for (int at = 0; at < BLOCK_LEN / 2; at++) {
            int point = at % BLOCK_POINTS;
            CHECK(cabs(data[at] - plain_dft(before + at - point, NULL, point, direction ? 1 : -1)) < 1e-12);
        }
    }
    free(workspace);

    const uint8_t mask[BLOCK_POINTS] = {1, [7] = 1, 1, [14] = 1, 9, 1, [29] = 1};
    float *image = malloc(BLOCK_POINTS * sizeof *image);
    CHECK(larmor_rss_workspace_f32(&block_plan, &need) == LARMOR_OK);
    workspace = malloc(need.bytes);
#define RSS(output) \
    larmor_rss_f32(&block_plan, (float *)data, BLOCK_LEN, ARRAY(mask), output, BLOCK_POINTS, workspace, need.bytes)
    CHECK(RSS((float *)data) == LARMOR_ERROR_OVERLAP && RSS(image) == LARMOR_OK);
    for (int point = 0; point < BLOCK_POINTS; point++) {
        double truth = 0;
        for (int coil = 0; coil < BLOCK_COILS; coil++) {
            truth = hypot(truth, cabs(plain_dft(data + coil * BLOCK_POINTS, mask, point, 1)));
        }
        CHECK(fabs(image[point] - truth) < 1e-12);
    }
    data[7] = NAN;
    CHECK(RSS(image) == LARMOR_ERROR_NOT_FINITE);
    free(workspace);
    free(image);
    free(data);
}

static void whitening_leaves_equal_independent_noise_and_compression_the_signal(void) {
    float complex *scan = new_noise(BLOCK_LEN / 2, 300), *hiss = new_noise(BLOCK_LEN / 2, 1);
    float complex *maps = malloc(2 * BLOCK_LEN * sizeof(float));
    uint8_t mask[BLOCK_POINTS];
    memset(mask, 1, sizeof mask);
    for (int at = 0; at < BLOCK_POINTS; at++) {
        hiss[BLOCK_POINTS + at] += 3 * I * hiss[at];
        // The third coil adds nothing to the others.
        scan[2 * BLOCK_POINTS + at] = (0.5f - I) * scan[at] + 2 * scan[BLOCK_POINTS + at];
    }
    double energy = creal(inner(scan, 0, 0) + inner(scan, 1, 1) + inner(scan, 2, 2));
    // The noise stands in for the first set of maps, and the scan for the second.
    memcpy(maps, hiss, BLOCK_LEN * sizeof(float));
    memcpy(maps + BLOCK_LEN / 2, scan, BLOCK_LEN * sizeof(float));

    larmor_need need;
    CHECK(larmor_whiten_workspace_f32(&block_plan, &need) == LARMOR_OK);
    void *workspace = malloc(need.bytes);
#define SCAN_AND(maps, len) (float *)scan, BLOCK_LEN, ARRAY(mask), (float *)maps, len, workspace, need.bytes
    CHECK(larmor_whiten_f32(&block_plan, (float *)hiss, 6, SCAN_AND(NULL, 0)) == LARMOR_ERROR_PARAMETER);
    CHECK(larmor_whiten_f32(&block_plan, (float *)scan, BLOCK_LEN, SCAN_AND(NULL, 0)) == LARMOR_ERROR_OVERLAP);
    CHECK(larmor_whiten_f32(&block_plan, (float *)hiss, BLOCK_LEN, SCAN_AND(maps, 7)) == LARMOR_ERROR_SHORT);
    CHECK(larmor_whiten_f32(&block_plan, (float *)hiss, BLOCK_LEN, SCAN_AND(maps, 2 * BLOCK_LEN)) == LARMOR_OK);
    for (int pair = 0; pair < 9; pair++) {
        CHECK(cabs(inner(maps, pair / 3, pair % 3) / inner(maps, 0, 0) - (pair % 4 == 0)) < 1e-4);
    }
    CHECK(cabs((inner(scan, 0, 0) + inner(scan, 1, 1) + inner(scan, 2, 2)) / energy - 1) < 1e-4);
    free(workspace);

    CHECK(larmor_compress_workspace_f32(&block_plan, &need) == LARMOR_OK);
    workspace = malloc(need.bytes);
    CHECK(larmor_compress_f32(&block_plan, 0, SCAN_AND(NULL, 0)) == LARMOR_ERROR_PARAMETER);
    CHECK(larmor_compress_f32(&block_plan, 4, SCAN_AND(NULL, 0)) == LARMOR_ERROR_PARAMETER);
    CHECK(larmor_compress_f32(&block_plan, 2, SCAN_AND(maps, 2 * BLOCK_LEN)) == LARMOR_OK);
    CHECK(cabs((inner(scan, 0, 0) + inner(scan, 1, 1)) / energy - 1) < 1e-4);
    CHECK(cabs(inner(scan, 0, 1)) < 1e-4 * energy && creal(inner(scan, 0, 0)) > energy / 2);
    CHECK(memcmp(maps + 2 * BLOCK_POINTS, scan, 2 * BLOCK_POINTS * sizeof *scan) == 0);
    free(workspace);
    free(maps);
    free(hiss);
    free(scan);
}

static void a_display_shows_magnitude_or_phase_in_either_depth(void) {
    const double image[8] = {3, 4, 0, -2.5, NAN, 0, -1, 1};
    uint8_t *coarse = malloc(4);
    uint16_t *fine = malloc(8);
    larmor_view_f64 view = {.size = sizeof view};
    CHECK(larmor_display_f64(&view, ARRAY(image), coarse, 3) == LARMOR_ERROR_SHORT);
    CHECK(larmor_display_f64(&view, image, 7, coarse, 4) == LARMOR_ERROR_SHORT);
    CHECK(larmor_display_f64(&view, ARRAY(image), coarse, 4) == LARMOR_OK);
    CHECK(coarse[0] > 247 && abs(coarse[1] - 128) <= 4 && coarse[2] == 0 && abs(coarse[3] - 72) <= 3);
    CHECK(larmor_display_window_f64(&view, ARRAY(image)) == LARMOR_OK && view.black == 0 && view.white == 5);
    CHECK(larmor_display_f64(&view, image + 2, 2, coarse, 1) == LARMOR_OK && coarse[0] == coarse[1]);

    view = (larmor_view_f64){.size = sizeof view, .show = LARMOR_SHOW_PHASE, .bits = 16};
    CHECK(larmor_display_f64(&view, ARRAY(image), fine, 7) == LARMOR_ERROR_SHORT);
    CHECK(larmor_display_f64(&view, ARRAY(image), fine, 8) == LARMOR_OK);
    CHECK(abs(fine[1] - 65535 / 4) < 32 && fine[2] == 0 && abs(fine[3] - 65535 * 7 / 8) < 32);
    view.black = 1;
    CHECK(larmor_display_f64(&view, ARRAY(image), fine, 8) == LARMOR_ERROR_PARAMETER);
    view = (larmor_view_f64){.size = sizeof view, .bits = 12};
    CHECK(larmor_display_f64(&view, ARRAY(image), fine, 8) == LARMOR_ERROR_PARAMETER);
    free(coarse);
    free(fine);
}

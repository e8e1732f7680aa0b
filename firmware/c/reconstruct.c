// From a receiver's 16-bit readouts to a picture, in 2.5 MB and with nothing else given.
// "scan.h", a test vector, stands in for the receiver, and holds the image that `larmor recon` made of the same scan.

#include "board.h"
#include "larmor.h"
#include "scan.h"

enum { SIDE = 128, POINTS = SIDE * SIDE };
// From `larmor plan stream --shape 128,128 --coils 16 --lines 44 --virtual-coils 12 --low-memory`.
enum { WORKSPACE_BYTES = 2252416 };

static larmor_solver solver;
static float preview[POINTS], image[2 * POINTS], workspace[WORKSPACE_BYTES / sizeof(float)];
static uint32_t last_call, longest_call;

// Passes a call's code on, and notes how long the call took.
static int32_t timed(int32_t code) {
    last_call = board_lap();
    longest_call = last_call > longest_call ? last_call : longest_call;
    return code;
}

static int32_t reconstruct(uint32_t *an_iteration) {
    larmor_stream_plan plan = {
        .size = sizeof plan,
        .shape = {2, {SIDE, SIDE}},
        .coils = 16,
        .lines = 44,
        .virtual_coils = 12,
        .low_memory = 1,
    };
    larmor_settings_f32 settings = {.size = sizeof settings};
    int32_t code =
        larmor_stream_init_f32(&solver, &plan, &settings, preview, POINTS, image, 2 * POINTS, workspace, sizeof workspace);
    board_lap();

    for (size_t index = 0; index < scan.readout_count && code >= 0; index++) {
        const larmor_vector_readout *received = &scan.readouts[index];
        code = timed(larmor_stream_push_f32(&solver, &received->readout, received->values, received->bytes));
    }
    if (code < 0) {
        return code;
    }
    while (timed(larmor_stream_preview_f32(&solver)) == LARMOR_RUNNING) {
    }
    while (timed(larmor_step(&solver)) == LARMOR_RUNNING) { // Other work can go between the steps.
        *an_iteration = last_call;
    }
    return timed(larmor_finish(&solver));
}

// As a plain PGM file.
static void print_picture(const uint8_t *pixels) {
    board_print("\n128 128\n255\n");
    for (int at = 0; at < POINTS; at++) {
        int grey = pixels[at];
        char digits[] = {'0' + grey / 100, '0' + grey / 10 % 10, '0' + grey % 10, at % 16 == 15 ? '\n' : ' ', 0};
        board_print(digits);
    }
}

int main(void) {
    static uint8_t pixels[POINTS];
    uint32_t an_iteration = 0;
    larmor_view_f32 view = {.size = sizeof view};
    int32_t code = reconstruct(&an_iteration);
    if (code < 0 || larmor_display_f32(&view, image, 2 * POINTS, pixels, sizeof pixels) < 0) {
        board_print("there is no picture\n");
        return 1;
    }

    size_t differences = larmor_count_differences(&scan, image);
    board_print("P2\n#");
    board_report("differences", differences);
    board_report("iteration", an_iteration);
    board_report("longest", longest_call);
    print_picture(pixels);
    return differences != 0;
}

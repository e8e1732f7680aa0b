// Reconstructs an undersampled multi-coil frame from static buffers, with nothing given but its samples.
// "frame.h" stands in for the receiver, and holds the image that `larmor recon` made of the same frame.

#include "board.h"
#include "frame.h"
#include "larmor.h"

enum { ROWS = 48, COLUMNS = 40, COILS = 4, POINTS = ROWS * COLUMNS };
// From `larmor plan pipeline --shape 48,40 --coils 4 --map-sets 2`.
enum { WORKSPACE_BYTES = 734400 };

static larmor_solver solver;
static float image[POINTS * 2], workspace[WORKSPACE_BYTES / sizeof(float)];

#define ARRAY(name) name, sizeof name / sizeof name[0]

int main(void) {
    larmor_sense_plan plan = {
        .size = sizeof plan,
        .shape = {2, {ROWS, COLUMNS}},
        .coils = COILS,
        .map_sets = 2,
    };
    larmor_settings_f32 settings = {.size = sizeof settings};

    int32_t code = larmor_pipeline_init_f32(&solver, &plan, &settings, 0, ARRAY(frame_kspace), NULL, 0, ARRAY(image),
                                            workspace, sizeof workspace);
    if (code != LARMOR_OK) {
        board_print("the frame was refused\n");
        return 1;
    }
    do {
        code = larmor_step(&solver); // Other work can go between the steps.
    } while (code == LARMOR_RUNNING);
    if (code != LARMOR_CONVERGED || larmor_finish(&solver) != LARMOR_OK) {
        board_print("there is no image\n");
        return 1;
    }

    size_t differences = 0;
    for (size_t at = 0; at < sizeof image; at++) {
        differences += ((const uint8_t *)image)[at] != ((const uint8_t *)frame_image)[at];
    }
    board_report("differences", differences);
    board_print("\n");
    return differences != 0;
}

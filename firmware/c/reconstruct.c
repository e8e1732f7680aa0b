// Reconstructs an undersampled multi-coil frame from static buffers: coil maps, weights, then SENSE.
// "vector.h" stands in for the receiver, and holds what the host made of the same frame.

#include "board.h"
#include "vector.h"

enum { ROWS = 48, COLUMNS = 40, COILS = 4, POINTS = ROWS * COLUMNS };
// From `larmor plan sense --shape 48,40 --coils 4 --mask-kind lines --calibrate`.
enum { WORKSPACE_BYTES = 330816 };

static larmor_solver solver;
static float maps[COILS * POINTS * 2], image[POINTS * 2], workspace[WORKSPACE_BYTES / sizeof(float)];

#define ARRAY(name) name, sizeof name / sizeof name[0]

int main(void) {
    larmor_sense_plan plan = {
        .size = sizeof plan,
        .shape = {2, {ROWS, COLUMNS}},
        .coils = COILS,
        .mask_kind = LARMOR_MASK_LINES,
    };
    larmor_settings_f32 settings = {.size = sizeof settings};

    int32_t code = larmor_sense_calibrate_f32(&plan, &settings, ARRAY(vector_kspace), ARRAY(vector_mask),
                                              ARRAY(maps), workspace, sizeof workspace);
    if (code == LARMOR_OK) {
        code = larmor_sense_init_f32(&solver, &plan, &settings, ARRAY(vector_kspace), ARRAY(vector_mask),
                                     ARRAY(maps), ARRAY(image), workspace, sizeof workspace);
    }
    if (code != LARMOR_OK) {
        board_print("the frame was refused\n");
        return 1;
    }
    do {
        code = larmor_step(&solver); // Other work can go between the steps.
    } while (code == LARMOR_RUNNING);
    larmor_finish(&solver);

    size_t differences = larmor_count_differences(&vector, image);
    board_report("differences", differences);
    board_print("\n");
    return code != LARMOR_CONVERGED || differences != 0;
}

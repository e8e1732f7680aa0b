// An application that uses newlib beside Larmor. It draws one image with each, and counts the instructions a pixel.

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "../c/board.h"
#include "larmor.h"

enum { POINTS = 1024 };
#define PI 3.14159265f

static float image[2 * POINTS];
static uint8_t quick[POINTS], exact[POINTS];

// Returns whether the two agree to within `share` and a grey level.
static int compare(const char *ours, const char *theirs, larmor_view_f32 view, float share) {
    board_lap();
    int32_t code = larmor_display_f32(&view, image, 2 * POINTS, quick, sizeof quick);
    board_report(ours, board_lap() / POINTS);
    float gain = 255 / (view.white - view.black), offset = 0.5f - view.black * gain;
    board_lap();
    for (int at = 0; at < POINTS; at++) {
        float re = image[2 * at], im = image[2 * at + 1];
        exact[at] = (view.show == LARMOR_SHOW_PHASE ? atan2f(im, re) : sqrtf(re * re + im * im)) * gain + offset;
    }
    board_report(theirs, board_lap() / POINTS);
    int agree = code == LARMOR_OK;
    for (int at = 0; at < POINTS; at++) {
        agree &= abs(quick[at] - exact[at]) <= share * exact[at] + 1;
    }
    return agree;
}

int main(void) {
    for (int at = 0; at < POINTS; at++) {
        image[2 * at] = sinf(at * at);
        image[2 * at + 1] = sinf(3 * at + 1);
    }
    volatile size_t bytes = sizeof exact;
    memcpy(quick, exact, bytes);
    int agree = compare("magnitude", "sqrtf", (larmor_view_f32){sizeof(larmor_view_f32), .white = 1.5f}, 0.03f);
    larmor_view_f32 phase = {sizeof phase, LARMOR_SHOW_PHASE, .black = -PI, .white = PI};
    agree &= compare("phase", "atan2f", phase, 0);
    board_print("\n");
    return !agree;
}

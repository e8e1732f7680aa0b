// Runs the test vector in "vector.h", times its stages, and fails on any byte unlike the host's.

#define LARMOR_VECTOR_DATA __attribute__((section(".test_vector")))
#include "board.h"
#include "vector.h"

enum { STAGES = LARMOR_STAGE_MEASURE + 1, PAINTED_WORDS = 8192, PAINT = 0x5AC35AC3 };

static larmor_solver solver;
static uint64_t output[(VECTOR_OUTPUT_BYTES + 7) / 8], workspace[(VECTOR_WORKSPACE_BYTES + 7) / 8];

typedef struct {
    uint32_t stage;
    uint64_t instructions[STAGES];
    // Of the call that is running, and the most of any since the constructor.
    uint32_t call, longest;
} timing;

// On hardware this would read the cycle counter.
static void on_stage(void *context, uint32_t stage) {
    timing *times = context;
    uint32_t lap = board_lap();
    times->instructions[times->stage] += lap;
    times->call += lap;
    times->stage = stage < STAGES ? stage : LARMOR_STAGE_CONTROL;
}

// Returns the instructions of the call that has just ended.
static uint32_t end_call(timing *times) {
    uint32_t call = times->call + board_lap();
    times->longest = call > times->longest ? call : times->longest;
    times->call = 0;
    return call;
}

__attribute__((noinline)) static int run(void) {
    static timing times;
    larmor_need need;
    if (vector.query(&need) != LARMOR_OK || need.bytes != vector.workspace_bytes) {
        board_print("the workspace query disagrees with the host\n");
        return 1;
    }
    board_lap();
    if (vector.start(&solver, output, workspace) != LARMOR_OK) {
        board_print("the vector was refused\n");
        return 1;
    }
    uint64_t setup = board_lap();
    for (size_t index = 0; index < vector.readout_count; index++) {
        const larmor_vector_readout *next = &vector.readouts[index];
        vector.push(&solver, &next->readout, next->values, next->bytes);
        setup += end_call(&times);
    }
    larmor_set_profiler(&solver, on_stage, &times);
    larmor_progress progress = {.size = sizeof progress};
    do {
        larmor_step(&solver);
        uint32_t call = end_call(&times);
        larmor_get_progress(&solver, &progress);
        // A stream's steps before its first iteration are its calibration.
        if (vector.readout_count && !progress.iterations) {
            setup += call;
            times.instructions[LARMOR_STAGE_CONTROL] = 0;
        }
    } while (progress.status == LARMOR_RUNNING);
    larmor_finish(&solver);
    end_call(&times);

    board_report("setup", setup);
    board_report("longest", times.longest);
    size_t differences = larmor_count_differences(&vector, output);
    board_report("differences", differences);
    board_report("iterations", progress.iterations);
    board_report("points", vector.points);
    board_report("input", vector.input_bytes);
    board_report("workspace", need.bytes);
    board_report("control", times.instructions[LARMOR_STAGE_CONTROL]);
    board_report("regulariser", times.instructions[LARMOR_STAGE_REGULARISER]);
    board_report("data", times.instructions[LARMOR_STAGE_DATA]);
    board_report("measure", times.instructions[LARMOR_STAGE_MEASURE]);
    return differences != 0 || progress.iterations != vector.iterations;
}

int main(void) {
    // Paints the stack below this frame, and afterwards finds how much of the paint is gone.
    volatile uint32_t *top = __builtin_frame_address(0), *word = top - PAINTED_WORDS;
    for (volatile uint32_t *painted = word; painted < top - 64; painted++) {
        *painted = PAINT;
    }
    int failed = run();
    while (*word == PAINT) {
        word++;
    }
    board_report("stack", (uint64_t)(top - word) * sizeof *word);
    board_print("\n");
    return failed;
}

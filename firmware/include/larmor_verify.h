// Checks a build of Larmor against a test vector that the host wrote with `--test-vector`.
// SPDX-License-Identifier: MIT OR Apache-2.0

#ifndef LARMOR_VERIFY_H
#define LARMOR_VERIFY_H

#include "larmor.h"

// Define this before including a vector to place its arrays, for example in external flash.
#ifndef LARMOR_VECTOR_DATA
#define LARMOR_VECTOR_DATA
#endif

// The arguments of one call of larmor_stream_push.
typedef struct {
    larmor_readout readout;
    const void *values;
    size_t bytes;
} larmor_vector_readout;

typedef struct {
    size_t points;
    size_t input_bytes;
    size_t output_bytes;
    size_t workspace_bytes;
    uint32_t iterations;
    const void *expected;
    // Answers the library's workspace query for the vector's plan.
    int32_t (*query)(larmor_need *need);
    // Initialises a solver with the vector's plan, settings and input.
    int32_t (*start)(larmor_solver *solver, void *output, void *workspace);
    // For a stream: what to push after that, and the function to push it with.
    size_t readout_count;
    const larmor_vector_readout *readouts;
    int32_t (*push)(larmor_solver *solver, const larmor_readout *readout, const void *values, size_t bytes);
} larmor_vector;

// The number of bytes in which a finished output differs from the host's.
static inline size_t larmor_count_differences(const larmor_vector *vector, const void *output) {
    const uint8_t *found = (const uint8_t *)output, *expected = (const uint8_t *)vector->expected;
    size_t differences = 0;
    for (size_t index = 0; index < vector->output_bytes; index++) {
        differences += found[index] != expected[index];
    }
    return differences;
}

// Runs a vector to its end, in buffers of the sizes that it states.
// Returns 0 if every byte is the host's, 1 if not, or a negative error.
static inline int32_t larmor_verify(const larmor_vector *vector, larmor_solver *solver, void *output,
                                    void *workspace) {
    int32_t code = vector->start(solver, output, workspace);
    for (size_t index = 0; index < vector->readout_count && code >= 0; index++) {
        const larmor_vector_readout *next = &vector->readouts[index];
        code = vector->push(solver, &next->readout, next->values, next->bytes);
    }
    if (code < 0) {
        return code;
    }
    while ((code = larmor_step(solver)) == LARMOR_RUNNING) {
    }
    if (code < 0) {
        return code;
    }
    larmor_finish(solver);
    return larmor_count_differences(vector, output) != 0;
}

#endif

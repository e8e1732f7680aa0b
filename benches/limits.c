// usage: limits [BYTES]
// Prints the seconds that one core takes to read and write back so many bytes, or without them,
// for one addition of floats among many in its widest vectors.

#include <stdio.h>
#include <string.h>

#include "clock.h"

typedef float lanes __attribute__((vector_size(__BIGGEST_ALIGNMENT__)));
enum { ROUNDS = 100000, SUMS = 12 };

static lanes *memory;
static size_t len;

static void add(void) {
    lanes sums[SUMS], one = {1};
    for (int sum = 0; sum < SUMS; sum++) sums[sum] = memory[sum];
    for (int round = 0; round < ROUNDS; round++) {
#pragma GCC unroll 12
        for (int sum = 0; sum < SUMS; sum++) sums[sum] += one;
    }
    for (int sum = 0; sum < SUMS; sum++) memory[sum] = sums[sum];
}

static void update(void) {
#pragma GCC unroll 4
    for (size_t at = 0; at < len; at++) memory[at] += 1;
}

int main(int count, char **words) {
    len = count > 1 ? strtoull(words[1], NULL, 10) / sizeof(lanes) : SUMS;
    memory = memset(aligned_alloc(sizeof(lanes), len * sizeof(lanes)), 0, len * sizeof(lanes));
    double additions = (double)ROUNDS * SUMS * sizeof(lanes) / sizeof(float);
    printf("%g\n", count > 1 ? median_seconds(update) : median_seconds(add) / additions);
    return 0;
}

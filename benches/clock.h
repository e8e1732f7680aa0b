// Timing for the C programs beside this file.

#include <stdlib.h>
#include <time.h>

static double now(void) {
    struct timespec time;
    clock_gettime(CLOCK_MONOTONIC, &time);
    return time.tv_sec + 1e-9 * time.tv_nsec;
}

static int ascending(const void *a, const void *b) {
    return (*(const double *)a > *(const double *)b) - (*(const double *)a < *(const double *)b);
}

// The median seconds of `work` over about 0.15 s, as `time_workload` takes it.
static double median_seconds(void (*work)(void)) {
    static double times[4096];
    size_t count = 0;
    for (double start = now(); count < 3 || (count < 4096 && now() - start < 0.15); count++) {
        times[count] = now();
        work();
        times[count] = now() - times[count];
    }
    qsort(times, count, sizeof *times, ascending);
    return times[count / 2];
}

// usage: fftw BATCH HEIGHT WIDTH WISDOM
// Prints the seconds of FFTW's patient plan for a batch, in place. It is spared centring and scaling.

#include <fftw3.h>
#include <stdio.h>
#include <string.h>

#include "clock.h"

static fftwf_plan plan;

static void transform(void) { fftwf_execute(plan); }

int main(int count, char **words) {
    if (count != 5) return 2;
    int batch = atoi(words[1]), sizes[2] = {atoi(words[2]), atoi(words[3])}, points = sizes[0] * sizes[1];
    fftwf_complex *data = fftwf_alloc_complex((size_t)batch * points);
    fftwf_import_wisdom_from_filename(words[4]);
    fftwf_set_timelimit(10);
    plan = fftwf_plan_many_dft(2, sizes, batch, data, NULL, 1, points, data, NULL, 1, points, FFTW_FORWARD, FFTW_PATIENT);
    fftwf_export_wisdom_to_filename(words[4]);
    // Unscaled transforms of anything else would overflow as they are repeated.
    memset(data, 0, sizeof *data * batch * points);
    printf("%g\n", median_seconds(transform));
    return 0;
}

/* The dominant frequency of a window. One of these serves every device, to share plans and room. */
#pragma once

#include "base.h"

#include <kiss_fftr.h>

enum { SPECTRUM_ORDER_MAX = 17, SPECTRUM_SAMPLES_MAX = 1 << (SPECTRUM_ORDER_MAX - 1) };

/* Start with it zeroed. It allocates only for the sizes that it meets. */
struct spectrum {
    kiss_fftr_cfg plans[SPECTRUM_ORDER_MAX + 1]; /* each for 1 << index points */
    size_t capacity;                             /* in points */
    float *points;
    kiss_fft_cpx *bins;
};

void spectrum_clear(struct spectrum *spectrum);

/*
 * The strongest frequency about `mean`, in cycles a sample: 0 if none, NAN if there is no memory.
 */
double spectrum_dominant(struct spectrum *spectrum, const float *samples, size_t count,
                         double mean);

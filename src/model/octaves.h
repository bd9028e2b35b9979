/* Measures a window's bands. One of these serves every device, to share plans and room. */
#pragma once

#include "model/bands.h"

#include <kiss_fftr.h>

struct octave_plan {
    size_t count, size; /* of the samples, and of the transform that they are padded to */
    kiss_fftr_cfg transform;
    float *taper, *points;
    kiss_fft_cpx *bins;
    double taper_power; /* the sum of its squares */
};

/* Start with it zeroed. It keeps plans for the last few lengths that it has met. */
struct octaves {
    struct octave_plan plans[4];
    size_t next;
};

void octaves_clear(struct octaves *octaves);

/* Fill in one axis of struct bands from samples in g. False if there is no memory, or overflow. */
bool octaves_measure(struct octaves *octaves, const float *samples, size_t count, double mean,
                     double rate_hz, float db[BANDS_MAX]);

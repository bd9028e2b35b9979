/*
 * Velocity from 10 Hz to 1 kHz, by filtering acceleration as it comes. A filter in time weighs
 * every sample the same, where a tapered transform would miss a knock at a window's edge and an
 * untapered one would smear tones into the low frequencies that integration magnifies.
 */
#pragma once

#include "base.h"

enum { VELOCITY_SECTIONS_MAX = 9 };

struct biquad {
    double b0, b1, b2, a1, a2;
};

struct velocity_filter {
    struct biquad sections[VELOCITY_SECTIONS_MAX];
    size_t count;
};

/* What the filter remembers of one axis. Zero it wherever the samples do not follow the last. */
struct velocity_state {
    bool running;
    double level; /* gravity and offset, taken out so that a start is not a step */
    double delays[VELOCITY_SECTIONS_MAX][2];
};

void velocity_design(struct velocity_filter *filter, double rate_hz);

/* The RMS over the next samples, in their unit times their spacing. `mean` is theirs. */
double velocity_rms(const struct velocity_filter *filter, struct velocity_state *state,
                    const float *samples, size_t count, double mean);

/* The power of one window of acceleration in octave bands: what a machine is known by. */
#pragma once

#include "base.h"

enum { AXIS_COUNT = 3, BANDS_MAX = 7 };

extern const int band_edges_hz[BANDS_MAX + 1];

struct bands {
    double rate_hz, window_s;        /* both nominal */
    unsigned axis_bits;              /* x is bit 0; none if the window was bad */
    float db[AXIS_COUNT][BANDS_MAX]; /* over 1 mg², with as much added as a floor */
};

/* How many bands begin below half the rate. */
unsigned band_count(double rate_hz);

/* Whether the two were measured so alike that their levels can be compared. */
bool bands_are_comparable(const struct bands *a, const struct bands *b);

struct band_excess {
    float db;
    unsigned axis, band;
};

/* The band that is furthest above its level in `base`, on the axes that both have. */
struct band_excess bands_compare(const struct bands *bands, const struct bands *base);

/* Raise each of `top` to its level in `bands`, on the axes that both have. */
void bands_widen(struct bands *top, const struct bands *bands);

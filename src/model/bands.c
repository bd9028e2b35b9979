#include "model/bands.h"

/* A rate that was worked out from a recording's times is never quite the nominal one. */
#define LIKENESS 0.02

const int band_edges_hz[] = { 8, 16, 32, 63, 125, 250, 500, 1000 };

unsigned band_count(double rate_hz)
{
    unsigned count = 0;

    while (count < BANDS_MAX && band_edges_hz[count] * (1 + LIKENESS) < rate_hz / 2)
        count++;
    return count;
}

static bool is_alike(double a, double b)
{
    return fabs(a - b) <= LIKENESS * b;
}

/* Another rate has other filters and aliases, and a shorter window finds higher maxima. */
bool bands_are_comparable(const struct bands *a, const struct bands *b)
{
    return a->axis_bits & b->axis_bits && is_alike(a->rate_hz, b->rate_hz) &&
           is_alike(a->window_s, b->window_s);
}

static unsigned shared_bands(const struct bands *a, const struct bands *b, unsigned axis)
{
    return (a->axis_bits & b->axis_bits) >> axis & 1 ? band_count(MIN(a->rate_hz, b->rate_hz)) : 0;
}

struct band_excess bands_compare(const struct bands *bands, const struct bands *base)
{
    struct band_excess worst = { -INFINITY };

    assert(bands_are_comparable(bands, base));
    for (unsigned axis = 0; axis < AXIS_COUNT; axis++)
        for (unsigned band = 0; band < shared_bands(bands, base, axis); band++) {
            float db = bands->db[axis][band] - base->db[axis][band];

            if (db > worst.db)
                worst = (struct band_excess){ db, axis, band };
        }
    return worst;
}

void bands_widen(struct bands *top, const struct bands *bands)
{
    for (unsigned axis = 0; axis < AXIS_COUNT; axis++)
        for (unsigned band = 0; band < shared_bands(top, bands, axis); band++)
            top->db[axis][band] = MAX(top->db[axis][band], bands->db[axis][band]);
}

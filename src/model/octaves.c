#include "octaves.h"

#define MG2_PER_G2 1e6
/* Without it, a band that holds only the sensor's noise would swing by many dB. */
#define FLOOR_MG2 1

static void clear_plan(struct octave_plan *plan)
{
    kiss_fftr_free(plan->transform);
    free(plan->taper);
    free(plan->points);
    free(plan->bins);
    *plan = (struct octave_plan){ 0 };
}

void octaves_clear(struct octaves *octaves)
{
    for (size_t i = 0; i < ARRAY_SIZE(octaves->plans); i++)
        clear_plan(&octaves->plans[i]);
}

/* The usual lengths, such as 2000, are quick as they are and get no padding. */
static bool make_plan(struct octave_plan *plan, size_t count)
{
    int size = kiss_fftr_next_fast_size_real((int)count);

    clear_plan(plan);
    plan->size = (size_t)size;
    plan->transform = kiss_fftr_alloc(size, false, NULL, NULL);
    plan->taper = calloc(count, sizeof *plan->taper);
    plan->points = calloc(plan->size, sizeof *plan->points);
    plan->bins = calloc(plan->size / 2 + 1, sizeof *plan->bins);
    if (!plan->transform || !plan->taper || !plan->points || !plan->bins)
        return false;
    plan->count = count;
    for (size_t i = 0; i < count; i++) {
        double hann = 0.5 - 0.5 * cos(2 * M_PI * (double)i / (double)count);

        plan->taper[i] = (float)hann;
        plan->taper_power += hann * hann;
    }
    return true;
}

static struct octave_plan *find_plan(struct octaves *octaves, size_t count)
{
    struct octave_plan *plan;

    for (plan = octaves->plans; plan < octaves->plans + ARRAY_SIZE(octaves->plans); plan++)
        if (plan->count == count)
            return plan;
    plan = &octaves->plans[octaves->next++ % ARRAY_SIZE(octaves->plans)];
    return make_plan(plan, count) ? plan : NULL;
}

static size_t first_bin_from(const struct octave_plan *plan, double hz, double rate_hz)
{
    return MIN((size_t)ceil(hz * (double)plan->size / rate_hz), plan->size / 2);
}

/* The mean square of the band's part of the signal, in g². */
static double band_power(const struct octave_plan *plan, unsigned band, double rate_hz)
{
    size_t end = first_bin_from(plan, band_edges_hz[band + 1], rate_hz);
    double sum = 0;

    for (size_t i = first_bin_from(plan, band_edges_hz[band], rate_hz); i < end; i++)
        sum +=
            (double)plan->bins[i].r * plan->bins[i].r + (double)plan->bins[i].i * plan->bins[i].i;
    return 2 * sum / ((double)plan->size * plan->taper_power);
}

bool octaves_measure(struct octaves *octaves, const float *samples, size_t count, double mean,
                     double rate_hz, float db[BANDS_MAX])
{
    struct octave_plan *plan = find_plan(octaves, count);

    if (!plan)
        return false;
    for (size_t i = 0; i < count; i++)
        plan->points[i] = (float)(samples[i] - mean) * plan->taper[i];
    kiss_fftr(plan->transform, plan->points, plan->bins);
    for (unsigned band = 0; band < band_count(rate_hz); band++) {
        db[band] = (float)(10 * log10(MG2_PER_G2 * band_power(plan, band, rate_hz) + FLOOR_MG2));
        if (!isfinite(db[band]))
            return false;
    }
    return true;
}

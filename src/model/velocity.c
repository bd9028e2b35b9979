#include "velocity.h"

#define BAND_LOW_HZ 10
#define BAND_HIGH_HZ 1000
/* Machines move most just under the band, so a gentler edge reads far too high. */
#define EDGE_ORDER 8
/* Keeps a still sensor's delays from decaying into subnormal numbers, which are very slow. */
#define FLOOR 1e-30

/*
 * A running sum overstates an integral by x / sin(x), where x is pi times frequency over rate: by
 * 32 % for 800 Hz at 2 kHz. This least-squares fit undoes that to 0.4 %, and 0.8 % at Nyquist.
 */
static const struct biquad sum_correction = { 0.865212, 0.935163, 0.197404, 0.901906, 0.100514 };

/* Section `index` of a Butterworth filter whose corner is at `corner` times the rate. */
static struct biquad butterworth(unsigned index, double corner, bool high_pass)
{
    double k = tan(M_PI * corner);
    double damping = 2 * cos(M_PI * (2 * index + 1) / (2 * EDGE_ORDER));
    double a0 = 1 + damping * k + k * k;
    double gain = (high_pass ? 1 : k * k) / a0;

    return (struct biquad){
        .b0 = gain,
        .b1 = high_pass ? -2 * gain : 2 * gain,
        .b2 = gain,
        .a1 = 2 * (k * k - 1) / a0,
        .a2 = (1 - damping * k + k * k) / a0,
    };
}

void velocity_design(struct velocity_filter *filter, double rate_hz)
{
    struct biquad *first = &filter->sections[0];

    filter->count = 0;
    for (unsigned i = 0; i < EDGE_ORDER / 2; i++)
        filter->sections[filter->count++] = butterworth(i, BAND_LOW_HZ / rate_hz, true);
    /* Summing cancels one of the high pass's differences, so no sum is kept that could drift. */
    first->b1 = -first->b0;
    first->b2 = 0;
    filter->sections[filter->count++] = sum_correction;
    /* A corner within 1 % of Nyquist would remove nothing, and ring for ever. */
    for (unsigned i = 0; i < EDGE_ORDER / 2 && rate_hz > 2.02 * BAND_HIGH_HZ; i++)
        filter->sections[filter->count++] = butterworth(i, BAND_HIGH_HZ / rate_hz, false);
}

static inline double step(const struct velocity_filter *filter, struct velocity_state *state,
                          double value)
{
    for (size_t i = 0; i < filter->count; i++) {
        const struct biquad *section = &filter->sections[i];
        double *delays = state->delays[i];
        double out = section->b0 * value + delays[0];

        delays[0] = section->b1 * value + delays[1] - section->a1 * out;
        delays[1] = section->b2 * value + FLOOR - section->a2 * out;
        value = out;
    }
    return value;
}

/*
 * With no past, the filter would ring through the first window. Give it one: the same motion
 * backwards, which ends at the very velocity that the samples start with.
 */
static void start(const struct velocity_filter *filter, struct velocity_state *state,
                  const float *samples, size_t count, double mean)
{
    *state = (struct velocity_state){ .running = true, .level = mean };
    for (size_t i = count; i-- > 0;)
        step(filter, state, mean - samples[i]);
}

double velocity_rms(const struct velocity_filter *filter, struct velocity_state *state,
                    const float *samples, size_t count, double mean)
{
    double squares = 0;

    if (!state->running)
        start(filter, state, samples, count, mean);
    for (size_t i = 0; i < count; i++) {
        double velocity = step(filter, state, samples[i] - state->level);

        squares += velocity * velocity;
    }
    /* Anything as small as this is FLOOR or rounding, and should read as a plain zero. */
    return squares < 1e-18 ? 0 : sqrt(squares / (double)count);
}

#include "resampler.h"

#define CUTOFF 0.44 /* of the new rate */
#define KAISER_BETA 5.65

enum { SPAN = 2 * RESAMPLER_REACH, KERNEL_STEPS = 64 /* to a new period */ };

struct resampler {
    double step;     /* a row's length, in new periods */
    double position; /* of the next row after the oldest unfinished result, likewise */
    int64_t last_ns;
    double period_s;
    unsigned oldest;
    struct sum {
        double weight, values[BEANAIR_CHANNELS];
    } sums[SPAN];
    float kernel[RESAMPLER_REACH * KERNEL_STEPS + 2]; /* one side of it */
};

static double bessel_i0(double x)
{
    double sum = 1, term = 1;

    for (int k = 1; k < 20; k++) {
        term *= x * x / (4.0 * k * k);
        sum += term;
    }
    return sum;
}

struct resampler *resampler_new(double ratio)
{
    struct resampler *resampler = calloc(1, sizeof *resampler);

    if (!resampler)
        return NULL;
    resampler->step = 1 / ratio;
    for (int i = 0; i < RESAMPLER_REACH * KERNEL_STEPS; i++) {
        double distance = (double)i / KERNEL_STEPS, edge = distance / RESAMPLER_REACH;
        double angle = 2 * M_PI * CUTOFF * distance;

        resampler->kernel[i] =
            (float)((i ? sin(angle) / angle : 1) * bessel_i0(KAISER_BETA * sqrt(1 - edge * edge)));
    }
    return resampler;
}

static double weight_at(const struct resampler *resampler, double distance)
{
    double place = fabs(distance) * KERNEL_STEPS;
    const float *near = &resampler->kernel[(int)place];

    return near[0] + (place - (int)place) * (near[1] - near[0]);
}

/* Dividing by the weight keeps a steady level exact, even at the ends of a series. */
static void finish_oldest(struct resampler *resampler, struct wilow_row *out)
{
    struct sum *sum = &resampler->sums[resampler->oldest];
    double rows_since = resampler->position / resampler->step - 1;

    out->time_ns = resampler->last_ns - seconds_to_ns(rows_since * resampler->period_s);
    for (size_t id = 0; id < BEANAIR_CHANNELS; id++)
        out->values[id] = sum->values[id] / sum->weight;
    *sum = (struct sum){ 0 };
    resampler->oldest = (resampler->oldest + 1) % SPAN;
    resampler->position--;
}

bool resampler_push(struct resampler *resampler, const struct wilow_row *row, double period_s,
                    struct wilow_row *out)
{
    for (unsigned i = 0; i < resampler->position + RESAMPLER_REACH; i++) {
        struct sum *sum = &resampler->sums[(resampler->oldest + i) % SPAN];
        double weight = weight_at(resampler, i - resampler->position);

        sum->weight += weight;
        for (size_t id = 0; id < BEANAIR_CHANNELS; id++)
            sum->values[id] += weight * row->values[id];
    }
    resampler->last_ns = row->time_ns;
    resampler->period_s = period_s;
    resampler->position += resampler->step;
    if (resampler->position < RESAMPLER_REACH)
        return false;
    finish_oldest(resampler, out);
    return true;
}

bool resampler_drain(struct resampler *resampler, struct wilow_row *out)
{
    if (resampler->position >= resampler->step / 2) {
        finish_oldest(resampler, out);
        return true;
    }
    memset(resampler->sums, 0, sizeof resampler->sums);
    resampler->position = 0;
    return false;
}

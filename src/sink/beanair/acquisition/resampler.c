#include "resampler.h"

#include "model/thinning.h"

#define CUTOFF 0.44 /* of the new rate */
#define KAISER_BETA 5.65
#define ROUNDING 1e-6 /* of a sum of steps */
#define STEP_MAX 2.0  /* rows that are further apart would leave a result without weight */

enum { SPAN = 2 * RESAMPLER_REACH, KERNEL_STEPS = 64 /* to a new period */ };

struct resampler {
    uint32_t rate_hz;
    uint32_t thinned; /* the channels that are not filtered */
    double step;      /* the last row's length, in new periods */
    double position;  /* of the next row after the oldest unfinished result, likewise */
    int64_t last_ns;
    struct wilow_row result; /* the last */
    unsigned oldest;
    struct sum {
        double weight, values[BEANAIR_CHANNELS];
        struct thinner thinners[BEANAIR_CHANNELS]; /* of the rows from it to the next */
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

struct resampler *resampler_new(uint32_t rate_hz, const struct wilow_plan *plan)
{
    struct resampler *resampler = calloc(1, sizeof *resampler);

    if (!resampler)
        return NULL;
    resampler->rate_hz = rate_hz;
    for (size_t id = 0; id < plan->channel_count; id++) {
        struct thinner thinner = thinner_for(plan->channels[id].source);

        resampler->thinned |= (uint32_t)(thinner.rule != THIN_LAST) << id;
        for (size_t i = 0; i < SPAN; i++)
            resampler->sums[i].thinners[id] = thinner;
    }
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
    struct wilow_row *result = &resampler->result;
    double periods_since = resampler->position - resampler->step;

    result->time_ns = resampler->last_ns - seconds_to_ns(periods_since / resampler->rate_hz);
    for (size_t id = 0; id < BEANAIR_CHANNELS; id++) {
        if (!(resampler->thinned >> id & 1))
            result->values[id] = sum->values[id] / sum->weight;
        else if (sum->thinners[id].rows)
            result->values[id] = thinner_take(&sum->thinners[id]).value;
        sum->values[id] = 0;
    }
    sum->weight = 0;
    *out = *result;
    resampler->oldest = (resampler->oldest + 1) % SPAN;
    resampler->position--;
}

void resampler_push(struct resampler *resampler, const struct wilow_row *row, double period_s)
{
    /* To the result before it, since the end of a series may leave none after it. */
    struct sum *before =
        &resampler->sums[(resampler->oldest + (unsigned)(resampler->position + ROUNDING)) % SPAN];

    assert(resampler->position >= 0 && resampler->position < RESAMPLER_REACH);
    for (unsigned i = 0; i < resampler->position + RESAMPLER_REACH; i++) {
        struct sum *sum = &resampler->sums[(resampler->oldest + i) % SPAN];
        double weight = weight_at(resampler, i - resampler->position);

        sum->weight += weight;
        for (size_t id = 0; id < BEANAIR_CHANNELS; id++)
            sum->values[id] += weight * row->values[id];
    }
    BITMAP_FOREACH (id, resampler->thinned)
        thinner_add(&before->thinners[id], row->values[id], row->time_ns);
    resampler->last_ns = row->time_ns;
    resampler->step = MIN(period_s * resampler->rate_hz, STEP_MAX);
    resampler->position += resampler->step;
}

bool resampler_pull(struct resampler *resampler, struct wilow_row *out)
{
    if (resampler->position < RESAMPLER_REACH)
        return false;
    finish_oldest(resampler, out);
    return true;
}

bool resampler_drain(struct resampler *resampler, struct wilow_row *out)
{
    if (resampler->position > resampler->step / 2) {
        finish_oldest(resampler, out);
        return true;
    }
    for (struct sum *sum = resampler->sums; sum < resampler->sums + SPAN; sum++) {
        sum->weight = 0;
        memset(sum->values, 0, sizeof sum->values);
    }
    resampler->position = 0;
    return false;
}

void resampler_shift(struct resampler *resampler, int64_t step_ns)
{
    resampler->last_ns += step_ns;
}

/* The modes that take one reading a cycle: low duty cycle, with its math results, and alarm. */
#pragma once

#include "model/thinning.h"
#include "row.h"

/* One channel's progress along one line of time. */
struct gauge {
    uint32_t channel;
    int64_t taken_s, due_s; /* both 0 before the first reading */
    struct thinner rows;    /* since that reading */
    struct thinner unsent;  /* the readings that alarm mode has passed over */
    struct scaling scaling; /* of those */
    uint32_t cycle_s;       /* how often readings are taken */

    struct beanair_reading held[WILOW_TX_RATIO_MAX];
    uint32_t held_count;

    struct beanair_reading first, max, min; /* of the math period */
    int64_t sum_milli;
    uint32_t summed;

    int level;      /* alarm_level of the last reading */
    bool hurried;   /* a reading was taken out of turn in this cycle */
    uint32_t quiet; /* readings until one with no alarm is next sent */
};

struct sampler {
    const struct otac_state *state;
    struct outlet *outlet;
    /* History that is older than what was last taken must not disturb the present. */
    struct gauge present[BEANAIR_CHANNELS], past[BEANAIR_CHANNELS];
};

/* How rows are offered. */
struct sampling {
    uint32_t bitmap;
    const struct scaling *scalings; /* by channel */
    double period_s;                /* of the source; 0 if unknown */
    bool late;
};

void sampler_init(struct sampler *sampler, const struct wilow_plan *plan,
                  const struct otac_state *state, struct outlet *outlet);

/* In a streaming mode, which comes here with rows that are too slow, readings are sent at once. */
void sampler_offer(struct sampler *sampler, const struct sampling *sampling,
                   const struct wilow_row *row);

/* Whether anything waits for its cycle or its TX ratio, and sending that now. */
bool sampler_is_holding(const struct sampler *sampler);
void sampler_flush(struct sampler *sampler);

/* The clock has been stepped, and all that waits goes with it. */
void sampler_shift(struct sampler *sampler, int64_t step_ns);

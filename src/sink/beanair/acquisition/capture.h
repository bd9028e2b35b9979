/*
 * The modes that send rows at a rate: streaming (continuous, burst and one shot), SET and shock.
 * Triggers watch the source's own rows. Acquisitions are cut from the resampled ones, which lag.
 */
#pragma once

#include "resampler.h"
#include "take.h"

/* What the next rows have in common. */
struct row_series {
    uint32_t bitmap;
    struct scaling scalings[BEANAIR_CHANNELS];
    double rate_hz, measured_hz, period_s; /* as in a block; the rate is 1 Hz or more */
    int64_t time_ns;                       /* of the first */
    struct row_supply supply;
    bool gap;
};

struct capture {
    const struct wilow_plan *plan;
    const struct otac_state *state;
    struct row_series series;
    struct resampler *resampler; /* NULL at the source's rate */
    struct framer framer;

    int64_t fired_ns, ready_ns;     /* when the trigger last fired, and when it may again */
    bool pending;                   /* it has fired, and the take is yet to start */
    double cause[BEANAIR_CHANNELS]; /* scaled */
    uint32_t cause_channel;
    struct take take;
    bool stepped; /* the clock has, which explains the next gap */
    bool spent;   /* the one shot is over */
};

/* `state->daq` must stay as it is until capture_release. */
void capture_init(struct capture *capture, const struct wilow_plan *plan,
                  const struct otac_state *state, struct outlet *outlet);
void capture_release(struct capture *capture);

/* The rate on the wire. A wish of 0 is for the source's own. */
uint32_t capture_rate(uint32_t wish_hz, double source_hz);

/* Whether these rows would go on from the last. */
bool capture_continues(const struct capture *capture, const struct row_series *series);
/* Call it before each block's rows. On -ENOMEM, offer none of them. */
int capture_expect(struct capture *capture, const struct row_series *series);
void capture_offer(struct capture *capture, const struct wilow_row *row);

/* The clock has been stepped, and all that waits goes with it. */
void capture_shift(struct capture *capture, int64_t step_ns);

/* The next rows will not follow the last: send those, but leave a take open. */
void capture_break(struct capture *capture);
/* No more rows are coming: send all that is half done. */
void capture_finish(struct capture *capture);

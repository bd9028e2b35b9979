/*
 * The modes that send rows at a rate: streaming (continuous, burst and one shot), SET and shock.
 * Triggers watch the source's own rows. Acquisitions are cut from the resampled ones, which lag.
 */
#pragma once

#include "framer.h"
#include "resampler.h"

/* What the next rows have in common. */
struct row_series {
    uint32_t bitmap;
    double rate_hz, period_s; /* as in a block; the rate is 1 Hz or more */
    int64_t batch_ns;
    bool gap, late;
};

/* One burst, shot or event, and the math that sums it up. */
struct take {
    int64_t start_ns;
    uint64_t index, rows; /* `rows` is 0 while none is running */
    uint32_t bitmap;
    struct take_tally {
        struct extreme {
            int32_t milli;
            uint64_t index;
        } min, max;
        double sum_milli, count;
    } tallies[BEANAIR_CHANNELS];
};

struct capture {
    const struct otac_state *state;
    struct row_series series;
    struct resampler *resampler; /* NULL at the source's rate */
    struct framer framer;

    int64_t fired_ns, ready_ns; /* when the trigger last fired, and when it may again */
    bool pending;               /* it has fired, and the take is yet to start */
    struct wilow_row cause;
    uint32_t cause_channel;
    struct take take;
    bool spent; /* the one shot is over */
};

/* `state->daq` must stay as it is until capture_release. */
void capture_init(struct capture *capture, const struct otac_state *state, struct outlet *outlet);
void capture_release(struct capture *capture);

/* The rate on the wire. A wish of 0 is for the source's own. */
uint32_t capture_rate(uint32_t wish_hz, double source_hz);

/* Call it before each block's rows. On -ENOMEM, offer none of them. */
int capture_expect(struct capture *capture, const struct row_series *series);
void capture_offer(struct capture *capture, const struct wilow_row *row);

/* The next rows will not follow the last: send those, but leave a take open. */
void capture_break(struct capture *capture);
/* No more rows are coming: send all that is half done. */
void capture_finish(struct capture *capture);

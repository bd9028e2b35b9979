/* Turns a device's blocks into rows of Wilow channels, and gives them to the mode in force. */
#pragma once

#include "capture.h"
#include "joiner.h"
#include "sampler.h"

struct acquirer {
    const struct wilow_plan *plan;
    const struct otac_state *state;
    struct sampler sampler;
    struct capture capture;
    struct joiner *joiner; /* NULL until a stream has two series of one rate */

    double rates_hz[BEANAIR_CHANNELS]; /* at which each channel last came; 0 if unknown */
    uint32_t streamed;                 /* the channels of the block that was last streamed */
    bool broken;                       /* rows of that series have been left out since */
    int64_t flush_ns, finish_ns;       /* monotonic deadlines, or 0 */
    bool host_timed;                   /* so that what waits follows the host's clock */
    int64_t clock_offset_ns;
    uint64_t rows, bad_values, slow_rows, undated_rows, lost_rows;
};

/* A block as it arrives from the hub. */
struct block_arrival {
    const struct device *device;
    const struct block *block;
    bool late;
    struct instant now;
    int64_t batch_ns;
};

void acquirer_init(struct acquirer *acquirer, const struct wilow_plan *plan,
                   const struct otac_state *state, struct outlet *outlet);
/* Send what is half done. Call it before `state->daq` changes, and before the end. */
void acquirer_stop(struct acquirer *acquirer, struct instant now);
/* Begin the mode that `state->daq` now has. */
void acquirer_start(struct acquirer *acquirer);

/* Send the rows that are waiting, because what comes next is made differently. */
void acquirer_interrupt(struct acquirer *acquirer, struct instant now);
void acquirer_change_source(struct acquirer *acquirer, struct instant now);

void acquirer_feed(struct acquirer *acquirer, const struct block_arrival *arrival);

/* Send what has waited too long for more rows. Returns when to call again, or 0. */
int64_t acquirer_tick(struct acquirer *acquirer, struct instant now);

/* Whether a SET event or a shock has begun and not ended. */
static inline bool acquirer_is_in_event(const struct acquirer *acquirer)
{
    return acquirer->capture.framer.in_event;
}

/* The highest rate at which an enabled channel comes, or 0 if that is not known. */
double acquirer_source_rate(const struct acquirer *acquirer, const struct device *device);

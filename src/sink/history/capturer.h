/* Takes the waveform around each rise of one device's alarm. No I/O; the time is an argument. */
#pragma once

#include "model/event.h"
#include "ration.h"
#include "recent_rows.h"

enum { CAPTURES_IN_A_ROW = 6 };

struct capturer {
    const struct device_spec *spec;
    /* It takes over `bytes`, which are empty if there was no memory. */
    void (*on_capture)(struct capturer *capturer, uint64_t id, struct buffer *bytes);

    struct recent_rows recent;
    struct ration ration;
    struct open_capture {
        uint64_t id;
        int64_t from_ns, to_ns; /* UTC */
        int64_t deadline_ns;    /* for the rest of it to come */
    } open[CAPTURES_IN_A_ROW];
    size_t open_count;
};

/* Set the first two members, and zero the rest. */
void capturer_start(struct capturer *capturer);
/* Hands over the open captures as far as they have come. */
void capturer_stop(struct capturer *capturer);

void capturer_take(struct capturer *capturer, const struct block *block, bool late);
void capturer_follow_step(struct capturer *capturer, int64_t step_ns);

/* About what a capture of this event would take; 0 if it is no rise, or there is no stream. */
size_t capturer_estimate(const struct capturer *capturer, const struct event *event);
/* For an event that has a size. False if the device has had its share for now. */
bool capturer_begin(struct capturer *capturer, const struct event *event, uint64_t id,
                    int64_t now_ns);
/* Hand over those that are whole or overdue. Call it each second while some are open. */
void capturer_settle(struct capturer *capturer, int64_t now_ns);
bool capturer_is_taking(const struct capturer *capturer, uint64_t id);

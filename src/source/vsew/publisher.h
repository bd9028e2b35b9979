/* Turns an instrument's messages into blocks, each frame once. No I/O: time is an argument. */
#pragma once

#include "seen_frames.h"
#include "source/vsew.h"

enum { VSEW_MEMORY_VERSION = 1, VSEW_PAUSES = 3 };

extern const channel_id vsew_vitals_channels[3];

struct vsew_publisher {
    struct device *device;
    bool correct_clock;

    /* What is known of the instrument, and kept over a restart. */
    struct vsew_seen_frames seen;
    uint8_t firmware;       /* 0 until it has said */
    int64_t vitals_ns;      /* the time of its latest Vitals; 0 before any */
    uint32_t vitals_digest; /* of all their fields */
    int32_t clock_error_s;
    double pauses_s[VSEW_PAUSES]; /* between its latest connections, newest first */

    /* What would continue the series that was last passed on. */
    struct vsew_run next;
    int64_t next_correction_ns;

    uint64_t vitals_count, frames, repeated_vitals, repeated_frames, gaps;
};

void vsew_publisher_init(struct vsew_publisher *publisher, struct device *device,
                         bool correct_clock);
void vsew_publisher_clear(struct vsew_publisher *publisher);

/*
 * Publish what is new in a Vitals or Data message. `retained` marks the broker's stored copy.
 * Returns whether anything was new.
 */
bool vsew_publisher_take(struct vsew_publisher *publisher, const struct vsew_message *message,
                         bool retained, struct instant now);

/* How often the instrument connects, as far as that has been learned. */
double vsew_publisher_period(const struct vsew_publisher *publisher);

/* What is known of the instrument, for the caller to delete. NULL if there is no memory. */
cJSON *vsew_publisher_save(const struct vsew_publisher *publisher, const char *instrument);
/* Ignores that of another instrument. On -EBADMSG, only its list of frames is incomplete. */
int vsew_publisher_restore(struct vsew_publisher *publisher, const char *instrument,
                           const cJSON *memory);

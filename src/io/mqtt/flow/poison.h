/*
 * Finds a message on which the broker drops the connection every time, without blaming one that
 * merely met a bad network. Messages are known by a fingerprint.
 *
 * When two connections in a row are closed with the same message unacknowledged, messages go one at
 * a time. The suspect is then tried alone, on a connection that has been quiet for a moment, and
 * convicted if the broker hangs up on it three times.
 */
#pragma once

#include "base.h"

/* Before each trial, so that a hang-up that was coming anyway comes first. */
#define POISON_QUIET (500 * MSEC)

/* Zeroed, it suspects nothing. */
struct poison_hunt {
    uint64_t suspect;
    unsigned careful; /* this many more messages go one at a time */
    bool has_convicted;
    unsigned strikes;
    int64_t trial_ns; /* when the suspect was sent on this connection, or 0 */
};

/* Whether to leave the connection quiet before sending this message. */
bool poison_needs_trial(const struct poison_hunt *hunt, uint64_t fingerprint);

void poison_sent(struct poison_hunt *hunt, uint64_t fingerprint, int64_t now_ns);
/* Returns whether that ends a hunt in which nothing was convicted. */
bool poison_acknowledged(struct poison_hunt *hunt, uint64_t fingerprint);

/* The broker hung up with this as the oldest unacknowledged message. Returns the verdict. */
bool poison_hung_up(struct poison_hunt *hunt, uint64_t fingerprint, int64_t now_ns);
/* The same for a broker that took other messages, and never answered this one. */
bool poison_ignored(struct poison_hunt *hunt, uint64_t fingerprint);

/*
 * Events that a master has yet to read. A register shows one value, and a master may poll less
 * often than events come, so each master is given them in order, one with each read.
 */
#pragma once

#include "model/hub.h"

enum { MB_EVENTS_MAX = 32 }; /* of one channel, that wait for a master */

/* One for each event channel of a device or block. Zeroed, the list is empty. */
SLIST_HEAD(mb_events, mb_event_log);

/*
 * Log the events among `channels`. What `old` has of the same ones is moved here; it may be NULL.
 */
int mb_events_open(struct mb_events *events, struct device *device,
                   const struct channel_set *channels, struct mb_events *old);
void mb_events_close(struct mb_events *events);

/* Who reads, and when. A master's number is its own for good, and not 0. */
struct mb_poll {
    uint64_t master;
    int64_t now_ns;
};

/* The master's oldest unread event of the channel, or else its present value. */
struct reading mb_events_read(const struct mb_events *events, const struct device *device,
                              channel_id channel, struct mb_poll poll);
bool mb_events_are_waiting(const struct mb_events *events, struct mb_poll poll);

/* The master has read these channels. Returns how many of their events it has missed for good. */
uint64_t mb_events_advance(const struct mb_events *events, const struct channel_set *channels,
                           struct mb_poll poll);

/*
 * Finds whether a broker holds messages back until we acknowledge earlier ones. It does not say
 * how many it lets wait, but it shows: it falls silent, and goes on as soon as we acknowledge.
 */
#pragma once

#include "base.h"

/* Zeroed, it has seen no limit. */
struct stall {
    size_t limit;     /* of unacknowledged messages, or 0 */
    size_t suspected; /* it is the limit if the last acknowledgement is answered promptly */
    int64_t acknowledged_ns, arrived_ns;
};

/* A message has come, which makes `waiting`. */
void stall_arrived(struct stall *stall, size_t waiting, int64_t round_trip_ns, int64_t now_ns);
/* Some of the `waiting` messages are being acknowledged. The oldest came at `oldest_ns`. */
void stall_acknowledged(struct stall *stall, size_t waiting, int64_t oldest_ns, int64_t now_ns);

static inline bool stall_is_reached(const struct stall *stall, size_t waiting)
{
    return stall->limit > 0 && waiting >= stall->limit;
}

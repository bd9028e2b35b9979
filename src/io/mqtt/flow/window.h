/*
 * How many bytes may be on their way to one broker, over all its links together: they share a
 * network path, and whatever one of them queues up there the others wait behind.
 *
 * The limit is what the path has been seen to carry in a target time, which is somewhat more than
 * its empty round trip. So the path stays full, and its queue stays about a second long.
 */
#pragma once

#include "base.h"

/* Each lane has the whole limit, but the backlog must also leave room for the present. */
enum lane { LANE_PRESENT, LANE_BACKLOG, LANE_COUNT };

/* Zeroed, it is ready for window_connected. */
struct window {
    size_t limit;
    size_t in_flight[LANE_COUNT];
    uint64_t delivered;
    int64_t empty_trip_ns; /* the round trip with nothing of ours queued */
    int64_t measured_ns;   /* when that was last measured afresh */
    int64_t needed_ns;     /* when half the limit was last needed */
    bool is_emptying;      /* to measure it again */
};

/* One message's place in the window. */
struct window_slot {
    enum lane lane;
    size_t size; /* 0 once it has left the window */
    int64_t sent_ns;
    uint64_t delivered; /* the window's count at that time */
    bool met_empty_path;
};

/* A link has connected, and its CONNECT was answered in `round_trip_ns`. */
void window_connected(struct window *window, int64_t round_trip_ns, int64_t now_ns);

bool window_has_room(const struct window *window, enum lane lane);
/* For a sender that can choose: the size at which one message holds the others up only briefly. */
size_t window_message_size(const struct window *window);
/* The round trip of a full window. */
int64_t window_target_ns(const struct window *window);

struct window_slot window_enter(struct window *window, enum lane lane, size_t size, int64_t now_ns);
void window_acknowledged(struct window *window, struct window_slot *slot, int64_t now_ns);
/* Stop counting a message that is lost, or so slow that the other links must not wait for it. */
void window_leave(struct window *window, struct window_slot *slot);

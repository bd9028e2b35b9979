/* What the history holds in memory until it is written. No I/O. */
#pragma once

#include "codec/history.h"
#include "io/buffer.h"
#include "sink/sink.h"

/* Devices' names are not copied: they must outlive it, and each must be one pointer. */

struct minute {
    const char *device;
    int32_t index; /* since 1970 */
    channel_id channel;
    bool is_host_timed;
    struct tally tally;
};

struct unwritten_event {
    struct event_summary summary; /* its text is ours */
    bool is_host_timed;
    unsigned skipped; /* the events that it has replaced */
};

struct unwritten_capture {
    uint64_t id;
    struct buffer bytes;
};

/* Arrays of those, oldest first. Zeroed, it is empty. */
struct unwritten {
    struct buffer minutes, events, captures;
};

/* How many there are of each. */
struct unwritten_counts {
    size_t minutes, events, captures;
};

#define ARRAY_OF(type, buffer) ((struct type *)(void *)(buffer).data)
#define UNWRITTEN_FOREACH(type, item, buffer)                                                \
    for (struct type * (item) = ARRAY_OF(type, buffer); (uint8_t *)(item) != END_OF(buffer); \
         (item)++)
#define END_OF(buffer) ((buffer).data ? (buffer).data + (buffer).size : NULL)

struct unwritten_counts unwritten_count(const struct unwritten *unwritten);

enum { UNWRITTEN_MINUTES_MAX = 200000 };

/* These return false if something was lost, to a limit or for want of memory. */

/* `place` is the caller's note of where this channel's last minute is; any value is safe. */
bool unwritten_add_minute(struct unwritten *unwritten, const struct minute *minute,
                          uint32_t *place);
/* Of many from one device and of one kind, the newest replaces the one before. */
bool unwritten_add_event(struct unwritten *unwritten, const struct event_summary *summary,
                         bool is_host_timed);
/* Takes over `bytes` in any case. */
bool unwritten_add_capture(struct unwritten *unwritten, uint64_t id, struct buffer *bytes);

/* Move what the host timed by the step of its clock. */
void unwritten_follow_step(struct unwritten *unwritten, int64_t step_ns);

/* Take out its events and captures, and if so told its minutes. */
struct unwritten unwritten_take(struct unwritten *unwritten, bool with_minutes);
/* Put back in front what was taken, less so many of its first. */
void unwritten_put_back(struct unwritten *unwritten, struct unwritten *taken,
                        struct unwritten_counts done);
void unwritten_clear(struct unwritten *unwritten);

/* What can be learned from a Wilow's frames over time. Zeroed, each of these knows nothing yet. */
#pragma once

#include "codec/beanair.h"

/* Duplicates: the fingerprints of the latest frames. */

enum { RECENT_MAX = 1024 }; /* half a minute of the fastest stream */

struct recent {
    uint64_t total;
    uint64_t prints[RECENT_MAX];
};

/* Remember a fingerprint. Returns false if it was there already. */
bool recent_add(struct recent *recent, uint64_t print);
/* The one added `age` before the last. `age` must be below RECENT_MAX and `total`. */
uint64_t recent_get(const struct recent *recent, size_t age);

/* Sequences. Stored frames of old streams may come between those of the present one. */

enum { STREAMS_MAX = 4 };

struct streams {
    struct stream_place {
        uint64_t key;
        uint32_t next_sequence;
    } places[STREAMS_MAX]; /* the one last used comes first */
    uint64_t next_index;   /* of the row that would follow the last frame */
    uint64_t count, gaps, missed_frames, reordered_frames;
};

enum stream_step { STREAM_STARTS, STREAM_CONTINUES, STREAM_JUMPS };

/* How a frame that is no duplicate relates to the one before it. */
enum stream_step streams_step(struct streams *streams, const struct beanair_stream *frame);

/* The spacing of events. It is the shorter of the last two, so that one outage does not count. */

struct interval {
    int64_t last_ns;
    int64_t spans_ns[2]; /* the later first; 0 while unknown */
    bool started;
};

void interval_note(struct interval *interval, int64_t time_ns);
/* 0 until there have been two spans, or with `hasty`, one. */
double interval_seconds(const struct interval *interval, bool hasty);

/* How often single readings are reported. With a TX ratio, that is less often than measured. */

struct pace {
    struct interval measured[BEANAIR_CHANNELS], arrived;
};

void pace_note(struct pace *pace, size_t channel, int64_t time_ns, struct instant now);
/* The period in seconds, or 0 if it is not known. */
double pace_period(const struct pace *pace, size_t channel, uint32_t tx_ratio, bool hasty);

/* The channels that readings come on, as a bitmap: all of them, until a whole round has come. */
uint32_t pace_channels(const struct pace *pace);

/* Shocks. A hole in one makes its sender begin a new stream, which repeats the shock's values. */

struct last_shock {
    int64_t start_ns, end_ns;
    int32_t milli[3];
};

/* Whether the stream that `frame` starts is a shock of its own, and not the rest of the last. */
bool shock_is_new(struct last_shock *last, const struct beanair_stream *frame);

/* The time zone. A Wilow tells it only as it connects, but a date that is sent at once shows it. */

struct time_zone {
    int minutes; /* east of UTC */
    enum { ZONE_UNKNOWN, ZONE_GUESSED, ZONE_TOLD } certainty;
    bool sighted; /* the last date would have been the present in this zone: */
    int sighted_minutes;
    int64_t sighted_ns;
};

/* `local_ns` is a live frame's date, read as UTC. `prompt`: nothing suggests that it has waited. */
void time_zone_note(struct time_zone *zone, int64_t local_ns, bool prompt, struct instant now);
/* The host's clock, by which any guess was made, has proved wrong. */
void time_zone_doubt(struct time_zone *zone);

/* The newest value of each of a device's channels, and how long it passes for the present. */
#pragma once

#include "model/hub.h"

struct latest {
    float value;
    bool good;
    bool derived; /* computed here, and so no sign of how the sensor is */
    bool expired; /* it has been stale, and stays so whatever is learned later */
    int64_t utc_ns;
    int64_t mono_ns; /* when it was measured, on the clock that does not step */
    int64_t arrived_ns;
    int64_t report_ns;
    int64_t failed_for_ns; /* how long the channel has given nothing but failures */
    uint64_t serial;
};

/* Zeroed but for `spec`, it is empty. */
struct readings {
    const struct device_spec *spec;
    int64_t period_ns, quiet_ns;
    bool alive;        /* a recent row has come since the device was last found stale */
    int64_t newest_ns; /* monotonic time of the newest row of any channel */
    uint64_t serial;
    size_t bad_channels;
    struct latest latest[CHANNEL_COUNT];
};

/* Keep the block's last row. Returns whether the block is history. */
bool readings_take(struct readings *readings, const struct block *block, bool derived,
                   struct instant now);

/* Whether the block that was taken last became the channel's reading. */
bool readings_took_last(const struct readings *readings, channel_id channel);
/* The channel has no value again, as before its first. */
void readings_forget(struct readings *readings, channel_id channel);

/* These are as their namesakes in model/hub.h. */
void readings_set_pace(struct readings *readings, int64_t period_ns, int64_t quiet_ns,
                       int64_t now_ns);
void readings_announce(struct readings *readings, channel_id channel, int64_t report_ns,
                       int64_t as_of_ns);
void readings_expire(struct readings *readings);
void readings_follow_step(struct readings *readings, int64_t step_ns, struct instant now);
struct reading readings_get(const struct readings *readings, channel_id channel, int64_t now_ns);

/* How long a value lasts unless its channel is slower, and how long the device may be silent. */
int64_t readings_stale_after(const struct readings *readings);
int64_t readings_silent_after(const struct readings *readings);

/* Of the device as a whole. */
enum quality readings_quality(const struct readings *readings, int64_t now_ns);
/* Whether the channel has kept giving failures, and not just one. */
bool readings_is_failing(const struct readings *readings, channel_id channel, int64_t now_ns);

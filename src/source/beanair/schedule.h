/*
 * What a Wilow is due to send, and how often: as its profiles announce, or else as its frames show.
 * The hub is told, so that a healthy Wilow is not stale between reports. No I/O.
 */
#pragma once

#include "model/health.h"
#include "profiles.h"
#include "track.h"

#define WILOW_PERIOD_MAX_S (366 * 86400.0) /* a frame can claim centuries, which no clock holds */

/* Both streams and diagnostics give it, so it is a series of its own. */
#define WILOW_LQI CHANNEL(LQI, STAT_VALUE)
/* A SET frame does not say which channel is in alarm. */
#define WILOW_SET_ALARM CHANNEL(ACC, STAT_ALARM)

extern const enum quantity wilow_quantities[BEANAIR_CHANNELS];
extern const channel_id wilow_shock_channels[3], wilow_diagnostic_channels[4];

/* Zeroed but for its first two members, it knows nothing yet. Periods are 0 until known. */
struct wilow_schedule {
    struct device *device;
    const struct wilow_profiles *profiles;

    double period_s, diagnostic_s, math_s;
    bool math_is_whole;      /* math_s is of an average or a profile */
    struct beanair_daq mode; /* of which only `mode` and `streaming` are kept; 0 until known */
    struct pace pace;
    struct interval diagnostics;
};

/* Add all that any Wilow can send. */
void wilow_schedule_offer(struct channel_set *channels);

/* Take up periods that were known before a restart. */
void wilow_schedule_restore(struct wilow_schedule *schedule, double period_s, double diagnostic_s,
                            int64_t now_ns);

/* Each of these is called before the frame's values are published, and not for a retained one. */
void wilow_schedule_take_reading(struct wilow_schedule *schedule, const struct beanair_data *data,
                                 struct instant now);
void wilow_schedule_take_stream(struct wilow_schedule *schedule, const struct beanair_data *data,
                                int64_t end_ns, struct instant now);
void wilow_schedule_take_diagnostic(struct wilow_schedule *schedule, int64_t now_ns);
/* These are called for a retained one too. A profile must be in `profiles` by then. */
void wilow_schedule_take_math(struct wilow_schedule *schedule, const struct beanair_ldc_math *math,
                              int64_t now_ns);
void wilow_schedule_take_profile(struct wilow_schedule *schedule, enum beanair_id id,
                                 int64_t now_ns);

/* Whether measurements come on a cycle. If not, only its diagnostics show that a Wilow is there. */
bool wilow_schedule_is_regular(const struct wilow_schedule *schedule);

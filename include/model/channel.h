/*
 * A channel is a quantity and a statistic of it: acc_x is (ACC_X, VALUE), acc_x_rms (ACC_X, RMS).
 */
#pragma once

#include "base.h"

/* Axes follow each other, so ACC_X + 2 is ACC_Z. The numbers may change: store names instead. */
enum quantity {
    ACC_X,
    ACC_Y,
    ACC_Z,
    ACC, /* without an axis: the three together */
    VEL_X,
    VEL_Y,
    VEL_Z,
    VEL, /* of the worst axis */
    GYRO_X,
    GYRO_Y,
    GYRO_Z,
    GYRO,
    MAG_X,
    MAG_Y,
    MAG_Z,
    MAG,
    INCL_X,
    INCL_Y,
    TEMP,
    HUMIDITY,
    PRESSURE,
    LIGHT,
    BATTERY,
    RSSI,
    LQI,
    PER,
    LOG_FREE,
    ZONE,
    RUNNING,
    CHANGE,
    ALARM,
    QUANTITY_COUNT
};

enum statistic {
    STAT_VALUE,
    STAT_MIN,
    STAT_MAX,
    STAT_AVG,
    STAT_STD,
    STAT_RMS,
    STAT_RMSMIN,
    STAT_RMSMAX,
    STAT_PEAK,
    STAT_CREST,
    STAT_KURT,
    STAT_FREQ,
    STAT_EVENT, /* _evt: 0 no crossing yet, 1 went over its threshold, 2 went under it */
    STAT_ALARM, /* _alarm: 0 none, 1 start, 2 in progress, 3 end */
    STAT_SHOCK, /* _shock: the value at the moment of a shock */
    STAT_COUNT
};

typedef uint16_t channel_id;

#define CHANNEL(quantity, statistic) ((channel_id)((quantity)*STAT_COUNT + (statistic)))
#define CHANNEL_QUANTITY(channel) ((enum quantity)((channel) / STAT_COUNT))
#define CHANNEL_STATISTIC(channel) ((enum statistic)((channel) % STAT_COUNT))
#define CHANNEL_COUNT CHANNEL(QUANTITY_COUNT, 0)

enum {
    CHANNEL_NAME_MAX = 12, /* of every channel that a device offers */
    CHANNEL_NAME_SIZE = 16,
};

enum channel_kind {
    CHANNEL_LEVEL,  /* a slow reading or a figure: each value means something alone */
    CHANNEL_SIGNAL, /* a sample of a waveform */
    CHANNEL_STATE,  /* one of `states`, which holds until the next */
    CHANNEL_EVENT,  /* something that happened */
};

/* How to make one value of several without losing what the channel means. */
enum thinning { THIN_LAST, THIN_MAXIMUM, THIN_MINIMUM, THIN_RMS, THIN_EVERY_CHANGE };

struct channel_info {
    enum channel_kind kind;
    enum thinning thinning;
    enum motion { MOTION_NONE, MOTION_ACCELERATION, MOTION_VELOCITY } motion; /* of a signal */
    char axis;                 /* 'x', 'y', 'z' or 0 */
    const char *unit;          /* UTF-8; empty for a pure number */
    const char *quantity;      /* "X acceleration" */
    const char *statistic;     /* "RMS"; empty for the plain value */
    const char *family;        /* the quantity without its axis: "Acceleration" */
    bool has_own_unit;         /* the statistic does, so it makes sense without the quantity */
    double min, max;           /* the range to expect */
    int decimals;              /* worth showing to a person */
    const char *const *states; /* NULL, or what the values 0, 1, ... mean, ended by NULL */
};

struct channel_info channel_describe(channel_id channel);

char *channel_format(char name[CHANNEL_NAME_SIZE], channel_id channel);
#define CHANNEL_NAME(channel) channel_format((char[CHANNEL_NAME_SIZE]){ 0 }, channel)

/* The channel of that name, in any letter case, or -ENOENT. */
int channel_find(const char *name);

struct channel_set {
    uint64_t bits[(CHANNEL_COUNT + 63) / 64];
};

static inline void channel_set_add(struct channel_set *set, channel_id channel)
{
    set->bits[channel / 64] |= UINT64_C(1) << (channel % 64);
}

static inline void channel_set_remove(struct channel_set *set, channel_id channel)
{
    set->bits[channel / 64] &= ~(UINT64_C(1) << (channel % 64));
}

static inline bool channel_set_has(const struct channel_set *set, channel_id channel)
{
    return set->bits[channel / 64] >> (channel % 64) & 1;
}

void channel_set_merge(struct channel_set *set, const struct channel_set *more);
bool channel_set_overlaps(const struct channel_set *a, const struct channel_set *b);

#define CHANNEL_FOREACH(channel, set)                                    \
    for (channel_id channel = 0; (channel) < CHANNEL_COUNT; (channel)++) \
        if (channel_set_has(set, channel))

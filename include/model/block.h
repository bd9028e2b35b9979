/* The unit of flow: evenly spaced rows of some of one device's channels. */
#pragma once

#include "model/channel.h"

enum quality {
    QUALITY_GOOD,
    QUALITY_STALE, /* too old to pass for the present */
    QUALITY_BAD,   /* the sensor failed to measure */
    QUALITY_NONE,  /* nothing heard yet */
};

enum { BLOCK_CHANNELS_MAX = 40 };

/*
 * Channels that are measured together always arrive together and in the same order, so successive
 * blocks of them form a series. A block is valid only during the call that delivers it.
 */
struct block {
    size_t channel_count;
    const channel_id *channels;
    const uint8_t *quality; /* QUALITY_GOOD or QUALITY_BAD for each channel; NULL if all are good */

    size_t rows;         /* one or more */
    const float *values; /* row after row; finite where good, meaningless where bad */

    int64_t time_ns; /* UTC of the first row */
    double period_s; /* true spacing of the series' rows, even in a block of one; 0 if irregular */
    double rate_hz;  /* the rate that the device was set to; 0 if irregular */
    double measured_hz; /* its rate by the host's clock, if the host times it; 0 until known */
    double report_s;    /* how long until these channels are next due; 0 for the device's period */
    bool gap; /* the first row does not follow the series' last: a start, loss or clock step */
};

static inline bool block_is_good(const struct block *block, size_t column)
{
    return !block->quality || block->quality[column] == QUALITY_GOOD;
}

static inline float block_value(const struct block *block, size_t row, size_t column)
{
    return block->values[row * block->channel_count + column];
}

static inline int64_t block_row_time(const struct block *block, size_t row)
{
    return block->time_ns + seconds_to_ns((double)row * block->period_s);
}

/* The column that holds `channel`, or -ENOENT. */
static inline int block_column(const struct block *block, channel_id channel)
{
    for (size_t column = 0; column < block->channel_count; column++)
        if (block->channels[column] == channel)
            return (int)column;
    return -ENOENT;
}

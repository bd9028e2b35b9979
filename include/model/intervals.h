/*
 * Makes one value for each interval of a fast series, by the rules of model/thinning.h. Intervals
 * go by the rows' own times, so each has its value however the rows arrive.
 */
#pragma once

#include "model/thinning.h"

/* One channel's intervals that are still open. Zeroed, there are none. */
struct gatherer {
    struct open_interval {
        struct thinner thinner;
        int64_t fed_ns; /* monotonic: when its last row came */
    } present, history;
};

/* Values of channels that were measured together. */
struct thinned_row {
    size_t count;
    struct thinned_cell {
        struct gatherer *gatherer;
        struct thinned value;
    } cells[BLOCK_CHANNELS_MAX];
};

/* A block, and what is to become of it. */
struct gathering {
    struct block block;
    bool late;
    struct gatherer *gatherers[BLOCK_CHANNELS_MAX]; /* of each column; NULL if it is not wanted */
    uint64_t whole;   /* the columns of which every row is a value, as every event must be */
    double spacing_s; /* how long after one row the next is due */
    int64_t interval_ns, now_ns;
    void (*on_row)(const struct gathering *gathering, const struct thinned_row *row);
};

/* INFINITY if the rows come when they will. */
double block_spacing_s(const struct block *block);
/* Whether rows that are so far apart need no thinning. */
bool spacing_is_slow(double spacing_s, int64_t interval_ns);

/* Hand on each whole row, and each interval that is complete: its next row is due in another. */
void gathering_run(const struct gathering *gathering);

/* The clock that timed its rows has been set. */
void gatherer_follow_step(struct gatherer *gatherer, int64_t step_ns);

/* Whether it has rows, and none has come since `fed_ns`. The owner then takes its value. */
static inline bool interval_is_idle(const struct open_interval *open, int64_t fed_ns)
{
    return open->thinner.rows > 0 && open->fed_ns <= fed_ns;
}

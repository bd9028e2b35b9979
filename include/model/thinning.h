/*
 * Makes one value of many rows without losing what the channel means, for every output that sends
 * less often than its source measures. The output decides when a value is due.
 */
#pragma once

#include "model/block.h"

/* Gathers one channel's rows. */
struct thinner {
    enum thinning rule;
    bool has_states;
    double state; /* of an event channel: the newest, and 0 while nothing has happened */

    uint64_t rows, good_rows; /* since the last value was taken */
    double gathered;          /* the value so far, or for an RMS the sum of squares */
    int64_t time_ns;          /* of the newest row */
};

struct thinned {
    bool good; /* some row was; failed ones are left out of the value */
    double value;
    int64_t time_ns; /* of the newest row, so that channels measured together stay together */
};

struct thinner thinner_for(channel_id channel);

/*
 * Gather a good row. Returns whether it is an event, which no later value can stand for: pass it on
 * by itself. Each shock is one, and each change of state, but a state that is repeated is not.
 */
bool thinner_add(struct thinner *thinner, double value, int64_t time_ns);

/* Gather the rows from `first` up to `end`, good or not, of a channel that has no events. */
void thinner_add_rows(struct thinner *thinner, const struct block *block, size_t column,
                      size_t first, size_t end);

/* The value for the rows gathered, of which there must be some. The next row begins anew. */
struct thinned thinner_take(struct thinner *thinner);

/* Whether it holds rows that a newer one cannot stand for, such as a maximum. */
bool thinner_is_owing(const struct thinner *thinner);

/* Intervals are counted from 1970, so that every output and sensor has the same ones. */
static inline int64_t thinning_interval_of(int64_t time_ns, int64_t interval_ns)
{
    return time_ns / interval_ns - (time_ns % interval_ns < 0);
}

/* The end of the run of rows that are in the same interval as the row `first`. */
size_t thinning_run_end(const struct block *block, size_t first, int64_t interval_ns);

/*
 * Puts in one row what a source measures at one rate but delivers apart, as a CISS does with
 * acceleration and angular rate. One series leads, and gives the rows their times. Rows are paired
 * in the order of arrival, since each series is timed by itself and may be a row out against
 * another. A row that has no partner within half a period goes on alone.
 */
#pragma once

#include "row.h"

enum { JOINER_ROWS_MAX = 512 }; /* five seconds of the fastest such series, after a stall */

/* Zeroed, it is ready. */
struct joiner {
    uint32_t awaited;                  /* the channels that follow */
    size_t led;                        /* how many of the rows the leader has filled */
    size_t followed[BEANAIR_CHANNELS]; /* likewise, each other channel */
    struct joined_row {
        struct wilow_row row;
        int64_t deadline_ns; /* monotonic */
    } rows[JOINER_ROWS_MAX];
};

/* When a row that comes at `now_ns` stops waiting for its partner. */
int64_t joiner_deadline_for(double period_s, int64_t now_ns);

/*
 * Add a row of the leader. Its values for the other channels stand if no partner comes. If the
 * joiner is full of such rows, returns false: take the oldest, and try again.
 */
bool joiner_lead(struct joiner *joiner, const struct wilow_row *row, int64_t deadline_ns);
/* Add the values in `bitmap`, of another series. */
void joiner_follow(struct joiner *joiner, const struct wilow_row *row, uint32_t bitmap,
                   int64_t deadline_ns);

/* Take the oldest row, if it is whole or has waited until `now_ns`. Returns whether it has. */
bool joiner_take(struct joiner *joiner, int64_t now_ns, struct wilow_row *row);

/* When joiner_take will have a row, or 0 if none is waiting. */
int64_t joiner_deadline(const struct joiner *joiner);
void joiner_shift(struct joiner *joiner, int64_t step_ns);

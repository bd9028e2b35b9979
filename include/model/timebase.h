/*
 * Times for the rows of a sensor that sends none. Rows can be delayed on their way but cannot come
 * early, so the promptest arrival of each second shows the sensor's clock. Times follow it by
 * stretching the row period a little, and jump only forward, over rows that were lost.
 */
#pragma once

#include "base.h"

/* A row of the series, and when it arrived. */
struct row_sighting {
    uint64_t row;
    int64_t mono_ns;
};

/* Zeroed, it is ready for timebase_start. */
struct timebase {
    double nominal_ns; /* the period that the sensor was set to */
    double period_ns;  /* as measured */
    double slew;       /* the fraction by which the period is stretched, to work off an error */
    bool running;
    uint64_t rows;
    int64_t last_ns;   /* the monotonic time given to the newest row */
    int64_t offset_ns; /* from there to UTC */

    struct row_sighting opened; /* the window of arrivals that is being watched */
    unsigned arrivals;
    struct row_sighting promptest; /* of that window; row 0 for none */
    struct row_sighting reference; /* likewise, of an earlier window with no loss since */
    double span_ns, span_rows;     /* between such sightings, with the older ones fading */
};

struct row_arrival {
    size_t rows; /* one or more */
    struct instant now;
    int64_t absent_ns; /* a monotonic time at which the newest of them had not come yet */
    bool loss;         /* rows may be missing before or among them */
};

struct stamp {
    int64_t time_ns; /* UTC of the first row */
    double period_s;
    int64_t jump_ns; /* how much of `time_ns` makes up for `loss`, and so only holds after it */
    bool is_hole;    /* a start, or a loss that only the lateness showed */
    bool gap;        /* that, or a clock step */
};

/* Begin a series, or a new one whose times go on increasing. `period_s` is 0 if irregular. */
void timebase_start(struct timebase *timebase, double period_s);

/*
 * Times increase unless the host's clock steps back. Rows at 200 Hz or more that come faster than
 * they can have been measured, as from a replay, keep their spacing and run ahead of the clock.
 */
struct stamp timebase_stamp(struct timebase *timebase, const struct row_arrival *arrival);

/*
 * By how much the host's clock has been stepped since the last call with this `offset_ns`, or 0.
 * Whoever holds rows that the host timed moves them by that much.
 */
int64_t timebase_clock_step(int64_t *offset_ns, struct instant now);

/* Rows a second by the host's clock, or 0 until that is known. */
double timebase_rate_hz(const struct timebase *timebase);

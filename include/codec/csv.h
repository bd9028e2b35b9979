/*
 * Acceleration from a CSV file as people have it, read in pieces and in constant memory.
 * docs/analyze.md has the rules.
 */
#pragma once

#include "base.h"

enum { CSV_AXES = 3, CSV_PROBLEM_SIZE = 256 };

/* What the heading and the first rows have shown. */
struct csv_format {
    unsigned axis_bits; /* that have values; x is bit 0 */
    const char *unit;   /* in which they were written */
    enum csv_clock { CLOCK_ABSENT, CLOCK_IN_SECONDS, CLOCK_IN_UTC } clock;
    double rate_hz; /* by the times; 0 if there are none, or they do not rise */
    bool has_more;  /* than the axes and their heading: titles, or other columns */
};

struct csv_row {
    size_t line;
    double g[CSV_AXES]; /* NAN where the sensor failed, or the axis is absent */
    int64_t time_ns;    /* unless the clock is absent */
    bool gap;           /* by the times, it does not follow the row before */
};

struct csv_handler {
    /* Whether the time column is read at all, and whether one that cannot be is an error. */
    enum csv_times { TIMES_IGNORED, TIMES_WELCOME, TIMES_TRUSTED } times;
    /* A negative errno ends the reading, and is passed on. */
    int (*on_row)(void *context, const struct csv_format *format, const struct csv_row *row);
    void *context;
};

struct csv_reader;

/* NULL if there is no memory. Free it with free. */
struct csv_reader *csv_reader_new(struct csv_handler handler);

/*
 * Take the next piece. The first must have four bytes, if the file does. Both return -EBADMSG for a
 * mistake in the file. Rows are held back until enough have come to tell their unit and rate.
 */
int csv_feed(struct csv_reader *reader, const void *bytes, size_t size);
int csv_finish(struct csv_reader *reader);

/* After -EBADMSG: "LINE: cause; remedy". */
const char *csv_reader_problem(const struct csv_reader *reader);
/* In the same form, what had to be guessed with nothing to bear it out. "" if nothing. */
const char *csv_reader_doubt(const struct csv_reader *reader);

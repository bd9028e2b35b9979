/* The blobs of the history's file. docs/history.md has their layout. */
#pragma once

#include "cursor.h"

/* Of the good values in some span of time. Zeroed, there were none. */
struct tally {
    uint32_t count;
    float min, max;
    double sum;
};

static inline void tally_merge(struct tally *tally, const struct tally *more)
{
    if (more->count == 0)
        return;
    tally->min = tally->count ? MIN(tally->min, more->min) : more->min;
    tally->max = tally->count ? MAX(tally->max, more->max) : more->max;
    tally->sum += more->sum;
    tally->count += more->count;
}

static inline double tally_mean(const struct tally *tally)
{
    return CLAMP(tally->sum / tally->count, tally->min, tally->max);
}

enum { TALLY_SIZE_MAX = 5 + 3 * 3 };

/* Numbers keep five digits or more, from 1e-12 to 1e20. */
void tallies_encode(struct writer *out, const struct tally *tallies, size_t count);
/* 0, or -EBADMSG with all of them empty. */
int tallies_decode(struct reader *in, struct tally *tallies, size_t count);

enum { CAPTURE_AXES = 3, CAPTURE_RUN_MAX = UINT16_MAX };

/* A capture is a byte that says whether it is of velocity, and then runs of evenly spaced rows. */
struct capture_run {
    int64_t first_ns, last_ns;
    size_t rows;
};

/* The values of a run follow its heading, as little-endian floats that are NaN where bad. */
enum { CAPTURE_HEADING_SIZE = 18, CAPTURE_ROW_SIZE = CAPTURE_AXES * sizeof(float) };

void capture_run_encode(struct writer *out, const struct capture_run *run);
/* 0 if all its values are there to be read, else -EBADMSG. */
int capture_run_decode(struct reader *in, struct capture_run *run);

int64_t capture_row_time(const struct capture_run *run, size_t row);

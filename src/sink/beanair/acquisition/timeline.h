/*
 * The times that a consumer gives to a stream's rows. It counts them from a start in whole
 * milliseconds at a rate in whole hertz, and no sensor keeps such a rate, so the count drifts until
 * a new stream corrects it. This picks the start and the rate that last longest, such that counted
 * times rise whenever the true ones do.
 */
#pragma once

#include "base.h"

struct stream_pace {
    uint32_t rate_hz; /* nominal */
    double true_hz;   /* as well as it is known */
    bool estimated;   /* the rows' times are the host's estimates, and not the sensor's word */
};

/* Zeroed, it is ready for timeline_start. */
struct timeline {
    int64_t start_ns;
    uint32_t rate_hz;
    uint64_t rows;
    int64_t first_ns, last_ns; /* the true times of those rows */
    double unbroken_s;         /* how long the streams lasted that this one corrects */
    int64_t lead_max_ns;       /* of a counted time over the true one */
};

/* Begin a stream whose first row is at `time_ns`, to last `span_s`, or without end if that is 0. */
void timeline_start(struct timeline *timeline, const struct stream_pace *pace, double span_s,
                    int64_t time_ns);
/* The same at the rate of the last one. */
void timeline_resume(struct timeline *timeline, int64_t time_ns);
/* The same because the row does not fit the last one. */
void timeline_correct(struct timeline *timeline, const struct stream_pace *pace, int64_t time_ns);

/* Whether the count would put the next row near enough to `time_ns`. */
bool timeline_fits(const struct timeline *timeline, int64_t time_ns);
void timeline_count(struct timeline *timeline, int64_t time_ns);

/* The clock has been stepped, and the stream goes with it. */
void timeline_shift(struct timeline *timeline, int64_t step_ns);
/* Make a stream of the last `rows` alone. */
void timeline_split(struct timeline *timeline, uint64_t rows);

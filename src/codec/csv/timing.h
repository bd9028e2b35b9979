/* The rate and the gaps of a recording, from its rows' times. */
#pragma once

#include "codec/csv.h"

struct csv_timing {
    double rate_hz;            /* 0 if the times do not rise */
    int64_t least_ns, most_ns; /* from one row to the next, unless there is a gap */
    size_t rows;               /* of the stretch whose rate is being checked */
    double span_s;             /* likewise */
};

/* From the first rows. `steps` is room for `count`. */
struct csv_timing timing_measure(const struct csv_row *rows, size_t count, int64_t *steps);

static inline bool timing_is_gap(const struct csv_timing *timing, int64_t step_ns)
{
    return timing->rate_hz > 0 && (step_ns < timing->least_ns || step_ns > timing->most_ns);
}

/* Take the step to the next row. False once the rows clearly come at another rate. */
bool timing_holds(struct csv_timing *timing, int64_t step_ns);

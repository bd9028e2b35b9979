/* Finds the true period of a sensor that keeps to another than the one it was given. */
#pragma once

#include "base.h"

/* Start with it zeroed. */
struct ciss_cadence {
    int64_t opened_ns; /* the window of arrivals that is being counted */
    unsigned arrivals;
    size_t rows;
    double period_s; /* of the window before */
};

/*
 * Note that `rows` have arrived. Returns the period to go on with: `period_s`, unless two windows
 * in a row agree on one that is far from it. A burst or a pause is not steady enough for that.
 */
double ciss_cadence_follow(struct ciss_cadence *cadence, double period_s, size_t rows,
                           int64_t now_ns);

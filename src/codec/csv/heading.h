/* What the words in one cell of a heading say of its column. */
#pragma once

#include "cell.h"

struct acceleration_unit {
    const char *name;
    double per_g;
};

extern const struct acceleration_unit unit_g, unit_mg, unit_ms2;

struct column_heading {
    int axis;        /* 0 to 2, or -1 unless it names just one */
    bool is_foreign; /* it is some other quantity, or a statistic */
    /* 0 if it is no such column. Of several that are, the higher is meant. */
    int axis_rank, time_rank;
    const struct acceleration_unit *unit; /* or NULL */
    double tick_ns;                       /* the unit of a time, or 0 */
};

struct column_heading heading_read(struct csv_cell cell);

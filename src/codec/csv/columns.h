/* Finds, in the lines before the rows, how the columns are separated and which are which. */
#pragma once

#include "heading.h"
#include "problem.h"

/* Start with it zeroed. */
struct csv_columns {
    char separator; /* 0 until they are known */
    int width;
    int axes[CSV_AXES], time; /* -1 if there is no such column */
    const struct acceleration_unit *units[CSV_AXES];
    double tick_ns;
    bool is_ours;          /* its columns are named as the gateway names them */
    uint64_t heading_hash; /* of its line */
};

/*
 * Returns 1 if `line` is the first row, 0 if it comes before that, or -EBADMSG. A line that is
 * wrong unless a heading follows it is only noted in `problem`, for the time being.
 */
int columns_find(struct csv_columns *columns, const char *line, struct csv_problem *problem);

/* Whether an axis's cell has a number. */
bool columns_have_number(const struct csv_columns *columns, const struct csv_cells *cells);

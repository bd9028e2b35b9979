/* One line's values and time, as they are written. */
#pragma once

#include "columns.h"

struct row_parser {
    struct csv_columns columns;
    enum csv_times times;
    enum csv_clock clock;
    bool has_begun;
    uint64_t filled; /* the columns that had a value in the last row, as bits */
};

/*
 * Returns 1 with the row's values still in the file's unit, and their `forms`; 0 for a line that is
 * no row of acceleration; or -EBADMSG.
 */
int row_parse(struct row_parser *parser, const struct csv_cells *cells, struct csv_row *row,
              enum number_form forms[CSV_AXES], struct csv_problem *problem);

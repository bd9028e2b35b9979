/* A line's cells, and the numbers and times in them. */
#pragma once

#include "base.h"

enum { CELLS_MAX = 256 };

/* Without its quotes and padding. It points into the line. */
struct csv_cell {
    const char *text;
    int size;
};

struct csv_cells {
    struct csv_cell at[CELLS_MAX]; /* later ones are left out */
    int count;                     /* without empty ones at the end */
    int total;                     /* with them */
    bool is_open;                  /* the line ends inside quotes */
};

/* In place, with a NUL after `size`: typographic signs become what a keyboard has, and any other
 * non-ASCII byte a '?'. */
void line_make_ascii(char *line, size_t size);

/* A `separator` that is a space, or is not in the line, stands for any run of blanks. */
void cells_split(struct csv_cells *cells, const char *line, char separator);

static inline struct csv_cell cells_get(const struct csv_cells *cells, int column)
{
    return column >= 0 && column < cells->count ? cells->at[column] : (struct csv_cell){ "", 0 };
}

enum number_form {
    NUMBER_NONE,
    NUMBER_PLAIN,    /* 1020 */
    NUMBER_DECIMAL,  /* 0.5 or 0,5 or 5e-1 */
    NUMBER_DOUBTFUL, /* 1.020 or 1,020: read as a decimal, but a thousand in much of the world */
};

enum number_form cell_number(struct csv_cell cell, double *value);

/* A date and time, in UTC unless it says otherwise, or a time of day alone. */
bool cell_time(struct csv_cell cell, int64_t *time_ns, bool *has_date);

/* For "%.*s" */
#define CELL_TEXT(cell) MIN((cell).size, 40), (cell).text

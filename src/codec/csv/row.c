#include "row.h"

#include <strings.h>

#define VALUE_MAX 1e9
#define TIME_MAX_NS 4e18
#define YEAR_2001_NS 1e18

static bool is_missing(struct csv_cell cell)
{
    return cell.size == 0 || (cell.size == 3 && strncasecmp(cell.text, "nan", 3) == 0) ||
           (cell.size == 4 && strncasecmp(cell.text, "null", 4) == 0);
}

/* A Unix time shows its unit by its size. Any other number is taken for seconds. */
static double guess_tick_ns(double time)
{
    for (int64_t tick_ns = 1; tick_ns < SEC; tick_ns *= 1000)
        if (time * (double)tick_ns >= YEAR_2001_NS && time * (double)tick_ns < TIME_MAX_NS)
            return (double)tick_ns;
    return SEC;
}

static enum csv_clock read_time(struct csv_columns *columns, struct csv_cell cell, int64_t *time_ns)
{
    double number;
    bool has_date;

    if (cell_time(cell, time_ns, &has_date))
        return has_date ? CLOCK_IN_UTC : CLOCK_IN_SECONDS;
    if (cell_number(cell, &number) == NUMBER_NONE)
        return CLOCK_ABSENT;
    if (columns->tick_ns == 0)
        columns->tick_ns = guess_tick_ns(number);
    number *= columns->tick_ns;
    if (fabs(number) >= TIME_MAX_NS)
        return CLOCK_ABSENT;
    /* A double holds a Unix time no closer. */
    *time_ns = llround(number / USEC) * USEC;
    return number >= YEAR_2001_NS ? CLOCK_IN_UTC : CLOCK_IN_SECONDS;
}

static int take_time(struct row_parser *parser, const struct csv_cells *cells, struct csv_row *row,
                     struct csv_problem *problem)
{
    struct csv_cell cell = cells_get(cells, parser->columns.time);
    enum csv_clock clock;

    if (parser->times == TIMES_IGNORED || parser->columns.time < 0)
        return 1;
    clock = read_time(&parser->columns, cell, &row->time_ns);
    if (!parser->has_begun)
        parser->clock = clock;
    if (parser->clock == CLOCK_ABSENT && parser->times == TIMES_WELCOME)
        parser->times = TIMES_IGNORED;
    else if (clock == CLOCK_ABSENT)
        return problem_note(problem,
                            "the time is \"%.*s\"; write it as 2026-01-31T12:00:00.0005Z or in "
                            "seconds%s",
                            CELL_TEXT(cell), parser->has_begun ? "" : ", or give --rate");
    return 1;
}

static uint64_t filled_columns(const struct csv_cells *cells)
{
    uint64_t filled = 0;

    for (int i = 0; i < cells->count; i++)
        filled |= (uint64_t)(cells->at[i].size > 0) << MIN(i, 63);
    return filled;
}

int row_parse(struct row_parser *parser, const struct csv_cells *cells, struct csv_row *row,
              enum number_form forms[CSV_AXES], struct csv_problem *problem)
{
    const struct csv_columns *columns = &parser->columns;
    uint64_t filled = filled_columns(cells);
    bool has_axis = false, is_cut_short = false;
    int r;

    *row = (struct csv_row){ problem->line };
    for (size_t axis = 0; axis < CSV_AXES; axis++) {
        has_axis |= cells_get(cells, columns->axes[axis]).size > 0;
        is_cut_short |= columns->axes[axis] >= cells->total;
    }
    /*
     * In Bosch's logs each sensor has rows of its own. A failed reading has no more than its time.
     */
    if (!has_axis && (!filled || filled & ~parser->filled))
        return 0;
    if (cells->count > columns->width || (has_axis && is_cut_short))
        return problem_note(problem,
                            "expected %d values, found %d; give each row the same columns, and "
                            "keep decimal commas to files with semicolons",
                            columns->width, cells->count);
    for (size_t axis = 0; axis < CSV_AXES; axis++) {
        struct csv_cell cell = cells_get(cells, columns->axes[axis]);

        forms[axis] = cell_number(cell, &row->g[axis]);
        if (is_missing(cell))
            row->g[axis] = NAN;
        else if (forms[axis] == NUMBER_NONE || fabs(row->g[axis]) > VALUE_MAX)
            return problem_note(problem, "%c is \"%.*s\"; write an acceleration as a plain number",
                                "xyz"[axis], CELL_TEXT(cell));
    }
    r = take_time(parser, cells, row, problem);
    parser->has_begun = true;
    if (has_axis)
        parser->filled = filled;
    return r;
}

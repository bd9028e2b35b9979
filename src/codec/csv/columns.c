#include "columns.h"

#define NAME_THEM "name the columns in a heading, such as time,acc_x,acc_y,acc_z"

static const char separators[] = ";|,\t ";

/* One way to read a line as a heading. */
struct heading_try {
    struct csv_columns columns;
    int rank, axis_count;
    int twins[2]; /* two columns that name the same axis, if the second is not 0 */
    int misfit;   /* 1 + a column that cannot be an acceleration, or 0 */
};

static void take_axis(struct heading_try *try, struct column_heading heading, int column)
{
    int *axis = &try->columns.axes[heading.axis];

    if (*axis >= 0) {
        try->twins[0] = *axis;
        try->twins[1] = column;
        return;
    }
    *axis = column;
    try->columns.units[heading.axis] = heading.unit;
    try->axis_count++;
}

/*
 * "Acceleration X, Y, Z" says what it is only once, but acc_z beside a position's x, y, z does not.
 */
static struct heading_try try_heading(const struct csv_cells *cells, char separator)
{
    struct heading_try try = { { separator, cells->count, { -1, -1, -1 }, -1 } };
    struct column_heading headings[CELLS_MAX];
    int time_rank = 0, named = 0;

    for (int i = 0; i < cells->count; i++) {
        headings[i] = heading_read(cells->at[i]);
        try.rank = MAX(try.rank, headings[i].axis_rank);
        named += headings[i].axis_rank > 0;
    }
    for (int i = 0; i < cells->count; i++) {
        struct column_heading heading = headings[i];
        bool is_other = heading.is_foreign || heading.time_rank > 0;

        if (heading.axis_rank > 0 && (heading.axis_rank == try.rank || named <= CSV_AXES))
            take_axis(&try, heading, i);
        if (heading.time_rank > time_rank) {
            time_rank = heading.time_rank;
            try.columns.time = i;
            try.columns.tick_ns = heading.tick_ns;
        }
        if (is_other && !try.misfit && (separator != ' ' || heading.axis >= 0))
            try.misfit = 1 + i;
    }
    return try;
}

/* A title may name an axis too. */
static bool is_convincing(const struct heading_try *try, bool is_comment)
{
    if (try->axis_count == CSV_AXES || is_comment)
        return try->axis_count == CSV_AXES;
    if (try->columns.separator == ' ')
        return try->rank > 1 && try->columns.width == try->axis_count + (try->columns.time >= 0);
    return try->axis_count > 1 || (try->axis_count && (try->rank > 1 || try->columns.time >= 0));
}

static int count_axes(const struct csv_columns *columns)
{
    int count = 0;

    for (size_t axis = 0; columns->separator && axis < CSV_AXES; axis++)
        count += columns->axes[axis] >= 0;
    return count;
}

/* Returns 1 if it is one, 0 if not, or -EBADMSG. */
static int take_heading(struct csv_columns *columns, const char *line, struct csv_problem *problem)
{
    bool is_comment = *line == '#' && line[1] && !strchr(";|,\t", line[1]);
    struct heading_try best = { 0 };
    struct csv_cells cells;

    for (const char *separator = separators; *separator; separator++) {
        struct heading_try try;

        if (*separator != ' ' && !strchr(line, *separator))
            continue;
        cells_split(&cells, line + is_comment, *separator);
        try = try_heading(&cells, *separator);
        if (is_convincing(&try, is_comment) && try.axis_count > best.axis_count)
            best = try;
        if (try.misfit && cells.count >= CSV_AXES && !is_comment && !*problem->text)
            problem_note(problem, "\"%.*s\" is no acceleration, and no column is named as one; %s",
                         CELL_TEXT(cells.at[try.misfit - 1]), NAME_THEM);
    }
    if (best.axis_count < MAX(count_axes(columns), 1))
        return 0;
    cells_split(&cells, line + is_comment, best.columns.separator);
    if (best.twins[1])
        return problem_note(problem, "\"%.*s\" and \"%.*s\" name the same axis; keep one of them",
                            CELL_TEXT(cells.at[best.twins[0]]), CELL_TEXT(cells.at[best.twins[1]]));
    *columns = best.columns;
    columns->is_ours = columns->time >= 0 && strstr(line, "acc_") && !strpbrk(line, "[(");
    columns->heading_hash = hash_text(HASH_SEED, line);
    return 1;
}

/* Some programs give the units a row of their own. */
static void take_units(struct csv_columns *columns, const struct csv_cells *cells)
{
    double tick_ns = heading_read(cells_get(cells, columns->time)).tick_ns;

    for (size_t axis = 0; axis < CSV_AXES; axis++)
        if (!columns->units[axis])
            columns->units[axis] = heading_read(cells_get(cells, columns->axes[axis])).unit;
    if (columns->tick_ns == 0)
        columns->tick_ns = tick_ns;
}

static bool is_number(struct csv_cell cell)
{
    return cell_number(cell, &(double){ 0 }) != NUMBER_NONE;
}

bool columns_have_number(const struct csv_columns *columns, const struct csv_cells *cells)
{
    for (size_t axis = 0; axis < CSV_AXES; axis++)
        if (is_number(cells_get(cells, columns->axes[axis])))
            return true;
    return false;
}

/* With no heading, a row is x, y and z, perhaps after a time that cannot be taken for a value. */
static bool take_bare_row(struct csv_columns *columns, const char *line,
                          struct csv_problem *problem)
{
    struct csv_cells cells;
    int most = 1, width = 0;

    for (const char *separator = separators; *separator; separator++) {
        int numbers = 0, first;

        if (!strchr(line, *separator))
            continue;
        cells_split(&cells, line, *separator);
        first = cell_time(cells_get(&cells, 0), &(int64_t){ 0 }, &(bool){ false });
        for (int i = first; i < cells.count; i++)
            numbers += is_number(cells.at[i]);
        if (cells.count == first + CSV_AXES && numbers == CSV_AXES) {
            *columns = (struct csv_columns){
                *separator, cells.count, { first, first + 1, first + 2 }, first - 1
            };
            return true;
        }
        if (numbers > most && 2 * numbers > cells.count) {
            most = numbers;
            width = cells.count;
        }
    }
    if (width == CSV_AXES && !*problem->text)
        problem_note(problem, "one of x, y and z is no number; correct it, or remove the line");
    else if (width && !*problem->text)
        problem_note(problem, "expected 3 values, found %d; write x,y,z in each row, or %s", width,
                     NAME_THEM);
    return false;
}

int columns_find(struct csv_columns *columns, const char *line, struct csv_problem *problem)
{
    struct csv_cells cells;
    int r;

    if (columns->separator) {
        cells_split(&cells, line, columns->separator);
        if (columns_have_number(columns, &cells))
            return 1;
    }
    r = take_heading(columns, line, problem);
    if (r < 0)
        return r;
    if (!columns->separator)
        return !take_bare_row(columns, line, problem) ? 0 : *problem->text ? -EBADMSG : 1;
    if (r == 0)
        take_units(columns, &cells);
    *problem->text = '\0';
    return 0;
}

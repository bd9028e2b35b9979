/* From bytes to lines, and from rows as they are written to rows in g. */
#include "codec/ciss.h"
#include "row.h"
#include "survey.h"
#include "text/encoding.h"
#include "timing.h"

enum {
    LINE_SIZE_MAX = 16 * KIB,
    TITLE_LINES_MAX = 1000,
    PIECE_SIZE = 4 * KIB,
    SURVEYED_ROWS = 20000, /* ten seconds of a CISS, to tell its rate from times of arrival */
};

struct csv_reader {
    struct csv_handler handler;
    struct csv_problem problem, doubt;

    struct text_stream stream; /* its width is 0 before the first piece */
    char line[LINE_SIZE_MAX + 1];
    size_t line_size, lines;
    struct row_parser parser;

    struct value_survey survey;
    struct csv_row held[SURVEYED_ROWS];
    int64_t steps[SURVEYED_ROWS];
    size_t held_count;

    /* Once the survey is over */
    struct csv_format format; /* until then it has no unit */
    const struct acceleration_unit *units[CSV_AXES];
    struct csv_timing timing;
    int64_t last_ns;
};

struct csv_reader *csv_reader_new(struct csv_handler handler)
{
    struct csv_reader *reader = calloc(1, sizeof *reader);

    if (reader) {
        reader->handler = handler;
        reader->parser.times = handler.times;
    }
    return reader;
}

const char *csv_reader_problem(const struct csv_reader *reader)
{
    return reader->problem.text;
}

const char *csv_reader_doubt(const struct csv_reader *reader)
{
    return reader->doubt.text;
}

static int hand_on(struct csv_reader *reader, struct csv_row *row)
{
    int64_t step_ns = row->time_ns - reader->last_ns;

    for (size_t axis = 0; axis < CSV_AXES; axis++) {
        bool has_failed = reader->units[axis] == &unit_mg && row->g[axis] == CISS_ACC_FAILURE_MG;

        row->g[axis] = has_failed ? NAN : row->g[axis] / reader->units[axis]->per_g;
    }
    reader->last_ns = row->time_ns;
    row->gap = timing_is_gap(&reader->timing, step_ns);
    if (reader->handler.times == TIMES_TRUSTED && !timing_holds(&reader->timing, step_ns)) {
        reader->problem.line = row->line;
        return problem_note(&reader->problem,
                            "by their times, the rows up to here do not keep to %g Hz; split the "
                            "file where its rate changes, or give --rate",
                            reader->timing.rate_hz);
    }
    return reader->handler.on_row(reader->handler.context, &reader->format, row);
}

static void note_doubt(struct csv_reader *reader)
{
    const struct csv_columns *columns = &reader->parser.columns;
    const struct acceleration_unit *unit = reader->units[0];
    bool is_named = columns->units[0] || columns->units[1] || columns->units[2];
    bool is_ours = columns->is_ours && unit == &unit_g && reader->parser.clock != CLOCK_IN_SECONDS;

    reader->doubt.line = reader->held[0].line;
    if (!columns->heading_hash && survey_x_only_rises(&reader->survey))
        problem_note(&reader->doubt, "what is taken for x only rises, as a time does; name the "
                                     "columns in a heading, such as time,acc_x,acc_y");
    else if (!is_named && !is_ours && !survey_shows_gravity(&reader->survey, unit))
        problem_note(&reader->doubt,
                     "the values are taken for %s, though no gravity in them bears that out; "
                     "name the unit in the heading: x [g], x [mg] or x [m/s²]",
                     unit->name);
}

static int end_survey(struct csv_reader *reader)
{
    struct csv_format *format = &reader->format;
    int r;

    reader->problem.line = reader->held[0].line;
    memcpy(reader->units, reader->parser.columns.units, sizeof reader->units);
    r = survey_conclude(&reader->survey, reader->parser.columns.is_ours, reader->units,
                        &reader->problem);
    if (r < 0)
        return r;
    for (size_t axis = 0; axis < CSV_AXES; axis++)
        format->axis_bits |= (unsigned)(reader->survey.counts[axis] > 0) << axis;
    if (!format->axis_bits)
        return problem_note(&reader->problem, "these rows have no values; remove them");
    reader->timing = timing_measure(reader->held, reader->held_count, reader->steps);
    reader->last_ns = reader->held[0].time_ns;
    format->unit = reader->units[__builtin_ctz(format->axis_bits)]->name;
    format->clock = reader->parser.clock;
    format->rate_hz = reader->timing.rate_hz;
    format->has_more = reader->held[0].line > 2 ||
                       reader->parser.columns.width > __builtin_popcount(format->axis_bits);
    note_doubt(reader);
    for (size_t i = 0; r == 0 && i < reader->held_count; i++)
        r = hand_on(reader, &reader->held[i]);
    return r;
}

/* What the survey has concluded from whole numbers does not hold for others. */
static int check_value(struct csv_reader *reader, unsigned axis, struct csv_cell cell,
                       enum number_form form, double value)
{
    if (!(reader->format.axis_bits >> axis & 1))
        return problem_note(&reader->problem, "%c begins only here; split the file at this line",
                            "xyz"[axis]);
    if (reader->units[axis] != &unit_mg || reader->survey.has_fraction || form == NUMBER_PLAIN)
        return 0;
    if (form == NUMBER_DOUBTFUL && !reader->survey.has_decimal)
        return problem_note(&reader->problem, THOUSANDS_PROBLEM, "xyz"[axis], CELL_TEXT(cell));
    if (value != round(value) && !reader->parser.columns.units[axis])
        return problem_note(&reader->problem,
                            "%c is \"%.*s\", after whole numbers that were taken for mg; name the "
                            "unit in the heading, such as x [g]",
                            "xyz"[axis], CELL_TEXT(cell));
    return 0;
}

static int take_row(struct csv_reader *reader, const struct csv_cells *cells)
{
    enum number_form forms[CSV_AXES];
    struct csv_row row;
    int r = row_parse(&reader->parser, cells, &row, forms, &reader->problem);

    if (r <= 0)
        return r;
    for (unsigned axis = 0; axis < CSV_AXES; axis++) {
        struct csv_cell cell = cells_get(cells, reader->parser.columns.axes[axis]);

        if (isnan(row.g[axis]))
            continue;
        if (!reader->format.unit)
            survey_take(&reader->survey, axis, cell, row.line);
        else if ((r = check_value(reader, axis, cell, forms[axis], row.g[axis])) < 0)
            return r;
    }
    if (reader->format.unit)
        return hand_on(reader, &row);
    reader->held[reader->held_count++] = row;
    return reader->held_count == SURVEYED_ROWS ? end_survey(reader) : 0;
}

/*
 * A row can begin with # too, in a spreadsheet's #N/A. Files that were joined repeat the heading.
 */
static bool is_aside(const struct csv_columns *columns, const char *line,
                     const struct csv_cells *cells)
{
    return !columns_have_number(columns, cells) &&
           (*line == '#' || hash_text(HASH_SEED, line) == columns->heading_hash);
}

static int refuse_for_no_rows(struct csv_reader *reader)
{
    if (*reader->problem.text)
        return -EBADMSG;
    return problem_note(&reader->problem,
                        "there are no rows of acceleration; save x,y,z in g or mg as CSV");
}

/* As columns_find, for any line. */
static int find_start(struct csv_reader *reader, const char *line)
{
    if (reader->parser.has_begun)
        return 1;
    if (reader->lines <= TITLE_LINES_MAX)
        return columns_find(&reader->parser.columns, line, &reader->problem);
    return reader->parser.columns.separator ? 1 : refuse_for_no_rows(reader);
}

static int end_line(struct csv_reader *reader, bool is_last)
{
    struct csv_columns *columns = &reader->parser.columns;
    const char *line = reader->line;
    struct csv_cells cells;
    int r;

    reader->problem.line = ++reader->lines;
    if (!columns->separator && memchr(line, '\0', reader->line_size))
        return problem_note(&reader->problem, "this is no text file; save the recording as CSV");
    reader->line[reader->line_size] = '\0';
    line_make_ascii(reader->line, reader->line_size);
    reader->line_size = 0;
    line += strspn(line, " ");
    r = find_start(reader, line);
    if (r <= 0)
        return r;
    cells_split(&cells, line, columns->separator);
    if (cells.is_open && is_last)
        return problem_note(&reader->problem, "the file ends inside quotes; close or remove them");
    /* A note in quotes goes on in the next line. */
    if (cells.is_open)
        reader->line_size = strlen(reader->line);
    return cells.is_open || is_aside(columns, line, &cells) ? 0 : take_row(reader, &cells);
}

static int take_text(struct csv_reader *reader, const char *text, size_t size)
{
    const char *end = text + size;
    int r = 0;

    while (r == 0 && text < end) {
        const char *newline = memchr(text, '\n', (size_t)(end - text));
        size_t length = (size_t)((newline ? newline : end) - text);

        if (reader->line_size + length > LINE_SIZE_MAX) {
            reader->problem.line = reader->lines + 1;
            return problem_note(&reader->problem,
                                "this line is over %d bytes, or follows a quote that is not "
                                "closed; save the recording as CSV",
                                LINE_SIZE_MAX);
        }
        memcpy(reader->line + reader->line_size, text, length);
        reader->line_size += length;
        text = newline ? newline + 1 : end;
        if (newline)
            r = end_line(reader, false);
    }
    return r;
}

int csv_feed(struct csv_reader *reader, const void *bytes, size_t size)
{
    char text[TEXT_ROOM(PIECE_SIZE)];
    int r = 0;

    if (!reader->stream.width && size > 0)
        reader->stream = text_stream_for(bytes, size);
    for (size_t done = 0; r == 0 && done < size; done += PIECE_SIZE)
        r = take_text(reader, text,
                      text_stream_convert(&reader->stream, (const char *)bytes + done,
                                          MIN(size - done, PIECE_SIZE), text));
    return r;
}

int csv_finish(struct csv_reader *reader)
{
    int r = reader->line_size > 0 || reader->lines == 0 ? end_line(reader, true) : 0;

    if (r < 0 || reader->format.unit)
        return r;
    return reader->held_count > 0 ? end_survey(reader) : refuse_for_no_rows(reader);
}

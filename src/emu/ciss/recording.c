#include "recording.h"

#include "text/encoding.h"

#include <ctype.h>
#include <stdarg.h>
#include <strings.h>

#define PADDING " \t\"'"

enum { AXES = 3, FIELDS_MAX = 16 };

struct parser {
    struct recording *recording;
    size_t capacity;
    size_t line;
    size_t width;         /* of a row, in fields */
    size_t columns[AXES]; /* of x, y and z */
    char *problem;
};

struct fields {
    char *at[FIELDS_MAX];
    size_t count;
};

PRINTF_LIKE(2, 3) static int refuse(struct parser *parser, const char *format, ...)
{
    int size = snprintf(parser->problem, RECORDING_PROBLEM_SIZE, "%zu: ", parser->line);
    va_list arguments;

    va_start(arguments, format);
    vsnprintf(parser->problem + size, RECORDING_PROBLEM_SIZE - (size_t)size, format, arguments);
    va_end(arguments);
    return -EBADMSG;
}

/* Only ASCII matters. No-break spaces, and the marks within files that were joined, are blanks. */
static void reduce_to_ascii(char *text)
{
    for (; *text; text++)
        if (strncmp(text, "−", 3) == 0)
            memcpy(text, (char[]){ ' ', ' ', '-' }, 3);
        else if (strchr("\xef\xbb\xbf\xc2\xa0\x1a", *text))
            *text = ' ';
        else if ((unsigned char)*text > '~')
            *text = '?';
}

static char *trim(char *text)
{
    size_t size;

    text += strspn(text, PADDING);
    for (size = strlen(text); size > 0 && strchr(PADDING, text[size - 1]);)
        text[--size] = '\0';
    return text;
}

/* Empty fields at the end do not count. */
static struct fields split(char *line)
{
    const char *separators = strpbrk(line, ";|") ? ";|" : strchr(line, ',') ? "," : "\t";
    bool blanks = !strpbrk(line, separators);
    struct fields fields = { .count = 0 };

    for (size_t i = 0; line && i < FIELDS_MAX; i++) {
        if (blanks)
            line += strspn(line, " ");
        fields.at[i] = trim(strsep(&line, blanks ? " " : separators));
        if (*fields.at[i])
            fields.count = i + 1;
    }
    return fields;
}

static bool parse_number(const char *text, double *value)
{
    char *end;

    *value = strtod(text, &end);
    return end != text && *end == '\0' && isfinite(*value);
}

/* In much of the world, 1.000 is a thousand. */
static bool may_be_thousands(const char *text, double value)
{
    const char *point = strchr(text, '.');

    return point && streq(point, ".000") && value != 0;
}

/* Whether a heading has the axis as a word of its own: "x", "acc_x", "X (mg)". */
static bool names_axis(const char *heading, size_t axis)
{
    for (const char *at = heading; *at; at++)
        if (tolower((unsigned char)*at) == "xyz"[axis] && !isalpha((unsigned char)at[1]) &&
            (at == heading || !isalpha((unsigned char)at[-1]) ||
             (at == heading + 1 && tolower((unsigned char)*heading) == 'a')))
            return true;
    return false;
}

/* A header that names the three axes says where they are. Any other text is a title. */
static void take_header(struct parser *parser, const struct fields *fields)
{
    size_t columns[AXES];

    for (size_t axis = 0; axis < AXES; axis++) {
        for (columns[axis] = 0; !names_axis(fields->at[columns[axis]], axis);)
            if (++columns[axis] == fields->count)
                return;
    }
    if (columns[0] == columns[1] || columns[1] == columns[2] || columns[0] == columns[2])
        return;
    memcpy(parser->columns, columns, sizeof columns);
    parser->width = fields->count;
}

static int make_room(struct parser *parser)
{
    struct recording *recording = parser->recording;
    void *rows;

    if (recording->count < parser->capacity)
        return 0;
    parser->capacity = 2 * parser->capacity + 1024;
    rows = reallocarray(recording->rows, parser->capacity, sizeof *recording->rows);
    if (!rows)
        return -ENOMEM;
    recording->rows = rows;
    return 0;
}

static int take_row(struct parser *parser, const struct fields *fields)
{
    struct recording *recording = parser->recording;
    size_t needed = 1 + MAX(parser->columns[0], MAX(parser->columns[1], parser->columns[2]));
    int r = make_room(parser);

    if (r < 0)
        return r;
    if (fields->count < needed || fields->count > parser->width)
        return refuse(parser,
                      "expected %zu values, found %zu; write x,y,z in each row, or name "
                      "the columns in a header",
                      parser->width, fields->count);
    for (size_t axis = 0; axis < AXES; axis++) {
        const char *text = fields->at[parser->columns[axis]];
        double mg;

        if (!parse_number(text, &mg) || mg != round(mg) || may_be_thousands(text, mg))
            return refuse(parser, "%c is \"%.24s\"; write a whole number of mg, with no separators",
                          "xyz"[axis], text);
        if (mg < INT16_MIN || mg > INT16_MAX)
            return refuse(parser, "%c is %.24s, which no CISS can send; keep within ±32767 mg",
                          "xyz"[axis], text);
        recording->rows[recording->count][axis] = (int16_t)mg;
    }
    recording->count++;
    return 0;
}

static bool looks_like_row(const struct fields *fields)
{
    size_t numbers = 0;
    double value;

    for (size_t i = 0; i < fields->count; i++)
        numbers += parse_number(fields->at[i], &value);
    return 2 * numbers > fields->count || parse_number(fields->at[0], &value);
}

int recording_parse(struct recording *recording, const char *bytes, size_t size,
                    char problem[RECORDING_PROBLEM_SIZE])
{
    struct parser parser = { recording, .width = AXES, .columns = { 0, 1, 2 }, .problem = problem };
    bool is_damaged; /* which matters only in a number, and is refused there */
    AUTO_FREE char *whole = text_convert(bytes, size, &is_damaged);
    char *text = whole;
    int r = 0;

    *recording = (struct recording){ 0 };
    if (!text)
        return -ENOMEM;
    reduce_to_ascii(text);
    while (text && r == 0) {
        struct fields fields = split(strsep(&text, "\n"));

        parser.line++;
        /* A row can begin with # too, in a spreadsheet's #N/A. */
        if (fields.count == 0 || (fields.at[0][0] == '#' && !looks_like_row(&fields)))
            continue;
        if (recording->count == 0 && !looks_like_row(&fields))
            take_header(&parser, &fields);
        else
            r = take_row(&parser, &fields);
    }
    if (r == 0 && recording->count == 0)
        r = refuse(&parser, "there are no rows; write x,y,z in mg on each line");
    if (r < 0)
        free(TAKE(recording->rows));
    return r;
}

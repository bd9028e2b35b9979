#include "cell.h"

void line_make_ascii(char *line, size_t size)
{
    /* In UTF-8, then in Windows-1252. A byte-order mark is left where two files were joined. */
    static const char *const signs[][2] = {
        { "\xE2\x88\x92", "-" }, { "\xEF\xBB\xBF", " " }, { "\xE2\x80\xAF", " " },
        { "\xC2\xA0", " " },     { "\xC2\xB2", "2" },     { "\xC2\xB5", "u" },
        { "\xCE\xBC", "u" },     { "\xA0", " " },         { "\xB2", "2" },
        { "\xB5", "u" },
    };
    const char *from = line, *end = line + size;

    while (*from >= ' ' && *from <= '~')
        from++;
    for (line += from - line; from < end; line++) {
        char c = *from;
        size_t taken = 1;

        for (size_t i = 0; (uint8_t)c > '~' && i < ARRAY_SIZE(signs); i++)
            if (strncmp(from, signs[i][0], strlen(signs[i][0])) == 0) {
                c = *signs[i][1];
                taken = strlen(signs[i][0]);
            }
        /* A power cut leaves NULs, and DOS ends a file with 0x1A. */
        *line = (char)((uint8_t)c > '~' ? '?' : c < ' ' && c != '\t' ? ' ' : c);
        from += taken;
    }
    *line = '\0';
}

static bool is_padding(char c)
{
    return c == ' ' || c == '\t' || c == '"' || c == '\'';
}

static struct csv_cell trimmed(const char *start, const char *end)
{
    while (start < end && is_padding(*start))
        start++;
    while (start < end && is_padding(end[-1]))
        end--;
    return (struct csv_cell){ start, (int)(end - start) };
}

/* Two quotes in a row stand for one, and so close and open again. */
static const char *skip_quoted(const char *at, bool *is_open)
{
    while (*at == '"') {
        at = strchrnul(at + 1, '"');
        *is_open = !*at;
        at += !*is_open;
    }
    return at;
}

void cells_split(struct csv_cells *cells, const char *line, char separator)
{
    bool by_blanks = separator == ' ' || !strchr(line, separator);

    cells->count = 0;
    cells->is_open = false;
    for (cells->total = 0; line && cells->total < CELLS_MAX;) {
        const char *end;

        while (*line == ' ' || (by_blanks && *line == '\t'))
            line++;
        end = skip_quoted(line, &cells->is_open);
        end = by_blanks ? end + strcspn(end, " \t") : strchrnul(end, separator);
        cells->at[cells->total] = trimmed(line, end);
        if (cells->at[cells->total++].size)
            cells->count = cells->total;
        line = *end ? end + 1 : NULL;
    }
}

/* Numbers are read by hand: strtod takes no comma, and would be most of an analysis's time. */

struct cell_scan {
    const char *at, *end;
};

static char next_of(const struct cell_scan *scan)
{
    return (char)(scan->at < scan->end ? *scan->at : '\0');
}

static bool take_either(struct cell_scan *scan, char one, char other)
{
    bool is_there = next_of(scan) == one || next_of(scan) == other;

    scan->at += is_there;
    return is_there;
}

static bool take(struct cell_scan *scan, char c)
{
    return take_either(scan, c, c);
}

static int take_sign(struct cell_scan *scan)
{
    return take_either(scan, '+', '-') && scan->at[-1] == '-' ? -1 : 1;
}

/* Append up to `most` digits to `*value`. Returns how many. */
static inline int take_digits(struct cell_scan *scan, int most, double *value)
{
    const char *start = scan->at, *end = start + MIN(most, scan->end - start), *at = start;
    double sum = *value;

    for (; at < end && (unsigned)(*at - '0') < 10; at++)
        sum = 10 * sum + (*at - '0');
    *value = sum;
    scan->at = at;
    return (int)(at - start);
}

static double power_of_ten(int exponent)
{
    static const double powers[] = { 1, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9 };

    return exponent >= 0 && exponent < (int)ARRAY_SIZE(powers) ? powers[exponent] : exp10(exponent);
}

enum number_form cell_number(struct csv_cell cell, double *value)
{
    enum { DIGITS_MAX = 64 };
    struct cell_scan scan = { cell.text, cell.text + cell.size };
    double digits = 0, exponent = 0;
    int sign = take_sign(&scan), whole = take_digits(&scan, DIGITS_MAX, &digits), decimals = 0;
    enum number_form form = NUMBER_PLAIN;

    if (take_either(&scan, '.', ',')) {
        bool may_group = digits > 0 && whole <= 3;

        decimals = take_digits(&scan, DIGITS_MAX, &digits);
        form = may_group && decimals == 3 ? NUMBER_DOUBTFUL : NUMBER_DECIMAL;
    }
    if (take_either(&scan, 'e', 'E')) {
        int exponent_sign = take_sign(&scan);

        form = take_digits(&scan, 3, &exponent) ? NUMBER_DECIMAL : NUMBER_NONE;
        exponent *= exponent_sign;
    }
    *value = sign * digits / power_of_ten(decimals - (int)exponent);
    return whole + decimals > 0 && scan.at == scan.end && isfinite(*value) ? form : NUMBER_NONE;
}

/* -1 unless there is a digit. */
static inline int take_field(struct cell_scan *scan, int most)
{
    double value = 0;

    return take_digits(scan, most, &value) ? (int)value : -1;
}

/* Year first, or 24.12.2026. With slashes, nothing says whether the day or the month is first. */
static bool take_date(struct cell_scan *scan, int64_t *days)
{
    static const int days_before[] = { 0, 31, 59, 90, 120, 151, 181, 212, 243, 273, 304, 334, 365 };
    int first = take_field(scan, 4);
    char mark = next_of(scan);
    int month = take_either(scan, '-', '/') || take(scan, '.') ? take_field(scan, 2) : -1;
    int last = month > 0 && take(scan, mark) ? take_field(scan, first > 31 ? 2 : 4) : -1;
    int year = first > 31 || mark != '.' ? first : last, day = year == first ? last : first;

    /* Within these, every fourth year is a leap year, and no two times differ by too much. */
    if (year < 1970 || year > 2095 || month < 1 || month > 12 || day < 1 ||
        day > days_before[month] - days_before[month - 1] + (month == 2 && year % 4 == 0))
        return false;
    *days =
        365 * (year - 1970) + (year - 1969 + (month > 2)) / 4 + days_before[month - 1] + day - 1;
    return true;
}

static bool take_time_of_day(struct cell_scan *scan, int64_t *time_ns)
{
    int hour = take_field(scan, 2), minute = take(scan, ':') ? take_field(scan, 2) : -1;
    int second = take(scan, ':') ? take_field(scan, 2) : -1;
    double digits = 0;
    int decimals = take_either(scan, '.', ',') ? take_digits(scan, 9, &digits) : 0;

    *time_ns =
        (3600 * hour + 60 * minute + second) * SEC + (int64_t)(digits * power_of_ten(9 - decimals));
    return hour >= 0 && hour < 24 && minute >= 0 && minute < 60 && second >= 0 && second <= 60;
}

static bool take_zone(struct cell_scan *scan, int *minutes)
{
    int sign, hour;

    take(scan, ' ');
    if (next_of(scan) != '+' && next_of(scan) != '-')
        return take(scan, 'Z') || !take(scan, 'U') || (take(scan, 'T') && take(scan, 'C'));
    sign = take_sign(scan);
    hour = take_field(scan, 2);
    take(scan, ':');
    *minutes = sign * (60 * hour + (scan->at < scan->end ? take_field(scan, 2) : 0));
    return hour >= 0 && hour < 24;
}

bool cell_time(struct csv_cell cell, int64_t *time_ns, bool *has_date)
{
    struct cell_scan scan = { cell.text, cell.text + cell.size };
    int64_t days = 0;
    int zone_minutes = 0;

    *has_date = take_date(&scan, &days) && take_either(&scan, 'T', ' ');
    if (!*has_date)
        scan.at = cell.text;
    if (!take_time_of_day(&scan, time_ns) || !take_zone(&scan, &zone_minutes))
        return false;
    *time_ns += (days * 1440 - zone_minutes) * 60 * SEC;
    return scan.at == scan.end;
}

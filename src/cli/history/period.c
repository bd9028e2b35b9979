#include "period.h"

#include <ctype.h>
#include <strings.h>
#include <time.h>

static int parse_age(const char *text, int64_t now_ms, int64_t *time_ms)
{
    static const struct {
        const char *name;
        double seconds;
    } units[] = {
        { "seconds", 1 },  { "minutes", 60 },   { "hours", 3600 },
        { "days", 86400 }, { "weeks", 604800 }, { "years", 366 * 86400 },
    };
    char *unit;
    double count = strtod(text + (*text == '-'), &unit);

    if (!isdigit((unsigned char)text[*text == '-']))
        return -EINVAL;
    unit += *unit == ' ';
    for (size_t i = 0; *unit && i < ARRAY_SIZE(units); i++)
        if (strncasecmp(unit, units[i].name, strlen(unit)) == 0) {
            *time_ms = (int64_t)MAX((double)now_ms - count * units[i].seconds * 1000, 0);
            return 0;
        }
    return -EINVAL;
}

/* Hours and minutes, maybe seconds and their fraction. Returns the rest of the text, or NULL. */
static const char *parse_clock(const char *text, struct tm *date, int64_t *fraction_ms)
{
    const char *rest = strptime(text, "%H:%M", date);
    int64_t worth_ms = 100;

    if (rest && *rest == ':')
        rest = strptime(rest, ":%S", date);
    if (rest && *rest == '.')
        for (rest++; isdigit((unsigned char)*rest); rest++, worth_ms /= 10)
            *fraction_ms += (*rest - '0') * worth_ms;
    return rest;
}

static time_t to_utc(struct tm date, int add_days, const struct tm *zone)
{
    date.tm_mday += add_days;
    date.tm_isdst = -1;
    return zone ? timegm(&date) - zone->tm_gmtoff : mktime(&date);
}

/* strptime takes a 30th of February. */
static bool day_exists(struct tm date)
{
    int day = date.tm_mday;

    timegm(&date);
    return date.tm_mday == day && date.tm_year >= 70;
}

/* Of the times of day near `date`, the one that period_parse_time describes. */
static time_t nearest(struct tm date, const struct tm *zone, time_t limit, bool is_after)
{
    int add_days = is_after ? -2 : 2;

    while ((to_utc(date, add_days, zone) > limit) != is_after)
        add_days += is_after ? 1 : -1;
    return to_utc(date, add_days, zone);
}

int period_parse_time(const char *text, int64_t now_ms, int64_t after_ms, int64_t *time_ms)
{
    time_t limit = (after_ms ? after_ms : now_ms) / 1000, seconds;
    struct tm date = { 0 }, offset = { 0 }, *zone = NULL;
    const char *rest = strptime(text, "%Y-%m-%d", &date);
    bool has_date = rest != NULL;
    int64_t fraction_ms = 0;

    if (strcasecmp(text, "now") == 0)
        return parse_age("0s", now_ms, time_ms);
    if (!has_date && !strchr(text, ':'))
        return parse_age(text, now_ms, time_ms);
    if (!has_date) {
        localtime_r(&limit, &date);
        date.tm_sec = 0;
        rest = parse_clock(text, &date, &fraction_ms);
    } else if (!day_exists(date)) {
        return -EINVAL;
    } else if (*rest == 'T' || *rest == ' ') {
        rest = parse_clock(rest + 1, &date, &fraction_ms);
    }
    if (rest && *rest)
        rest = strptime(rest, "%z", zone = &offset);
    if (!rest || *rest)
        return -EINVAL;
    seconds = has_date ? to_utc(date, 0, zone) : nearest(date, zone, limit, after_ms != 0);
    *time_ms = (int64_t)seconds * 1000 + fraction_ms;
    return 0;
}

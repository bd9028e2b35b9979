#include "heading.h"

#include <ctype.h>

enum { HEADING_SIZE = 96 };

const struct acceleration_unit unit_g = { "g", 1 }, unit_mg = { "mg", 1000 },
                               unit_ms2 = { "m/s²", 9.80665 };

static const char acceleration_words[] = " a acc accl accel acceleration accelerometer "
                                         "beschleunigung ";
static const char foreign_words[] =
    " gyr gyro gyroscope rot angle angular deg dps rad m mag magn magnet magnetic magnetometer ut "
    "incl inclination tilt v vel velocity speed mm um pos position disp displacement ug mv lsb "
    "counts temp temperature humidity pressure light rms rmsmin rmsmax peak min max avg mean std "
    "crest kurt freq evt alarm shock ";
static const char time_words[] = " time timestamp datetime utc epoch elapsed zeit zeitstempel "
                                 "uhrzeit temps tiempo tempo seconds millis micros ";
static const char doubtful_time_words[] = " t ts date ";

static bool is_among(const char *words, const char *word)
{
    char padded[HEADING_SIZE * 2 + 2];

    snprintf(padded, sizeof padded, " %s ", word);
    return strstr(words, padded);
}

static double tick_of(const char *word)
{
    return is_among(" s sec secs seconds ", word)            ? 1e9
           : is_among(" ms msec millis milliseconds ", word) ? 1e6
           : is_among(" us usec micros microseconds ", word) ? 1e3
                                                             : is_among(" ns nanoseconds ", word);
}

/* Lower-case words between spaces: "AccX(m/s2)" becomes "acc x mpss ". */
static void separate_words(char words[HEADING_SIZE * 2], struct csv_cell cell)
{
    static const char *const spellings[] = { "m/s2",  "m/s^2", "m/s**2", "m/s/s", "m/sec2",
                                             "ms^-2", "ms-2",  "m s-2",  "m_s2",  "mps2" };
    char text[HEADING_SIZE];

    snprintf(text, sizeof text, "%.*s", cell.size, cell.text);
    for (size_t i = 0; i < ARRAY_SIZE(spellings); i++) {
        char *at = strcasestr(text, spellings[i]);

        if (at)
            memcpy(memset(at, ' ', strlen(spellings[i])), (char[]){ 'm', 'p', 's', 's' }, 4);
    }
    for (const char *at = text; *at; at++) {
        if (at > text && islower(at[-1]) && isupper(*at) && (strchr("XYZ", *at) || islower(at[1])))
            *words++ = ' ';
        *words++ = (char)(isalpha(*at) ? tolower(*at) : ' ');
    }
    *words = '\0';
}

struct heading_words {
    struct column_heading heading;
    unsigned axis_bits;
    bool says_acceleration;
};

/* Before its axis, as in gx, a g is a gyroscope's. */
static bool take_quantity(struct heading_words *found, const char *word, bool leads_axis)
{
    if (is_among(acceleration_words, word))
        return found->says_acceleration = true;
    if (is_among(foreign_words, word) || (leads_axis && streq(word, "g")))
        return found->heading.is_foreign = true;
    return false;
}

/* "x", or one that is joined to a quantity: "accx", "xacc". */
static void take_axis(struct heading_words *found, char *word)
{
    char *last = strchr(word, '\0') - 1, letter = *last;

    *last = '\0';
    if (strchr("xyz", letter) && (last == word || take_quantity(found, word, true)))
        found->axis_bits |= 1U << (letter - 'x');
    *last = letter;
    if (strchr("xyz", *word) && last > word && take_quantity(found, word + 1, false))
        found->axis_bits |= 1U << (*word - 'x');
}

static void take_word(struct heading_words *found, char *word, bool leads_axis)
{
    struct column_heading *heading = &found->heading;

    if (tick_of(word) > 0)
        heading->tick_ns = tick_of(word);
    if (is_among(time_words, word))
        heading->time_rank = 2;
    else if (is_among(doubtful_time_words, word))
        heading->time_rank = MAX(heading->time_rank, 1);
    else if (take_quantity(found, word, leads_axis && !found->says_acceleration))
        return;
    else if (is_among(" g mg mpss ", word))
        heading->unit = streq(word, "g") ? &unit_g : streq(word, "mg") ? &unit_mg : &unit_ms2;
    else
        take_axis(found, word);
}

struct column_heading heading_read(struct csv_cell cell)
{
    struct heading_words found = { { .axis = -1 } };
    struct column_heading *heading = &found.heading;
    char words[HEADING_SIZE * 2], *rest = words, *word;

    separate_words(words, cell);
    while ((word = strsep(&rest, " ")))
        if (*word)
            take_word(&found, word, !found.axis_bits && rest && strpbrk(rest, "xyz"));
    if (__builtin_popcount(found.axis_bits) == 1)
        heading->axis = __builtin_ctz(found.axis_bits);
    /* What is left of a unit such as °/s. */
    heading->is_foreign |= heading->axis >= 0 && heading->tick_ns == 1e9;
    if (heading->axis >= 0 && !heading->is_foreign)
        heading->axis_rank = 1 + (found.says_acceleration || heading->unit);
    if (heading->axis >= 0)
        heading->time_rank = 0;
    return *heading;
}

#include "raw.h"

#include "codec/text.h"

#include <ctype.h>
#include <inttypes.h>

#define DIGITS "0123456789"

enum { TIME_DECIMALS = 6, WORDS_MAX = 4 };

static const char *const way_names[] = {
    [TRAFFIC_IN] = "in",
    [TRAFFIC_RETAINED] = "retained",
    [TRAFFIC_OUT] = "out",
};

const char *raw_way_name(enum traffic_way way)
{
    return way_names[way];
}

void raw_write_traffic(FILE *out, int64_t time_ns, const struct traffic *traffic)
{
    static const char digits[] = DIGITS "abcdef";
    const uint8_t *bytes = traffic->bytes;

    fprintf(out, "%s %s ", UTC_TEXT(time_ns, TIME_DECIMALS), way_names[traffic->way]);
    if (traffic->topic) {
        for (const char *c = traffic->topic; *c; c++)
            fprintf(out, *c > ' ' && *c <= '~' && *c != '%' ? "%c" : "%%%02X", (uint8_t)*c);
        fputc(' ', out);
    }
    for (size_t i = 0; i < traffic->size; i++) {
        fputc(digits[bytes[i] >> 4], out);
        fputc(digits[bytes[i] & 15], out);
    }
    fputs(traffic->size ? "\n" : "-\n", out);
}

void raw_write_loss(FILE *out, int64_t time_ns, uint64_t bytes)
{
    fprintf(out, "%s lost %" PRIu64 "\n", UTC_TEXT(time_ns, TIME_DECIMALS), bytes);
}

/* The byte that two digits stand for, or -1. */
static int read_pair(const char *text)
{
    if (!isxdigit((uint8_t)text[0]) || !isxdigit((uint8_t)text[1]))
        return -1;
    return (int)strtol((char[]){ text[0], text[1], '\0' }, NULL, 16);
}

static bool decode_bytes(char *text, struct traffic *traffic)
{
    traffic->bytes = text;
    if (traffic->topic && streq(text, "-"))
        return true;
    for (const char *from = text; *from; from += 2) {
        int byte = read_pair(from);

        if (byte < 0)
            return false;
        text[traffic->size++] = (char)byte;
    }
    return true;
}

static bool decode_topic(char *text)
{
    for (const char *from = text; *from;) {
        bool is_escape = *from == '%';
        int byte = is_escape ? read_pair(from + 1) : (uint8_t)*from;

        if (byte <= 0)
            return false;
        from += is_escape ? 3 : 1;
        *text++ = (char)byte;
    }
    *text = '\0';
    return true;
}

static bool is_time(const char *text)
{
    for (const char *form = "0000-00-00T00:00:00.000000Z"; *form; form++, text++)
        if (*form == '0' ? !isdigit((uint8_t)*text) : *form != *text)
            return false;
    return !*text;
}

static const char *parse_traffic(struct traffic *traffic, char *const *words, size_t count)
{
    while (!streq(words[1], way_names[traffic->way]))
        if (++traffic->way == ARRAY_SIZE(way_names))
            return "its second word is not in, out, retained or lost";
    if (count == WORDS_MAX && !decode_topic(words[2]))
        return "its topic has a % that stands for no character";
    traffic->topic = count == WORDS_MAX ? words[2] : NULL;
    return decode_bytes(words[count - 1], traffic) ? NULL : "it does not end in whole bytes in hex";
}

const char *raw_line_parse(struct raw_line *line, char *text)
{
    char *words[WORDS_MAX + 1], *rest;
    size_t count = 0;

    *line = (struct raw_line){ RAW_COMMENT };
    while (count <= WORDS_MAX && (words[count] = strtok_r(count ? NULL : text, " \t\r", &rest)))
        count++;
    if (count == 0 || *words[0] == '#')
        return NULL;
    if (!is_time(words[0]))
        return "it does not begin with a time";
    if (count < 3 || count > WORDS_MAX)
        return "it does not have three or four words";
    line->time = words[0];
    if (!streq(words[1], "lost")) {
        line->kind = RAW_TRAFFIC;
        return parse_traffic(&line->traffic, words, count);
    }
    line->kind = RAW_LOSS;
    line->lost = words[2];
    return count == 3 && !words[2][strspn(words[2], DIGITS)] ? NULL : "it has no count of bytes";
}

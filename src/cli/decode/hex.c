#include "hex.h"

#include <ctype.h>

#define HEX_DIGITS "0123456789abcdefABCDEF"
#define BLANKS " \t"
#define SEPARATORS BLANKS ",;:-|[](){}<>\"'`"

/* Text from `at` up to `end`, within a string that goes on at least so far. */
struct span {
    const char *at, *end;
};

static size_t span_size(struct span span)
{
    return (size_t)(span.end - span.at);
}

static const char *skip(struct span span, const char *set, bool in_set)
{
    while (span.at < span.end && (strchr(set, *span.at) != NULL) == in_set)
        span.at++;
    return span.at;
}

static struct span trim(struct span span)
{
    span.at = skip(span, BLANKS, true);
    while (span.end > span.at && strchr(BLANKS, span.end[-1]))
        span.end--;
    return span;
}

/* Take the next word off `rest`. It is empty at the end. */
static struct span next_word(struct span *rest, const char *separators)
{
    struct span word = { skip(*rest, separators, true), rest->end };

    rest->at = word.end = skip(word, separators, false);
    return word;
}

static uint8_t digit_value(char digit)
{
    return (uint8_t)(isdigit((unsigned char)digit) ? digit - '0' : (digit | 0x20) - 'a' + 10);
}

/* "fe", "f", "fe0702", "0xFE" or "\xfe\x07". Returns false if it is anything else. */
static bool read_hex_word(struct span word, uint8_t *bytes, size_t *size)
{
    while (word.at < word.end) {
        size_t digits;

        if (span_size(word) > 2 && strchr("0\\", word.at[0]) && (word.at[1] | 0x20) == 'x')
            word.at += 2;
        digits = (size_t)(skip(word, HEX_DIGITS, true) - word.at);
        if (digits == 0 || (digits > 1 && digits % 2))
            return false;
        if (digits == 1)
            bytes[(*size)++] = digit_value(*word.at++);
        for (; digits >= 2; digits -= 2, word.at += 2)
            bytes[(*size)++] = (uint8_t)(digit_value(word.at[0]) << 4 | digit_value(word.at[1]));
    }
    return true;
}

/* Beanair prints OTACs in decimal: 244-184-94-0. Three digits cannot be a byte in hex. */
static bool read_decimal(struct span rest, uint8_t *bytes, size_t *size)
{
    bool is_decimal = false;

    *size = 0;
    for (struct span word; span_size(word = next_word(&rest, SEPARATORS));) {
        unsigned long value = strtoul(word.at, NULL, 10);

        if (skip(word, "0123456789", true) != word.end || span_size(word) > 3 || value > UINT8_MAX)
            return false;
        is_decimal |= value >= 100;
        bytes[(*size)++] = (uint8_t)value;
    }
    return is_decimal;
}

/* Returns NULL, or the word that is not hex. */
static const char *read_numbers(struct span rest, uint8_t *bytes, size_t *size)
{
    if (read_decimal(rest, bytes, size))
        return NULL;
    *size = 0;
    for (struct span word; span_size(word = next_word(&rest, SEPARATORS));)
        if (!read_hex_word(word, bytes, size))
            return word.at;
    return NULL;
}

/* The bytes of a line of xxd or hexdump -C, without the offset before and the text after them. */
static struct span strip_dump(struct span line)
{
    const char *after = skip(line, HEX_DIGITS, true);
    struct span body = { after + 2, line.end };
    const char *text;

    if (after - line.at != 8 || after[-1] != '0' || line.end - after < 2)
        return line;
    if (strncmp(after, ": ", 2) == 0) {
        text = memmem(body.at, span_size(body), "  ", 2);
        return (struct span){ body.at, text ? text : body.end };
    }
    text = memchr(body.at, '|', span_size(body));
    return strncmp(after, "  ", 2) == 0 && text ? (struct span){ body.at, text } : line;
}

static bool is_json(struct span text)
{
    const char *next = skip((struct span){ text.at + 1, text.end }, BLANKS, true);

    return *text.at == '{' && (next == text.end || *next == '"' || *next == '}');
}

static bool is_modbus_ascii(struct span text)
{
    return *text.at == ':' && span_size(text) >= 7 &&
           skip((struct span){ text.at + 1, text.end }, HEX_DIGITS, true) == text.end;
}

static const char *read_payload(struct span text, uint8_t *bytes, struct hex_line *line)
{
    size_t *size = &line->size;

    text = trim(text);
    *size = span_size(text);
    line->is_json = *size && is_json(text);
    if (line->is_json || (*size && is_modbus_ascii(text))) {
        memcpy(bytes, text.at, *size);
        if (*text.at == ':')
            bytes[(*size)++] = '\r';
        bytes[(*size)++] = '\n';
        return NULL;
    }
    text = strip_dump(text);
    text.end = skip(text, "#", false);
    return read_numbers(text, bytes, size);
}

/* A table's row: the first cell that has a frame's worth of bytes, named by the one before it. */
static bool read_cells(struct hex_line *line, uint8_t *bytes, struct span rest)
{
    struct span before = { 0 };

    for (struct span cell; span_size(cell = next_word(&rest, "\t")); before = trim(cell)) {
        if (!read_payload(cell, bytes, line) && line->size >= 4) {
            line->label = before.at;
            line->label_size = span_size(before);
            return true;
        }
    }
    return false;
}

/* A first word, such as a name; or a later one, after a time stamp, that is plainly no byte. */
static bool may_end_label(struct span word, const char *start, const char *bad)
{
    if (word.at == start && bad < word.end)
        return true;
    return memchr(word.at, '/', span_size(word)) || (bad < word.end && strchr(":>=", word.end[-1]));
}

const char *hex_line_parse(struct hex_line *line, uint8_t *bytes, const char *text)
{
    struct span whole = trim((struct span){ text, text + strlen(text) }), rest = whole;
    const char *bad;

    *line = (struct hex_line){ .is_dump = strip_dump(whole).at != whole.at };
    if (strncmp(whole.at, "//", 2) == 0 || strncmp(whole.at, "```", 3) == 0)
        return NULL;
    bad = read_payload(whole, bytes, line);
    if (!bad)
        return NULL;
    if (read_cells(line, bytes, whole))
        return NULL;
    for (struct span word; span_size(word = next_word(&rest, BLANKS)) && rest.at < rest.end;) {
        const char *later;

        if (!may_end_label(word, whole.at, bad))
            continue;
        later = read_payload(rest, bytes, line);
        if (!later && line->size) {
            line->label = word.at;
            line->label_size = span_size(word);
            return NULL;
        }
        bad = later ? later : bad;
    }
    return bad;
}

#include "text/encoding.h"

#include "text/utf8.h"

struct text_stream text_stream_for(const void *start, size_t size)
{
    /* UTF-32 comes first, since one of its marks begins with one of UTF-16's. */
    static const struct {
        const char *mark;
        struct text_stream stream;
    } marks[] = {
        { "\xFF\xFE\0\0", { 4, false, 4 } }, { "\0\0\xFE\xFF", { 4, true, 4 } },
        { "\xFF\xFE", { 2, false, 2 } },     { "\xFE\xFF", { 2, true, 2 } },
        { "\xEF\xBB\xBF", { 1, false, 3 } },
    };
    const uint8_t *bytes = start;

    for (size_t i = 0; i < ARRAY_SIZE(marks); i++) {
        size_t mark_size = marks[i].stream.mark_left;

        if (size >= mark_size && memcmp(bytes, marks[i].mark, mark_size) == 0)
            return marks[i].stream;
    }
    /* Without a mark, UTF-16 shows by the zero beside its first letter. */
    if (size >= 2 && !bytes[0] != !bytes[1])
        return (struct text_stream){ .width = 2, .is_big_endian = !bytes[0] };
    return (struct text_stream){ .width = 1 };
}

static char *put(struct text_stream *stream, char *to, uint32_t code)
{
    bool ends_crlf = code == '\n' && stream->after_cr;

    stream->after_cr = code == '\r';
    if (ends_crlf)
        return to;
    if (stream->width == 1 || code < 0x80) {
        *to = (char)(code == '\r' ? '\n' : code);
        return to + 1;
    }
    stream->is_damaged |= !utf8_can_hold(code);
    return utf8_write(to, utf8_can_hold(code) ? code : 0xFFFD);
}

static char *take_unit(struct text_stream *stream, char *to, uint32_t unit)
{
    uint32_t first_half = stream->first_half;

    stream->first_half = stream->width == 2 && (unit & 0xFC00) == 0xD800 ? unit : 0;
    if (first_half && (unit & 0xFC00) == 0xDC00)
        return put(stream, to, 0x10000 + ((first_half & 0x3FF) << 10 | (unit & 0x3FF)));
    if (first_half)
        to = put(stream, to, first_half);
    return stream->first_half ? to : put(stream, to, unit);
}

size_t text_stream_convert(struct text_stream *stream, const void *bytes, size_t size, char *to)
{
    size_t skipped = MIN(size, stream->mark_left);
    char *end = to;

    stream->mark_left -= (unsigned)skipped;
    /* Most text needs nothing done, and a recording may be a gigabyte of it. */
    if (stream->width == 1 && !stream->after_cr && size > 0 && !memchr(bytes, '\r', size)) {
        memcpy(to, (const char *)bytes + skipped, size - skipped);
        return size - skipped;
    }
    for (size_t i = skipped; i < size; i++) {
        unsigned place = stream->is_big_endian ? stream->width - 1 - stream->held : stream->held;

        stream->unit |= (uint32_t)((const uint8_t *)bytes)[i] << (8 * place);
        stream->held++;
        if (stream->held == stream->width) {
            end = take_unit(stream, end, stream->unit);
            stream->unit = stream->held = 0;
        }
    }
    assert((size_t)(end - to) <= TEXT_ROOM(size));
    return (size_t)(end - to);
}

bool text_stream_is_sound(const struct text_stream *stream)
{
    return !stream->is_damaged && !stream->held && !stream->first_half;
}

char *text_convert(const void *bytes, size_t size, bool *is_damaged)
{
    struct text_stream stream = text_stream_for(bytes, size);
    char *text = malloc(TEXT_ROOM(size) + 1);
    size_t kept = 0;

    if (!text)
        return NULL;
    size = text_stream_convert(&stream, bytes, size, text);
    for (size_t i = 0; i < size; i++)
        if (text[i])
            text[kept++] = text[i];
    text[kept] = '\0';
    *is_damaged = kept < size || !text_stream_is_sound(&stream);
    return text;
}

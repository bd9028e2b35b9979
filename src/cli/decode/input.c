#include "input.h"

#include "hex.h"

#define INPUT_MAX (256 * MIB) /* of a binary capture, and of a line */

enum { PIECE_MAX = 4096, WORD_SHOWN = 20 };

static void append(struct decode_input *input, struct buffer *buffer, const void *bytes,
                   size_t size)
{
    if (input->state == READ_FAILED)
        return;
    if (buffer->size + size > INPUT_MAX || buffer_append(buffer, bytes, size) < 0) {
        decoder_warn(input->decoder, "too much in one piece (the limit is 256 MiB); split it");
        input->decoder->failures++;
        input->state = READ_FAILED;
    }
}

static void end_run(struct decoder *decoder)
{
    if (decoder->run.size)
        frames_print(decoder);
    decoder->run.size = 0;
    decoder->run_line = decoder->run_last_line = 0;
    *decoder->topic = '\0';
}

static void extend_run(struct decode_input *input, const void *bytes, size_t size)
{
    struct decoder *decoder = input->decoder;

    if (!decoder->run.size)
        decoder->run_line = input->line_number;
    decoder->run_last_line = input->line_number;
    append(input, &decoder->run, bytes, size);
}

static bool run_is_whole(const struct decoder *decoder)
{
    return frames_are_whole(decoder, decoder->run.data, decoder->run.size);
}

/* A line goes with those before it, unless it is whole without them and not with them. */
static void take_bytes(struct decode_input *input, const uint8_t *bytes, size_t size)
{
    struct decoder *decoder = input->decoder;
    size_t held = decoder->run.size, last_line = decoder->run_last_line;

    extend_run(input, bytes, size);
    if (held && !run_is_whole(decoder) && frames_are_whole(decoder, bytes, size)) {
        decoder->run.size = held;
        decoder->run_last_line = last_line;
        end_run(decoder);
        extend_run(input, bytes, size);
    }
    if (run_is_whole(decoder))
        end_run(decoder);
}

static void refuse_line(struct decode_input *input, const char *word)
{
    struct decoder *decoder = input->decoder;
    char shown[WORD_SHOWN + 1];
    size_t size = strcspn(word, " \t,");

    end_run(decoder);
    copy_printable(shown, word, MIN(size, WORD_SHOWN));
    decoder->run_line = input->line_number;
    decoder_warn(decoder,
                 "\"%s%s\" is not whole bytes in hex; a line is an optional topic and "
                 "then pairs of digits, or JSON",
                 shown, size > WORD_SHOWN ? "..." : "");
    decoder->failures++;
    decoder->run_line = 0;
}

/* Within a JSON object that is spread over lines, only the start of another is not part of it. */
static bool continues_json(const struct decode_input *input, const char *text)
{
    return input->decoder->run.size && input->run_is_json && *text && strchr(" \t\"}]", *text);
}

static void take_line(struct decode_input *input, const char *text, size_t size)
{
    struct decoder *decoder = input->decoder;
    AUTO_FREE uint8_t *bytes = malloc(size + 2);
    struct hex_line line = { 0 };
    const char *bad;

    if (continues_json(input, text)) {
        extend_run(input, text, size);
        if (run_is_whole(decoder))
            end_run(decoder);
    } else if ((bad = bytes ? hex_line_parse(&line, bytes, text) : text)) {
        refuse_line(input, bad);
    } else {
        /* hexdump's last line is only the size. */
        if (input->after_dump && !line.is_dump && size == 8)
            line.size = 0;
        input->after_dump = line.is_dump;
        input->run_is_json = line.is_json;
        if (line.label_size || line.is_json || !line.size)
            end_run(decoder);
        if (line.label_size)
            decoder_set_topic(decoder, line.label, line.label_size);
        if (line.size)
            take_bytes(input, bytes, line.size);
    }
}

/* Word processors and web pages put these in place of what was typed. Terminals add colour. */
static void simplify(struct buffer *line)
{
    static const char *const forms[][2] = {
        { "\uFEFF", "" },  { "\u200B", "" },  { "\u00A0", " " }, { "\u202F", " " },
        { "\u2011", "-" }, { "\u2013", "-" }, { "\x1A", "" },
    };
    char *to = (char *)line->data;

    for (const char *from = to; *from;) {
        size_t i = *from > ' ' && *from <= '~' ? ARRAY_SIZE(forms) : 0;

        while (i < ARRAY_SIZE(forms) && strncmp(from, forms[i][0], strlen(forms[i][0])) != 0)
            i++;
        if (strncmp(from, "\x1B[", 2) == 0) {
            from += 2 + strspn(from + 2, "0123456789;");
            from += *from != '\0';
        } else if (i == ARRAY_SIZE(forms)) {
            *to++ = *from++;
        } else {
            to = mempcpy(to, forms[i][1], strlen(forms[i][1]));
            from += strlen(forms[i][0]);
        }
    }
    *to = '\0';
    line->size = (size_t)(to - (char *)line->data);
}

/* Returns false if it is not of a raw recording. One may follow on other text, or on another. */
static bool take_recorded_line(struct decode_input *input, char *text)
{
    struct decoder *decoder = input->decoder;
    int r = recording_input_detect(decoder, text);

    if (r < 0)
        input->state = READ_FAILED;
    if (r > 0) {
        end_run(decoder);
        recording_input_finish(&input->recording, decoder);
        input->is_recording = true;
    } else if (r == 0 && input->is_recording) {
        decoder->run_line = input->line_number;
        recording_input_take(&input->recording, decoder, text);
    }
    return r != 0 || input->is_recording;
}

static void end_line(struct decode_input *input)
{
    append(input, &input->line, "", 1);
    if (input->state != READ_FAILED) {
        simplify(&input->line);
        input->line_number++;
        if (!take_recorded_line(input, (char *)input->line.data))
            take_line(input, (const char *)input->line.data, input->line.size);
    }
    input->line.size = 0;
}

/* Every binary frame of ours has a control character. Text without a mark must begin in ASCII. */
static bool is_text(struct text_stream stream, const uint8_t *bytes, size_t size)
{
    size_t ascii_size = stream.width > 1 && !stream.mark_left ? 8 : 0;
    char text[TEXT_ROOM(PIECE_MAX)];

    if (stream.width == 4) /* a Modbus TCP frame can begin like UTF-32 */
        return false;
    size = text_stream_convert(&stream, bytes, MIN(size, PIECE_MAX), text);
    for (size_t i = 0; i < size; i++) {
        uint8_t byte = (uint8_t)text[i];

        if (!byte || byte == 0x7F || (byte < ' ' && !strchr("\t\n\x1A\x1B", byte)))
            return false;
        if (i < ascii_size && byte > '~')
            return false;
    }
    return true;
}

static void sniff(struct decode_input *input, const uint8_t *bytes, size_t size)
{
    input->text = text_stream_for(bytes, size);
    if (input->decoder->options.input != INPUT_BINARY && is_text(input->text, bytes, size)) {
        input->state = READ_TEXT;
    } else {
        input->text = (struct text_stream){ .width = 1 };
        input->state = input->decoder->options.input == INPUT_TEXT ? READ_TEXT : READ_BINARY;
    }
}

static void take_text(struct decode_input *input, const uint8_t *bytes, size_t size)
{
    char text[TEXT_ROOM(PIECE_MAX)];

    size = text_stream_convert(&input->text, bytes, size, text);
    for (size_t i = 0; i < size; i++)
        if (text[i] == '\n')
            end_line(input);
        else
            append(input, &input->line, text[i] ? &text[i] : "?", 1);
}

bool input_feed(struct decode_input *input, const void *bytes, size_t size)
{
    if (input->state == READ_NOTHING)
        sniff(input, bytes, size);
    if (input->state == READ_BINARY)
        append(input, &input->decoder->run, bytes, size);
    for (size_t at = 0; at < size && input->state == READ_TEXT; at += PIECE_MAX)
        take_text(input, (const uint8_t *)bytes + at, MIN(size - at, PIECE_MAX));
    return input->state != READ_FAILED;
}

void input_finish(struct decode_input *input)
{
    if (input->line.size)
        end_line(input);
    if (input->state == READ_FAILED)
        input->decoder->run.size = 0;
    recording_input_finish(&input->recording, input->decoder);
    end_run(input->decoder);
    buffer_free(&input->line);
    buffer_free(&input->decoder->run);
}

/* A raw recording: any text is decoded safely, and any topic and bytes come back as written. */
#include "cli/decode/input.h"
#include "cli/record/raw.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

static void decode(const void *text, size_t size)
{
    static const char heading[] = RAW_MARK "1\n";
    FILE *nowhere = fopen("/dev/null", "we");
    struct decoder decoder = { .out = nowhere, .errors = nowhere, .name = "input" };
    struct decode_input input = { &decoder };

    input_feed(&input, heading, strlen(heading));
    input_feed(&input, text, size);
    input_finish(&input);
    fclose(nowhere);
}

/* The topic is what comes before the first NUL. Without one, the bytes are a serial port's. */
static void write_and_read(const uint8_t *data, size_t size)
{
    size_t topic_size = strnlen((const char *)data, size);
    bool has_topic = topic_size > 0 && topic_size < size;
    size_t start = has_topic ? topic_size + 1 : 0, text_size;
    struct traffic traffic = { size % 3, has_topic ? (const char *)data : NULL, data + start,
                               size - start };
    AUTO_FREE char *text = NULL;
    FILE *out = open_memstream(&text, &text_size);
    struct raw_line line;
    const char *mistake;

    raw_write_traffic(out, 0, &traffic);
    fclose(out);
    decode(text, text_size);
    text[text_size - 1] = '\0';
    mistake = raw_line_parse(&line, text);
    assert(!mistake && line.kind == RAW_TRAFFIC && line.traffic.way == traffic.way);
    assert(has_topic ? streq(line.traffic.topic, traffic.topic) : !line.traffic.topic);
    assert(line.traffic.size == traffic.size &&
           memcmp(line.traffic.bytes, traffic.bytes, traffic.size) == 0);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    if (size) {
        decode(data, size);
        write_and_read(data, size);
    }
    return 0;
}

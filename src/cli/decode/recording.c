#include "recording.h"

#include "../record/raw.h"
#include "ciss.h"

int recording_input_detect(struct decoder *decoder, const char *text)
{
    if (strncmp(text, RAW_MARK, strlen(RAW_MARK)) != 0)
        return 0;
    if (strtol(text + strlen(RAW_MARK), NULL, 10) == RAW_VERSION)
        return 1;
    decoder_warn(decoder, "this recording is not of version %d; use a newer sensorgw", RAW_VERSION);
    decoder->failures++;
    return -ENOTSUP;
}

static void print_bytes(struct decoder *decoder, const char *time, const struct traffic *traffic)
{
    decoder->recorded = time;
    decoder->direction = raw_way_name(traffic->way);
    decoder_set_topic(decoder, traffic->topic, traffic->topic ? strlen(traffic->topic) : 0);
    if (buffer_append(&decoder->run, traffic->bytes, traffic->size) < 0) {
        decoder_warn(decoder, "%s", strerror(ENOMEM));
        decoder->failures++;
    } else if (traffic->size) {
        frames_print(decoder);
    }
    decoder->run.size = 0;
    decoder->recorded = decoder->direction = NULL;
    *decoder->topic = '\0';
}

static void report_noise(struct recording_input *input, struct decoder *decoder,
                         enum traffic_way way)
{
    size_t *skipped = &input->streams[way].skipped;

    if (*skipped)
        decoder_warn(decoder, "skipped %zu bytes %s, which are in no sound ciss frame", *skipped,
                     way == TRAFFIC_OUT ? "to the sensor" : "from the sensor");
    *skipped = 0;
}

/* The only sensor on a serial port is the CISS. */
static void print_held(struct recording_input *input, struct decoder *decoder, enum traffic_way way,
                       bool is_last)
{
    struct buffer *held = &input->streams[way].held;

    while (held->size && (is_last || !ciss_is_unfinished(held->data, held->size))) {
        size_t size = ciss_protocol.measure(&(struct frame){ held->data, held->size });

        if (size) {
            report_noise(input, decoder, way);
            print_bytes(decoder, input->time, &(struct traffic){ way, NULL, held->data, size });
        } else {
            input->streams[way].skipped++;
        }
        buffer_consume(held, MAX(size, 1));
    }
}

void recording_input_finish(struct recording_input *input, struct decoder *decoder)
{
    for (enum traffic_way way = TRAFFIC_IN; way <= TRAFFIC_OUT; way++) {
        print_held(input, decoder, way, true);
        report_noise(input, decoder, way);
        buffer_free(&input->streams[way].held);
    }
}

void recording_input_take(struct recording_input *input, struct decoder *decoder, char *text)
{
    struct raw_line line;
    const struct traffic *traffic = &line.traffic;
    const char *mistake = raw_line_parse(&line, text);

    if (!mistake && line.kind == RAW_TRAFFIC && !traffic->topic &&
        buffer_append(&input->streams[traffic->way].held, traffic->bytes, traffic->size) < 0)
        mistake = strerror(ENOMEM);
    /* No frame goes on across a hole. */
    if (mistake || line.kind == RAW_LOSS)
        recording_input_finish(input, decoder);
    if (mistake) {
        decoder_warn(decoder, "this line of the recording is damaged: %s", mistake);
        decoder->failures++;
    } else if (line.kind == RAW_LOSS) {
        decoder_warn(decoder, "the recording lost %.20s bytes here, at %s", line.lost, line.time);
    } else if (line.kind == RAW_TRAFFIC && traffic->topic) {
        print_bytes(decoder, line.time, traffic);
    } else if (line.kind == RAW_TRAFFIC) {
        snprintf(input->time, sizeof input->time, "%s", line.time);
        print_held(input, decoder, traffic->way, false);
    }
}

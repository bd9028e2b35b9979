#include "beanair.h"

#include "codec/beanair_log.h"
#include "codec/text.h"

enum { OTAC_HEADER_SIZE = 9, DIAGNOSTIC_CHANNELS_MAX = 32 };

enum frame_kind { NOTHING, WILL, DATA, PROFILE, DIAGNOSTIC, LOG, OTAC };

static int topic_of(const struct frame *frame)
{
    uint64_t mac;

    return beanair_parse_topic(frame->topic, &mac);
}

static bool is_dated(const struct frame *frame, size_t size)
{
    struct beanair_diagnostic diagnostic;
    int64_t time_ns;

    return beanair_diagnostic_decode(&diagnostic, frame->bytes, size) == 0 &&
           beanair_date_to_utc(&diagnostic.date, 0, &time_ns) == 0;
}

/* Where a profile has its id, a diagnostic has the low byte of its year. */
static enum frame_kind kind_of_envelope(const struct frame *frame, size_t size)
{
    struct beanair_log_frame log;
    struct beanair_config profile;
    int r = beanair_log_decode(&log, frame->bytes, size);

    if (r != -ENOMSG)
        return r == 0 ? LOG : NOTHING;
    if (topic_of(frame) != BEANAIR_TOPIC_CREATE && is_dated(frame, size))
        return DIAGNOSTIC;
    r = beanair_profile_decode(&profile, frame->bytes, size);
    return r == 0 || r == -ENOMSG ? PROFILE : NOTHING;
}

static bool has_device_type(const struct frame *frame)
{
    return frame->bytes[0] >= BEANAIR_AX_3D && frame->bytes[0] <= BEANAIR_AX_3DS;
}

/* A payload that has no length of its own ends with the line that mosquitto_sub gives it. */
static size_t line_size(const struct frame *frame)
{
    const uint8_t *end = memchr(frame->bytes, '\n', frame->size);

    return end ? (size_t)(end - frame->bytes) : frame->size;
}

static enum frame_kind identify(const struct frame *frame, size_t *size)
{
    struct beanair_diagnostic diagnostic;
    struct beanair_config otac;
    int topic = topic_of(frame);

    *size = frame->size;
    if (topic == BEANAIR_TOPIC_WILL) {
        *size = line_size(frame);
        return *size <= BEANAIR_TEXT_MAX && !memchr(frame->bytes, '/', *size) ? WILL : NOTHING;
    }
    if ((*size = beanair_envelope_size(frame->bytes, frame->size)))
        return kind_of_envelope(frame, *size);
    if ((topic < 0 || topic == BEANAIR_TOPIC_OTAC) &&
        beanair_otac_decode(&otac, frame->bytes, frame->size) == 0) {
        *size = OTAC_HEADER_SIZE + (size_t)frame->bytes[OTAC_HEADER_SIZE - 1];
        return OTAC;
    }
    if (topic <= BEANAIR_TOPIC_STREAMING && has_device_type(frame) &&
        (*size = beanair_data_size(frame->bytes, frame->size)))
        return DATA;
    /* The first bytes of a diagnostic are reserved, so they may be no header. */
    if (is_dated(frame, frame->size) &&
        beanair_diagnostic_decode(&diagnostic, frame->bytes, frame->size) == 0 &&
        diagnostic.channel_count <= DIAGNOSTIC_CHANNELS_MAX) {
        *size = MIN(frame->size, BEANAIR_DIAGNOSTIC_SIZE + diagnostic.channel_count);
        return DIAGNOSTIC;
    }
    return NOTHING;
}

static size_t measure(const struct frame *start)
{
    size_t size;

    return identify(start, &size) == NOTHING ? 0 : size;
}

static const char *unit_of(size_t channel)
{
    return channel < BEANAIR_INC_X ? "g" : channel < BEANAIR_CHANNELS ? "°" : "";
}

static void add_samples(cJSON *json, const struct beanair_stream *stream)
{
    const uint8_t *sample = stream->samples;

    for (uint32_t i = 0; i < stream->rows; i++) {
        cJSON *row = json_add_row(json);
        int64_t time_ns = beanair_stream_time(stream, beanair_stream_index(stream) + i);

        cJSON_AddStringToObject(row, "time", UTC_TEXT(time_ns, 1000 % stream->rate_hz ? 6 : 3));
        for (size_t channel = 0; channel < BEANAIR_BITMAP_CHANNELS; channel++) {
            if (!(stream->bitmap >> channel & 1))
                continue;
            cJSON_AddNumberToObject(row, BEANAIR_CHANNEL_NAME(channel),
                                    beanair_get_sample(sample) / 1000.0);
            json_add_unit(json, BEANAIR_CHANNEL_NAME(channel), unit_of(channel));
            sample += BEANAIR_SAMPLE_SIZE;
        }
    }
}

static void describe_data(const struct frame *frame, cJSON *json)
{
    struct beanair_data data;
    cJSON *count;

    beanair_data_decode(&data, frame->bytes, frame->size);
    json_merge(json, beanair_data_to_json(&data));
    /* Here "rows" are the rows themselves. */
    if ((count = cJSON_DetachItemFromObjectCaseSensitive(json, "rows")))
        cJSON_AddItemToObject(json, "rows_per_frame", count);
    if (beanair_is_stream(data.type))
        add_samples(json, &data.stream);
    else if (data.type == BEANAIR_FRAME_LDC_MATH)
        json_add_unit(json, "value", unit_of(data.ldc_math.channel));
    else if (data.type != BEANAIR_FRAME_DYNAMIC_MATH)
        json_add_unit(json, "value", unit_of(data.reading.channel));
}

static void describe_config(cJSON *json, const char *kind, const char *name,
                            const struct beanair_config *config, cJSON *fields)
{
    char type[64];

    if (name)
        snprintf(type, sizeof type, "%s_%s", kind, name);
    else
        snprintf(type, sizeof type, "%s_unknown_%02X", kind, config->id);
    cJSON_AddStringToObject(json, "type", type);
    if (!json_get(fields, "mac"))
        cJSON_AddStringToObject(json, "mac", MAC_TEXT(config->mac));
    json_merge(json, fields);
}

/* Only the file's first frame says which channels these are. */
static void describe_log(const struct frame *frame, cJSON *json)
{
    struct beanair_log_frame log;
    cJSON *samples;

    beanair_log_decode(&log, frame->bytes, frame->size);
    cJSON_AddStringToObject(json, "type", log.part == BEANAIR_LOG_FIRST ? "log_first" : "log_data");
    cJSON_AddStringToObject(json, "mac", MAC_TEXT(log.mac));
    json_merge(json, beanair_log_to_json(&log));
    samples = log.sample_count ? cJSON_AddArrayToObject(json, "samples") : NULL;
    for (size_t i = 0; samples && i < log.sample_count; i++)
        cJSON_AddItemToArray(
            samples,
            cJSON_CreateNumber(beanair_get_sample(log.samples + i * BEANAIR_SAMPLE_SIZE) / 1000.0));
}

static void describe_diagnostic(const struct frame *frame, cJSON *json)
{
    struct beanair_diagnostic diagnostic;

    beanair_diagnostic_decode(&diagnostic, frame->bytes, frame->size);
    cJSON_AddStringToObject(json, "type", "diagnostic");
    if (diagnostic.mac)
        cJSON_AddStringToObject(json, "mac", MAC_TEXT(diagnostic.mac));
    json_merge(json, beanair_diagnostic_to_json(&diagnostic));
}

static void describe(const struct frame *frame, cJSON *json)
{
    struct beanair_config config;
    size_t size;

    switch (identify(frame, &size)) {
    case DATA:
        describe_data(frame, json);
        break;
    case PROFILE:
        beanair_profile_decode(&config, frame->bytes, frame->size);
        describe_config(json, "profile", beanair_profile_name(config.id), &config,
                        beanair_profile_to_json(&config));
        break;
    case OTAC:
        beanair_otac_decode(&config, frame->bytes, frame->size);
        describe_config(json, "otac", beanair_otac_name(config.id), &config,
                        beanair_otac_to_json(&config));
        break;
    case DIAGNOSTIC:
        describe_diagnostic(frame, json);
        break;
    case LOG:
        describe_log(frame, json);
        break;
    default:
        cJSON_AddStringToObject(json, "type", "will");
    }
}

static const char *explain(const struct frame *start, char room[REASON_SIZE])
{
    struct beanair_config config;
    struct beanair_data data;
    int topic = topic_of(start);
    int r = beanair_profile_decode(&config, start->bytes, start->size);
    bool has_header = r != -EPROTO && start->size > 4;

    if (!has_header && topic < 0 && start->options->family != FAMILY_BEANAIR)
        return NULL;
    if (!has_header && topic <= BEANAIR_TOPIC_STREAMING && has_device_type(start))
        r = beanair_data_decode(&data, start->bytes, start->size);
    else if (!has_header && (topic < 0 || topic == BEANAIR_TOPIC_OTAC))
        r = beanair_otac_decode(&config, start->bytes, start->size);
    snprintf(room, REASON_SIZE, "it %s", beanair_refusal(r));
    return room;
}

const struct protocol beanair_protocol = {
    .name = "beanair",
    .family = FAMILY_BEANAIR,
    .measure = measure,
    .describe = describe,
    .explain = explain,
};

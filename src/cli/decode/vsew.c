#include "vsew.h"

#include "codec/text.h"
#include "codec/vsew.h"
#include "cursor.h"

enum { VITALS_SIZE = 32, SETTINGS_SIZE = 28, DATA_HEADER_SIZE = 48 };

static enum vsew_type type_by_topic(const struct frame *frame)
{
    struct vsew_topic topic;

    return vsew_topic_parse(&topic, frame->topic) < 0 ? VSEW_UNKNOWN : topic.type;
}

static int decode(struct vsew_message *message, const struct frame *frame, size_t size)
{
    return vsew_decode(message, type_by_topic(frame), frame->bytes, MIN(size, frame->size));
}

/* A Data header ends with the count of its values. */
static size_t data_size(const struct frame *start)
{
    struct reader in = reader_over(start->bytes, start->size);
    uint32_t count;

    read_span(&in, DATA_HEADER_SIZE - sizeof count);
    count = read_u32le(&in);
    return DATA_HEADER_SIZE + sizeof(float) * MIN(count, VSEW_VALUES_MAX);
}

static size_t measure(const struct frame *start)
{
    size_t sizes[] = { SETTINGS_SIZE, VITALS_SIZE, data_size(start) };
    struct vsew_message message;

    for (size_t i = 0; i < ARRAY_SIZE(sizes); i++)
        if (sizes[i] <= start->size && decode(&message, start, sizes[i]) == 0)
            return sizes[i];
    return 0;
}

static void add_manifest(cJSON *json, uint16_t manifest)
{
    char text[sizeof "0xFFFF"];

    snprintf(text, sizeof text, "0x%04X", manifest);
    cJSON_AddStringToObject(json, "manifest", text);
}

static void describe_vitals(const struct vsew_vitals *vitals, cJSON *json)
{
    cJSON_AddStringToObject(json, "time", UTC_TEXT(vitals->utc_ns, 0));
    cJSON_AddNumberToObject(json, "clock_error_s", vitals->clock_error_s);
    json_add_float(json, "battery_v", vitals->battery_v);
    json_add_float(json, "celsius", vitals->temperature_c);
    json_add_float(json, "rssi_dbm", vitals->rssi_dbm);
}

static void describe_setup(const struct vsew_setup *setup, cJSON *json)
{
    struct vsew_column columns[VSEW_COLUMNS_MAX];
    size_t count = vsew_columns(setup->manifest, columns);
    cJSON *names = cJSON_AddArrayToObject(json, "channels");

    for (size_t i = 0; names && i < count; i++)
        cJSON_AddItemToArray(names, cJSON_CreateString(columns[i].name));
    add_manifest(json, setup->manifest);
    cJSON_AddNumberToObject(json, "timezone_s", setup->timezone_s);
    json_add_float(json, "tau_s", setup->tau_s);
    cJSON_AddNumberToObject(json, "interval_s", ns_to_seconds(setup->interval_ticks * VSEW_TICK));
    json_add_float(json, "trigger", setup->trigger);
    cJSON_AddNumberToObject(json, "trigger_timeout_s", setup->trigger_timeout_s);
}

static void describe_data(const struct vsew_data *data, cJSON *json)
{
    struct vsew_column columns[VSEW_COLUMNS_MAX];
    const float *value = data->values;

    cJSON_AddStringToObject(json, "start", UTC_TEXT(data->start_ns, 3));
    cJSON_AddNumberToObject(json, "first_frame", data->first_frame);
    json_add_float(json, "interval_s", data->interval_s);
    cJSON_AddNumberToObject(json, "sampling_hz", data->sampling_hz);
    add_manifest(json, data->manifest);
    json_add_float(json, "high_pass_hz", data->high_pass_hz);
    json_add_float(json, "low_pass_hz", data->low_pass_hz);
    json_add_float(json, "kbf_hz", data->kbf_hz);
    json_add_float(json, "tau_s", data->tau_s);
    vsew_columns(data->manifest, columns);
    for (size_t frame = 0; frame < data->frames; frame++) {
        cJSON *row = json_add_row(json);

        cJSON_AddStringToObject(row, "time", UTC_TEXT(vsew_frame_time(data, frame), 6));
        for (size_t i = 0; i < data->columns; i++) {
            json_add_float(row, columns[i].name, vsew_value_decode(data->manifest, *value++));
            json_add_unit(json, columns[i].name, data->manifest & VSEW_VELOCITY ? "mm/s" : "g");
        }
    }
}

static void describe(const struct frame *frame, cJSON *json)
{
    struct vsew_message message;

    decode(&message, frame, frame->size);
    cJSON_AddStringToObject(json, "type", vsew_type_name(message.type));
    if (message.type == VSEW_VITALS)
        describe_vitals(&message.vitals, json);
    else if (message.type == VSEW_DATA)
        describe_data(&message.data, json);
    else
        describe_setup(&message.setup, json);
}

static const char *explain(const struct frame *start, char room[REASON_SIZE])
{
    struct vsew_message message;
    int r = decode(&message, start, start->size);
    bool is_meant = message.firmware || r == -EPROTONOSUPPORT || type_by_topic(start) ||
                    start->options->family == FAMILY_VSEW;

    return is_meant ? message.fault : NULL;
}

const struct protocol vsew_protocol = {
    .name = "vsew",
    .family = FAMILY_VSEW,
    .measure = measure,
    .describe = describe,
    .explain = explain,
};

#include "ciss.h"

#include "codec/ciss.h"

enum { START = 0xFE, OVERHEAD = 3 };

bool ciss_is_unfinished(const uint8_t *bytes, size_t size)
{
    return bytes[0] == START && (size < OVERHEAD || size < (size_t)bytes[1] + OVERHEAD);
}

static bool find(struct ciss_framer *framer, const struct frame *start, struct ciss_frame *frame)
{
    if (!start->size || start->bytes[0] != START || ciss_is_unfinished(start->bytes, start->size))
        return false;
    *framer = (struct ciss_framer){ .sender = CISS_FROM_EITHER };
    ciss_framer_feed(framer, start->bytes, (size_t)start->bytes[1] + OVERHEAD);
    return ciss_framer_next(framer, true, frame) && frame->position == 0;
}

static size_t measure(const struct frame *start)
{
    struct ciss_framer framer;
    struct ciss_frame frame;

    return find(&framer, start, &frame) ? frame.payload.left + OVERHEAD : 0;
}

static void describe_answer(const struct ciss_record *record, cJSON *row)
{
    const char *target = ciss_target_name(record->target);

    cJSON_AddStringToObject(row, "answer", ciss_record_name(record->id));
    if (target)
        cJSON_AddStringToObject(row, "target", target);
    if (record->id == CISS_NACK)
        cJSON_AddStringToObject(row, "reason", ciss_nack_meaning(record));
    else
        cJSON_AddNumberToObject(row, "command", record->code);
}

static void describe_values(const struct ciss_record *record, cJSON *json, cJSON *row)
{
    static const char *const crossings[] = { "unchanged", "overshoot", "undershoot" };

    for (size_t i = 0; i < record->count; i++) {
        struct ciss_field field = ciss_field(record->id, i);

        json_add_unit(json, field.name, field.unit);
        if (record->failed >> i & 1)
            cJSON_AddStringToObject(row, field.name, "failed");
        else if (record->id == CISS_EVENTS)
            cJSON_AddStringToObject(row, field.name, crossings[(size_t)record->values[i]]);
        else
            json_add_float(row, field.name, record->values[i]);
    }
}

static void describe(const struct frame *bytes, cJSON *json)
{
    struct ciss_framer framer;
    struct ciss_frame frame;
    struct ciss_command command;
    struct ciss_record record;

    if (!find(&framer, bytes, &frame))
        return;
    cJSON_AddStringToObject(json, "type", frame.from_host ? "commands" : "records");
    while (frame.from_host && ciss_command_read(&frame.payload, &command) == 0)
        cJSON_AddStringToObject(json_add_row(json), "command", CISS_COMMAND_TEXT(&command));
    while (!frame.from_host && ciss_record_read(&frame.payload, &record) == 0) {
        if (record.id == CISS_ACK || record.id == CISS_NACK)
            describe_answer(&record, json_add_row(json));
        else
            describe_values(&record, json, json_add_row(json));
    }
}

static const char *explain(const struct frame *start, char room[REASON_SIZE])
{
    if (start->bytes[0] != START)
        return NULL;
    if (ciss_is_unfinished(start->bytes, start->size))
        return "they are fewer than its length says";
    return "its checksum is wrong, or its records do not fill it";
}

const struct protocol ciss_protocol = {
    .name = "ciss",
    .family = FAMILY_CISS,
    .has_checksum = true,
    .measure = measure,
    .describe = describe,
    .explain = explain,
};

/* What is known of an instrument, as a document for the store. docs/vsew.md describes it. */
#include "publisher.h"

#include "codec/json_field.h"

#define FIELD(key, member) JSON_FIELD(key, struct vsew_publisher, member)

static const struct json_field fields[] = {
    FIELD("firmware", firmware),
    FIELD("vitals_digest", vitals_digest),
    FIELD("clock_error_s", clock_error_s),
    { 0 },
};

cJSON *vsew_publisher_save(const struct vsew_publisher *publisher, const char *instrument)
{
    AUTO_FREE char *frames = vsew_seen_format(&publisher->seen);
    AUTO_JSON cJSON *memory = cJSON_CreateObject();

    json_fields_write(memory, "", fields, publisher);
    json_add_seconds(memory, "vitals_s", publisher->vitals_ns);
    if (!frames || !cJSON_AddStringToObject(memory, "frames", frames))
        return NULL;
    cJSON_AddItemToObject(memory, "pauses_s",
                          cJSON_CreateDoubleArray(publisher->pauses_s, VSEW_PAUSES));
    return cJSON_AddStringToObject(memory, "instrument", instrument) ? TAKE(memory) : NULL;
}

int vsew_publisher_restore(struct vsew_publisher *publisher, const char *instrument,
                           const cJSON *memory)
{
    double vitals_s = json_number(memory, "vitals_s", 0);

    if (!streq(json_text(memory, "instrument", ""), instrument))
        return 0;
    json_fields_read(memory, "", fields, publisher);
    if (vitals_s >= 0 && vitals_s <= UINT32_MAX)
        publisher->vitals_ns = (int64_t)vitals_s * SEC;
    for (int i = 0; i < VSEW_PAUSES; i++) {
        double pause_s = cJSON_GetNumberValue(cJSON_GetArrayItem(json_get(memory, "pauses_s"), i));

        if (pause_s > 0 && pause_s <= UINT32_MAX)
            publisher->pauses_s[i] = pause_s;
    }
    device_set_pace(publisher->device, vsew_publisher_period(publisher), 0, 0);
    return vsew_seen_parse(&publisher->seen, json_text(memory, "frames", ""));
}

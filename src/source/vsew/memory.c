/* What is known of an instrument, as a document for the store. docs/vsew.md describes it. */
#include "intake.h"

#define SECONDS_MAX 4294967295.0

cJSON *vsew_intake_save(const struct vsew_intake *intake)
{
    AUTO_FREE char *frames = vsew_ledger_format(&intake->ledger);
    AUTO_JSON cJSON *memory = cJSON_CreateObject();

    cJSON_AddNumberToObject(memory, "firmware", intake->firmware);
    json_add_seconds(memory, "vitals_s", intake->vitals_ns);
    cJSON_AddNumberToObject(memory, "vitals_digest", intake->vitals_digest);
    cJSON_AddNumberToObject(memory, "clock_error_s", intake->clock_error_s);
    if (!frames || !cJSON_AddStringToObject(memory, "frames", frames))
        return NULL;
    cJSON_AddItemToObject(memory, "pauses_s",
                          cJSON_CreateDoubleArray(intake->pauses_s, VSEW_PAUSES));
    return TAKE(memory);
}

/* The file may have been edited, and a number out of its type's range must not be converted. */
static double number_within(const cJSON *memory, const char *key, double min, double max)
{
    double number = json_number(memory, key, 0);

    return number >= min && number <= max ? number : 0;
}

int vsew_intake_restore(struct vsew_intake *intake, const cJSON *memory)
{
    intake->firmware = (uint8_t)number_within(memory, "firmware", 0, UINT8_MAX);
    intake->vitals_ns = (int64_t)number_within(memory, "vitals_s", 0, SECONDS_MAX) * SEC;
    intake->vitals_digest = (uint32_t)number_within(memory, "vitals_digest", 0, UINT32_MAX);
    intake->clock_error_s = (int32_t)number_within(memory, "clock_error_s", INT32_MIN, INT32_MAX);
    for (int i = 0; i < VSEW_PAUSES; i++) {
        double pause_s = cJSON_GetNumberValue(cJSON_GetArrayItem(json_get(memory, "pauses_s"), i));

        if (pause_s > 0 && pause_s <= SECONDS_MAX)
            intake->pauses_s[i] = pause_s;
    }
    device_set_period(intake->device, vsew_intake_period(intake));
    return vsew_ledger_parse(&intake->ledger, json_text(memory, "frames", ""));
}

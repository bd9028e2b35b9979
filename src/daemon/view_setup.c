/* What a viewer would learn from the configuration, which it may not be allowed to read. */
#include "daemon.h"

#include "daemon/view.h"
#include "sink/modbus.h"

static void describe_channel(channel_id channel, cJSON *report)
{
    struct channel_info info = channel_describe(channel);
    int states = 0;

    cJSON_AddStringToObject(report, "quantity", info.quantity);
    cJSON_AddStringToObject(report, "statistic", info.statistic);
    cJSON_AddStringToObject(report, "unit", info.unit);
    cJSON_AddStringToObject(report, "family", info.family);
    json_add_text(report, "axis", info.axis ? (char[]){ info.axis, '\0' } : NULL);
    cJSON_AddBoolToObject(report, "own_unit", info.has_own_unit);
    cJSON_AddBoolToObject(report, "leads", CHANNEL_STATISTIC(channel) == STAT_RMS);
    cJSON_AddNumberToObject(report, "decimals", info.decimals);
    while (info.states && info.states[states])
        states++;
    if (states)
        cJSON_AddItemToObjectCS(report, "states", cJSON_CreateStringArray(info.states, states));
}

static void describe_device(const struct device_spec *spec, cJSON *report)
{
    cJSON_AddNumberToObject(report, "window_s", spec->window_s);
    cJSON_AddItemToObjectCS(
        report, "zone_limits",
        cJSON_CreateDoubleArray(spec->zone_limits_mms, ARRAY_SIZE(spec->zone_limits_mms)));
}

static void describe_register(void *registers, const struct mb_entry *entry)
{
    cJSON *report = json_append_object(registers);

    cJSON_AddStringToObject(report, "functions", mb_entry_functions(entry));
    cJSON_AddNumberToObject(report, "address", entry->address);
    cJSON_AddNumberToObject(report, "plc", mb_entry_plc(entry));
    cJSON_AddNumberToObject(report, "length", entry->length);
    cJSON_AddNumberToObject(report, "id", entry->id);
    json_add_text(report, "source", entry->source);
    json_add_text(report, "channel", entry->channel);
    json_add_text(report, "unit", entry->unit);
    cJSON_AddStringToObject(report, "content", entry->content);
    if (!entry->encoding)
        return;
    cJSON_AddNumberToObject(report, "ratio", entry->encoding->ratio);
    cJSON_AddNumberToObject(report, "offset", entry->encoding->offset);
    if (entry->encoding->formula != MB_LINEAR)
        cJSON_AddStringToObject(report, "formula", mb_formula_text(entry->encoding->formula));
}

void view_describe(const struct settings *settings, cJSON *setup)
{
    cJSON *devices = cJSON_AddObjectToObject(setup, "devices");
    cJSON *channels = cJSON_AddObjectToObject(setup, "channels");
    cJSON *registers = cJSON_AddArrayToObject(setup, "registers");
    const struct device_settings *device;
    struct channel_set offered = { 0 };

    cJSON_AddNumberToObject(setup, "format", VIEW_FORMAT);
    cJSON_AddBoolToObject(setup, "history", settings->outputs[OUTPUT_HISTORY] != NULL);
    SECTION_FOREACH (device, settings->devices) {
        describe_device(&device->spec, cJSON_AddObjectToObject(devices, device->spec.name));
        channel_set_merge(&offered, &device->spec.offer.channels);
    }
    CHANNEL_FOREACH (channel, &offered)
        describe_channel(channel, cJSON_AddObjectToObject(channels, CHANNEL_NAME(channel)));
    if (settings->outputs[OUTPUT_MODBUS])
        mb_describe(settings->outputs[OUTPUT_MODBUS], describe_register, registers);
}

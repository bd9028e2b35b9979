/* A tag's properties for the cloud: its channel's defaults, under what the file says. */
#include "settings.h"

enum ecloud_tag_type ecloud_tag_type(const struct ecloud_tag_spec *tag)
{
    if (tag->origin == TAG_STATUS)
        return ECLOUD_TEXT;
    return tag->origin == TAG_CHANNEL && channel_describe(tag->channel).states ? ECLOUD_DIGITAL
                                                                               : ECLOUD_ANALOG;
}

static struct channel_info defaults_of(const struct ecloud_device_settings *device,
                                       const struct ecloud_tag_spec *tag)
{
    const struct parameter *parameter;
    struct channel_info info;

    if (tag->origin == TAG_STATUS)
        return (struct channel_info){ .quantity = "Sensor", .statistic = "status" };
    if (tag->origin != TAG_PARAMETER) {
        info = channel_describe(tag->channel);
        if (tag->origin == TAG_WAVE)
            info.statistic = "waveform";
        return info;
    }
    parameter = &device->source->spec.offer.parameters[tag->parameter];
    return (struct channel_info){
        .unit = parameter->unit,
        .quantity = parameter->title,
        .statistic = "",
        .min = parameter->min,
        .max = parameter->max,
        .decimals = parameter->decimals,
    };
}

/* Every alarm property is always there, so that a difference can turn one off. */
static void add_limits(cJSON *properties, const struct ecloud_tag_settings *settings)
{
    static const char *const keys[ALARM_LEVELS][2] = {
        { "HHP", "HHA" },
        { "HiP", "HiA" },
        { "LoP", "LoA" },
        { "LLP", "LLA" },
    };
    bool any = false;

    for (int level = 0; level < ALARM_LEVELS; level++) {
        bool set = !isnan(settings->limits[level]);

        cJSON_AddNumberToObject(properties, keys[level][0], set ? settings->priorities[level] : 0);
        cJSON_AddNumberToObject(properties, keys[level][1], set ? settings->limits[level] : 0);
        any |= set;
    }
    cJSON_AddNumberToObject(properties, "Alm", any);
}

static void add_analog(cJSON *properties, const struct ecloud_tag_settings *settings,
                       const struct channel_info *info)
{
    double low = isnan(settings->span_low) ? info->min : settings->span_low;
    double high = isnan(settings->span_high) ? info->max : settings->span_high;
    int digits = snprintf(NULL, 0, "%.0f", fmax(fabs(low), fabs(high)));
    char format[24];

    snprintf(format, sizeof format, "%d.%d", digits, info->decimals);
    cJSON_AddNumberToObject(properties, "SH", high);
    cJSON_AddNumberToObject(properties, "SL", low);
    cJSON_AddStringToObject(properties, "EU", settings->unit ? settings->unit : info->unit);
    cJSON_AddStringToObject(properties, "DSF", settings->format ? settings->format : format);
    add_limits(properties, settings);
}

static void add_digital(cJSON *properties, const struct ecloud_tag_settings *settings,
                        const char *const *states)
{
    bool any = false;

    for (size_t state = 0; state < ECLOUD_STATES; state++) {
        const char *name = *states ? *states++ : "";
        const struct real_list *priorities = &settings->state_priorities;
        double priority = state < priorities->count ? priorities->items[state] : 0;
        char digit = (char)('0' + state);

        if (state < settings->states.count)
            name = settings->states.items[state];
        cJSON_AddStringToObject(properties, (char[]){ 'S', digit, 0 }, name);
        cJSON_AddNumberToObject(properties, (char[]){ 'S', digit, 'P', 0 }, priority);
        any |= priority > 0;
    }
    cJSON_AddNumberToObject(properties, "Alm", any);
}

cJSON *ecloud_tag_describe(const struct ecloud_device_settings *device,
                           const struct ecloud_tag_spec *tag, bool may_write)
{
    const struct ecloud_tag_settings *settings = tag->settings;
    struct channel_info info = defaults_of(device, tag);
    enum ecloud_tag_type type = ecloud_tag_type(tag);
    cJSON *properties = cJSON_CreateObject();
    char title[ECLOUD_DESCRIPTION_MAX + 1];

    snprintf(title, sizeof title, "%s%s%s", info.quantity, info.statistic[0] ? " " : "",
             info.statistic);
    cJSON_AddNumberToObject(properties, "TID", type);
    cJSON_AddStringToObject(properties, "Dsc",
                            settings->description ? settings->description : title);
    cJSON_AddNumberToObject(properties, "Ary", tag->origin == TAG_WAVE ? settings->samples : 0);
    cJSON_AddNumberToObject(properties, "RO",
                            tag->origin != TAG_PARAMETER || settings->read_only || !may_write);
    if (type != ECLOUD_TEXT)
        cJSON_AddNumberToObject(properties, "Log", settings->log);
    if (type == ECLOUD_ANALOG)
        add_analog(properties, settings, &info);
    else if (info.states)
        add_digital(properties, settings, info.states);
    return properties;
}

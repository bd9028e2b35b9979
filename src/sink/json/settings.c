#include "settings.h"

char *json_topic(char topic[JSON_TOPIC_SIZE], const char *root, const char *device,
                 const char *leaf)
{
    snprintf(topic, JSON_TOPIC_SIZE, "%s/%s%s%s", root, device ? device : "", device ? "/" : "",
             leaf);
    return topic;
}

static void check_device(void *settings)
{
    struct json_device_settings *device = settings;

    for (size_t i = 0; i < device->names.count; i++) {
        int found =
            sink_find_channel(&device->section, "channels", device->source, device->names.items[i]);

        if (found >= 0)
            channel_set_add(&device->named, (channel_id)found);
    }
}

#define DEVICE(key, kind, field) SETTING(key, kind, struct json_device_settings, field)

static const struct setting device_rows[] = {
    { DEVICE("source", REFERENCE, source), .target = "devices", .required = true,
      .help = "The name of the device, which is also its part of the topics." },
    { DEVICE("channels", TEXTS, names), .min = 1, .max = CHANNEL_COUNT,
      .help = "Send only these. The default is every channel that the device delivers, but for the "
              "raw rows of a stream of more than 10 a second." },
    { 0 },
};

static const struct schema device_schema = {
    .name = "JSON device",
    .size = sizeof(struct json_device_settings),
    .settings = device_rows,
    .shorthand = "source",
    .check = check_device,
};

static void imply_device(void *settings, const struct device_settings *source)
{
    ((struct json_device_settings *)settings)->source = source;
}

static void check_topic(const struct json_settings *output)
{
    const char *topic = output->topic;

    if (!topic_is_valid(topic, false))
        section_error(&output->section, "topic",
                      "MQTT allows nothing to be published to \"%s\"; leave out + and #, and keep "
                      "to letters, digits, - _ and /",
                      topic);
    else if (strchr(topic, '\0')[-1] == '/')
        section_error(&output->section, "topic",
                      "a / is put after the topic anyway; take it off \"%s\"", topic);
    else if (streq(topic, HOME_ASSISTANT_TOPIC))
        section_error(&output->section, "topic",
                      "%s/status is Home Assistant's own topic; choose another, such as "
                      "\"sensorgw\"",
                      topic);
    else if (topic[0] == '$')
        section_warning(&output->section, "topic",
                        "most brokers keep topics that begin with $ for themselves");
}

static void check_place(const struct json_settings *output, size_t index)
{
    struct json_device_settings **devices = (struct json_device_settings **)output->devices.items;
    const struct json_device_settings *device = devices[index];

    for (size_t earlier = 0; earlier < index; earlier++)
        if (devices[earlier]->source == device->source)
            section_error(&device->section, "source", "\"%s\" is in devices twice; join the two",
                          device->source->spec.name);
}

void json_settings_check(void *settings)
{
    struct json_settings *output = settings;

    check_topic(output);
    if (!section_has(&output->section, "devices"))
        output->devices = sink_imply_devices(&output->section, &device_schema, imply_device);
    for (size_t i = 0; i < output->devices.count; i++)
        check_place(output, i);
}

#define OUTPUT(key, kind, field) SETTING(key, kind, struct json_settings, field)

const struct setting json_setting_rows[] = {
    { OUTPUT("broker", REFERENCE, broker), .target = "brokers", .required = true,
      .help = "The name of the broker. One connection carries all devices." },
    { OUTPUT("topic", TEXT, topic), .fallback = "\"sensorgw\"", .min = 1, .max = JSON_ROOT_MAX,
      .help = "How every topic begins. Two gateways on one broker need different ones, such as "
              "\"plant/hall1\" and \"plant/hall2\", or each overwrites the other's status." },
    { OUTPUT("interval", REAL, interval_s), .fallback = "1.0", .min = 0.05, .max = 86400,
      .unit = "s",
      .help = "A channel that is faster gives one value for each interval: its largest, least, RMS "
              "or last, as its name says. Shocks and threshold crossings are all sent." },
    { OUTPUT("home_assistant", BOOL, home_assistant), .fallback = "false",
      .help = "Announce each device to Home Assistant, through its MQTT discovery." },
    { OUTPUT("devices", LIST, devices), .schema = &device_schema, .max = 256,
      .help = "The devices to publish. The default is every device." },
    { 0 },
};

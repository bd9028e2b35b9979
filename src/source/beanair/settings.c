#include "wilow.h"

#include "codec/text.h"

enum { SENSOR_TOPICS_MAX = 8 };

#define LOCAL_MAC (UINT64_C(0x02) << 56) /* the bit that no manufacturer's address has */

static const char *const measures_names[] = { "acceleration", "inclination", "both", NULL };

#define ROW(key, kind, field) SETTING(key, kind, struct wilow_source_settings, field)
#define TOPIC(key, field) ROW(key, TEXT, field), .min = 1, .max = 255

const struct setting wilow_source_setting_rows[] = {
    { ROW("broker", REFERENCE, device.broker), .target = "brokers", .required = true,
      .help = "The name of the broker that the Wilow publishes to." },
    { ROW("mac", MAC, device.mac),
      .help = "The Wilow's MAC ID, 16 hex digits. With emulate = true it may be left out, and one "
              "is then made from the device's name." },
    { ROW("measures", CHOICE, measures), .choices = measures_names, .fallback = "\"acceleration\"",
      .help = "Which channels the outputs announce before the Wilow has been heard. Any others "
              "are added when they come." },
    { ROW("ask_profiles", BOOL, ask_profiles), .fallback = "false",
      .help = "Ask the Wilow for its profiles on each connection to the broker, so that its cycle, "
              "time zone and settings are known at once. Otherwise they are learned when it sends "
              "them." },
    { ROW("sensor_topics", TEXTS, sensor_topics), .min = 1, .max = SENSOR_TOPICS_MAX,
      .help = "The topics of its low duty cycle and alarm frames, if not MAC/SENSOR/+. This and "
              "the next four may have wildcards, but the default topics of another MAC are never "
              "read." },
    { TOPIC("streaming_topic", streaming_topic),
      .help = "The topic of its streaming, SET and shock frames, if not MAC/STREAMING." },
    { TOPIC("update_topic", update_topic),
      .help = "The topic of its diagnostics and datalogger downloads, if not MAC/UPDATE." },
    { TOPIC("create_topic", create_topic),
      .help = "The topic of its profiles, if not MAC/CREATE." },
    { TOPIC("will_topic", will_topic), .help = "The topic of its will, if not MAC/LWT." },
    { TOPIC("otac_topic", otac_topic),
      .help = "The topic on which it takes commands, if not MAC/OTAC." },
    { 0 },
};

static int find_role(const struct wilow_source_settings *settings, const char *topic,
                     bool (*matches)(const char *filter, const char *topic))
{
    if (matches(settings->otac_topic, topic))
        return BEANAIR_TOPIC_OTAC;
    if (matches(settings->will_topic, topic))
        return BEANAIR_TOPIC_WILL;
    if (matches(settings->create_topic, topic))
        return BEANAIR_TOPIC_CREATE;
    if (matches(settings->update_topic, topic))
        return BEANAIR_TOPIC_UPDATE;
    for (size_t i = 0; i < settings->sensor_topics.count; i++)
        if (matches(settings->sensor_topics.items[i], topic))
            return BEANAIR_TOPIC_STREAMING;
    return matches(settings->streaming_topic, topic) ? BEANAIR_TOPIC_STREAMING : -ENOENT;
}

int wilow_source_role_of(const struct wilow_source_settings *settings, const char *topic)
{
    int role = find_role(settings, topic, streq);
    uint64_t mac;
    int kind;

    if (role != -ENOENT)
        return role;
    role = find_role(settings, topic, topic_matches);
    kind = beanair_parse_topic(topic, &mac);
    if (role == -ENOENT || kind < 0)
        return role;
    /* Data frames name no sender, so only this keeps a wildcard from catching our own output. */
    if (mac != settings->device.mac)
        return -ENOENT;
    return kind < BEANAIR_TOPIC_SENSOR + BEANAIR_CHANNELS ? BEANAIR_TOPIC_STREAMING : kind;
}

static bool takes_topic(const struct device_settings *device, const char *topic)
{
    int role = wilow_source_role_of((const struct wilow_source_settings *)device, topic);

    return role != -ENOENT && role != BEANAIR_TOPIC_OTAC;
}

static void check_topic(const struct wilow_source_settings *settings, const char *key,
                        const char *topic, int role)
{
    const struct section *section = &settings->device.section;
    uint64_t mac;

    if (!section_has(section, key))
        return;
    if (settings->device.emulate)
        section_error(section, key, "an emulated Wilow uses the default topics; remove %s", key);
    else if (!topic_is_valid(topic, role != BEANAIR_TOPIC_OTAC))
        section_error(section, key, "\"%s\" is not a valid topic; %s", topic,
                      role == BEANAIR_TOPIC_OTAC
                          ? "one to publish to cannot have + or #"
                          : "+ and # must each fill a level, and # must be last");
    else if (role != BEANAIR_TOPIC_OTAC && beanair_parse_topic(topic, &mac) >= 0 &&
             mac != settings->device.mac)
        section_error(section, key,
                      "\"%s\" belongs to the Wilow %s, which may be one of this gateway's own; "
                      "to read that device, set mac to it",
                      topic, MAC_TEXT(mac));
    else if (find_role(settings, topic, streq) != role)
        section_error(section, key,
                      "\"%s\" is also the topic of another kind of frame; give each kind its own",
                      topic);
}

static void check_topics(const struct wilow_source_settings *settings)
{
    for (size_t i = 0; i < settings->sensor_topics.count; i++)
        check_topic(settings, "sensor_topics", settings->sensor_topics.items[i],
                    BEANAIR_TOPIC_STREAMING);
    check_topic(settings, "streaming_topic", settings->streaming_topic, BEANAIR_TOPIC_STREAMING);
    check_topic(settings, "update_topic", settings->update_topic, BEANAIR_TOPIC_UPDATE);
    check_topic(settings, "create_topic", settings->create_topic, BEANAIR_TOPIC_CREATE);
    check_topic(settings, "will_topic", settings->will_topic, BEANAIR_TOPIC_WILL);
    check_topic(settings, "otac_topic", settings->otac_topic, BEANAIR_TOPIC_OTAC);
}

static bool fill_in_topics(struct wilow_source_settings *settings)
{
    struct defaults {
        char topics[BEANAIR_TOPIC_COUNT][BEANAIR_TEXT_SIZE];
        const char *sensor;
    } *defaults = section_alloc(&settings->device.section, sizeof *defaults);
    const char **topics[BEANAIR_TOPIC_COUNT] = {
        [BEANAIR_TOPIC_STREAMING] = &settings->streaming_topic,
        [BEANAIR_TOPIC_UPDATE] = &settings->update_topic,
        [BEANAIR_TOPIC_CREATE] = &settings->create_topic,
        [BEANAIR_TOPIC_WILL] = &settings->will_topic,
        [BEANAIR_TOPIC_OTAC] = &settings->otac_topic,
    };

    if (!defaults)
        return false;
    for (int i = BEANAIR_TOPIC_STREAMING; i < BEANAIR_TOPIC_COUNT; i++)
        if (!*topics[i])
            *topics[i] = beanair_format_topic(defaults->topics[i], settings->device.mac, i);
    if (!settings->sensor_topics.count) {
        snprintf(defaults->topics[BEANAIR_TOPIC_SENSOR], BEANAIR_TEXT_SIZE, "%s/SENSOR/+",
                 MAC_TEXT(settings->device.mac));
        defaults->sensor = defaults->topics[BEANAIR_TOPIC_SENSOR];
        settings->sensor_topics = (struct text_list){ &defaults->sensor, 1 };
    }
    return true;
}

static void check_mac(struct device_settings *device)
{
    if (section_has(&device->section, "mac")) {
        if (device->mac == 0 || device->mac >> 32 == UINT32_MAX)
            section_error(&device->section, "mac",
                          "%s is no single device's address; use the MAC ID on the Wilow's label",
                          MAC_TEXT(device->mac));
    } else if (device->emulate) {
        device->mac = LOCAL_MAC | hash_text(HASH_SEED, device->spec.name) >> 8;
    } else {
        section_error(&device->section, NULL,
                      "\"mac\" is missing; add the MAC ID on the Wilow's label, as in mac = "
                      "\"F4B85E00A4760000\", or find it with sensorgw scan");
    }
}

void wilow_source_settings_check(void *context)
{
    struct wilow_source_settings *settings = context;

    check_mac(&settings->device);
    if (!fill_in_topics(settings))
        return;
    check_topics(settings);
    settings->device.takes_topic = takes_topic;
    wilow_source_offer(&settings->device.spec.offer, settings);
}

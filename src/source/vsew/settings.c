#include "settings.h"

#include "model/vibration.h"
#include "publisher.h"

#define TOPIC_MAX 256

/* Every manifest with one column is one of these many, which are numbered for single_manifest. */
#define SINGLES ((VSEW_RAW + 1) * 2 * VSEW_COLUMNS_MAX)
#define MODE_OF(manifest) ((manifest) / VSEW_VELOCITY) /* its kind and signal together */

/* The channel of single manifest `index`, or -ENOENT where the kind has no such column. */
static int single_manifest(unsigned index, uint16_t *manifest)
{
    channel_id channels[VSEW_COLUMNS_MAX];

    *manifest =
        (uint16_t)(index / VSEW_COLUMNS_MAX * VSEW_VELOCITY | 1U << index % VSEW_COLUMNS_MAX);
    return vsew_channels(*manifest, channels) ? channels[0] : -ENOENT;
}

/* The manifest that records the channel `name` alone, or 0 with the mistake reported. */
static uint16_t manifest_of(const struct section *section, const char *name)
{
    struct suggestion suggestion = { .typed = name };
    int wanted = channel_find(name);
    uint16_t manifest;

    for (unsigned i = 0; i < SINGLES; i++) {
        int channel = single_manifest(i, &manifest);

        if (channel < 0)
            continue;
        if (channel == wanted)
            return manifest;
        suggestion_consider(&suggestion, CHANNEL_NAME((channel_id)channel));
    }
    section_error(section, "channels", "a VSEW cannot record \"%s\"; use a name such as \"%s\"",
                  name, suggestion.nearest[0] ? suggestion.nearest : "acc_x_rms");
    return 0;
}

static uint16_t check_channels(const struct vsew_record_settings *record)
{
    const char *const *names = record->channels.items;
    uint16_t manifest = 0;

    for (size_t i = 0; i < record->channels.count; i++) {
        uint16_t single = manifest_of(&record->section, names[i]);

        if (!single)
            return 0;
        if (manifest && MODE_OF(single) != MODE_OF(manifest)) {
            section_error(&record->section, "channels",
                          "a VSEW cannot record \"%s\" together with \"%s\"; keep to acceleration "
                          "or velocity, and to RMS levels, peaks and averages, or raw signals",
                          names[i], names[0]);
            return 0;
        }
        manifest |= single;
    }
    return manifest;
}

static void refuse_idle(const struct section *section, const char *key, const char *when)
{
    if (section_has(section, key))
        section_error(section, key, "%s has no effect %s; remove it", key, when);
}

static void check_record(void *settings)
{
    struct vsew_record_settings *record = settings;
    uint16_t manifest = check_channels(record);
    double ticks = record->interval_s / ns_to_seconds(VSEW_TICK);

    if (!manifest)
        return;
    if (VSEW_KIND(manifest) == VSEW_RAW) {
        refuse_idle(&record->section, "interval", "on raw signals");
    } else {
        refuse_idle(&record->section, "trigger", "unless raw signals are recorded");
        refuse_idle(&record->section, "trigger_timeout", "unless raw signals are recorded");
    }
    if (ticks != round(ticks))
        section_error(&record->section, "interval",
                      "interval must be a multiple of 0.125 s; the nearest is %.3f",
                      round(ticks) * ns_to_seconds(VSEW_TICK));
    record->setup = (struct vsew_setup){
        .timezone_s = (int32_t)round(record->timezone_h * 3600),
        .tau_s = (float)record->tau_s,
        .manifest = manifest,
        .interval_ticks = (uint16_t)ticks,
        .trigger =
            VSEW_KIND(manifest) == VSEW_RAW ? vsew_value_encode(manifest, record->trigger) : 0,
        .trigger_timeout_s = (uint32_t)record->trigger_timeout_s,
    };
}

#define RECORD(key, type, field) SETTING(key, type, struct vsew_record_settings, field)

static const struct setting record_rows[] = {
    { RECORD("channels", TEXTS, channels), .required = true, .min = 1, .max = VSEW_COLUMNS_MAX,
      .help = "What to record, all of one kind: RMS levels (acc_x_rms, acc_x_rmsmin, "
              "acc_x_rmsmax), peaks and averages (acc_x_min, acc_x_max, acc_x_avg) or raw signals "
              "(acc_x), for any of the axes x, y and z. Write vel for acc if Instrument Manager "
              "has set the instrument to velocity; that cannot be changed from here." },
    { RECORD("interval", REAL, interval_s), .fallback = "1.0", .min = 0.125, .max = 8191.875,
      .unit = "s", .help = "The time between frames, in steps of 0.125. Not for raw signals." },
    { RECORD("tau", REAL, tau_s), .fallback = "0.125", .min = 0.001, .max = 3600, .unit = "s",
      .help = "The time constant of the RMS levels: 0.125 is Fast, 1 is Slow." },
    { RECORD("trigger", REAL, trigger), .fallback = "0.05", .min = 0, .max = 10000,
      .unit = "g or mm/s", .help = "Raw signals are recorded once they pass this level." },
    { RECORD("trigger_timeout", INT, trigger_timeout_s), .fallback = "5", .min = 1, .max = 86400,
      .unit = "s", .help = "A raw record ends after this long below the trigger level." },
    { RECORD("timezone", REAL, timezone_h), .fallback = "0.0", .min = -12, .max = 14, .unit = "h",
      .help = "The instrument's time zone, east of Greenwich. Its messages stay in UTC." },
    { 0 },
};

static const struct schema record_schema = {
    .name = "record",
    .size = sizeof(struct vsew_record_settings),
    .settings = record_rows,
    .check = check_record,
};

const char *vsew_client_id_fault(const char *client_id)
{
    if (!client_id[0] || strlen(client_id) > VSEW_CLIENT_ID_MAX)
        return "it must have 1 to 128 bytes";
    return strpbrk(client_id, "/+#") ? "it may not contain /, + or #" : NULL;
}

static void check_client_id(struct vsew_settings *vsew)
{
    const struct section *section = &vsew->device.section;
    const char *fault;

    if (!vsew->client_id && vsew->device.emulate)
        vsew->client_id = vsew->device.spec.name;
    if (!vsew->client_id) {
        if (!vsew->publish_topic || (vsew->record && !vsew->subscribe_topic))
            section_error(section, NULL,
                          "client_id is missing; give the instrument's Client ID, or its serial "
                          "number if it has none (sensorgw scan shows it)");
        return;
    }
    fault = vsew_client_id_fault(vsew->client_id);
    if (fault)
        section_error(section, "client_id",
                      "client_id cannot be part of a standard topic: %s; change it on the "
                      "instrument, or leave it out and use forced topics",
                      fault);
}

static void check_topic(const struct section *section, const char *key, const char *topic)
{
    if (topic && !topic_is_valid(topic, false))
        section_error(section, key,
                      "%s is not a topic that can be published to; write it as it is in the "
                      "instrument, without + or #",
                      key);
}

static void fill_offer(struct offer *offer, const struct vsew_record_settings *record)
{
    channel_id channels[VSEW_COLUMNS_MAX];
    size_t count = record ? vsew_channels(record->setup.manifest, channels) : 0;
    uint16_t manifest;

    for (size_t i = 0; i < count; i++)
        channel_set_add(&offer->expected, channels[i]);
    for (size_t i = 0; i < ARRAY_SIZE(vsew_vitals_channels); i++)
        channel_set_add(&offer->vitals, vsew_vitals_channels[i]);
    channel_set_merge(&offer->expected, &offer->vitals);
    /* Its memory may hold records of any kind, whatever it is told to record now. */
    offer->channels = offer->expected;
    for (unsigned i = 0; i < SINGLES; i++) {
        int channel = single_manifest(i, &manifest);

        if (channel >= 0)
            channel_set_add(&offer->channels, (channel_id)channel);
    }
    offer_add_analysis(offer, false);
    offer->has_own_clock = true;
}

bool vsew_settings_match(const struct vsew_settings *vsew, const char *text,
                         struct vsew_topic *topic)
{
    *topic = (struct vsew_topic){ .type = VSEW_UNKNOWN };
    if (vsew->publish_topic)
        return streq(text, vsew->publish_topic);
    return vsew_topic_parse(topic, text) == 0 && streq(topic->client_id, vsew->client_id);
}

static bool takes_topic(const struct device_settings *device, const char *text)
{
    struct vsew_topic topic;

    return vsew_settings_match(CONTAINER_OF(device, struct vsew_settings, device), text, &topic);
}

void vsew_settings_check(void *settings)
{
    struct vsew_settings *vsew = settings;

    check_client_id(vsew);
    check_topic(&vsew->device.section, "publish_topic", vsew->publish_topic);
    check_topic(&vsew->device.section, "subscribe_topic", vsew->subscribe_topic);
    if (vsew->subscribe_topic && !vsew->record && !vsew->device.emulate)
        section_warning(&vsew->device.section, "subscribe_topic",
                        "nothing is sent to subscribe_topic; add a record group, or remove it");
    vsew->device.broker = vsew->broker;
    vsew->device.takes_topic = takes_topic;
    fill_offer(&vsew->device.spec.offer, vsew->record);
    vsew->device.spec.offer.clock_advice = vsew->correct_clock
                                               ? "check the time here and on the instrument"
                                               : "check the time here, or set correct_clock = true";
}

#define VSEW(key, type, field) SETTING(key, type, struct vsew_settings, field)

const struct setting vsew_setting_rows[] = {
    { VSEW("broker", REFERENCE, broker), .required = true, .target = "brokers",
      .help = "The broker that the instrument reports to." },
    { VSEW("client_id", TEXT, client_id), .min = 1, .max = VSEW_CLIENT_ID_MAX,
      .help = "The instrument's Client ID, or its serial number if it has none. Standard topics "
              "need it. An emulated instrument defaults to the device's name." },
    { VSEW("publish_topic", TEXT, publish_topic), .min = 1, .max = TOPIC_MAX,
      .help = "The instrument's forced Pub topic, on which it sends everything. Without this it "
              "is heard on its standard topics." },
    { VSEW("subscribe_topic", TEXT, subscribe_topic), .min = 1, .max = TOPIC_MAX,
      .help = "The instrument's forced Sub topic, to which the record group is sent. Without this "
              "it goes to the standard topic." },
    { VSEW("correct_clock", BOOL, correct_clock), .fallback = "false",
      .help = "Add the clock error that the instrument last reported to all of its times." },
    { VSEW("record", GROUP, record), .schema = &record_schema,
      .help = "What the instrument is to record. It takes this up when it next connects, and "
              "starts a new record if anything differs. Without this group it is left as it is." },
    { 0 },
};

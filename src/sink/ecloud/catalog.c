/* Which tags a device can have, which of them the file asks for, and what it says of each. */
#include "codec/ecloud_record.h"
#include "settings.h"

#include <strings.h>

#define TAG(key, kind, field) SETTING(key, kind, struct ecloud_tag_settings, field)
#define VALUE(key, field) TAG(key, REAL, field), .min = -1e12, .max = 1e12
#define PRIORITY(key, level) TAG(key, INT, priorities[level]), .min = 1, .max = 99

static const struct setting tag_rows[] = {
    { TAG("name", TEXT, name), .required = true, .min = 1, .max = 64,
      .help = "The channel, parameter or waveform, as in channels." },
    { TAG("description", TEXT, description), .max = ECLOUD_DESCRIPTION_MAX,
      .help = "What the cloud shows for the tag. The default names the quantity." },
    { TAG("log", BOOL, log), .fallback = "true",
      .help = "Whether the cloud keeps the tag's history." },
    { TAG("read_only", BOOL, read_only), .fallback = "false",
      .help = "Keep the cloud from writing to this parameter." },
    { TAG("unit", TEXT, unit), .max = ECLOUD_UNIT_MAX,
      .help = "The unit that the cloud shows. Values are not converted. The default is the "
              "channel's." },
    { VALUE("span_low", span_low),
      .help = "The low end of the tag's range. The default is the channel's." },
    { VALUE("span_high", span_high),
      .help = "The high end of the tag's range. The default is the channel's." },
    { TAG("format", TEXT, format), .min = 1, .max = 16,
      .help = "The digits that the cloud shows before and after the point, such as \"4.2\". The "
              "default suits the span and the channel." },
    { TAG("deadband", REAL, deadband), .min = 0, .max = 1e12,
      .help = "A value is sent when it differs by more than this, in the channel's unit, from the "
              "one sent last." },
    { TAG("deadband_percent", REAL, deadband_percent), .min = 0, .max = 100, .unit = "%",
      .help = "The deadband as a part of the tag's span." },
    { VALUE("alarm_high_high", limits[ALARM_HIGH_HIGH]),
      .help = "The cloud raises its high-high alarm above this value." },
    { VALUE("alarm_high", limits[ALARM_HIGH]),
      .help = "The cloud raises its high alarm above this value." },
    { VALUE("alarm_low", limits[ALARM_LOW]),
      .help = "The cloud raises its low alarm below this value." },
    { VALUE("alarm_low_low", limits[ALARM_LOW_LOW]),
      .help = "The cloud raises its low-low alarm below this value." },
    { PRIORITY("priority_high_high", ALARM_HIGH_HIGH),
      .help = "The priority of that alarm: at least priority_high, which is also the default." },
    { PRIORITY("priority_high", ALARM_HIGH), .fallback = "1",
      .help = "The priority of the high alarm." },
    { PRIORITY("priority_low", ALARM_LOW), .fallback = "1",
      .help = "The priority of the low alarm." },
    { PRIORITY("priority_low_low", ALARM_LOW_LOW),
      .help = "The priority of that alarm: at least priority_low, which is also the default." },
    { TAG("states", TEXTS, states), .min = 1, .max = ECLOUD_STATES,
      .help = "For a digital tag, the names of its states from 0 on, of 12 bytes at most. The "
              "default is the channel's." },
    { TAG("state_priorities", REALS, state_priorities), .min = 0, .max = 99,
      .help = "For a digital tag, the priority of the alarm that the cloud raises in each state "
              "from 0 on. 0 raises none." },
    { TAG("samples", INT, samples), .fallback = "200", .min = 2, .max = ECLOUD_ARRAY_MAX,
      .help = "For a waveform, how many successive rows its array holds." },
    { 0 },
};

static const char *const limit_keys[] = { "alarm_high_high", "alarm_high", "alarm_low",
                                          "alarm_low_low" };
static const char *const priority_keys[] = { "priority_high_high", "priority_high", "priority_low",
                                             "priority_low_low" };

static void check_priority(struct ecloud_tag_settings *tag, enum ecloud_alarm outer,
                           enum ecloud_alarm inner)
{
    if (tag->priorities[outer] == 0)
        tag->priorities[outer] = tag->priorities[inner];
    if (tag->priorities[outer] < tag->priorities[inner])
        section_error(&tag->section, priority_keys[outer], "%s cannot be below %s; raise it",
                      priority_keys[outer], priority_keys[inner]);
}

static void check_alarms(struct ecloud_tag_settings *tag)
{
    for (int level = 0; level < ALARM_LEVELS; level++) {
        if (isnan(tag->limits[level]) && section_has(&tag->section, priority_keys[level]))
            section_error(&tag->section, priority_keys[level], "%s does nothing without %s; add it",
                          priority_keys[level], limit_keys[level]);
        for (int lower = level + 1; lower < ALARM_LEVELS; lower++)
            if (tag->limits[lower] > tag->limits[level])
                section_error(&tag->section, limit_keys[lower], "%s cannot be above %s; swap them",
                              limit_keys[lower], limit_keys[level]);
    }
    check_priority(tag, ALARM_HIGH_HIGH, ALARM_HIGH);
    check_priority(tag, ALARM_LOW_LOW, ALARM_LOW);
}

static void check_states(const struct ecloud_tag_settings *tag)
{
    bool whole = tag->state_priorities.count <= ECLOUD_STATES;

    for (size_t i = 0; i < tag->states.count; i++)
        if (strlen(tag->states.items[i]) > ECLOUD_STATE_MAX)
            section_error(&tag->section, "states",
                          "the state \"%s\" is longer than ECloud's %d bytes; shorten it",
                          tag->states.items[i], ECLOUD_STATE_MAX);
    for (size_t i = 0; i < tag->state_priorities.count; i++)
        whole &= tag->state_priorities.items[i] == floor(tag->state_priorities.items[i]);
    if (!whole)
        section_error(&tag->section, "state_priorities",
                      "state_priorities must be whole numbers, %d at most", ECLOUD_STATES);
}

static void check_tag(void *settings)
{
    struct ecloud_tag_settings *tag = settings;

    if (tag->format && !ecloud_format_is_valid(tag->format))
        section_error(&tag->section, "format",
                      "format must be two numbers from 0 to 15 around a point, such as \"4.2\"");
    if (!isnan(tag->deadband) && !isnan(tag->deadband_percent))
        section_error(&tag->section, "deadband_percent",
                      "deadband and deadband_percent say the same thing; keep one");
    check_alarms(tag);
    check_states(tag);
}

const struct schema ecloud_tag_schema = {
    .name = "ECloud tag",
    .size = sizeof(struct ecloud_tag_settings),
    .settings = tag_rows,
    .shorthand = "name",
    .check = check_tag,
};

/* What kind of tag `key` is for, if this one is not of that kind; else NULL. */
static const char *needed_kind(const struct ecloud_tag_spec *tag, const char *key)
{
    enum ecloud_tag_type type = ecloud_tag_type(tag);

    if (streq(key, "name") || streq(key, "description"))
        return NULL;
    if (streq(key, "log"))
        return type == ECLOUD_TEXT ? "an analog or digital tag" : NULL;
    if (streq(key, "read_only"))
        return tag->origin == TAG_PARAMETER ? NULL : "a writable parameter";
    if (streq(key, "samples"))
        return tag->origin == TAG_WAVE ? NULL : "a waveform";
    if (streq(key, "states") || streq(key, "state_priorities"))
        return type == ECLOUD_DIGITAL ? NULL : "a digital tag";
    if (streq(key, "deadband") || streq(key, "deadband_percent"))
        return type == ECLOUD_ANALOG && tag->origin == TAG_CHANNEL ? NULL : "an analog channel";
    return type == ECLOUD_ANALOG ? NULL : "an analog tag";
}

static void check_fit(const struct ecloud_device_settings *device,
                      const struct ecloud_tag_spec *tag)
{
    const struct section *section = &tag->settings->section;
    AUTO_JSON cJSON *properties = ecloud_tag_describe(device, tag, true);
    double low = json_number(properties, "SL", NAN), high = json_number(properties, "SH", NAN);

    for (const struct setting *row = tag_rows; row->key; row++)
        if (section_has(section, row->key) && needed_kind(tag, row->key))
            section_error(section, row->key, "%s is for %s, which \"%s\" is not; remove it",
                          row->key, needed_kind(tag, row->key), tag->suffix);
    if (low >= high)
        section_error(section, section_has(section, "span_high") ? "span_high" : "span_low",
                      "the span of \"%s\" would be %g to %g; put span_high above span_low",
                      tag->suffix, low, high);
}

/* `ending` follows `base` in the tag's name. */
static void add_tag(struct ecloud_device_settings *device, struct ecloud_tag_spec tag,
                    const char *base, const char *ending)
{
    snprintf(tag.suffix, sizeof tag.suffix, "%s%s", base, ending);
    if (device->channels.count > 0)
        tag.presence = TAG_OFF;
    device->catalog[device->catalog_size++] = tag;
}

static void add_tags(struct ecloud_device_settings *device)
{
    const struct offer *offer = &device->source->spec.offer;

    CHANNEL_FOREACH (channel, &offer->channels) {
        struct ecloud_tag_spec tag = { .origin = TAG_CHANNEL, .channel = channel };

        tag.presence = channel_set_has(&offer->expected, channel) ? TAG_ON : TAG_ONCE_HEARD;
        add_tag(device, tag, CHANNEL_NAME(channel), "");
        if (channel_describe(channel).motion != MOTION_NONE)
            add_tag(device, (struct ecloud_tag_spec){ .origin = TAG_WAVE, .channel = channel },
                    CHANNEL_NAME(channel), "_wave");
    }
    for (size_t i = 0; i < offer->parameter_count; i++)
        add_tag(device, (struct ecloud_tag_spec){ TAG_PARAMETER, .parameter = i, TAG_ON },
                offer->parameters[i].name, "");
    add_tag(device, (struct ecloud_tag_spec){ TAG_STATUS, .presence = TAG_ON }, "status", "");
}

/* Turn on the tag called `name`. NULL, and reported, if there is none. */
static struct ecloud_tag_spec *choose(struct ecloud_device_settings *device,
                                      const struct section *section, const char *key,
                                      const char *name)
{
    struct suggestion suggestion = { .typed = name };

    for (size_t i = 0; i < device->catalog_size; i++) {
        struct ecloud_tag_spec *tag = &device->catalog[i];

        if (strcasecmp(name, tag->suffix) == 0) {
            tag->presence = TAG_ON;
            if (tag->origin == TAG_CHANNEL || tag->origin == TAG_WAVE)
                sink_name_channel(device->source, tag->channel);
            return tag;
        }
        suggestion_consider(&suggestion, tag->suffix);
    }
    if (suggestion.nearest[0] && channel_find(name) < 0)
        section_error(section, key, "\"%s\" has no channel or tag \"%s\"; did you mean \"%s\"?",
                      device->source->spec.name, name, suggestion.nearest);
    else
        sink_find_channel(section, key, device->source, name);
    return NULL;
}

static void apply_settings(struct ecloud_device_settings *device,
                           const struct ecloud_tag_settings *settings)
{
    struct ecloud_tag_spec *tag = choose(device, &settings->section, "name", settings->name);

    if (!tag)
        return;
    if (tag->settings)
        section_error(&settings->section, "name", "\"%s\" is in tags twice; join the two",
                      tag->suffix);
    tag->settings = settings;
    check_fit(device, tag);
}

/* A tag whose name would be too long is a mistake if it is wanted, and else just not on offer. */
static void name_tags(struct ecloud_device_settings *device)
{
    const struct ecloud_tag_settings *plain = section_imply(&device->section, &ecloud_tag_schema);
    const char *longest = "";
    size_t kept = 0;

    for (size_t i = 0; i < device->catalog_size; i++) {
        struct ecloud_tag_spec *tag = &device->catalog[i];

        if (tag->presence != TAG_OFF && strlen(tag->suffix) > strlen(longest))
            longest = tag->suffix;
        if (!tag->settings)
            tag->settings = plain;
    }
    if (strlen(device->tag_prefix) + 1 + strlen(longest) > ECLOUD_TAG_MAX)
        section_error(&device->section, "tag_prefix",
                      "the tag %s_%s is longer than ECloud's %d bytes; cut tag_prefix to %zu",
                      device->tag_prefix, longest, ECLOUD_TAG_MAX,
                      ECLOUD_TAG_MAX - 1 - strlen(longest));
    for (size_t i = 0; i < device->catalog_size; i++) {
        struct ecloud_tag_spec tag = device->catalog[i];

        if (snprintf(tag.name, sizeof tag.name, "%s_%s", device->tag_prefix, tag.suffix) <=
            ECLOUD_TAG_MAX)
            device->catalog[kept++] = tag;
    }
    device->catalog_size = kept;
}

void ecloud_catalog_build(struct ecloud_device_settings *device)
{
    const struct ecloud_tag_settings *settings;
    size_t room = device->source->spec.offer.parameter_count + 1;

    CHANNEL_FOREACH (channel, &device->source->spec.offer.channels)
        room += channel_describe(channel).motion == MOTION_NONE ? 1 : 2;
    device->catalog = section_alloc(&device->section, room * sizeof *device->catalog);
    if (!device->catalog)
        return;
    add_tags(device);
    for (size_t i = 0; i < device->channels.count; i++)
        choose(device, &device->section, "channels", device->channels.items[i]);
    SECTION_FOREACH (settings, device->tags)
        apply_settings(device, settings);
    name_tags(device);
}

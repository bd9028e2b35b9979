/* What a Wilow has said about itself. */
#include "wilow.h"

enum { ZONE_MAX_MIN = 24 * 60 };

static struct kept_profile *find(const struct wilow_source *wilow, enum beanair_id id, int channel)
{
    struct kept_profile *kept;

    TAILQ_FOREACH (kept, &wilow->profiles, entry)
        if (kept->config.id == id && beanair_config_channel(&kept->config) == channel)
            return kept;
    return NULL;
}

const struct beanair_config *wilow_source_profile(const struct wilow_source *wilow,
                                                  enum beanair_id id)
{
    struct kept_profile *kept = find(wilow, id, -1);

    return kept ? &kept->config : NULL;
}

/* 0 where only the frames will tell. */
static double period_of(const struct beanair_daq *daq)
{
    switch (daq->mode) {
    case BEANAIR_MODE_LDC:
    case BEANAIR_MODE_ALARM:
        return (double)daq->cycle_s * MAX(daq->tx_ratio, 1);
    case BEANAIR_MODE_STREAMING:
        return daq->streaming == BEANAIR_BURST ? daq->cycle_s : 0;
    case BEANAIR_MODE_SET:
    case BEANAIR_MODE_SHOCK:
        return daq->cycle_s;
    default:
        return 0;
    }
}

static void take_daq(struct wilow_source *wilow, const struct beanair_daq *daq)
{
    wilow->pace = (struct pace){ 0 };
    wilow_source_set_period(wilow, period_of(daq));
    /* Someone else has ended the pause. */
    if (daq->mode != BEANAIR_MODE_COMMISSIONING && daq->mode != wilow->resume_daq.mode)
        timer_stop(&wilow->resume_timer);
}

static const struct beanair_data_topic *find_unread(const struct wilow_source *wilow)
{
    const struct kept_profile *kept;

    TAILQ_FOREACH (kept, &wilow->profiles, entry) {
        const struct beanair_data_topic *topic = &kept->config.topic;

        if (kept->config.id == BEANAIR_MQTT_TOPIC && topic->enabled &&
            topic_is_valid(topic->topic, false) &&
            wilow_source_role_of(wilow->settings, topic->topic) != ROLE_DATA)
            return topic;
    }
    return NULL;
}

void wilow_source_take_profile(struct wilow_source *wilow, const struct beanair_config *profile)
{
    int channel = beanair_config_channel(profile);
    struct kept_profile *kept = find(wilow, profile->id, channel);

    if (channel >= BEANAIR_CHANNELS && channel != BEANAIR_STREAMING_CHANNEL) {
        wilow->drops.unknown_channels++;
        return;
    }
    if (!kept && (kept = malloc(sizeof *kept)))
        TAILQ_INSERT_TAIL(&wilow->profiles, kept, entry);
    if (kept)
        kept->config = *profile;
    wilow->unread = find_unread(wilow);
    if (profile->id == BEANAIR_DAQ)
        take_daq(wilow, &profile->daq);
    if (profile->id == BEANAIR_CLOCK && abs(profile->clock.zone_min) <= ZONE_MAX_MIN)
        wilow->zone_min = profile->clock.zone_min;
}

/* The few fields that the plain text of `status` has room for. */
static void add_headlines(cJSON *details)
{
    static const char *const headlines[][2] = {
        { "sensor", "device_type" }, { "general", "software" },  { "general", "ipv4" },
        { "daq", "mode" },           { "system", "power_mode" }, { "system", "locked" },
    };

    for (size_t i = 0; i < ARRAY_SIZE(headlines); i++) {
        const cJSON *field = json_get(json_get(details, headlines[i][0]), headlines[i][1]);

        if (field)
            cJSON_AddItemToObject(details, headlines[i][1], cJSON_Duplicate(field, false));
    }
}

void wilow_source_report_profiles(const struct wilow_source *wilow, cJSON *details)
{
    const struct kept_profile *kept;

    TAILQ_FOREACH (kept, &wilow->profiles, entry) {
        int channel = beanair_config_channel(&kept->config);
        const char *about = channel < 0                  ? ""
                            : channel < BEANAIR_CHANNELS ? beanair_channel_names[channel]
                                                         : "streaming";
        char key[64];

        snprintf(key, sizeof key, "%s%s%s", beanair_profile_name(kept->config.id),
                 *about ? "_" : "", about);
        cJSON_AddItemToObject(details, key, beanair_profile_to_json(&kept->config));
    }
    add_headlines(details);
}

void wilow_source_free_profiles(struct wilow_source *wilow)
{
    struct kept_profile *kept;

    TAILQ_FOREACH_SAFE (kept, &wilow->profiles, entry)
        free(kept);
}

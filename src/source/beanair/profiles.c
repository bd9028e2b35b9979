/* What a Wilow has said about itself. */
#include "wilow.h"

enum { ZONE_MAX_MIN = 24 * 60 };

/* The channel that a profile is about, or -1. */
static int channel_of(const struct beanair_config *profile)
{
    if (profile->id == BEANAIR_CHANNEL)
        return (int)profile->channel.id;
    return profile->id == BEANAIR_MQTT_TOPIC ? (int)profile->topic.channel : -1;
}

static struct wilow_profile *find(const struct wilow *wilow, enum beanair_id id, int channel)
{
    struct wilow_profile *kept;

    TAILQ_FOREACH (kept, &wilow->profiles, entry)
        if (kept->config.id == id && channel_of(&kept->config) == channel)
            return kept;
    return NULL;
}

const struct beanair_config *wilow_profile(const struct wilow *wilow, enum beanair_id id)
{
    struct wilow_profile *kept = find(wilow, id, -1);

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

static void take_daq(struct wilow *wilow, const struct beanair_daq *daq)
{
    wilow->pace = (struct pace){ 0 };
    wilow_set_period(wilow, period_of(daq));
    /* Someone else has ended the pause. */
    if (daq->mode != BEANAIR_MODE_COMMISSIONING && daq->mode != wilow->resume_daq.mode)
        timer_stop(&wilow->resume_timer);
}

void wilow_take_profile(struct wilow *wilow, const struct beanair_config *profile)
{
    int channel = channel_of(profile);
    struct wilow_profile *kept = find(wilow, profile->id, channel);

    if (channel >= BEANAIR_CHANNELS && channel != BEANAIR_STREAMING_CHANNEL) {
        wilow->drops.unknown_channels++;
        return;
    }
    if (!kept && (kept = malloc(sizeof *kept)))
        TAILQ_INSERT_TAIL(&wilow->profiles, kept, entry);
    if (kept)
        kept->config = *profile;
    if (profile->id == BEANAIR_DAQ)
        take_daq(wilow, &profile->daq);
    if (profile->id == BEANAIR_CLOCK && abs(profile->clock.zone_min) <= ZONE_MAX_MIN)
        wilow->zone_min = profile->clock.zone_min;
}

const struct beanair_data_topic *wilow_unread_topic(const struct wilow *wilow)
{
    const struct wilow_profile *kept;

    TAILQ_FOREACH (kept, &wilow->profiles, entry) {
        const struct beanair_data_topic *topic = &kept->config.topic;

        if (kept->config.id == BEANAIR_MQTT_TOPIC && topic->enabled &&
            topic_is_valid(topic->topic, false) &&
            wilow_role_of(wilow->settings, topic->topic) != ROLE_DATA)
            return topic;
    }
    return NULL;
}

void wilow_report_profiles(const struct wilow *wilow, cJSON *details)
{
    const struct wilow_profile *kept;

    TAILQ_FOREACH (kept, &wilow->profiles, entry) {
        int channel = channel_of(&kept->config);
        const char *about = channel < 0                  ? ""
                            : channel < BEANAIR_CHANNELS ? beanair_channel_names[channel]
                                                         : "streaming";
        char key[64];

        snprintf(key, sizeof key, "%s%s%s", beanair_profile_name(kept->config.id),
                 *about ? "_" : "", about);
        cJSON_AddItemToObject(details, key, beanair_profile_to_json(&kept->config));
    }
}

void wilow_free_profiles(struct wilow *wilow)
{
    struct wilow_profile *kept;

    TAILQ_FOREACH_SAFE (kept, &wilow->profiles, entry)
        free(kept);
}

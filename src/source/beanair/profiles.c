#include "profiles.h"

/* `profiles->count` if there is none. */
static size_t find(const struct wilow_profiles *profiles, enum beanair_id id, int channel)
{
    for (size_t i = 0; i < profiles->count; i++)
        if (profiles->items[i].id == id && beanair_config_channel(&profiles->items[i]) == channel)
            return i;
    return profiles->count;
}

const struct beanair_config *wilow_profile(const struct wilow_profiles *profiles,
                                           enum beanair_id id)
{
    size_t index = find(profiles, id, -1);

    return index < profiles->count ? &profiles->items[index] : NULL;
}

bool wilow_profiles_keep(struct wilow_profiles *profiles, const struct beanair_config *profile)
{
    int channel = beanair_config_channel(profile);
    size_t index = find(profiles, profile->id, channel);

    if (channel >= BEANAIR_CHANNELS && channel != BEANAIR_STREAMING_CHANNEL)
        return false;
    assert(index < ARRAY_SIZE(profiles->items)); /* 13 ids come once, and two for six channels */
    profiles->items[index] = *profile;
    profiles->count = MAX(profiles->count, index + 1);
    return true;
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

void wilow_profiles_report(const struct wilow_profiles *profiles, cJSON *details)
{
    for (size_t i = 0; i < profiles->count; i++) {
        const struct beanair_config *profile = &profiles->items[i];
        int channel = beanair_config_channel(profile);
        const char *about = channel < 0                  ? ""
                            : channel < BEANAIR_CHANNELS ? beanair_channel_names[channel]
                                                         : "streaming";
        char key[64];

        snprintf(key, sizeof key, "%s%s%s", beanair_profile_name(profile->id), *about ? "_" : "",
                 about);
        cJSON_AddItemToObject(details, key, beanair_profile_to_json(profile));
    }
    add_headlines(details);
}

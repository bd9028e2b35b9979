/* What a Wilow has said about itself: its latest profile of each id and channel. */
#pragma once

#include "codec/beanair_config.h"

/* Start with it zeroed. */
struct wilow_profiles {
    size_t count;
    struct beanair_config items[BEANAIR_PROFILE_IDS_MAX];
};

/* Take a decoded profile. Returns false for one about a channel that no Wilow has. */
bool wilow_profiles_keep(struct wilow_profiles *profiles, const struct beanair_config *profile);
/* Of an id that has no channel; NULL if none has come. */
const struct beanair_config *wilow_profile(const struct wilow_profiles *profiles,
                                           enum beanair_id id);
void wilow_profiles_report(const struct wilow_profiles *profiles, cJSON *details);

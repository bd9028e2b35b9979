/*
 * The tags in force: the file's, under the cloud's changes. A change is checked here, and taken
 * whole or not at all.
 */
#pragma once

#include "uplink.h"

struct ecloud_tag {
    const struct ecloud_tag_spec *spec;
    enum ecloud_presence presence; /* with remote changes */
    bool heard;                    /* its channel has come, in this run or an earlier one */
    bool on, writable;
    double deadband;
};

struct ecloud_tags {
    const struct ecloud_uplink *uplink;
    struct device *source;
    /* The tags are other than they were; if `grown`, because a channel has come. */
    void (*on_change)(struct ecloud_tags *tags, bool grown);
    struct ecloud_tag *items; /* the owner's memory, for each tag of the catalog */
    size_t count;

    int heartbeat_s;
    struct ecloud_problem misfit; /* why the stored changes were dropped */
    struct channel_set noticed;   /* the source's, when they were last looked at */
};

/* Over whatever has `items` and their `count`, one for each tag. */
#define ECLOUD_TAG_FOREACH(item, owner) \
    for (__auto_type(item) = (owner)->items; (item) < (owner)->items + (owner)->count; (item)++)

/* A tag in `known`, the cloud's list, stays though its channel has yet to come again. */
void ecloud_tags_start(struct ecloud_tags *tags, const cJSON *known);
/* Turn on the tags of channels that the source has newly delivered. Cheap if there are none. */
void ecloud_tags_notice_channels(struct ecloud_tags *tags);

/* Of the catalog, whether it is on or not; or NULL. */
const struct ecloud_tag *ecloud_tags_find(const struct ecloud_tags *tags, const char *name);
cJSON *ecloud_tags_profile(const struct ecloud_tags *tags);
/* The remote changes as one change to the file's tags, or NULL if there are none. */
cJSON *ecloud_tags_changes(const struct ecloud_tags *tags);

/* Keep a change and put it in force; with `anew`, in place of all earlier ones. */
int ecloud_tags_change(struct ecloud_tags *tags, const cJSON *change, bool anew,
                       struct ecloud_problem *problem);
/* Whether ecloud_tags_change would take it anew. */
int ecloud_tags_would_take(const struct ecloud_tags *tags, const cJSON *change,
                           struct ecloud_problem *problem);

struct ecloud_skipped {
    unsigned count;
    struct ecloud_problem first;
};

/*
 * As ecloud_change_read, for a profile that was fetched. It may have been made for another sensor,
 * so tags that do not fit are logged, added to `skipped` and left out.
 */
cJSON *ecloud_tags_sift(const struct ecloud_tags *tags, const cJSON *fields,
                        struct ecloud_skipped *skipped, struct ecloud_problem *problem);

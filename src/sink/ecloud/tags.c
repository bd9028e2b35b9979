/*
 * The tags in force: the file's, under the cloud's changes.
 *
 * The store settles between the two member by member, so each property is a member of one flat
 * object: "Hbt" for the device's, "TAG:SH" for a tag's, and "TAG:" for whether the tag is there.
 * That object is large and rarely needed, so it is made anew each time.
 */
#include "node.h"

#include <math.h>
#include <stdio.h>

#define CHANGES_VERSION 1
#define CHANGES(node)                                                                   \
    (&(struct changes_document){ (node)->gateway->store, ECLOUD_DOCUMENT(node, "tags"), \
                                 CHANGES_VERSION, (node)->name })
#define KEY_SIZE (ECLOUD_TAG_MAX + 8)
#define KEY(tag, property) make_key((char[KEY_SIZE]){ 0 }, tag, property)

static const char *const device_keys[] = { "Dsc", "Hbt", "BID" };

static char *make_key(char key[KEY_SIZE], const struct ecloud_tag *tag, const char *property)
{
    snprintf(key, KEY_SIZE, "%s:%s", tag->spec->name, property);
    return key;
}

static void add_copy(cJSON *object, const char *key, const cJSON *value)
{
    cJSON *copy = cJSON_Duplicate(value, false);

    if (!cJSON_AddItemToObject(object, key, copy))
        cJSON_Delete(copy);
}

/* A key that `flat` does not have is a property of another type of tag, and is left out. */
static void replace(cJSON *flat, const char *key, const cJSON *value)
{
    if (value && json_get(flat, key)) {
        cJSON_DeleteItemFromObjectCaseSensitive(flat, key);
        add_copy(flat, key, value);
    }
}

static cJSON *flat_from_file(const struct ecloud_node *node)
{
    cJSON *flat = cJSON_CreateObject();

    cJSON_AddStringToObject(flat, "Dsc", node->settings->description);
    cJSON_AddNumberToObject(flat, "Hbt", node->output->heartbeat_s);
    cJSON_AddStringToObject(flat, "BID", node->settings->backup_id);
    ECLOUD_TAG_FOREACH (tag, node) {
        AUTO_JSON cJSON *properties = ecloud_tag_describe(
            node->settings, tag->spec, node->output->remote_control != REMOTE_NONE);
        const cJSON *property;

        cJSON_AddNumberToObject(flat, KEY(tag, ""), tag->spec->presence);
        cJSON_ArrayForEach (property, properties)
            add_copy(flat, KEY(tag, property->string), property);
    }
    return flat;
}

static cJSON *flat_in_force(const struct ecloud_node *node, const cJSON *configured)
{
    return changes_load(CHANGES(node), configured);
}

static enum ecloud_presence presence_in(const cJSON *flat, const struct ecloud_tag *tag)
{
    double presence = json_number(flat, KEY(tag, ""), TAG_OFF);

    return presence == TAG_ON ? TAG_ON : presence == TAG_ONCE_HEARD ? TAG_ONCE_HEARD : TAG_OFF;
}

static cJSON *profile_of(const struct ecloud_node *node, const cJSON *flat)
{
    cJSON *profile = cJSON_CreateObject(), *tags;

    cJSON_AddNumberToObject(profile, "TID", node->settings->type_id);
    for (size_t i = 0; i < ARRAY_SIZE(device_keys); i++)
        add_copy(profile, device_keys[i], json_get(flat, device_keys[i]));
    tags = cJSON_AddObjectToObject(profile, "UTg");
    ECLOUD_TAG_FOREACH (tag, node) {
        enum ecloud_presence presence = presence_in(flat, tag);
        const char *start = KEY(tag, "");
        size_t size = strlen(start);
        const cJSON *member;
        cJSON *properties;

        if (presence == TAG_OFF || (presence == TAG_ONCE_HEARD && !tag->heard))
            continue;
        properties = cJSON_AddObjectToObject(tags, tag->spec->name);
        cJSON_ArrayForEach (member, flat)
            if (strncmp(member->string, start, size) == 0 && member->string[size])
                add_copy(properties, member->string + size, member);
    }
    return profile;
}

const struct ecloud_tag *ecloud_tag_find(const struct ecloud_node *node, const char *name)
{
    ECLOUD_TAG_FOREACH (tag, node)
        if (streq(tag->spec->name, name))
            return tag;
    return NULL;
}

static double deadband_of(const struct ecloud_node *node, const struct ecloud_tag_spec *spec,
                          const cJSON *properties)
{
    double span = json_number(properties, "SH", 0) - json_number(properties, "SL", 0);
    double percent = spec->settings->deadband_percent;

    if (spec->origin != TAG_CHANNEL)
        return 0;
    if (!isnan(spec->settings->deadband))
        return spec->settings->deadband;
    if (isnan(percent))
        percent = node->output->deadband_percent;
    return percent > 0 ? fabs(span) * percent / 100 : 0;
}

/* `properties` is NULL if the tag is not there. */
static void settle(struct ecloud_node *node, struct ecloud_tag *tag, const cJSON *properties)
{
    const struct ecloud_tag_spec *spec = tag->spec;

    tag->on = properties != NULL;
    tag->reported &= tag->on;
    tag->holding &= tag->on;
    tag->writable = json_number(properties, "RO", 1) == 0;
    tag->deadband = deadband_of(node, spec, properties);
    if (!tag->on)
        free(TAKE(tag->wave));
    else if (spec->origin == TAG_WAVE && !tag->wave)
        tag->wave = calloc(1, sizeof *tag->wave + spec->settings->samples * sizeof(float));
    /* One that is yet to be heard is tapped too, so that its first block is not missed. */
    if (tag->presence != TAG_OFF && (spec->origin == TAG_CHANNEL || spec->origin == TAG_WAVE))
        channel_set_add(&node->tap.channels, spec->channel);
}

cJSON *ecloud_tags_settle(struct ecloud_node *node)
{
    AUTO_JSON cJSON *configured = flat_from_file(node);
    AUTO_JSON cJSON *flat = flat_in_force(node, configured);
    cJSON *profile = flat ? profile_of(node, flat) : NULL;
    int heartbeat_s = (int)fmin(fmax(json_number(profile, "Hbt", 1), 1), UINT16_MAX);

    if (!profile)
        return NULL;
    if (heartbeat_s != node->heartbeat_s && timer_is_running(&node->heartbeat))
        timer_start_aligned(&node->heartbeat, heartbeat_s * SEC);
    node->heartbeat_s = heartbeat_s;
    node->tap.channels = (struct channel_set){ 0 };
    ECLOUD_TAG_FOREACH (tag, node) {
        tag->presence = presence_in(flat, tag);
        settle(node, tag, json_get(json_get(profile, "UTg"), tag->spec->name));
    }
    return profile;
}

static void set_presence(cJSON *flat, const struct ecloud_tag *tag, enum ecloud_presence presence)
{
    AUTO_JSON cJSON *value = cJSON_CreateNumber(presence);

    replace(flat, KEY(tag, ""), value);
}

static int refuse_stranger(const cJSON *item, struct ecloud_problem *problem)
{
    return ecloud_refuse(problem, "this device has nothing to fill the tag %s", item->string);
}

static int update_tag(const struct ecloud_node *node, cJSON *flat, const cJSON *configured,
                      const cJSON *update, struct ecloud_problem *problem)
{
    static const char *const fixed[] = { "TID", "Ary" };
    const struct ecloud_tag *tag = ecloud_tag_find(node, update->string);
    const cJSON *property;

    if (!tag)
        return refuse_stranger(update, problem);
    for (size_t i = 0; i < ARRAY_SIZE(fixed); i++) {
        double ours = json_number(configured, KEY(tag, fixed[i]), 0);

        if (json_number(update, fixed[i], ours) != ours)
            return ecloud_refuse(problem, "%s of %s is %g and cannot be changed", fixed[i],
                                 update->string, ours);
    }
    if (json_number(update, "RO", 1) < json_number(configured, KEY(tag, "RO"), 1))
        return ecloud_refuse(problem, "%s cannot be made writable", update->string);
    set_presence(flat, tag, TAG_ON);
    cJSON_ArrayForEach (property, update)
        replace(flat, KEY(tag, property->string), property);
    return 0;
}

static int apply(const struct ecloud_node *node, cJSON *flat, const cJSON *configured,
                 const cJSON *change, struct ecloud_problem *problem)
{
    const cJSON *updates = json_get(change, "UTg"), *item;

    for (size_t i = 0; i < ARRAY_SIZE(device_keys); i++)
        replace(flat, device_keys[i], json_get(change, device_keys[i]));
    /* Del with tags is the cloud's whole list. Del alone means that the device starts anew. */
    if (json_get(change, "Del") && cJSON_GetArraySize(updates) > 0)
        ECLOUD_TAG_FOREACH (tag, node)
            if (tag->spec->presence == TAG_ON || tag->heard)
                set_presence(flat, tag, TAG_OFF);
    cJSON_ArrayForEach (item, json_get(change, "DTg")) {
        const struct ecloud_tag *tag = ecloud_tag_find(node, item->string);

        if (!tag)
            return refuse_stranger(item, problem);
        set_presence(flat, tag, TAG_OFF);
    }
    cJSON_ArrayForEach (item, updates)
        if (update_tag(node, flat, configured, item, problem) < 0)
            return -EBADMSG;
    return 0;
}

static int check(const struct ecloud_node *node, const cJSON *flat, const cJSON *change,
                 struct ecloud_problem *problem)
{
    AUTO_JSON cJSON *profile = profile_of(node, flat);
    const cJSON *tag;

    cJSON_ArrayForEach (tag, json_get(profile, "UTg"))
        if (json_get(json_get(change, "UTg"), tag->string) && ecloud_tag_check(tag, problem) < 0)
            return -EBADMSG;
    return 0;
}

int ecloud_tags_change(struct ecloud_node *node, const cJSON *change, bool anew,
                       struct ecloud_problem *problem)
{
    AUTO_JSON cJSON *configured = flat_from_file(node);
    AUTO_JSON cJSON *flat =
        anew ? cJSON_Duplicate(configured, true) : flat_in_force(node, configured);
    int r = -ENOMEM;

    if (flat) {
        if (apply(node, flat, configured, change, problem) < 0 ||
            check(node, flat, change, problem) < 0)
            return -EBADMSG;
        r = changes_save(CHANGES(node), configured, flat);
    }
    return r < 0 ? ecloud_refuse(problem, "it cannot be saved: %s", strerror(-r)) : 0;
}

cJSON *ecloud_tags_changes(struct ecloud_node *node)
{
    AUTO_JSON cJSON *configured = flat_from_file(node);
    AUTO_JSON cJSON *from_file = profile_of(node, configured);
    AUTO_JSON cJSON *in_force = ecloud_tags_settle(node);

    return in_force ? ecloud_profile_diff(from_file, in_force) : NULL;
}

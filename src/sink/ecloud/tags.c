/*
 * The store settles between the file and the cloud member by member, so each property is a member
 * of one flat object: "Hbt" for the device's, "TAG:SH" for a tag's, and "TAG:" for whether the tag
 * is there. That object is large and rarely needed, so it is made anew each time.
 */
#include "tags.h"

#define CHANGES_VERSION 1
#define CHANGES(uplink)                                                                     \
    (&(struct changes_document){ (uplink)->gateway->store, ECLOUD_DOCUMENT(uplink, "tags"), \
                                 CHANGES_VERSION, (uplink)->name })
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

static cJSON *flat_from_file(const struct ecloud_tags *tags)
{
    cJSON *flat = cJSON_CreateObject();

    cJSON_AddStringToObject(flat, "Dsc", tags->uplink->settings->description);
    cJSON_AddNumberToObject(flat, "Hbt", tags->uplink->output->heartbeat_s);
    cJSON_AddStringToObject(flat, "BID", tags->uplink->settings->backup_id);
    ECLOUD_TAG_FOREACH (tag, tags) {
        AUTO_JSON cJSON *properties = ecloud_tag_describe(
            tags->uplink->settings, tag->spec, tags->uplink->output->remote_control != REMOTE_NONE);
        const cJSON *property;

        cJSON_AddNumberToObject(flat, KEY(tag, ""), tag->spec->presence);
        cJSON_ArrayForEach (property, properties)
            add_copy(flat, KEY(tag, property->string), property);
    }
    return flat;
}

static enum ecloud_presence presence_in(const cJSON *flat, const struct ecloud_tag *tag)
{
    double presence = json_number(flat, KEY(tag, ""), TAG_OFF);

    return presence == TAG_ON ? TAG_ON : presence == TAG_ONCE_HEARD ? TAG_ONCE_HEARD : TAG_OFF;
}

/* Add the tag's properties to `object` under its name, and return them. */
static cJSON *add_properties(cJSON *object, const cJSON *flat, const struct ecloud_tag *tag)
{
    cJSON *properties = cJSON_AddObjectToObject(object, tag->spec->name);
    const char *start = KEY(tag, "");
    size_t size = strlen(start);
    const cJSON *member;

    cJSON_ArrayForEach (member, flat)
        if (strncmp(member->string, start, size) == 0 && member->string[size])
            add_copy(properties, member->string + size, member);
    return properties;
}

static bool is_on(const cJSON *flat, const struct ecloud_tag *tag)
{
    return presence_in(flat, tag) == TAG_ON || (presence_in(flat, tag) != TAG_OFF && tag->heard);
}

static cJSON *profile_of(const struct ecloud_tags *tags, const cJSON *flat)
{
    cJSON *profile = cJSON_CreateObject(), *list;

    cJSON_AddNumberToObject(profile, "TID", tags->uplink->settings->type_id);
    for (size_t i = 0; i < ARRAY_SIZE(device_keys); i++)
        add_copy(profile, device_keys[i], json_get(flat, device_keys[i]));
    list = cJSON_AddObjectToObject(profile, "UTg");
    ECLOUD_TAG_FOREACH (tag, tags)
        if (is_on(flat, tag))
            add_properties(list, flat, tag);
    return profile;
}

cJSON *ecloud_tags_profile(const struct ecloud_tags *tags)
{
    AUTO_JSON cJSON *configured = flat_from_file(tags);
    AUTO_JSON cJSON *flat = changes_load(CHANGES(tags->uplink), configured);

    return flat ? profile_of(tags, flat) : NULL;
}

cJSON *ecloud_tags_changes(const struct ecloud_tags *tags)
{
    AUTO_JSON cJSON *configured = flat_from_file(tags);
    AUTO_JSON cJSON *from_file = profile_of(tags, configured);
    AUTO_JSON cJSON *in_force = ecloud_tags_profile(tags);

    return in_force ? ecloud_profile_diff(from_file, in_force) : NULL;
}

const struct ecloud_tag *ecloud_tags_find(const struct ecloud_tags *tags, const char *name)
{
    ECLOUD_TAG_FOREACH (tag, tags)
        if (streq(tag->spec->name, name))
            return tag;
    return NULL;
}

static double deadband_of(const struct ecloud_tags *tags, const cJSON *flat,
                          const struct ecloud_tag *tag)
{
    const struct ecloud_tag_settings *settings = tag->spec->settings;
    double span = json_number(flat, KEY(tag, "SH"), 0) - json_number(flat, KEY(tag, "SL"), 0);
    double percent = settings->deadband_percent;

    if (tag->spec->origin != TAG_CHANNEL)
        return 0;
    if (!isnan(settings->deadband))
        return settings->deadband;
    return fabs(span) * (isnan(percent) ? tags->uplink->output->deadband_percent : percent) / 100;
}

static void put_in_force(struct ecloud_tags *tags, const cJSON *flat)
{
    tags->heartbeat_s = (int)fmin(fmax(json_number(flat, "Hbt", 1), 1), UINT16_MAX);
    ECLOUD_TAG_FOREACH (tag, tags) {
        tag->presence = presence_in(flat, tag);
        tag->on = is_on(flat, tag);
        tag->writable = tag->on && json_number(flat, KEY(tag, "RO"), 1) == 0;
        tag->deadband = deadband_of(tags, flat, tag);
    }
    tags->on_change(tags, false);
}

void ecloud_tags_notice_channels(struct ecloud_tags *tags)
{
    const struct channel_set *channels = device_channels(tags->source);
    bool grown = false;

    if (memcmp(channels, &tags->noticed, sizeof *channels) == 0)
        return;
    tags->noticed = *channels;
    ECLOUD_TAG_FOREACH (tag, tags)
        if (!tag->heard && tag->spec->origin == TAG_CHANNEL &&
            channel_set_has(channels, tag->spec->channel)) {
            tag->heard = true;
            tag->on = tag->presence != TAG_OFF;
            grown |= tag->presence == TAG_ONCE_HEARD;
        }
    if (grown)
        tags->on_change(tags, true);
}

static int refuse_stranger(const cJSON *item, struct ecloud_problem *problem)
{
    return ecloud_refuse(problem, "this device has nothing to fill the tag %s", item->string);
}

static int update_tag(const struct ecloud_tags *tags, cJSON *flat, const cJSON *configured,
                      const cJSON *update, struct ecloud_problem *problem)
{
    static const char *const fixed[] = { "TID", "Ary" };
    const struct ecloud_tag *tag = ecloud_tags_find(tags, update->string);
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
    cJSON_SetNumberValue(json_get(flat, KEY(tag, "")), TAG_ON);
    cJSON_ArrayForEach (property, update)
        replace(flat, KEY(tag, property->string), property);
    return 0;
}

static int apply(const struct ecloud_tags *tags, cJSON *flat, const cJSON *configured,
                 const cJSON *change, struct ecloud_problem *problem)
{
    const cJSON *updates = json_get(change, "UTg"), *item;

    for (size_t i = 0; i < ARRAY_SIZE(device_keys); i++)
        replace(flat, device_keys[i], json_get(change, device_keys[i]));
    /* Del with tags is the cloud's whole list. Del alone means that the device starts anew. */
    if (json_get(change, "Del") && cJSON_GetArraySize(updates) > 0)
        ECLOUD_TAG_FOREACH (tag, tags)
            if (tag->spec->presence == TAG_ON || tag->heard)
                cJSON_SetNumberValue(json_get(flat, KEY(tag, "")), TAG_OFF);
    cJSON_ArrayForEach (item, json_get(change, "DTg")) {
        const struct ecloud_tag *tag = ecloud_tags_find(tags, item->string);

        if (!tag)
            return refuse_stranger(item, problem);
        cJSON_SetNumberValue(json_get(flat, KEY(tag, "")), TAG_OFF);
    }
    cJSON_ArrayForEach (item, updates)
        if (update_tag(tags, flat, configured, item, problem) < 0)
            return -EBADMSG;
    return 0;
}

/* The file's own tags are checked as it is read, so whatever fails here is a remote change. */
static int check(const struct ecloud_tags *tags, const cJSON *flat, struct ecloud_problem *problem)
{
    AUTO_JSON cJSON *list = cJSON_CreateObject();

    ECLOUD_TAG_FOREACH (tag, tags)
        if (presence_in(flat, tag) != TAG_OFF &&
            ecloud_tag_check(add_properties(list, flat, tag), problem) < 0)
            return -EBADMSG;
    return 0;
}

static cJSON *flat_to_change(const struct ecloud_tags *tags, const cJSON *configured, bool anew)
{
    return anew ? cJSON_Duplicate(configured, true)
                : changes_load(CHANGES(tags->uplink), configured);
}

/* Whether `flat` can take one tag as the cloud has it. `update` is changed to what we can keep. */
static int try_tag(const struct ecloud_tags *tags, cJSON *flat, const cJSON *configured,
                   cJSON *update, struct ecloud_problem *problem)
{
    const struct ecloud_tag *tag = ecloud_tags_find(tags, update->string);
    AUTO_JSON cJSON *list = cJSON_CreateObject();

    if (!tag)
        return refuse_stranger(update, problem);
    if (ecloud_tag_read(list, update, problem) < 0)
        return -EBADMSG;
    /* The file has the last word on what may be written, which need not cost the tag. */
    if (json_number(configured, KEY(tag, "RO"), 1) != 0) {
        cJSON_DeleteItemFromObjectCaseSensitive(update, "RO");
        cJSON_DeleteItemFromObjectCaseSensitive(json_get(list, update->string), "RO");
    }
    if (!list || !list->child || update_tag(tags, flat, configured, list->child, problem) < 0)
        return -EBADMSG;
    return ecloud_tag_check(add_properties(list, flat, tag), problem);
}

static void turn_off(const struct ecloud_tags *tags, cJSON *deletions, const cJSON *item)
{
    if (ecloud_tags_find(tags, item->string) && !json_get(deletions, item->string))
        cJSON_AddNumberToObject(deletions, item->string, 1);
}

static void sift_updates(const struct ecloud_tags *tags, cJSON *fields, cJSON *deletions,
                         struct ecloud_skipped *skipped)
{
    AUTO_JSON cJSON *configured = flat_from_file(tags);
    AUTO_JSON cJSON *flat =
        flat_to_change(tags, configured, ecloud_number(json_get(fields, "Del")) == 1);
    cJSON *updates = json_get(fields, "UTg");
    struct ecloud_problem problem = { "there is no memory for it" };

    for (cJSON *next, *item = cJSON_IsObject(updates) ? updates->child : NULL; item; item = next) {
        next = item->next;
        if (try_tag(tags, flat, configured, item, &problem) == 0)
            continue;
        log_warning(tags->uplink->name,
                    "leaving a tag as the cloud has it, and sending it no "
                    "values: %s",
                    problem.text);
        if (skipped->count++ == 0)
            skipped->first = problem;
        turn_off(tags, deletions, item); /* or ours of that name would overwrite it */
        cJSON_Delete(cJSON_DetachItemViaPointer(updates, item));
    }
}

cJSON *ecloud_tags_sift(const struct ecloud_tags *tags, const cJSON *fields,
                        struct ecloud_skipped *skipped, struct ecloud_problem *problem)
{
    AUTO_JSON cJSON *sifted = cJSON_Duplicate(fields, true);
    const cJSON *unwanted = json_get(fields, "DTg"), *item;
    cJSON *deletions;

    if (!json_get(fields, "UTg"))
        return ecloud_change_read(fields, problem);
    cJSON_DeleteItemFromObjectCaseSensitive(sifted, "DTg");
    deletions = cJSON_AddObjectToObject(sifted, "DTg");
    cJSON_ArrayForEach (item, unwanted)
        if (item->string && ecloud_number(item) == 1)
            turn_off(tags, deletions, item);
    sift_updates(tags, sifted, deletions, skipped);
    return ecloud_change_read(sifted, problem);
}

int ecloud_tags_would_take(const struct ecloud_tags *tags, const cJSON *change,
                           struct ecloud_problem *problem)
{
    AUTO_JSON cJSON *configured = flat_from_file(tags);
    AUTO_JSON cJSON *flat = flat_to_change(tags, configured, true);

    return apply(tags, flat, configured, change, problem) ?: check(tags, flat, problem);
}

int ecloud_tags_change(struct ecloud_tags *tags, const cJSON *change, bool anew,
                       struct ecloud_problem *problem)
{
    AUTO_JSON cJSON *configured = flat_from_file(tags);
    AUTO_JSON cJSON *flat = flat_to_change(tags, configured, anew);
    int r;

    if (flat &&
        (apply(tags, flat, configured, change, problem) < 0 || check(tags, flat, problem) < 0))
        return -EBADMSG;
    r = changes_save(CHANGES(tags->uplink), configured, flat);
    if (r < 0)
        return ecloud_refuse(problem, "it cannot be saved: %s", strerror(-r));
    put_in_force(tags, flat);
    return 0;
}

static const char *adopt(void *context, const cJSON *flat)
{
    struct ecloud_tags *tags = context;

    if (check(tags, flat, &tags->misfit) < 0)
        return tags->misfit.text;
    put_in_force(tags, flat);
    return NULL;
}

void ecloud_tags_start(struct ecloud_tags *tags, const cJSON *known)
{
    AUTO_JSON cJSON *configured = NULL;

    assert(tags->count == tags->uplink->settings->catalog_size);
    ECLOUD_TAG_FOREACH (tag, tags) {
        tag->spec = &tags->uplink->settings->catalog[tag - tags->items];
        tag->heard = json_get(known, tag->spec->name) != NULL;
    }
    configured = flat_from_file(tags);
    put_in_force(tags, configured);
    changes_restore(CHANGES(tags->uplink), configured, adopt, tags);
}

#include "herald.h"

#include "discovery.h"
#include "payload.h"
#include "states.h"

#define DOCUMENT "json-retained"

enum { LEDGER_VERSION = 1 };

int json_herald_open(struct json_herald *herald, struct store *store)
{
    AUTO_JSON cJSON *document = store_load(store, DOCUMENT, LEDGER_VERSION);

    *herald = (struct json_herald){ store };
    herald->ledger = cJSON_IsObject(json_get(document, "topics"))
                         ? cJSON_DetachItemFromObjectCaseSensitive(document, "topics")
                         : cJSON_CreateObject();
    return herald->ledger ? 0 : -ENOMEM;
}

void json_herald_close(struct json_herald *herald)
{
    cJSON_Delete(TAKE(herald->ledger));
    cJSON_Delete(TAKE(herald->leaving));
    cJSON_Delete(TAKE(herald->entry));
}

static void save(struct json_herald *herald)
{
    AUTO_JSON cJSON *document = cJSON_CreateObject();

    if (cJSON_AddItemReferenceToObject(document, "topics", herald->ledger))
        store_save(herald->store, DOCUMENT, LEDGER_VERSION, document);
}

/* Takes `entry`, or NULL to strike the topic out. What is unchanged is not written again. */
static void enter(struct json_herald *herald, const char *topic, cJSON *entry)
{
    AUTO_JSON cJSON *owned = entry;
    const cJSON *old = json_get(herald->ledger, topic);

    if (old == entry || cJSON_Compare(old, entry, true))
        return;
    cJSON_DeleteItemFromObjectCaseSensitive(herald->ledger, topic);
    if (cJSON_AddItemToObject(herald->ledger, topic, entry))
        owned = NULL;
    save(herald);
}

void json_herald_recall(const struct json_herald *herald, struct json_feed *feed)
{
    const cJSON *name;

    cJSON_ArrayForEach (name,
                        json_get(json_get(herald->ledger, JSON_DISCOVERY_TOPIC(feed)), "heard")) {
        int found = cJSON_IsString(name) ? channel_find(name->valuestring) : -ENOENT;

        if (found >= 0 && channel_set_has(&feed->tap.channels, (channel_id)found) &&
            channel_set_has(&feed->settings->source->spec.offer.channels, (channel_id)found))
            channel_set_add(&feed->channels, (channel_id)found);
    }
}

void json_herald_plan(struct json_herald *herald, const struct parts *feeds)
{
    const struct json_feed *feed;

    herald->topic[0] = '\0';
    cJSON_Delete(herald->leaving);
    herald->leaving = cJSON_Duplicate(herald->ledger, true);
    PARTS_FOREACH (feed, *feeds) {
        const char *topic = JSON_TOPIC(feed->root, feed->name, "state");

        if (!json_get(herald->ledger, topic))
            cJSON_AddObjectToObject(herald->ledger, topic);
        cJSON_DeleteItemFromObjectCaseSensitive(herald->leaving, topic);
        if (herald->settings->home_assistant)
            cJSON_DeleteItemFromObjectCaseSensitive(herald->leaving, JSON_DISCOVERY_TOPIC(feed));
    }
    save(herald);
}

/* Make `entry`, which it takes, the topic's once all that has been published is accepted. */
static void await(struct json_herald *herald, const char *topic, cJSON *entry)
{
    snprintf(herald->topic, sizeof herald->topic, "%s", topic);
    cJSON_Delete(herald->entry);
    herald->entry = entry;
    herald->mark = link_mark(herald->link);
    herald->refused = link_refused(herald->link);
}

/* Announcements first, so that Home Assistant never reads an empty state. */
static void withdraw_next(struct json_herald *herald)
{
    cJSON *next = herald->leaving->child, *entry;

    cJSON_ArrayForEach (entry, herald->leaving)
        if (json_get(entry, "entities"))
            next = entry;
    if (link_publish(herald->link, &(struct message){ next->string, "", .retain = true }) == 0)
        await(herald, next->string, NULL);
    cJSON_Delete(cJSON_DetachItemViaPointer(herald->leaving, next));
}

static cJSON *entry_for(const struct json_feed *feed, const cJSON *message)
{
    cJSON *entry = cJSON_CreateObject();
    cJSON *platforms = cJSON_AddObjectToObject(entry, "entities");
    cJSON *heard = cJSON_AddArrayToObject(entry, "heard");
    const cJSON *entity;

    cJSON_ArrayForEach (entity, json_get(message, "cmps"))
        cJSON_AddStringToObject(platforms, entity->string, json_text(entity, "p", ""));
    CHANNEL_FOREACH (channel, &feed->channels)
        if (heard && !channel_set_has(&feed->sure, channel))
            cJSON_AddItemToArray(heard, cJSON_CreateString(CHANNEL_NAME(channel)));
    return entry;
}

/* An entity is removed by naming only its platform. Returns whether any has to be. */
static bool add_removals(cJSON *message, const cJSON *old_entry)
{
    cJSON *entities = json_get(message, "cmps");
    const cJSON *old;
    bool any = false;

    cJSON_ArrayForEach (old, json_get(old_entry, "entities"))
        if (old->string && cJSON_IsString(old) && !json_get(entities, old->string)) {
            cJSON_AddStringToObject(cJSON_AddObjectToObject(entities, old->string), "p",
                                    old->valuestring);
            any = true;
        }
    return any;
}

static void announce(struct json_herald *herald, struct json_feed *feed)
{
    const char *topic = JSON_DISCOVERY_TOPIC(feed);
    AUTO_JSON cJSON *message =
        json_discovery_describe(feed, json_state_period_ns(herald->settings));
    AUTO_JSON cJSON *interim = cJSON_Duplicate(message, true);
    bool removes = add_removals(interim, json_get(herald->ledger, topic));

    feed->is_announced = true;
    feed->announced = feed->channels;
    if (!interim)
        return;
    enter(herald, topic, entry_for(feed, interim));
    if ((!removes || json_publish(herald->link, topic, interim) == 0) &&
        json_publish(herald->link, topic, message) == 0)
        await(herald, topic, entry_for(feed, message));
}

static struct json_feed *next_to_announce(const struct json_herald *herald,
                                          const struct parts *feeds)
{
    struct json_feed *feed;

    PARTS_FOREACH (feed, *feeds)
        if (herald->settings->home_assistant &&
            (!feed->is_announced ||
             memcmp(&feed->announced, &feed->channels, sizeof feed->channels) != 0))
            return feed;
    return NULL;
}

enum json_progress json_herald_step(struct json_herald *herald, const struct parts *feeds)
{
    struct json_feed *feed = next_to_announce(herald, feeds);

    if (herald->topic[0] && !link_has_passed(herald->link, herald->mark))
        return HERALD_BUSY;
    /* After a refusal the link comes up anew from time to time, and all is tried again. */
    if (herald->topic[0] && link_refused(herald->link) == herald->refused)
        enter(herald, herald->topic, TAKE(herald->entry));
    herald->topic[0] = '\0';
    if (cJSON_GetArraySize(herald->leaving) > 0) {
        withdraw_next(herald);
        return HERALD_BUSY;
    }
    if (!feed)
        return HERALD_IDLE;
    announce(herald, feed);
    return next_to_announce(herald, feeds) ? HERALD_BUSY : HERALD_ANNOUNCED_LAST;
}

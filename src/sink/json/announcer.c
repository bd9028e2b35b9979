#include "announcer.h"

#include "discovery.h"
#include "payload.h"
#include "states.h"

#define DOCUMENT "json-retained"

enum { DOCUMENT_VERSION = 1 };

int json_announcer_open(struct json_announcer *announcer, struct store *store)
{
    AUTO_JSON cJSON *document = store_load(store, DOCUMENT, DOCUMENT_VERSION);

    *announcer = (struct json_announcer){ store };
    announcer->retained = cJSON_IsObject(json_get(document, "topics"))
                              ? cJSON_DetachItemFromObjectCaseSensitive(document, "topics")
                              : cJSON_CreateObject();
    return announcer->retained ? 0 : -ENOMEM;
}

void json_announcer_close(struct json_announcer *announcer)
{
    cJSON_Delete(TAKE(announcer->retained));
    cJSON_Delete(TAKE(announcer->leaving));
    cJSON_Delete(TAKE(announcer->entry));
}

static void save(struct json_announcer *announcer)
{
    AUTO_JSON cJSON *document = cJSON_CreateObject();

    if (cJSON_AddItemReferenceToObject(document, "topics", announcer->retained))
        store_save(announcer->store, DOCUMENT, DOCUMENT_VERSION, document);
}

/* Takes `entry`, or NULL to strike the topic out. What is unchanged is not written again. */
static void enter(struct json_announcer *announcer, const char *topic, cJSON *entry)
{
    AUTO_JSON cJSON *owned = entry;
    const cJSON *old = json_get(announcer->retained, topic);

    if (old == entry || cJSON_Compare(old, entry, true))
        return;
    cJSON_DeleteItemFromObjectCaseSensitive(announcer->retained, topic);
    if (cJSON_AddItemToObject(announcer->retained, topic, entry))
        owned = NULL;
    save(announcer);
}

void json_announcer_recall(const struct json_announcer *announcer, struct json_publisher *publisher)
{
    const cJSON *name;

    cJSON_ArrayForEach (
        name, json_get(json_get(announcer->retained, JSON_DISCOVERY_TOPIC(publisher)), "heard")) {
        int found = cJSON_IsString(name) ? channel_find(name->valuestring) : -ENOENT;

        if (found >= 0 && channel_set_has(&publisher->tap.channels, (channel_id)found) &&
            channel_set_has(&publisher->settings->source->spec.offer.channels, (channel_id)found))
            channel_set_add(&publisher->channels, (channel_id)found);
    }
}

void json_announcer_plan(struct json_announcer *announcer, const struct parts *publishers)
{
    const struct json_publisher *publisher;

    announcer->topic[0] = '\0';
    cJSON_Delete(announcer->leaving);
    announcer->leaving = cJSON_Duplicate(announcer->retained, true);
    PARTS_FOREACH (publisher, *publishers) {
        const char *topic = JSON_TOPIC(publisher->root, publisher->name, "state");

        if (!json_get(announcer->retained, topic))
            cJSON_AddObjectToObject(announcer->retained, topic);
        cJSON_DeleteItemFromObjectCaseSensitive(announcer->leaving, topic);
        if (announcer->settings->home_assistant)
            cJSON_DeleteItemFromObjectCaseSensitive(announcer->leaving,
                                                    JSON_DISCOVERY_TOPIC(publisher));
    }
    save(announcer);
}

/* Make `entry`, which it takes, the topic's once all that has been published is accepted. */
static void await(struct json_announcer *announcer, const char *topic, cJSON *entry)
{
    snprintf(announcer->topic, sizeof announcer->topic, "%s", topic);
    cJSON_Delete(announcer->entry);
    announcer->entry = entry;
    announcer->mark = link_mark(announcer->link);
    announcer->refused = link_refused(announcer->link);
}

/* Announcements first, so that Home Assistant never reads an empty state. */
static void withdraw_next(struct json_announcer *announcer)
{
    cJSON *next = announcer->leaving->child, *entry;

    cJSON_ArrayForEach (entry, announcer->leaving)
        if (json_get(entry, "entities"))
            next = entry;
    if (link_publish(announcer->link, &(struct message){ next->string, "", .retain = true }) == 0)
        await(announcer, next->string, NULL);
    cJSON_Delete(cJSON_DetachItemViaPointer(announcer->leaving, next));
}

static cJSON *entry_for(const struct json_publisher *publisher, const cJSON *message)
{
    cJSON *entry = cJSON_CreateObject();
    cJSON *platforms = cJSON_AddObjectToObject(entry, "entities");
    cJSON *heard = cJSON_AddArrayToObject(entry, "heard");
    const cJSON *entity;

    cJSON_ArrayForEach (entity, json_get(message, "cmps"))
        cJSON_AddStringToObject(platforms, entity->string, json_text(entity, "p", ""));
    CHANNEL_FOREACH (channel, &publisher->channels)
        if (heard && !channel_set_has(&publisher->sure, channel))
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

static void announce(struct json_announcer *announcer, struct json_publisher *publisher)
{
    const char *topic = JSON_DISCOVERY_TOPIC(publisher);
    AUTO_JSON cJSON *message =
        json_discovery_describe(publisher, json_state_period_ns(announcer->settings));
    AUTO_JSON cJSON *interim = cJSON_Duplicate(message, true);
    bool removes = add_removals(interim, json_get(announcer->retained, topic));

    publisher->is_announced = true;
    publisher->announced = publisher->channels;
    if (!interim)
        return;
    enter(announcer, topic, entry_for(publisher, interim));
    if ((!removes || json_publish(announcer->link, topic, interim) == 0) &&
        json_publish(announcer->link, topic, message) == 0)
        await(announcer, topic, entry_for(publisher, message));
}

static struct json_publisher *next_to_announce(const struct json_announcer *announcer,
                                               const struct parts *publishers)
{
    struct json_publisher *publisher;

    PARTS_FOREACH (publisher, *publishers)
        if (announcer->settings->home_assistant &&
            (!publisher->is_announced ||
             memcmp(&publisher->announced, &publisher->channels, sizeof publisher->channels) != 0))
            return publisher;
    return NULL;
}

enum json_progress json_announcer_step(struct json_announcer *announcer,
                                       const struct parts *publishers)
{
    struct json_publisher *publisher = next_to_announce(announcer, publishers);

    if (announcer->topic[0] && !link_has_passed(announcer->link, announcer->mark))
        return ANNOUNCER_BUSY;
    /* After a refusal the link comes up anew from time to time, and all is tried again. */
    if (announcer->topic[0] && link_refused(announcer->link) == announcer->refused)
        enter(announcer, announcer->topic, TAKE(announcer->entry));
    announcer->topic[0] = '\0';
    if (cJSON_GetArraySize(announcer->leaving) > 0) {
        withdraw_next(announcer);
        return ANNOUNCER_BUSY;
    }
    if (!publisher)
        return ANNOUNCER_IDLE;
    announce(announcer, publisher);
    return next_to_announce(announcer, publishers) ? ANNOUNCER_BUSY : ANNOUNCER_DONE;
}

#include "io/changes.h"

#include "io/log.h"

/* Each change is stored with what the file said when it was made: {"file": ..., "value": ...}. */

static bool same(const cJSON *a, const cJSON *b)
{
    return a && b ? cJSON_Compare(a, b, true) : a == b;
}

static void set_member(cJSON *object, const char *key, const cJSON *value)
{
    AUTO_JSON cJSON *copy = cJSON_Duplicate(value, true);

    cJSON_DeleteItemFromObjectCaseSensitive(object, key);
    if (cJSON_AddItemToObject(object, key, copy))
        copy = NULL;
}

cJSON *changes_load(const struct changes_document *document, const cJSON *configured)
{
    AUTO_JSON cJSON *changes = store_load(document->store, document->name, document->version);
    cJSON *current = cJSON_Duplicate(configured, true);
    cJSON *change, *next;

    if (!cJSON_IsObject(changes) || !current)
        return current;
    for (change = changes->child; change; change = next) {
        next = change->next;
        if (same(json_get(change, "file"), json_get(configured, change->string)))
            set_member(current, change->string, json_get(change, "value"));
        else
            cJSON_Delete(cJSON_DetachItemViaPointer(changes, change));
    }
    store_save(document->store, document->name, document->version, changes);
    return current;
}

static void note_change(cJSON *changes, const char *key, const cJSON *configured,
                        const cJSON *current)
{
    cJSON *change;

    if (same(json_get(configured, key), json_get(current, key)) || json_get(changes, key))
        return;
    change = cJSON_AddObjectToObject(changes, key);
    set_member(change, "file", json_get(configured, key));
    set_member(change, "value", json_get(current, key));
}

int changes_save(const struct changes_document *document, const cJSON *configured,
                 const cJSON *current)
{
    AUTO_JSON cJSON *changes = cJSON_CreateObject();
    const cJSON *member;

    if (!changes || !configured || !current)
        return -ENOMEM;
    cJSON_ArrayForEach (member, configured)
        note_change(changes, member->string, configured, current);
    cJSON_ArrayForEach (member, current)
        note_change(changes, member->string, configured, current);
    return store_save(document->store, document->name, document->version, changes);
}

void changes_restore(const struct changes_document *document, const cJSON *configured,
                     changes_adopter *adopt, void *context)
{
    AUTO_JSON cJSON *current = changes_load(document, configured);
    const char *fault;

    if (!current || same(configured, current))
        return;
    fault = adopt(context, current);
    if (!fault) {
        log_notice(document->subject, "settings that were changed remotely are still in force");
        return;
    }
    log_warning(document->subject,
                "dropping the settings that were changed remotely, which no longer fit the "
                "configuration: %s",
                fault);
    changes_save(document, configured, configured);
}

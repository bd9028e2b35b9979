/* cJSON, with the few conveniences that every user of it wants. */
#pragma once

#include "base.h"

#include <cjson/cJSON.h>

#define AUTO_JSON CLEANUP(json_free)

static inline void json_free(cJSON **json)
{
    cJSON_Delete(*json);
}

/* Member `key`, in exactly that case, or NULL. `object` may be NULL. */
static inline cJSON *json_get(const cJSON *object, const char *key)
{
    return cJSON_GetObjectItemCaseSensitive(object, key);
}

static inline const char *json_text(const cJSON *object, const char *key, const char *fallback)
{
    const char *text = cJSON_GetStringValue(json_get(object, key));

    return text ? text : fallback;
}

static inline double json_number(const cJSON *object, const char *key, double fallback)
{
    const cJSON *item = json_get(object, key);

    return cJSON_IsNumber(item) ? item->valuedouble : fallback;
}

/* Add a count as `report[group][key]`, making the group if need be. */
static inline void json_add_count(cJSON *report, const char *group, const char *key, uint64_t count)
{
    cJSON *counts = json_get(report, group);

    if (!counts)
        counts = cJSON_AddObjectToObject(report, group);
    cJSON_AddNumberToObject(counts, key, (double)count);
}

/* A text, or null for NULL. */
static inline void json_add_text(cJSON *object, const char *key, const char *text)
{
    if (text)
        cJSON_AddStringToObject(object, key, text);
    else
        cJSON_AddNullToObject(object, key);
}

/* A span in seconds, to the millisecond. */
static inline void json_add_seconds(cJSON *object, const char *key, int64_t span_ns)
{
    int64_t span_ms = span_ns / MSEC;

    cJSON_AddNumberToObject(object, key, (double)span_ms / 1000);
}

/* A new object at the end of `array`, or NULL if there is no memory. */
static inline cJSON *json_append_object(cJSON *array)
{
    AUTO_JSON cJSON *object = cJSON_CreateObject();

    return cJSON_AddItemToArray(array, object) ? TAKE(object) : NULL;
}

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

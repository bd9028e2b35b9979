#include "protocol.h"

#include "codec/text.h"

void json_add_float(cJSON *json, const char *key, float value)
{
    if (isfinite(value))
        cJSON_AddRawToObject(json, key, FLOAT_TEXT(value));
    else
        cJSON_AddStringToObject(json, key, FLOAT_TEXT(value));
}

void json_merge(cJSON *json, cJSON *more)
{
    while (more && more->child) {
        cJSON *member = cJSON_DetachItemViaPointer(more, more->child);

        if (!cJSON_AddItemToObject(json, member->string, member))
            cJSON_Delete(member);
    }
    cJSON_Delete(more);
}

cJSON *json_add_row(cJSON *json)
{
    cJSON *rows = json_get(json, "rows");

    return json_append_object(rows ? rows : cJSON_AddArrayToObject(json, "rows"));
}

void json_add_unit(cJSON *json, const char *name, const char *unit)
{
    cJSON *units = json_get(json, "units");

    if (*unit && !json_get(units, name))
        cJSON_AddStringToObject(units ? units : cJSON_AddObjectToObject(json, "units"), name, unit);
}

#include "codec/json_field.h"

enum { KEY_SIZE = 80 };

cJSON *json_field_value(const struct json_field *field, const void *owner)
{
    const void *member = (const char *)owner + field->offset;

    switch (field->type) {
    case JSON_BOOL:
        return cJSON_CreateBool(*(const bool *)member);
    case JSON_U8:
        return cJSON_CreateNumber(*(const uint8_t *)member);
    case JSON_U32:
        return cJSON_CreateNumber(*(const uint32_t *)member);
    case JSON_I32:
        return cJSON_CreateNumber(*(const int32_t *)member);
    case JSON_FLOAT:
        return cJSON_CreateNumber(*(const float *)member);
    case JSON_DOUBLE:
        return cJSON_CreateNumber(*(const double *)member);
    default:
        assert(field->type == JSON_TEXT);
        return cJSON_CreateString(member);
    }
}

/* A file may have been edited, and a number out of its type's range must not be converted. */
static void read_member(const struct json_field *field, void *member, const cJSON *item)
{
    double number = cJSON_GetNumberValue(item); /* NAN fails every test below */
    double whole = field->limit && fabs(number) > field->limit ? NAN : number;

    if (field->type == JSON_BOOL && cJSON_IsBool(item))
        *(bool *)member = cJSON_IsTrue(item);
    else if (field->type == JSON_U8 && whole >= 0 && whole <= UINT8_MAX)
        *(uint8_t *)member = (uint8_t)whole;
    else if (field->type == JSON_U32 && whole >= 0 && whole <= UINT32_MAX)
        *(uint32_t *)member = (uint32_t)whole;
    else if (field->type == JSON_I32 && whole >= INT32_MIN && whole <= INT32_MAX)
        *(int32_t *)member = (int32_t)whole;
    else if (field->type == JSON_FLOAT && isfinite(number))
        *(float *)member = (float)number;
    else if (field->type == JSON_DOUBLE && isfinite(number))
        *(double *)member = number;
    else if (field->type == JSON_TEXT && cJSON_IsString(item))
        snprintf(member, field->size, "%s", item->valuestring);
}

static char *join(char key[KEY_SIZE], const char *prefix, const struct json_field *field)
{
    assert(strlen(prefix) + strlen(field->key) < KEY_SIZE);
    snprintf(key, KEY_SIZE, "%s%s", prefix, field->key);
    return key;
}

void json_fields_write(cJSON *object, const char *prefix, const struct json_field *fields,
                       const void *owner)
{
    char key[KEY_SIZE];

    for (const struct json_field *field = fields; object && field->key; field++)
        cJSON_AddItemToObject(object, join(key, prefix, field), json_field_value(field, owner));
}

void json_fields_read(const cJSON *object, const char *prefix, const struct json_field *fields,
                      void *owner)
{
    char key[KEY_SIZE];

    for (const struct json_field *field = fields; field->key; field++)
        read_member(field, (char *)owner + field->offset,
                    json_get(object, join(key, prefix, field)));
}

/*
 * A struct's members to JSON and back, by a table. The table spells out each key, so that renaming
 * a member changes no document.
 */
#pragma once

#include "json.h"

enum json_type { JSON_BOOL = 1, JSON_U8, JSON_U32, JSON_I32, JSON_FLOAT, JSON_DOUBLE, JSON_TEXT };

/* A table ends with a row of zeros. */
struct json_field {
    const char *key;
    uint16_t offset;
    uint8_t size, type;
    uint32_t limit; /* how far from zero a whole number may be when read; 0 leaves it to the type */
};

/* A member of another type does not compile, unless an association for it follows. */
// clang-format off
#define JSON_TYPE(member, ...) _Generic((member), bool: JSON_BOOL, uint8_t: JSON_U8, \
    uint32_t: JSON_U32, int32_t: JSON_I32, float: JSON_FLOAT, double: JSON_DOUBLE, \
    char *: JSON_TEXT, ##__VA_ARGS__)
#define JSON_FIELD(key, owner, member, ...) { (key), offsetof(owner, member), \
    sizeof((owner *)0)->member, JSON_TYPE(((owner *)0)->member), __VA_ARGS__ }
// clang-format on

/* A new item, or NULL if there is no memory. */
cJSON *json_field_value(const struct json_field *field, const void *owner);

/* Add each field to `object`, with `prefix` before its key. Both together are under 80 bytes. */
void json_fields_write(cJSON *object, const char *prefix, const struct json_field *fields,
                       const void *owner);
/* A member stays as it is if its key is missing, or has a value that the member cannot hold. */
void json_fields_read(const cJSON *object, const char *prefix, const struct json_field *fields,
                      void *owner);

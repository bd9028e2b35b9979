#include "layout.h"

#include "codec/text.h"

#include <math.h>
#include <stdio.h>

/* A value that the document has no word for stays a number. */
static cJSON *number_to_json(const struct field *field, uint32_t value)
{
    for (uint32_t i = 0; field->names && field->names[i]; i++)
        if (field->first + i == value && *field->names[i])
            return cJSON_CreateString(field->names[i]);
    return cJSON_CreateNumber(value);
}

/* By way of its shortest text, so that 0.89 does not become 0.8899999857. */
static cJSON *float_to_json(float value)
{
    if (!isfinite(value))
        return cJSON_CreateString(FLOAT_TEXT(value));
    return cJSON_CreateNumber(strtod(FLOAT_TEXT(value), NULL));
}

static cJSON *version_to_json(uint32_t version)
{
    char text[sizeof "15.15"];

    snprintf(text, sizeof text, "%u.%u", version >> 4 & 0xF, version & 0xF);
    return cJSON_CreateString(text);
}

static cJSON *ipv4_to_json(const uint8_t *bytes)
{
    char text[sizeof "255.255.255.255"];

    snprintf(text, sizeof text, "%u.%u.%u.%u", bytes[0], bytes[1], bytes[2], bytes[3]);
    return cJSON_CreateString(text);
}

static cJSON *bytes_to_json(const uint8_t *bytes, size_t size)
{
    char text[2 * UINT8_MAX + 1] = "";

    for (size_t i = 0; i < size && bytes[i]; i++)
        snprintf(text + 2 * i, 3, "%02X", bytes[i]);
    return cJSON_CreateString(text);
}

/* A device's text may be any bytes, but JSON is UTF-8 and a terminal obeys control codes. */
static cJSON *text_to_json(const char *raw)
{
    char text[4 * BEANAIR_TEXT_MAX + 1] = "";
    size_t size = 0;

    for (const uint8_t *next = (const uint8_t *)raw; *next; next++) {
        if (*next >= ' ' && *next <= '~')
            text[size++] = (char)*next;
        else
            size += (size_t)snprintf(text + size, sizeof text - size, "\\x%02X", *next);
    }
    return cJSON_CreateString(text);
}

static cJSON *date_to_json(const struct beanair_date *date, bool with_ms)
{
    char text[sizeof "65535-255-255T255:255:255.65535"];
    int size = snprintf(text, sizeof text, "%04u-%02u-%02uT%02u:%02u:%02u", date->year, date->month,
                        date->day, date->hour, date->minute, date->second);

    if (with_ms && (size_t)size < sizeof text)
        snprintf(text + size, sizeof text - (size_t)size, ".%03u", date->millisecond);
    return cJSON_CreateString(text);
}

static cJSON *field_to_json(const struct field *field, const void *member)
{
    switch (field->kind) {
    case FIELD_VERSION:
        return version_to_json(*(const uint32_t *)member);
    case FIELD_INT:
        return cJSON_CreateNumber(*(const int32_t *)member);
    case FIELD_BOOL:
    case FIELD_FLAG:
        return cJSON_CreateBool(*(const bool *)member);
    case FIELD_FLOAT:
        return float_to_json(*(const float *)member);
    case FIELD_SAMPLE:
    case FIELD_MILLI:
        return cJSON_CreateNumber(*(const int32_t *)member / 1000.0);
    case FIELD_TIME:
        return cJSON_CreateString(UTC_TEXT(*(const uint32_t *)member * SEC, 0));
    case FIELD_MAC:
        return cJSON_CreateString(MAC_TEXT(*(const uint64_t *)member));
    case FIELD_IPV4:
        return ipv4_to_json(member);
    case FIELD_BYTES:
        return bytes_to_json(member, field->size);
    case FIELD_TEXT:
        return text_to_json(member);
    case FIELD_SECRET:
        return cJSON_CreateString(*(const char *)member ? "(hidden)" : "");
    case FIELD_DATE:
        return date_to_json(member, field->group == date_ms_layout);
    case FIELD_GROUP:
        return layout_to_json(field->group, member, cJSON_CreateObject());
    default:
        return number_to_json(field, *(const uint32_t *)member);
    }
}

cJSON *layout_to_json(const struct field *layout, const void *object, cJSON *json)
{
    for (const struct field *field = layout; json && field->kind; field++) {
        const void *member = (const char *)object + field->offset;

        /* A time that does not apply is zero on the wire. */
        if (field->kind == FIELD_TIME && *(const uint32_t *)member == 0)
            continue;
        if (field->name)
            cJSON_AddItemToObjectCS(json, field->name, field_to_json(field, member));
        else if (field->group)
            layout_to_json(field->group, member, json);
    }
    return json;
}

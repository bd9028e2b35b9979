#include "layout.h"

#include "codec/text.h"

/* A value that the document has no word for stays a number. */
cJSON *show_named(const struct wire_field *field, const void *member)
{
    const uint32_t *value = member;

    for (uint32_t i = 0; field->names[i]; i++)
        if (field->first + i == *value && *field->names[i])
            return cJSON_CreateString(field->names[i]);
    return cJSON_CreateNumber(*value);
}

cJSON *show_version(const struct wire_field *field, const void *member)
{
    const uint32_t *version = member;
    char text[sizeof "15.15"];

    snprintf(text, sizeof text, "%u.%u", *version >> 4 & 0xF, *version & 0xF);
    return cJSON_CreateString(text);
}

/* By way of its shortest text, so that 0.89 does not become 0.8899999857. */
cJSON *show_float(const struct wire_field *field, const void *member)
{
    const float *value = member;
    const char *text = FLOAT_TEXT(*value);

    return isfinite(*value) ? cJSON_CreateNumber(strtod(text, NULL)) : cJSON_CreateString(text);
}

cJSON *show_milli(const struct wire_field *field, const void *member)
{
    return cJSON_CreateNumber(*(const int32_t *)member / 1000.0);
}

/* A time that does not apply is zero on the wire. */
cJSON *show_time(const struct wire_field *field, const void *member)
{
    const uint32_t *time_s = member;

    return *time_s ? cJSON_CreateString(UTC_TEXT(*time_s * SEC, 0)) : NULL;
}

cJSON *show_mac(const struct wire_field *field, const void *member)
{
    return cJSON_CreateString(MAC_TEXT(*(const uint64_t *)member));
}

cJSON *show_ipv4(const struct wire_field *field, const void *member)
{
    const uint8_t *bytes = member;
    char text[sizeof "255.255.255.255"];

    snprintf(text, sizeof text, "%u.%u.%u.%u", bytes[0], bytes[1], bytes[2], bytes[3]);
    return cJSON_CreateString(text);
}

cJSON *show_bytes(const struct wire_field *field, const void *member)
{
    const uint8_t *bytes = member;
    char text[2 * UINT8_MAX + 1] = "";

    for (size_t i = 0; i < field->size && bytes[i]; i++)
        snprintf(text + 2 * i, 3, "%02X", bytes[i]);
    return cJSON_CreateString(text);
}

/* A device's text may be any bytes, but JSON is UTF-8 and a terminal obeys control codes. */
cJSON *show_text(const struct wire_field *field, const void *member)
{
    char text[4 * BEANAIR_TEXT_MAX + 1] = "";
    size_t size = 0;

    for (const uint8_t *next = member; *next; next++) {
        if (*next >= ' ' && *next <= '~')
            text[size++] = (char)*next;
        else
            size += (size_t)snprintf(text + size, sizeof text - size, "\\x%02X", *next);
    }
    return cJSON_CreateString(text);
}

cJSON *show_secret(const struct wire_field *field, const void *member)
{
    return cJSON_CreateString(*(const char *)member ? "(hidden)" : "");
}

cJSON *show_date(const struct wire_field *field, const void *member)
{
    const struct beanair_date *date = member;
    char text[sizeof "65535-255-255T255:255:255.65535"];
    int size = snprintf(text, sizeof text, "%04u-%02u-%02uT%02u:%02u:%02u", date->year, date->month,
                        date->day, date->hour, date->minute, date->second);

    if (field->group == date_ms_layout && (size_t)size < sizeof text)
        snprintf(text + size, sizeof text - (size_t)size, ".%03u", date->millisecond);
    return cJSON_CreateString(text);
}

cJSON *show_group(const struct wire_field *field, const void *member)
{
    return layout_to_json(field->group, member, cJSON_CreateObject());
}

cJSON *layout_to_json(const struct wire_field *layout, const void *object, cJSON *json)
{
    for (const struct wire_field *field = layout; json && field->kind; field++) {
        const void *member = (const char *)object + field->json.offset;

        if (field->show)
            cJSON_AddItemToObjectCS(json, field->json.key, field->show(field, member));
        else if (field->json.key)
            cJSON_AddItemToObjectCS(json, field->json.key, json_field_value(&field->json, object));
        else if (field->group)
            layout_to_json(field->group, member, json);
    }
    return json;
}

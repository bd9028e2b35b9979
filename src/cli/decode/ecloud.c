#include "ecloud.h"

#include "codec/ecloud.h"

/* Up to the brace that closes the object, or 0 if none does. */
static size_t object_size(const struct frame *start)
{
    bool in_text = false;
    size_t depth = 0;

    if (start->bytes[0] != '{')
        return 0;
    for (size_t i = 0; i < start->size; i++) {
        uint8_t c = start->bytes[i];

        if (in_text && c == '\\')
            i++;
        else if (c == '"')
            in_text = !in_text;
        else if (!in_text && c == '{')
            depth++;
        else if (!in_text && c == '}' && --depth == 0)
            return i + 1;
    }
    return 0;
}

static size_t measure(const struct frame *start)
{
    struct ecloud_problem problem;
    size_t size = object_size(start);
    AUTO_JSON cJSON *message = size ? ecloud_parse(start->bytes, size, &problem) : NULL;

    return message ? size : 0;
}

/* A command names itself. Any other message is known by its first key, such as Val or Hbt. */
static const char *type_of(const cJSON *body)
{
    static const char *const keys[] = { "Val", "DRec", "Con",  "Hbt",  "DsC", "UeD", "TSyn", "Cdl",
                                        "Cfg", "FPut", "FGet", "File", "UTg", "DTg", "Del" };

    if (json_text(body, "Cmd", NULL))
        return "command";
    if (body && cJSON_IsObject(body->child) && !body->child->next && json_get(body->child, "TID"))
        return "configuration";
    for (size_t i = 0; body && i < ARRAY_SIZE(keys); i++)
        if (json_get(body, keys[i]) || json_get(body->child, keys[i]))
            return keys[i];
    return "message";
}

static void describe(const struct frame *frame, cJSON *json)
{
    struct ecloud_problem problem;
    AUTO_JSON cJSON *message = ecloud_parse(frame->bytes, frame->size, &problem);
    const cJSON *body = ecloud_body(message);

    cJSON_AddStringToObject(json, "type", type_of(body));
    if (json_text(message, "ts", NULL))
        cJSON_AddStringToObject(json, "time", json_text(message, "ts", NULL));
    cJSON_AddItemToObject(json, "d", cJSON_Duplicate(body, true));
}

static const char *explain(const struct frame *start, char room[REASON_SIZE])
{
    struct ecloud_problem problem = { "" };
    size_t size = object_size(start);
    AUTO_JSON cJSON *message = NULL;

    if (start->bytes[0] != '{' && start->options->family != FAMILY_ECLOUD)
        return NULL;
    message = ecloud_parse(start->bytes, size ? size : start->size, &problem);
    snprintf(room, REASON_SIZE, "%s", problem.text);
    return message ? NULL : room;
}

const struct protocol ecloud_protocol = {
    .name = "ecloud",
    .family = FAMILY_ECLOUD,
    .measure = measure,
    .describe = describe,
    .explain = explain,
};

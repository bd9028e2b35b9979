/* Topics, and what may stand in the names of groups, devices, tags and files. */
#include "codec/ecloud.h"

#include <limits.h>

static const char *const roots[] = {
    [ECLOUD_DIALECT_ECLOUD] = "mqtt-main/evt/my",
    [ECLOUD_DIALECT_WEBACCESS] = "iot-2/evt/wa",
};

static const char *const kinds[ECLOUD_TOPIC_COUNT] = {
    [ECLOUD_TOPIC_DATA] = "data",      [ECLOUD_TOPIC_FILE] = "file",
    [ECLOUD_TOPIC_CONFIG] = "cfg",     [ECLOUD_TOPIC_CONNECTION] = "conn",
    [ECLOUD_TOPIC_COMMAND] = "cmd",    [ECLOUD_TOPIC_TO_CLOUD] = "actc",
    [ECLOUD_TOPIC_TO_DEVICE] = "actd", [ECLOUD_TOPIC_SERVICE] = "st",
};

char *ecloud_topic_format(char text[ECLOUD_TOPIC_SIZE], enum ecloud_dialect dialect,
                          enum ecloud_topic_kind kind, const char *group, const char *device)
{
    snprintf(text, ECLOUD_TOPIC_SIZE, "%s%s/fmt/%s%s%s", roots[dialect], kinds[kind], group,
             device ? "/" : "", device ? device : "");
    return text;
}

static int parse_ids(struct ecloud_topic *topic, const char *text)
{
    size_t group_size = strcspn(text, "/");
    const char *device = text + group_size + (text[group_size] == '/');

    if (group_size == 0 || group_size >= sizeof topic->group ||
        strlen(device) >= sizeof topic->device || strchr(device, '/'))
        return -ENOMSG;
    snprintf(topic->group, sizeof topic->group, "%.*s", (int)group_size, text);
    snprintf(topic->device, sizeof topic->device, "%s", device);
    return 0;
}

int ecloud_topic_parse(struct ecloud_topic *topic, const char *text)
{
    for (topic->dialect = 0; topic->dialect < ARRAY_SIZE(roots); topic->dialect++)
        for (topic->kind = 0; topic->kind < ECLOUD_TOPIC_COUNT; topic->kind++) {
            const char *start = ECLOUD_TOPIC(topic->dialect, topic->kind, "", NULL);

            if (strncmp(text, start, strlen(start)) == 0)
                return parse_ids(topic, text + strlen(start));
        }
    return -ENOMSG;
}

static char first_forbidden(const char *text, const char *forbidden)
{
    while ((uint8_t)*text >= ' ' && *text != 0x7F && !strchr(forbidden, *text))
        text++;
    return *text;
}

char ecloud_tag_forbidden(const char *text)
{
    return first_forbidden(text, "()&,:.%=#\" ");
}

/* An id is a level of a topic, a field of the client id, and part of a backup's file name. */
char ecloud_id_forbidden(const char *text)
{
    return first_forbidden(text, "/+#:\\");
}

const char *ecloud_file_base_name(const char *name)
{
    const char *part = name;
    size_t size;

    if (strlen(name) > ECLOUD_FILE_NAME_MAX || first_forbidden(name, ":"))
        return NULL;
    /* The cloud runs on Windows, so either slash may part a path. */
    for (;; part += size + 1) {
        size = strcspn(part, "/\\");
        if (size == 0 || part[0] == '.')
            return NULL;
        if (!part[size])
            break;
    }
    /* NAME~ is the draft of a file that is being replaced. */
    return part[0] == '-' || part[size - 1] == '~' || size >= NAME_MAX ? NULL : part;
}

#include "codec/vsew.h"

#include <ctype.h>

#define ROOT "VS/VSEW_mk4_MQTT/"

static const struct {
    enum vsew_type type;
    const char *name;
} types[] = { { VSEW_VITALS, "Vitals" }, { VSEW_SETTINGS, "Settings" }, { VSEW_DATA, "Data" } };

const char *vsew_type_name(enum vsew_type type)
{
    for (size_t i = 0; i < ARRAY_SIZE(types); i++)
        if (types[i].type == type)
            return types[i].name;
    return NULL;
}

int vsew_topic_parse(struct vsew_topic *topic, const char *text)
{
    const char *client, *end;

    if (strncmp(text, ROOT "FW", strlen(ROOT "FW")) != 0)
        return -EINVAL;
    text += strlen(ROOT "FW");
    if (!isxdigit((unsigned char)text[0]) || !isxdigit((unsigned char)text[1]) || text[2] != '/')
        return -EINVAL;
    client = text + 3;
    end = strrchr(client, '/');
    if (!end || end == client || end - client > VSEW_CLIENT_ID_MAX)
        return -EINVAL;
    for (size_t i = 0; i < ARRAY_SIZE(types); i++)
        if (streq(end + 1, types[i].name)) {
            *topic = (struct vsew_topic){ types[i].type, (uint8_t)strtoul(text, NULL, 16) };
            memcpy(topic->client_id, client, (size_t)(end - client));
            return 0;
        }
    return -EINVAL;
}

char *vsew_topic_format(char text[VSEW_TOPIC_SIZE], enum vsew_type type, uint8_t firmware,
                        const char *client_id)
{
    char level[sizeof "FW12"] = "+";

    if (firmware)
        snprintf(level, sizeof level, "FW%02X", firmware);
    snprintf(text, VSEW_TOPIC_SIZE, ROOT "%s/%s/%s", level, client_id, vsew_type_name(type));
    return text;
}

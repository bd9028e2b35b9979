/* What the cloud sends: commands and actions. */
#include "codec/ecloud_profile.h"
#include "encoding.h"

#define LATEST_UTC_S 4102444800.0 /* the year 2100; milliseconds would be far beyond it */

static const char *const command_names[ECLOUD_COMMAND_COUNT] = {
    [ECLOUD_UNKNOWN] = "a command", [ECLOUD_WRITE_VALUE] = "WV", [ECLOUD_WRITE_CONFIG] = "WC",
    [ECLOUD_DATA_ON] = "DOn",       [ECLOUD_DATA_OFF] = "DOf",   [ECLOUD_BACKUP] = "BkC",
    [ECLOUD_RESTORE] = "RsC",       [ECLOUD_FIRMWARE] = "FwU",   [ECLOUD_DOWNLOAD] = "Fdl",
    [ECLOUD_TIME] = "TSyn",
};

static const struct {
    const char *key, *other_key;
    int number;
    const char *text;
} actions[] = {
    [ECLOUD_DEVICE_CONNECTED] = { "Con", NULL, 1, "the cloud has seen this device connect" },
    [ECLOUD_AGENT_CONNECTED] = { "Con", NULL, 2, "the cloud agent is connected" },
    [ECLOUD_AGENT_LOST] = { "UeD", "Ued", 1, "the cloud agent has gone away" },
    [ECLOUD_CONFIG_DONE] = { "Cfg", NULL, 1, "the cloud accepted the tag configuration" },
    [ECLOUD_CONFIG_FAILED] = { "Cfg", NULL, 2, "the cloud refused the tag configuration" },
    [ECLOUD_FILE_DONE] = { "File", NULL, 1, "the cloud accepted the file" },
    [ECLOUD_FILE_FAILED] = { "File", NULL, 2, "the cloud failed to handle the file" },
};

const char *ecloud_command_name(enum ecloud_command_kind kind)
{
    return command_names[kind];
}

static enum ecloud_command_kind kind_named(const char *name)
{
    for (enum ecloud_command_kind kind = 1; kind < ECLOUD_COMMAND_COUNT; kind++)
        if (streq(name, command_names[kind]))
            return kind;
    return streq(name, "DOF") ? ECLOUD_DATA_OFF : ECLOUD_UNKNOWN;
}

/* What a message that cannot be parsed was meant to be. Good only for choosing a refusal. */
static enum ecloud_command_kind kind_seen_in(const char *bytes, size_t size)
{
    const char *key = size ? memmem(bytes, size, "\"Cmd\"", 5) : NULL;
    char rest[48] = "", *name;

    if (!key)
        return ECLOUD_UNKNOWN;
    memcpy(rest, key + 5, MIN(size - (size_t)(key + 5 - bytes), sizeof rest - 1));
    name = rest + strspn(rest, " \t\r\n:\"");
    name[strcspn(name, "\"")] = '\0';
    return kind_named(name);
}

/* Some commands have their fields beside "Cmd", or else in an object of their own. */
static const cJSON *fields_of(const cJSON *body, const char *key)
{
    const cJSON *inner = json_get(body, key);

    return inner ? inner : body;
}

static int decode_values(struct ecloud_command *command, const cJSON *values,
                         struct ecloud_problem *problem)
{
    if (!cJSON_IsObject(values) || !values->child)
        return ecloud_refuse(problem, "\"Val\" must be an object with a member for each tag");
    command->values = values;
    return 0;
}

static int decode_url(struct ecloud_command *command, const cJSON *item,
                      struct ecloud_problem *problem)
{
    static const char allowed[] = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789"
                                  "-._~:/?#[]@!$&'()*+,;=%";
    const char *url = cJSON_GetStringValue(item);

    if (!item)
        return 0;
    if (!url || (strncmp(url, "http://", 7) != 0 && strncmp(url, "https://", 8) != 0))
        return ecloud_refuse(problem, "\"URL\" must start with http:// or https://");
    if (strlen(url) > ECLOUD_URL_MAX || url[strspn(url, allowed)])
        return ecloud_refuse(problem, "\"URL\" is over %d bytes or has a character that no URL has",
                             ECLOUD_URL_MAX);
    command->url = url;
    return 0;
}

static int decode_file(struct ecloud_file *file, const cJSON *fields,
                       struct ecloud_problem *problem)
{
    const char *content = json_text(fields, "Bin", NULL);
    const cJSON *declared = json_get(fields, "Size");
    double type = ecloud_number(json_get(fields, "Type"));
    ssize_t size;

    file->name = ecloud_file_base_name(json_text(fields, "Name", ""));
    if (!file->name)
        return ecloud_refuse(problem, "\"Name\" is missing, too long or not a safe file name");
    if (!content || !(type == 0 || type == 1 || type == 2))
        return ecloud_refuse(problem, "a file needs \"Bin\" and a \"Type\" of 0, 1 or 2");
    file->bytes = (uint8_t *)strdup(content);
    if (!file->bytes)
        return ecloud_refuse(problem, "there is no memory for the file");
    size = type == 2 ? base64_decode(file->bytes, content) : (ssize_t)strlen(content);
    if (size < 0)
        return ecloud_refuse(problem, "\"Bin\" is not base64");
    if (declared && ecloud_number(declared) != (double)size)
        return ecloud_refuse(problem, "\"Size\" is not the %zd bytes that came", size);
    file->bytes[size] = '\0';
    file->size = (size_t)size;
    return 0;
}

static int decode_time(struct ecloud_command *command, double utc_s, struct ecloud_problem *problem)
{
    if (!(utc_s > 1 && utc_s < LATEST_UTC_S))
        return ecloud_refuse(problem, "\"UTC\" must be seconds since 1970, before the year 2100");
    command->utc_ns = seconds_to_ns(utc_s);
    return 0;
}

int ecloud_command_decode(struct ecloud_command *command, const void *payload, size_t size,
                          struct ecloud_problem *problem)
{
    const cJSON *body;

    *command = (struct ecloud_command){ .message = ecloud_parse(payload, size, problem) };
    if (!command->message) {
        command->kind = kind_seen_in(payload, size);
        return -EBADMSG;
    }
    body = ecloud_body(command->message);
    command->kind = kind_named(json_text(body, "Cmd", ""));
    switch (command->kind) {
    case ECLOUD_UNKNOWN:
        return ecloud_refuse(problem, "\"Cmd\" is missing or unknown: \"%.32s\"",
                             json_text(body, "Cmd", ""));
    case ECLOUD_WRITE_VALUE:
        return decode_values(command, json_get(body, "Val"), problem);
    case ECLOUD_WRITE_CONFIG:
        command->fields = fields_of(body, "Cfg");
        command->change = ecloud_change_read(command->fields, problem);
        return command->change ? 0 : -EBADMSG;
    case ECLOUD_FIRMWARE:
        return decode_url(command, json_get(body, "URL"), problem);
    case ECLOUD_DOWNLOAD:
        return decode_file(&command->file, fields_of(body, "File"), problem);
    case ECLOUD_TIME:
        return decode_time(command, ecloud_number(json_get(body, "UTC")), problem);
    default:
        return 0;
    }
}

void ecloud_command_clear(struct ecloud_command *command)
{
    cJSON_Delete(command->message);
    cJSON_Delete(command->change);
    free(command->file.bytes);
    *command = (struct ecloud_command){ 0 };
}

int ecloud_action_decode(const void *payload, size_t size, struct ecloud_problem *problem)
{
    AUTO_JSON cJSON *message = ecloud_parse(payload, size, problem);

    if (!message)
        return -EBADMSG;
    for (size_t action = 0; action < ARRAY_SIZE(actions); action++) {
        const cJSON *item = json_get(ecloud_body(message), actions[action].key);

        if (!item && actions[action].other_key)
            item = json_get(ecloud_body(message), actions[action].other_key);
        if (ecloud_number(item) == actions[action].number)
            return (int)action;
    }
    /* Advantech's SDK reads Cfg as a boolean. */
    if (ecloud_number(json_get(ecloud_body(message), "Cfg")) == 0)
        return ECLOUD_CONFIG_FAILED;
    return ecloud_refuse(problem, "it is none of Con, UeD, Cfg and File with a known value");
}

int ecloud_service_decode(const void *payload, size_t size, struct ecloud_problem *problem)
{
    AUTO_JSON cJSON *message = ecloud_parse(payload, size, problem);
    const cJSON *body = ecloud_body(message);

    if (!message)
        return -EBADMSG;
    if (cJSON_IsObject(body->child)) /* under its sender's id, as a device has it */
        body = body->child;
    if (ecloud_number(json_get(body, "Con")) > 0)
        return ECLOUD_AGENT_CONNECTED;
    if (ecloud_number(json_get(body, "DsC")) > 0 || ecloud_number(json_get(body, "UeD")) > 0)
        return ECLOUD_AGENT_LOST;
    return ecloud_refuse(problem, "it is none of Con, DsC and UeD");
}

const char *ecloud_action_text(enum ecloud_action action)
{
    return actions[action].text;
}

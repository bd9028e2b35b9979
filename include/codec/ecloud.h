/* ECloud (WebAccess) MQTT: its topics, the messages of a device and the commands of the cloud. */
#pragma once

#include "json.h"

/* The protocol's limits, in bytes where they are sizes. */
enum {
    ECLOUD_GROUP_MAX = 65,
    ECLOUD_GROUP_PART_MAX = 32, /* the project's name, and the SCADA's */
    ECLOUD_ID_MAX = 31,
    ECLOUD_LOGIN_MAX = 32, /* user name and password */
    ECLOUD_TAG_MAX = 21,
    ECLOUD_DESCRIPTION_MAX = 64,
    ECLOUD_UNIT_MAX = 10,
    ECLOUD_STATE_MAX = 12,
    ECLOUD_STATES = 8,
    ECLOUD_FILE_NAME_MAX = 256,
    ECLOUD_TAGS_PER_MESSAGE = 100,
};

/* Our limits on what we read. */
enum { ECLOUD_DEPTH_MAX = 8, ECLOUD_ITEMS_MAX = 16384, ECLOUD_URL_MAX = 2048 };

/* Why something was refused, as a clause for a log line. */
struct ecloud_problem {
    char text[200];
};

/* Fill in `problem`, and return -EBADMSG. */
int ecloud_refuse(struct ecloud_problem *problem, const char *format, ...) PRINTF_LIKE(2, 3);

/* Topics and names */

enum ecloud_dialect { ECLOUD_DIALECT_ECLOUD, ECLOUD_DIALECT_WEBACCESS };

enum ecloud_topic_kind {
    ECLOUD_TOPIC_DATA,
    ECLOUD_TOPIC_FILE,
    ECLOUD_TOPIC_CONFIG,
    ECLOUD_TOPIC_CONNECTION,
    ECLOUD_TOPIC_COMMAND,
    ECLOUD_TOPIC_TO_CLOUD,  /* actions: actc */
    ECLOUD_TOPIC_TO_DEVICE, /* actions: actd */
    ECLOUD_TOPIC_SERVICE,   /* WebAccess only: whether its service is there */
    ECLOUD_TOPIC_COUNT
};

struct ecloud_topic {
    enum ecloud_dialect dialect;
    enum ecloud_topic_kind kind;
    char group[ECLOUD_GROUP_MAX + 1];
    char device[ECLOUD_ID_MAX + 2]; /* empty on a group's topic; one section allows 32 bytes */
};

enum { ECLOUD_TOPIC_SIZE = 128 };

/* `device` is NULL for the group's topic. The macro's result lasts until the end of the block. */
char *ecloud_topic_format(char text[ECLOUD_TOPIC_SIZE], enum ecloud_dialect dialect,
                          enum ecloud_topic_kind kind, const char *group, const char *device);
#define ECLOUD_TOPIC(...) ecloud_topic_format((char[ECLOUD_TOPIC_SIZE]){ 0 }, __VA_ARGS__)

/* 0, or -ENOMSG if it is not a topic of either dialect. */
int ecloud_topic_parse(struct ecloud_topic *topic, const char *text);

/* The first character of `text` that a tag's name, or a group or device id, cannot have; or 0. */
char ecloud_tag_forbidden(const char *text);
char ecloud_id_forbidden(const char *text);

/* The last part of a file's name in the cloud, if that is safe to use in a folder; else NULL. */
const char *ecloud_file_base_name(const char *name);

/* From a device. Each returns a text for the caller to free, or NULL if there is no memory. */

/* {"d": {DEVICE: BODY}, "ts": ...}, or with no `device`, {"d": BODY, "ts": ...} as actions are. */
char *ecloud_encode(const char *device, const cJSON *body, int64_t utc_ns);
/* The same with {KEY: NUMBER} as the body: Con, Hbt, DsC, UeD, TSyn, Cdl, Cfg and File. */
char *ecloud_encode_flag(const char *device, const char *key, int number, int64_t utc_ns);

struct ecloud_file {
    const char *name;
    bool shared; /* among all groups, rather than in this group's own folder in the cloud */
    uint8_t *bytes;
    size_t size;
};

/* The file's type is the narrowest that holds its bytes: ASCII, UTF-8 or base64. */
char *ecloud_encode_put(const char *device, const struct ecloud_file *file, int64_t utc_ns);
char *ecloud_encode_get(const char *device, const struct ecloud_file *file, int64_t utc_ns);

/* From the cloud */

/*
 * Any message, as an object for the caller to delete; or NULL and `problem`. Stricter than cJSON:
 * valid UTF-8, finite numbers, no NUL, no key twice, nothing after the end, and the limits above.
 */
cJSON *ecloud_parse(const void *payload, size_t size, struct ecloud_problem *problem);

/* What is under "d", or the message itself if it has no such member. */
const cJSON *ecloud_body(const cJSON *message);

/* A number, which the cloud may also write as a boolean or in quotes. NAN if it is none. */
double ecloud_number(const cJSON *item);

enum ecloud_command_kind {
    ECLOUD_UNKNOWN,
    ECLOUD_WRITE_VALUE,
    ECLOUD_WRITE_CONFIG,
    ECLOUD_DATA_ON,
    ECLOUD_DATA_OFF,
    ECLOUD_BACKUP,
    ECLOUD_RESTORE,
    ECLOUD_FIRMWARE,
    ECLOUD_DOWNLOAD,
    ECLOUD_TIME,
    ECLOUD_COMMAND_COUNT
};

/* As on the wire: "WV". */
const char *ecloud_command_name(enum ecloud_command_kind kind);

struct ecloud_command {
    enum ecloud_command_kind kind;
    const cJSON *values;     /* WV: a member for each tag */
    cJSON *change;           /* WC: see ecloud_profile.h */
    const cJSON *fields;     /* WC: as they came, even if they make no `change` */
    const char *url;         /* FwU: http or https, of URL characters only; NULL if none is given */
    struct ecloud_file file; /* Fdl: its name is a safe base name, and a NUL follows its bytes */
    int64_t utc_ns;          /* TSyn */
    cJSON *message;
};

/*
 * Returns 0, or a negative errno and `problem`. Even then `kind` is set if the bytes show it, so
 * that the refusal can be answered. Clear the command either way.
 */
int ecloud_command_decode(struct ecloud_command *command, const void *payload, size_t size,
                          struct ecloud_problem *problem);
void ecloud_command_clear(struct ecloud_command *command);

enum ecloud_action {
    ECLOUD_DEVICE_CONNECTED,
    ECLOUD_AGENT_CONNECTED,
    ECLOUD_AGENT_LOST,
    ECLOUD_CONFIG_DONE,
    ECLOUD_CONFIG_FAILED,
    ECLOUD_FILE_DONE,
    ECLOUD_FILE_FAILED,
};

/* An enum ecloud_action, or a negative errno and `problem`. */
int ecloud_action_decode(const void *payload, size_t size, struct ecloud_problem *problem);
/* The same for ECLOUD_TOPIC_SERVICE, where the agent is either connected or lost. */
int ecloud_service_decode(const void *payload, size_t size, struct ecloud_problem *problem);
/* For people: "the cloud agent is connected". */
const char *ecloud_action_text(enum ecloud_action action);

/* One device's connection to the cloud: who it is there, what it says, and the cloud's clock. */
#pragma once

#include "settings.h"

/* The cloud's answer on this connection that `sensorgw send` waits for. */
struct ecloud_outcome {
    enum ecloud_awaited { AWAIT_NOTHING, AWAIT_PUT, AWAIT_GET, AWAIT_FETCH, AWAIT_CONFIG } awaited;
    char file[ECLOUD_FILE_NAME_MAX + 1];
    bool success;
    char text[sizeof(struct ecloud_problem)];
    char warning[sizeof(struct ecloud_problem) + 64]; /* beside a success; or empty */
};

struct ecloud_uplink {
    struct gateway *gateway;
    const struct ecloud_settings *output;
    const struct ecloud_device_settings *settings;
    char name[ECLOUD_ID_MAX + 8]; /* "ecloud/ID", for logs */
    struct link *link;
    /* The cloud's UTC less our monotonic time, which no setting of our clock upsets; or 0. */
    int64_t cloud_epoch_ns;
    struct ecloud_outcome outcome;
    /* WebAccess answers on the topic on which we do, so our own answers come back: their hashes. */
    uint64_t echoes[32];
    size_t answers;
};

/* Set the first three members before. `options` has the handlers; the rest is filled in here. */
int ecloud_uplink_open(struct ecloud_uplink *uplink, struct link_options options);
void ecloud_uplink_close(struct ecloud_uplink *uplink);

#define ECLOUD_OWN_TOPIC(uplink, kind, device) \
    ECLOUD_TOPIC((uplink)->output->dialect, kind, (uplink)->output->group_id, device)

/* Send `text` on this connection, and free it. NULL stands for a lack of memory. */
int ecloud_publish(struct ecloud_uplink *uplink, enum ecloud_topic_kind kind, char *text);
/* {KEY: 1} from this device, for ecloud_publish. */
char *ecloud_flag(const struct ecloud_uplink *uplink, const char *key);
void ecloud_announce(struct ecloud_uplink *uplink, const char *key); /* "Con" or "Hbt" */
/* Tell the cloud how its "Cfg" or "File" went. */
void ecloud_answer(struct ecloud_uplink *uplink, const char *key, bool success);
/* Whether a message is one of those answers. */
bool ecloud_is_echo(const struct ecloud_uplink *uplink, const struct message *message);
/* If `what` is awaited, it has ended with this. */
void ecloud_conclude(struct ecloud_uplink *uplink, enum ecloud_awaited what, bool success,
                     const char *text);

/* The name under which this device keeps one of its documents in the store. */
enum { ECLOUD_DOCUMENT_SIZE = 65 };
char *ecloud_document_name(char name[ECLOUD_DOCUMENT_SIZE], const struct ecloud_uplink *uplink,
                           const char *what);
#define ECLOUD_DOCUMENT(...) ecloud_document_name((char[ECLOUD_DOCUMENT_SIZE]){ 0 }, __VA_ARGS__)

void ecloud_clock_tell(struct ecloud_uplink *uplink, int64_t cloud_utc_ns);
/* How far the cloud's clock is ahead of this computer's, and how much of that is made up for. */
int64_t ecloud_clock_offset(const struct ecloud_uplink *uplink);
int64_t ecloud_clock_correction(const struct ecloud_uplink *uplink);
/* Whether the device's times are this computer's own, and so follow when its clock is set. */
bool ecloud_follows_host(const struct ecloud_uplink *uplink);
/* The present time, as messages give it. */
int64_t ecloud_now(const struct ecloud_uplink *uplink);

/*
 * A node is one device as the cloud sees it. Its files:
 *
 *   node.c      the connection, and the cloud's actions    commands.c  the cloud's commands
 *   tags.c      the tags in force, with remote changes     profile.c   telling the cloud of them
 *   sampler.c   values at each interval                    intake.c    values from blocks
 *   samples.c   values into records                        delivery.c  records as Val or DRec
 *   files.c     uploads and downloads                      handover.c  backup, restore, firmware
 *   errand.c    what `sensorgw send` asks for              report.c    what `status` shows
 *   clock.c     the cloud's time
 */
#pragma once

#include "codec/ecloud_record.h"
#include "io/job.h"
#include "runner.h"
#include "settings.h"

struct ecloud_sample {
    struct ecloud_value value;
    int64_t utc_ns;   /* when it was measured */
    uint64_t edition; /* of a text or array: differs when that does */
};

/* The newest rows of one channel, oldest first. */
struct ecloud_wave {
    size_t filled;
    uint64_t edition;
    float rows[];
};

struct ecloud_tag {
    const struct ecloud_tag_spec *spec;
    enum ecloud_presence presence; /* with remote changes */
    bool heard;                    /* its channel has come, in this run or an earlier one */
    bool on, writable;
    double deadband;
    struct ecloud_wave *wave;

    bool reported, holding;
    struct ecloud_sample last; /* if reported: what the cloud has, or will get, last */
    struct ecloud_sample held; /* if holding: what goes into the next record */
};

struct ecloud_delivery {
    struct outbox *live, *recovery;
    bool told;       /* the cloud has ever turned data on or off */
    bool data_on;    /* values are wanted, now or later */
    bool agent_away; /* since its UeD, nothing has come from the cloud agent */
    bool asked;      /* DOn has come since the connection or the agent last broke */
    bool flowing;
    struct timer replayed; /* runs while old values go as Val */
    uint64_t live_since;   /* older records in the live outbox are history by now */
    STAILQ_HEAD(, ecloud_sent) sent;
    size_t sent_bytes;
    int64_t overflowed_ns; /* when the newest record was sent that `sent` had no room for */
    char topic[ECLOUD_TOPIC_SIZE];
    char *text; /* of the message that is being sent */
};

struct ecloud_registration {
    unsigned unanswered, refusals;
    bool settled;   /* the cloud has confirmed the tags as they are */
    bool fetching;  /* the cloud's configuration is awaited, so ours is held back */
    bool withdrawn; /* the operator has deleted the device from the cloud */
    int64_t offered_ns, patience_ns;
    struct timer retry;
};

enum ecloud_errand { ERRAND_NONE, ERRAND_PUT, ERRAND_GET, ERRAND_FETCH, ERRAND_CONFIG };

/* clang-format off */
#define ECLOUD_COUNTERS(X) \
    X(values) X(recovered) X(commands) X(actions) X(files_sent) X(files_received) \
    X(history_while_off)
#define ECLOUD_DROPS(X) \
    X(malformed) X(oversized) X(retained) X(forbidden) X(refused) X(resend_overflow)
/* clang-format on */

struct ecloud_node {
    struct ecloud_output *owner;
    struct gateway *gateway;
    const struct ecloud_settings *output;
    const struct ecloud_device_settings *settings;
    struct device *device;
    struct tap tap;
    struct link *link;
    TAILQ_ENTRY(ecloud_node) entry;
    char name[ECLOUD_ID_MAX + 8]; /* "ecloud/ID", for logs */

    struct channel_set noticed; /* the device's channels, when the tags last took note of them */
    int heartbeat_s;
    struct timer heartbeat, sampling, restore_wait;
    bool agent_heard;       /* on this connection */
    int64_t cloud_epoch_ns; /* the cloud's UTC less our monotonic time; 0 until it tells */
    int64_t started_ns, time_asked_ns;

    struct ecloud_delivery delivery;
    struct ecloud_registration registration;

    struct job disk;
    STAILQ_HEAD(, ecloud_transfer) transfers; /* the first is with `disk` */

    struct {
        enum ecloud_errand awaited;
        bool failed;
        char file[ECLOUD_FILE_NAME_MAX + 1];
        struct ecloud_problem outcome;
    } errand;

#define FIELD(name) uint64_t name;
    struct {
        ECLOUD_COUNTERS(FIELD)
        ECLOUD_DROPS(FIELD)
    } counts;
#undef FIELD

    struct ecloud_tag tags[]; /* one for each in the catalog */
};

/* The whole output. A command that it runs outlasts any node that a reload replaces. */
struct ecloud_output {
    TAILQ_HEAD(, ecloud_node) nodes;
    struct ecloud_runner runner;
    enum ecloud_command_kind running;
    char running_for[ECLOUD_ID_MAX + 1];
    cJSON *restored; /* the remote changes in the backup that is being restored */
};

#define ECLOUD_TAG_FOREACH(tag, node)                                                            \
    for (__auto_type(tag) = (node)->tags; (tag) < (node)->tags + (node)->settings->catalog_size; \
         (tag)++)

/* ecloud.c */

struct ecloud_node *ecloud_node_find(const struct ecloud_output *output, const char *id);

/* node.c */

/* Adds the node to `owner`. */
int ecloud_node_open(struct ecloud_output *owner, struct gateway *gateway,
                     const struct ecloud_settings *output,
                     const struct ecloud_device_settings *settings);
void ecloud_node_close(struct ecloud_node *node);

/* Send `text` on this connection, and free it. NULL stands for a lack of memory. */
int ecloud_publish(struct ecloud_node *node, enum ecloud_topic_kind kind, char *text);
/* Tell the cloud how its "Cfg" or "File" went. */
void ecloud_answer(struct ecloud_node *node, const char *key, bool success);

/* The name under which this node keeps one of its documents in the store. */
enum { ECLOUD_DOCUMENT_SIZE = 65 };
char *ecloud_document_name(char name[ECLOUD_DOCUMENT_SIZE], const struct ecloud_node *node,
                           const char *what);
#define ECLOUD_DOCUMENT(node, what) \
    ecloud_document_name((char[ECLOUD_DOCUMENT_SIZE]){ 0 }, node, what)

/* clock.c */

void ecloud_clock_ask(struct ecloud_node *node);
void ecloud_clock_tell(struct ecloud_node *node, int64_t cloud_utc_ns);
/* How far the cloud's clock is ahead of this computer's, and how much of that is made up for. */
int64_t ecloud_clock_offset(const struct ecloud_node *node);
int64_t ecloud_clock_correction(const struct ecloud_node *node);
/* The present time, as messages give it. */
int64_t ecloud_now(const struct ecloud_node *node);

/* report.c */

void ecloud_node_report(const struct ecloud_node *node, cJSON *outputs);

/* tags.c */

const struct ecloud_tag *ecloud_tag_find(const struct ecloud_node *node, const char *name);
/* Bring the tags in line with the file and the remote changes, and return their profile. */
cJSON *ecloud_tags_settle(struct ecloud_node *node);
/*
 * Check and keep a remote change, whole or not at all; with `anew`, in place of all earlier ones.
 * It acts when the tags are next settled.
 */
int ecloud_tags_change(struct ecloud_node *node, const cJSON *change, bool anew,
                       struct ecloud_problem *problem);
/* The remote changes as one change to the file's tags, or NULL if there are none. */
cJSON *ecloud_tags_changes(struct ecloud_node *node);

/* profile.c */

void ecloud_profile_start(struct ecloud_node *node);
/* Settle the tags, and tell the cloud what it has not confirmed. */
void ecloud_profile_sync(struct ecloud_node *node);
/* Sync if the device has delivered a channel that brings a new tag. */
void ecloud_profile_grow(struct ecloud_node *node);
/* Sync, with no more hope of answers to what was sent before. */
void ecloud_profile_resync(struct ecloud_node *node);
/* The agent is listening: repeat what has long gone unanswered. */
void ecloud_profile_remind(struct ecloud_node *node);
void ecloud_profile_answered(struct ecloud_node *node, bool accepted);
/* The cloud has made this change on its side. */
void ecloud_profile_written(struct ecloud_node *node, const cJSON *change);
/* Ask for the cloud's configuration, send the whole of ours, or delete the device there. */
void ecloud_profile_fetch(struct ecloud_node *node);
void ecloud_profile_send_all(struct ecloud_node *node);
void ecloud_profile_withdraw(struct ecloud_node *node);

/* sampler.c */

void ecloud_sampler_start(struct ecloud_node *node);
void ecloud_sampler_stop(struct ecloud_node *node);
/* Look for changes before the loop sleeps, rather than at the next interval. */
void ecloud_sample_soon(struct ecloud_node *node);
/* Send every tag, ahead of anything that waits. Release the held samples first. */
void ecloud_sample_all(struct ecloud_node *node);

/* delivery.c */

enum ecloud_route {
    ROUTE_PRESENT, /* as Val if it can go now, else recovered */
    ROUTE_HISTORY, /* always recovered */
    ROUTE_DIRECT,  /* as Val on this connection, or not at all */
};

enum ecloud_flow_event {
    FLOW_LINK_UP,
    FLOW_LINK_DOWN,
    FLOW_DATA_ON,
    FLOW_DATA_OFF,
    FLOW_AGENT_HEARD,
    FLOW_AGENT_BACK, /* it has connected anew, and may know nothing */
    FLOW_AGENT_LOST,
};

int ecloud_delivery_open(struct ecloud_node *node);
void ecloud_delivery_close(struct ecloud_node *node);
void ecloud_delivery_event(struct ecloud_node *node, enum ecloud_flow_event event);
bool ecloud_delivery_takes_history(const struct ecloud_node *node);
void ecloud_deliver(struct ecloud_node *node, const struct ecloud_record *record,
                    enum ecloud_route route);

/* commands.c */

void ecloud_obey(struct ecloud_node *node, const struct message *message, bool to_group);
/* Write each value to its parameter, or none of them. */
int ecloud_write_values(struct ecloud_node *node, const cJSON *values,
                        struct ecloud_problem *problem);

/* files.c */

/* Upload bytes, or the file of that name in the files folder. */
int ecloud_file_send(struct ecloud_node *node, const struct ecloud_file *file,
                     struct ecloud_problem *problem);
int ecloud_file_upload(struct ecloud_node *node, const struct ecloud_file *file,
                       struct ecloud_problem *problem);
/* Ask the cloud for a file. */
int ecloud_file_request(struct ecloud_node *node, const struct ecloud_file *file,
                        struct ecloud_problem *problem);
/* Take over the file's bytes, write them to the folder and answer the cloud. */
int ecloud_file_keep(struct ecloud_node *node, struct ecloud_file *file,
                     struct ecloud_problem *problem);

/* handover.c */

int ecloud_backup(struct ecloud_node *node, struct ecloud_problem *problem);
int ecloud_restore(struct ecloud_node *node, struct ecloud_problem *problem);
int ecloud_upgrade(struct ecloud_node *node, const char *url, struct ecloud_problem *problem);
/* A download is on disk. If it is the backup that a restore waits for, go on with that. */
void ecloud_restore_continue(struct ecloud_node *node, const struct ecloud_file *file,
                             const char *path);
/* If a restore is waiting for its backup, it has failed. */
void ecloud_restore_abandon(struct ecloud_node *node, const char *reason);

/* errand.c */

int ecloud_errand_serve(struct ecloud_node *node, const cJSON *request, cJSON *reply);
/* If `errand` is awaited, it has ended with this. */
void ecloud_errand_end(struct ecloud_node *node, enum ecloud_errand errand, bool success,
                       const char *outcome);

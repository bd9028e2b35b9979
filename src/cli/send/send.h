/* `sensorgw send`: what its files share. */
#pragma once

#include "../cli.h"

#include "codec/beanair_log.h"

/* Say what is wrong on stderr. The result is `status`. */
#define send_fail(status, ...) (log_error(NULL, __VA_ARGS__), (status))

/* options.c */

#define UNSET INT32_MIN

/* A number that is not given is UNSET or NAN. A choice is an index in its flag's list. */
struct send_options {
    const char *broker, *topic;
    bool print;
    double wait_s;

    int cycle_s, duration_s, rate_hz, tx_ratio, math_ratio, data, store_and_forward, ageing;
    int lock, led, power, diagnostic_ratio, listen_s;
    int range_g, threshold_mg, delay;
    int channel, enable;
    const char *alarms;
    double offset, ratio;
    int zone_min, port;
    const char *host;
    int when_full, file, part;
    bool erase, commission;
    const char *output, *update_topic;
    double timeout_s;
    int keepalive_s, protocol, qos;
    const char *client_id, *username, *password_file, *new_topic, *message;
    bool retain, clean_session;
};

struct send_action {
    const char *name;
    const char *needs, *takes; /* options, separated by spaces */
    const char *help;
    enum beanair_id id;
    uint32_t variant; /* the mode or the like, where several actions share an OTAC */
    /* Returns 0, or an exit status with the reason printed. NULL for an OTAC with no fields. */
    int (*build)(struct beanair_config *otac, const struct send_options *options, uint32_t variant);
};

/* The action, with its options checked. NULL if the command is to end, with all said. */
const struct send_action *send_parse(struct cli *cli, struct send_options *options);

/* actions.c */

enum send_data { DATA_TX, DATA_LOG, DATA_BOTH, DATA_STAND_ALONE };

extern const struct send_action send_actions[]; /* ended by a row with no name */

/* target.c */

enum { TOPIC_SIZE = 256 };

struct target {
    uint64_t mac;
    struct cli *cli;
    const struct broker_settings *broker;
    char (*otac_topics)[TOPIC_SIZE]; /* several only for a multicast */
    size_t otac_topic_count;
    char create_topic[TOPIC_SIZE], update_topic[TOPIC_SIZE];
    uint32_t listen_s; /* if the running daemon knows that it sleeps; else 0 */
    char channel_names[BEANAIR_CHANNELS][CHANNEL_NAME_SIZE];
};

/* Set `cli` first. 0, or an exit status with the reason printed. --print finds only `mac`. */
int target_find(struct target *target, const struct send_options *options);
void target_clear(struct target *target);

/* call.c */

struct call;

/* The opening of a call, in which we wait for the device's profiles. Set the first five members. */
struct hail {
    void (*on_answer)(struct call *call);
    bool needs_logger;
    bool needs_clock; /* which is the last to come; we go on without it soon */
    bool passes_lock; /* a locked device would take the command */
    bool may_go_unheard;

    bool is_waiting, has_system, has_logger, has_clock;
    struct beanair_system system;
    struct beanair_logger logger;
    struct timer timer;
};

/* A conversation with a target. Set `target` and the handlers, and zero the rest. */
struct call {
    const struct target *target;
    void (*on_up)(struct call *call);                                            /* once */
    void (*on_profile)(struct call *call, const struct beanair_config *profile); /* may be NULL */
    void (*on_log_frame)(struct call *call, const struct beanair_log_frame *frame); /* likewise */
    void (*on_interrupt)(struct call *call);                                        /* likewise */

    struct hail hail;
    struct timer timer; /* for the handlers' use, through call_after */
    struct timer guard;
    struct link *link;
    bool was_up, is_ending, is_done;
    int status;
    int64_t deadline_ns;
    void (*on_time)(struct call *call);
};

/* Returns the exit status. */
int call_run(struct call *call);
void call_send(struct call *call, struct beanair_config otac);
/* Replaces any earlier request of the kind. */
void call_after(struct call *call, double seconds, void (*on_time)(struct call *call));
/* Let a device that was hailed sleep again, and end once the broker has acknowledged all. */
void call_end(struct call *call, int status);

/* hail.c */

double hail_timeout_s(const struct target *target, const struct send_options *options);
/* Leads to `on_answer`, or ends the call with the reason printed. */
void hail_start(struct call *call, double timeout_s);
/* Give it every profile while it `is_waiting`. */
void hail_hear(struct call *call, const struct beanair_config *profile);
/* Every datalogger command sets the end-of-memory strategy too, which should stay as it is. */
void hail_keep_strategy(const struct hail *hail, const struct send_options *options,
                        struct beanair_config *otac);

/* download.c */

int send_download(const struct target *target, const struct send_options *options,
                  const struct beanair_config *otac);

/* ecloud.c: the actions that the daemon carries out, which have options of their own */

bool send_ecloud_handles(const char *action);
int send_ecloud_command(struct cli *cli);

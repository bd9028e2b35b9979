/*
 * An outbox delivers one virtual device's messages in order and at least once. A message stays
 * until its PUBACK. What is late, by the link's own round trip, is written to the spool, which
 * all outboxes share, and is found there again under the outbox's name after a restart.
 */
#pragma once

#include "io/link.h"
#include "io/store.h"

struct spool;

/* With a NULL `folder` nothing is written, and outboxes hold only what fits their memory. */
int spool_open(struct spool **spool, struct loop *loop, const char *folder, uint64_t max_bytes);
/* Backlogs share `drain_rate` messages a second, and each has 20 times its own live rate on top. */
void spool_set_limits(struct spool *spool, uint64_t max_bytes, int drain_rate);
/* Have each message hold the receipt of the input that it is made from, until it is safe. */
void spool_take_receipts(struct spool *spool, struct mqtt *mqtt);
/* For store_follow_data: whether all that was pushed by then is on disk or delivered. */
bool spool_is_safe(void *spool, int64_t by_ns);
/* Before any push: keep in `store` what messages on disk are owed for steps of the clock. */
void spool_keep_clock(struct spool *spool, struct store *store);
/* The host's clock has just been set. */
void spool_follow_step(struct spool *spool, int64_t step_ns);
/* Write what is unacknowledged and wait for the disk. Free the links first. */
void spool_close(struct spool *spool);
void spool_report(const struct spool *spool, cJSON *report);

enum { OUTBOX_MESSAGE_MAX = 64 * 1024 };

/* A waiting message, as a packer sees it. */
struct queued {
    struct message message;
    int64_t utc_ns; /* when it was pushed */
    uint64_t id;    /* grows with each push, across outboxes and restarts */
};

struct packing {
    const struct queued *const *queued;
    size_t count;
    size_t room;  /* several together should make no more bytes than this */
    bool is_late; /* they were set aside, and later ones have overtaken them */
};

/*
 * Decides what the next messages become on the wire. It fills `out`, whose memory must last until
 * the next call, and returns how many that stands for, at least one. With no topic in `out` they
 * are dropped, and counted as unreadable. It may be asked again before `on_sent` says that they
 * went.
 */
struct outbox_packer {
    size_t (*pack)(void *context, const struct packing *packing, struct message *out);
    void (*on_sent)(void *context, const struct queued *queued, bool is_late);
    void (*on_delivered)(void *context, const struct queued *queued);
};

/* Add `shift_ns` to the times in `payload` that came from the host's clock. */
typedef void outbox_retimer(const char *topic, void *payload, size_t size, int64_t shift_ns);

struct outbox;

/* `name` is stored with the messages: keep it the same in every release. -EBUSY if it is open. */
int outbox_open(struct outbox **outbox, struct spool *spool, const char *name);
/* Give it up. What it holds is still sent while its link closes, or stays in the spool. */
void outbox_close(struct outbox *outbox);

/* Send through `link` from now on. Of a link's outboxes, those attached earlier go first. */
void outbox_attach(struct outbox *outbox, struct link *link);
/* Among equals: after each message it goes behind the others, so that its backlog stalls none. */
void outbox_take_turns(struct outbox *outbox);
void outbox_set_packer(struct outbox *outbox, const struct outbox_packer *packer, void *context);
/* Have what waits follow the host's clock when that is set. With NULL it leaves as it came. */
void outbox_set_retimer(struct outbox *outbox, outbox_retimer *retimer);
/* While held, it keeps messages and sends none. */
void outbox_hold(struct outbox *outbox, bool hold);
/* Drop, and count, messages that have waited longer than this. 0 keeps them for ever. */
void outbox_set_max_age(struct outbox *outbox, int64_t max_age_ns);

/* Queue a copy. Failures (-EMSGSIZE, -EINVAL for its topic, -ENOMEM) are counted as drops. */
int outbox_push(struct outbox *outbox, const struct message *message);
/* Drop, and count, everything that is waiting. */
void outbox_clear(struct outbox *outbox);
/* Move what is waiting to the end of `to`. Of a long backlog, only the part in memory moves. */
void outbox_hand_over(struct outbox *outbox, struct outbox *to);

/* The id that the next push to any outbox will get. */
uint64_t outbox_next_id(const struct outbox *outbox);
/* Whether so much waits for the disk that a pusher who can wait should. */
bool outbox_is_pressed(const struct outbox *outbox);
/* Whether its messages wait because the broker refuses them. */
bool outbox_is_refused(const struct outbox *outbox);
bool outbox_is_empty(const struct outbox *outbox);

/* The state that outbox.c (one queue in memory), spool.c (the disk's turns) and report.c share. */
#pragma once

#include "../mqtt/flow/meter.h"
#include "../mqtt/send_queue.h"
#include "database.h"
#include "eras.h"
#include "io/job.h"
#include "recovery.h"

#define SAVE_AFTER (400 * MSEC)
#define SAVE_AT_BYTES MIB /* a burst is written without waiting */
#define SET_ASIDE_PREFIX "set-aside/"

enum { READ_AHEAD = 256 }; /* messages */

enum drop {
    DROP_SPOOL_FULL,
    DROP_MEMORY_FULL,
    DROP_DAMAGED,
    DROP_AGED,
    DROP_CLEARED,
    DROP_INVALID,
    DROP_UNREADABLE,
    DROP_SET_ASIDE,
    DROP_COUNT
};

/*
 * Messages are ordered by id. The oldest and the newest are in `entries`; those between may be on
 * disk alone, in the hole:
 *
 *     sent, awaiting PUBACK | read ahead | ...... hole ...... | not saved yet
 */
struct outbox {
    struct spool *spool;
    TAILQ_ENTRY(outbox) entry;
    char *name;
    int64_t key;
    bool is_open, is_held;
    int64_t max_age_ns;
    const struct outbox_packer *packer;
    void *packer_context;
    outbox_retimer *retimer;
    struct send_queue queue;
    /* What the broker refuses moves to a chain of others, which go by their `origin`'s settings. */
    struct outbox *aside, *origin;
    struct recent_topic {
        uint64_t hash, last_id;
    } topics[8];

    struct entries entries;
    struct amount in_memory;
    struct amount unsafe;          /* those of them that are not on disk */
    int64_t progress_ns;           /* when one last became safe, or came while none was unsafe */
    bool takes_receipts;           /* its source is an input link */
    struct meter deliveries;       /* if so */
    struct spool_entry *last_sent; /* NULL if nothing is on its way */
    struct {
        uint64_t after, through; /* there is none while these are equal */
        struct amount amount;
        int64_t oldest_ns; /* no message in it is older, on the loop's clock; 0 if unknown */
    } hole;

    uint64_t last_id;
    uint64_t saved_id, saving_id; /* messages up to these are on disk, or being written */
    int64_t saved_ns;             /* when the newest that is on disk was pushed */
    uint64_t deleted_id;
    uint64_t evicted_id; /* up to here, what is left has no copy on disk any more */
    int64_t next_load_ns, load_interval_ns; /* pace the drain */

    uint64_t pushed, delivered, drops[DROP_COUNT];
};

struct spool {
    struct loop *loop;
    TAILQ_HEAD(, outbox) outboxes; /* each stays until the spool closes, and keeps its counts */
    uint64_t next_id;
    uint64_t memory_bytes;
    struct eras eras;
    struct store *store; /* for those, or NULL */
    bool eras_are_saved;

    char *path;
    struct database *database; /* NULL if nothing can be written */
    uint64_t max_bytes;
    int drain_rate;
    struct timer commit, chores;
    struct mqtt *inputs; /* or NULL */
    struct timer hurry, patience;
    struct job job;
    struct spool_batch *batch; /* of the running job */
    bool wants_tidying, is_closing;
    int64_t paid_ns;  /* the commits so far have used up the allowance of syncs until then */
    int64_t retry_ns; /* after a failure, writes wait until then */
    char error[256];

    struct recovery recovery;

    uint64_t used_bytes, room_bytes, file_bytes, commits, damaged_files;
    struct {
        int64_t mono_ns;
        uint64_t used_bytes;
    } growth[2]; /* an older and a newer sample */
    int64_t evicted_ns;
};

/* The outbox of that name, made if need be. NULL if there is no memory. */
struct outbox *outbox_get(struct spool *spool, const char *name);
void outbox_free(struct outbox *outbox);

void outbox_remove(struct outbox *outbox, struct spool_entry *entry);
void outbox_insert(struct outbox *outbox, struct spool_entry *entry, struct spool_entry *before);

/* What its messages take in memory, with a topic and malloc's share. */
static inline uint64_t amount_cost(struct amount amount)
{
    return amount.bytes + amount.count * (sizeof(struct spool_entry) + 64);
}

static inline bool outbox_has_hole(const struct outbox *outbox)
{
    return outbox->hole.through > outbox->hole.after;
}

static inline bool outbox_is_held(const struct outbox *outbox)
{
    return outbox->origin->is_held;
}

static inline bool outbox_is_sending(const struct outbox *outbox)
{
    return send_queue_is_moving(&outbox->queue) && !outbox_is_held(outbox);
}

/* The first entry with an id above `id`, or NULL. */
struct spool_entry *outbox_entry_after(const struct outbox *outbox, uint64_t id);

/* Its side of the link, in outbox_queue.c */

extern const struct send_queue_ops outbox_queue_ops;

/* The first entry that has not been sent, unless the hole comes before it. */
struct spool_entry *outbox_next_unsent(const struct outbox *outbox);
void outbox_drop_unsent(struct outbox *outbox, uint64_t last_id, enum drop why);
void outbox_note_topic(struct outbox *outbox, const char *topic);
/* Tell the spool what has become due. */
void outbox_call_spool(struct outbox *outbox);

/* Where refused messages wait, in aside.c */

/* Chain those that the spool has from an earlier run. */
void aside_adopt_all(struct outbox *origin);
void aside_adopt(struct outbox *origin, struct outbox *aside);
/* The caller frees it. NULL if there is no memory. */
char *aside_name(const struct outbox *origin, const char *topic);

/* When a message becomes safe, and the input that waits for that, in custody.c */

void custody_init(struct spool *spool);
/* A new entry is unsafe. `receipt` may be NULL, for the current one. */
void custody_begin(struct outbox *outbox, struct spool_entry *entry, struct receipt *receipt);
/* It is on disk, delivered or dropped. Harmless if that has been said. */
void custody_end(struct outbox *outbox, struct spool_entry *entry);
/* How long a message may wait for its acknowledgement before it is written. */
int64_t custody_allowance_ns(const struct outbox *outbox);
/* Whether input waits for the outbox, and the disk would free it sooner than the link. */
bool custody_wants_disk(const struct outbox *outbox);

/* Whether what is unsaved had better stay with its input's broker than crowd the spool. */
bool custody_spares_disk(const struct outbox *outbox);

/* Steps of the host's clock, in retime.c */

/* The message as it is to leave. That lasts as long as the entry, or until the next step. */
const struct queued *retime_view(const struct outbox *outbox, struct spool_entry *entry);
/* When it was pushed, on the loop's clock. */
int64_t retime_pushed_ns(const struct spool *spool, const struct queued *queued);
/* Store the eras if they have changed. Messages on disk need them. */
void retime_save(struct spool *spool);

/* The outbox's dealings with the disk, in spill.c */

#define NEVER INT64_MAX

/* When it next needs a save, a load or a delete: a time on the loop's clock, or NEVER. */
int64_t spill_save_due(const struct outbox *outbox);
/* Messages come faster than commits at their usual pace could take them. */
bool spill_is_pressed(const struct outbox *outbox);
int64_t spill_load_due(const struct outbox *outbox);
bool spill_is_all_delivered(const struct outbox *outbox);
bool spill_has_deletes(const struct outbox *outbox);

void spill_plan(struct outbox *outbox, struct task *task, bool save, bool load);
/* The results, in this order: saves, any evictions, loads. */
void spill_saved(struct outbox *outbox, struct task *task);
void spill_evicted(struct outbox *outbox, const struct eviction *eviction);
void spill_loaded(struct outbox *outbox, struct task *task, int64_t interval_ns);
/* The file is gone. */
void spill_lost(struct outbox *outbox);
/* Forget the hole, and count what was in it. */
void spill_drop_hole(struct outbox *outbox, enum drop why);

/* Have the spool look for work no later than this. */
static inline void spool_expect(struct timer *timer, int64_t deadline_ns)
{
    if (deadline_ns != NEVER && (!timer_is_running(timer) || deadline_ns < timer->deadline_ns))
        timer_start_at(timer, deadline_ns);
}

/* The spool's SQLite file. Nothing here touches the loop, so a transaction can run as a job. */
#pragma once

#include "schema.h"

enum { EVICTIONS_MAX = 1024 };

/* A message in memory. Once made it never changes, so a job may read it while the loop sends it. */
struct spool_entry {
    TAILQ_ENTRY(spool_entry) entry;
    struct queued queued;
    int64_t mono_ns;
    unsigned holders;
    bool is_unsafe; /* it is in memory alone; only the loop looks at this and the next two */
    struct receipt *receipt;
    struct spool_entry *retimed; /* a copy that has followed the clock, or NULL */
    char bytes[];
};

TAILQ_HEAD(entries, spool_entry);

/* A copy of `queued`, held once. NULL if there is no memory. */
struct spool_entry *entry_new(const struct queued *queued);
void entry_release(struct spool_entry *entry);

struct amount {
    uint64_t count, bytes; /* of messages and their payloads */
};

/* What one transaction does for one outbox. */
struct task {
    const char *name;
    uint64_t delete_through; /* 0 for none */
    struct spool_entry **saves;
    size_t save_count;
    uint64_t load_after, load_through;
    size_t load_limit;

    /* Results */
    bool deleted;
    size_t saved;
    struct entries loaded;
    uint64_t loaded_through; /* nothing up to this id is left to load */
    struct amount damaged;
    struct amount found; /* by a recount */
};

struct spool_batch {
    uint64_t max_bytes;
    struct task *tasks;
    size_t task_count;
    bool writes;        /* or else it only reads, and costs no sync */
    bool recounts;      /* it counts what there is to load, and loads nothing */
    bool all_delivered; /* nothing in the file is still needed */

    /* Results */
    struct eviction {
        int64_t queue;
        uint64_t id, size;
    } evictions[EVICTIONS_MAX];
    size_t eviction_count;
    uint64_t used_bytes, room_bytes, file_bytes; /* on disk */
    bool wants_more;                             /* there is still tidying to do */
    char error[256];                             /* if set, only the tasks tell what was written */
    int set_aside;               /* the number that a damaged file has now, or a negative errno */
    bool is_salvaging;           /* more transactions are needed to copy its messages */
    struct queue_tally *tallies; /* once that is over; for the caller to free */
    size_t tally_count;
};

struct database;

struct database *database_new(const char *path);
void database_free(struct database *database);

typedef void queue_handler(void *context, const char *name, struct amount amount, uint64_t last_id);

/*
 * Open the file, and report each queue in it. A damaged file is set aside and noted in `batch`, as
 * is a failure. Returns false if the file may hold messages that it could not report.
 */
bool database_survey(struct database *database, struct spool_batch *batch, queue_handler *handler,
                     void *context);

/* Do as much of the batch as fits one transaction, then its loads. */
void database_run(struct database *database, struct spool_batch *batch);

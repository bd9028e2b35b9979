/* One transaction on the spool's file, which keeps the file and its log within their limit. */
#pragma once

#include "database.h"
#include "spool_file.h"

/* Set the first two members. */
struct spool_transaction {
    struct spool_file *file;
    struct spool_batch *batch; /* gets the evictions, the sizes and `wants_more` */
    int64_t log_limit, file_limit;
    int64_t room;  /* bytes that can surely be added */
    bool is_spent; /* what is left to do needs another transaction */
};

/* Only fill in the batch's sizes. */
void transaction_measure(struct spool_transaction *transaction);

void transaction_begin(struct spool_transaction *transaction);
bool transaction_may_go_on(struct spool_transaction *transaction);
/* Evict the oldest messages until one of this size fits. False if that needs another one. */
bool transaction_make_room(struct spool_transaction *transaction, size_t size);

/* A queue's `name` is empty while it is not known. */
void transaction_add_queue(struct spool_transaction *transaction, int64_t key, const char *name);
void transaction_add(struct spool_transaction *transaction, int64_t key,
                     const struct queued *queued);
void transaction_remove(struct spool_transaction *transaction, int64_t id);

/* Returns whether it is on disk. The tidying that follows may fail all the same. */
bool transaction_commit(struct spool_transaction *transaction);

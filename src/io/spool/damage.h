/*
 * What becomes of a damaged spool file. It is set aside, and its messages are copied into the new
 * one a little in each transaction, so that new messages are saved meanwhile. A mark beside it,
 * PATH.damaged-N-unread, has the copying begin again after a restart. These calls block.
 */
#pragma once

#include "salvage.h"
#include "transaction.h"

/* Zeroed, there is nothing to copy. */
struct damage {
    struct salvage *salvage;
    int number;                        /* of the file that it reads */
    const struct queue_tally *pending; /* the queue of `queued`, if that is yet to be copied */
    struct queued queued;
};

/* Returns the file's number, or a negative errno. */
int damage_set_aside(struct damage *damage, struct sql *sql, uint64_t max_bytes);
/* Take up the oldest file that is marked, if there is one. */
void damage_resume(struct damage *damage, const struct sql *sql);

void damage_copy(struct damage *damage, struct spool_transaction *transaction);
/* After the transaction. When the file is done with, or cannot be, the batch gets its tallies. */
void damage_conclude(struct damage *damage, struct spool_transaction *transaction, bool committed);

void damage_close(struct damage *damage);

/*
 * The outboxes' side of a salvage. Their holes stay, and keep newer messages waiting, while the
 * damaged file is copied. Then each hole is counted anew, and what it lacks is a drop.
 */
#pragma once

#include "database.h"

struct recovery {
    enum { RECOVERY_NONE, RECOVERY_COPYING, RECOVERY_COUNTING } state;
    /*
     * If the damage was found at the start, nobody knows whose messages the file holds. So every
     * outbox gets a hole that ends here, and the file itself must tell what is lost. Otherwise 0.
     */
    uint64_t unknown_through;
    uint64_t lost;
    bool may_be_more; /* a queue's own count is lost too */
};

/* With the survey's results. */
void recovery_start(struct spool *spool, const struct spool_batch *batch);
/* Before the batch's tasks are planned. */
void recovery_plan(struct spool *spool, struct spool_batch *batch);
/* After its saves and evictions have been noted, and before its loads. */
void recovery_take_results(struct spool *spool, const struct spool_batch *batch);

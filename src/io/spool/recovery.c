#include "recovery.h"

#include "internal.h"
#include "io/log.h"
#include "salvage.h"

#include <inttypes.h>

/* Ids begin at the time in microseconds. This is beyond those of any clock, however it was set. */
#define ID_LEAP (INT64_C(1) << 53)

static void note_damage(struct spool *spool, const struct spool_batch *batch)
{
    struct outbox *outbox;

    if (batch->set_aside > 0) {
        log_error("spool", "%s cannot be used: %s; it is kept as %s.damaged-%d, and %s",
                  spool->path, batch->error, spool->path, batch->set_aside,
                  batch->is_salvaging ? "its sound messages are copied to a new one; check the disk"
                                      : "a new one is begun");
        spool->damaged_files++;
        spool->used_bytes = 0;
    }
    if (batch->is_salvaging) {
        spool->recovery.state = RECOVERY_COPYING;
    } else if (batch->set_aside) {
        spool->recovery = (struct recovery){ 0 };
        TAILQ_FOREACH (outbox, &spool->outboxes, entry)
            spill_lost(outbox);
    }
}

void recovery_start(struct spool *spool, const struct spool_batch *batch)
{
    note_damage(spool, batch);
    if (!batch->is_salvaging)
        return;
    spool->next_id =
        MAX(spool->next_id, (uint64_t)(loop_instant(spool->loop).utc_ns / USEC + ID_LEAP));
    spool->recovery.unknown_through = spool->next_id - 1;
}

/* It is too late for an outbox that a reload has added and that has sent something. */
static void expect_unknown(struct outbox *outbox, uint64_t through)
{
    if (outbox->saved_id >= through || outbox->last_sent || outbox->delivered)
        return;
    outbox->hole.through = outbox->saved_id = outbox->saving_id = through;
    outbox->last_id = MAX(outbox->last_id, through);
}

void recovery_plan(struct spool *spool, struct spool_batch *batch)
{
    struct outbox *outbox;

    batch->recounts = spool->recovery.state == RECOVERY_COUNTING;
    batch->all_delivered &= spool->recovery.state == RECOVERY_NONE;
    TAILQ_FOREACH (outbox, &spool->outboxes, entry)
        expect_unknown(outbox, spool->recovery.unknown_through);
}

static void count_lost(struct outbox *outbox, uint64_t count)
{
    outbox->drops[DROP_DAMAGED] += count;
    outbox->spool->recovery.lost += count;
}

static struct outbox *find_owner(struct spool *spool, const struct queue_tally *tally)
{
    struct outbox *outbox;

    TAILQ_FOREACH (outbox, &spool->outboxes, entry)
        if (outbox->key == tally->key)
            return outbox;
    return tally->name[0] ? outbox_get(spool, tally->name) : NULL;
}

static void take_tally(struct spool *spool, const struct queue_tally *tally)
{
    struct outbox *owner = find_owner(spool, tally);

    spool->recovery.may_be_more |= !tally->name[0] && tally->found;
    if (owner)
        count_lost(owner, tally_lost(tally));
    else if (tally->found && (owner = outbox_get(spool, "unknown")))
        count_lost(owner, tally_lost(tally) + tally->found);
}

static void take_count(struct outbox *outbox, struct amount found)
{
    uint64_t expected = outbox->hole.amount.count;

    outbox->deleted_id = 0; /* delivered messages may have been copied too */
    if (!outbox_has_hole(outbox))
        return;
    if (!outbox->spool->recovery.unknown_through)
        count_lost(outbox, expected - MIN(found.count, expected));
    outbox->hole.amount = found;
    if (found.count == 0)
        spill_drop_hole(outbox, DROP_DAMAGED);
    send_queue_wake(&outbox->queue);
}

static void finish(struct spool *spool, const struct spool_batch *batch)
{
    struct outbox *outbox;
    uint64_t waiting = 0;
    size_t i = 0;

    TAILQ_FOREACH (outbox, &spool->outboxes, entry) {
        if (i < batch->task_count)
            take_count(outbox, batch->tasks[i++].found);
        waiting += outbox->hole.amount.count;
    }
    log_at(spool->recovery.lost ? LOG_ERR : LOG_NOTICE, 0, "spool",
           "the salvage is over: %s%" PRIu64 " messages are lost, and %" PRIu64
           " wait in the spool",
           spool->recovery.may_be_more ? "at least " : "", spool->recovery.lost, waiting);
    spool->recovery = (struct recovery){ 0 };
}

void recovery_take_results(struct spool *spool, const struct spool_batch *batch)
{
    for (size_t i = 0; spool->recovery.unknown_through && i < batch->tally_count; i++)
        take_tally(spool, &batch->tallies[i]);
    if (batch->set_aside || batch->is_salvaging)
        note_damage(spool, batch);
    else if (batch->recounts)
        finish(spool, batch);
    else if (spool->recovery.state == RECOVERY_COPYING)
        spool->recovery.state = RECOVERY_COUNTING;
}

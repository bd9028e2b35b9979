/* The disk's turns: one transaction at a time, for all the outboxes together. */
#include "internal.h"

#include "io/file.h"
#include "io/log.h"

#include <inttypes.h>

#define RETRY_AFTER (2 * SEC)
#define GROWTH_SPAN (60 * SEC)
/*
 * A crash may cost one second. What an outbox has not saved was read after its last saved message
 * was pushed, so a steady stream can wait this long from then, and leave the disk the rest. A frame
 * that was long in filling comes late in that time, and waits only SAVE_AFTER.
 */
#define STREAM_COMMIT (800 * MSEC)
/* On average, commits are this far apart: two syncs a second, less a few for the checkpoints. */
#define COMMIT_GAP (520 * MSEC)

static void note_trouble(struct spool *spool, const struct spool_batch *batch)
{
    /* A turn that only reads does not show that the disk takes writes again. */
    if (batch->set_aside > 0 || (!batch->writes && !batch->error[0]))
        return;
    if (batch->error[0])
        spool->retry_ns = loop_now(spool->loop) + RETRY_AFTER;
    if (streq(spool->error, batch->error))
        return;
    if (batch->error[0])
        log_error("spool",
                  "cannot write %s: %s; live data still flows, but an outage is bridged "
                  "from memory only until the disk has room and takes writes",
                  spool->path, batch->error);
    else
        log_notice("spool", "%s is being written again", spool->path);
    snprintf(spool->error, sizeof spool->error, "%s", batch->error);
}

static void note_space(struct spool *spool, const struct spool_batch *batch)
{
    int64_t now_ns = loop_now(spool->loop);
    bool starts_over = batch->used_bytes < spool->used_bytes ||
                       now_ns - spool->growth[1].mono_ns > 2 * GROWTH_SPAN;

    if (batch->error[0])
        return;
    spool->used_bytes = batch->used_bytes;
    spool->room_bytes = batch->room_bytes;
    spool->file_bytes = batch->file_bytes;
    if (starts_over || now_ns - spool->growth[1].mono_ns > GROWTH_SPAN) {
        spool->growth[0] = spool->growth[1];
        spool->growth[1].mono_ns = now_ns;
        spool->growth[1].used_bytes = batch->used_bytes;
    }
    if (starts_over)
        spool->growth[0] = spool->growth[1];
}

static void note_evictions(struct spool *spool, const struct spool_batch *batch)
{
    struct outbox *outbox;

    if (batch->eviction_count == 0)
        return;
    if (!spool->evicted_ns || loop_now(spool->loop) - spool->evicted_ns > GROWTH_SPAN)
        log_error("spool",
                  "the spool is full at %" PRIu64 " MB, so the oldest data is being dropped; "
                  "restore the broker, send less if its link is too slow, or raise max_mb if the "
                  "disk has room",
                  (batch->used_bytes + 999999) / 1000000);
    spool->evicted_ns = loop_now(spool->loop);
    TAILQ_FOREACH (outbox, &spool->outboxes, entry)
        for (size_t i = 0; i < batch->eviction_count; i++)
            if (batch->evictions[i].queue == outbox->key)
                spill_evicted(outbox, &batch->evictions[i]);
}

/* Task i belongs to outbox i: outboxes are only ever appended. */
static void take_results(struct spool *spool, struct spool_batch *batch)
{
    struct outbox *outbox;
    int64_t draining = 0;
    size_t i = 0;

    TAILQ_FOREACH (outbox, &spool->outboxes, entry) {
        draining += outbox_has_hole(outbox) && outbox_is_sending(outbox);
        if (i < batch->task_count)
            spill_saved(outbox, &batch->tasks[i++]);
    }
    note_evictions(spool, batch);
    recovery_take_results(spool, batch);
    i = 0;
    TAILQ_FOREACH (outbox, &spool->outboxes, entry)
        if (i < batch->task_count)
            spill_loaded(outbox, &batch->tasks[i++], draining * SEC / spool->drain_rate);
    note_space(spool, batch);
    note_trouble(spool, batch);
    spool->wants_tidying |= batch->wants_more;
}

static void work(struct job *job)
{
    struct spool *spool = CONTAINER_OF(job, struct spool, job);

    database_run(spool->database, spool->batch);
}

static void take_turn(struct spool *spool, bool may_delete);

static void on_done(struct job *job)
{
    struct spool *spool = CONTAINER_OF(job, struct spool, job);
    AUTO_FREE struct spool_batch *batch = TAKE(spool->batch);

    spool->commits += batch->writes;
    take_results(spool, batch);
    free(batch->tasks);
    free(batch->tallies);
    take_turn(spool, false);
}

static bool may_load(const struct spool *spool)
{
    return !spool->is_closing && spool->recovery.state == RECOVERY_NONE;
}

static struct spool_batch *plan(struct spool *spool, bool writes)
{
    AUTO_FREE struct spool_batch *batch = calloc(1, sizeof *batch);
    int64_t now_ns = loop_now(spool->loop);
    struct outbox *outbox;
    size_t count = 1;

    TAILQ_FOREACH (outbox, &spool->outboxes, entry)
        count++;
    if (!batch || !(batch->tasks = calloc(count, sizeof *batch->tasks)))
        return NULL;
    batch->max_bytes = spool->max_bytes;
    batch->writes = writes;
    batch->all_delivered = true;
    spool->wants_tidying &= !writes; /* every commit tidies; a new limit meanwhile asks again */
    recovery_plan(spool, batch);
    TAILQ_FOREACH (outbox, &spool->outboxes, entry) {
        /* What is nearly due, or has no prospect of being sent, shares the transaction. */
        bool save = spill_save_due(outbox) <= now_ns + SAVE_AFTER / 2 ||
                    (!outbox_is_sending(outbox) && !custody_spares_disk(outbox));

        batch->all_delivered &= spill_is_all_delivered(outbox);
        spill_plan(outbox, &batch->tasks[batch->task_count++], writes && save,
                   may_load(spool) && spill_load_due(outbox) <= now_ns);
    }
    return TAKE(batch);
}

static void start_job(struct spool *spool, bool writes)
{
    int64_t now_ns = loop_now(spool->loop);

    if (writes) /* one commit may come early, and a burst of them leaves no debt */
        spool->paid_ns = CLAMP(spool->paid_ns, now_ns, now_ns + COMMIT_GAP) + COMMIT_GAP;
    spool->batch = plan(spool, writes);
    if (!spool->batch) {
        timer_start(&spool->chores, RETRY_AFTER);
        return;
    }
    if (writes)
        retime_save(spool);
    job_run(&spool->job, spool->loop, work, on_done);
}

/* When the outbox's late messages get their commit. */
static int64_t commit_due(const struct outbox *outbox)
{
    int64_t paced_ns = MAX(outbox->saved_ns + STREAM_COMMIT, outbox->spool->paid_ns - COMMIT_GAP);

    return MAX(spill_save_due(outbox), spill_is_pressed(outbox) ? 0 : paced_ns);
}

/* Start a transaction if one is due, and otherwise set the timers for the next. */
static void take_turn(struct spool *spool, bool may_delete)
{
    int64_t now_ns = loop_now(spool->loop), save_ns = NEVER, load_ns = NEVER, delete_ns = NEVER;
    const struct outbox *outbox;

    if (!spool->database || job_is_running(&spool->job))
        return;
    TAILQ_FOREACH (outbox, &spool->outboxes, entry) {
        save_ns = MIN(save_ns, commit_due(outbox));
        if (may_load(spool))
            load_ns = MIN(load_ns, spill_load_due(outbox));
        if (spill_has_deletes(outbox))
            delete_ns = may_delete ? now_ns : now_ns + SAVE_AFTER;
    }
    if (spool->is_closing) {
        if (MIN(save_ns, delete_ns) != NEVER && spool->retry_ns <= now_ns)
            start_job(spool, true);
        return;
    }
    /* Deletes can wait for a save to take them along, and must not use up its allowance. */
    delete_ns = MAX(delete_ns, spool->paid_ns + SAVE_AFTER);
    if (spool->wants_tidying || spool->recovery.state == RECOVERY_COPYING)
        delete_ns = now_ns;
    if (spool->recovery.state == RECOVERY_COUNTING)
        load_ns = now_ns;
    /* A failing disk is left alone for a while, but a backlog on it may still be readable. */
    save_ns = MAX(save_ns, spool->retry_ns);
    delete_ns = MAX(delete_ns, spool->retry_ns);
    load_ns = MAX(load_ns, spool->retry_ns - RETRY_AFTER + 100 * MSEC);
    if (MIN(save_ns, MIN(load_ns, delete_ns)) <= now_ns) {
        start_job(spool, MIN(save_ns, delete_ns) <= now_ns);
        return;
    }
    spool_expect(&spool->commit, save_ns);
    spool_expect(&spool->chores, MIN(load_ns, delete_ns));
}

static void on_commit(struct timer *timer)
{
    take_turn(CONTAINER_OF(timer, struct spool, commit), false);
}

static void on_chores(struct timer *timer)
{
    take_turn(CONTAINER_OF(timer, struct spool, chores), true);
}

static void on_queue_found(void *context, const char *name, struct amount amount, uint64_t last_id)
{
    struct spool *spool = context;
    struct outbox *outbox = outbox_get(spool, name);

    spool->next_id = MAX(spool->next_id, last_id + 1);
    if (!outbox)
        return;
    outbox->hole.through = outbox->last_id = outbox->saved_id = outbox->saving_id = last_id;
    outbox->hole.amount = amount;
    log_info(name, "%" PRIu64 " messages are waiting in the spool", amount.count);
}

static int open_file(struct spool *spool, const char *folder)
{
    AUTO_FREE struct spool_batch *batch = calloc(1, sizeof *batch);

    spool->path = text_new("%s/spool.db", folder);
    spool->database = spool->path ? database_new(spool->path) : NULL;
    if (!batch || !spool->database)
        return -ENOMEM;
    batch->max_bytes = spool->max_bytes;
    /* Writing beside messages that we could not count would end in deleting them unsent. */
    if (!database_survey(spool->database, batch, on_queue_found, spool)) {
        database_free(TAKE(spool->database));
        snprintf(spool->error, sizeof spool->error, "%s", batch->error);
        log_error("spool",
                  "cannot read %s: %s; it is left alone, and outages are bridged from memory "
                  "only until that is mended and the daemon is restarted",
                  spool->path, spool->error);
        return 0;
    }
    recovery_start(spool, batch);
    note_space(spool, batch);
    note_trouble(spool, batch);
    spool->wants_tidying = batch->wants_more;
    timer_start(&spool->chores, 0);
    return 0;
}

int spool_open(struct spool **result, struct loop *loop, const char *folder, uint64_t max_bytes)
{
    struct spool *spool = malloc(sizeof *spool);
    int r = 0;

    if (!spool)
        return -ENOMEM;
    *spool = (struct spool){
        .loop = loop,
        .next_id = (uint64_t)MAX(loop_instant(loop).utc_ns / USEC, 1),
        .max_bytes = max_bytes,
        .drain_rate = 2000,
    };
    TAILQ_INIT(&spool->outboxes);
    timer_init(&spool->commit, loop, on_commit);
    timer_init(&spool->chores, loop, on_chores);
    custody_init(spool);
    if (folder)
        r = open_file(spool, folder);
    eras_begin(&spool->eras, spool->next_id, loop_instant(loop));
    if (r < 0)
        spool_close(spool);
    else
        *result = spool;
    return r;
}

void spool_set_limits(struct spool *spool, uint64_t max_bytes, int drain_rate)
{
    /* A transaction that is running now goes by the old limit, and may add any amount. */
    spool->wants_tidying |= spool->file_bytes > max_bytes / 2 ||
                            (job_is_running(&spool->job) && max_bytes < spool->max_bytes);
    spool->max_bytes = max_bytes;
    spool->drain_rate = drain_rate;
    timer_start(&spool->chores, 0);
}

void spool_close(struct spool *spool)
{
    struct outbox *outbox;

    if (!spool)
        return;
    spool->is_closing = true;
    spool->inputs = NULL;
    spool->retry_ns = 0;
    take_turn(spool, true);
    job_finish(&spool->job);
    TAILQ_FOREACH_SAFE (outbox, &spool->outboxes, entry) {
        if (spool->path && spill_save_due(outbox) != NEVER)
            log_error(outbox->name,
                      "up to %" PRIu64 " messages are lost: the spool cannot be written",
                      outbox->in_memory.count);
        outbox_free(outbox);
    }
    timer_stop(&spool->commit);
    timer_stop(&spool->chores);
    timer_stop(&spool->hurry);
    timer_stop(&spool->patience);
    database_free(spool->database);
    free(spool->path);
    free(spool);
}

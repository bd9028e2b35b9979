/* What an outbox needs from the disk, and what it does with the results. */
#include "internal.h"

#include "io/log.h"

#include <inttypes.h>

enum { SAVES_MAX = 2048 }; /* for one outbox in one transaction */

static bool is_on_its_way(const struct outbox *outbox, const struct spool_entry *entry)
{
    return outbox->last_sent && entry->queued.id <= outbox->last_sent->queued.id;
}

/* While nothing is being sent, only the oldest message stays in memory, to show the age. */
static size_t read_ahead(const struct outbox *outbox)
{
    return outbox_is_sending(outbox) ? READ_AHEAD : 1;
}

/* Every saved message up to this id has been delivered or dropped. */
static uint64_t done_id(const struct outbox *outbox)
{
    const struct spool_entry *first = TAILQ_FIRST(&outbox->entries);
    uint64_t id = first ? MIN(first->queued.id - 1, outbox->saved_id) : outbox->saved_id;

    return outbox_has_hole(outbox) ? MIN(id, outbox->hole.after) : id;
}

bool spill_has_deletes(const struct outbox *outbox)
{
    return done_id(outbox) > outbox->deleted_id;
}

bool spill_is_all_delivered(const struct outbox *outbox)
{
    return done_id(outbox) == outbox->saved_id;
}

bool spill_is_pressed(const struct outbox *outbox)
{
    return outbox->unsafe.bytes > SAVE_AT_BYTES || outbox->unsafe.count > SAVES_MAX ||
           custody_wants_disk(outbox);
}

int64_t spill_save_due(const struct outbox *outbox)
{
    const struct spool_entry *oldest = outbox_entry_after(outbox, outbox->saved_id);

    if (!oldest)
        return NEVER;
    if (custody_spares_disk(outbox)) /* nothing tells when that ends, so look again */
        return loop_now(outbox->spool->loop) + SAVE_AFTER;
    return oldest->mono_ns + (spill_is_pressed(outbox) ? 0 : custody_allowance_ns(outbox));
}

int64_t spill_load_due(const struct outbox *outbox)
{
    const struct spool_entry *entry = outbox_next_unsent(outbox);
    size_t wanted = (read_ahead(outbox) + 1) / 2;
    uint64_t bytes = 0;

    if (!outbox_has_hole(outbox))
        return NEVER;
    for (; entry && entry->queued.id <= outbox->hole.after; entry = TAILQ_NEXT(entry, entry)) {
        bytes += entry->queued.message.size;
        if (--wanted == 0 || bytes > SAVE_AT_BYTES / 4)
            return NEVER;
    }
    return outbox->next_load_ns;
}

static void plan_saves(struct outbox *outbox, struct task *task)
{
    struct spool_entry *entry = outbox_entry_after(outbox, outbox->saved_id);
    size_t limit = (size_t)MIN(outbox->in_memory.count, SAVES_MAX);

    task->saves = entry ? calloc(limit, sizeof(struct spool_entry *)) : NULL;
    for (; task->saves && entry && task->save_count < limit; entry = TAILQ_NEXT(entry, entry)) {
        entry->holders++;
        task->saves[task->save_count++] = entry;
        outbox->saving_id = entry->queued.id;
    }
}

void spill_plan(struct outbox *outbox, struct task *task, bool save, bool load)
{
    *task = (struct task){
        .name = outbox->name,
        .delete_through = spill_has_deletes(outbox) ? done_id(outbox) : 0,
        .load_after = outbox->hole.after,
        .load_through = outbox->hole.through,
        .loaded_through = outbox->hole.after,
        .load_limit = load ? read_ahead(outbox) : 0,
    };
    TAILQ_INIT(&task->loaded);
    if (save)
        plan_saves(outbox, task);
}

void spill_saved(struct outbox *outbox, struct task *task)
{
    if (task->deleted)
        outbox->deleted_id = task->delete_through;
    if (task->saved) {
        outbox->saved_id = task->saves[task->saved - 1]->queued.id;
        outbox->saved_ns = task->saves[task->saved - 1]->mono_ns;
        outbox->progress_ns = loop_now(outbox->spool->loop);
    }
    outbox->saving_id = outbox->saved_id;
    for (size_t i = 0; i < task->saved; i++)
        custody_end(outbox, task->saves[i]);
    for (size_t i = 0; i < task->save_count; i++)
        entry_release(task->saves[i]);
    free(task->saves);
}

static void shrink_hole(struct outbox *outbox, uint64_t count, uint64_t bytes)
{
    struct amount *amount = &outbox->hole.amount;

    amount->count -= MIN(count, amount->count);
    amount->bytes -= MIN(bytes, amount->bytes);
}

void spill_evicted(struct outbox *outbox, const struct eviction *eviction)
{
    struct spool_entry *entry = outbox_entry_after(outbox, eviction->id - 1);

    outbox->evicted_id = eviction->id;
    if (eviction->id > outbox->hole.after && eviction->id <= outbox->hole.through)
        shrink_hole(outbox, 1, eviction->size);
    else if (entry && entry->queued.id == eviction->id && !is_on_its_way(outbox, entry))
        outbox_remove(outbox, entry);
    else
        return; /* it has been delivered, or is about to be */
    outbox->drops[DROP_SPOOL_FULL]++;
}

/* Let go of saved messages that will not be sent soon: they join the hole. */
static void release_saved(struct outbox *outbox)
{
    size_t keep = read_ahead(outbox);
    uint64_t kept_bytes = 0;
    struct spool_entry *entry;

    TAILQ_FOREACH_SAFE (entry, &outbox->entries, entry) {
        uint64_t id = entry->queued.id;

        if (id > outbox->saved_id)
            break;
        if (id <= outbox->evicted_id ||
            (outbox_has_hole(outbox) ? id <= outbox->hole.after : is_on_its_way(outbox, entry)))
            continue;
        if (!outbox_has_hole(outbox) && keep > 0 && kept_bytes < SAVE_AT_BYTES / 4) {
            keep--;
            kept_bytes += entry->queued.message.size;
            continue;
        }
        if (!outbox_has_hole(outbox)) {
            outbox->hole.after = id - 1;
            outbox->hole.oldest_ns = entry->mono_ns;
        }
        outbox->hole.through = id;
        outbox->hole.amount.count++;
        outbox->hole.amount.bytes += entry->queued.message.size;
        outbox_remove(outbox, entry);
    }
}

void spill_loaded(struct outbox *outbox, struct task *task, int64_t interval_ns)
{
    int64_t earliest_ns = loop_now(outbox->spool->loop) - READ_AHEAD * interval_ns;
    struct spool_entry *beyond = outbox_entry_after(outbox, outbox->hole.through), *entry;

    /* Credit that live messages earned while this load was waiting is kept, up to one more load. */
    outbox->next_load_ns = MAX(outbox->next_load_ns, earliest_ns);
    outbox->load_interval_ns = interval_ns;
    TAILQ_FOREACH_SAFE (entry, &task->loaded, entry) {
        if (!outbox_has_hole(outbox)) { /* it was cleared meanwhile */
            entry_release(entry);
            continue;
        }
        entry->mono_ns = outbox->hole.oldest_ns = retime_pushed_ns(outbox->spool, &entry->queued);
        outbox_insert(outbox, entry, beyond);
        shrink_hole(outbox, 1, entry->queued.message.size);
        outbox->next_load_ns += interval_ns;
    }
    if (task->damaged.count) {
        log_error(outbox->name, "skipped %" PRIu64 " damaged messages in the spool; check the disk",
                  task->damaged.count);
        outbox->drops[DROP_DAMAGED] += task->damaged.count;
        shrink_hole(outbox, task->damaged.count, task->damaged.bytes);
    }
    if (outbox_has_hole(outbox) && task->loaded_through > outbox->hole.after) {
        outbox->hole.after = task->loaded_through;
        if (!outbox_has_hole(outbox))
            spill_drop_hole(outbox, DROP_DAMAGED); /* any that were counted and not found */
        send_queue_wake(&outbox->queue);
    }
    release_saved(outbox);
}

void spill_drop_hole(struct outbox *outbox, enum drop why)
{
    outbox->drops[why] += outbox->hole.amount.count;
    outbox->hole.amount = (struct amount){ 0 };
    outbox->hole.after = outbox->hole.through;
}

void spill_lost(struct outbox *outbox)
{
    spill_drop_hole(outbox, DROP_DAMAGED);
    outbox->saved_id = outbox->saving_id = outbox->deleted_id = 0;
    send_queue_wake(&outbox->queue);
}

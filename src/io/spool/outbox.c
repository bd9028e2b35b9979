/* One outbox in memory, and its owner's calls. */
#include "internal.h"

#include "io/file.h"
#include "io/log.h"

/* These are reached only while the disk fails or cannot keep up. */
#define OUTBOX_MEMORY_MAX (8 * MIB)
#define SPOOL_MEMORY_MAX (64 * MIB)

enum { LIVE_RATE_FACTOR = 20, FEW_MESSAGES = 16 };

void outbox_insert(struct outbox *outbox, struct spool_entry *entry, struct spool_entry *before)
{
    if (before)
        TAILQ_INSERT_BEFORE(before, entry, entry);
    else
        TAILQ_INSERT_TAIL(&outbox->entries, entry, entry);
    outbox->in_memory.count++;
    outbox->in_memory.bytes += entry->queued.message.size;
    outbox->spool->memory_bytes += amount_cost((struct amount){ 1, entry->queued.message.size });
}

void outbox_remove(struct outbox *outbox, struct spool_entry *entry)
{
    if (outbox->last_sent == entry)
        outbox->last_sent = TAILQ_PREV(entry, entries, entry);
    custody_end(outbox, entry);
    TAILQ_REMOVE(&outbox->entries, entry, entry);
    outbox->in_memory.count--;
    outbox->in_memory.bytes -= entry->queued.message.size;
    outbox->spool->memory_bytes -= amount_cost((struct amount){ 1, entry->queued.message.size });
    entry_release(entry);
}

struct spool_entry *outbox_entry_after(const struct outbox *outbox, uint64_t id)
{
    struct spool_entry *entry;

    TAILQ_FOREACH (entry, &outbox->entries, entry)
        if (entry->queued.id > id)
            break;
    return entry;
}

bool outbox_is_pressed(const struct outbox *outbox)
{
    return spill_is_pressed(outbox);
}

bool outbox_is_empty(const struct outbox *outbox)
{
    return TAILQ_EMPTY(&outbox->entries) && !outbox_has_hole(outbox);
}

/* Drop the oldest messages that are neither on disk nor on their way to it or to the broker. */
static void limit_memory(struct outbox *outbox)
{
    while (amount_cost(outbox->in_memory) > OUTBOX_MEMORY_MAX ||
           outbox->spool->memory_bytes > SPOOL_MEMORY_MAX) {
        uint64_t sent_id = outbox->last_sent ? outbox->last_sent->queued.id : 0;
        struct spool_entry *oldest = outbox_entry_after(outbox, MAX(outbox->saving_id, sent_id));

        /* A healthy outbox does not pay for the others. */
        if (!oldest || outbox->in_memory.count <= FEW_MESSAGES)
            return;
        outbox_remove(outbox, oldest);
        if (outbox->drops[DROP_MEMORY_FULL]++ % 1024 == 0)
            log_error(outbox->name, "dropping the oldest messages: the broker is not taking them, "
                                    "and the spool cannot be written fast enough or at all");
    }
}

static int make_entry(struct spool *spool, const struct message *message,
                      struct spool_entry **entry)
{
    struct instant now = loop_instant(spool->loop);

    if (message->size > OUTBOX_MESSAGE_MAX)
        return -EMSGSIZE;
    if (!topic_is_valid(message->topic, false))
        return -EINVAL;
    *entry = entry_new(&(struct queued){ *message, now.utc_ns, spool->next_id });
    if (!*entry)
        return -ENOMEM;
    (*entry)->mono_ns = now.mono_ns;
    return 0;
}

int outbox_push(struct outbox *outbox, const struct message *message)
{
    struct spool *spool = outbox->spool;
    struct spool_entry *entry;
    int r = make_entry(spool, message, &entry);

    if (r < 0) {
        outbox->drops[r == -ENOMEM ? DROP_MEMORY_FULL : DROP_INVALID]++;
        return r;
    }
    outbox->last_id = spool->next_id++;
    outbox->pushed++;
    outbox_insert(outbox, entry, NULL);
    custody_begin(outbox, entry, message->receipt);
    limit_memory(outbox);
    if (!outbox->origin->packer && outbox == outbox->origin) {
        outbox_note_topic(outbox, message->topic);
        send_queue_count_live(&outbox->queue);
    }
    if (outbox_has_hole(outbox))
        outbox->next_load_ns -= LIVE_RATE_FACTOR * outbox->load_interval_ns;
    spool_expect(&spool->commit, loop_now(spool->loop) +
                                     (spill_is_pressed(outbox) ? 0 : custody_allowance_ns(outbox)));
    send_queue_wake(&outbox->queue);
    return 0;
}

void outbox_clear(struct outbox *outbox)
{
    for (; outbox; outbox = outbox->aside) {
        spill_drop_hole(outbox, DROP_CLEARED);
        outbox_drop_unsent(outbox, outbox->last_id, DROP_CLEARED);
    }
}

void outbox_attach(struct outbox *outbox, struct link *link)
{
    /* What was set aside is older, so it goes first once the broker relents. */
    for (struct outbox *aside = outbox->aside; aside; aside = aside->aside) {
        aside->queue.is_withheld = aside->queue.may_offer = true;
        send_queue_attach(&aside->queue, link);
    }
    send_queue_attach(&outbox->queue, link);
}

void outbox_take_turns(struct outbox *outbox)
{
    outbox->queue.takes_turns = true;
}

void outbox_set_packer(struct outbox *outbox, const struct outbox_packer *packer, void *context)
{
    outbox->packer = packer;
    outbox->packer_context = context;
}

void outbox_hold(struct outbox *outbox, bool hold)
{
    outbox->is_held = hold;
    send_queue_wake(&outbox->queue);
    for (; outbox; outbox = outbox->aside)
        outbox_call_spool(outbox);
}

void outbox_set_max_age(struct outbox *outbox, int64_t max_age_ns)
{
    outbox->max_age_ns = max_age_ns;
}

uint64_t outbox_next_id(const struct outbox *outbox)
{
    return outbox->spool->next_id;
}

struct outbox *outbox_get(struct spool *spool, const char *name)
{
    struct outbox *outbox;

    TAILQ_FOREACH (outbox, &spool->outboxes, entry)
        if (streq(outbox->name, name))
            return outbox;
    outbox = malloc(sizeof *outbox);
    if (!outbox)
        return NULL;
    *outbox = (struct outbox){
        .spool = spool,
        .name = strdup(name),
        .key = queue_key(name),
        .queue.ops = &outbox_queue_ops,
        .origin = outbox,
    };
    if (!outbox->name) {
        free(outbox);
        return NULL;
    }
    TAILQ_INIT(&outbox->entries);
    TAILQ_INSERT_TAIL(&spool->outboxes, outbox, entry);
    return outbox;
}

int outbox_open(struct outbox **result, struct spool *spool, const char *name)
{
    struct outbox *outbox = outbox_get(spool, name);

    if (!outbox)
        return -ENOMEM;
    if (outbox->is_open)
        return -EBUSY;
    aside_adopt_all(outbox);
    for (struct outbox *one = outbox; one; one = one->aside)
        send_queue_detach(&one->queue);
    outbox->is_open = true;
    outbox->is_held = false;
    outbox->max_age_ns = 0;
    *result = outbox;
    return 0;
}

void outbox_close(struct outbox *outbox)
{
    if (!outbox)
        return;
    if (outbox->packer) {
        send_queue_flush(&outbox->queue); /* the packer's last chance */
        outbox->packer = NULL;
        outbox->is_held = true;
    }
    outbox->is_open = false;
}

void outbox_free(struct outbox *outbox)
{
    struct spool_entry *entry;

    send_queue_detach(&outbox->queue);
    TAILQ_FOREACH_SAFE (entry, &outbox->entries, entry)
        outbox_remove(outbox, entry);
    TAILQ_REMOVE(&outbox->spool->outboxes, outbox, entry);
    free(outbox->name);
    free(outbox);
}

bool spool_is_safe(void *context, int64_t by_ns)
{
    const struct spool *spool = context;
    const struct outbox *outbox;

    TAILQ_FOREACH (outbox, &spool->outboxes, entry) {
        const struct spool_entry *oldest = outbox_entry_after(outbox, outbox->saved_id);

        if (oldest && oldest->mono_ns <= by_ns)
            return false;
    }
    return true;
}

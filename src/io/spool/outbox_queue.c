/* An outbox's side of its link: what goes next, and what becomes of it. */
#include "internal.h"

#define OUTBOX(pointer) CONTAINER_OF(pointer, struct outbox, queue)

/* A healthy gateway's commit timer never fires. */
void outbox_call_spool(struct outbox *outbox)
{
    struct spool *spool = outbox->spool;

    if (spool->memory_bytes == 0) {
        timer_stop(&spool->commit);
        timer_stop(&spool->patience);
    }
    if (spill_has_deletes(outbox))
        spool_expect(&spool->chores, loop_now(spool->loop) + SAVE_AFTER);
    spool_expect(&spool->chores, spill_load_due(outbox));
}

/* The entry that follows `previous` on the wire, unless the hole comes first. */
static struct spool_entry *next_to_send(const struct outbox *outbox,
                                        const struct spool_entry *previous)
{
    struct spool_entry *next =
        previous ? TAILQ_NEXT(previous, entry) : TAILQ_FIRST(&outbox->entries);

    return next && outbox_has_hole(outbox) && next->queued.id > outbox->hole.after ? NULL : next;
}

struct spool_entry *outbox_next_unsent(const struct outbox *outbox)
{
    return next_to_send(outbox, outbox->last_sent);
}

/* Returns how many there were. Each is first pushed to `to`, unless that is NULL. */
static uint64_t move_unsent(struct outbox *outbox, uint64_t last_id, struct outbox *to)
{
    struct spool_entry *entry;
    uint64_t count = 0;

    for (; (entry = outbox_next_unsent(outbox)) && entry->queued.id <= last_id; count++) {
        struct message message = retime_view(outbox, entry)->message;

        message.receipt = entry->receipt;
        if (to)
            outbox_push(to, &message);
        outbox_remove(outbox, entry);
    }
    outbox->next_load_ns = 0; /* only what is sent needs pacing */
    outbox_call_spool(outbox);
    return count;
}

void outbox_drop_unsent(struct outbox *outbox, uint64_t last_id, enum drop why)
{
    outbox->drops[why] += move_unsent(outbox, last_id, NULL);
}

void outbox_hand_over(struct outbox *outbox, struct outbox *to)
{
    move_unsent(outbox, outbox->last_id, to);
}

bool outbox_is_refused(const struct outbox *outbox)
{
    return outbox->queue.is_withheld && !outbox_is_empty(outbox);
}

/* What was set aside is older. A packer's owner marks it as history instead, and goes ahead. */
static bool awaits_aside(const struct outbox *outbox)
{
    if (outbox->queue.is_aside || outbox->packer)
        return false;
    for (const struct outbox *aside = outbox->aside; aside; aside = aside->aside)
        if (!aside->queue.is_withheld && !outbox_is_empty(aside))
            return true;
    return false;
}

static size_t on_waiting(struct send_queue *queue, size_t most)
{
    const struct outbox *outbox = OUTBOX(queue);
    const struct spool_entry *entry = outbox_is_held(outbox) ? NULL : outbox_next_unsent(outbox);
    size_t count = 0;

    if (!entry || awaits_aside(outbox))
        return 0;
    if (outbox_has_hole(outbox))
        return most;
    for (; entry && count < most; entry = next_to_send(outbox, entry))
        count++;
    return count;
}

/* Returns the id of the last entry that `message` stands for. */
static uint64_t pack(struct outbox *outbox, size_t room, struct message *message)
{
    const struct queued *queued[READ_AHEAD];
    struct packing packing = { queued, 0, room, outbox->queue.is_aside };
    const struct outbox *origin = outbox->origin;
    size_t packed;

    for (struct spool_entry *entry = outbox_next_unsent(outbox);
         entry && packing.count < READ_AHEAD; entry = next_to_send(outbox, entry))
        queued[packing.count++] = retime_view(outbox, entry);
    *message = (struct message){ 0 };
    packed = origin->packer->pack(origin->packer_context, &packing, message);
    assert(packed >= 1 && packed <= packing.count);
    return queued[packed - 1]->id;
}

static bool on_peek(struct send_queue *queue, size_t room, struct message *message,
                    struct ticket *ticket)
{
    struct outbox *outbox = OUTBOX(queue);
    int64_t max_age_ns = outbox->origin->max_age_ns;
    struct spool_entry *entry;

    while ((entry = outbox_next_unsent(outbox))) {
        *ticket = (struct ticket){ entry->queued.id, entry->queued.id };
        *message = retime_view(outbox, entry)->message;
        if (max_age_ns && loop_now(outbox->spool->loop) - entry->mono_ns > max_age_ns) {
            outbox_drop_unsent(outbox, ticket->last, DROP_AGED);
            continue;
        }
        if (outbox->origin->packer)
            ticket->last = pack(outbox, room, message);
        if (message->topic)
            return true;
        outbox_drop_unsent(outbox, ticket->last, DROP_UNREADABLE);
    }
    return false;
}

static void on_sent(struct send_queue *queue, struct ticket ticket)
{
    struct outbox *outbox = OUTBOX(queue), *origin = outbox->origin;
    struct spool_entry *entry;

    while ((entry = outbox_next_unsent(outbox)) && entry->queued.id <= ticket.last) {
        outbox->last_sent = entry;
        if (origin->packer)
            origin->packer->on_sent(origin->packer_context, retime_view(outbox, entry),
                                    queue->is_aside);
    }
    spool_expect(&outbox->spool->chores, spill_load_due(outbox));
}

static void on_delivered(struct send_queue *queue, struct ticket ticket)
{
    struct outbox *outbox = OUTBOX(queue), *origin = outbox->origin;
    struct spool_entry *entry = TAILQ_FIRST(&outbox->entries);

    /* Behind one that was refused, it goes again, so that the order holds. */
    if (entry && entry->queued.id < ticket.first)
        return;
    while ((entry = TAILQ_FIRST(&outbox->entries)) && entry->queued.id <= ticket.last) {
        if (origin->packer)
            origin->packer->on_delivered(origin->packer_context, retime_view(outbox, entry));
        outbox_remove(outbox, entry);
        origin->delivered++;
        if (outbox->takes_receipts)
            meter_add(&outbox->deliveries, loop_now(outbox->spool->loop));
    }
    outbox->progress_ns = loop_now(outbox->spool->loop);
    outbox_call_spool(outbox);
}

static void on_rewind(struct send_queue *queue)
{
    OUTBOX(queue)->last_sent = NULL;
    outbox_call_spool(OUTBOX(queue));
}

/* Made if need be, and then sent ahead of its origin. NULL if there is no memory. */
static struct outbox *aside_for_topic(struct outbox *origin, const char *topic)
{
    AUTO_FREE char *name = aside_name(origin, topic);
    struct outbox *aside = name ? outbox_get(origin->spool, name) : NULL;

    if (aside && aside->origin != origin) {
        aside_adopt(origin, aside);
        send_queue_attach_before(&aside->queue, &origin->queue);
    }
    return aside;
}

static void on_set_aside(struct send_queue *queue, struct ticket ticket, bool itself)
{
    struct outbox *outbox = OUTBOX(queue);
    const char *topic = outbox_next_unsent(outbox)->queued.message.topic;
    struct outbox *aside = queue->is_aside ? outbox : aside_for_topic(outbox, topic);

    if (!aside) {
        outbox_drop_unsent(outbox, ticket.last, DROP_MEMORY_FULL);
        return;
    }
    aside->queue.is_withheld = true;
    if (itself)
        aside->queue.may_offer = false;
    if (outbox != aside)
        outbox->drops[DROP_SET_ASIDE] += move_unsent(outbox, ticket.last, aside) * itself;
    else if (itself && ticket.last != aside->last_id) /* the next offer is another's turn */
        move_unsent(aside, ticket.last, aside);
}

/* What waits may be on disk alone, so each topic's newest message is remembered. */
void outbox_note_topic(struct outbox *outbox, const char *topic)
{
    struct recent_topic now = { hash_text(HASH_SEED, topic), outbox->last_id };
    struct recent_topic *place = outbox->topics;

    for (size_t i = 1; i < ARRAY_SIZE(outbox->topics) && place->hash != now.hash; i++)
        if (outbox->topics[i].hash == now.hash || outbox->topics[i].last_id < place->last_id)
            place = &outbox->topics[i];
    *place = now;
}

static bool has_other_topic(struct send_queue *queue, const struct refusals *refusals)
{
    const struct outbox *outbox = OUTBOX(queue);
    const struct spool_entry *next = outbox_next_unsent(outbox);

    for (size_t i = 0; next && i < ARRAY_SIZE(outbox->topics); i++)
        if (outbox->topics[i].last_id >= next->queued.id &&
            !refusals_cover(refusals, outbox->topics[i].hash))
            return true;
    return false;
}

const struct send_queue_ops outbox_queue_ops = {
    .waiting = on_waiting,
    .peek = on_peek,
    .sent = on_sent,
    .delivered = on_delivered,
    .rewind = on_rewind,
    .set_aside = on_set_aside,
    .has_other_topic = has_other_topic,
};

/* A message is safe once it is on disk or delivered. Until then its input is not acknowledged. */
#include "internal.h"

/* A broker that takes longer is in trouble, and a crash must not cost ever more. */
#define ROUND_TRIP_MAX (2 * SEC)
/* Beyond the round trip. With a frame's filling, it fits the second that a crash may cost. */
#define LATE_AFTER (350 * MSEC)
/* On a shorter round trip, waiting for the broker is as quick as waiting for the disk. */
#define ROUND_TRIP_LONG (50 * MSEC)

/* With neither disk nor broker for so long, input goes on: other outputs want it too. */
#define PATIENCE (5 * SEC)

enum { FAST_LINK = 2000 }; /* messages a second: what commits at their usual pace would take */

static bool is_stuck(const struct outbox *outbox)
{
    return outbox->unsafe.count > 0 &&
           loop_now(outbox->spool->loop) - outbox->progress_ns >= PATIENCE;
}

void custody_begin(struct outbox *outbox, struct spool_entry *entry, struct receipt *receipt)
{
    struct spool *spool = outbox->spool;
    struct amount amount = { 1, entry->queued.message.size };

    if (outbox->unsafe.count++ == 0)
        outbox->progress_ns = entry->mono_ns;
    outbox->unsafe.bytes += amount.bytes;
    entry->is_unsafe = true;
    if (!receipt && spool->inputs)
        receipt = receipt_current(spool->inputs);
    if (!receipt || is_stuck(outbox))
        return;
    outbox->takes_receipts = true;
    entry->receipt = receipt_hold(receipt, (size_t)amount_cost(amount));
    spool_expect(&spool->patience, outbox->progress_ns + PATIENCE);
}

void custody_end(struct outbox *outbox, struct spool_entry *entry)
{
    if (!entry->is_unsafe)
        return;
    entry->is_unsafe = false;
    outbox->unsafe.count--;
    outbox->unsafe.bytes -= entry->queued.message.size;
    receipt_release(TAKE(entry->receipt));
}

int64_t custody_allowance_ns(const struct outbox *outbox)
{
    bool goes_soon = outbox_is_sending(outbox) && !outbox_has_hole(outbox);
    int64_t round_trip_ns = MIN(send_queue_round_trip_ns(&outbox->queue), ROUND_TRIP_MAX);

    return MAX(SAVE_AFTER, goes_soon ? round_trip_ns + LATE_AFTER : 0);
}

/* An outbox has one source, so its newest message speaks for all. */
static enum urgency urgency_of(const struct outbox *outbox)
{
    const struct spool_entry *newest = TAILQ_LAST(&outbox->entries, entries);

    return newest ? receipt_urgency(newest->receipt) : URGENCY_NONE;
}

bool custody_wants_disk(const struct outbox *outbox)
{
    enum urgency urgency = urgency_of(outbox);

    if (urgency == URGENCY_NONE || !outbox_is_sending(outbox))
        return urgency != URGENCY_NONE;
    if (meter_count(&outbox->deliveries, loop_now(outbox->spool->loop)) >= FAST_LINK)
        return false;
    return outbox_has_hole(outbox) || (urgency == URGENCY_STARVED &&
                                       send_queue_round_trip_ns(&outbox->queue) >= ROUND_TRIP_LONG);
}

/* A link that has only just broken may be back at once. */
static bool is_making_room(const struct outbox *outbox)
{
    return outbox_is_sending(outbox) ||
           loop_now(outbox->spool->loop) - outbox->deliveries.last_ns < PATIENCE;
}

/* The last quarter of the spool is left to data that cannot wait. */
bool custody_spares_disk(const struct outbox *outbox)
{
    const struct spool_entry *newest = TAILQ_LAST(&outbox->entries, entries);
    uint64_t unsaved = amount_cost(outbox->unsafe);

    return outbox->spool->room_bytes < unsaved + (outbox->spool->used_bytes + unsaved) / 3 &&
           newest && receipt_can_wait(newest->receipt) && is_making_room(outbox);
}

static void on_hurry(struct timer *timer)
{
    struct spool *spool = CONTAINER_OF(timer, struct spool, hurry);
    struct outbox *outbox;

    TAILQ_FOREACH (outbox, &spool->outboxes, entry) {
        if (urgency_of(outbox) != URGENCY_NONE)
            send_queue_hurry(&outbox->queue);
        if (custody_wants_disk(outbox))
            timer_start_soon(&spool->commit);
    }
}

static void on_urgency(void *context)
{
    timer_start_soon(&((struct spool *)context)->hurry);
}

static void on_patience(struct timer *timer)
{
    struct spool *spool = CONTAINER_OF(timer, struct spool, patience);
    struct outbox *outbox;
    struct spool_entry *entry;

    TAILQ_FOREACH (outbox, &spool->outboxes, entry) {
        if (is_stuck(outbox))
            TAILQ_FOREACH (entry, &outbox->entries, entry)
                receipt_release(TAKE(entry->receipt));
        else if (outbox->unsafe.count > 0 && outbox->takes_receipts)
            spool_expect(timer, outbox->progress_ns + PATIENCE);
    }
}

void custody_init(struct spool *spool)
{
    timer_init(&spool->hurry, spool->loop, on_hurry);
    timer_init(&spool->patience, spool->loop, on_patience);
}

void spool_take_receipts(struct spool *spool, struct mqtt *mqtt)
{
    spool->inputs = mqtt;
    receipt_watch_urgency(mqtt, on_urgency, spool);
}

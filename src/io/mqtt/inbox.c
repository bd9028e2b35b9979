#include "inbox.h"

#include "terms.h"

/* Enough for a long round trip or one commit, and too little to count as a burst in an outbox. */
#define WEIGHT_MAX (256 * KIB)

/* A spell lasts while input is blocked again so soon after a release. */
#define SPELL_GAP (2500 * MSEC)
#define STARVED_AFTER (3 * SEC)

/* Live data can be this old, through a frame's filling or a sensor's clock. */
#define HISTORY_AGE (60 * SEC)

enum { SURE_LIMIT_MIN = 16 }; /* a sensor's own bunches can look like a smaller one */

struct receipt {
    STAILQ_ENTRY(receipt) entry;
    struct inbox *inbox; /* NULL once that is gone */
    struct packet_debt debt;
    unsigned holders;
    size_t weight;
    int64_t arrived_ns, age_ns;
};

struct receipt *receipt_hold(struct receipt *receipt, size_t weight)
{
    if (!receipt)
        return NULL;
    assert(receipt->holders > 0);
    receipt->holders++;
    receipt->weight += weight;
    if (receipt->inbox)
        receipt->inbox->weight += weight;
    return receipt;
}

void receipt_release(struct receipt *receipt)
{
    if (!receipt || --receipt->holders > 0)
        return;
    if (!receipt->inbox)
        free(receipt);
    else if (receipt == STAILQ_FIRST(&receipt->inbox->receipts))
        timer_start_soon(&receipt->inbox->timer);
}

bool inbox_is_full(const struct inbox *inbox)
{
    return inbox->count >= OUR_RECEIVE_MAXIMUM || inbox->weight >= WEIGHT_MAX;
}

static bool is_blocked(const struct inbox *inbox)
{
    return inbox_is_full(inbox) || stall_is_reached(&inbox->stall, inbox->count);
}

enum urgency receipt_urgency(const struct receipt *receipt)
{
    const struct inbox *inbox = receipt ? receipt->inbox : NULL;

    if (!inbox || !(is_blocked(inbox) || inbox->is_closing))
        return URGENCY_NONE;
    if (inbox->blocked_ns - inbox->blocked_since_ns >= STARVED_AFTER &&
        (inbox_is_full(inbox) || inbox->stall.limit >= SURE_LIMIT_MIN))
        return URGENCY_STARVED;
    return URGENCY_BLOCKED;
}

void receipt_set_age(struct receipt *receipt, int64_t age_ns)
{
    if (receipt)
        receipt->age_ns = age_ns;
}

bool receipt_can_wait(const struct receipt *receipt)
{
    const struct inbox *inbox = receipt ? receipt->inbox : NULL;
    int64_t since_ns;

    if (!inbox || inbox->is_closing)
        return false;
    since_ns = receipt->arrived_ns - inbox->blocked_ns > SPELL_GAP ? receipt->arrived_ns
                                                                   : inbox->blocked_since_ns;
    return loop_now(inbox->timer.loop) - since_ns < receipt->age_ns - HISTORY_AGE;
}

struct receipt *inbox_open_receipt(struct inbox *inbox, struct packet_debt debt,
                                   int64_t round_trip_ns)
{
    struct receipt *receipt = malloc(sizeof *receipt);
    int64_t now_ns = loop_now(inbox->timer.loop);

    if (!receipt)
        return NULL;
    *receipt = (struct receipt){ .inbox = inbox, .debt = debt, .holders = 1, .arrived_ns = now_ns };
    STAILQ_INSERT_TAIL(&inbox->receipts, receipt, entry);
    inbox->taken++;
    stall_arrived(&inbox->stall, ++inbox->count, round_trip_ns, now_ns);
    return receipt;
}

void inbox_close_receipt(struct inbox *inbox, struct receipt *receipt)
{
    int64_t now_ns = loop_now(inbox->timer.loop);

    receipt_release(receipt);
    if (!is_blocked(inbox))
        return;
    if (now_ns - inbox->blocked_ns > SPELL_GAP)
        inbox->blocked_since_ns = now_ns;
    inbox->blocked_ns = now_ns;
    inbox->handlers->on_urgent(inbox);
}

static struct receipt *take_oldest(struct inbox *inbox)
{
    struct receipt *oldest = STAILQ_FIRST(&inbox->receipts);

    STAILQ_REMOVE_HEAD(&inbox->receipts, entry);
    inbox->count--;
    inbox->weight -= oldest->weight;
    oldest->inbox = NULL;
    return oldest;
}

/* MQTT wants acknowledgements in the order of the messages. */
static void on_timer(struct timer *timer)
{
    struct inbox *inbox = CONTAINER_OF(timer, struct inbox, timer);

    if (is_blocked(inbox))
        inbox->blocked_ns = loop_now(timer->loop);
    stall_acknowledged(&inbox->stall, inbox->count, STAILQ_FIRST(&inbox->receipts)->arrived_ns,
                       loop_now(timer->loop));
    while (inbox->count > 0 && STAILQ_FIRST(&inbox->receipts)->holders == 0) {
        AUTO_FREE struct receipt *oldest = take_oldest(inbox);

        inbox->safe++;
        inbox->handlers->acknowledge(inbox, oldest->debt);
    }
    inbox->handlers->on_room(inbox);
}

void inbox_forget_debts(struct inbox *inbox)
{
    struct receipt *receipt;

    STAILQ_FOREACH (receipt, &inbox->receipts, entry)
        receipt->debt = (struct packet_debt){ 0 };
    inbox->stall = (struct stall){ 0 };
}

void inbox_close(struct inbox *inbox)
{
    inbox->is_closing = true;
    if (inbox->count > 0)
        inbox->handlers->on_urgent(inbox);
}

void inbox_init(struct inbox *inbox, struct loop *loop, const struct inbox_handlers *handlers)
{
    *inbox = (struct inbox){ .handlers = handlers };
    STAILQ_INIT(&inbox->receipts);
    timer_init(&inbox->timer, loop, on_timer);
}

void inbox_free(struct inbox *inbox)
{
    timer_stop(&inbox->timer);
    while (inbox->count > 0) {
        struct receipt *oldest = take_oldest(inbox);

        if (oldest->holders == 0)
            free(oldest);
    }
}

/* The messages of one input link that are not safe yet, in the order in which they came. */
#pragma once

#include "flow/stall.h"
#include "io/link.h"
#include "io/receipt.h"
#include "packet.h"

struct inbox;

struct inbox_handlers {
    void (*acknowledge)(struct inbox *inbox, struct packet_debt debt);
    /* After some acknowledgements. */
    void (*on_room)(struct inbox *inbox);
    void (*on_urgent)(struct inbox *inbox);
};

struct inbox {
    const struct inbox_handlers *handlers;
    STAILQ_HEAD(, receipt) receipts;
    size_t count, weight;
    uint64_t taken, safe; /* messages, since it was opened */
    bool is_closing;
    struct timer timer;

    struct stall stall;
    int64_t blocked_since_ns, blocked_ns; /* the first and the last time in this spell */
};

void inbox_init(struct inbox *inbox, struct loop *loop, const struct inbox_handlers *handlers);
/* Receipts that are still held live on until they are released. */
void inbox_free(struct inbox *inbox);

/* Returns the new message's receipt, held once, or NULL if there is no memory. */
struct receipt *inbox_open_receipt(struct inbox *inbox, struct packet_debt debt,
                                   int64_t round_trip_ns);
/* How old the message's data was when it came. Accepts NULL. */
void receipt_set_age(struct receipt *receipt, int64_t age_ns);
/* The message has been handled. */
void inbox_close_receipt(struct inbox *inbox, struct receipt *receipt);
bool inbox_is_full(const struct inbox *inbox);

/* The connection has ended. The broker sends them again, and the repeats wait behind these. */
void inbox_forget_debts(struct inbox *inbox);
/* No more will come, so those that wait are urgent. */
void inbox_close(struct inbox *inbox);

/*
 * A receipt stands for one message that came in on an input link. Whatever keeps some of that
 * message in memory alone holds its receipt. The broker gets its acknowledgement once this receipt
 * and all earlier ones are released, so a crash leaves the message with the broker.
 */
#pragma once

#include "base.h"

struct mqtt;
struct receipt;

/* That of the message which is being handled now, or NULL. */
struct receipt *receipt_current(const struct mqtt *mqtt);

/*
 * These accept NULL. `weight` is the memory that the holder uses: input waits while that is much.
 */
struct receipt *receipt_hold(struct receipt *receipt, size_t weight);
void receipt_release(struct receipt *receipt);

enum urgency {
    URGENCY_NONE,
    URGENCY_BLOCKED, /* its link can take no more until it is released */
    URGENCY_STARVED, /* and that has been the rule for seconds */
};

enum urgency receipt_urgency(const struct receipt *receipt);

/*
 * Whether it is history that may stay with its broker for longer. Its link is held up for no longer
 * than it is old, so live data never is, and a link always catches up in the end.
 */
bool receipt_can_wait(const struct receipt *receipt);

/* Have `handler` called when a receipt's urgency may have risen. There is one for all links. */
void receipt_watch_urgency(struct mqtt *mqtt, void (*handler)(void *context), void *context);

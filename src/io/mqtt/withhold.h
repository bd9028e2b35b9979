/*
 * Keeps back what the broker has refused, and offers it again from time to time.
 *
 * A queue whose topic is refused waits as it is, so that nothing is moved or reordered. Only if
 * that holds up another topic, or the fault is with one message, is the message set aside. A direct
 * message is dropped, and its owner is asked to say everything again with the next offer.
 */
#pragma once

#include "flight.h"
#include "net/reason.h"

struct withholder;
typedef void withholder_handler(struct withholder *withholder, bool lost_directs);

struct withholder {
    const char *subject; /* for the log */
    struct send_queues *queues;
    withholder_handler *on_offer;

    struct refusals refusals;
    struct timer timer;
    unsigned refusals_in_a_row;
    bool holds_up_data, lost_directs; /* since the last offer */
    size_t room;                      /* merged messages that were larger have been refused */
    char problem[REASON_SIZE];        /* empty while nothing stands refused */
};

void withholder_init(struct withholder *withholder, struct loop *loop, const char *subject,
                     struct send_queues *queues, withholder_handler *on_offer);
void withholder_stop(struct withholder *withholder);

/* Whether it is worth peeking at a queue that has something waiting. */
bool withholder_admits(struct withholder *withholder, struct send_queue *queue);
/* Whether the peeked message may go. It may make it an offer. If not, it has been dealt with. */
bool withholder_passes(struct withholder *withholder, struct flight *flight, const char *topic);

void withholder_sent(struct withholder *withholder, const struct flight *flight);
void withholder_accepted(struct withholder *withholder, const struct flight *flight);
/* `code` is MQTT 5's reason, or 0 for a hang-up. */
void withholder_refused(struct withholder *withholder, const struct flight *flight, uint8_t code);
/* Something has changed for the better, so do not wait for the time. */
void withholder_offer_now(struct withholder *withholder);

/*
 * What a link sends, and when: its queues in order, as fast as the path's window, the broker's pace
 * and its receive maximum allow. What the broker refuses or ignores stays in its queue.
 */
#pragma once

#include "connection.h"
#include "flow/pace.h"
#include "flow/poison.h"
#include "send_path.h"
#include "withhold.h"

struct sender;

struct sender_handlers {
    /* Nothing is left to send or to wait for. */
    void (*on_idle)(struct sender *sender);
    /* Direct messages were refused, and it is time to say them again. */
    void (*on_offer)(struct sender *sender);
    /* The broker takes our data, but its receive maximum is too small for the live rate. */
    void (*on_outpaced)(struct sender *sender);
};

struct sender {
    struct loop *loop;
    const char *subject; /* for the log */
    const struct sender_handlers *handlers;
    struct path_place place;

    struct send_queues queues;
    enum { SENDER_ALL, SENDER_DIRECTS, SENDER_NOTHING } sends;
    struct timer pump;
    struct send_pace pace;
    struct poison_hunt hunt;
    struct withholder withholder;

    struct mqtt_connection *connection; /* NULL while the link is not up */
    struct connection_terms terms;
    struct buffer flights;  /* of struct flight, oldest first */
    bool must_rewind;       /* one was refused, so none is sent until all are answered */
    bool has_been_accepted; /* any message, on this connection */
    bool has_told_limit;    /* the log has the present one */
    uint8_t rate_code;      /* the broker's word that we are too fast, until it takes a message */

    /* For finding that the oldest flight was ignored */
    struct timer check;
    int64_t progress_ns; /* when the one before it was answered */
    int64_t pinged_ns;
    int64_t overtaken_ns; /* when something sent after it was answered, or 0 */
    int64_t grace_ns;     /* how much later this broker has been seen to answer */
    size_t written_off;   /* on this connection, and not answered since */
    uint16_t overdue_id;  /* the oldest of the last that were */

    struct steady_rate live; /* of the messages that are made */
    uint64_t sent, acknowledged, delivered, sent_again;
};

/* `broker` and `path` must outlive it. */
void sender_init(struct sender *sender, struct loop *loop, const struct broker_settings *broker,
                 struct send_path *path, const struct sender_handlers *handlers);
void sender_free(struct sender *sender);
/* The first queue is that of the direct messages. */
void sender_attach(struct sender *sender, struct send_queue *queue);
/* Send what may be sent: before the loop sleeps, or at once. */
void sender_wake(struct sender *sender);
void sender_pump(struct sender *sender);

/* For a link that is closing: from now on send only direct messages, or nothing. */
void sender_wind_down(struct sender *sender);
void sender_halt(struct sender *sender);

void sender_start(struct sender *sender, struct mqtt_connection *connection,
                  const struct connection_terms *terms);
/*
 * The connection has ended, for a reason that may be ours unless `ending` is NULL. Returns whether
 * that was the foreseen price of an offer.
 */
bool sender_stop(struct sender *sender, const struct ending *ending);

/* A flight has begun. The second is the handler of `check`. */
void sender_await_answer(struct sender *sender);
void sender_check_answers(struct timer *timer);
/* As in struct connection_handlers. */
bool sender_take_ack(struct sender *sender, uint16_t id, uint8_t code);
void sender_take_pong(struct sender *sender, int64_t sent_ns);

/* Whether the live messages of one round trip would come near `receive_maximum`. */
bool sender_would_be_outpaced(const struct sender *sender, unsigned receive_maximum);
/* Whether more than a moment's worth is waiting. */
bool sender_has_backlog(struct sender *sender);
/* What keeps messages from being delivered, or NULL. */
const char *sender_problem(const struct sender *sender, char text[REASON_SIZE]);

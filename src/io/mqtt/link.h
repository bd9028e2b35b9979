/* A link's state, which mqtt.c reports. */
#pragma once

#include "direct.h"
#include "flow/retry.h"
#include "inbox.h"
#include "peer.h"
#include "subscriptions.h"

struct link {
    struct mqtt *mqtt;
    TAILQ_ENTRY(link) entry;
    struct mqtt_peer *peer;
    struct link_options options; /* its pointers lead to the copies below */
    struct broker_settings *broker;
    void *copies[6];
    size_t copy_count;

    enum { LINK_WAITING, LINK_CONNECTING, LINK_SUBSCRIBING, LINK_UP } state;
    struct mqtt_connection *connection;
    struct connection_plan plan;
    struct connection_terms terms; /* of the last connection that was accepted */
    struct negotiation negotiation;
    unsigned outgrown_maximum; /* the receive maximum for which it has left MQTT 5, or 0 */
    bool is_starting_afresh;   /* we ended the last connection ourselves */
    struct retry retry;
    struct timer timer; /* for the next attempt; or while it is up, for going back to MQTT 5 */
    int64_t since_ns;   /* when it last came up or went down */
    int64_t accepted_ns;
    uint64_t work_before; /* messages delivered and received, at that time */
    char error[REASON_SIZE];

    struct subscriptions subscriptions;
    struct timer resubscribe;
    int64_t logged_refusal_ns; /* tells the last refused subscription that was logged */
    struct inbox inbox;
    struct direct_queue directs;
    struct sender sender;

    enum { LINK_OPEN, LINK_DRAINING, LINK_SETTLING, LINK_PARTING } closing;
    struct timer close_timer;
    struct message farewell;

    struct {
        uint64_t connections, received, fresh, oversized, bad_topics;
    } counts;
};

#define OF_SENDER(pointer) CONTAINER_OF(pointer, struct link, sender)

void link_free(struct link *link);

/* In link_connect.c. The first attempt is made from the loop. */
void link_begin_connecting(struct link *link);
/* What keeps a link that is up from doing its work, or NULL. It may be written in `text`. */
const char *link_problem(const struct link *link, char text[REASON_SIZE]);
/* Handlers of its sender. */
void link_on_offer(struct sender *sender);
void link_on_outpaced(struct sender *sender);

/* In link_input.c. The second is a handler of its connection. */
void link_init_input(struct link *link);
bool link_take_message(void *context, const struct message *message, struct packet_debt debt);

/* A link's state, shared by link.c (its connections), window.c (its messages) and mqtt.c (all). */
#pragma once

#include "connection.h"
#include "poison.h"
#include "send_queue.h"
#include "tls.h"

enum { FILTERS_MAX = 32 };

struct mqtt {
    struct loop *loop;
    uint64_t identity;
    struct bridge bridge;
    TAILQ_HEAD(, link) links;
};

/* A message that awaits its PUBACK. */
struct flight {
    int id;
    bool acknowledged, is_direct;
    struct send_queue *queue; /* NULL if direct, or if the queue has left */
    struct ticket ticket;
    uint64_t fingerprint;
};

struct window {
    TAILQ_HEAD(, direct) directs; /* from link_publish, not yet sent */
    size_t direct_count, direct_bytes;
    TAILQ_HEAD(, send_queue) queues;
    struct flight flights[CONNECTION_WINDOW]; /* a ring */
    size_t first, count;
    struct timer pump;
    int64_t active_ns; /* when something was last acknowledged */
    bool queues_are_shut;

    struct poison_hunt hunt;
    struct bans bans;
    struct timer amnesty;
};

struct link {
    struct mqtt *mqtt;
    TAILQ_ENTRY(link) entry;
    struct link_options options; /* its pointers lead to the copies below */
    struct broker_settings broker;
    char *strings[16];
    size_t string_count;
    char *filters[FILTERS_MAX];
    size_t filter_count;

    enum { LINK_WAITING, LINK_CONNECTING, LINK_SUBSCRIBING, LINK_UP } state;
    struct mqtt_connection *connection;
    struct timer retry;
    unsigned failures;
    int64_t since_ns; /* when it last came up or went down */
    char error[REASON_SIZE];
    struct window window;

    enum { LINK_OPEN, LINK_DRAINING, LINK_SETTLING, LINK_PARTING } closing;
    struct timer close_timer;
    struct message farewell;

    struct {
        uint64_t connections, sent, acknowledged, received;
        uint64_t oversized, overflowed, refused;
    } counts;
};

void window_init(struct link *link);
void window_start(struct link *link);
void window_acknowledge(struct link *link, int id);
/* The connection has ended. */
void window_reset(struct link *link, bool by_peer);
void window_free(struct link *link);

/* The window has nothing left to send or wait for. */
void link_drained(struct link *link);
void link_free(struct link *link);

/* A broker's troubles are logged once, however many links it has. */
void mqtt_log_up(const struct link *link);
void mqtt_log_down(const struct link *link, const char *reason);
/* Whether a closed link still has the client id that `link` wants. */
bool mqtt_is_taken(const struct link *link);

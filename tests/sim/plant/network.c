#include "network.h"

#include "system/host.h"

#define QUEUE_TIME (2 * SEC) /* that the gateway may keep on a route that is full */

enum { SEGMENT_MAX = 1400, HEADERS_SIZE = 52, ROUTES_MAX = 4 };
enum direction { UP, DOWN };
enum segment_kind { SEGMENT_SYN, SEGMENT_DATA, SEGMENT_FIN, SEGMENT_RESET };

struct segment {
    STAILQ_ENTRY(segment) entry;
    struct cue arrival;
    struct tcp *tcp;
    enum segment_kind kind;
    int64_t written_ns;
    size_t size;
    uint8_t data[];
};

struct half {
    TAILQ_ENTRY(half) turn;
    STAILQ_HEAD(, segment) waiting;
    int64_t arrival_ns; /* of the last segment, which the next may not overtake */
};

struct tcp {
    LIST_ENTRY(tcp) entry;
    struct wire wire;
    struct route *route;
    struct half halves[2];
    void *context; /* the server's, while it has the connection */
    size_t segments;
    bool is_dead;
};

struct lane {
    struct cue free;
    int64_t free_ns;
    TAILQ_HEAD(, half) turns;
    struct route *route;
};

struct route {
    int port;
    const struct server_handlers *handlers;
    void *server;
    LIST_HEAD(, tcp) connections;
    struct lane lanes[2];
    struct route_quality usual, degraded;
    int64_t degraded_until_ns, dark_until_ns, cut_ns, worst_round_trip_ns;
};

static struct network {
    struct route routes[ROUTES_MAX];
    size_t count;
} * network;

static void release(struct tcp *tcp)
{
    if (tcp->segments > 0 || tcp->context || tcp->wire.is_open)
        return;
    LIST_REMOVE(tcp, entry);
    bytes_free(&tcp->wire.incoming);
    world_free(tcp);
}

static void leave_server(struct tcp *tcp)
{
    void *context = TAKE(tcp->context);

    if (context)
        tcp->route->handlers->lost(context);
}

static void transmit(struct cue *cue);

static void enqueue(struct tcp *tcp, enum direction direction, enum segment_kind kind,
                    const uint8_t *data, size_t size)
{
    struct lane *lane = &tcp->route->lanes[direction];
    struct half *half = &tcp->halves[direction];
    struct segment *segment = world_alloc(sizeof *segment + size);

    *segment = (struct segment){ .tcp = tcp, .kind = kind, .written_ns = now(), .size = size };
    if (size > 0)
        memcpy(segment->data, data, size);
    tcp->segments++;
    if (TAILQ_EMPTY(&lane->turns))
        cue_set(&lane->free, lane->free_ns, transmit);
    if (STAILQ_EMPTY(&half->waiting))
        TAILQ_INSERT_TAIL(&lane->turns, half, turn);
    STAILQ_INSERT_TAIL(&half->waiting, segment, entry);
}

static void enqueue_data(struct tcp *tcp, enum direction direction, const uint8_t *data,
                         size_t size)
{
    for (size_t at = 0; at < size; at += SEGMENT_MAX)
        enqueue(tcp, direction, SEGMENT_DATA, data + at, MIN(size - at, SEGMENT_MAX));
}

static void reach_server(struct tcp *tcp, const struct segment *segment)
{
    struct route *route = tcp->route;

    tcp->wire.unsent -= segment->size;
    if (segment->kind == SEGMENT_SYN) {
        tcp->context = route->handlers->accepted(route->server, tcp);
        enqueue(tcp, DOWN, tcp->context ? SEGMENT_SYN : SEGMENT_RESET, NULL, 0);
    } else if (segment->kind != SEGMENT_DATA) {
        leave_server(tcp);
    } else if (tcp->context) {
        route->handlers->received(tcp->context, segment->data, segment->size, segment->written_ns);
    } else {
        enqueue(tcp, DOWN, SEGMENT_RESET, NULL, 0);
    }
}

static void reach_gateway(struct tcp *tcp, const struct segment *segment)
{
    struct wire *wire = &tcp->wire;

    if (!wire->is_open) {
        /* A closed socket answers data with a reset, and what it had yet to send is gone. */
        tcp->is_dead |= segment->kind == SEGMENT_DATA;
        if (tcp->is_dead)
            leave_server(tcp);
        return;
    }
    if (segment->kind == SEGMENT_RESET && !wire->error)
        wire->error = wire->is_connecting ? ECONNREFUSED : ECONNRESET;
    wire->is_connecting = false;
    wire->has_ended |= segment->kind == SEGMENT_FIN;
    bytes_add(&wire->incoming, segment->data, segment->size);
}

static void discard(struct segment *segment)
{
    segment->tcp->segments--;
    release(segment->tcp);
    world_free(segment);
}

static void arrive_up(struct cue *cue)
{
    struct segment *segment = CONTAINER_OF(cue, struct segment, arrival);

    if (!segment->tcp->is_dead)
        reach_server(segment->tcp, segment);
    discard(segment);
}

static void arrive_down(struct cue *cue)
{
    struct segment *segment = CONTAINER_OF(cue, struct segment, arrival);

    if (!segment->tcp->is_dead)
        reach_gateway(segment->tcp, segment);
    discard(segment);
}

static void transmit(struct cue *cue)
{
    struct lane *lane = CONTAINER_OF(cue, struct lane, free);
    struct route *route = lane->route;
    struct route_quality quality =
        now() < route->degraded_until_ns ? route->degraded : route->usual;
    struct half *half = TAILQ_FIRST(&lane->turns);
    struct segment *segment = STAILQ_FIRST(&half->waiting);

    if (now() < route->dark_until_ns) {
        cue_set(cue, route->dark_until_ns, transmit);
        return;
    }
    STAILQ_REMOVE_HEAD(&half->waiting, entry);
    TAILQ_REMOVE(&lane->turns, half, turn);
    if (!STAILQ_EMPTY(&half->waiting))
        TAILQ_INSERT_TAIL(&lane->turns, half, turn);
    if (segment->tcp->is_dead) {
        discard(segment);
    } else {
        lane->free_ns = now() + (int64_t)(segment->size + HEADERS_SIZE) * SEC / quality.bytes_per_s;
        half->arrival_ns = MAX(half->arrival_ns, lane->free_ns + quality.round_trip_ns / 2);
        cue_set(&segment->arrival, half->arrival_ns,
                lane == &route->lanes[UP] ? arrive_up : arrive_down);
    }
    if (!TAILQ_EMPTY(&lane->turns))
        cue_set(cue, lane->free_ns, transmit);
}

/* The two ends */

static void on_written(struct wire *wire, const uint8_t *data, size_t size)
{
    wire->unsent += size;
    enqueue_data(CONTAINER_OF(wire, struct tcp, wire), UP, data, size);
}

static void on_closed(struct wire *wire)
{
    struct tcp *tcp = CONTAINER_OF(wire, struct tcp, wire);

    tcp->is_dead |= !host_has_power();
    enqueue(tcp, UP, SEGMENT_FIN, NULL, 0);
}

static struct wire *dial(int port)
{
    static const struct wire_handlers handlers = { on_written, NULL, on_closed };
    struct tcp *tcp = NEW(struct tcp);

    for (tcp->route = network->routes; tcp->route->port != port; tcp->route++)
        assert(tcp->route->port);
    tcp->wire = (struct wire){ &handlers, .is_connecting = true };
    STAILQ_INIT(&tcp->halves[UP].waiting);
    STAILQ_INIT(&tcp->halves[DOWN].waiting);
    LIST_INSERT_HEAD(&tcp->route->connections, tcp, entry);
    enqueue(tcp, UP, SEGMENT_SYN, NULL, 0);
    return &tcp->wire;
}

void tcp_send(struct tcp *tcp, const void *data, size_t size)
{
    enqueue_data(tcp, DOWN, data, size);
}

void tcp_close(struct tcp *tcp)
{
    tcp->context = NULL;
    enqueue(tcp, DOWN, SEGMENT_FIN, NULL, 0);
}

/* Routes */

void network_open(void)
{
    network = NEW(struct network);
    kernel_set_network(dial);
}

struct route *route_new(int port, const struct server_handlers *handlers, void *server)
{
    struct route *route = &network->routes[network->count++];

    assert(network->count < ROUTES_MAX);
    *route = (struct route){ port, handlers, server };
    for (enum direction direction = UP; direction <= DOWN; direction++) {
        TAILQ_INIT(&route->lanes[direction].turns);
        route->lanes[direction].route = route;
    }
    return route;
}

void route_set_usual(struct route *route, struct route_quality quality)
{
    route->usual = quality;
}

struct route_quality route_usual(const struct route *route)
{
    return route->usual;
}

void route_degrade(struct route *route, struct route_quality quality, int64_t until_ns)
{
    if (now() > route->degraded_until_ns + MINUTE)
        route->worst_round_trip_ns = 0;
    route->worst_round_trip_ns = MAX(route->worst_round_trip_ns, quality.round_trip_ns);
    route->degraded = quality;
    route->degraded_until_ns = until_ns;
}

void route_darken(struct route *route, int64_t until_ns)
{
    route->dark_until_ns = MAX(route->dark_until_ns, until_ns);
}

void route_cut(struct route *route, int percent, bool silently)
{
    route->cut_ns = now();
    for (struct tcp *tcp = LIST_FIRST(&route->connections), *next; tcp; tcp = next) {
        next = LIST_NEXT(tcp, entry);
        if (!chance(percent))
            continue;
        tcp->is_dead = true;
        if (silently)
            continue;
        tcp->wire.error = ECONNRESET;
        leave_server(tcp);
        release(tcp);
    }
}

int64_t route_troubled_until(const struct route *route)
{
    return MAX(MAX(route->degraded_until_ns, route->dark_until_ns), route->cut_ns);
}

int64_t route_round_trip(const struct route *route, int64_t since_ns)
{
    if (MAX(route->degraded_until_ns, route->dark_until_ns) > since_ns)
        return MAX(route->worst_round_trip_ns, route->usual.round_trip_ns) + QUEUE_TIME;
    return route->usual.round_trip_ns + (route->usual.bytes_per_s < 1000000 ? QUEUE_TIME : 0);
}

#include "sender.h"

#include "io/log.h"
#include "packet.h"

/* On a shorter round trip, only a burst of history can fill a receive maximum. */
#define LONG_ROUND_TRIP (100 * MSEC)

enum {
    FLIGHTS_MAX = 2048,
    FEW = 8,            /* so many may wait in a queue that is not behind */
    PACKET_EXTRA = 40,  /* what TCP and IP add */
    ENVELOPE_MAX = 300, /* what MQTT adds to a merged message */
};

void sender_wake(struct sender *sender)
{
    if (sender->connection)
        timer_start_soon(&sender->pump);
}

void sender_wind_down(struct sender *sender)
{
    sender->sends = SENDER_DIRECTS;
    sender_wake(sender);
}

void sender_halt(struct sender *sender)
{
    sender->sends = SENDER_NOTHING;
    send_path_pass_turn(&sender->place, LANE_COUNT);
}

/* An offer goes alone, and on a long round trip live data never leaves it a gap by itself. */
static bool has_offer(struct sender *sender)
{
    struct send_queue *queue;

    TAILQ_FOREACH (queue, &sender->queues, entry)
        if (queue->is_withheld && queue->may_offer && queue->ops->waiting(queue, 1) > 0)
            return true;
    return false;
}

static struct send_queue *next_queue(struct sender *sender, enum lane *lane)
{
    bool offer = has_offer(sender);
    struct send_queue *queue;

    TAILQ_FOREACH (queue, &sender->queues, entry) {
        size_t waiting = queue->ops->waiting(queue, FEW + 1);
        bool gives_way = offer && !queue->is_withheld && queue != TAILQ_FIRST(&sender->queues);

        *lane = waiting > FEW ? LANE_BACKLOG : LANE_PRESENT;
        if (waiting > 0 && !gives_way && withholder_admits(&sender->withholder, queue))
            return queue;
        if (sender->sends == SENDER_DIRECTS) /* their queue is the first */
            break;
    }
    return NULL;
}

static size_t flight_limit(const struct sender *sender)
{
    size_t limit = MIN(pace_flight_limit(&sender->pace), FLIGHTS_MAX);

    /* Under MQTT 5, what we have written off still counts against the broker's maximum. */
    if (sender->terms.protocol == MQTT_5)
        limit = MIN(limit, sender->terms.receive_maximum - sender->written_off);
    return sender->hunt.careful ? MIN(limit, 1) : limit;
}

/* Whether this link, taken alone, may send another now. If time will mend that, it is woken. */
static bool may_send(struct sender *sender)
{
    const struct flight *oldest = flights_oldest(&sender->flights);
    bool is_stalled = oldest && oldest->slot.size == 0;
    /* Whatever follows a message that turns out to be ignored has to go again. */
    bool may_rewind = sender->must_rewind || sender->overtaken_ns;

    if (flights_count(&sender->flights) >= flight_limit(sender) || may_rewind || is_stalled ||
        (oldest && oldest->is_offer))
        return false;
    if (loop_now(sender->loop) >= sender->pace.next_ns)
        return true;
    timer_start_at(&sender->pump, sender->pace.next_ns);
    return false;
}

static bool launch(struct sender *sender, struct flight *flight, const struct message *message,
                   enum lane lane)
{
    int64_t now_ns = loop_now(sender->loop);
    size_t size = packet_publish_size(message, sender->terms.protocol) + PACKET_EXTRA;
    uint8_t *place = buffer_extend(&sender->flights, sizeof *flight);

    if (!place) {
        timer_start(&sender->pump, SEC);
        return false;
    }
    flight->id = connection_publish(sender->connection, message);
    flight->slot = window_enter(&sender->place.path->window, lane, size, now_ns);
    memcpy(place, flight, sizeof *flight);
    flight->queue->ops->sent(flight->queue, flight->ticket);
    if (flight->queue->takes_turns) {
        TAILQ_REMOVE(&sender->queues, flight->queue, entry);
        TAILQ_INSERT_TAIL(&sender->queues, flight->queue, entry);
    }
    withholder_sent(&sender->withholder, flight);
    poison_sent(&sender->hunt, flight_fingerprint(flight), now_ns);
    pace_sent(&sender->pace, now_ns);
    sender->sent++;
    sender_await_answer(sender);
    return true;
}

static size_t message_room(const struct sender *sender)
{
    size_t allowed = sender->terms.packet_max - MIN(sender->terms.packet_max, ENVELOPE_MAX);

    return MIN(MIN(window_message_size(&sender->place.path->window), sender->withholder.room),
               allowed);
}

/* Send the queue's next message, or get it out of the way. Returns whether to go on. */
static bool send_from(struct sender *sender, struct send_queue *queue, enum lane lane)
{
    struct flight flight = { queue, .is_direct = queue == TAILQ_FIRST(&sender->queues) };
    int64_t quiet_ns = sender->progress_ns + POISON_QUIET;
    struct message message;

    if (!queue->ops->peek(queue, message_room(sender), &message, &flight.ticket))
        return true;
    flight.topic = hash_text(HASH_SEED, message.topic);
    flight.size = message.size;
    if (!withholder_passes(&sender->withholder, &flight, message.topic))
        return true;
    if (packet_publish_size(&message, sender->terms.protocol) > sender->terms.packet_max) {
        withholder_sent(&sender->withholder, &flight);
        withholder_refused(&sender->withholder, &flight, MQTT_RC_PACKET_TOO_LARGE);
        return true;
    }
    if (flight.is_offer && flights_count(&sender->flights) > 0)
        return false;
    if (poison_needs_trial(&sender->hunt, flight_fingerprint(&flight)) &&
        loop_now(sender->loop) < quiet_ns) {
        timer_start_at(&sender->pump, quiet_ns);
        return false;
    }
    return launch(sender, &flight, &message, lane);
}

void sender_pump(struct sender *sender)
{
    enum lane lane, wanted = LANE_COUNT;
    struct send_queue *queue;

    if (!sender->connection || sender->sends == SENDER_NOTHING)
        return;
    for (queue = next_queue(sender, &lane); queue; queue = next_queue(sender, &lane)) {
        if (!may_send(sender))
            break;
        if (!send_path_take_turn(&sender->place, lane)) {
            wanted = lane;
            break;
        }
        if (!send_from(sender, queue, lane))
            break;
    }
    if (queue && !sender->hunt.careful)
        pace_pressed(&sender->pace, loop_now(sender->loop));
    if (queue || 2 * flights_count(&sender->flights) > flight_limit(sender))
        connection_stay_awake(sender->connection);
    connection_flush(sender->connection);
    send_path_pass_turn(&sender->place, wanted);
    if (!queue && flights_count(&sender->flights) == 0)
        sender->handlers->on_idle(sender);
}

static void on_pump(struct timer *timer)
{
    sender_pump(CONTAINER_OF(timer, struct sender, pump));
}

static void on_offer(struct withholder *withholder, bool lost_directs)
{
    struct sender *sender = CONTAINER_OF(withholder, struct sender, withholder);

    sender_wake(sender);
    if (lost_directs && sender->connection)
        sender->handlers->on_offer(sender);
}

void sender_init(struct sender *sender, struct loop *loop, const struct broker_settings *broker,
                 struct send_path *path, const struct sender_handlers *handlers)
{
    *sender = (struct sender){ loop,
                               broker->name,
                               handlers,
                               { path, &sender->pump },
                               .pace.max_rate = broker->max_rate > 0 ? broker->max_rate : 0 };
    TAILQ_INIT(&sender->queues);
    timer_init(&sender->pump, loop, on_pump);
    timer_init(&sender->check, loop, sender_check_answers);
    withholder_init(&sender->withholder, loop, broker->name, &sender->queues, on_offer);
}

void sender_free(struct sender *sender)
{
    struct send_queue *queue;

    sender_stop(sender, NULL);
    TAILQ_FOREACH_SAFE (queue, &sender->queues, entry)
        send_queue_detach(queue);
    withholder_stop(&sender->withholder);
    buffer_free(&sender->flights);
}

bool sender_would_be_outpaced(const struct sender *sender, unsigned receive_maximum)
{
    int64_t trip_ns = MIN(sender->terms.round_trip_ns, sender->place.path->window.empty_trip_ns);
    double rate = steady_rate_now(&sender->live, loop_now(sender->loop));

    /* A fifth is kept spare, for catching up. */
    return trip_ns >= LONG_ROUND_TRIP && rate * ns_to_seconds(trip_ns) > 0.8 * receive_maximum;
}

bool sender_has_backlog(struct sender *sender)
{
    enum lane lane;

    return next_queue(sender, &lane) && lane == LANE_BACKLOG;
}

const char *sender_problem(const struct sender *sender, char text[REASON_SIZE])
{
    double live = steady_rate_now(&sender->live, loop_now(sender->loop));
    double allowed = pace_rate(&sender->pace);

    if (sender->withholder.problem[0])
        return sender->withholder.problem;
    if (sender->rate_code)
        snprintf(text, REASON_SIZE, "the broker refuses messages for now: %s",
                 ending_explain_code(sender->rate_code));
    else if (allowed > 0 && live > allowed)
        snprintf(text, REASON_SIZE,
                 "%.0f messages a second are made, and %s allows %.0f; raise that limit, "
                 "batch_ms or the output's interval, or send less",
                 live, allowed == sender->pace.max_rate ? "max_rate" : "the broker", allowed);
    else if (sender_would_be_outpaced(sender, sender->terms.receive_maximum))
        snprintf(text, REASON_SIZE,
                 "the broker's receive maximum of %u is too small for %.0f messages a second on "
                 "this round trip; raise it (max_inflight_messages in mosquitto), batch_ms or "
                 "the output's interval",
                 sender->terms.receive_maximum, live);
    else
        return NULL;
    return text;
}

void sender_attach(struct sender *sender, struct send_queue *queue)
{
    queue->sender = sender;
    TAILQ_INSERT_TAIL(&sender->queues, queue, entry);
    queue->ops->rewind(queue);
    sender_wake(sender);
}

void send_queue_detach(struct send_queue *queue)
{
    struct sender *sender = TAKE(queue->sender);

    if (!sender)
        return;
    TAILQ_REMOVE(&sender->queues, queue, entry);
    FLIGHT_FOREACH (flight, &sender->flights)
        if (flight->queue == queue)
            flight->queue = NULL;
}

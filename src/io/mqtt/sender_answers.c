/* What a sender makes of the broker's answers, of its silence and of its hanging up. */
#include "sender.h"

#include "io/log.h"

/* A ping asks after a message that is this much later than two round trips. Dozing takes 100 ms. */
#define OVERDUE (400 * MSEC)
#define OVERDUE_WHILE_PACED (50 * MSEC)

/*
 * A broker may answer a ping before it has stored an earlier message. How long to wait after that
 * depends on how likely a rate limit is, and on what a mistake would cost.
 */
#define GRACE_WHILE_PACED (100 * MSEC)
#define GRACE (400 * MSEC)
#define GRACE_BEFORE_RECONNECTING (800 * MSEC)
#define GRACE_IN_DOUBT (3 * SEC)
#define CHECK_PERIOD (50 * MSEC)

/* Beyond the window's target. The other links have then waited for this one long enough. */
#define STALLED_AFTER (1500 * MSEC)

/* Forget all flights. Returns how many had no answer. */
static size_t rewind_queues(struct sender *sender)
{
    struct send_queue *queue;
    size_t unanswered = 0;

    FLIGHT_FOREACH (flight, &sender->flights) {
        unanswered += flight->state == FLIGHT_OUT;
        window_leave(&sender->place.path->window, &flight->slot);
        if (flight->state == FLIGHT_ACCEPTED && flight->queue)
            flight->queue->ops->delivered(flight->queue, flight->ticket);
    }
    buffer_consume(&sender->flights, sender->flights.size);
    timer_stop(&sender->check);
    sender->must_rewind = false;
    sender->overtaken_ns = 0;
    TAILQ_FOREACH (queue, &sender->queues, entry)
        queue->ops->rewind(queue);
    return unanswered;
}

static void slow_down(struct sender *sender)
{
    sender->has_told_limit &= sender->pace.rate > 0;
    pace_exceeded(&sender->pace, loop_now(sender->loop));
    /* During a hunt, the cause may yet turn out to be one message. */
    if (sender->has_told_limit || sender->pace.rate == 0 || sender->hunt.careful)
        return;
    sender->has_told_limit = true;
    log_notice(sender->subject,
               "the broker seems to limit a connection's rate, to about %.0f messages a "
               "second; slowing down to what it takes",
               sender->pace.rate);
}

static void note_rate_code(struct sender *sender, uint8_t code)
{
    if (sender->rate_code != code)
        log_warning(sender->subject, "the broker refuses messages for now: %s",
                    ending_explain_code(code));
    sender->rate_code = code;
}

static void note_answer(struct sender *sender, struct flight *flight, uint8_t code)
{
    int64_t now_ns = loop_now(sender->loop);

    window_acknowledged(&sender->place.path->window, &flight->slot, now_ns);
    if (poison_acknowledged(&sender->hunt, flight_fingerprint(flight)))
        pace_start_slowly(&sender->pace, now_ns);
    flight->state = code < MQTT_RC_UNSPECIFIED ? FLIGHT_ACCEPTED : FLIGHT_REFUSED;
    if (flight->state == FLIGHT_ACCEPTED) {
        pace_accepted(&sender->pace, now_ns - flight->slot.sent_ns, now_ns);
        sender->acknowledged++;
        sender->has_been_accepted = true;
        sender->rate_code = 0;
        return;
    }
    if (!ending_code_is_rate(code)) {
        withholder_refused(&sender->withholder, flight, code);
    } else if (!sender->must_rewind) {
        note_rate_code(sender, code);
        slow_down(sender);
    }
    sender->must_rewind = true;
}

static void retire_answered(struct sender *sender)
{
    while (flights_count(&sender->flights) > 0 &&
           flights_oldest(&sender->flights)->state != FLIGHT_OUT) {
        struct flight flight = *flights_oldest(&sender->flights);

        buffer_consume(&sender->flights, sizeof flight);
        sender->progress_ns = loop_now(sender->loop);
        sender->overtaken_ns = 0;
        if (flight.state != FLIGHT_ACCEPTED)
            continue;
        sender->delivered += !flight.is_direct;
        if (flight.queue)
            flight.queue->ops->delivered(flight.queue, flight.ticket);
        withholder_accepted(&sender->withholder, &flight);
    }
    if (flights_count(&sender->flights) > 0)
        return;
    timer_stop(&sender->check);
    if (sender->must_rewind)
        rewind_queues(sender);
}

/*
 * If it is for the message that was overdue, the broker was only slow, so be more patient with it
 * from now on. Those behind that one may simply have been on their way.
 */
static void take_late_ack(struct sender *sender, uint16_t id)
{
    if (sender->written_off == 0)
        return;
    sender->written_off--;
    if (id != sender->overdue_id)
        return;
    if (sender->pace.rate > 0 || sender->pace.setbacks > 0)
        sender->grace_ns = 2 * MAX(sender->grace_ns, GRACE);
    pace_forget_limit(&sender->pace);
}

bool sender_take_ack(struct sender *sender, uint16_t id, uint8_t code)
{
    uint64_t delivered = sender->delivered;

    sender_wake(sender);
    FLIGHT_FOREACH (flight, &sender->flights) {
        if (flight->id != id || flight->state != FLIGHT_OUT)
            continue;
        note_answer(sender, flight, code);
        if (flight != flights_oldest(&sender->flights) && !sender->overtaken_ns)
            sender->overtaken_ns = loop_now(sender->loop);
        retire_answered(sender);
        if (sender->delivered > delivered && sender->withholder.refusals.count == 0 &&
            sender_would_be_outpaced(sender, sender->terms.receive_maximum))
            sender->handlers->on_outpaced(sender);
        return true;
    }
    take_late_ack(sender, id);
    return false;
}

/* Messages that are ignored */

static int64_t overdue_ns(const struct sender *sender)
{
    return MAX(flights_oldest(&sender->flights)->slot.sent_ns, sender->progress_ns) +
           2 * sender->pace.round_trip_ns + (sender->pace.rate > 0 ? OVERDUE_WHILE_PACED : OVERDUE);
}

void sender_await_answer(struct sender *sender)
{
    if (!timer_is_running(&sender->check))
        timer_start_at(&sender->check, overdue_ns(sender));
}

void sender_take_pong(struct sender *sender, int64_t sent_ns)
{
    const struct flight *oldest = flights_oldest(&sender->flights);

    if (oldest && MAX(oldest->slot.sent_ns, sender->progress_ns) < sent_ns && !sender->overtaken_ns)
        sender->overtaken_ns = loop_now(sender->loop);
}

static bool needs_new_connection(const struct sender *sender)
{
    size_t unanswered = sender->written_off;

    FLIGHT_FOREACH (flight, &sender->flights)
        unanswered += flight->state == FLIGHT_OUT;
    return sender->terms.protocol == MQTT_5 && 2 * unanswered > sender->terms.receive_maximum;
}

static int64_t grace_ns(const struct sender *sender)
{
    const struct send_pace *pace = &sender->pace;
    int64_t grace_ns = pace->rate > 0 ? GRACE_WHILE_PACED : GRACE;
    bool was_busy = flights_oldest(&sender->flights)->slot.sent_ns - pace->acceptance.last_ns < SEC;

    if (needs_new_connection(sender))
        grace_ns = was_busy ? GRACE_BEFORE_RECONNECTING : GRACE_IN_DOUBT;
    else if (pace->rate == 0 && !was_busy)
        grace_ns = GRACE_IN_DOUBT;
    return MAX(MAX(grace_ns, sender->grace_ns), pace->round_trip_ns);
}

/* They go again as new messages, since MQTT 5 allows no repeat within a connection. */
static void write_off(struct sender *sender)
{
    bool reconnects = needs_new_connection(sender);
    size_t count;

    sender->overdue_id = flights_oldest(&sender->flights)->id;
    count = rewind_queues(sender);
    sender->written_off += count;
    sender->sent_again += count;
    connection_write_off(sender->connection, count);
    slow_down(sender);
    if (!reconnects) {
        sender_wake(sender);
        return;
    }
    if (!sender->has_been_accepted) /* no late answer can show that we were hasty */
        sender->grace_ns = 2 * MAX(sender->grace_ns, GRACE_IN_DOUBT);
    connection_abandon(sender->connection);
}

void sender_check_answers(struct timer *timer)
{
    struct sender *sender = CONTAINER_OF(timer, struct sender, check);
    struct window *window = &sender->place.path->window;
    int64_t now_ns = loop_now(sender->loop), due_ns = overdue_ns(sender);
    int64_t stalled_ns =
        flights_oldest(&sender->flights)->slot.sent_ns + window_target_ns(window) + STALLED_AFTER;

    if (now_ns >= stalled_ns && flights_oldest(&sender->flights)->slot.size > 0) {
        FLIGHT_FOREACH (flight, &sender->flights)
            window_leave(window, &flight->slot);
        send_path_pass_turn(&sender->place, LANE_COUNT);
    }
    if (sender->overtaken_ns && now_ns - sender->overtaken_ns >= grace_ns(sender)) {
        write_off(sender);
        return;
    }
    if (now_ns >= due_ns && sender->pinged_ns < due_ns && !sender->overtaken_ns) {
        sender->pinged_ns = now_ns;
        connection_stay_awake(sender->connection);
        connection_ping(sender->connection);
    }
    timer_start_at(timer, MAX(MIN(due_ns, stalled_ns), now_ns + CHECK_PERIOD));
}

/* A connection's beginning and end */

void sender_start(struct sender *sender, struct mqtt_connection *connection,
                  const struct connection_terms *terms)
{
    bool allows_more = sender->terms.packet_max && terms->packet_max > sender->terms.packet_max;

    sender->connection = connection;
    sender->terms = *terms;
    sender->progress_ns = loop_now(sender->loop);
    sender->live = (struct steady_rate){ 0 }; /* its owner may fit that to these terms */
    pace_connected(&sender->pace, terms->round_trip_ns);
    window_connected(&sender->place.path->window, terms->round_trip_ns, sender->progress_ns);
    rewind_queues(sender);
    if (allows_more) {
        sender->withholder.room = SIZE_MAX;
        sender->withholder.lost_directs = false; /* a new connection hears them anyway */
        withholder_offer_now(&sender->withholder);
    }
    sender_wake(sender);
}

/* On a short round trip, even one message at a time can be too fast. A trial after quiet is not. */
static bool rate_explains_hang_up(const struct sender *sender, int64_t now_ns)
{
    if (sender->hunt.careful)
        return !sender->hunt.trial_ns && pace_is_busy(&sender->pace, now_ns);
    return pace_explains_hang_up(&sender->pace, now_ns);
}

static void assign_blame(struct sender *sender, const struct flight *oldest,
                         const struct ending *ending)
{
    int64_t now_ns = loop_now(sender->loop);
    uint64_t fingerprint = flight_fingerprint(oldest);
    bool is_convicted = oldest->is_offer;

    if (ending_code_is_rate(ending->code)) {
        slow_down(sender);
        return;
    }
    if (ending->kind == ENDING_IGNORED) {
        is_convicted |= sender->has_been_accepted && poison_ignored(&sender->hunt, fingerprint);
    } else if (!is_convicted) {
        if (rate_explains_hang_up(sender, now_ns))
            slow_down(sender);
        is_convicted = poison_hung_up(&sender->hunt, fingerprint, now_ns);
    }
    if (!is_convicted)
        return;
    pace_forget_limit(&sender->pace);
    withholder_refused(&sender->withholder, oldest, 0);
}

bool sender_stop(struct sender *sender, const struct ending *ending)
{
    const struct flight *oldest = flights_oldest(&sender->flights);
    bool is_ours = oldest && ending && ending_may_be_ours(ending);
    bool was_offer = is_ours && oldest->is_offer;

    if (is_ours)
        assign_blame(sender, oldest, ending);
    else if (oldest)
        sender->hunt = (struct poison_hunt){ 0 };
    sender->connection = NULL;
    sender->has_been_accepted = false;
    sender->written_off = 0;
    rewind_queues(sender);
    timer_stop(&sender->pump);
    send_path_pass_turn(&sender->place, LANE_COUNT);
    return was_offer;
}

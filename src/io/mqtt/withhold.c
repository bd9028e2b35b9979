#include "withhold.h"

#include "ending.h"
#include "io/log.h"

static void plan_offer(struct withholder *withholder)
{
    struct timer *timer = &withholder->timer;
    int64_t now_ns = loop_now(timer->loop);
    int64_t due_ns =
        now_ns + refusals_delay_ns(&withholder->refusals, withholder->holds_up_data, now_ns);

    if (!timer_is_running(timer) || due_ns < timer->deadline_ns)
        timer_start_at(timer, due_ns);
}

void withholder_offer_now(struct withholder *withholder)
{
    bool lost_directs = withholder->lost_directs, has_withheld = false;
    struct send_queue *queue;

    timer_stop(&withholder->timer);
    refusals_offer(&withholder->refusals);
    TAILQ_FOREACH (queue, withholder->queues, entry) {
        queue->may_offer = true;
        has_withheld |= queue->is_withheld && queue->ops->waiting(queue, 1);
    }
    withholder->holds_up_data = withholder->lost_directs = false;
    if (withholder->refusals.count == 0)
        withholder->problem[0] = '\0';
    if (withholder->refusals.count > 0 || has_withheld)
        plan_offer(withholder);
    else
        withholder->refusals.since_ns = 0;
    withholder->on_offer(withholder, lost_directs);
}

static void on_timer(struct timer *timer)
{
    withholder_offer_now(CONTAINER_OF(timer, struct withholder, timer));
}

void withholder_init(struct withholder *withholder, struct loop *loop, const char *subject,
                     struct send_queues *queues, withholder_handler *on_offer)
{
    *withholder = (struct withholder){ subject, queues, on_offer, .room = SIZE_MAX };
    timer_init(&withholder->timer, loop, on_timer);
}

void withholder_stop(struct withholder *withholder)
{
    timer_stop(&withholder->timer);
}

bool withholder_admits(struct withholder *withholder, struct send_queue *queue)
{
    if (queue->is_withheld && queue->ops->has_other_topic(queue, &withholder->refusals))
        queue->is_withheld = false;
    if (!queue->is_withheld || queue->may_offer || queue->refused_id)
        return true;
    plan_offer(withholder);
    return false;
}

static void report(struct withholder *withholder, struct refused_topic *refused,
                   const struct flight *flight, const char *topic)
{
    const char *cause = ending_explain_code(refused->code);

    if (!refused->is_news)
        return;
    refused->is_news = false;
    if (refused->size == ANY_SIZE)
        snprintf(withholder->problem, sizeof withholder->problem,
                 "the broker refuses messages to %.200s: %s; %s", topic, cause,
                 flight->is_direct ? "they will be offered again" : "they wait in the spool");
    else
        snprintf(withholder->problem, sizeof withholder->problem,
                 "the broker refuses a message of %zu bytes to %.200s, which is now set aside: %s",
                 refused->size, topic, cause);
    log_error(withholder->subject, "%s", withholder->problem);
}

static bool passes_direct(struct withholder *withholder, struct flight *flight,
                          const struct refused_topic *refused)
{
    if (!refused || (refused->size != ANY_SIZE && refused->size != flight->size))
        return true;
    flight->is_offer = refused->is_on_offer;
    if (flight->is_offer)
        return true;
    withholder->lost_directs = true;
    flight->queue->ops->set_aside(flight->queue, flight->ticket, true);
    return false;
}

static bool passes_queued(struct withholder *withholder, struct flight *flight,
                          struct refused_topic *refused)
{
    struct send_queue *queue = flight->queue;
    bool is_covered = refused && refused->size == ANY_SIZE;
    bool was_refused = queue->refused_id == flight->ticket.first;

    queue->refused_id = 0;
    if (is_covered) {
        refused->is_on_offer = false;
        withholder->holds_up_data = true;
        /* A second offer could overtake the first, which is older. */
        queue->may_offer &= !refused->was_offered;
    }
    if (was_refused) {
        queue->ops->set_aside(queue, flight->ticket, !is_covered || !queue->is_aside);
        return false;
    }
    flight->is_offer = is_covered || queue->is_withheld;
    if (!flight->is_offer || queue->may_offer)
        return true;
    if (is_covered && queue->ops->has_other_topic(queue, &withholder->refusals))
        queue->ops->set_aside(queue, flight->ticket, false);
    else
        queue->is_withheld = true;
    return false;
}

bool withholder_passes(struct withholder *withholder, struct flight *flight, const char *topic)
{
    struct refused_topic *refused = refusals_find(&withholder->refusals, flight->topic);

    if (refused) /* first, since setting the message aside frees its topic */
        report(withholder, refused, flight, topic);
    if (flight->is_direct ? passes_direct(withholder, flight, refused)
                          : passes_queued(withholder, flight, refused))
        return true;
    plan_offer(withholder);
    return false;
}

static void note_offer(struct withholder *withholder, const struct flight *flight)
{
    struct refused_topic *refused = refusals_find(&withholder->refusals, flight->topic);

    if (refused && flight->is_offer)
        refused->was_offered = !flight->is_direct;
}

void withholder_sent(struct withholder *withholder, const struct flight *flight)
{
    struct refused_topic *refused;

    if (!flight->is_offer)
        return;
    flight->queue->may_offer = false;
    refused = refusals_find(&withholder->refusals, flight->topic);
    if (refused)
        refused->is_on_offer = false;
    note_offer(withholder, flight);
}

void withholder_accepted(struct withholder *withholder, const struct flight *flight)
{
    struct refused_topic *refused = refusals_find(&withholder->refusals, flight->topic);
    /* A broker that took nothing at all is likely to take everything now. */
    bool has_relented = withholder->refusals_in_a_row > 1 && !flight->is_direct;

    if (!flight->is_direct)
        withholder->refusals_in_a_row = 0;
    if (flight->is_offer && flight->queue)
        flight->queue->is_withheld = false;
    /* One that was sent before the refusal, or a direct one of another size, proves nothing. */
    if (refused && (flight->is_offer || (!flight->is_direct && refused->size != ANY_SIZE))) {
        has_relented |= refused->size == ANY_SIZE;
        refusals_remove(&withholder->refusals, refused);
        if (withholder->refusals.count == 0)
            withholder->problem[0] = '\0';
    }
    if (has_relented)
        withholder_offer_now(withholder);
}

void withholder_refused(struct withholder *withholder, const struct flight *flight, uint8_t code)
{
    bool may_be_itself =
        code == 0 || code == MQTT_RC_PACKET_TOO_LARGE || code == MQTT_RC_PAYLOAD_FORMAT_INVALID;

    /* Several that were merged may pass in smaller company. */
    if (may_be_itself && flight->ticket.first != flight->ticket.last) {
        withholder->room = flight->size / 2;
        return;
    }
    if (may_be_itself && flight->queue && !flight->is_direct)
        flight->queue->refused_id = flight->ticket.first;
    withholder->refusals_in_a_row += code == 0;
    refusals_add(&withholder->refusals, flight->topic, may_be_itself ? flight->size : ANY_SIZE,
                 code, loop_now(withholder->timer.loop));
    note_offer(withholder, flight); /* it may have gone before the topic was known as refused */
}

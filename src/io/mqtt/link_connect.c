/* How a link stays connected: coming up, going down, backing off and connecting again. */
#include "link.h"

#include "io/log.h"

#include <malloc.h>

/* Each change of version costs a connection, so a rate that comes and goes must not flip it. */
#define RECONSIDER_PERIOD (60 * SEC)

static int64_t now_of(const struct link *link)
{
    return loop_now(link->mqtt->loop);
}

static uint64_t work_done(const struct link *link)
{
    return link->sender.delivered + link->counts.fresh;
}

/* Coming up */

static void explain_subscription(const struct link *link, const struct subscription *refused,
                                 char text[REASON_SIZE])
{
    snprintf(text, REASON_SIZE, "it refused a subscription of %s to %.200s: %s", link->options.name,
             refused->filter, ending_explain_code(refused->code));
}

static void log_subscription(struct link *link)
{
    const struct subscription *refused = subscriptions_refused(&link->subscriptions);
    char text[REASON_SIZE];

    if (!refused)
        return;
    explain_subscription(link, refused, text);
    if (link->logged_refusal_ns != refused->refused_ns)
        log_warning(link->broker->name, "broker: %s; asking again from time to time", text);
    link->logged_refusal_ns = refused->refused_ns;
    memcpy(link->error, text, sizeof text);
}

/* One link that gets in after an outage shows that its broker's other links need wait no longer. */
static void call_others(const struct link *link)
{
    struct link *other;

    TAILQ_FOREACH (other, &link->mqtt->links, entry)
        if (other->peer == link->peer && other->state == LINK_WAITING && !other->closing &&
            other->retry.failures > 0) {
            other->retry.failures = 0;
            timer_start(&other->timer, retry_failed_ns(&other->retry, arc4random()));
        }
}

static void come_up(struct link *link)
{
    const struct broker_address *address = &link->broker->address;
    char terms[REASON_SIZE];

    if (link->peer->links_up == 0 && link->retry.failures > 0)
        call_others(link);
    if (link->peer->links_up++ == 0 && !link->closing && !link->is_starting_afresh)
        log_info(link->broker->name, "connected to the broker at %s port %d, %s", address->host,
                 address->port, terms_describe(&link->terms, link->broker, terms));
    if (address->tls && link->peer->links_up == link->peer->links)
        malloc_trim(0); /* handshakes at the same time leave 100 KiB each behind */
    link->peer->logged[0] = '\0';
    link->state = LINK_UP;
    link->is_starting_afresh = false;
    link->since_ns = now_of(link);
    link->counts.connections++;
    if (link->outgrown_maximum)
        timer_start(&link->timer, RECONSIDER_PERIOD);
    sender_start(&link->sender, link->connection, &link->terms);
    if (link->options.on_up)
        link->options.on_up(link->options.context);
}

static void subscribe(struct link *link)
{
    struct subscriptions *all = &link->subscriptions;
    char *filters[SUBSCRIBE_FILTERS_MAX];
    size_t count = link->closing ? 0 : subscriptions_take(all, filters, now_of(link));

    for (; count > 0; count = subscriptions_take(all, filters, now_of(link)))
        subscriptions_asked(all, connection_subscribe(link->connection, filters, count));
    connection_flush(link->connection);
    if (subscriptions_retry_ns(all) != INT64_MAX && !link->closing)
        timer_start_at(&link->resubscribe, subscriptions_retry_ns(all));
    log_subscription(link);
    if (link->state == LINK_SUBSCRIBING && (link->closing || !subscriptions_are_pending(all)))
        come_up(link);
}

static void on_resubscribe(struct timer *timer)
{
    subscribe(CONTAINER_OF(timer, struct link, resubscribe));
}

static bool is_negotiating(const struct link *link)
{
    return link->broker->protocol == MQTT_AUTO && !link->outgrown_maximum;
}

static void on_accepted(void *context, const struct connection_terms *terms)
{
    struct link *link = context;

    if (is_negotiating(link) &&
        !negotiation_accepted(&link->negotiation, &link->peer->version, terms->protocol)) {
        connection_abandon(link->connection);
        return;
    }
    link->state = LINK_SUBSCRIBING;
    link->terms = *terms;
    link->accepted_ns = now_of(link);
    link->work_before = work_done(link);
    subscribe(link);
}

static void on_subscribed(void *context, int request, const int *codes, size_t count)
{
    struct link *link = context;
    bool was_refused = subscriptions_refused(&link->subscriptions) != NULL;

    subscriptions_answered(&link->subscriptions, request, codes, count, now_of(link));
    if (was_refused && !subscriptions_refused(&link->subscriptions))
        log_notice(link->broker->name, "broker: it has now granted the subscriptions of %s",
                   link->options.name);
    subscribe(link);
}

/* While it is up */

const char *link_problem(const struct link *link, char text[REASON_SIZE])
{
    const struct subscription *refused = subscriptions_refused(&link->subscriptions);
    const char *problem = sender_problem(&link->sender, text);

    if (problem || !refused)
        return problem;
    explain_subscription(link, refused, text);
    return text;
}

static bool on_acknowledged(void *context, uint16_t id, uint8_t code)
{
    return sender_take_ack(&((struct link *)context)->sender, id, code);
}

static void on_pong(void *context, int64_t sent_ns)
{
    sender_take_pong(&((struct link *)context)->sender, sent_ns);
}

void link_on_offer(struct sender *sender)
{
    struct link *link = OF_SENDER(sender);

    if (link->options.on_up)
        link->options.on_up(link->options.context);
}

/* 3.1.1 has no receive maximum. Under 5 the backlog would grow until the spool was full. */
void link_on_outpaced(struct sender *sender)
{
    struct link *link = OF_SENDER(sender);

    if (!is_negotiating(link) || link->closing)
        return;
    link->outgrown_maximum = link->terms.receive_maximum;
    log_warning(link->broker->name,
                "%s goes on in MQTT 3.1.1, which cannot tell if a message is denied: the broker's "
                "receive maximum of %u is too small for its data on this round trip; raise that "
                "(max_inflight_messages in mosquitto), batch_ms or the output's interval",
                link->options.name, link->outgrown_maximum);
    connection_abandon(link->connection);
}

static void reconsider_version(struct link *link)
{
    if (sender_would_be_outpaced(&link->sender, link->outgrown_maximum * 3 / 4) ||
        sender_has_backlog(&link->sender)) {
        timer_start(&link->timer, RECONSIDER_PERIOD);
        return;
    }
    link->outgrown_maximum = 0;
    connection_abandon(link->connection);
}

/* Going down */

static void note_trouble(struct link *link, const struct ending *ending, bool was_up)
{
    const struct broker_address *address = &link->broker->address;
    struct ending_facts facts = {
        .broker = link->broker,
        .client_id = link->options.client_id,
        .protocol = link->plan.protocol,
        .has_let_us_in = link->counts.connections > 0,
        .keeps_hanging_up = link->retry.hang_ups > 2,
        .other_links_up = link->peer->links_up,
    };
    char reason[REASON_SIZE];

    ending_explain(ending, &facts, reason);
    if ((was_up || !streq(link->error, reason)) && !streq(link->peer->logged, reason))
        log_warning(link->broker->name, "broker at %s port %d: %s; retrying", address->host,
                    address->port, reason);
    memcpy(link->peer->logged, reason, sizeof reason);
    memcpy(link->error, reason, sizeof reason);
}

/* Whether the attempt has taught us to ask differently, so that it is no failure. */
static bool has_learned(struct link *link, const struct ending *ending)
{
    if (ending->code == MQTT_RC_RETAIN_NOT_SUPPORTED && link->plan.may_retain) {
        link->peer->lacks_retain = true;
        return true;
    }
    if (!is_negotiating(link))
        return ending->kind == ENDING_WANTED;
    return negotiation_ended(&link->negotiation, &link->peer->version, link->plan.protocol, ending,
                             now_of(link));
}

/* For a connection that was accepted. Returns how long to wait. */
static int64_t take_stock(struct link *link, const struct ending *ending)
{
    int64_t lasted_ns = now_of(link) - link->accepted_ns;
    bool was_useful = work_done(link) > link->work_before;
    bool by_subscribe =
        subscriptions_lost(&link->subscriptions, ending_may_be_ours(ending), now_of(link));
    bool by_offer = sender_stop(&link->sender, by_subscribe ? NULL : ending);

    if (by_offer || ending->kind == ENDING_WANTED)
        return 0;
    if (!by_subscribe && !was_useful && lasted_ns < RETRY_LASTING)
        subscriptions_pardon(&link->subscriptions);
    if (lasted_ns < RETRY_LASTING) /* the name may stand for several brokers, and one be sick */
        link->plan.first_address++;
    return retry_ended_ns(&link->retry, lasted_ns, was_useful, arc4random());
}

static void on_closed(void *context, const struct ending *ending)
{
    struct link *link = context;
    bool was_up = link->state == LINK_UP, was_accepted = link->state >= LINK_SUBSCRIBING;
    bool is_failure;
    int64_t delay_ns = 0;

    if (link->closing) {
        link_free(link);
        return;
    }
    if (link->connection)
        link->plan.first_address = connection_address(link->connection);
    link->state = LINK_WAITING;
    link->peer->links_up -= was_up;
    is_failure = !has_learned(link, ending);
    if (was_accepted)
        delay_ns = take_stock(link, ending);
    if (is_failure && !was_accepted) {
        delay_ns = retry_failed_ns(&link->retry, arc4random());
        link->plan.first_address += link->negotiation.step == NEGOTIATION_ASKING;
    }
    if (is_failure) {
        link->outgrown_maximum = 0;
        note_trouble(link, ending, was_up);
    }
    connection_free(TAKE(link->connection));
    direct_queue_clear(&link->directs);
    inbox_forget_debts(&link->inbox);
    timer_stop(&link->resubscribe);
    timer_start(&link->timer, delay_ns);
    link->is_starting_afresh = !is_failure && (was_up || link->is_starting_afresh);
    if (was_up)
        link->since_ns = now_of(link);
    if (link->options.on_down && (is_failure || was_up))
        link->options.on_down(link->options.context, is_failure ? link->error : ending->reason);
}

/* Whether a closed link still has the client id that `link` wants. */
static bool is_id_taken(const struct link *link)
{
    const struct broker_address *address = &link->broker->address;
    const struct link *other;

    TAILQ_FOREACH (other, &link->mqtt->links, entry)
        if (other->closing && other->broker->address.port == address->port &&
            streq(other->broker->address.host, address->host) &&
            streq(other->options.client_id, link->options.client_id))
            return true;
    return false;
}

static void attempt(struct link *link)
{
    static const struct connection_handlers handlers = { on_accepted,       on_subscribed,
                                                         on_acknowledged,   on_pong,
                                                         link_take_message, on_closed };
    char reason[REASON_SIZE];
    int r;

    link->plan.may_retain = link->broker->retain && !link->peer->lacks_retain;
    link->plan.protocol = link->outgrown_maximum ? MQTT_3_1_1 : link->broker->protocol;
    if (is_negotiating(link))
        link->plan.protocol =
            negotiation_protocol(&link->negotiation, &link->peer->version, now_of(link));
    link->state = LINK_CONNECTING;
    r = connection_open(&link->connection, link->mqtt->loop, &link->mqtt->bridge, &link->options,
                        link->plan, &handlers, link);
    if (r == 0)
        return;
    snprintf(reason, sizeof reason, "cannot begin to connect: %s; %s", strerror(-r),
             reason_remedy(-r, "check the client id and the will"));
    on_closed(link, &(struct ending){ ENDING_UNREACHED, .reason = reason });
}

static void on_timer(struct timer *timer)
{
    struct link *link = CONTAINER_OF(timer, struct link, timer);

    if (link->state == LINK_UP)
        reconsider_version(link);
    else if (is_id_taken(link))
        timer_start(timer, 10 * MSEC);
    else
        attempt(link);
}

void link_begin_connecting(struct link *link)
{
    link->since_ns = now_of(link);
    timer_init(&link->timer, link->mqtt->loop, on_timer);
    timer_init(&link->resubscribe, link->mqtt->loop, on_resubscribe);
    timer_start_soon(&link->timer);
}

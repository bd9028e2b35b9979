/* A link's life: connecting, backing off and connecting again, until it is closed. */
#include "internal.h"

#include "io/log.h"

#include <inttypes.h>

#define RETRY_FIRST (100 * MSEC)
#define RETRY_MAX (5 * SEC)
#define RETRY_MAX_FLAPPING SEC /* the broker accepts us, and drops us again soon after */
#define STABLE_AFTER (2 * SEC)

/* Closing has three stages: sending what waits, awaiting its PUBACKs, and the broker's hang-up. */
#define DRAIN_TIME SEC
#define SETTLE_TIME (500 * MSEC)
#define PART_TIME (500 * MSEC)

/* Anywhere in the upper half of the span, so that gateways do not all return at once. */
static void schedule_retry(struct link *link, int64_t limit_ns)
{
    int64_t span_ns = MIN(RETRY_FIRST << MIN(link->failures, 16), limit_ns);

    link->failures++;
    timer_start(&link->retry,
                span_ns / 2 + arc4random_uniform((uint32_t)(span_ns / 2 / USEC)) * USEC);
}

static void come_up(struct link *link)
{
    if (!link->closing)
        mqtt_log_up(link);
    link->state = LINK_UP;
    link->since_ns = loop_now(link->mqtt->loop);
    link->counts.connections++;
    window_start(link);
    if (link->options.on_up)
        link->options.on_up(link->options.context);
}

static void on_accepted(void *context)
{
    struct link *link = context;

    link->state = LINK_SUBSCRIBING;
    if (link->filter_count > 0 && !link->closing)
        connection_subscribe(link->connection, link->filters, link->filter_count);
    else
        come_up(link);
}

static void on_subscribed(void *context, bool granted)
{
    struct link *link = context;

    if (link->state == LINK_SUBSCRIBING)
        come_up(link);
    if (!granted) {
        snprintf(link->error, sizeof link->error,
                 "it refused a subscription of %s; allow %s%s in "
                 "its access list",
                 link->options.name, link->filters[0],
                 link->filter_count > 1 ? " and the like" : "");
        log_warning(link->broker.name, "broker: %s", link->error);
    }
}

static void on_acknowledged(void *context, int id)
{
    window_acknowledge(context, id);
}

static void on_message(void *context, const struct message *message)
{
    struct link *link = context;

    link->counts.received++;
    if (message->truncated) {
        link->counts.oversized++;
        log_warning(link->broker.name,
                    "skipped a message on %s that is over the size limit, "
                    "max_packet_kb",
                    message->topic);
    }
    if (link->options.on_message)
        link->options.on_message(link->options.context, message);
}

static void on_closed(void *context, const char *reason, bool by_peer, int refusal)
{
    struct link *link = context;
    int64_t now_ns = loop_now(link->mqtt->loop);
    bool was_up = link->state == LINK_UP;

    if (link->closing) {
        link_free(link);
        return;
    }
    mqtt_log_down(link, reason);
    snprintf(link->error, sizeof link->error, "%s", reason);
    connection_free(TAKE(link->connection));
    link->state = LINK_WAITING;
    window_reset(link, by_peer);
    if (was_up && now_ns - link->since_ns >= STABLE_AFTER)
        link->failures = 0;
    if (was_up)
        link->since_ns = now_ns;
    schedule_retry(link, was_up ? RETRY_MAX_FLAPPING : RETRY_MAX);
    if (link->options.on_down)
        link->options.on_down(link->options.context, link->error);
}

static void on_retry(struct timer *timer)
{
    static const struct connection_handlers handlers = { on_accepted, on_subscribed,
                                                         on_acknowledged, on_message, on_closed };
    struct link *link = CONTAINER_OF(timer, struct link, retry);
    int r;

    if (mqtt_is_taken(link)) {
        timer_start(timer, 10 * MSEC);
        return;
    }
    link->state = LINK_CONNECTING;
    r = connection_open(&link->connection, link->mqtt->loop, &link->mqtt->bridge, &link->options,
                        &handlers, link);
    if (r < 0)
        on_closed(link, strerror(-r), false, 0);
}

void link_drained(struct link *link)
{
    if (!link->closing || link->closing == LINK_PARTING)
        return;
    link->closing = LINK_PARTING;
    link->window.queues_are_shut = true;
    if (link->farewell.topic)
        connection_publish(link->connection, &link->farewell);
    connection_disconnect(link->connection);
    timer_start(&link->close_timer, PART_TIME);
}

static void on_close_timer(struct timer *timer)
{
    struct link *link = CONTAINER_OF(timer, struct link, close_timer);

    if (link->state != LINK_UP || link->closing == LINK_PARTING) {
        link_free(link);
    } else if (link->closing == LINK_DRAINING) {
        link->closing = LINK_SETTLING;
        link->window.queues_are_shut = true;
        timer_start_soon(&link->window.pump);
        timer_start(timer, SETTLE_TIME);
    } else {
        link_drained(link);
    }
}

/* Replace a pointer with one to a copy that the link owns. False if there is no memory. */
static bool keep(struct link *link, const void **pointer, size_t size)
{
    char *copy = *pointer ? calloc(1, size + 1) : NULL;

    if (!copy)
        return !*pointer;
    *pointer = link->strings[link->string_count++] = memcpy(copy, *pointer, size);
    return true;
}

static bool keep_text(struct link *link, const char **text)
{
    const void *pointer = *text;
    bool kept = keep(link, &pointer, *text ? strlen(*text) : 0);

    *text = pointer;
    return kept;
}

static bool keep_message(struct link *link, struct message *message)
{
    return keep_text(link, &message->topic) && keep(link, &message->payload, message->size);
}

void link_close(struct link *link, const struct message *farewell)
{
    if (!link)
        return;
    link->closing = LINK_DRAINING;
    link->options.on_up = NULL;
    link->options.on_down = NULL;
    link->options.on_message = NULL;
    if (farewell) {
        link->farewell = *farewell;
        if (!keep_message(link, &link->farewell))
            link->farewell.topic = NULL;
    }
    timer_stop(&link->retry);
    timer_start(&link->close_timer, link->connection ? DRAIN_TIME : 0);
    if (link->connection)
        connection_deafen(link->connection);
    timer_start_soon(&link->window.pump);
}

void link_free(struct link *link)
{
    link->state = LINK_WAITING;
    connection_free(link->connection);
    window_free(link);
    timer_stop(&link->retry);
    timer_stop(&link->close_timer);
    TAILQ_REMOVE(&link->mqtt->links, link, entry);
    for (size_t i = 0; i < link->string_count; i++)
        free(link->strings[i]);
    for (size_t i = 0; i < link->filter_count; i++)
        free(link->filters[i]);
    free(link);
}

static bool keep_options(struct link *link)
{
    struct broker_settings *broker = &link->broker;
    const char **texts[] = {
        &link->options.name, &link->options.client_id, &broker->name,
        &broker->username,   &broker->password,        &broker->password_file,
        &broker->ca_file,    &broker->cert_file,       &broker->key_file,
    };

    for (size_t i = 0; i < ARRAY_SIZE(texts); i++)
        if (!keep_text(link, texts[i]))
            return false;
    return keep_message(link, &link->options.will);
}

int link_open(struct link **result, struct mqtt *mqtt, const struct link_options *options)
{
    struct link *link = calloc(1, sizeof *link);
    char client_id[24]; /* every broker must allow 23 letters and digits */

    if (!link)
        return -ENOMEM;
    link->mqtt = mqtt;
    link->broker = *options->broker;
    link->options = *options;
    link->options.broker = &link->broker;
    link->since_ns = loop_now(mqtt->loop);
    snprintf(client_id, sizeof client_id, "sensorgw%015" PRIx64,
             hash_text(mqtt->identity, options->name) >> 4);
    if (!options->client_id)
        link->options.client_id = client_id;
    TAILQ_INSERT_TAIL(&mqtt->links, link, entry);
    timer_init(&link->retry, mqtt->loop, on_retry);
    timer_init(&link->close_timer, mqtt->loop, on_close_timer);
    window_init(link);
    if (!keep_options(link)) {
        link_free(link);
        return -ENOMEM;
    }
    timer_start_soon(&link->retry);
    *result = link;
    return 0;
}

int link_subscribe(struct link *link, const char *filter)
{
    char **slot = &link->filters[link->filter_count];

    if (!topic_is_valid(filter, true))
        return -EINVAL;
    for (size_t i = 0; i < link->filter_count; i++)
        if (streq(link->filters[i], filter))
            return 0;
    if (link->filter_count == FILTERS_MAX)
        return -ENOSPC;
    *slot = strdup(filter);
    if (!*slot)
        return -ENOMEM;
    link->filter_count++;
    if (link->state >= LINK_SUBSCRIBING) {
        connection_subscribe(link->connection, slot, 1);
        timer_start_soon(&link->window.pump);
    }
    return 0;
}

bool link_is_up(const struct link *link)
{
    return link->state == LINK_UP;
}

const char *link_client_id(const struct link *link)
{
    return link->options.client_id;
}

#include "broker.h"

#include "ledger.h"
#include "mqtt.h"

#define LOGIN_TIMEOUT (20 * SEC)

enum { LISTENERS_MAX = 8, FILTERS_MAX = 16, RETAINED_MAX = 128, IN_FLIGHT_MAX = 20 };

/* A letter that owns its topic and payload. */
struct kept_letter {
    TAILQ_ENTRY(kept_letter) entry;
    struct letter letter;
    uint16_t id; /* once it has been sent */
    char bytes[];
};

struct subscriber {
    LIST_ENTRY(subscriber) entry;
    char client_id[MQTT_TEXT_SIZE];
    char filters[FILTERS_MAX][MQTT_TEXT_SIZE];
    size_t filter_count;
    bool is_persistent;
    struct caller *caller;
    TAILQ_HEAD(, kept_letter) queue;
    struct kept_letter *next; /* to send */
    size_t in_flight;
    uint16_t last_id;
};

struct caller {
    LIST_ENTRY(caller) entry;
    struct exchange *exchange;
    struct tcp *tcp;
    struct bytes input;
    struct subscriber *subscriber;
    struct kept_letter *will;
    bool is_v5;
    struct cue silence;
    int64_t patience_ns, heard_ns, second;
    int published; /* in that second */
};

struct exchange {
    struct broker broker;
    bool has_v5;
    uint16_t receive_maximum;
    LIST_HEAD(, subscriber) subscribers;
    LIST_HEAD(, caller) callers;
    struct kept_letter *retained[RETAINED_MAX];
    struct {
        letter_handler *handler;
        void *context;
    } listeners[LISTENERS_MAX];
    size_t listener_count;
    struct bytes body, packet;

    int64_t locked_until_ns, denying_until_ns, throttling_until_ns;
    const char *denied;
    int throttle_rate;
    enum refusal throttle_manner;
};

#define EXCHANGE_OF(pointer) CONTAINER_OF(pointer, struct exchange, broker)

static struct kept_letter *keep(const struct letter *letter)
{
    size_t topic_size = strlen(letter->topic) + 1;
    struct kept_letter *kept = world_alloc(sizeof *kept + topic_size + letter->size);

    kept->letter = *letter;
    kept->letter.topic = memcpy(kept->bytes, letter->topic, topic_size);
    kept->letter.payload = memcpy(kept->bytes + topic_size, letter->payload, letter->size);
    return kept;
}

/* Send what is in the exchange's `body`. */
static void say(struct caller *caller, int first_byte)
{
    struct exchange *exchange = caller->exchange;

    mqtt_wrap(&exchange->packet, first_byte, &exchange->body);
    tcp_send(caller->tcp, exchange->packet.data, exchange->packet.size);
    bytes_drop(&exchange->packet, exchange->packet.size);
    bytes_drop(&exchange->body, exchange->body.size);
}

/* To the gateway */

static void send_queued(struct subscriber *subscriber)
{
    struct caller *caller = subscriber->caller;

    while (caller && subscriber->next && subscriber->in_flight < IN_FLIGHT_MAX) {
        struct kept_letter *kept = subscriber->next;
        const struct letter *letter = &kept->letter;
        struct bytes *body = &caller->exchange->body;
        bool is_repeat = kept->id != 0;

        if (!is_repeat)
            kept->id = subscriber->last_id = (uint16_t)(subscriber->last_id % UINT16_MAX + 1);
        bytes_add_be(body, strlen(letter->topic), 2);
        bytes_add(body, letter->topic, strlen(letter->topic));
        bytes_add_be(body, kept->id, 2);
        bytes_add_be(body, 0, caller->is_v5);
        bytes_add(body, letter->payload, letter->size);
        say(caller, MQTT_PUBLISH << 4 | is_repeat << 3 | 2 | letter->retain);
        ledger_offer(letter->sensor, letter->first, letter->count);
        subscriber->next = TAILQ_NEXT(kept, entry);
        subscriber->in_flight++;
    }
}

static void queue_for(struct subscriber *subscriber, const struct letter *letter, bool is_retained)
{
    struct kept_letter *kept = keep(letter);

    kept->letter.retain = is_retained;
    if (is_retained)
        kept->letter.count = 0;
    ledger_owe(letter->sensor, letter->first, kept->letter.count);
    TAILQ_INSERT_TAIL(&subscriber->queue, kept, entry);
    if (!subscriber->next)
        subscriber->next = kept;
    send_queued(subscriber);
}

static void retain(struct exchange *exchange, const struct letter *letter)
{
    struct kept_letter **place = exchange->retained;

    while (*place && !streq((*place)->letter.topic, letter->topic))
        place++;
    assert(place < exchange->retained + RETAINED_MAX - 1);
    world_free(*place);
    *place = keep(letter);
}

bool broker_publish(struct broker *broker, const struct letter *letter)
{
    struct subscriber *subscriber;

    if (now() < broker->down_until_ns)
        return false;
    if (letter->retain)
        retain(EXCHANGE_OF(broker), letter);
    LIST_FOREACH (subscriber, &EXCHANGE_OF(broker)->subscribers, entry)
        for (size_t i = 0; i < subscriber->filter_count; i++)
            if (mqtt_matches(subscriber->filters[i], letter->topic)) {
                queue_for(subscriber, letter, false);
                break;
            }
    return true;
}

static void spread(struct exchange *exchange, const struct letter *letter)
{
    if (!letter->was_refused && !broker_publish(&exchange->broker, letter))
        return;
    world_witness(letter->size);
    for (size_t i = 0; i < exchange->listener_count; i++)
        exchange->listeners[i].handler(exchange->listeners[i].context, letter);
}

/* Connections */

static void forget_session(struct subscriber *subscriber)
{
    for (struct kept_letter *kept; (kept = TAILQ_FIRST(&subscriber->queue)); world_free(kept))
        TAILQ_REMOVE(&subscriber->queue, kept, entry);
    subscriber->next = NULL;
    subscriber->filter_count = 0;
}

static void on_lost(void *context)
{
    struct caller *caller = context;
    struct subscriber *subscriber = caller->subscriber;

    if (subscriber) {
        subscriber->caller = NULL;
        if (!subscriber->is_persistent)
            forget_session(subscriber);
    }
    if (caller->will)
        spread(caller->exchange, &caller->will->letter);
    LIST_REMOVE(caller, entry);
    cue_clear(&caller->silence);
    world_free(caller->will);
    bytes_free(&caller->input);
    world_free(caller);
}

/* Returns false, as the handlers of packets do once their caller is gone. */
static bool hang_up(struct caller *caller)
{
    tcp_close(caller->tcp);
    on_lost(caller);
    return false;
}

static void on_silence(struct cue *cue)
{
    struct caller *caller = CONTAINER_OF(cue, struct caller, silence);

    if (now() < caller->heard_ns + caller->patience_ns)
        cue_set(cue, caller->heard_ns + caller->patience_ns, on_silence);
    else
        hang_up(caller);
}

static void *on_accepted(void *server, struct tcp *tcp)
{
    struct exchange *exchange = server;
    struct caller *caller;

    if (now() < exchange->broker.down_until_ns)
        return NULL;
    caller = NEW(struct caller);
    *caller = (struct caller){
        .exchange = exchange, .tcp = tcp, .patience_ns = LOGIN_TIMEOUT, .heard_ns = now()
    };
    LIST_INSERT_HEAD(&exchange->callers, caller, entry);
    on_silence(&caller->silence);
    return caller;
}

static struct subscriber *subscriber_named(struct exchange *exchange, const char *client_id)
{
    struct subscriber *subscriber;

    LIST_FOREACH (subscriber, &exchange->subscribers, entry)
        if (streq(subscriber->client_id, client_id))
            return subscriber;
    subscriber = NEW(struct subscriber);
    snprintf(subscriber->client_id, sizeof subscriber->client_id, "%s", client_id);
    TAILQ_INIT(&subscriber->queue);
    LIST_INSERT_HEAD(&exchange->subscribers, subscriber, entry);
    return subscriber;
}

static void say_connack(struct caller *caller, bool has_session, int code)
{
    enum { RECEIVE_MAXIMUM = 0x21 };
    struct bytes *body = &caller->exchange->body;

    bytes_add_be(body, (uint64_t)(has_session << 8 | code), 2);
    if (caller->is_v5) {
        bytes_add_be(body, 3 << 8 | RECEIVE_MAXIMUM, 2);
        bytes_add_be(body, caller->exchange->receive_maximum, 2);
    }
    say(caller, MQTT_CONNACK << 4);
}

static bool take_connect(struct caller *caller, struct mqtt_packet *packet)
{
    struct exchange *exchange = caller->exchange;
    struct mqtt_connect connect = mqtt_read_connect(packet);
    struct subscriber *subscriber = subscriber_named(exchange, connect.client_id);

    caller->is_v5 = connect.is_v5 && exchange->has_v5;
    if (connect.is_v5 != caller->is_v5 || now() < exchange->locked_until_ns) {
        say_connack(caller, false, caller->is_v5 ? MQTT_NOT_AUTHORISED : connect.is_v5 ? 1 : 5);
        return hang_up(caller);
    }
    if (subscriber->caller)
        hang_up(subscriber->caller);
    if (connect.starts_clean)
        forget_session(subscriber);
    if (connect.will_topic[0])
        caller->will = keep(&(struct letter){ connect.will_topic, connect.will, connect.will_size,
                                              connect.retains_will });
    caller->patience_ns = connect.keepalive_s * SEC * 3 / 2;
    caller->subscriber = subscriber;
    subscriber->caller = caller;
    subscriber->is_persistent = connect.is_persistent;
    subscriber->next = TAILQ_FIRST(&subscriber->queue);
    subscriber->in_flight = 0;
    say_connack(caller, subscriber->filter_count > 0, 0);
    send_queued(subscriber);
    return true;
}

static void add_filter(struct subscriber *subscriber, const char *filter)
{
    for (size_t i = 0; i < subscriber->filter_count; i++)
        if (streq(subscriber->filters[i], filter))
            return;
    assert(subscriber->filter_count < FILTERS_MAX);
    snprintf(subscriber->filters[subscriber->filter_count++], MQTT_TEXT_SIZE, "%s", filter);
}

static void take_subscribe(struct caller *caller, struct mqtt_packet *packet)
{
    struct exchange *exchange = caller->exchange;
    char filters[FILTERS_MAX][MQTT_TEXT_SIZE];
    size_t count = 0;

    bytes_add_be(&exchange->body, mqtt_read_number(packet, 2), 2);
    bytes_add_be(&exchange->body, 0, caller->is_v5);
    mqtt_skip_properties(packet, caller->is_v5);
    for (; packet->left > 0 && count < FILTERS_MAX; count++) {
        mqtt_read_text(packet, filters[count]);
        add_filter(caller->subscriber, filters[count]);
        bytes_add_be(&exchange->body, mqtt_read_number(packet, 1) & 3, 1);
    }
    say(caller, MQTT_SUBACK << 4);
    for (size_t i = 0; i < count; i++)
        for (struct kept_letter **kept = exchange->retained; *kept; kept++)
            if (mqtt_matches(filters[i], (*kept)->letter.topic))
                queue_for(caller->subscriber, &(*kept)->letter, true);
}

static void take_puback(struct subscriber *subscriber, uint32_t id, int64_t written_ns)
{
    struct kept_letter *kept;

    TAILQ_FOREACH (kept, &subscriber->queue, entry)
        if (kept == subscriber->next || kept->id == id)
            break;
    if (kept == subscriber->next) {
        broken("delivery", "the gateway acknowledged a message that it was not sent");
        return;
    }
    ledger_take(kept->letter.sensor, kept->letter.first, kept->letter.count, written_ns);
    TAILQ_REMOVE(&subscriber->queue, kept, entry);
    world_free(kept);
    subscriber->in_flight--;
    send_queued(subscriber);
}

/* The reason to refuse a message, or 0. */
static int objection(struct caller *caller, const char *topic, enum refusal *how)
{
    const struct exchange *exchange = caller->exchange;

    *how = REFUSE_WITH_A_CODE;
    if (now() < exchange->denying_until_ns && strstr(topic, exchange->denied))
        return MQTT_NOT_AUTHORISED;
    caller->published = now() / SEC == caller->second ? caller->published + 1 : 1;
    caller->second = now() / SEC;
    *how = exchange->throttle_manner;
    return now() < exchange->throttling_until_ns && caller->published > exchange->throttle_rate
               ? MQTT_QUOTA_EXCEEDED
               : 0;
}

static bool take_publish(struct caller *caller, struct mqtt_packet *packet, int64_t written_ns)
{
    struct exchange *exchange = caller->exchange;
    char topic[MQTT_TEXT_SIZE];
    enum refusal how;
    uint32_t id;
    int code;

    mqtt_read_text(packet, topic);
    id = mqtt_read_number(packet, packet->flags & 6 ? 2 : 0);
    mqtt_skip_properties(packet, caller->is_v5);
    code = objection(caller, topic, &how);
    spread(exchange, &(struct letter){ topic, packet->next, packet->left, packet->flags & 1,
                                       written_ns, .was_refused = code != 0 });
    if (code && (how == REFUSE_BY_HANGING_UP || (how == REFUSE_WITH_A_CODE && !caller->is_v5)))
        return hang_up(caller);
    if (id && (!code || how == REFUSE_WITH_A_CODE)) {
        bytes_add_be(&exchange->body, id, 2);
        bytes_add_be(&exchange->body, (uint64_t)code, code != 0);
        say(caller, MQTT_PUBACK << 4);
    }
    return true;
}

static bool take_packet(struct caller *caller, struct mqtt_packet *packet, int64_t written_ns)
{
    if ((packet->type == MQTT_CONNECT) != !caller->subscriber) {
        broken("delivery", "the gateway sent a packet of type %d out of turn", packet->type);
        return hang_up(caller);
    }
    switch (packet->type) {
    case MQTT_CONNECT:
        return take_connect(caller, packet);
    case MQTT_PUBLISH:
        return take_publish(caller, packet, written_ns);
    case MQTT_PUBACK:
        take_puback(caller->subscriber, mqtt_read_number(packet, 2), written_ns);
        return true;
    case MQTT_SUBSCRIBE:
        take_subscribe(caller, packet);
        return true;
    case MQTT_PINGREQ:
        say(caller, MQTT_PINGRESP << 4);
        return true;
    default:
        if (packet->type != MQTT_DISCONNECT)
            broken("delivery", "the gateway sent a packet of type %d", packet->type);
        world_free(TAKE(caller->will));
        return hang_up(caller);
    }
}

static void on_received(void *context, const uint8_t *data, size_t size, int64_t written_ns)
{
    struct caller *caller = context;
    struct mqtt_packet packet;

    caller->heard_ns = now();
    bytes_add(&caller->input, data, size);
    while ((size = mqtt_unwrap(&caller->input, &packet)) > 0 &&
           take_packet(caller, &packet, written_ns))
        bytes_drop(&caller->input, size);
}

/* For the plant */

struct broker *broker_new(const char *name, int port)
{
    static const struct server_handlers handlers = { on_accepted, on_received, on_lost };
    struct exchange *exchange = NEW(struct exchange);

    exchange->broker = (struct broker){ name, port, route_new(port, &handlers, exchange) };
    exchange->has_v5 = chance(70);
    exchange->receive_maximum = (uint16_t)ONE_OF(20, 100, UINT16_MAX);
    return &exchange->broker;
}

void broker_listen(struct broker *broker, letter_handler *handler, void *context)
{
    struct exchange *exchange = EXCHANGE_OF(broker);

    assert(exchange->listener_count < LISTENERS_MAX);
    exchange->listeners[exchange->listener_count].handler = handler;
    exchange->listeners[exchange->listener_count++].context = context;
}

static void hang_up_on_all(struct exchange *exchange)
{
    while (!LIST_EMPTY(&exchange->callers))
        hang_up(LIST_FIRST(&exchange->callers));
}

void broker_restart(struct broker *broker, int64_t until_ns)
{
    broker->down_until_ns = MAX(broker->down_until_ns, until_ns);
    broker->restarts++;
    hang_up_on_all(EXCHANGE_OF(broker));
}

static int64_t refuse_until(struct broker *broker, int64_t until_ns)
{
    broker->refusing_until_ns = MAX(broker->refusing_until_ns, until_ns);
    return until_ns;
}

void broker_refuse_logins(struct broker *broker, int64_t until_ns)
{
    EXCHANGE_OF(broker)->locked_until_ns = refuse_until(broker, until_ns);
    hang_up_on_all(EXCHANGE_OF(broker));
}

void broker_deny(struct broker *broker, const char *text, int64_t until_ns)
{
    EXCHANGE_OF(broker)->denied = text;
    EXCHANGE_OF(broker)->denying_until_ns = refuse_until(broker, until_ns);
}

void broker_throttle(struct broker *broker, int rate, enum refusal how, int64_t until_ns)
{
    EXCHANGE_OF(broker)->throttle_rate = rate;
    EXCHANGE_OF(broker)->throttle_manner = how;
    EXCHANGE_OF(broker)->throttling_until_ns = refuse_until(broker, until_ns);
}

int64_t broker_troubled_until(const struct broker *broker)
{
    return MAX(MAX(broker->down_until_ns, broker->refusing_until_ns),
               route_troubled_until(broker->route));
}

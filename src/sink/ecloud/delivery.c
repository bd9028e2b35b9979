/*
 * Records wait in two outboxes, `live` ahead of `recovery`, and become messages only as they are
 * sent. So what was meant for Val but met a dead connection still arrives, as history.
 */
#include "io/file.h"
#include "samples.h"

#define FLOW_VERSION 1
#define RECORDS_PER_DREC 256
#define RESEND_BYTES_MAX (256 * KIB)
#define REPLAY_PAUSE (500 * MSEC)
#define FIRST_WORD_WAIT (60 * SEC)

/* A record that has gone to the broker, kept in case the agent turns out to have been away. */
struct ecloud_sent {
    STAILQ_ENTRY(ecloud_sent) entry;
    int64_t mono_ns;
    size_t size;
    uint8_t bytes[];
};

static void push(struct outbox *outbox, const void *record, size_t size)
{
    /* The packer gives it its true topic. */
    outbox_push(outbox, &(struct message){ .topic = "record", .payload = record, .size = size });
}

static void drop_oldest_sent(struct ecloud_delivery *delivery)
{
    struct ecloud_sent *oldest = STAILQ_FIRST(&delivery->sent);

    STAILQ_REMOVE_HEAD(&delivery->sent, entry);
    delivery->sent_bytes -= oldest->size;
    free(oldest);
}

static void expire_sent(struct ecloud_node *node)
{
    int64_t since_ns = loop_now(node->gateway->loop) - node->output->resend_window_s * SEC;
    const struct ecloud_sent *oldest;

    while ((oldest = STAILQ_FIRST(&node->delivery.sent)) && oldest->mono_ns <= since_ns)
        drop_oldest_sent(&node->delivery);
}

static void remember_sent(struct ecloud_node *node, struct reader record)
{
    struct ecloud_delivery *delivery = &node->delivery;
    struct ecloud_sent *sent;

    expire_sent(node);
    if (node->output->resend_window_s == 0 || !(sent = malloc(sizeof *sent + record.left)))
        return;
    sent->mono_ns = loop_now(node->gateway->loop);
    sent->size = record.left;
    memcpy(sent->bytes, record.next, record.left);
    STAILQ_INSERT_TAIL(&delivery->sent, sent, entry);
    delivery->sent_bytes += sent->size;
    while (delivery->sent_bytes > RESEND_BYTES_MAX) {
        delivery->overflowed_ns = STAILQ_FIRST(&delivery->sent)->mono_ns;
        drop_oldest_sent(delivery);
    }
}

static void resend(struct ecloud_node *node)
{
    struct ecloud_delivery *delivery = &node->delivery;
    int64_t since_ns = loop_now(node->gateway->loop) - node->output->resend_window_s * SEC;
    const struct ecloud_sent *sent;

    if (delivery->overflowed_ns && delivery->overflowed_ns > since_ns) {
        node->counts.resend_overflow++;
        log_warning(node->name,
                    "more was sent in resend_window than the %zu KiB that are kept; "
                    "the cloud agent may have missed the older part",
                    RESEND_BYTES_MAX / KIB);
    }
    expire_sent(node);
    while ((sent = STAILQ_FIRST(&delivery->sent))) {
        push(delivery->recovery, sent->bytes, sent->size);
        drop_oldest_sent(delivery);
    }
}

static size_t pack(struct ecloud_node *node, const struct queued *const *queued, size_t count,
                   bool history, struct message *out)
{
    struct ecloud_delivery *delivery = &node->delivery;
    bool merge = history && node->output->recovery == RECOVERY_DREC;
    struct reader records[RECORDS_PER_DREC];
    int size;

    count = merge ? MIN(count, ARRAY_SIZE(records)) : 1;
    for (size_t i = 0; i < count; i++)
        records[i] = reader_over(queued[i]->message.payload, queued[i]->message.size);
    size = merge ? ecloud_encode_drec(delivery->text, node->settings->id, records, &count,
                                      ecloud_now(node))
                 : ecloud_encode_val(delivery->text, node->settings->id, records[0]);
    if (size < 0) {
        *out = (struct message){ 0 };
        return 1;
    }
    for (size_t i = 0; i < count; i++)
        remember_sent(node, records[i]);
    *(history ? &node->counts.recovered : &node->counts.values) += count;
    if (history && !merge && !timer_is_running(&delivery->replayed))
        timer_start(&delivery->replayed, REPLAY_PAUSE);
    *out = (struct message){ delivery->topic, delivery->text, (size_t)size };
    return count;
}

static size_t pack_live(void *context, const struct queued *const *queued, size_t count,
                        struct message *out)
{
    struct ecloud_node *node = context;
    size_t old = 0;

    while (old < count && queued[old]->id < node->delivery.live_since)
        old++;
    return pack(node, queued, MAX(old, 1), old > 0, out);
}

static size_t pack_recovery(void *context, const struct queued *const *queued, size_t count,
                            struct message *out)
{
    return pack(context, queued, count, true, out);
}

void ecloud_deliver(struct ecloud_node *node, const struct ecloud_record *record,
                    enum ecloud_route route)
{
    struct ecloud_delivery *delivery = &node->delivery;
    char text[ECLOUD_DATA_MAX];
    int size;

    if (route != ROUTE_DIRECT) {
        push(route == ROUTE_PRESENT && delivery->flowing ? delivery->live : delivery->recovery,
             record->bytes, record->out.size);
        return;
    }
    size =
        ecloud_encode_val(text, node->settings->id, reader_over(record->bytes, record->out.size));
    if (size > 0 &&
        link_publish(node->link, &(struct message){ delivery->topic, text, (size_t)size }) == 0)
        node->counts.values++;
}

static void set_flowing(struct ecloud_delivery *delivery, bool flowing)
{
    delivery->flowing = flowing;
    timer_stop(&delivery->replayed);
    outbox_hold(delivery->live, !flowing);
    outbox_hold(delivery->recovery, !flowing);
}

/* Every tag goes first, and whatever was waiting follows as history. */
static void start_flow(struct ecloud_node *node)
{
    ecloud_samples_release(node, ROUTE_PRESENT);
    node->delivery.live_since = outbox_next_id(node->delivery.live);
    ecloud_sample_all(node);
    set_flowing(&node->delivery, true);
}

static void save_state(const struct ecloud_node *node)
{
    AUTO_JSON cJSON *state = cJSON_CreateObject();

    cJSON_AddBoolToObject(state, "data_on", node->delivery.data_on);
    if (cJSON_AddBoolToObject(state, "agent_away", node->delivery.agent_away))
        store_save(node->gateway->store, ECLOUD_DOCUMENT(node, "flow"), FLOW_VERSION, state);
}

static void note_event(struct ecloud_delivery *delivery, enum ecloud_flow_event event)
{
    if (event == FLOW_DATA_ON || event == FLOW_DATA_OFF) {
        delivery->data_on = delivery->asked = event == FLOW_DATA_ON;
        delivery->told = true;
    }
    if (event == FLOW_LINK_DOWN || event == FLOW_AGENT_LOST)
        delivery->asked = false;
    if (event != FLOW_LINK_UP && event != FLOW_LINK_DOWN)
        delivery->agent_away = event == FLOW_AGENT_LOST;
}

void ecloud_delivery_event(struct ecloud_node *node, enum ecloud_flow_event event)
{
    struct ecloud_delivery *delivery = &node->delivery;
    bool was_on = delivery->data_on, was_told = delivery->told, was_away = delivery->agent_away;
    bool may_flow;

    /* Readings that wait for the interval belong to the time before the switch. */
    if (event == FLOW_DATA_OFF)
        ecloud_samples_release(node, ROUTE_PRESENT);
    note_event(delivery, event);
    if (delivery->data_on != was_on || delivery->told != was_told ||
        delivery->agent_away != was_away)
        save_state(node);
    may_flow = link_is_up(node->link) && delivery->data_on && !delivery->agent_away &&
               (delivery->asked || !node->output->wait_for_data_on);
    if (!may_flow)
        set_flowing(delivery, false);
    else if (!delivery->flowing || event == FLOW_DATA_ON || event == FLOW_AGENT_BACK)
        start_flow(node);
    if (event == FLOW_AGENT_LOST)
        resend(node);
}

/* A sensor hands in its history only once, which may be before the cloud has had time to speak. */
bool ecloud_delivery_takes_history(const struct ecloud_node *node)
{
    return node->delivery.data_on ||
           (!node->delivery.told &&
            loop_now(node->gateway->loop) - node->started_ns < FIRST_WORD_WAIT);
}

/* The cloud takes the last Val for the present, so old ones must not have the last word. */
static void on_replayed(struct timer *timer)
{
    struct ecloud_node *node = CONTAINER_OF(timer, struct ecloud_node, delivery.replayed);

    if (!outbox_is_empty(node->delivery.recovery)) {
        timer_start(timer, REPLAY_PAUSE);
        return;
    }
    ECLOUD_TAG_FOREACH (tag, node)
        tag->reported = false;
    ecloud_sample_soon(node);
}

static int open_outbox(struct outbox **outbox, struct ecloud_node *node, const char *role,
                       outbox_packer *packer)
{
    AUTO_FREE char *name =
        text_new("ecloud/%s/%s/%s", node->output->group_id, node->settings->id, role);
    int r = name ? outbox_open(outbox, node->gateway->spool, name) : -ENOMEM;

    if (r < 0)
        return r;
    outbox_hold(*outbox, true);
    outbox_set_packer(*outbox, packer, node);
    outbox_attach(*outbox, node->link);
    return 0;
}

int ecloud_delivery_open(struct ecloud_node *node)
{
    struct ecloud_delivery *delivery = &node->delivery;
    AUTO_JSON cJSON *state =
        store_load(node->gateway->store, ECLOUD_DOCUMENT(node, "flow"), FLOW_VERSION);
    int r;

    delivery->data_on = cJSON_IsTrue(json_get(state, "data_on")) || !node->output->wait_for_data_on;
    delivery->agent_away = cJSON_IsTrue(json_get(state, "agent_away"));
    delivery->told = state != NULL;
    STAILQ_INIT(&delivery->sent);
    timer_init(&delivery->replayed, node->gateway->loop, on_replayed);
    ecloud_topic_format(delivery->topic, node->output->dialect, ECLOUD_TOPIC_DATA,
                        node->output->group_id, NULL);
    delivery->text = malloc(ECLOUD_DATA_MAX);
    r = delivery->text ? open_outbox(&delivery->live, node, "live", pack_live) : -ENOMEM;
    return r < 0 ? r : open_outbox(&delivery->recovery, node, "recovery", pack_recovery);
}

void ecloud_delivery_close(struct ecloud_node *node)
{
    struct ecloud_delivery *delivery = &node->delivery;

    outbox_close(delivery->live);
    outbox_close(delivery->recovery);
    timer_stop(&delivery->replayed);
    while (!STAILQ_EMPTY(&delivery->sent))
        drop_oldest_sent(delivery);
    free(delivery->text);
}

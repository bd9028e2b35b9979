#include "delivery.h"

#include "io/file.h"

#define RECORDS_PER_DREC 256
#define RESEND_BYTES_MAX (256 * KIB)
/* An outbox does not say when it runs empty. An old value stands as the present for this long. */
#define REPLAY_PAUSE (500 * MSEC)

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

/* Version 1.0.0 set aside whole messages, in place of their records. */
static bool is_record(const struct queued *queued)
{
    return streq(queued->message.topic, "record");
}

static struct reader record_of(const struct queued *queued)
{
    return reader_over(queued->message.payload, queued->message.size);
}

static void drop_oldest_sent(struct ecloud_delivery *delivery)
{
    struct ecloud_sent *oldest = STAILQ_FIRST(&delivery->sent);

    assert(oldest && oldest->size <= delivery->sent_bytes);
    STAILQ_REMOVE_HEAD(&delivery->sent, entry);
    delivery->sent_bytes -= oldest->size;
    free(oldest);
}

static bool is_in_window(const struct ecloud_uplink *uplink, int64_t sent_ns)
{
    return loop_now(uplink->gateway->loop) - sent_ns < uplink->output->resend_window_s * SEC;
}

static void remember_sent(struct ecloud_delivery *delivery, struct reader record)
{
    struct ecloud_sent *sent = malloc(sizeof *sent + record.left);

    if (!sent)
        return;
    sent->mono_ns = loop_now(delivery->uplink->gateway->loop);
    sent->size = record.left;
    memcpy(sent->bytes, record.next, record.left);
    STAILQ_INSERT_TAIL(&delivery->sent, sent, entry);
    delivery->sent_bytes += sent->size;
    while (!STAILQ_EMPTY(&delivery->sent) &&
           !is_in_window(delivery->uplink, STAILQ_FIRST(&delivery->sent)->mono_ns))
        drop_oldest_sent(delivery);
    while (delivery->sent_bytes > RESEND_BYTES_MAX) {
        delivery->overflowed_ns = STAILQ_FIRST(&delivery->sent)->mono_ns;
        drop_oldest_sent(delivery);
    }
}

void ecloud_delivery_resend(struct ecloud_delivery *delivery)
{
    if (delivery->overflowed_ns && is_in_window(delivery->uplink, delivery->overflowed_ns)) {
        delivery->resend_overflows++;
        log_warning(delivery->uplink->name,
                    "more was sent in resend_window than the %zu KiB that are kept; "
                    "the cloud agent may have missed the older part",
                    RESEND_BYTES_MAX / KIB);
    }
    while (!STAILQ_EMPTY(&delivery->sent)) {
        const struct ecloud_sent *sent = STAILQ_FIRST(&delivery->sent);

        if (is_in_window(delivery->uplink, sent->mono_ns))
            push(delivery->recovery, sent->bytes, sent->size);
        drop_oldest_sent(delivery);
    }
}

static size_t pack(struct ecloud_delivery *delivery, const struct packing *packing, size_t count,
                   bool history, struct message *out)
{
    const char *id = delivery->uplink->settings->id;
    bool merge = history && delivery->uplink->output->recovery == RECOVERY_DREC;
    struct reader records[RECORDS_PER_DREC];
    int size;

    if (!is_record(packing->queued[0])) {
        *out = packing->queued[0]->message;
        return 1;
    }
    count = merge ? MIN(count, ARRAY_SIZE(records)) : 1;
    for (size_t i = 0; i < count; i++)
        records[i] = record_of(packing->queued[i]);
    size = merge ? ecloud_encode_drec(delivery->text, id, records, &count, packing->room,
                                      ecloud_now(delivery->uplink))
                 : ecloud_encode_val(delivery->text, id, records[0]);
    if (size < 0)
        return 1;
    *out = (struct message){ delivery->topic, delivery->text, (size_t)size };
    return count;
}

static size_t pack_recovery(void *context, const struct packing *packing, struct message *out)
{
    return pack(context, packing, packing->count, true, out);
}

static void on_history_sent(void *context, const struct queued *queued, bool is_late)
{
    struct ecloud_delivery *delivery = context;

    if (is_record(queued))
        remember_sent(delivery, record_of(queued));
    delivery->recovered++;
    if (delivery->uplink->output->recovery != RECOVERY_DREC &&
        !timer_is_running(&delivery->replayed))
        timer_start(&delivery->replayed, REPLAY_PAUSE);
}

/* Records that have waited through a break, or through many later ones, are no longer present. */
static bool is_history(const struct ecloud_delivery *delivery, const struct queued *queued,
                       bool is_late)
{
    return is_late || queued->id < delivery->live_since;
}

static size_t pack_live(void *context, const struct packing *packing, struct message *out)
{
    size_t old = 0;

    while (old < packing->count && is_history(context, packing->queued[old], packing->is_late))
        old++;
    return pack(context, packing, MAX(old, 1), old > 0, out);
}

static void on_live_sent(void *context, const struct queued *queued, bool is_late)
{
    struct ecloud_delivery *delivery = context;

    if (is_history(delivery, queued, is_late)) {
        on_history_sent(delivery, queued, is_late);
        return;
    }
    remember_sent(delivery, record_of(queued));
    delivery->values++;
}

void ecloud_draft_send(const struct ecloud_draft *draft)
{
    struct ecloud_delivery *delivery = draft->delivery;
    struct reader record = reader_over(draft->record.bytes, draft->record.out.size);
    bool live = draft->route == ROUTE_PRESENT && delivery->flowing;
    char text[ECLOUD_DATA_MAX];
    int size;

    if (draft->record.tags == 0)
        return;
    if (draft->route != ROUTE_DIRECT) {
        push(live ? delivery->live : delivery->recovery, record.next, record.left);
        return;
    }
    size = ecloud_encode_val(text, delivery->uplink->settings->id, record);
    if (size > 0 && link_publish(delivery->uplink->link,
                                 &(struct message){ delivery->topic, text, (size_t)size }) == 0)
        delivery->values++;
}

void ecloud_draft_add(struct ecloud_draft *draft, const char *suffix,
                      const struct ecloud_value *value)
{
    if (draft->record.tags > 0 && ecloud_record_add(&draft->record, suffix, value))
        return;
    ecloud_draft_send(draft);
    ecloud_record_start(&draft->record, draft->delivery->uplink->settings->tag_prefix,
                        draft->utc_ns);
    ecloud_record_add(&draft->record, suffix, value);
    assert(draft->record.tags == 1);
}

void ecloud_delivery_flow(struct ecloud_delivery *delivery, bool flowing)
{
    delivery->flowing = flowing;
    delivery->live_since = outbox_next_id(delivery->live);
    timer_stop(&delivery->replayed);
    outbox_hold(delivery->live, !flowing);
    outbox_hold(delivery->recovery, !flowing);
}

static void on_replay_pause(struct timer *timer)
{
    struct ecloud_delivery *delivery = CONTAINER_OF(timer, struct ecloud_delivery, replayed);

    if (outbox_is_empty(delivery->recovery))
        delivery->on_replayed(delivery);
    else
        timer_start(timer, REPLAY_PAUSE);
}

static int open_outbox(struct outbox **outbox, struct ecloud_delivery *delivery, const char *role,
                       const struct outbox_packer *packer)
{
    const struct ecloud_uplink *uplink = delivery->uplink;
    AUTO_FREE char *name =
        text_new("ecloud/%s/%s/%s", uplink->output->group_id, uplink->settings->id, role);
    int r = name ? outbox_open(outbox, uplink->gateway->spool, name) : -ENOMEM;

    if (r < 0)
        return r;
    outbox_hold(*outbox, true);
    outbox_set_packer(*outbox, packer, delivery);
    outbox_attach(*outbox, uplink->link);
    return 0;
}

int ecloud_delivery_open(struct ecloud_delivery *delivery)
{
    static const struct outbox_packer live = { pack_live, on_live_sent };
    static const struct outbox_packer recovery = { pack_recovery, on_history_sent };
    const struct ecloud_settings *output = delivery->uplink->output;
    int r;

    STAILQ_INIT(&delivery->sent);
    timer_init(&delivery->replayed, delivery->uplink->gateway->loop, on_replay_pause);
    ecloud_topic_format(delivery->topic, output->dialect, ECLOUD_TOPIC_DATA, output->group_id,
                        NULL);
    delivery->text = malloc(ECLOUD_DATA_MAX);
    r = delivery->text ? open_outbox(&delivery->live, delivery, "live", &live) : -ENOMEM;
    return r < 0 ? r : open_outbox(&delivery->recovery, delivery, "recovery", &recovery);
}

void ecloud_delivery_close(struct ecloud_delivery *delivery)
{
    outbox_close(delivery->live);
    outbox_close(delivery->recovery);
    timer_stop(&delivery->replayed);
    while (!STAILQ_EMPTY(&delivery->sent))
        drop_oldest_sent(delivery);
    free(delivery->text);
}

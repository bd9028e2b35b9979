#include "delivery.h"

#include "io/file.h"

#define RECORDS_PER_DREC 256
/* Records to send again are queued only as fast as the disk takes them. */
#define RESEND_PAUSE (20 * MSEC)
/* An outbox does not say when it runs empty. An old value stands as the present for this long. */
#define REPLAY_PAUSE (500 * MSEC)

/* The packer gives a record its true topic. Until then, this says whose clock timed it. */
#define OTHER_TIMED "record"
#define HOST_TIMED "local"

static void push(struct outbox *outbox, const char *timed, struct reader record)
{
    outbox_push(outbox, &(struct message){ timed, record.next, record.left });
}

/* Version 1.0.0 set aside whole messages, in place of their records. */
static bool is_record(const struct queued *queued)
{
    return streq(queued->message.topic, OTHER_TIMED) || streq(queued->message.topic, HOST_TIMED);
}

static void retime(const char *topic, void *payload, size_t size, int64_t shift_ns)
{
    if (streq(topic, HOST_TIMED))
        ecloud_record_shift(payload, size, shift_ns);
}

static struct reader record_of(const struct queued *queued)
{
    return reader_over(queued->message.payload, queued->message.size);
}

static int64_t now_of(const struct ecloud_delivery *delivery)
{
    return loop_now(delivery->uplink->gateway->loop);
}

/* History waits rather than push out of the log what is still within resend_window. */
static bool hold_recovery(struct ecloud_delivery *delivery)
{
    bool is_busy = delivery->sent.bytes > SENT_LOG_BUSY;

    outbox_hold(delivery->recovery, !delivery->flowing || is_busy);
    return is_busy;
}

/* The broker's answers and its news of the agent take the same time to come, however long. */
static void on_delivered(void *context, const struct queued *queued)
{
    struct ecloud_delivery *delivery = context;
    struct reader record = record_of(queued);

    if (!is_record(queued) || delivery->sent.window_ns == 0 || record.left > ECLOUD_RECORD_MAX)
        return;
    sent_log_add(&delivery->sent, record, now_of(delivery));
    if (delivery->has_lost_agent)
        sent_log_owe(&delivery->sent, now_of(delivery));
    if ((delivery->has_lost_agent || delivery->sent.bytes > SENT_LOG_BUSY) &&
        !timer_is_running(&delivery->resending))
        timer_start_soon(&delivery->resending);
}

/* It keeps the time with which it went, so that the cloud knows it for a repeat. */
static void push_again(void *recovery, struct reader record)
{
    push(recovery, OTHER_TIMED, record);
}

static void on_resending(struct timer *timer)
{
    struct ecloud_delivery *delivery = CONTAINER_OF(timer, struct ecloud_delivery, resending);
    bool owes = true;

    while (owes && !outbox_is_pressed(delivery->recovery))
        owes = sent_log_pay(&delivery->sent, push_again, delivery->recovery);
    sent_log_expire(&delivery->sent, now_of(delivery));
    if (hold_recovery(delivery) || owes)
        timer_start(timer, owes ? RESEND_PAUSE : SEC);
}

void ecloud_delivery_resend(struct ecloud_delivery *delivery)
{
    delivery->has_lost_agent = !delivery->flowing;
    if (!sent_log_owe(&delivery->sent, now_of(delivery))) {
        delivery->resend_overflows++;
        log_warning(delivery->uplink->name,
                    "more live values were sent in resend_window than fit %zu MiB, so the cloud "
                    "agent may have missed the older ones; shorten resend_window",
                    SENT_LOG_MAX / MIB);
    }
    on_resending(&delivery->resending);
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

static void repeat_after_recovery(struct ecloud_delivery *delivery)
{
    if (!timer_is_running(&delivery->replayed))
        timer_start(&delivery->replayed, REPLAY_PAUSE);
}

static void on_history_sent(void *context, const struct queued *queued, bool is_late)
{
    struct ecloud_delivery *delivery = context;

    delivery->recovered++;
    if (delivery->uplink->output->recovery != RECOVERY_DREC)
        repeat_after_recovery(delivery);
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

    if (is_history(delivery, queued, is_late))
        on_history_sent(delivery, queued, is_late);
    else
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
    /* Or the present would wait behind them all, once the broker relents. */
    if (live && outbox_is_refused(delivery->live)) {
        live = false;
        repeat_after_recovery(delivery);
    }
    if (draft->route != ROUTE_DIRECT) {
        push(live ? delivery->live : delivery->recovery,
             ecloud_follows_host(delivery->uplink) ? HOST_TIMED : OTHER_TIMED, record);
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
    if (!flowing) /* a link can be dead for a whole keep-alive before that shows */
        outbox_hand_over(delivery->live, delivery->recovery);
    delivery->flowing = flowing;
    delivery->has_lost_agent &= !flowing;
    delivery->live_since = outbox_next_id(delivery->live);
    timer_stop(&delivery->replayed);
    outbox_hold(delivery->live, !flowing);
    hold_recovery(delivery);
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
    outbox_set_retimer(*outbox, retime);
    outbox_attach(*outbox, uplink->link);
    return 0;
}

int ecloud_delivery_open(struct ecloud_delivery *delivery)
{
    static const struct outbox_packer live = { pack_live, on_live_sent, on_delivered };
    static const struct outbox_packer recovery = { pack_recovery, on_history_sent, on_delivered };
    const struct ecloud_settings *output = delivery->uplink->output;
    int r;

    sent_log_init(&delivery->sent, output->resend_window_s * SEC);
    timer_init(&delivery->resending, delivery->uplink->gateway->loop, on_resending);
    timer_init(&delivery->replayed, delivery->uplink->gateway->loop, on_replay_pause);
    ecloud_topic_format(delivery->topic, output->dialect, ECLOUD_TOPIC_DATA, output->group_id,
                        NULL);
    delivery->text = malloc(ECLOUD_DATA_MAX);
    r = delivery->text ? open_outbox(&delivery->live, delivery, "live", &live) : -ENOMEM;
    return r < 0 ? r : open_outbox(&delivery->recovery, delivery, "recovery", &recovery);
}

void ecloud_delivery_close(struct ecloud_delivery *delivery)
{
    while (sent_log_pay(&delivery->sent, push_again, delivery->recovery))
        continue;
    outbox_close(delivery->live);
    outbox_close(delivery->recovery);
    timer_stop(&delivery->replayed);
    timer_stop(&delivery->resending);
    sent_log_free(&delivery->sent);
    free(delivery->text);
}

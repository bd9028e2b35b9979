/* Takes in OTACs: refuses them, keeps them while the device sleeps, or carries them out. */
#include "codec/text.h"
#include "device.h"

/* After the last OTAC, unless a peer says that there are no more. */
#define LISTEN_TIME (10 * SEC)

static void refuse(struct wilow *wilow, enum refusal kind, enum beanair_id id, const char *reason)
{
    const char *name = beanair_otac_name(id);

    wilow->refusals[kind]++;
    if (name)
        log_warning(wilow->name, "refused the OTAC \"%s\": %s", name, reason);
    else
        log_warning(wilow->name, "refused an OTAC with the id 0x%02X: %s", id, reason);
}

static bool sleeps(const struct wilow *wilow)
{
    return wilow->state.system.power_mode == BEANAIR_SLEEP;
}

static void stay_awake(struct wilow *wilow)
{
    wilow->dozing = false;
    if (sleeps(wilow))
        timer_start(&wilow->doze_timer, LISTEN_TIME);
    else
        timer_stop(&wilow->doze_timer);
}

static void doze(struct wilow *wilow)
{
    wilow->dozing = sleeps(wilow);
    if (wilow->dozing)
        timer_start(&wilow->doze_timer, wilow->state.system.listen_s * SEC);
}

static bool changes_connection(enum beanair_id id)
{
    return id >= BEANAIR_MQTT_CLIENT && id != BEANAIR_MQTT_TOPIC;
}

static const char *change_connection(struct wilow *wilow, const struct beanair_config *otac)
{
    struct otac_state next = wilow->state;
    const char *refusal;

    next.connection = wilow->uplink.wanted;
    refusal = otac_state_apply(&next, &wilow->plan, otac, 0);
    if (!refusal)
        uplink_change(&wilow->uplink, &next.connection);
    return refusal;
}

/* Rows that were made under the old settings leave under them. */
static void close_rows(struct wilow *wilow)
{
    acquirer_interrupt(&wilow->acquirer, loop_instant(wilow->gateway->loop));
    logger_end_file(&wilow->logger);
}

static const char *change_state(struct wilow *wilow, const struct beanair_config *otac)
{
    struct otac_state next = wilow->state;
    const char *refusal =
        otac_state_apply(&next, &wilow->plan, otac, loop_instant(wilow->gateway->loop).utc_ns);

    if (refusal)
        return refusal;
    if (otac->id == BEANAIR_CHANNEL || otac->id == BEANAIR_MQTT_STOP)
        close_rows(wilow);
    wilow_change(wilow, &next, otac->id == BEANAIR_DAQ);
    if (otac->id == BEANAIR_DAQ)
        logger_rearm(&wilow->logger);
    profiles_owe(wilow, otac);
    return NULL;
}

static const char *command_logger(struct wilow *wilow, const struct beanair_config *otac)
{
    const struct beanair_logger *wish = &otac->logger;
    struct otac_state next = wilow->state;
    const char *refusal = otac_state_apply(&next, &wilow->plan, otac, 0);

    if (refusal)
        return refusal;
    if (wish->action)
        close_rows(wilow);
    profiles_owe(wilow, otac); /* after a refusal too: the status tells the peer why */
    refusal = logger_refuses(&wilow->logger, wish->action, wish->first_file);
    if (refusal)
        return refusal;
    if (!wish->action && next.strategy != wilow->state.strategy)
        logger_rearm(&wilow->logger);
    wilow_change(wilow, &next, next.daq.mode != wilow->state.daq.mode);
    logger_act(&wilow->logger, wish->action, wish->first_file);
    return NULL;
}

static bool would_be_read_back(const struct wilow *wilow, const struct beanair_config *otac)
{
    if (otac->id == BEANAIR_MQTT_TOPIC)
        return !wilow_may_publish(wilow, otac->topic.topic);
    return otac->id == BEANAIR_MQTT_WILL && !wilow_may_publish(wilow, otac->will.topic);
}

static const char *obey(struct wilow *wilow, const struct beanair_config *otac)
{
    switch (otac->id) {
    case BEANAIR_SEND_PROFILES:
        profiles_send_all(wilow);
        return NULL;
    case BEANAIR_NO_MORE:
        return NULL;
    case BEANAIR_LOGGER:
        return command_logger(wilow, otac);
    case BEANAIR_LOG_REPLY:
        return logger_answer(&wilow->logger, &otac->log_reply);
    case BEANAIR_RESET:
        wilow_reset(wilow);
        return NULL;
    case BEANAIR_MQTT_RESTART:
        if (wilow->uplink.outbox)
            outbox_clear(wilow->uplink.outbox);
        uplink_reconnect(&wilow->uplink);
        return NULL;
    default:
        return changes_connection(otac->id) ? change_connection(wilow, otac)
                                            : change_state(wilow, otac);
    }
}

static void carry_out(struct wilow *wilow, const struct beanair_config *otac)
{
    const char *refusal = otac_state_forbids(&wilow->state, &wilow->plan, otac->id);

    if (refusal) {
        refuse(wilow, REFUSED_FORBIDDEN, otac->id, refusal);
        return;
    }
    refusal = would_be_read_back(wilow, otac) ? "an input of this gateway reads that topic"
                                              : obey(wilow, otac);
    if (otac->id != BEANAIR_LOG_REPLY)
        profiles_update(wilow);
    if (refusal) {
        refuse(wilow, REFUSED_RANGE, otac->id, refusal);
        return;
    }
    wilow->otacs++;
    if (otac->id == BEANAIR_NO_MORE) {
        doze(wilow);
    } else if (otac->id != BEANAIR_LOG_REPLY) {
        log_info(wilow->name, "took the OTAC \"%s\"", beanair_otac_name(otac->id));
        stay_awake(wilow);
    }
}

/* The system profile tells peers that the device is listening. */
static void wake(struct wilow *wilow)
{
    AUTO_FREE struct beanair_config *queued = TAKE(wilow->queued);
    size_t count = wilow->queued_count;

    wilow->queued_count = 0;
    stay_awake(wilow);
    profiles_owe(wilow, &(struct beanair_config){ .id = BEANAIR_SYSTEM });
    profiles_update(wilow);
    for (size_t i = 0; i < count; i++)
        carry_out(wilow, &queued[i]);
}

static void on_doze_timer(struct timer *timer)
{
    struct wilow *wilow = CONTAINER_OF(timer, struct wilow, doze_timer);

    if (wilow->dozing)
        wake(wilow);
    else if (wilow->logger.download)
        stay_awake(wilow);
    else
        doze(wilow);
}

static void keep_for_later(struct wilow *wilow, const struct beanair_config *otac)
{
    if (!wilow->queued)
        wilow->queued = calloc(WILOW_DOZE_QUEUE_MAX, sizeof *wilow->queued);
    if (wilow->queued && wilow->queued_count < WILOW_DOZE_QUEUE_MAX)
        wilow->queued[wilow->queued_count++] = *otac;
    else
        refuse(wilow, REFUSED_BUSY, otac->id, "too many are waiting for the device to wake");
}

void control_receive(struct wilow *wilow, const struct message *message)
{
    struct beanair_config otac;
    int r = beanair_otac_decode(&otac, message->payload, message->size);
    char reason[128];

    if (message->size >= sizeof otac.mac && otac.mac != wilow->plan.mac &&
        otac.mac != BEANAIR_MULTICAST) {
        wilow->otacs_for_others++;
        if (streq(message->topic, BEANAIR_TOPIC(wilow->plan.mac, BEANAIR_TOPIC_OTAC)))
            log_info(wilow->name, "ignored an OTAC that is for %s", MAC_TEXT(otac.mac));
    } else if (message->retain) {
        refuse(wilow, REFUSED_RETAINED, otac.id, "it is retained; publish it without that flag");
    } else if (r < 0) {
        snprintf(reason, sizeof reason, "the frame %s", beanair_refusal(r));
        refuse(wilow, REFUSED_MALFORMED, otac.id, reason);
    } else if (wilow->dozing && otac.id != BEANAIR_LOG_REPLY) {
        keep_for_later(wilow, &otac);
    } else {
        carry_out(wilow, &otac);
    }
}

void control_start(struct wilow *wilow)
{
    timer_init(&wilow->doze_timer, wilow->gateway->loop, on_doze_timer);
    stay_awake(wilow);
}

void control_stop(struct wilow *wilow)
{
    if (wilow->queued_count)
        log_warning(wilow->name, "dropping %zu OTACs that were waiting for the device to wake",
                    wilow->queued_count);
    timer_stop(&wilow->doze_timer);
    free(wilow->queued);
}

/* A virtual Wilow's diagnostics, on their cycle. */
#include "device.h"

enum { CHANNEL_CONNECTED = 1, CHANNEL_ENABLED = 2, CHANNEL_FAILED = 4 };

/* The frame has no way to say "unknown", so that is `fallback`. */
static long present(const struct wilow *wilow, enum quantity quantity, double scale, long fallback)
{
    struct reading reading = device_read(wilow->tap.device, CHANNEL(quantity, STAT_VALUE),
                                         loop_now(wilow->gateway->loop));

    return reading.quality == QUALITY_GOOD
               ? lround(CLAMP(reading.value * scale, INT16_MIN, UINT16_MAX))
               : fallback;
}

/* Among SET events it goes the data's way, or it would overtake frames and cut an event in two. */
static void deliver(struct wilow *wilow, const uint8_t *frame, size_t size)
{
    const char *topic = BEANAIR_TOPIC(wilow->plan.mac, BEANAIR_TOPIC_UPDATE);

    if (wilow->state.daq.mode == BEANAIR_MODE_SET && wilow->uplink.outbox)
        outbox_push(wilow->uplink.outbox, &(struct message){ topic, frame, size });
    else
        uplink_say(&wilow->uplink, topic, frame, size);
}

static bool is_in_set_event(const struct wilow *wilow)
{
    return wilow->state.daq.mode == BEANAIR_MODE_SET && acquirer_is_in_event(&wilow->acquirer);
}

void diagnostic_send(struct wilow *wilow)
{
    struct instant now = loop_instant(wilow->gateway->loop);
    struct beanair_diagnostic diagnostic = {
        .mac = wilow->plan.mac,
        .date = beanair_date_from_utc(now.utc_ns, wilow->state.clock.zone_min),
        .per = (uint32_t)present(wilow, PER, 1, 0),
        .lqi = (uint32_t)present(wilow, LQI, 1, UINT8_MAX),
        .half_celsius = (int32_t)present(wilow, TEMP, 2, 0),
        .battery_mv = (uint32_t)present(wilow, BATTERY, 1000, 0),
        .log_free = logger_profile(&wilow->logger).free,
        .channel_count = (uint32_t)wilow->plan.channel_count,
    };
    uint8_t frame[BEANAIR_CONFIG_MAX];
    int size;

    for (size_t id = 0; id < wilow->plan.channel_count; id++) {
        enum quality quality =
            device_read(wilow->tap.device, wilow->plan.channels[id].source, now.mono_ns).quality;

        diagnostic.channel_status[id] =
            (quality == QUALITY_GOOD || quality == QUALITY_BAD ? CHANNEL_CONNECTED : 0) |
            (wilow->state.channels[id].enabled ? CHANNEL_ENABLED : 0) |
            (quality == QUALITY_BAD ? CHANNEL_FAILED : 0);
    }
    size = beanair_diagnostic_encode(frame, sizeof frame, &diagnostic);
    if (size > 0)
        deliver(wilow, frame, (size_t)size);
}

void diagnostic_schedule(struct wilow *wilow)
{
    const struct beanair_daq *daq = &wilow->state.daq;
    int64_t cycle_s = daq_is_continuous(daq) ? 1 : MAX(daq->cycle_s, 1);
    uint32_t ratio = wilow->state.system.diagnostic_ratio;

    if (ratio)
        timer_start_aligned(&wilow->diagnostic_timer, ratio * cycle_s * SEC);
    else
        timer_stop(&wilow->diagnostic_timer);
}

static void on_diagnostic_timer(struct timer *timer)
{
    struct wilow *wilow = CONTAINER_OF(timer, struct wilow, diagnostic_timer);
    char text[DEVICE_PROBLEM_SIZE];

    if (!wilow->told_of_channels && wilow_lacks_channels(wilow, text, sizeof text)) {
        log_warning(wilow->name, "%s", text);
        wilow->told_of_channels = true;
    }
    if (!wilow->state.stopped && uplink_is_up(&wilow->uplink) && !is_in_set_event(wilow))
        diagnostic_send(wilow);
    diagnostic_schedule(wilow);
}

void diagnostic_start(struct wilow *wilow)
{
    timer_init(&wilow->diagnostic_timer, wilow->gateway->loop, on_diagnostic_timer);
    diagnostic_schedule(wilow);
}

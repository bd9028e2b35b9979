/* Opens a virtual Wilow, and wires its acquisition, datalogger and link to each other. */
#include "codec/text.h"
#include "device.h"

#define FULL_RETRY (60 * SEC)

/* A broker sends no more once ten or twenty are unacknowledged, and the frame would never fill. */
enum { HELD_INPUTS_MAX = 8 };

/* From rows to messages */

static const struct beanair_data_topic *topic_for(const struct wilow *wilow,
                                                  const struct beanair_data *data)
{
    const struct beanair_data_topic *topics = wilow->state.topics;

    if (data->type == BEANAIR_FRAME_LDC || data->type == BEANAIR_FRAME_ALARM)
        return &topics[data->reading.channel];
    if (data->type == BEANAIR_FRAME_LDC_MATH)
        return &topics[data->ldc_math.channel];
    return &topics[BEANAIR_TOPIC_STREAMING];
}

static void transmit(struct wilow *wilow, const struct beanair_data *data)
{
    const struct beanair_data_topic *topic = topic_for(wilow, data);
    struct outbox *outbox = wilow->uplink.outbox;
    uint8_t frame[BEANAIR_FRAME_MAX];
    struct message message = { topic->topic, frame, .retain = topic->retain };

    if (wilow->state.stopped || !topic->enabled) {
        wilow->frames_stopped++;
        return;
    }
    if (!outbox || (!wilow->state.daq.store_and_forward && !uplink_is_up(&wilow->uplink))) {
        wilow->frames_offline++;
        return;
    }
    message.size = beanair_data_encode(frame, sizeof frame, data);
    message.receipt = beanair_is_stream(data->type) ? wilow->receipt : NULL;
    wilow->frames++;
    if (wilow->plan.push)
        wilow->plan.push(wilow->plan.context, outbox, &message);
    else
        outbox_push(outbox, &message);
    if (data->type == BEANAIR_FRAME_DYNAMIC_MATH && data->dynamic_math.of == BEANAIR_FRAME_SET)
        diagnostic_send(wilow);
}

static void on_frame(struct outlet *outlet, struct beanair_data *data, bool follows)
{
    struct wilow *wilow = CONTAINER_OF(outlet, struct wilow, outlet);
    const struct beanair_daq *daq = &wilow->state.daq;

    data->device_type = wilow->state.sensor.device_type;
    if (daq_logs(daq) && beanair_is_stream(data->type))
        logger_add_frame(&wilow->logger, &data->stream, follows);
    if (daq->transmit && !daq->stand_alone)
        transmit(wilow, data);
    if (beanair_is_stream(data->type))
        receipt_release(TAKE(wilow->receipt));
}

/* Rows in a part-filled frame are not safe yet. Those that a resampler holds back need not be. */
static void hold_input(struct wilow *wilow)
{
    const struct capture *capture = &wilow->acquirer.capture;
    bool must_hold = framer_is_holding(&capture->framer) && !capture->resampler;

    if (must_hold && wilow->receipt && ++wilow->held_inputs < HELD_INPUTS_MAX)
        return;
    receipt_release(wilow->receipt);
    wilow->receipt = must_hold ? receipt_hold(receipt_current(wilow->gateway->mqtt), 0) : NULL;
    wilow->held_inputs = 0;
}

static void on_reading(struct outlet *outlet, const struct beanair_reading *reading,
                       uint32_t cycle_s)
{
    struct wilow *wilow = CONTAINER_OF(outlet, struct wilow, outlet);

    if (daq_logs(&wilow->state.daq))
        logger_add_reading(&wilow->logger, reading, cycle_s);
}

static void commission(struct wilow *wilow)
{
    struct otac_state next = wilow->state;

    daq_commission(&next.daq);
    wilow_change(wilow, &next, true);
    profiles_update(wilow);
}

static void tick(struct wilow *wilow)
{
    int64_t next_ns = acquirer_tick(&wilow->acquirer, loop_instant(wilow->gateway->loop));

    if (next_ns)
        timer_start_at(&wilow->silence_timer, next_ns);
    else
        timer_stop(&wilow->silence_timer);
    if (wilow->acquirer.capture.spent)
        commission(wilow);
}

static void on_silence(struct timer *timer)
{
    tick(CONTAINER_OF(timer, struct wilow, silence_timer));
}

/*
 * On a long round trip, fewer and fuller frames keep a stream within the broker's receive maximum,
 * and so in MQTT 5. It goes by whole batches, since each change starts a new stream.
 */
static int64_t frame_time_ns(const struct wilow *wilow)
{
    int64_t batch_ns = wilow->gateway->batch_ns;
    int64_t gap_ns = wilow->uplink.link ? link_message_gap_ns(wilow->uplink.link) : 0;

    return batch_ns ? (gap_ns / batch_ns + 1) * batch_ns : 0;
}

static void on_block(struct tap *tap, const struct block *block, bool late)
{
    struct wilow *wilow = CONTAINER_OF(tap, struct wilow, tap);
    struct gateway *gateway = wilow->gateway;
    struct block_arrival arrival = { tap->device, block, late, loop_instant(gateway->loop),
                                     frame_time_ns(wilow) };

    acquirer_feed(&wilow->acquirer, &arrival);
    hold_input(wilow);
    tick(wilow);
    if (acquirer_source_rate(&wilow->acquirer, tap->device) != wilow->announced_hz)
        profiles_update(wilow);
}

/* The datalogger */

static void on_log_status(struct logger *logger)
{
    profiles_update(CONTAINER_OF(logger, struct wilow, logger));
}

static void send_log_frame(struct logger *logger, const void *frame, size_t size)
{
    struct wilow *wilow = CONTAINER_OF(logger, struct wilow, logger);

    uplink_say(&wilow->uplink, BEANAIR_TOPIC(wilow->plan.mac, BEANAIR_TOPIC_UPDATE), frame, size);
}

/* The strategy may change the mode, which is in the middle of its work. */
static void on_log_full(struct logger *logger)
{
    timer_start_soon(&CONTAINER_OF(logger, struct wilow, logger)->full_timer);
}

static void on_full_timer(struct timer *timer)
{
    struct wilow *wilow = CONTAINER_OF(timer, struct wilow, full_timer);
    struct logger *logger = &wilow->logger;
    struct otac_state next = wilow->state;
    uint32_t strategy = next.strategy;
    bool restarts = strategy == BEANAIR_FULL_DOWNLOAD_ERASE_RESTART;
    uint32_t action = strategy == BEANAIR_FULL_DOWNLOAD_COMMISSION ? BEANAIR_DO_DOWNLOAD
                                                                   : BEANAIR_DO_DOWNLOAD_ERASE;

    if (!logger->full || strategy == BEANAIR_FULL_KEEP_ACQUIRING)
        return;
    if (strategy == BEANAIR_FULL_STOP) {
        next.daq.log = next.daq.stand_alone = false;
        wilow_change(wilow, &next, false);
        profiles_update(wilow);
    } else if (!restarts) {
        commission(wilow);
    }
    if (strategy >= BEANAIR_FULL_DOWNLOAD_ERASE_RESTART && !logger->download &&
        !logger_refuses(logger, action, 0))
        logger_act(logger, action, 0);
    if (restarts) /* nobody may be listening yet */
        timer_start(timer, FULL_RETRY);
}

/* The link */

static void on_proven(struct uplink *uplink)
{
    struct wilow *wilow = CONTAINER_OF(uplink, struct wilow, uplink);

    wilow->state.connection = uplink->in_use;
    wilow_save(wilow);
}

static void on_up(struct uplink *uplink)
{
    profiles_send_all(CONTAINER_OF(uplink, struct wilow, uplink));
}

static void on_otac(struct uplink *uplink, const struct message *message)
{
    control_receive(CONTAINER_OF(uplink, struct wilow, uplink), message);
}

/* Life */

void wilow_attach(struct wilow *wilow, struct device *device)
{
    if (wilow->tap.device != device) {
        acquirer_change_source(&wilow->acquirer, loop_instant(wilow->gateway->loop));
        tap_detach(&wilow->tap);
        device_attach(device, &wilow->tap);
    }
    uplink_set_host_timed(&wilow->uplink, !device_spec(device)->offer.has_own_clock);
    wilow_give_way_to_inputs(wilow);
    profiles_update(wilow);
}

int wilow_open(struct wilow **opened, struct gateway *gateway, const struct wilow_plan *plan,
               struct device *device)
{
    static const struct logger_handlers logger_handlers = { on_log_status, on_log_full,
                                                            send_log_frame };
    static const struct uplink_handlers uplink_handlers = { on_proven, on_up, on_otac };
    struct wilow *wilow = calloc(1, sizeof *wilow);
    int r;

    if (!wilow)
        return -ENOMEM;
    wilow->gateway = gateway;
    wilow->plan = *plan;
    snprintf(wilow->name, sizeof wilow->name, "%s/%s", plan->role, MAC_TEXT(plan->mac));
    wilow->outlet = (struct outlet){ on_frame, on_reading };
    wilow->tap.on_block = on_block;
    for (size_t id = 0; id < plan->channel_count; id++)
        channel_set_add(&wilow->tap.channels, plan->channels[id].source);
    timer_init(&wilow->silence_timer, gateway->loop, on_silence);
    timer_init(&wilow->full_timer, gateway->loop, on_full_timer);
    wilow_load(wilow);
    acquirer_init(&wilow->acquirer, &wilow->plan, &wilow->state, &wilow->outlet);
    control_start(wilow);
    diagnostic_start(wilow);
    r = logger_open(&wilow->logger, gateway, plan, &wilow->state, wilow->name, &logger_handlers);
    if (r == 0)
        r = uplink_open(&wilow->uplink, gateway, wilow->name, plan->broker,
                        &wilow->state.connection, &uplink_handlers);
    if (r < 0) {
        wilow_close(wilow);
        return r;
    }
    wilow_attach(wilow, device);
    *opened = wilow;
    return 0;
}

void wilow_close(struct wilow *wilow)
{
    if (!wilow)
        return;
    acquirer_stop(&wilow->acquirer, loop_instant(wilow->gateway->loop));
    tap_detach(&wilow->tap);
    receipt_release(wilow->receipt);
    control_stop(wilow);
    logger_close(&wilow->logger);
    uplink_close(&wilow->uplink);
    timer_stop(&wilow->silence_timer);
    timer_stop(&wilow->diagnostic_timer);
    timer_stop(&wilow->full_timer);
    free(wilow);
}

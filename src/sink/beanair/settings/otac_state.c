/* The state as the configuration plans it, and as OTACs change it. */
#include "otac_state.h"

const char *const wilow_mode_names[] = {
    "streaming", "ldc", "alarm", "burst", "set", "shock", "commissioning", NULL,
};

static struct beanair_daq planned_daq(const struct wilow_plan *plan)
{
    static const struct beanair_daq modes[] = {
        [WILOW_STREAMING] = { BEANAIR_MODE_STREAMING, BEANAIR_CONTINUOUS },
        [WILOW_LDC] = { BEANAIR_MODE_LDC },
        [WILOW_ALARM] = { BEANAIR_MODE_ALARM },
        [WILOW_BURST] = { BEANAIR_MODE_STREAMING, BEANAIR_BURST },
        [WILOW_SET] = { BEANAIR_MODE_SET },
        [WILOW_SHOCK] = { BEANAIR_MODE_SHOCK },
        [WILOW_COMMISSIONING] = { BEANAIR_MODE_COMMISSIONING },
    };
    struct beanair_daq daq = modes[plan->mode];

    daq.transmit = daq.store_and_forward = true;
    daq.log = plan->log;
    daq.cycle_s = plan->cycle_s;
    daq.duration_s = plan->duration_s;
    daq.rate_hz = plan->rate_hz;
    daq.tx_ratio = plan->tx_ratio;
    daq.math_ratio = plan->math_ratio;
    return daq;
}

static struct beanair_channel planned_channel(const struct wilow_channel *planned, uint32_t id)
{
    struct channel_info info = channel_describe(planned->source);

    return (struct beanair_channel){
        .id = id,
        .enabled = true,
        .h1 = planned->alarm[0],
        .h2 = planned->alarm[1],
        .l1 = planned->alarm[2],
        .l2 = planned->alarm[3],
        .ratio = 1,
        .range = (uint32_t)MIN(ceil(MAX(info.max, -info.min) * fabs(planned->scale)), UINT8_MAX),
        .unit = streq(info.unit, "°") ? BEANAIR_UNIT_DEGREE : BEANAIR_UNIT_MG,
    };
}

void otac_state_init(struct otac_state *state, const struct wilow_plan *plan)
{
    static const enum beanair_device_type device_types[BEANAIR_CHANNELS + 1] = {
        [1 ... 3] = BEANAIR_AX_3D, BEANAIR_X_INC_MONO, BEANAIR_X_INC_BI
    };

    *state = (struct otac_state){
        .daq = planned_daq(plan),
        .system = { .led = true,
                    .power_mode = BEANAIR_ACTIVE,
                    .diagnostic_ratio = plan->diagnostic_ratio,
                    .listen_s = 60 },
        .sensor = { .channel_count = (uint32_t)plan->channel_count,
                    .device_type = device_types[plan->channel_count],
                    .range_set = 1,
                    .rate_set = 1,
                    .range_g = 16,
                    .rate_hz = 1600,
                    .threshold_mg = (uint32_t)lround(plan->shock_threshold_g * 1000) },
        .clock.ntp.port = 123,
        .strategy = BEANAIR_FULL_KEEP_ACQUIRING,
        .connection = {
            .client = { .keepalive_s = plan->broker->keepalive_s,
                        .protocol = BEANAIR_PROTOCOL_311,
                        .generated = true },
            .will = { .enabled = true, .message = BEANAIR_WILL_MESSAGE },
            .otac = { .enabled = true, .clean_session = true },
        },
    };
    for (uint32_t id = 0; id < plan->channel_count; id++)
        state->channels[id] = planned_channel(&plan->channels[id], id);
    for (int topic = 0; topic < WILOW_DATA_TOPICS; topic++) {
        state->topics[topic].enabled = true;
        beanair_format_topic(state->topics[topic].topic, plan->mac, topic);
    }
    beanair_format_topic(state->connection.will.topic, plan->mac, BEANAIR_TOPIC_WILL);
    beanair_format_topic(state->connection.otac.topic, plan->mac, BEANAIR_TOPIC_OTAC);
}

uint32_t enabled_channels(const struct otac_state *state)
{
    uint32_t bitmap = 0;

    for (unsigned id = 0; id < BEANAIR_CHANNELS; id++)
        bitmap |= (uint32_t)state->channels[id].enabled << id;
    return bitmap;
}

const char *otac_state_forbids(const struct otac_state *state, const struct wilow_plan *plan,
                               enum beanair_id id)
{
    bool needs_full = id == BEANAIR_MQTT_STOP || id == BEANAIR_MQTT_CLIENT ||
                      id == BEANAIR_MQTT_BROKER || id == BEANAIR_MQTT_LOGIN;

    if (id == BEANAIR_SEND_PROFILES || id == BEANAIR_NO_MORE || id == BEANAIR_LOG_REPLY)
        return NULL; /* these change no setting */
    if (needs_full && plan->remote_control != REMOTE_FULL)
        return "it needs remote_control = \"full\"";
    if (plan->remote_control == REMOTE_NONE)
        return "remote_control is \"none\"";
    if (state->system.locked && id != BEANAIR_SYSTEM)
        return "the device is locked; unlock it with a system OTAC";
    return NULL;
}

static const char *take_channel(struct otac_state *state, const struct wilow_plan *plan,
                                const struct beanair_channel *wish, int64_t utc_ns)
{
    struct beanair_channel *channel;

    if (wish->id >= plan->channel_count)
        return "the device has no such channel";
    channel = &state->channels[wish->id];
    channel->enabled = wish->enabled;
    if (wish->set_alarms) {
        channel->h1 = wish->h1;
        channel->h2 = wish->h2;
        channel->l1 = wish->l1;
        channel->l2 = wish->l2;
    }
    if (wish->set_calibration) {
        channel->offset = wish->offset;
        channel->ratio = wish->ratio;
        channel->calibrated = true;
        channel->calibrated_on = beanair_date_from_utc(utc_ns, state->clock.zone_min);
    }
    return NULL;
}

/* Either half may be left out, as zero. */
static const char *take_logger(struct otac_state *state, const struct beanair_logger *wish)
{
    if (wish->action > BEANAIR_DO_STOP_LOGGING || (!wish->action && !wish->strategy))
        return "there is no such datalogger action";
    if (wish->strategy)
        state->strategy = wish->strategy;
    if (wish->action == BEANAIR_DO_STOP_LOGGING)
        state->daq.log = state->daq.stand_alone = false;
    if (wish->action == BEANAIR_DO_COMMISSION_DOWNLOAD ||
        wish->action == BEANAIR_DO_COMMISSION_DOWNLOAD_ERASE)
        daq_commission(&state->daq);
    return NULL;
}

/* An OTAC that switches a topic off need not name it. */
static void take_topic_name(char topic[BEANAIR_TEXT_SIZE], const char *wish, bool enabled)
{
    if (enabled || wish[0])
        memcpy(topic, wish, BEANAIR_TEXT_SIZE);
}

static const char *take_topic(struct otac_state *state, const struct wilow_plan *plan,
                              const struct beanair_data_topic *wish)
{
    bool streaming = wish->channel == BEANAIR_STREAMING_CHANNEL;
    struct beanair_data_topic *topic;

    if (!streaming && wish->channel >= plan->channel_count)
        return "the device has no such channel";
    topic = &state->topics[streaming ? BEANAIR_TOPIC_STREAMING : wish->channel];
    topic->enabled = wish->enabled;
    topic->retain = wish->retain;
    take_topic_name(topic->topic, wish->topic, wish->enabled);
    return NULL;
}

static const char *take_connection(struct wilow_connection *connection,
                                   const struct beanair_config *otac)
{
    switch (otac->id) {
    case BEANAIR_MQTT_CLIENT:
        if (otac->mac == BEANAIR_MULTICAST && !otac->client.generated)
            return "devices cannot share a client id; send it to one MAC";
        connection->client = otac->client;
        connection->own_protocol = true;
        break;
    case BEANAIR_MQTT_BROKER:
        connection->broker = otac->broker;
        connection->own_broker = true;
        break;
    case BEANAIR_MQTT_LOGIN:
        connection->login = otac->login;
        connection->own_login = true;
        break;
    case BEANAIR_MQTT_WILL:
        connection->will.enabled = otac->will.enabled;
        connection->will.retain = otac->will.enabled && otac->will.retain;
        connection->will.qos = otac->will.qos;
        take_topic_name(connection->will.topic, otac->will.topic, otac->will.enabled);
        memcpy(connection->will.message, otac->will.message, BEANAIR_TEXT_SIZE);
        break;
    case BEANAIR_MQTT_OTAC_TOPIC:
        connection->otac.enabled = otac->otac_topic.enabled;
        connection->otac.clean_session = otac->otac_topic.clean_session;
        take_topic_name(connection->otac.topic, otac->otac_topic.topic, otac->otac_topic.enabled);
        break;
    default:
        break;
    }
    return NULL;
}

static const char *take(struct otac_state *state, const struct wilow_plan *plan,
                        const struct beanair_config *otac, int64_t utc_ns)
{
    switch (otac->id) {
    case BEANAIR_DAQ:
        state->daq = otac->daq;
        state->daq.tx_ratio = MIN(otac->daq.tx_ratio, WILOW_TX_RATIO_MAX);
        if (mode_streams(otac->daq.mode) && otac->daq.rate_hz == 0)
            return "the sampling rate must be 1 Hz or more";
        return NULL;
    case BEANAIR_SYSTEM:
        if (state->system.locked && otac->system.locked)
            return "the device is locked, and this does not unlock it";
        state->system = otac->system;
        return NULL;
    case BEANAIR_SENSOR:
        state->sensor.range_g = otac->sensor.range_g;
        state->sensor.rate_hz = otac->sensor.rate_hz;
        state->sensor.delay = otac->sensor.delay;
        state->sensor.threshold_mg = otac->sensor.threshold_mg;
        return NULL;
    case BEANAIR_CHANNEL:
        return take_channel(state, plan, &otac->channel, utc_ns);
    case BEANAIR_CLOCK:
        state->clock = otac->clock;
        return NULL;
    case BEANAIR_LOGGER:
        return take_logger(state, &otac->logger);
    case BEANAIR_MQTT_START:
    case BEANAIR_MQTT_STOP:
        state->stopped = otac->id == BEANAIR_MQTT_STOP;
        return NULL;
    case BEANAIR_MQTT_TOPIC:
        return take_topic(state, plan, &otac->topic);
    default:
        return take_connection(&state->connection, otac);
    }
}

const char *otac_state_apply(struct otac_state *state, const struct wilow_plan *plan,
                             const struct beanair_config *otac, int64_t utc_ns)
{
    return take(state, plan, otac, utc_ns) ?: otac_state_fault(state, plan);
}

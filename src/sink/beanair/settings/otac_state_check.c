/* The values that a state may have. */
#include "otac_state.h"

#define LETTERS_AND_DIGITS "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789"

enum { KEEPALIVE_MIN_S = 5 };

static bool within(int64_t value, int64_t low, int64_t high)
{
    return value >= low && value <= high;
}

static bool is_made_of(const char *text, const char *characters)
{
    return text[0] && !text[strspn(text, characters)];
}

static const char *daq_fault(const struct beanair_daq *daq)
{
    bool streaming = daq->mode == BEANAIR_MODE_STREAMING;

    if (!within(daq->mode, BEANAIR_MODE_COMMISSIONING, BEANAIR_MODE_SHOCK))
        return "there is no such acquisition mode";
    if (mode_takes_readings(daq->mode) && daq->cycle_s == 0)
        return "the cycle must be 1 s or more";
    if (mode_takes_readings(daq->mode) && daq->tx_ratio > WILOW_TX_RATIO_MAX)
        return "the TX ratio must be 9 or less";
    if (streaming && !within(daq->streaming, BEANAIR_CONTINUOUS, BEANAIR_BURST))
        return "streaming must be continuous, one shot or burst";
    if (mode_streams(daq->mode) && !daq_is_continuous(daq) && daq->duration_s == 0)
        return "the duration must be 1 s or more";
    if (streaming && daq->streaming == BEANAIR_BURST && daq->cycle_s < daq->duration_s)
        return "a burst must not be longer than its cycle";
    return NULL;
}

static const char *system_fault(const struct beanair_system *system)
{
    if (system->power_mode != BEANAIR_ACTIVE && system->power_mode != BEANAIR_SLEEP)
        return "the power mode must be active or sleep";
    if (system->power_mode == BEANAIR_SLEEP && system->listen_s == 0)
        return "sleep needs a listening cycle of 1 s or more";
    return NULL;
}

static const char *shock_fault(const struct beanair_sensor *sensor)
{
    if (sensor->range_g != 16 && (!within(sensor->range_g, 2, 8) || sensor->range_g % 2))
        return "the shock range must be 2, 4, 6, 8 or 16 g";
    if (sensor->rate_hz == 0)
        return "the shock sampling rate must be 1 Hz or more";
    if (!within(sensor->threshold_mg, 1, sensor->range_g * 1000))
        return "the shock threshold must be above zero and within the range";
    return NULL;
}

static const char *channel_fault(const struct beanair_channel *channel)
{
    bool ordered = isfinite(channel->h1) && channel->h1 >= channel->h2 &&
                   channel->h2 >= channel->l1 && channel->l1 >= channel->l2 &&
                   isfinite(channel->l2);

    if (!ordered || (channel->h2 == channel->l1 && (channel->h1 != 0 || channel->l2 != 0)))
        return "alarm thresholds must fall from H1 through H2 and L1 to L2, or all be zero";
    if (!isfinite(channel->offset) || !isfinite(channel->ratio) || channel->ratio == 0)
        return "a calibration needs a finite offset, and a finite ratio other than zero";
    return NULL;
}

/* Neither this device nor a reader of another Wilow may take our frames for its own input. */
static const char *publishing_fault(const struct otac_state *state, uint64_t mac, const char *topic)
{
    uint64_t owner = mac;

    if (!topic_is_valid(topic, false) || topic[0] == '$')
        return "that is no topic to publish on";
    if (beanair_parse_topic(topic, &owner) >= 0 && owner != mac)
        return "that topic belongs to another Wilow";
    if (topic_matches(state->connection.otac.topic, topic))
        return "the device would hear itself on its OTAC topic";
    return NULL;
}

static const char *topics_fault(const struct otac_state *state, uint64_t mac)
{
    const char *fault = NULL;

    if (!topic_is_valid(state->connection.otac.topic, true))
        return "that is no topic to subscribe to";
    for (int topic = 0; !fault && topic < BEANAIR_TOPIC_WILL; topic++)
        fault = publishing_fault(state, mac,
                                 topic < WILOW_DATA_TOPICS ? state->topics[topic].topic
                                                           : BEANAIR_TOPIC(mac, topic));
    return fault ?: publishing_fault(state, mac, state->connection.will.topic);
}

static bool server_is_valid(const struct beanair_server *server)
{
    if (!within(server->port, 1, UINT16_MAX))
        return false;
    return server->by_name ? is_made_of(server->name, LETTERS_AND_DIGITS ".-_:")
                           : within(server->ipv4[0], 1, 223);
}

static const char *connection_fault(const struct wilow_connection *connection)
{
    const struct beanair_client *client = &connection->client;
    const struct beanair_login *login = &connection->login;

    if (!within(client->protocol, BEANAIR_PROTOCOL_31, BEANAIR_PROTOCOL_311))
        return "the protocol version must be 3 or 4";
    if (!within(client->keepalive_s, KEEPALIVE_MIN_S, UINT16_MAX))
        return "the keep-alive must be 5 s or more";
    if (!client->generated && !is_made_of(client->id, LETTERS_AND_DIGITS "-_"))
        return "a client id must be made of letters, digits, - and _";
    if (connection->own_broker && !server_is_valid(&connection->broker))
        return "the broker needs a port, and a host's name or address";
    if ((login->has_password && !login->has_username) ||
        (login->has_username && !login->username[0]))
        return "a login needs a user name";
    if (connection->will.qos > 2)
        return "the will's QoS must be 0, 1 or 2";
    return NULL;
}

const char *otac_state_fault(const struct otac_state *state, const struct wilow_plan *plan)
{
    const char *fault = daq_fault(&state->daq) ?: system_fault(&state->system);

    for (size_t id = 0; !fault && id < plan->channel_count; id++)
        fault = channel_fault(&state->channels[id]);
    if (fault)
        return fault;
    if (!within(state->clock.zone_min, -12 * 60, 14 * 60))
        return "the time zone must be from -720 to 840 minutes";
    if (!within(state->strategy, BEANAIR_FULL_STOP, BEANAIR_FULL_DOWNLOAD_ERASE_COMMISSION))
        return "there is no such end-of-memory strategy";
    fault = shock_fault(&state->sensor) ?: connection_fault(&state->connection);
    return fault ?: topics_fault(state, plan->mac);
}

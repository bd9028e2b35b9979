#include "otac_state.h"

#include "codec/json_field.h"

#include <inttypes.h>

/* No number in an OTAC has more than 24 bits. */
#define FIELD(key, owner, member) JSON_FIELD(key, struct owner, member, 0xFFFFFF)

static const struct json_field device_fields[] = {
    FIELD("system.locked", otac_state, system.locked),
    FIELD("system.led", otac_state, system.led),
    FIELD("system.power_mode", otac_state, system.power_mode),
    FIELD("system.diagnostic_ratio", otac_state, system.diagnostic_ratio),
    FIELD("system.listen_s", otac_state, system.listen_s),
    FIELD("sensor.range_g", otac_state, sensor.range_g),
    FIELD("sensor.rate_hz", otac_state, sensor.rate_hz),
    FIELD("sensor.delay", otac_state, sensor.delay),
    FIELD("sensor.threshold_mg", otac_state, sensor.threshold_mg),
    JSON_FIELD("clock.zone_min", struct otac_state, clock.zone_min, INT16_MAX),
    FIELD("clock.ntp.port", otac_state, clock.ntp.port),
    FIELD("clock.ntp.by_name", otac_state, clock.ntp.by_name),
    FIELD("clock.ntp.ipv4[0]", otac_state, clock.ntp.ipv4[0]),
    FIELD("clock.ntp.ipv4[1]", otac_state, clock.ntp.ipv4[1]),
    FIELD("clock.ntp.ipv4[2]", otac_state, clock.ntp.ipv4[2]),
    FIELD("clock.ntp.ipv4[3]", otac_state, clock.ntp.ipv4[3]),
    FIELD("clock.ntp.name", otac_state, clock.ntp.name),
    FIELD("strategy", otac_state, strategy),
    { 0 },
};

static const struct json_field daq_fields[] = {
    FIELD("mode", beanair_daq, mode),
    FIELD("streaming", beanair_daq, streaming),
    FIELD("log", beanair_daq, log),
    FIELD("store_and_forward", beanair_daq, store_and_forward),
    FIELD("transmit", beanair_daq, transmit),
    FIELD("stand_alone", beanair_daq, stand_alone),
    FIELD("cycle_s", beanair_daq, cycle_s),
    FIELD("tx_ratio", beanair_daq, tx_ratio),
    FIELD("duration_s", beanair_daq, duration_s),
    FIELD("rate_hz", beanair_daq, rate_hz),
    FIELD("ageing", beanair_daq, ageing),
    FIELD("math_ratio", beanair_daq, math_ratio),
    { 0 },
};

static const struct json_field channel_fields[] = {
    FIELD("enabled", beanair_channel, enabled),
    FIELD("offset", beanair_channel, offset),
    FIELD("ratio", beanair_channel, ratio),
    FIELD("calibrated", beanair_channel, calibrated),
    FIELD("calibrated_on.year", beanair_channel, calibrated_on.year),
    FIELD("calibrated_on.month", beanair_channel, calibrated_on.month),
    FIELD("calibrated_on.day", beanair_channel, calibrated_on.day),
    FIELD("calibrated_on.hour", beanair_channel, calibrated_on.hour),
    FIELD("calibrated_on.minute", beanair_channel, calibrated_on.minute),
    FIELD("calibrated_on.second", beanair_channel, calibrated_on.second),
    { 0 },
};

static const struct json_field alarm_fields[] = {
    FIELD("h1", beanair_channel, h1),
    FIELD("h2", beanair_channel, h2),
    FIELD("l1", beanair_channel, l1),
    FIELD("l2", beanair_channel, l2),
    { 0 },
};

static const struct json_field topic_fields[] = {
    FIELD("enabled", beanair_data_topic, enabled),
    FIELD("retain", beanair_data_topic, retain),
    FIELD("topic", beanair_data_topic, topic),
    { 0 },
};

static const struct json_field mqtt_fields[] = {
    FIELD("stopped", otac_state, stopped),
    FIELD("connection.client.keepalive_s", otac_state, connection.client.keepalive_s),
    FIELD("connection.client.protocol", otac_state, connection.client.protocol),
    FIELD("connection.client.generated", otac_state, connection.client.generated),
    FIELD("connection.client.id", otac_state, connection.client.id),
    FIELD("connection.own_protocol", otac_state, connection.own_protocol),
    FIELD("connection.own_broker", otac_state, connection.own_broker),
    FIELD("connection.broker.port", otac_state, connection.broker.port),
    FIELD("connection.broker.by_name", otac_state, connection.broker.by_name),
    FIELD("connection.broker.ipv4[0]", otac_state, connection.broker.ipv4[0]),
    FIELD("connection.broker.ipv4[1]", otac_state, connection.broker.ipv4[1]),
    FIELD("connection.broker.ipv4[2]", otac_state, connection.broker.ipv4[2]),
    FIELD("connection.broker.ipv4[3]", otac_state, connection.broker.ipv4[3]),
    FIELD("connection.broker.name", otac_state, connection.broker.name),
    FIELD("connection.own_login", otac_state, connection.own_login),
    FIELD("connection.login.has_username", otac_state, connection.login.has_username),
    FIELD("connection.login.has_password", otac_state, connection.login.has_password),
    FIELD("connection.login.username", otac_state, connection.login.username),
    FIELD("connection.login.password", otac_state, connection.login.password),
    FIELD("connection.will.enabled", otac_state, connection.will.enabled),
    FIELD("connection.will.retain", otac_state, connection.will.retain),
    FIELD("connection.will.qos", otac_state, connection.will.qos),
    FIELD("connection.will.topic", otac_state, connection.will.topic),
    FIELD("connection.will.message", otac_state, connection.will.message),
    FIELD("connection.otac.enabled", otac_state, connection.otac.enabled),
    FIELD("connection.otac.clean_session", otac_state, connection.otac.clean_session),
    FIELD("connection.otac.topic", otac_state, connection.otac.topic),
    { 0 },
};

/* Moves values one way or the other, so that the layout is written once. */
struct json_transfer {
    cJSON *to;
    const cJSON *from;
};

/*
 * `basis` is a hash of what in the file the group's values rest on. It is part of each key, so that
 * an edit there discards the group's changes together.
 */
static void transfer_group(const struct json_transfer *transfer, const char *group, uint64_t basis,
                           const struct json_field *fields, void *owner)
{
    char prefix[32];

    snprintf(prefix, sizeof prefix, "%s/%08" PRIx32 "/", group, (uint32_t)(basis ^ basis >> 32));
    if (transfer->to)
        json_fields_write(transfer->to, prefix, fields, owner);
    else
        json_fields_read(transfer->from, prefix, fields, owner);
}

static uint64_t hash_number(uint64_t hash, double number)
{
    char text[32];

    snprintf(text, sizeof text, "%.9g", number);
    return hash_text(hash, text);
}

/* A change of `remote_control` is the way back for a device that an OTAC has put out of reach. */
static uint64_t mqtt_basis(const struct wilow_plan *plan)
{
    uint64_t hash = hash_text(HASH_SEED, remote_control_names[plan->remote_control]);

    hash = hash_text(hash, plan->broker->url ?: "");
    hash = hash_text(hash, plan->broker->username ?: "");
    return hash_text(hash, plan->broker->password_file ?: "");
}

static void transfer_channel(const struct json_transfer *transfer, struct beanair_channel *channel,
                             const struct wilow_channel *planned, size_t id)
{
    uint64_t basis =
        hash_number(hash_text(HASH_SEED, CHANNEL_NAME(planned->source)), planned->scale);
    char group[16];

    snprintf(group, sizeof group, "channel%zu", id);
    transfer_group(transfer, group, basis, channel_fields, channel);
    for (size_t i = 0; i < ARRAY_SIZE(planned->alarm); i++)
        basis = hash_number(basis, planned->alarm[i]);
    transfer_group(transfer, group, basis, alarm_fields, channel);
}

static void transfer_state(const struct json_transfer *transfer, struct otac_state *state,
                           const struct wilow_plan *plan)
{
    transfer_group(transfer, "device", 0, device_fields, state);
    transfer_group(transfer, "daq", hash_text(HASH_SEED, wilow_mode_names[plan->mode]), daq_fields,
                   &state->daq);
    for (size_t id = 0; id < plan->channel_count; id++)
        transfer_channel(transfer, &state->channels[id], &plan->channels[id], id);
    transfer_group(transfer, "mqtt", mqtt_basis(plan), mqtt_fields, state);
    for (int topic = 0; topic < WILOW_DATA_TOPICS; topic++) {
        char group[16];

        snprintf(group, sizeof group, "topic%d", topic);
        transfer_group(transfer, group, mqtt_basis(plan), topic_fields, &state->topics[topic]);
    }
}

cJSON *otac_state_to_json(const struct otac_state *state, const struct wilow_plan *plan)
{
    struct json_transfer transfer = { .to = cJSON_CreateObject() };
    struct otac_state copy = *state;

    if (transfer.to)
        transfer_state(&transfer, &copy, plan);
    return transfer.to;
}

void otac_state_from_json(struct otac_state *state, const struct wilow_plan *plan,
                          const cJSON *json)
{
    transfer_state(&(struct json_transfer){ .from = json }, state, plan);
}

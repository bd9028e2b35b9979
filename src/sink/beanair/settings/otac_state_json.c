#include "otac_state.h"

#include <inttypes.h>
#include <math.h>

enum { KEY_SIZE = 80 };

struct state_field {
    const char *key;
    size_t offset;
    enum { FLAG, WHOLE, SIGNED, OCTET, REAL, TEXT } type;
};

#define FIELD(owner, member)                                                            \
    {                                                                                   \
#member, offsetof(struct owner, member),                                              \
            _Generic(((struct owner *)0)->member, bool: FLAG, uint32_t: WHOLE, int32_t: SIGNED, \
                     uint8_t: OCTET, float: REAL, char *: TEXT) \
    }

/* The members' names are the stored keys: renaming one changes the format. */
static const struct state_field device_fields[] = {
    FIELD(otac_state, system.locked),
    FIELD(otac_state, system.led),
    FIELD(otac_state, system.power_mode),
    FIELD(otac_state, system.diagnostic_ratio),
    FIELD(otac_state, system.listen_s),
    FIELD(otac_state, sensor.range_g),
    FIELD(otac_state, sensor.rate_hz),
    FIELD(otac_state, sensor.delay),
    FIELD(otac_state, sensor.threshold_mg),
    FIELD(otac_state, clock.zone_min),
    FIELD(otac_state, clock.ntp.port),
    FIELD(otac_state, clock.ntp.by_name),
    FIELD(otac_state, clock.ntp.ipv4[0]),
    FIELD(otac_state, clock.ntp.ipv4[1]),
    FIELD(otac_state, clock.ntp.ipv4[2]),
    FIELD(otac_state, clock.ntp.ipv4[3]),
    FIELD(otac_state, clock.ntp.name),
    FIELD(otac_state, strategy),
    { 0 },
};

static const struct state_field daq_fields[] = {
    FIELD(beanair_daq, mode),
    FIELD(beanair_daq, streaming),
    FIELD(beanair_daq, log),
    FIELD(beanair_daq, store_and_forward),
    FIELD(beanair_daq, transmit),
    FIELD(beanair_daq, stand_alone),
    FIELD(beanair_daq, cycle_s),
    FIELD(beanair_daq, tx_ratio),
    FIELD(beanair_daq, duration_s),
    FIELD(beanair_daq, rate_hz),
    FIELD(beanair_daq, ageing),
    FIELD(beanair_daq, math_ratio),
    { 0 },
};

static const struct state_field channel_fields[] = {
    FIELD(beanair_channel, enabled),
    FIELD(beanair_channel, offset),
    FIELD(beanair_channel, ratio),
    FIELD(beanair_channel, calibrated),
    FIELD(beanair_channel, calibrated_on.year),
    FIELD(beanair_channel, calibrated_on.month),
    FIELD(beanair_channel, calibrated_on.day),
    FIELD(beanair_channel, calibrated_on.hour),
    FIELD(beanair_channel, calibrated_on.minute),
    FIELD(beanair_channel, calibrated_on.second),
    { 0 },
};

static const struct state_field alarm_fields[] = {
    FIELD(beanair_channel, h1),
    FIELD(beanair_channel, h2),
    FIELD(beanair_channel, l1),
    FIELD(beanair_channel, l2),
    { 0 },
};

static const struct state_field topic_fields[] = {
    FIELD(beanair_data_topic, enabled),
    FIELD(beanair_data_topic, retain),
    FIELD(beanair_data_topic, topic),
    { 0 },
};

static const struct state_field mqtt_fields[] = {
    FIELD(otac_state, stopped),
    FIELD(otac_state, connection.client.keepalive_s),
    FIELD(otac_state, connection.client.protocol),
    FIELD(otac_state, connection.client.generated),
    FIELD(otac_state, connection.client.id),
    FIELD(otac_state, connection.own_broker),
    FIELD(otac_state, connection.broker.port),
    FIELD(otac_state, connection.broker.by_name),
    FIELD(otac_state, connection.broker.ipv4[0]),
    FIELD(otac_state, connection.broker.ipv4[1]),
    FIELD(otac_state, connection.broker.ipv4[2]),
    FIELD(otac_state, connection.broker.ipv4[3]),
    FIELD(otac_state, connection.broker.name),
    FIELD(otac_state, connection.own_login),
    FIELD(otac_state, connection.login.has_username),
    FIELD(otac_state, connection.login.has_password),
    FIELD(otac_state, connection.login.username),
    FIELD(otac_state, connection.login.password),
    FIELD(otac_state, connection.will.enabled),
    FIELD(otac_state, connection.will.retain),
    FIELD(otac_state, connection.will.qos),
    FIELD(otac_state, connection.will.topic),
    FIELD(otac_state, connection.will.message),
    FIELD(otac_state, connection.otac.enabled),
    FIELD(otac_state, connection.otac.clean_session),
    FIELD(otac_state, connection.otac.topic),
    { 0 },
};

/* Moves values one way or the other, so that the layout is written once. */
struct transfer {
    cJSON *to;
    const cJSON *from;
};

static cJSON *field_to_json(const struct state_field *field, const void *value)
{
    switch (field->type) {
    case FLAG:
        return cJSON_CreateBool(*(const bool *)value);
    case WHOLE:
        return cJSON_CreateNumber(*(const uint32_t *)value);
    case SIGNED:
        return cJSON_CreateNumber(*(const int32_t *)value);
    case OCTET:
        return cJSON_CreateNumber(*(const uint8_t *)value);
    case REAL:
        return cJSON_CreateNumber(*(const float *)value);
    default:
        return cJSON_CreateString(value);
    }
}

static void field_from_json(const struct state_field *field, void *value, const cJSON *item)
{
    double number = cJSON_GetNumberValue(item); /* NAN fails every test below */

    if (field->type == FLAG && cJSON_IsBool(item))
        *(bool *)value = cJSON_IsTrue(item);
    else if (field->type == WHOLE && number >= 0 && number <= BEANAIR_SEQUENCE_MAX)
        *(uint32_t *)value = (uint32_t)number;
    else if (field->type == SIGNED && fabs(number) <= INT16_MAX)
        *(int32_t *)value = (int32_t)number;
    else if (field->type == OCTET && number >= 0 && number <= UINT8_MAX)
        *(uint8_t *)value = (uint8_t)number;
    else if (field->type == REAL && isfinite(number))
        *(float *)value = (float)number;
    else if (field->type == TEXT && cJSON_IsString(item))
        snprintf(value, BEANAIR_TEXT_SIZE, "%s", item->valuestring);
}

/*
 * `basis` is a hash of what in the file the group's values rest on. It is part of each key, so that
 * an edit there discards the group's changes together.
 */
static void transfer_group(const struct transfer *transfer, const char *group, uint64_t basis,
                           const struct state_field *fields, void *owner)
{
    for (const struct state_field *field = fields; field->key; field++) {
        void *value = (char *)owner + field->offset;
        char key[KEY_SIZE];

        snprintf(key, sizeof key, "%s/%08" PRIx32 "/%s", group, (uint32_t)(basis ^ basis >> 32),
                 field->key);
        if (transfer->to)
            cJSON_AddItemToObject(transfer->to, key, field_to_json(field, value));
        else
            field_from_json(field, value, json_get(transfer->from, key));
    }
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

static void transfer_channel(const struct transfer *transfer, struct beanair_channel *channel,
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

static void transfer_state(const struct transfer *transfer, struct otac_state *state,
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
    struct transfer transfer = { .to = cJSON_CreateObject() };
    struct otac_state copy = *state;

    if (transfer.to)
        transfer_state(&transfer, &copy, plan);
    return transfer.to;
}

void otac_state_from_json(struct otac_state *state, const struct wilow_plan *plan,
                          const cJSON *json)
{
    transfer_state(&(struct transfer){ .from = json }, state, plan);
}

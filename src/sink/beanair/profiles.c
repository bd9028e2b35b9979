/* What a virtual Wilow says about itself: its profiles. */
#include "device.h"

#include <arpa/inet.h>

enum { STACK_VERSION = 0x10 };

/* Names one profile. `channel` counts where an id has several. */
struct slot {
    enum beanair_id id;
    uint32_t channel;
};

/* In the order of real devices. Returns how many there are. */
static size_t list_slots(const struct wilow *wilow, struct slot slots[BEANAIR_PROFILE_IDS_MAX])
{
    static const enum beanair_id order[] = {
        BEANAIR_GENERAL,     BEANAIR_DAQ,
        BEANAIR_SYSTEM,      BEANAIR_WIRELESS,
        BEANAIR_SENSOR,      BEANAIR_CHANNEL,
        BEANAIR_LOGGER,      BEANAIR_MQTT_STATUS,
        BEANAIR_MQTT_CLIENT, BEANAIR_MQTT_BROKER,
        BEANAIR_MQTT_LOGIN,  BEANAIR_MQTT_WILL,
        BEANAIR_MQTT_TOPIC,  BEANAIR_MQTT_OTAC_TOPIC,
        BEANAIR_CLOCK,
    };
    size_t count = 0;

    for (size_t i = 0; i < ARRAY_SIZE(order); i++) {
        bool each = order[i] == BEANAIR_CHANNEL || order[i] == BEANAIR_MQTT_TOPIC;

        if (order[i] == BEANAIR_MQTT_TOPIC)
            slots[count++] = (struct slot){ order[i], BEANAIR_STREAMING_CHANNEL };
        for (uint32_t channel = 0; channel < (each ? wilow->plan.channel_count : 1); channel++)
            slots[count++] = (struct slot){ order[i], channel };
    }
    return count;
}

static struct beanair_general general_profile(const struct wilow *wilow)
{
    struct slot slots[BEANAIR_PROFILE_IDS_MAX];
    struct beanair_general general = {
        .mac = wilow->plan.mac,
        .dhcp = true,
        .hardware = SETUP_HARDWARE,
        .software = SETUP_SOFTWARE,
        .stack = STACK_VERSION,
        .can_ldc = true,
        .can_stream = true,
        .can_shock = true,
        .profile_count = (uint32_t)list_slots(wilow, slots),
    };

    for (size_t i = 0; i < general.profile_count; i++)
        general.profile_ids[i] = (uint8_t)(slots[i].id > UINT8_MAX ? BEANAIR_MQTT : slots[i].id);
    return general;
}

/* The rate that the device can keep of one that was asked for. Only rows may tell the source's. */
static uint32_t true_rate(const struct wilow *wilow, uint32_t wish_hz)
{
    return wilow->announced_hz > 0 ? capture_rate(wish_hz, wilow->announced_hz) : wish_hz;
}

static struct beanair_daq daq_profile(const struct wilow *wilow)
{
    struct beanair_daq daq = wilow->setup.daq;

    daq.max_tx_ratio = SETUP_TX_RATIO_MAX;
    daq.max_rate_hz = true_rate(wilow, 0);
    daq.rate_hz = true_rate(wilow, daq.rate_hz);
    return daq;
}

static struct beanair_sensor sensor_profile(const struct wilow *wilow)
{
    struct beanair_sensor sensor = wilow->setup.sensor;

    sensor.rate_hz = true_rate(wilow, sensor.rate_hz);
    sensor.threshold_y_mg = sensor.threshold_z_mg = sensor.threshold_mg;
    return sensor;
}

static struct beanair_client client_profile(const struct uplink *uplink)
{
    struct beanair_client client = uplink->in_use.client;

    snprintf(client.id, BEANAIR_CLIENT_ID_MAX + 1, "%s", link_client_id(uplink->link));
    return client;
}

static struct beanair_server broker_profile(const struct broker_address *address)
{
    struct beanair_server server = { .port = address->port };

    server.by_name = inet_pton(AF_INET, address->host, server.ipv4) != 1;
    if (server.by_name)
        snprintf(server.name, sizeof server.name, "%s", address->host);
    return server;
}

static struct beanair_login login_profile(const struct broker_settings *broker)
{
    struct beanair_login login = {
        .has_username = broker->username,
        .has_password = broker->password || broker->password_file,
    };

    snprintf(login.username, sizeof login.username, "%s", broker->username ?: "");
    return login;
}

static struct beanair_data_topic topic_profile(const struct setup *setup, uint32_t channel)
{
    struct beanair_data_topic topic = setup->topics[MIN(channel, BEANAIR_TOPIC_STREAMING)];

    topic.network_id = BEANAIR_NETWORK_ID;
    topic.channel = channel;
    return topic;
}

static void describe_mqtt(const struct wilow *wilow, struct slot slot,
                          struct beanair_config *profile)
{
    const struct uplink *uplink = &wilow->uplink;

    if (slot.id == BEANAIR_MQTT_STATUS)
        profile->mqtt_status.state =
            wilow->setup.stopped ? BEANAIR_MQTT_STOPPED : BEANAIR_MQTT_CONNECTED;
    else if (slot.id == BEANAIR_MQTT_CLIENT)
        profile->client = client_profile(uplink);
    else if (slot.id == BEANAIR_MQTT_BROKER)
        profile->broker = broker_profile(&uplink->broker.address);
    else if (slot.id == BEANAIR_MQTT_LOGIN)
        profile->login = login_profile(&uplink->broker);
    else if (slot.id == BEANAIR_MQTT_WILL)
        profile->will = uplink->in_use.will;
    else if (slot.id == BEANAIR_MQTT_TOPIC)
        profile->topic = topic_profile(&wilow->setup, slot.channel);
    else
        profile->otac_topic = uplink->in_use.otac;
}

static struct beanair_config describe(const struct wilow *wilow, struct slot slot)
{
    struct beanair_config profile;

    memset(&profile, 0, sizeof profile); /* every member of the union */
    profile.mac = wilow->plan.mac;
    profile.id = slot.id;
    switch (slot.id) {
    case BEANAIR_GENERAL:
        profile.general = general_profile(wilow);
        break;
    case BEANAIR_DAQ:
        profile.daq = daq_profile(wilow);
        break;
    case BEANAIR_SYSTEM:
        profile.system = wilow->setup.system;
        profile.system.power_source = BEANAIR_EXTERNAL;
        break;
    case BEANAIR_WIRELESS: /* there is no radio */
        break;
    case BEANAIR_SENSOR:
        profile.sensor = sensor_profile(wilow);
        break;
    case BEANAIR_CHANNEL:
        profile.channel = wilow->setup.channels[slot.channel];
        break;
    case BEANAIR_LOGGER:
        profile.logger = logger_profile(&wilow->logger);
        break;
    case BEANAIR_CLOCK:
        profile.clock = wilow->setup.clock;
        break;
    default:
        describe_mqtt(wilow, slot, &profile);
    }
    return profile;
}

void profiles_update(struct wilow *wilow)
{
    struct slot slots[BEANAIR_PROFILE_IDS_MAX];
    size_t count = uplink_is_up(&wilow->uplink) ? list_slots(wilow, slots) : 0;

    if (wilow->tap.device)
        wilow->announced_hz = acquirer_source_rate(&wilow->acquirer, wilow->tap.device);
    for (size_t i = 0; i < count; i++) {
        struct beanair_config profile = describe(wilow, slots[i]);
        uint8_t frame[BEANAIR_CONFIG_MAX];
        int size = beanair_profile_encode(frame, sizeof frame, &profile);
        uint64_t hash = hash_bytes(HASH_SEED, frame, MAX(size, 0));

        if (size > 0 && hash != wilow->announced[i])
            uplink_say(&wilow->uplink, BEANAIR_TOPIC(profile.mac, BEANAIR_TOPIC_CREATE), frame,
                       size);
        wilow->announced[i] = hash;
    }
}

void profiles_send_all(struct wilow *wilow)
{
    memset(wilow->announced, 0, sizeof wilow->announced);
    profiles_update(wilow);
}

void profiles_owe(struct wilow *wilow, const struct beanair_config *otac)
{
    struct slot slots[BEANAIR_PROFILE_IDS_MAX];
    struct slot owed = { otac->id == BEANAIR_MQTT_START ? BEANAIR_MQTT_STATUS : otac->id };
    size_t count = list_slots(wilow, slots);

    if (otac->id == BEANAIR_CHANNEL)
        owed.channel = otac->channel.id;
    if (otac->id == BEANAIR_MQTT_TOPIC)
        owed.channel = otac->topic.channel;
    for (size_t i = 0; i < count; i++)
        if (slots[i].id == owed.id && slots[i].channel == owed.channel)
            wilow->announced[i] = 0;
}

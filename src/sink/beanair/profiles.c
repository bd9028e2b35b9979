/* What a virtual Wilow says about itself: its profiles. */
#include "device.h"

#include <arpa/inet.h>

enum { STACK_VERSION = 0x10 };

struct profile_list {
    size_t count;
    struct beanair_config items[BEANAIR_PROFILE_IDS_MAX];
};

static struct beanair_general general_profile(uint64_t mac, const struct profile_list *list)
{
    struct beanair_general general = {
        .mac = mac,
        .dhcp = true,
        .hardware = WILOW_HARDWARE,
        .software = WILOW_SOFTWARE,
        .stack = STACK_VERSION,
        .can_ldc = true,
        .can_stream = true,
        .can_shock = true,
        .profile_count = (uint32_t)list->count,
    };

    for (size_t i = 0; i < list->count; i++)
        general.profile_ids[i] =
            (uint8_t)(list->items[i].id > UINT8_MAX ? BEANAIR_MQTT : list->items[i].id);
    return general;
}

/* The rate that the device can keep of one that was asked for. Only rows may tell the source's. */
static uint32_t true_rate(const struct wilow *wilow, uint32_t wish_hz)
{
    return wilow->announced_hz > 0 ? capture_rate(wish_hz, wilow->announced_hz) : wish_hz;
}

static struct beanair_daq daq_profile(const struct wilow *wilow)
{
    struct beanair_daq daq = wilow->state.daq;

    daq.max_tx_ratio = WILOW_TX_RATIO_MAX;
    daq.max_rate_hz = true_rate(wilow, 0);
    daq.rate_hz = true_rate(wilow, daq.rate_hz);
    return daq;
}

static struct beanair_sensor sensor_profile(const struct wilow *wilow)
{
    struct beanair_sensor sensor = wilow->state.sensor;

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

static struct beanair_data_topic topic_profile(const struct otac_state *state, uint32_t channel)
{
    struct beanair_data_topic topic = state->topics[MIN(channel, BEANAIR_TOPIC_STREAMING)];

    topic.network_id = BEANAIR_NETWORK_ID;
    topic.channel = channel;
    return topic;
}

static struct beanair_config *add(struct profile_list *list, enum beanair_id id)
{
    assert(list->count < ARRAY_SIZE(list->items));
    list->items[list->count].id = id;
    return &list->items[list->count++];
}

/*
 * In the order of real devices. There are none while the link is down: it gets all when it is up.
 */
static void list_profiles(const struct wilow *wilow, struct profile_list *list)
{
    const struct otac_state *state = &wilow->state;
    const struct uplink *uplink = &wilow->uplink;
    struct beanair_system system = state->system;

    memset(list, 0, sizeof *list); /* every member of the unions */
    if (!uplink_is_up(uplink))
        return;
    system.power_source = BEANAIR_EXTERNAL;
    add(list, BEANAIR_GENERAL);
    add(list, BEANAIR_DAQ)->daq = daq_profile(wilow);
    add(list, BEANAIR_SYSTEM)->system = system;
    add(list, BEANAIR_WIRELESS); /* empty, as there is no radio */
    add(list, BEANAIR_SENSOR)->sensor = sensor_profile(wilow);
    for (uint32_t id = 0; id < wilow->plan.channel_count; id++)
        add(list, BEANAIR_CHANNEL)->channel = state->channels[id];
    add(list, BEANAIR_LOGGER)->logger = logger_profile(&wilow->logger);
    add(list, BEANAIR_MQTT_STATUS)->mqtt_status.state =
        state->stopped ? BEANAIR_MQTT_STOPPED : BEANAIR_MQTT_CONNECTED;
    add(list, BEANAIR_MQTT_CLIENT)->client = client_profile(uplink);
    add(list, BEANAIR_MQTT_BROKER)->broker = broker_profile(&uplink->broker.address);
    add(list, BEANAIR_MQTT_LOGIN)->login = login_profile(&uplink->broker);
    add(list, BEANAIR_MQTT_WILL)->will = uplink->in_use.will;
    add(list, BEANAIR_MQTT_TOPIC)->topic = topic_profile(state, BEANAIR_STREAMING_CHANNEL);
    for (uint32_t id = 0; id < wilow->plan.channel_count; id++)
        add(list, BEANAIR_MQTT_TOPIC)->topic = topic_profile(state, id);
    add(list, BEANAIR_MQTT_OTAC_TOPIC)->otac_topic = uplink->in_use.otac;
    add(list, BEANAIR_CLOCK)->clock = state->clock;
    list->items[0].general = general_profile(wilow->plan.mac, list);
}

void profiles_update(struct wilow *wilow)
{
    uint64_t mac = wilow->plan.mac;
    struct profile_list list;

    if (wilow->tap.device)
        wilow->announced_hz = acquirer_source_rate(&wilow->acquirer, wilow->tap.device);
    list_profiles(wilow, &list);
    for (size_t i = 0; i < list.count; i++) {
        uint8_t frame[BEANAIR_CONFIG_MAX];
        uint64_t hash;
        int size;

        list.items[i].mac = mac;
        size = beanair_profile_encode(frame, sizeof frame, &list.items[i]);
        assert(size > 0);
        hash = hash_bytes(HASH_SEED, frame, size);
        if (hash != wilow->announced[i])
            uplink_say(&wilow->uplink, BEANAIR_TOPIC(mac, BEANAIR_TOPIC_CREATE), frame, size);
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
    enum beanair_id id = otac->id == BEANAIR_MQTT_START ? BEANAIR_MQTT_STATUS : otac->id;
    struct profile_list list;

    list_profiles(wilow, &list);
    for (size_t i = 0; i < list.count; i++)
        if (list.items[i].id == id &&
            beanair_config_channel(&list.items[i]) == beanair_config_channel(otac))
            wilow->announced[i] = 0;
}

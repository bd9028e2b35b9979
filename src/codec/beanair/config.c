/* Profiles and OTACs. */
#include "layout.h"

#include "codec/beanair_config.h"

const char *const beanair_mode_names[] = {
    "commissioning", "ldc", "streaming", "alarm", "set", "shock", NULL,
};
const char *const beanair_streaming_names[] = { "continuous", "one-shot", "burst", NULL };
const char *const beanair_strategy_names[] = {
    "stop",
    "keep-acquiring",
    "commission",
    "download-erase-restart",
    "download-commission",
    "download-erase-commission",
    NULL,
};
const char *const beanair_log_action_names[] = {
    "download",       "commission-download",
    "download-erase", "commission-download-erase",
    "cancel",         "erase",
    "stop",           NULL,
};

// clang-format off
static const char *const power_names[] = {
    "active", "", "sleep", "", "standby, battery low", "standby", NULL,
};
static const char *const source_names[] = { "external", "battery", "harvester", NULL };
static const char *const security_names[] = { "open", "WEP", "WPA", "WPA2", NULL };
static const char *const unit_names[] = { "mg", "degree", NULL };
static const char *const status_names[] = {
    "not initialized", "initializing", "ready", "download only", "logging", "stopped", "failed",
    "erasing", "empty", "", "", "", "", "", "", "full", "downloading", "cancelled", "downloaded",
    "stand-alone", NULL,
};
static const char *const answer_names[] = { "ack", "nack", NULL };
static const char *const part_names[] = { "first", "data", NULL };
static const char *const state_names[] = {
    "waiting for a socket", "waiting for the network", "stopped", "connecting", "connected",
    "disconnecting", "stopped by bad settings", "", "connected", NULL,
};
static const char *const connack_names[] = {
    "accepted", "protocol refused", "client id refused", "unavailable", "bad login",
    "not authorized", NULL,
};
static const char *const protocol_names[] = { "3.1", "3.1.1", NULL };

static const struct wire_field no_fields[] = { END };

#define STRUCT struct beanair_general
static const struct wire_field general_profile[] = {
    FILL(1, 0x01),
    ZEROS(1),
    MAC(mac),
    ZEROS(1),
    BOOL(dhcp),
    IPV4(ipv4),
    ZEROS(2),
    VERSION(hardware),
    VERSION(software),
    VERSION(stack),
    BITMAP,
    FLAG(can_ldc, 0x01),
    FLAG(can_stream, 0x02),
    FLAG(can_shock, 0x04),
    UINT(profile_count, 1),
    BYTES(profile_ids, BEANAIR_PROFILE_IDS_MAX),
    END,
};
#undef STRUCT

#define STRUCT struct beanair_daq
static const struct wire_field daq_head[] = {
    UINT(mode, 1, NAMED(1, beanair_mode_names)),
    BITMAP,
    FLAG(log, 0x01),
    FLAG(store_and_forward, 0x02),
    BITS(streaming, 0x1C, NAMED(1, beanair_streaming_names)),
    FLAG(transmit, 0x20),
    FLAG(stand_alone, 0x40),
    ZEROS(3),
    UINT(cycle_s, 3),
    END,
};

static const struct wire_field daq_tail[] = {
    UINT(rate_hz, 3),
    ZEROS(3),
    UINT(ageing, 2),
    UINT(math_ratio, 2),
    END,
};

static const struct wire_field daq_profile[] = {
    INCLUDE(daq_head),
    UINT(max_tx_ratio, 1),
    UINT(tx_ratio, 1),
    UINT(duration_s, 3),
    UINT(max_rate_hz, 3),
    INCLUDE(daq_tail),
    END,
};

static const struct wire_field daq_otac[] = {
    INCLUDE(daq_head),
    UINT(tx_ratio, 1),
    UINT(duration_s, 3),
    INCLUDE(daq_tail),
    END,
};
#undef STRUCT

#define STRUCT struct beanair_system
static const struct wire_field system_profile[] = {
    BITMAP,
    FLAG(locked, 0x01),
    FLAG(led, 0x02),
    BITMAP,
    BITS(power_mode, 0x0F, NAMED(1, power_names)),
    BITS(power_source, 0xF0, NAMED(1, source_names)),
    UINT(diagnostic_ratio, 1),
    UINT(listen_s, 2),
    END,
};

static const struct wire_field system_otac[] = {
    BITMAP,
    FLAG(locked, 0x01),
    FLAG(led, 0x02),
    UINT(power_mode, 1, NAMED(1, power_names)),
    UINT(diagnostic_ratio, 1),
    UINT(listen_s, 2),
    END,
};
#undef STRUCT

#define STRUCT struct beanair_wireless
static const struct wire_field wireless_profile[] = {
    FILL(1, 0x01),
    UINT(security, 1, NAMED(0, security_names)),
    TEXT(ssid, 30),
    ZEROS(2),
    END,
};
#undef STRUCT

#define STRUCT struct beanair_sensor
const struct wire_field sensor_profile_layout[] = {
    UINT(channel_count, 1),
    UINT(device_type, 1, NAMED(1, beanair_device_names)),
    UINT(range_set, 1),
    UINT(range_g, 2),
    UINT(rate_set, 1),
    UINT(rate_hz, 2),
    UINT(delay, 2),
    ZEROS(1),
    UINT(threshold_mg, 2),
    UINT(threshold_y_mg, 2),
    UINT(threshold_z_mg, 2),
    END,
};

static const struct wire_field sensor_otac[] = {
    UINT(range_g, 2),
    UINT(rate_hz, 2),
    UINT(delay, 1),
    ZEROS(1),
    UINT(threshold_mg, 2),
    ZEROS(4),
    END,
};
#undef STRUCT

#define STRUCT struct beanair_channel
static const struct wire_field thresholds[] = { FLOAT(h1), FLOAT(h2), FLOAT(l1), FLOAT(l2), END };
static const struct wire_field calibration[] = { FLOAT(offset), FLOAT(ratio), ZEROS(16), END };

const struct wire_field channel_profile_layout[] = {
    UINT(id, 1, NAMED(0, beanair_channel_names)),
    UINT(range, 1),
    INCLUDE(thresholds),
    BITMAP,
    FLAG(enabled, 0x01),
    FLAG(calibrated, 0x02),
    DATE(calibrated_on, date_layout),
    INCLUDE(calibration),
    UINT(unit, 1, NAMED(BEANAIR_UNIT_MG, unit_names)),
    END,
};

static const struct wire_field channel_otac[] = {
    UINT(id, 1, NAMED(0, beanair_channel_names)),
    BITMAP,
    FLAG(enabled, 0x01),
    FLAG(set_alarms, 0x02),
    FLAG(set_calibration, 0x04),
    INCLUDE(thresholds),
    INCLUDE(calibration),
    END,
};
#undef STRUCT

#define STRUCT struct beanair_server
static const struct wire_field address[] = { UINT(port, 2), BOOL(by_name), IPV4(ipv4), END };
static const struct wire_field ntp_server[] = { INCLUDE(address), TEXT(name, BEANAIR_NTP_NAME_MAX), END };
static const struct wire_field broker[] = { INCLUDE(address), TEXT(name, BEANAIR_TEXT_MAX), END };
#undef STRUCT

#define STRUCT struct beanair_clock
static const struct wire_field clock_otac[] = {
    INT(zone_min, 2),
    ZEROS(5),
    GROUP(ntp, struct beanair_server, ntp_server),
    END,
};

static const struct wire_field clock_profile[] = { INCLUDE(clock_otac), ZEROS(1), END };
#undef STRUCT

#define STRUCT struct beanair_logger
static const struct wire_field logger_profile[] = {
    UINT(status, 1, NAMED(1, status_names)),
    UINT(strategy, 1, NAMED(1, beanair_strategy_names)),
    UINT(action, 1, NAMED(1, beanair_log_action_names)),
    ZEROS(4),
    UINT(free, 1),
    END,
};

static const struct wire_field logger_otac[] = {
    UINT(strategy, 1, NAMED(1, beanair_strategy_names)),
    UINT(action, 1, NAMED(1, beanair_log_action_names)),
    UINT(first_file, 2),
    END,
};
#undef STRUCT

#define STRUCT struct beanair_log_reply
static const struct wire_field log_reply_otac[] = {
    UINT(answer, 1, NAMED(1, answer_names)),
    UINT(file, 2),
    UINT(part, 1, NAMED(1, part_names)),
    END,
};
#undef STRUCT

#define STRUCT struct beanair_mqtt_status
static const struct wire_field mqtt_status_profile[] = {
    UINT(state, 1, NAMED(0, state_names)),
    UINT(connack, 1, NAMED(0, connack_names)),
    END,
};
#undef STRUCT

#define STRUCT struct beanair_client
static const struct wire_field client[] = {
    UINT(keepalive_s, 2),
    ROW(FIELD_UINT, uint32_t, protocol, "version", .size = 1,
        NAMED(BEANAIR_PROTOCOL_31, protocol_names)),
    BOOL(generated),
    TEXT(id, BEANAIR_CLIENT_ID_MAX),
    END,
};
#undef STRUCT

#define STRUCT struct beanair_login
static const struct wire_field user[] = {
    BOOL(has_username),
    BOOL(has_password),
    TEXT(username, BEANAIR_TEXT_MAX),
    END,
};

static const struct wire_field login_profile[] = { INCLUDE(user), ZEROS(1 + BEANAIR_TEXT_MAX), END };
static const struct wire_field login_otac[] = { INCLUDE(user), SECRET(password, BEANAIR_TEXT_MAX), END };
#undef STRUCT

#define STRUCT struct beanair_will
static const struct wire_field will[] = {
    BOOL(enabled),
    BOOL(retain),
    UINT(qos, 1),
    TEXT(topic, BEANAIR_TEXT_MAX),
    TEXT(message, BEANAIR_TEXT_MAX),
    END,
};
#undef STRUCT

#define STRUCT struct beanair_data_topic
static const struct wire_field topic_head[] = {
    UINT_BE(network_id, 2),
    UINT(channel, 1, NAMED(0, beanair_channel_names)),
    BOOL(enabled),
    BOOL(retain),
    END,
};

static const struct wire_field topic_profile[] = {
    INCLUDE(topic_head),
    TEXT(topic, BEANAIR_TEXT_MAX, .gap = 5),
    END,
};

static const struct wire_field topic_otac[] = { INCLUDE(topic_head), TEXT(topic, BEANAIR_TEXT_MAX), END };
#undef STRUCT

#define STRUCT struct beanair_otac_topic
static const struct wire_field otac_topic[] = {
    BOOL(enabled),
    BOOL(clean_session),
    TEXT(topic, BEANAIR_TEXT_MAX),
    END,
};
#undef STRUCT

struct config_form {
    enum beanair_id id;
    const char *name;
    const struct wire_field *layout;
};

static const struct config_form profiles[] = {
    { BEANAIR_GENERAL,         "general",         general_profile },
    { BEANAIR_DAQ,             "daq",             daq_profile },
    { BEANAIR_SYSTEM,          "system",          system_profile },
    { BEANAIR_WIRELESS,        "wireless",        wireless_profile },
    { BEANAIR_SENSOR,          "sensor",          sensor_profile_layout },
    { BEANAIR_CHANNEL,         "channel",         channel_profile_layout },
    { BEANAIR_CLOCK,           "clock",           clock_profile },
    { BEANAIR_LOGGER,          "logger",          logger_profile },
    { BEANAIR_MQTT_STATUS,     "mqtt_status",     mqtt_status_profile },
    { BEANAIR_MQTT_CLIENT,     "mqtt_client",     client },
    { BEANAIR_MQTT_BROKER,     "mqtt_broker",     broker },
    { BEANAIR_MQTT_LOGIN,      "mqtt_login",      login_profile },
    { BEANAIR_MQTT_WILL,       "mqtt_will",       will },
    { BEANAIR_MQTT_TOPIC,      "mqtt_topic",      topic_profile },
    { BEANAIR_MQTT_OTAC_TOPIC, "mqtt_otac_topic", otac_topic },
    { 0 },
};

static const struct config_form otacs[] = {
    { BEANAIR_DAQ,             "daq",             daq_otac },
    { BEANAIR_SYSTEM,          "system",          system_otac },
    { BEANAIR_SENSOR,          "shock",           sensor_otac },
    { BEANAIR_CHANNEL,         "channel",         channel_otac },
    { BEANAIR_CLOCK,           "clock",           clock_otac },
    { BEANAIR_LOGGER,          "logger",          logger_otac },
    { BEANAIR_LOG_REPLY,       "log_reply",       log_reply_otac },
    { BEANAIR_RESET,           "reset",           no_fields },
    { BEANAIR_NO_MORE,         "no_more",         no_fields },
    { BEANAIR_SEND_PROFILES,   "profiles",        no_fields },
    { BEANAIR_MQTT_START,      "mqtt_start",      no_fields },
    { BEANAIR_MQTT_RESTART,    "mqtt_restart",    no_fields },
    { BEANAIR_MQTT_STOP,       "mqtt_stop",       no_fields },
    { BEANAIR_MQTT_CLIENT,     "mqtt_client",     client },
    { BEANAIR_MQTT_BROKER,     "mqtt_broker",     broker },
    { BEANAIR_MQTT_LOGIN,      "mqtt_login",      login_otac },
    { BEANAIR_MQTT_WILL,       "mqtt_will",       will },
    { BEANAIR_MQTT_TOPIC,      "mqtt_topic",      topic_otac },
    { BEANAIR_MQTT_OTAC_TOPIC, "mqtt_otac_topic", otac_topic },
    { 0 },
};
// clang-format on

/* Where every member of the union in struct beanair_config is. */
#define FIELDS(config) (&(config)->general)

/* The last, empty form if there is none of that id. */
static const struct config_form *find_form(const struct config_form *form, enum beanair_id id)
{
    while (form->name && form->id != id)
        form++;
    return form;
}

static size_t id_size(enum beanair_id id)
{
    return id >> 8 == BEANAIR_MQTT ? 2 : 1;
}

static int read_body(struct beanair_config *config, const struct config_form *forms,
                     struct reader *in)
{
    const struct config_form *form;

    config->id = read_u8(in);
    if (config->id == BEANAIR_MQTT && in->left)
        config->id = BEANAIR_MQTT << 8 | read_u8(in);
    if (in->overrun || config->id == BEANAIR_MQTT)
        return -EBADMSG;
    form = find_form(forms, config->id);
    return form->layout ? layout_read(form->layout, FIELDS(config), in) : -ENOMSG;
}

static size_t body_size(const struct config_form *form)
{
    return id_size(form->id) + layout_size(form->layout);
}

static int write_body(struct writer *out, const struct config_form *form,
                      const struct beanair_config *config)
{
    write_be(out, form->id, id_size(form->id));
    layout_write(form->layout, FIELDS(config), out);
    return writer_finish(out);
}

int beanair_profile_decode(struct beanair_config *profile, const void *bytes, size_t size)
{
    struct reader in = reader_over(bytes, size);
    int r;

    memset(profile, 0, sizeof *profile);
    r = envelope_read(&in, &profile->mac);
    return r < 0 ? r : read_body(profile, profiles, &in);
}

int beanair_profile_encode(void *buffer, size_t capacity, const struct beanair_config *profile)
{
    struct writer out = writer_over(buffer, capacity);
    const struct config_form *form = find_form(profiles, profile->id);

    if (!form->layout)
        return -ENOMSG;
    envelope_write(&out, profile->mac, body_size(form));
    return write_body(&out, form, profile);
}

int beanair_otac_decode(struct beanair_config *otac, const void *bytes, size_t size)
{
    struct reader in = reader_over(bytes, size);
    size_t length;
    bool is_cut;
    int r;

    memset(otac, 0, sizeof *otac);
    otac->mac = read_u64be(&in);
    if (otac->mac >> 32 == UINT32_MAX)
        otac->mac = BEANAIR_MULTICAST;
    length = read_u8(&in);
    is_cut = length > in.left;
    in.left = MIN(in.left, length);
    r = read_body(otac, otacs, &in);
    return is_cut ? -EBADMSG : r;
}

int beanair_otac_encode(void *buffer, size_t capacity, const struct beanair_config *otac)
{
    struct writer out = writer_over(buffer, capacity);
    const struct config_form *form = find_form(otacs, otac->id);

    if (!form->layout)
        return -ENOMSG;
    write_u64be(&out, otac->mac);
    write_u8(&out, body_size(form));
    return write_body(&out, form, otac);
}

int beanair_config_channel(const struct beanair_config *config)
{
    if (config->id == BEANAIR_CHANNEL)
        return (int)config->channel.id;
    return config->id == BEANAIR_MQTT_TOPIC ? (int)config->topic.channel : -1;
}

const char *beanair_profile_name(enum beanair_id id)
{
    return find_form(profiles, id)->name;
}

const char *beanair_otac_name(enum beanair_id id)
{
    return find_form(otacs, id)->name;
}

static cJSON *to_json(const struct config_form *forms, const struct beanair_config *config)
{
    const struct wire_field *layout = find_form(forms, config->id)->layout;

    return layout ? layout_to_json(layout, FIELDS(config), cJSON_CreateObject()) : NULL;
}

cJSON *beanair_profile_to_json(const struct beanair_config *profile)
{
    return to_json(profiles, profile);
}

cJSON *beanair_otac_to_json(const struct beanair_config *otac)
{
    return to_json(otacs, otac);
}

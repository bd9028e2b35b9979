/*
 * A Wilow's settings. It reports them in profiles and takes changes in OTACs ("over the air
 * configuration"). A profile and its OTAC share an id and a struct; a member that only one of them
 * carries says so, and decodes as zero from the other. The conventions are those of beanair.h.
 *
 * Decoding checks a frame's form, not its values: a member may be outside its enum.
 */
#pragma once

#include "codec/beanair.h"

#define BEANAIR_MULTICAST UINT64_MAX

enum { BEANAIR_CONFIG_MAX = 128 }; /* bytes in the largest profile or OTAC */

enum beanair_id {
    BEANAIR_GENERAL = 0x02, /* profile only */
    BEANAIR_DAQ = 0x10,
    BEANAIR_SYSTEM = 0x21,
    BEANAIR_WIRELESS = 0x31, /* profile only */
    BEANAIR_SENSOR = 0x42,   /* as an OTAC, shock detection */
    BEANAIR_CHANNEL = 0x82,
    BEANAIR_CLOCK = 0x91,
    BEANAIR_LOG_REPLY = 0x92, /* OTAC only */
    BEANAIR_RESET = 0xAB,     /* OTAC only, with no fields, like the next two */
    BEANAIR_NO_MORE = 0xAC,
    BEANAIR_SEND_PROFILES = 0xAD,
    BEANAIR_LOGGER = 0xD0,

    /* The MQTT module's ids are two bytes, of which the first is this. */
    BEANAIR_MQTT = 0x90,
    BEANAIR_MQTT_START = 0x9000, /* OTAC only, with no fields, like the next two */
    BEANAIR_MQTT_RESTART = 0x9001,
    BEANAIR_MQTT_STOP = 0x9002,
    BEANAIR_MQTT_STATUS = 0x9002, /* profile only */
    BEANAIR_MQTT_CLIENT = 0x9003,
    BEANAIR_MQTT_BROKER = 0x9004,
    BEANAIR_MQTT_LOGIN = 0x9005,
    BEANAIR_MQTT_WILL = 0x9006,
    BEANAIR_MQTT_TOPIC = 0x9007,
    BEANAIR_MQTT_OTAC_TOPIC = 0x9008,
};

enum { BEANAIR_PROFILE_IDS_MAX = 26 };

struct beanair_general {
    uint64_t mac;
    bool dhcp;
    uint8_t ipv4[4];
    uint32_t hardware, software, stack; /* versions: 0x29 is V2R9 */
    bool can_ldc, can_stream, can_shock;
    uint32_t profile_count;
    uint8_t profile_ids[BEANAIR_PROFILE_IDS_MAX]; /* the first byte of each id, this one's too */
};

/* Not the numbering of enum beanair_frame_type. */
enum beanair_mode {
    BEANAIR_MODE_COMMISSIONING = 1,
    BEANAIR_MODE_LDC,
    BEANAIR_MODE_STREAMING,
    BEANAIR_MODE_ALARM,
    BEANAIR_MODE_SET,
    BEANAIR_MODE_SHOCK,
};

enum beanair_streaming { BEANAIR_CONTINUOUS = 1, BEANAIR_ONE_SHOT, BEANAIR_BURST };

struct beanair_daq {
    uint32_t mode;
    uint32_t streaming; /* enum beanair_streaming, or 0 in another mode */
    bool log, store_and_forward, transmit, stand_alone;
    uint32_t cycle_s, tx_ratio, duration_s, rate_hz;
    uint32_t ageing;                    /* of store and forward; 65535 is "roll over" */
    uint32_t math_ratio;                /* acquisition cycles to each math result */
    uint32_t max_tx_ratio, max_rate_hz; /* profile only */
};

enum beanair_power_mode {
    BEANAIR_ACTIVE = 1,
    BEANAIR_SLEEP = 3,
    BEANAIR_LOW_BATTERY = 5, /* profile only, like the next */
    BEANAIR_STANDBY,
};

enum beanair_power_source { BEANAIR_EXTERNAL = 1, BEANAIR_BATTERY, BEANAIR_HARVESTER };

struct beanair_system {
    bool locked, led;
    uint32_t power_mode;
    uint32_t power_source;     /* profile only */
    uint32_t diagnostic_ratio; /* acquisition cycles to each diagnostic */
    uint32_t listen_s;
};

struct beanair_wireless {
    uint32_t security;            /* open, WEP, WPA, WPA2 */
    char ssid[BEANAIR_TEXT_SIZE]; /* 30 bytes at most */
};

struct beanair_sensor {
    uint32_t channel_count, device_type; /* profile only */
    uint32_t range_set, rate_set;        /* profile only: 1 is 2 to 16 g, and 25 to 1600 Hz */
    uint32_t range_g, rate_hz, delay, threshold_mg; /* of shock detection */
    uint32_t threshold_y_mg, threshold_z_mg;        /* profile only: real devices repeat it */
};

enum beanair_unit { BEANAIR_UNIT_MG = 7, BEANAIR_UNIT_DEGREE };

struct beanair_channel {
    uint32_t id;
    bool enabled;
    float h1, h2, l1, l2; /* alarm thresholds, from highest to lowest */
    float offset, ratio;
    bool set_alarms, set_calibration; /* OTAC only: which of the above count */
    uint32_t range, unit;             /* profile only, like the rest */
    bool calibrated;
    struct beanair_date calibrated_on;
};

/* An NTP server or a broker. */
struct beanair_server {
    uint32_t port;
    bool by_name;
    uint8_t ipv4[4];
    char name[BEANAIR_TEXT_SIZE];
};

enum { BEANAIR_NTP_NAME_MAX = 30 };

struct beanair_clock {
    int32_t zone_min;
    struct beanair_server ntp;
};

/* The gap is the document's: it counts on in decimal digits. */
enum beanair_log_status {
    BEANAIR_LOG_NOT_INITIALIZED = 0x01,
    BEANAIR_LOG_INITIALIZING,
    BEANAIR_LOG_READY,
    BEANAIR_LOG_DOWNLOAD_ONLY,
    BEANAIR_LOG_LOGGING,
    BEANAIR_LOG_STOPPED,
    BEANAIR_LOG_FAILED,
    BEANAIR_LOG_ERASING,
    BEANAIR_LOG_EMPTY,
    BEANAIR_LOG_FULL = 0x10,
    BEANAIR_LOG_DOWNLOADING,
    BEANAIR_LOG_CANCELLED,
    BEANAIR_LOG_DOWNLOADED,
    BEANAIR_LOG_STAND_ALONE,
};

/* What a device does when its datalogger is full, besides logging no more. */
enum beanair_strategy {
    BEANAIR_FULL_STOP = 1,
    BEANAIR_FULL_KEEP_ACQUIRING,
    BEANAIR_FULL_COMMISSION,
    BEANAIR_FULL_DOWNLOAD_ERASE_RESTART,
    BEANAIR_FULL_DOWNLOAD_COMMISSION,
    BEANAIR_FULL_DOWNLOAD_ERASE_COMMISSION,
};

enum beanair_log_action {
    BEANAIR_DO_DOWNLOAD = 1,
    BEANAIR_DO_COMMISSION_DOWNLOAD,
    BEANAIR_DO_DOWNLOAD_ERASE,
    BEANAIR_DO_COMMISSION_DOWNLOAD_ERASE,
    BEANAIR_DO_CANCEL,
    BEANAIR_DO_ERASE,
    BEANAIR_DO_STOP_LOGGING,
};

struct beanair_logger {
    uint32_t strategy, action;
    uint32_t first_file;   /* OTAC only */
    uint32_t status, free; /* profile only; `free` is up to BEANAIR_FREE_MAX */
};

enum beanair_answer { BEANAIR_ACK = 1, BEANAIR_NACK };
enum beanair_log_part { BEANAIR_LOG_FIRST = 1, BEANAIR_LOG_DATA };

struct beanair_log_reply {
    uint32_t answer, file, part;
};

enum beanair_mqtt_state {
    BEANAIR_MQTT_STOPPED = 2,
    BEANAIR_MQTT_CONNECTING,
    BEANAIR_MQTT_DISCONNECTING = 5,
    BEANAIR_MQTT_BAD_SETTINGS,
    BEANAIR_MQTT_CONNECTED = 8, /* as real devices have it; the document says 4 */
};

struct beanair_mqtt_status {
    uint32_t state, connack;
};

enum { BEANAIR_CLIENT_ID_MAX = 23 };
enum beanair_protocol { BEANAIR_PROTOCOL_31 = 3, BEANAIR_PROTOCOL_311 }; /* versions of MQTT */

struct beanair_client {
    uint32_t keepalive_s, protocol;
    bool generated;
    char id[BEANAIR_TEXT_SIZE];
};

struct beanair_login {
    bool has_username, has_password;
    char username[BEANAIR_TEXT_SIZE];
    char password[BEANAIR_TEXT_SIZE]; /* OTAC only: never in our profiles, and never in JSON */
};

struct beanair_will {
    bool enabled, retain;
    uint32_t qos;
    char topic[BEANAIR_TEXT_SIZE], message[BEANAIR_TEXT_SIZE];
};

enum { BEANAIR_STREAMING_CHANNEL = 250 };

struct beanair_data_topic {
    uint32_t network_id;
    uint32_t channel; /* or BEANAIR_STREAMING_CHANNEL */
    bool enabled, retain;
    char topic[BEANAIR_TEXT_SIZE];
};

struct beanair_otac_topic {
    bool enabled, clean_session;
    char topic[BEANAIR_TEXT_SIZE];
};

/* One profile or OTAC. */
struct beanair_config {
    uint64_t mac;
    enum beanair_id id;
    union {
        struct beanair_general general;
        struct beanair_daq daq;
        struct beanair_system system;
        struct beanair_wireless wireless;
        struct beanair_sensor sensor;
        struct beanair_channel channel;
        struct beanair_clock clock;
        struct beanair_logger logger;
        struct beanair_log_reply log_reply;
        struct beanair_mqtt_status mqtt_status;
        struct beanair_client client;
        struct beanair_server broker;
        struct beanair_login login;
        struct beanair_will will;
        struct beanair_data_topic topic;
        struct beanair_otac_topic otac_topic;
    };
};

/* -ENOMSG is a sound profile of an unknown id, which is in `profile->id`: skip it. */
int beanair_profile_decode(struct beanair_config *profile, const void *bytes, size_t size);
int beanair_profile_encode(void *buffer, size_t capacity, const struct beanair_config *profile);

/*
 * Even on failure, `mac` and `id` are set as far as the frame goes, and else 0. Any MAC that
 * begins with four FF bytes comes out as BEANAIR_MULTICAST.
 */
int beanair_otac_decode(struct beanair_config *otac, const void *bytes, size_t size);
int beanair_otac_encode(void *buffer, size_t capacity, const struct beanair_config *otac);

/* The channel that a profile or OTAC is about, or -1. */
int beanair_config_channel(const struct beanair_config *config);

/* "daq", "mqtt_broker"; NULL for an unknown id. */
const char *beanair_profile_name(enum beanair_id id);
const char *beanair_otac_name(enum beanair_id id);

/* An object of the fields, without `mac` and `id`. NULL for an unknown id, or if no memory. */
cJSON *beanair_profile_to_json(const struct beanair_config *profile);
cJSON *beanair_otac_to_json(const struct beanair_config *otac);

/* The words that the JSON has for an enum's values from 1 on, each list ended by NULL. */
extern const char *const beanair_mode_names[], *const beanair_streaming_names[];
extern const char *const beanair_strategy_names[], *const beanair_log_action_names[];

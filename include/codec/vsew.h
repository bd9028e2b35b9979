/* The MQTT messages and standard topics of the VSEW_mk4 vibration logger. */
#pragma once

#include "base.h"

#define VSEW_EPOCH_S INT64_C(2082844800) /* from 1904, where its clock starts, to 1970 */
#define VSEW_TICK (SEC / 8)              /* the unit of a record's start and of a set interval */
#define VSEW_STANDARD_GRAVITY 9.80665    /* m/s² in one g */

enum {
    VSEW_FIRMWARE = 0x12, /* 1.2, which the vendor's document describes */
    VSEW_COLUMNS_MAX = 9,
    VSEW_VALUES_MAX = 256,
    VSEW_MESSAGE_MAX = 48 + 4 * VSEW_VALUES_MAX,
    VSEW_CLIENT_ID_MAX = 128,
    VSEW_TOPIC_SIZE = 32 + VSEW_CLIENT_ID_MAX,
};

enum vsew_type {
    VSEW_UNKNOWN = 0,
    VSEW_VITALS = 0x0A,
    VSEW_SETTINGS = 0x0F,
    VSEW_DATA = 0x20,
};

/* A manifest says what is recorded: a kind, whether of velocity, and a bit for each column. */
enum vsew_kind { VSEW_LEVELS, VSEW_PEAKS, VSEW_RAW };

enum { VSEW_KIND_SHIFT = 14, VSEW_VELOCITY = 1 << 13 };

#define VSEW_KIND(manifest) ((enum vsew_kind)((manifest) >> VSEW_KIND_SHIFT))

enum vsew_statistic { VSEW_MAX, VSEW_AVERAGE, VSEW_MIN, VSEW_SAMPLE };

struct vsew_column {
    unsigned axis; /* 0 is X */
    enum vsew_statistic statistic;
    char name[16]; /* of the channel that it fills: "acc_x_rmsmax" */
};

/* Describe the values of one frame, in their order. Returns how many, or 0 for a bad manifest. */
size_t vsew_columns(uint16_t manifest, struct vsew_column columns[VSEW_COLUMNS_MAX]);

/*
 * A value of a Data message in g or mm/s, and back. Not finite if the instrument's was no number.
 */
float vsew_value_decode(uint16_t manifest, float wire);
float vsew_value_encode(uint16_t manifest, double value);

struct vsew_vitals {
    int64_t utc_ns;        /* by the instrument's clock */
    int32_t clock_error_s; /* add it to the instrument's times to get true ones */
    float battery_v, temperature_c, rssi_dbm;
};

struct vsew_data {
    int64_t start_ns;     /* UTC of the record's frame 0; it names the record */
    uint32_t first_frame; /* the number in the record of this message's first */
    float interval_s;
    uint16_t sampling_hz, manifest;
    float high_pass_hz, low_pass_hz, kbf_hz; /* 0 where the filter is off */
    float tau_s;
    size_t frames, columns;        /* there may be no frames */
    float values[VSEW_VALUES_MAX]; /* frame after frame, as on the wire: see vsew_value_decode */
};

/* The spacing of frames, without the rounding of `interval_s` where the true figure is known. */
double vsew_period(const struct vsew_data *data);
/* UTC of a frame, counted from the first of this message. */
int64_t vsew_frame_time(const struct vsew_data *data, size_t frame);

/* The Settings message. */
struct vsew_setup {
    int32_t timezone_s;
    float tau_s;
    uint16_t manifest;
    uint16_t interval_ticks; /* not for raw signals */
    float trigger;           /* m/s² or m/s; this and the time-out are only for raw signals */
    uint32_t trigger_timeout_s;
};

struct vsew_message {
    enum vsew_type type;
    uint8_t firmware;  /* 0 if the message does not say */
    const char *fault; /* after a failure to decode: what is wrong */
    union {
        struct vsew_vitals vitals;
        struct vsew_data data;
        struct vsew_setup setup;
    };
};

/*
 * `type` is what a standard topic says, or VSEW_UNKNOWN to go by the message alone. Returns 0,
 * -EPROTONOSUPPORT for a message of the NSRTW sound meter, or -EBADMSG.
 */
int vsew_decode(struct vsew_message *message, enum vsew_type type, const void *bytes, size_t size);
/* Returns the size, or a negative errno. */
int vsew_encode(const struct vsew_message *message, uint8_t bytes[VSEW_MESSAGE_MAX]);

/* A standard topic: VS/VSEW_mk4_MQTT/FW12/CLIENT/Data. */
struct vsew_topic {
    enum vsew_type type;
    uint8_t firmware;
    char client_id[VSEW_CLIENT_ID_MAX + 1];
};

/* 0, or -EINVAL if `text` is no standard topic. */
int vsew_topic_parse(struct vsew_topic *topic, const char *text);
/* With a `firmware` of 0 this is a filter for every firmware; `client_id` may then be "+" too. */
char *vsew_topic_format(char text[VSEW_TOPIC_SIZE], enum vsew_type type, uint8_t firmware,
                        const char *client_id);
#define VSEW_TOPIC(...) vsew_topic_format((char[VSEW_TOPIC_SIZE]){ 0 }, __VA_ARGS__)

/* "Vitals", "Settings" or "Data"; NULL for any other type. */
const char *vsew_type_name(enum vsew_type type);

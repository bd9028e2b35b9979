/*
 * What a Beanair Wilow measures, as it travels over MQTT. Its settings are in beanair_config.h and
 * its datalogger in beanair_log.h.
 *
 * Every encoder returns the size written, -ENOBUFS, or -ENOMSG for a type that does not exist.
 * Every decoder returns 0 or an error that beanair_refusal explains. Integers are uint32_t whatever
 * their width on the wire; one too large for it is sent as the largest that fits.
 */
#pragma once

#include "json.h"

/* Why a decoder refused a frame, as the end of a sentence that begins "the frame ...". */
const char *beanair_refusal(int error);

/* Channels */

enum { BEANAIR_Z, BEANAIR_X, BEANAIR_Y, BEANAIR_INC_X, BEANAIR_INC_Y, BEANAIR_CHANNELS };
enum { BEANAIR_BITMAP_CHANNELS = 32 }; /* what a bitmap can name, though no device has so many */
enum { BEANAIR_KNOWN_CHANNELS = (1 << BEANAIR_CHANNELS) - 1 }; /* as a bitmap */
enum { BEANAIR_NAME_SIZE = 16 };

/* "acc_z", "acc_x", "acc_y", "incl_x", "incl_y", NULL */
extern const char *const beanair_channel_names[];

/* One of those, or "channel_5" and so on. */
char *beanair_format_channel(char name[BEANAIR_NAME_SIZE], size_t channel);
#define BEANAIR_CHANNEL_NAME(n) beanair_format_channel((char[BEANAIR_NAME_SIZE]){ 0 }, n)

static inline size_t beanair_channel_count(uint32_t bitmap)
{
    return (size_t)__builtin_popcount(bitmap);
}

/* Each channel of a bitmap, lowest first. */
#define BITMAP_FOREACH(id, bitmap)                                                    \
    for (unsigned rest_ = (bitmap), id; rest_ && ((id) = __builtin_ctz(rest_), true); \
         rest_ &= rest_ - 1)

enum beanair_device_type {
    BEANAIR_AX_3D = 1,
    BEANAIR_HI_INC_MONO,
    BEANAIR_HI_INC_BI,
    BEANAIR_X_INC_MONO,
    BEANAIR_X_INC_BI,
    BEANAIR_AX_3DS,
};

/* Samples: thousandths ("milli") of a g or a degree, in 24 bits of sign and magnitude */

enum { BEANAIR_SAMPLE_SIZE = 3, BEANAIR_MILLI_MAX = 0x7FFFFF };

/* Rounds to nearest. What does not fit, or is not a number, adds one to `*saturated`. */
static inline int32_t beanair_to_milli(double value, uint64_t *saturated)
{
    double milli = value * 1000 + (value < 0 ? -0.5 : 0.5);

    if (milli > -BEANAIR_MILLI_MAX - 1 && milli < BEANAIR_MILLI_MAX + 1)
        return (int32_t)milli;
    ++*saturated;
    return value < 0 ? -BEANAIR_MILLI_MAX : BEANAIR_MILLI_MAX;
}

static inline float beanair_from_milli(int32_t milli)
{
    return (float)milli / 1000;
}

/* `milli` must be within BEANAIR_MILLI_MAX of zero. Returns where the next sample goes. */
static inline uint8_t *beanair_put_sample(uint8_t *bytes, int32_t milli)
{
    uint32_t bits = milli < 0 ? (uint32_t)-milli | 0x800000 : (uint32_t)milli;

    bytes[0] = (uint8_t)bits;
    bytes[1] = (uint8_t)(bits >> 8);
    bytes[2] = (uint8_t)(bits >> 16);
    return bytes + BEANAIR_SAMPLE_SIZE;
}

static inline int32_t beanair_get_sample(const uint8_t *bytes)
{
    int32_t magnitude = bytes[0] | bytes[1] << 8 | (bytes[2] & 0x7F) << 16;

    return bytes[2] & 0x80 ? -magnitude : magnitude;
}

/* Calendar dates, which are in the device's time zone: `zone_min` minutes east of UTC */

struct beanair_date {
    uint32_t year, month, day, hour, minute, second, millisecond;
};

struct beanair_date beanair_date_from_utc(int64_t utc_ns, int zone_min);
/* -EINVAL if there is no such date between 1970 and 2200. */
int beanair_date_to_utc(const struct beanair_date *date, int zone_min, int64_t *utc_ns);

/* Default topics */

enum beanair_topic {
    BEANAIR_TOPIC_SENSOR, /* + the channel: low duty cycle, alarm and their math */
    BEANAIR_TOPIC_STREAMING = BEANAIR_TOPIC_SENSOR + BEANAIR_CHANNELS, /* SET, shock, math too */
    BEANAIR_TOPIC_UPDATE,                                              /* diagnostics, datalogger */
    BEANAIR_TOPIC_CREATE,                                              /* profiles */
    BEANAIR_TOPIC_WILL,
    BEANAIR_TOPIC_OTAC,
    BEANAIR_TOPIC_COUNT
};

enum { BEANAIR_TEXT_MAX = 50, BEANAIR_TEXT_SIZE = BEANAIR_TEXT_MAX + 1 };

#define BEANAIR_WILL_MESSAGE "DEAD"

char *beanair_format_topic(char text[BEANAIR_TEXT_SIZE], uint64_t mac, enum beanair_topic topic);
#define BEANAIR_TOPIC(mac, topic) beanair_format_topic((char[BEANAIR_TEXT_SIZE]){ 0 }, mac, topic)

/* Which default topic `text` is, with its MAC in `*mac`; or -ENOENT. */
int beanair_parse_topic(const char *text, uint64_t *mac);

/* Data frames */

/* Not the numbering of enum beanair_mode. */
enum beanair_frame_type {
    BEANAIR_FRAME_LDC = 1,
    BEANAIR_FRAME_ALARM,
    BEANAIR_FRAME_STREAMING,
    BEANAIR_FRAME_SHOCK,
    BEANAIR_FRAME_LDC_MATH,
    BEANAIR_FRAME_SET,
    BEANAIR_FRAME_DYNAMIC_MATH,
};

enum beanair_alarm {
    BEANAIR_ALARM_NONE,
    BEANAIR_ALARM_START,
    BEANAIR_ALARM_IN_PROGRESS,
    BEANAIR_ALARM_END,
};

enum beanair_math { BEANAIR_MATH_MAX = 1, BEANAIR_MATH_MIN, BEANAIR_MATH_AVG };

enum {
    BEANAIR_FRAME_MAX = 2000, /* Beanair's own clients fail on a larger frame, */
    BEANAIR_ROWS_MAX = 255,   /* or on more rows */
    BEANAIR_SEQUENCE_MAX = 0xFFFFFF,
};

/* Low duty cycle and alarm. */
struct beanair_reading {
    uint32_t channel, time_s;
    uint32_t alarm; /* in an alarm frame only */
    int32_t milli;
};

/* Streaming, SET and shock. */
struct beanair_stream {
    uint32_t start_s, start_ms; /* of the stream's first row, not this frame's */
    uint32_t rate_hz, bitmap, sequence, rows, previous_rows;
    uint32_t cycle_s, duration_s, lqi;
    bool synchronized;
    uint32_t alarm;        /* SET only */
    uint32_t shock_source; /* shock only: the channel that set it off */
    int32_t first_x_milli, first_y_milli, first_z_milli; /* shock only; 16 bits */
    /* Row after row, lowest channel first. When decoded, it points into the frame. */
    const uint8_t *samples;
};

struct beanair_ldc_math {
    uint32_t channel, result; /* enum beanair_math */
    uint32_t event_s, start_s, end_s;
    int32_t milli;
};

/* An extreme value, and where it is in the stream. */
struct beanair_extreme {
    uint32_t sequence, row;
    int32_t milli;
};

struct beanair_summary {
    struct beanair_extreme min, max;
    int32_t average_milli;
};

struct beanair_dynamic_math {
    uint32_t of; /* the enum beanair_frame_type of the stream that it sums up */
    uint32_t rate_hz, cycle_s, duration_s, bitmap;
    struct beanair_date start, end;
    uint32_t rows;                                            /* in each frame of that stream */
    struct beanair_summary channels[BEANAIR_BITMAP_CHANNELS]; /* indexed by channel */
};

struct beanair_data {
    uint32_t device_type, type; /* enum beanair_device_type, enum beanair_frame_type */
    union {
        struct beanair_reading reading;
        struct beanair_stream stream;
        struct beanair_ldc_math ldc_math;
        struct beanair_dynamic_math dynamic_math;
    };
};

/* Takes streams with and without the millisecond field, which firmware before 2019 lacks. */
int beanair_data_decode(struct beanair_data *data, const void *bytes, size_t size);

/*
 * For captures: the size of the data frame, or of any with the profiles' header, at `bytes`; or 0.
 */
size_t beanair_data_size(const void *bytes, size_t available);
size_t beanair_envelope_size(const void *bytes, size_t available);

/*
 * A stream's samples need not be copied: put them in `buffer` after beanair_stream_header_size
 * bytes, and leave `samples` NULL.
 */
int beanair_data_encode(void *buffer, size_t capacity, const struct beanair_data *data);

static inline bool beanair_is_stream(uint32_t type)
{
    return type == BEANAIR_FRAME_STREAMING || type == BEANAIR_FRAME_SET ||
           type == BEANAIR_FRAME_SHOCK;
}

size_t beanair_stream_header_size(enum beanair_frame_type type);

/* The number of the frame's first row within its stream. */
static inline uint64_t beanair_stream_index(const struct beanair_stream *stream)
{
    return (uint64_t)stream->sequence * stream->previous_rows;
}

/* UTC of the stream's row number `index`, which must be in a frame that was decoded. */
int64_t beanair_stream_time(const struct beanair_stream *stream, uint64_t index);

/* Diagnostics */

#define BEANAIR_NETWORK_ID 0x0102 /* what real devices put in their headers */

enum {
    BEANAIR_DIAGNOSTIC_SIZE = 45, /* and a byte for each channel */
    BEANAIR_FREE_MAX = 200,       /* an empty datalogger */
};

struct beanair_diagnostic {
    uint64_t mac; /* 0 if a decoded frame's header does not give it */
    struct beanair_date date;
    uint32_t type, per, lqi, options;
    int32_t half_celsius;
    uint32_t log_free; /* up to BEANAIR_FREE_MAX */
    uint32_t harvester, battery_mv;
    uint32_t channel_count;
    /* Obsolete on real devices. Bit 0 is connected, 1 enabled, 2 failed. Never decoded. */
    uint8_t channel_status[BEANAIR_CHANNELS];
};

int beanair_diagnostic_decode(struct beanair_diagnostic *diagnostic, const void *bytes,
                              size_t size);
int beanair_diagnostic_encode(void *buffer, size_t capacity,
                              const struct beanair_diagnostic *diagnostic);

/* Move the times in a data frame or diagnostic that we encoded. */
void beanair_shift_times(void *frame, size_t size, int64_t shift_ns);

/* For people: an object of the frame's fields, without a stream's samples. NULL if no memory. */
cJSON *beanair_data_to_json(const struct beanair_data *data);
cJSON *beanair_diagnostic_to_json(const struct beanair_diagnostic *diagnostic);

/*
 * The USB protocol of the Bosch CISS. A frame is FE, a length, a payload and an XOR checksum. The
 * host's payloads are runs of commands, and the sensor's are runs of records.
 */
#pragma once

#include "cursor.h"

enum { CISS_ACC_FAILURE_MG = 16384 }; /* what an axis sends in place of a reading */

enum {
    CISS_BAUD = 115200, /* 8N1 */
    CISS_PAYLOAD_MAX = 255,
    CISS_FRAME_MAX = CISS_PAYLOAD_MAX + 3,
    CISS_COMMAND_MAX = 6,
    CISS_2KHZ_PERIOD_US = 500,
    CISS_2KHZ_FRAME_ROWS = 16,
    CISS_AGGREGATE_PERIOD_S = 2,
    CISS_AGGREGATE_TEMP_PERIOD_S = 10,
};

/* Commands */

enum ciss_target {
    CISS_ACCELEROMETER = 0x80,
    CISS_MAGNETOMETER = 0x81,
    CISS_GYROSCOPE = 0x82,
    CISS_ENVIRONMENT = 0x83,
    CISS_LIGHT_SENSOR = 0x84,
    CISS_BLE = 0x90,
    CISS_CLOCK = 0x91,
    CISS_EVENT_MODE = 0xfc,
    CISS_AGGREGATE_MODE = 0xfd,
};

enum ciss_action {
    CISS_STOP = 0,
    CISS_START = 1,
    CISS_SET_PERIOD = 2,             /* µs for the three inertial sensors, else s */
    CISS_SET_THRESHOLD = 3,          /* mg, µT, °/s or lx */
    CISS_SET_RANGE = 4,              /* g */
    CISS_SET_TEMP_THRESHOLD = 7,     /* °C */
    CISS_SET_HUMIDITY_THRESHOLD = 8, /* %RH */
    CISS_SET_PRESSURE_THRESHOLD = 9, /* hPa */
    CISS_SET_TIME = 0x100,           /* Unix seconds; the one action with no byte on the wire */
};

struct ciss_command {
    enum ciss_target target;
    enum ciss_action action;
    int64_t value;
};

enum { CISS_TEXT_SIZE = 96 };

/* -ENODEV for an unknown target, -ENOTSUP for an action that it lacks, -EBADMSG if cut short. */
int ciss_command_read(struct reader *payload, struct ciss_command *command);
/* The target must have the action. */
void ciss_command_write(struct writer *payload, const struct ciss_command *command);

/* "set accelerometer range to 16 g" */
char *ciss_command_format(char text[CISS_TEXT_SIZE], const struct ciss_command *command);
#define CISS_COMMAND_TEXT(command) ciss_command_format((char[CISS_TEXT_SIZE]){ 0 }, command)

/* "accelerometer", or NULL if there is no such target. */
const char *ciss_target_name(unsigned target);

/* Records */

enum ciss_record_id {
    CISS_ACK = 0x01,
    CISS_ACC = 0x02,
    CISS_MAG = 0x03,
    CISS_GYRO = 0x04,
    CISS_TEMP = 0x05,
    CISS_PRESSURE = 0x06,
    CISS_HUMIDITY = 0x07,
    CISS_LIGHT = 0x08,
    CISS_EVENTS = 0x7a,
    CISS_TEMP_AGGREGATE = 0x7d,
    CISS_MOTION_AGGREGATE = 0x7e,
    CISS_NACK = 0xff,
};

enum ciss_refusal { CISS_INVALID = 0x7f, CISS_UNSUPPORTED = 0x8f, CISS_NOT_EXECUTED = 0x9f };

/* The values of an events record: acceleration, gyro, mag, temp, humidity, pressure and light. */
enum ciss_crossing { CISS_UNCHANGED, CISS_OVERSHOOT, CISS_UNDERSHOOT };

enum { CISS_EVENT_COUNT = 7, CISS_VALUES_MAX = 32 };

struct ciss_record {
    enum ciss_record_id id;

    /* An ACK or NACK. `target` is 0 where the sensor knew no such target. */
    uint8_t target;
    uint8_t code; /* the command's byte after its target, or an enum ciss_refusal */

    /* Any other record, in the order of the wire and the units of ciss_field. */
    size_t count;
    uint32_t failed; /* a bit for each value that the sensor failed to measure */
    float values[CISS_VALUES_MAX];
};

/* The next record of a payload. -ENODATA at its end, -EBADMSG for bytes that are no record. */
int ciss_record_read(struct reader *payload, struct ciss_record *record);
/* `count` is ignored. Values are rounded and saturate, and failed ones become failure values. */
void ciss_record_write(struct writer *payload, const struct ciss_record *record);
/* The size with its id of the record that starts with these two bytes, or 0 if none does. */
size_t ciss_record_size(uint8_t id, uint8_t next);
/* Whether a payload is one ACK that echoes all of its command, where the document has two bytes. */
bool ciss_is_long_ack(const uint8_t *payload, size_t size);
/* "acc", "events", "ack" */
const char *ciss_record_name(enum ciss_record_id id);

/* What one value of a record is. The name is that of its channel: "acc_x", "gyro_max". */
struct ciss_field {
    char name[16];
    const char *unit;
};

struct ciss_field ciss_field(enum ciss_record_id id, size_t index);

/* The ACK that a sensor gives to `command`. */
struct ciss_record ciss_ack_of(const struct ciss_command *command);
/* Whether `record` is the ACK or a NACK of `command`. */
bool ciss_record_answers(const struct ciss_record *record, const struct ciss_command *command);
/* Why a NACK was sent: "configuration not supported". */
const char *ciss_nack_meaning(const struct ciss_record *nack);

/* Frames */

/* Begin a frame, write its payload, then end it with what beginning returned. */
size_t ciss_frame_begin(struct writer *out);
void ciss_frame_end(struct writer *out, size_t begun);

enum ciss_sender { CISS_FROM_SENSOR, CISS_FROM_HOST, CISS_FROM_EITHER };

enum { CISS_FEED_MAX = 4096 };

/* Finds frames in a stream of bytes. Zeroed, it is ready for what a sensor sends. */
struct ciss_framer {
    enum ciss_sender sender;
    uint64_t position;      /* in the stream, of the first byte that it still holds */
    uint64_t skipped_bytes; /* that were in no frame */
    uint64_t corrupt;       /* runs of such bytes */
    uint64_t broken;        /* places in those runs that began like a frame */
    bool skipping;
    size_t start, end;
    uint8_t bytes[CISS_FEED_MAX + 2 * CISS_FRAME_MAX];
};

struct ciss_frame {
    uint64_t position; /* of its FE, in the stream */
    bool from_host;
    struct reader payload; /* valid until the next feed */
};

/* Add up to CISS_FEED_MAX bytes. Take every frame before feeding again. */
void ciss_framer_feed(struct ciss_framer *framer, const void *bytes, size_t size);

/*
 * The next frame, or false if more bytes are needed. Noise can look like the start of a long frame.
 * Say `overdue` once the rest should have come, as at the end of a capture: an unfinished frame is
 * then given up if a whole one lies behind its start.
 */
bool ciss_framer_next(struct ciss_framer *framer, bool overdue, struct ciss_frame *frame);

/* Count what it holds as skipped, because the stream has ended. */
void ciss_framer_discard(struct ciss_framer *framer);

static inline size_t ciss_framer_held(const struct ciss_framer *framer)
{
    return framer->end - framer->start;
}

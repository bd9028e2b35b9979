/*
 * A layout is a frame's field table, as the document prints it, bound to a struct. Decoding,
 * encoding and JSON all follow the one table, so they cannot disagree.
 */
#pragma once

#include "codec/beanair.h"
#include "codec/cursor.h"

enum field_kind {
    FIELD_END,
    FIELD_FILL, /* ignored when read */
    FIELD_UINT,
    FIELD_UINT_BE,
    FIELD_VERSION,
    FIELD_INT,
    FIELD_BOOL,
    FIELD_BITS, /* part of the byte before it, like a flag */
    FIELD_FLAG,
    FIELD_FLOAT,
    FIELD_SAMPLE,
    FIELD_MILLI, /* thousandths like a sample, but in two's complement */
    FIELD_TIME,
    FIELD_MAC,
    FIELD_IPV4,
    FIELD_BYTES,
    FIELD_TEXT, /* a length, `gap` unused bytes, then `size` bytes of which it says how many count
                 */
    FIELD_SECRET,
    FIELD_DATE,
    FIELD_GROUP,
};

struct field {
    const char *name; /* in JSON */
    uint16_t offset;  /* in the struct */
    uint8_t kind;
    uint8_t size; /* on the wire */
    uint8_t mask, fill, gap;
    uint8_t first; /* the value that names[0] stands for */
    const char *const *names;
    const struct field *group;
};

/*
 * The rows of a table. Define STRUCT as the type that it fills. A member of the wrong type does not
 * compile. What follows the fixed arguments sets further members of the row.
 */
// clang-format off
#define ROW(kind_, type, member, ...) { .kind = (kind_), \
    .offset = _Generic(((STRUCT *)0)->member, type: offsetof(STRUCT, member)), __VA_ARGS__ }
#define FILL(n, byte)           { .kind = FIELD_FILL, .size = (n), .fill = (byte) }
#define ZEROS(n)                FILL(n, 0)
#define BITMAP                  ZEROS(1) /* the byte that the following BITS and FLAGs share */
#define UINT(m, n, ...)         ROW(FIELD_UINT, uint32_t, m, .name = #m, .size = (n), __VA_ARGS__)
#define UINT_BE(m, n)           ROW(FIELD_UINT_BE, uint32_t, m, .name = #m, .size = (n))
#define VERSION(m)              ROW(FIELD_VERSION, uint32_t, m, .name = #m, .size = 1)
#define INT(m, n)               ROW(FIELD_INT, int32_t, m, .name = #m, .size = (n))
#define BOOL(m)                 ROW(FIELD_BOOL, bool, m, .name = #m, .size = 1)
#define BITS(m, bits, ...)      ROW(FIELD_BITS, uint32_t, m, .name = #m, .mask = (bits), __VA_ARGS__)
#define FLAG(m, bit)            ROW(FIELD_FLAG, bool, m, .name = #m, .mask = (bit))
#define FLOAT(m)                ROW(FIELD_FLOAT, float, m, .name = #m, .size = 4)
#define SAMPLE(m, key)          ROW(FIELD_SAMPLE, int32_t, m, .name = (key), .size = 3)
#define MILLI(m, key)           ROW(FIELD_MILLI, int32_t, m, .name = (key), .size = 2)
#define TIME(m, key)            ROW(FIELD_TIME, uint32_t, m, .name = (key), .size = 4)
#define MAC(m)                  ROW(FIELD_MAC, uint64_t, m, .name = #m, .size = 8)
#define IPV4(m)                 ROW(FIELD_IPV4, uint8_t *, m, .name = #m, .size = 4)
#define BYTES(m, n)             ROW(FIELD_BYTES, uint8_t *, m, .name = #m, .size = (n))
#define TEXT(m, n, ...)         ROW(FIELD_TEXT, char *, m, .name = #m, .size = (n), __VA_ARGS__)
#define SECRET(m, n)            ROW(FIELD_SECRET, char *, m, .name = #m, .size = (n))
#define DATE(m, layout)         ROW(FIELD_DATE, struct beanair_date, m, .name = #m, .group = (layout))
#define GROUP(m, type, layout)  ROW(FIELD_GROUP, type, m, .name = #m, .group = (layout))
#define INCLUDE(layout)         { .kind = FIELD_GROUP, .group = (layout) } /* of the same struct */
#define NAMED(from, list)       .first = (from), .names = (list)
#define END                     { .kind = FIELD_END }
// clang-format on

/* 0, -EBADMSG if the bytes run out, or -EOVERFLOW for a text longer than its field. */
int layout_read(const struct field *layout, void *object, struct reader *in);
void layout_write(const struct field *layout, const void *object, struct writer *out);
size_t layout_size(const struct field *layout);
/* Add the fields to `json`, and return it. */
cJSON *layout_to_json(const struct field *layout, const void *object, cJSON *json);

/* Layouts and names that several kinds of frame have. */
extern const struct field date_layout[], date_ms_layout[];
extern const struct field sensor_profile_layout[], channel_profile_layout[];
extern const char *const beanair_device_names[];

/* The header of profiles, diagnostics and datalogger frames. Reading narrows `in` to the payload.
 */
int envelope_read(struct reader *in, uint64_t *mac);
void envelope_write(struct writer *out, uint64_t mac, size_t payload_size);

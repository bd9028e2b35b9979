/*
 * A layout is a frame's field table, as the document prints it, bound to a struct. Decoding,
 * encoding and JSON all follow the one table, so they cannot disagree.
 */
#pragma once

#include "codec/beanair.h"
#include "codec/json_field.h"
#include "cursor.h"

/* How a field is on the wire. */
enum field_kind {
    FIELD_END,
    FIELD_FILL, /* ignored when read */
    FIELD_UINT,
    FIELD_UINT_BE,
    FIELD_INT,
    FIELD_BITS, /* part of the byte before it, like a flag */
    FIELD_FLAG,
    FIELD_FLOAT,
    FIELD_SAMPLE,
    FIELD_MAC,
    FIELD_BYTES,
    FIELD_TEXT, /* a length, `gap` unused bytes, and `size` bytes of which that many count */
    FIELD_GROUP,
};

struct wire_field;

/* A member as a person would write it, or NULL to leave it out. */
typedef cJSON *field_shower(const struct wire_field *field, const void *member);
field_shower show_named, show_version, show_float, show_milli, show_time, show_mac, show_ipv4,
    show_bytes, show_text, show_secret, show_date, show_group;

struct wire_field {
    struct json_field json;
    field_shower *show; /* NULL for the member as it is */
    uint8_t kind;
    uint8_t size; /* on the wire */
    uint8_t mask, fill, gap;
    uint8_t first; /* the value that names[0] stands for */
    const char *const *names;
    const struct wire_field *group;
};

/*
 * The rows of a table. Define STRUCT as the type that it fills. A member of the wrong type does not
 * compile. What follows the fixed arguments sets further members of the row.
 */
// clang-format off
#define ROW(kind_, type_, member, name, ...) { .kind = (kind_), .json = { .key = (name), \
    .offset = _Generic(((STRUCT *)0)->member, type_: offsetof(STRUCT, member)), \
    .type = JSON_TYPE(((STRUCT *)0)->member, default: 0) }, __VA_ARGS__ }
#define FILL(n, byte)           { .kind = FIELD_FILL, .size = (n), .fill = (byte) }
#define ZEROS(n)                FILL(n, 0)
#define BITMAP                  ZEROS(1) /* the byte that the following BITS and FLAGs share */
#define UINT(m, n, ...)         ROW(FIELD_UINT, uint32_t, m, #m, .size = (n), __VA_ARGS__)
#define UINT_BE(m, n)           ROW(FIELD_UINT_BE, uint32_t, m, #m, .size = (n))
#define VERSION(m)              UINT(m, 1, .show = show_version)
#define INT(m, n)               ROW(FIELD_INT, int32_t, m, #m, .size = (n))
#define BITS(m, bits, ...)      ROW(FIELD_BITS, uint32_t, m, #m, .mask = (bits), __VA_ARGS__)
#define FLAG(m, bit)            ROW(FIELD_FLAG, bool, m, #m, .mask = (bit))
#define BOOL(m)                 BITMAP, FLAG(m, 0xFF)
#define FLOAT(m)                ROW(FIELD_FLOAT, float, m, #m, .size = 4, .show = show_float)
#define SAMPLE(m, key)          ROW(FIELD_SAMPLE, int32_t, m, key, .size = 3, .show = show_milli)
#define MILLI(m, key)           ROW(FIELD_INT, int32_t, m, key, .size = 2, .show = show_milli)
#define TIME(m, key)            ROW(FIELD_UINT, uint32_t, m, key, .size = 4, .show = show_time)
#define MAC(m)                  ROW(FIELD_MAC, uint64_t, m, #m, .size = 8, .show = show_mac)
#define IPV4(m)                 ROW(FIELD_BYTES, uint8_t *, m, #m, .size = 4, .show = show_ipv4)
#define BYTES(m, n)             ROW(FIELD_BYTES, uint8_t *, m, #m, .size = (n), .show = show_bytes)
#define TEXT(m, n, ...)         ROW(FIELD_TEXT, char *, m, #m, .size = (n), .show = show_text, __VA_ARGS__)
#define SECRET(m, n)            ROW(FIELD_TEXT, char *, m, #m, .size = (n), .show = show_secret)
#define DATE(m, layout)         ROW(FIELD_GROUP, struct beanair_date, m, #m, .group = (layout), .show = show_date)
#define GROUP(m, type, layout)  ROW(FIELD_GROUP, type, m, #m, .group = (layout), .show = show_group)
#define INCLUDE(layout)         { .kind = FIELD_GROUP, .group = (layout) } /* of the same struct */
#define NAMED(from, list)       .first = (from), .names = (list), .show = show_named
#define END                     { .kind = FIELD_END }
// clang-format on

/* 0, -EBADMSG if the bytes run out, or -EOVERFLOW for a text longer than its field. */
int layout_read(const struct wire_field *layout, void *object, struct reader *in);
void layout_write(const struct wire_field *layout, const void *object, struct writer *out);
size_t layout_size(const struct wire_field *layout);
/* Add the fields to `json`, and return it. */
cJSON *layout_to_json(const struct wire_field *layout, const void *object, cJSON *json);

/* Layouts and names that several kinds of frame have. */
extern const struct wire_field date_layout[], date_ms_layout[];
extern const struct wire_field sensor_profile_layout[], channel_profile_layout[];
extern const char *const beanair_device_names[];

/*
 * The header of profiles, diagnostics and datalogger frames. Reading narrows `in` to the payload.
 */
int envelope_read(struct reader *in, uint64_t *mac);
void envelope_write(struct writer *out, uint64_t mac, size_t payload_size);

/*
 * A record holds the values of some tags at one time, until it is known whether they go out as
 * Val or as DRec. Records are stored, so they carry a version and name their tags.
 *
 *   u8 version (1), i64 UTC in ms, text prefix, then for each tag: text suffix, u8 kind, and
 *   0 bad: nothing    1 number: f32    2 text: text    3 array: u16 count, as many f32
 *
 * A text is a u8 size and its bytes. Numbers are little-endian. The tag's name is PREFIX_SUFFIX.
 */
#pragma once

#include "codec/ecloud.h"
#include "cursor.h"

enum {
    ECLOUD_ARRAY_MAX = 1024,
    ECLOUD_TEXT_MAX = 255,
    ECLOUD_RECORD_MAX = 8 * 1024,
    ECLOUD_DATA_MAX = 32 * 1024, /* of a Val or DRec message */
};

struct ecloud_value {
    enum { ECLOUD_VALUE_BAD, ECLOUD_VALUE_NUMBER, ECLOUD_VALUE_TEXT, ECLOUD_VALUE_ARRAY } kind;
    float number;
    const char *text;   /* cut to ECLOUD_TEXT_MAX bytes */
    const float *array; /* of `count` numbers, ECLOUD_ARRAY_MAX at most */
    size_t count;
};

struct ecloud_record {
    struct writer out; /* over `bytes`; its `size` is the record's */
    size_t tags, json_size;
    uint8_t bytes[ECLOUD_RECORD_MAX];
};

void ecloud_record_start(struct ecloud_record *record, const char *prefix, int64_t utc_ns);
/* Returns false, with nothing added, if one message would not hold it. The first always fits. */
bool ecloud_record_add(struct ecloud_record *record, const char *suffix,
                       const struct ecloud_value *value);

/* Move a record's time. One that cannot be read is left alone. */
void ecloud_record_shift(void *record, size_t size, int64_t shift_ns);

/* Write one record as a Val message. Returns its size, or -EBADMSG if it cannot be read. */
int ecloud_encode_val(char text[ECLOUD_DATA_MAX], const char *device, struct reader record);

/*
 * Write the first records as one DRec message, and set `*count` to how many that took: it stops at
 * the limits of a message or near `room` bytes, and before a second value of a tag in one second,
 * for which DRec has no place. Returns its size, or a negative errno if not even the first can be
 * written.
 */
int ecloud_encode_drec(char text[ECLOUD_DATA_MAX], const char *device, const struct reader *records,
                       size_t *count, size_t room, int64_t utc_ns);

/* What `sensorgw decode` asks of a protocol: to measure a frame, and describe it in JSON. */
#pragma once

#include "codec/modbus_value.h"
#include "json.h"

enum { REASON_SIZE = 256 };

/* These choices are in the order of their options' words. */
enum family {
    FAMILY_AUTO,
    FAMILY_CISS,
    FAMILY_BEANAIR,
    FAMILY_VSEW,
    FAMILY_MODBUS,
    FAMILY_REGISTERS,
    FAMILY_ECLOUD
};

struct decode_options {
    enum family family;
    enum { INPUT_AUTO, INPUT_TEXT, INPUT_BINARY } input;
    enum decode_format { FORMAT_TEXT, FORMAT_JSON, FORMAT_CSV } format;
    enum mb_date date;           /* what registers begin with */
    struct mb_encoding encoding; /* of registers; the ratio is 0 if they are to stay raw */
};

struct frame {
    const uint8_t *bytes;
    size_t size;
    const char *topic; /* may be empty */
    const struct decode_options *options;
};

struct protocol {
    const char *name;
    enum family family;
    bool has_checksum; /* so frames can be picked out of noise */
    bool is_guess;     /* only if nothing else fits, and never with more lines joined on */
    /* The size of the frame that `start` begins with, or 0. */
    size_t (*measure)(const struct frame *start);
    /*
     * Add "type" and the fields of a frame that was measured. Samples go in "rows", an array of
     * flat objects, and their units in "units".
     */
    void (*describe)(const struct frame *frame, cJSON *json);
    /* Optional: what is wrong with bytes that seem meant for this protocol, or NULL. */
    const char *(*explain)(const struct frame *start, char room[REASON_SIZE]);
};

/* A number by its shortest digits, text for one that is not finite. */
void json_add_float(cJSON *json, const char *key, float value);
/* Move the members of `more`, which is deleted, to the end of `json`. */
void json_merge(cJSON *json, cJSON *more);
cJSON *json_add_row(cJSON *json);
void json_add_unit(cJSON *json, const char *name, const char *unit);

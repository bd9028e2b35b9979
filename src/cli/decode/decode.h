/*
 * `sensorgw decode`. Input becomes runs of bytes (input.c, hex.c), a run becomes frames (frames.c),
 * a protocol describes each frame as a JSON object, and that is printed (print.c).
 */
#pragma once

#include "codec/modbus_value.h"
#include "io/buffer.h"
#include "json.h"
#include "text/encoding.h"

#include <stdio.h>

enum { TOPIC_MAX = 511, REASON_SIZE = 256 };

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
    enum { FORMAT_TEXT, FORMAT_JSON, FORMAT_CSV } format;
    enum mb_date date;           /* what registers begin with */
    struct mb_encoding encoding; /* of registers; the ratio is 0 if they are to stay raw */
};

/* Set the first four members, and zero the rest. */
struct decoder {
    struct decode_options options;
    FILE *out, *errors;
    const char *name; /* of the input, for messages */

    uint64_t frames, failures;

    /* One input */
    enum { READ_NOTHING, READ_BINARY, READ_TEXT, READ_FAILED } state;
    struct text_stream text;
    struct buffer line; /* the line so far */
    struct buffer run;  /* the bytes of lines that are not yet whole frames */
    bool after_dump, run_is_json;
    size_t line_number, run_line, run_last_line; /* from 1 */
    char topic[TOPIC_MAX + 1];                   /* or label, that came with the run */
};

/* input.c */

/* Returns false once the input has been given up. Finishing makes ready for another input. */
bool decoder_feed(struct decoder *decoder, const void *bytes, size_t size);
void decoder_finish(struct decoder *decoder);
/* Report on the run in hand. */
void decoder_warn(struct decoder *decoder, const char *format, ...) PRINTF_LIKE(2, 3);

/* hex.c */

struct line {
    const char *label; /* the topic or name in front, if `label_size` is not 0 */
    size_t label_size;
    size_t size; /* of its bytes; 0 for a comment or an empty line */
    bool is_json;
    bool is_dump; /* from xxd or hexdump */
};

/* `bytes` needs room for strlen(text) + 2. Returns NULL, or the word that is not hex. */
const char *line_parse(struct line *line, uint8_t *bytes, const char *text);

/* frames.c */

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

extern const struct protocol ciss_protocol, beanair_protocol, vsew_protocol, ecloud_protocol;
extern const struct protocol rtu_protocol, ascii_protocol, tcp_protocol, modbus_otac_protocol;
extern const struct protocol registers_protocol;

/* Whether the bytes are whole frames of one protocol, and nothing else. */
bool frames_are_whole(const struct decoder *decoder, const uint8_t *bytes, size_t size);
/* Print the frames that can be found in the run, and report the rest. */
void frames_print(struct decoder *decoder);

/* For protocols: a number by its shortest digits, text for one that is not finite. */
void json_add_float(cJSON *json, const char *key, float value);
/* Move the members of `more`, which is deleted, to the end of `json`. */
void json_merge(cJSON *json, cJSON *more);
cJSON *json_add_row(cJSON *json);
void json_add_unit(cJSON *json, const char *name, const char *unit);

/* print.c */

void frame_print(const struct decoder *decoder, const cJSON *json);

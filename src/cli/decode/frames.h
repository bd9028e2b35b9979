/* Finds which protocol a run of bytes is in, and prints its frames. */
#pragma once

#include "io/buffer.h"
#include "protocol.h"

enum { TOPIC_MAX = 511 };

/* Set the first four members, and zero the rest. */
struct decoder {
    struct decode_options options;
    FILE *out, *errors;
    const char *name; /* of the input, for messages */

    uint64_t frames, failures;

    struct buffer run;                /* a binary capture, or lines that are not yet whole frames */
    size_t run_line, run_last_line;   /* from 1; 0 for a binary capture */
    char topic[TOPIC_MAX + 1];        /* or label, that came with the run */
    const char *recorded, *direction; /* when and which way it passed, or NULL */
};

/* Printable, so that neither a terminal nor a JSON reader is upset by it. Adds a NUL. */
void copy_printable(char *to, const char *from, size_t size);
void decoder_set_topic(struct decoder *decoder, const char *topic, size_t size);

/* Whether the bytes are whole frames of one protocol, and nothing else. */
bool frames_are_whole(const struct decoder *decoder, const uint8_t *bytes, size_t size);
/* Print the frames that can be found in the run, and report the rest. */
void frames_print(struct decoder *decoder);
/* Report on the run in hand. */
void decoder_warn(struct decoder *decoder, const char *format, ...) PRINTF_LIKE(2, 3);

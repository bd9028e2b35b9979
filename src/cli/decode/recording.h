/* Decodes the lines of a raw recording (../record/raw.h). */
#pragma once

#include "codec/text.h"
#include "frames.h"
#include "model/traffic.h"

/* Zeroed, it has read nothing. */
struct recording_input {
    /* A serial port's reads end anywhere, so each direction keeps the start of its next frame. */
    struct serial_stream {
        struct buffer held;
        size_t skipped;
    } streams[TRAFFIC_OUT + 1];
    char time[UTC_TEXT_SIZE]; /* of the last line */
};

/* 1 if the line begins a raw recording, 0 if not, or -ENOTSUP, reported, for another version. */
int recording_input_detect(struct decoder *decoder, const char *text);
/* Spoils `text`. */
void recording_input_take(struct recording_input *input, struct decoder *decoder, char *text);
void recording_input_finish(struct recording_input *input, struct decoder *decoder);

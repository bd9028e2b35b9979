/* From input to runs of bytes. A frame may take several lines, and text is decoded as it comes. */
#pragma once

#include "recording.h"
#include "text/encoding.h"

/* One file or stream. Set `decoder`, and zero the rest. */
struct decode_input {
    struct decoder *decoder;
    enum { READ_NOTHING, READ_BINARY, READ_TEXT, READ_FAILED } state;
    struct text_stream text;
    struct buffer line; /* so far */
    size_t line_number; /* from 1 */
    bool after_dump, run_is_json;
    bool is_recording;
    struct recording_input recording;
};

/* Returns false once the input has been given up. */
bool input_feed(struct decode_input *input, const void *bytes, size_t size);
/* Leaves the decoder ready for another input. */
void input_finish(struct decode_input *input);

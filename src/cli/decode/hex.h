/* One line of text, as people paste it, to bytes. */
#pragma once

#include "base.h"

struct hex_line {
    const char *label; /* the topic or name in front, if `label_size` is not 0 */
    size_t label_size;
    size_t size; /* of its bytes; 0 for a comment or an empty line */
    bool is_json;
    bool is_dump; /* from xxd or hexdump */
};

/* `bytes` needs room for strlen(text) + 2. Returns NULL, or the word that is not hex. */
const char *hex_line_parse(struct hex_line *line, uint8_t *bytes, const char *text);

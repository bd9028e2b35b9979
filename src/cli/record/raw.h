/*
 * The text that `record --raw` writes and `decode` reads. After RAW_MARK and the version, a line is
 * a comment that begins with #, or one of
 *
 *   TIME in|out HEX                     one read or write of a serial port
 *   TIME in|retained|out TOPIC HEX      an MQTT message; HEX is - if it is empty
 *   TIME lost COUNT                     so many bytes are missing here
 *
 * A topic has %XX for a space, a % and whatever is not printable ASCII.
 */
#pragma once

#include "model/traffic.h"

#define RAW_MARK "# sensorgw raw recording, version "

enum { RAW_VERSION = 1 };

void raw_write_traffic(FILE *out, int64_t time_ns, const struct traffic *traffic);
void raw_write_loss(FILE *out, int64_t time_ns, uint64_t bytes);

struct raw_line {
    enum { RAW_COMMENT, RAW_TRAFFIC, RAW_LOSS } kind;
    const char *time;
    struct traffic traffic;
    const char *lost; /* digits */
};

/* Decodes `text` in place, and points `line` into it. Returns NULL, or what is wrong with it. */
const char *raw_line_parse(struct raw_line *line, char *text);

const char *raw_way_name(enum traffic_way way);

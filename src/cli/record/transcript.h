/*
 * Writes out a recording's packets (daemon/record_stream.h), and tells what is missing and where.
 */
#pragma once

#include "daemon/record_stream.h"
#include "json.h"

/* Set the first four members, and zero the rest. */
struct transcript {
    FILE *out;
    bool raw;
    /* For the person who records. A raw recording has it as a comment too. */
    void (*tell)(struct transcript *transcript, const char *text);
    const cJSON *greeting; /* must outlive it */

    uint64_t count, lost; /* rows, or a raw recording's bytes */
    uint64_t holes;       /* of any cause */
    bool has_ended, is_cut_short;

    size_t column_count;
    int64_t newest_ns[RECORDING_COLUMNS_MAX]; /* of each column; 0 before its first row */
    struct pending_row {                      /* until no more of the same time can come */
        int64_t time_ns;
        uint64_t columns; /* a bit for each that it has */
        float values[RECORDING_COLUMNS_MAX];
    } row;
};

/* Writes the heading. These two return -EBADMSG for what no daemon would send. */
int transcript_begin(struct transcript *transcript);
int transcript_take(struct transcript *transcript, const struct packet *packet, const void *body);
/* Writes the last row, and tells of any channel that never came. */
void transcript_finish(struct transcript *transcript);

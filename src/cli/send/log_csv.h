/* Writes the frames of a datalogger download as CSV, and checks that none is missing. */
#pragma once

#include "codec/beanair_log.h"
#include "model/channel.h"

/* Set the first three members, and zero the rest. */
struct log_csv {
    FILE *out;
    const char (*names)[CHANNEL_NAME_SIZE]; /* of the columns; NULL for those of a real Wilow */
    int zone_min;

    uint64_t files, rows;

    /* The file in hand */
    uint32_t index, sequence; /* of its last data frame */
    struct beanair_log_file file;
    int64_t start_ns;
    uint64_t samples;
    int32_t row[BEANAIR_BITMAP_CHANNELS]; /* a row may be split between frames */
};

/*
 * Returns 0, -EALREADY for a frame that has been written, -EILSEQ if one before it is missing, or
 * -EDOM for a file whose rows cannot be dated. Errors of `out` are left in it.
 */
int log_csv_add(struct log_csv *csv, const struct beanair_log_frame *frame);

/*
 * The download of a Wilow's datalogger. Each file is a first frame, which describes it, and then
 * data frames. They are answered by the OTAC BEANAIR_LOG_REPLY. The conventions are those of
 * beanair.h.
 */
#pragma once

#include "codec/beanair_config.h"

enum {
    BEANAIR_PROGRESS_MAX = 200,
    BEANAIR_LOG_FIRST_SIZE = 576,
    BEANAIR_LOG_HEADER_MAX = 29, /* bytes before a data frame's samples */
};

/* How a file was recorded. */
struct beanair_log_file {
    uint32_t software, hardware;
    uint32_t bitmap;
    struct beanair_sensor sensor;
    struct beanair_channel channels[BEANAIR_CHANNELS]; /* by channel; only those in `bitmap` */
    uint32_t mode;                                     /* enum beanair_mode */
    uint32_t cycle_s, tx_ratio, rate_hz, duration_s;
    struct beanair_date start;
};

struct beanair_log_frame {
    uint64_t mac;
    uint32_t part;     /* enum beanair_log_part */
    uint32_t file;     /* from 0 */
    uint32_t sequence; /* 1 in the first frame, and again in the first data frame */
    bool wants_ack;
    uint32_t progress; /* up to BEANAIR_PROGRESS_MAX */

    struct beanair_log_file first; /* first frame only */
    /* Data frame only: row after row. When decoded, it points into the frame. */
    const uint8_t *samples;
    size_t sample_count;
};

/* -ENOMSG if it is some other frame, such as a diagnostic on the same topic. */
int beanair_log_decode(struct beanair_log_frame *frame, const void *bytes, size_t size);
int beanair_log_encode(void *buffer, size_t capacity, const struct beanair_log_frame *frame);

/* For people: an object of the frame's fields, without the samples. NULL if no memory. */
cJSON *beanair_log_to_json(const struct beanair_log_frame *frame);

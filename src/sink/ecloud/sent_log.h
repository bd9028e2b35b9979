/*
 * The records that went to the broker lately, in case the agent turns out to have been away. Each
 * is kept as its difference from the one before, which is mostly a time and a few values.
 */
#pragma once

#include "codec/ecloud_record.h"

/* Past the first, history should wait. Past the second, the oldest are given up. */
#define SENT_LOG_BUSY (6 * MIB)
#define SENT_LOG_MAX (8 * MIB)

struct sent_log {
    int64_t window_ns;
    TAILQ_HEAD(sent_pages, sent_page) pages; /* oldest first */
    struct sent_page *last_owed;             /* those up to this one are to be sent again */
    size_t bytes;
    int64_t overflowed_ns; /* when the newest record was sent that there was no room for, or 0 */
    size_t previous_size;
    uint8_t previous[ECLOUD_RECORD_MAX];
};

void sent_log_init(struct sent_log *log, int64_t window_ns);
void sent_log_free(struct sent_log *log);

void sent_log_add(struct sent_log *log, struct reader record, int64_t now_ns);
/* Forget what is older than the window, unless it is owed. */
void sent_log_expire(struct sent_log *log, int64_t now_ns);

/* All that is within the window is owed from now on. Returns false if some was given up. */
bool sent_log_owe(struct sent_log *log, int64_t now_ns);
/* Hand over some hundred of the oldest owed records, and forget them. False if none is owed. */
bool sent_log_pay(struct sent_log *log, void (*take)(void *context, struct reader record),
                  void *context);

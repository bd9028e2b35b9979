/*
 * A virtual Wilow's datalogger. A file has a start and a rate but no times, so a new one begins
 * wherever counting rows would go wrong. One job at a time does all the work on the disk.
 */
#pragma once

#include "../settings/otac_state.h"
#include "download.h"
#include "memory.h"

struct logger;

struct logger_handlers {
    void (*on_status)(struct logger *logger); /* logger_profile has changed */
    void (*on_full)(struct logger *logger);   /* called while a mode is running */
    void (*send)(struct logger *logger, const void *frame, size_t size);
};

struct logger {
    const struct logger_handlers *handlers;
    const struct otac_state *state;
    const char *name;
    uint64_t mac, max_bytes;

    struct extent used; /* stored, or on its way */
    struct open_file {
        uint32_t bitmap; /* 0 while none is open */
        int64_t start_ns;
        double period_s, rows;
    } file;
    struct gathered { /* the readings that will make one row */
        uint32_t bitmap, time_s, cycle_s;
        int32_t milli[BEANAIR_CHANNELS];
    } gathered;

    struct log_batch waiting;
    struct timer write_timer;
    bool write_due, erase_due, loading, full;
    struct extent doomed; /* what the erase is to drop */
    int error;            /* of the disk, until a write works again */
    uint32_t outcome;     /* the enum beanair_log_status that the last action left, or 0 */
    uint32_t action;

    struct wilow_download *download; /* NULL while there is none */
    struct timer retry_timer;

    struct log_memory *memory;
    struct store *store;
    int zone_min; /* of the dates in the file, whatever the device's zone is now */

    uint64_t rows, rows_when_full, rows_unwritten, downloads, failed_downloads;
};

/* `logger` must be zeroed. `state`, `handlers` and `name` must outlive it. */
int logger_open(struct logger *logger, struct gateway *gateway, const struct wilow_plan *plan,
                const struct otac_state *state, const char *name,
                const struct logger_handlers *handlers);
/* What it has taken is still written, but this does not wait for that. Accepts a zeroed logger. */
void logger_close(struct logger *logger);

void logger_add_frame(struct logger *logger, const struct beanair_stream *stream, bool follows);
void logger_add_reading(struct logger *logger, const struct beanair_reading *reading,
                        uint32_t cycle_s);
/* What comes next belongs in a new file. */
void logger_end_file(struct logger *logger);

/* Forget how the last action ended, and find out anew whether the memory is full. */
void logger_rearm(struct logger *logger);

/* NULL, or why an enum beanair_log_action cannot be carried out now. 0 is no action. */
const char *logger_refuses(const struct logger *logger, uint32_t action, uint32_t first_file);
void logger_act(struct logger *logger, uint32_t action, uint32_t first_file);
/* NULL, or why the reply was not taken. */
const char *logger_answer(struct logger *logger, const struct beanair_log_reply *reply);

struct beanair_logger logger_profile(const struct logger *logger);

/* Between logger.c, which holds the jobs, and logger_rows.c, which makes the records */

/* Returns whether the rows, with their `heading` if that is not NULL, were taken. */
bool logger_queue(struct logger *logger, const void *heading, const void *samples, size_t size,
                  uint32_t rows);

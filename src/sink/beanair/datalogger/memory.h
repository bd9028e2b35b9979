/*
 * A datalogger's file as the loop uses it: one job at a time. It lives apart from its datalogger,
 * so that it can finish its work when a reload has replaced that.
 */
#pragma once

#include "download.h"
#include "io/disk.h"

/* Records on their way to the disk. */
struct log_batch {
    uint8_t *records;
    size_t capacity;
    struct extent amount;
    uint64_t rows;
};

struct logger;
typedef void log_memory_handler(struct logger *logger, int result);

struct log_memory {
    bool is_busy;
    /* These are the job's while it is busy. */
    struct logfile logfile;
    struct log_batch writing;
    struct extent doomed;
    struct wilow_download *reading;
    int result;

    struct disk *disk;
    struct disk_job job;
    struct logger *logger; /* NULL once it is closed */
    log_memory_handler *done;
    char name[64];

    /* The last job, which queues behind any that is running. */
    struct disk_job closing;
    struct log_batch last;
    struct extent last_doomed;
    bool last_depends; /* on the result of the job before it */
    int last_result;
};

/* Takes over `path`, which is NULL for a temporary file. NULL if there is no memory. */
struct log_memory *log_memory_new(struct disk *disk, struct logger *logger, const char *name,
                                  char *path, uint64_t max_bytes);

/* Each starts a job, whose `done` gets the result of the logfile's function of that name. */
void log_memory_load(struct log_memory *memory, log_memory_handler *done);
/* Takes over the batch, and keeps it in `writing` for `done` to drop. */
void log_memory_append(struct log_memory *memory, struct log_batch *batch,
                       log_memory_handler *done);
void log_memory_erase(struct log_memory *memory, struct extent amount, log_memory_handler *done);
/* `download` stays in `reading` for `done` to take. */
void log_memory_read(struct log_memory *memory, struct wilow_download *download,
                     log_memory_handler *done);

/* Append `last`, erase `doomed` unless that is under way, and free everything, all in good time. */
void log_memory_close(struct log_memory *memory, struct log_batch *last, struct extent doomed);

void log_batch_drop(struct log_batch *batch);

#include "memory.h"

#include "io/log.h"

#include <inttypes.h>

void log_batch_drop(struct log_batch *batch)
{
    free(batch->records);
    *batch = (struct log_batch){ 0 };
}

static struct log_batch take_batch(struct log_batch *batch)
{
    struct log_batch taken = *batch;

    *batch = (struct log_batch){ 0 };
    return taken;
}

static struct log_memory *memory_of(struct disk_job *job)
{
    return CONTAINER_OF(job, struct log_memory, job);
}

/* Temporary files have no order to keep, but the name will do. */
static const char *place_of(const struct log_memory *memory)
{
    return memory->logfile.path ? memory->logfile.path : memory->name;
}

static void on_done(struct disk_job *job)
{
    struct log_memory *memory = memory_of(job);

    memory->is_busy = false;
    if (memory->logger)
        memory->done(memory->logger, memory->result);
}

static void submit(struct log_memory *memory, disk_handler *work, log_memory_handler *done)
{
    assert(!memory->is_busy);
    memory->is_busy = true;
    memory->done = done;
    disk_submit(memory->disk, &memory->job, place_of(memory), work, on_done);
}

static void load(struct disk_job *job)
{
    memory_of(job)->result = logfile_load(&memory_of(job)->logfile);
}

void log_memory_load(struct log_memory *memory, log_memory_handler *done)
{
    submit(memory, load, done);
}

static void append(struct disk_job *job)
{
    struct log_memory *memory = memory_of(job);

    memory->result =
        logfile_append(&memory->logfile, memory->writing.records, memory->writing.amount);
}

void log_memory_append(struct log_memory *memory, struct log_batch *batch, log_memory_handler *done)
{
    memory->writing = take_batch(batch);
    submit(memory, append, done);
}

static void erase(struct disk_job *job)
{
    memory_of(job)->result = logfile_erase(&memory_of(job)->logfile, memory_of(job)->doomed);
}

void log_memory_erase(struct log_memory *memory, struct extent amount, log_memory_handler *done)
{
    memory->doomed = amount;
    submit(memory, erase, done);
}

static void read_record(struct disk_job *job)
{
    struct log_memory *memory = memory_of(job);
    struct wilow_download *download = memory->reading;

    memory->result = logfile_read(&memory->logfile, &download->place, download->first_file,
                                  download->end.bytes, &download->record);
}

void log_memory_read(struct log_memory *memory, struct wilow_download *download,
                     log_memory_handler *done)
{
    memory->reading = download;
    submit(memory, read_record, done);
}

/* Closing */

static struct log_memory *closing_memory(struct disk_job *job)
{
    return CONTAINER_OF(job, struct log_memory, closing);
}

/* After a failed load or append, the last rows have no file to go on. */
static void finish(struct disk_job *job)
{
    struct log_memory *memory = closing_memory(job);
    struct logfile *logfile = &memory->logfile;
    const struct log_batch *last = &memory->last;
    int r = memory->last_depends ? MIN(memory->result, 0) : 0;

    if (r == 0 && last->rows)
        r = logfile->stored.bytes + last->amount.bytes > logfile->max_bytes
                ? -ENOSPC
                : logfile_append(logfile, last->records, last->amount);
    if (memory->last_doomed.bytes > logfile->stored.bytes)
        memory->last_doomed = logfile->stored;
    memory->last_result = logfile_erase(logfile, memory->last_doomed) ?: r;
    logfile_close(logfile);
}

static void on_finished(struct disk_job *job)
{
    AUTO_FREE struct log_memory *memory = closing_memory(job);

    if (memory->last_result < 0)
        log_errno(memory->last_result, memory->name,
                  "the datalogger could not finish its work, and may have lost %" PRIu64 " rows",
                  memory->writing.rows + memory->last.rows);
    log_batch_drop(&memory->writing);
    log_batch_drop(&memory->last);
    free(memory->reading);
    free(memory->logfile.path);
}

void log_memory_close(struct log_memory *memory, struct log_batch *last, struct extent doomed)
{
    disk_handler *running = memory->is_busy ? memory->job.work : NULL;

    memory->logger = NULL;
    memory->last = take_batch(last);
    memory->last_depends = running == load || running == append;
    if (running != erase)
        memory->last_doomed = doomed;
    if (running || memory->logfile.stream || memory->last.rows)
        disk_submit(memory->disk, &memory->closing, place_of(memory), finish, on_finished);
    else
        on_finished(&memory->closing);
}

struct log_memory *log_memory_new(struct disk *disk, struct logger *logger, const char *name,
                                  char *path, uint64_t max_bytes)
{
    struct log_memory *memory = malloc(sizeof *memory);

    if (!memory) {
        free(path);
        return NULL;
    }
    *memory = (struct log_memory){ .logfile = { path, max_bytes }, .disk = disk, .logger = logger };
    snprintf(memory->name, sizeof memory->name, "%s", name);
    return memory;
}

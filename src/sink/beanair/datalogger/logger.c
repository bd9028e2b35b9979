#include "logger.h"

#include "codec/text.h"
#include "io/file.h"

#define WRITE_AFTER (400 * MSEC) /* with a frame's half second, a crash loses under a second */
#define BATCH_PROMPT (64 * KIB)
#define BATCH_MAX (2 * MIB)
#define ZONE_VERSION 1
#define FILES_MAX 65536 /* the protocol numbers them in 16 bits */

static void pump(struct logger *logger);
static void step_download(struct logger *logger, enum download_step step);

static void announce(struct logger *logger)
{
    if (logger->handlers)
        logger->handlers->on_status(logger);
}

/* Dates */

#define ZONE_DOCUMENT(logger) text_new("%s/datalog", (logger)->name)

/*
 * A heading's date is a local one. All in a file are in one zone, which is noted beside it: the
 * device's, when this release first found or put something there.
 */
static void load_zone(struct logger *logger)
{
    AUTO_FREE char *name = ZONE_DOCUMENT(logger);
    AUTO_JSON cJSON *noted = name ? store_load(logger->store, name, ZONE_VERSION) : NULL;
    double zone_min = json_number(noted, "zone_min", logger->state->clock.zone_min);

    logger->zone_min = (int)CLAMP(zone_min, INT16_MIN, INT16_MAX);
}

static void save_zone(struct logger *logger)
{
    AUTO_FREE char *name = ZONE_DOCUMENT(logger);
    AUTO_JSON cJSON *note = cJSON_CreateObject();

    if (name && cJSON_AddNumberToObject(note, "zone_min", logger->zone_min))
        store_save(logger->store, name, ZONE_VERSION, note);
}

/* Jobs */

static void count_used(struct logger *logger)
{
    struct extent stored = logger->memory->logfile.stored;

    logger->used.bytes = stored.bytes + logger->waiting.amount.bytes;
    logger->used.files = stored.files + logger->waiting.amount.files;
}

/* The rows that follow need a heading of their own. */
static void drop_waiting(struct logger *logger, uint64_t *count)
{
    *count += logger->waiting.rows;
    log_batch_drop(&logger->waiting);
    logger->file.bitmap = 0;
    count_used(logger);
}

static void on_loaded(struct logger *logger, int result)
{
    const char *path = logger->memory->logfile.path;

    if (result > 0)
        log_warning(logger->name,
                    "the datalogger's file was damaged: it is kept as %s.damaged-%d, and the rows "
                    "from the damage to the next logged file are lost",
                    path, result);
    if (result < 0) {
        /* Writing to a file that we could not read might destroy it. */
        logger->error = log_errno(result, logger->name,
                                  "the datalogger is off until a restart: cannot read %s", path);
        drop_waiting(logger, &logger->rows_unwritten);
    }
    logger->loading = result < 0;
    count_used(logger);
    if (logger->used.bytes > logger->max_bytes || logger->used.files > FILES_MAX)
        drop_waiting(logger, &logger->rows_when_full);
    if (logger->used.files)
        save_zone(logger);
    announce(logger);
    pump(logger);
}

/* The rows that wait may have lost their heading, so they go too. */
static void lose_batches(struct logger *logger, int error)
{
    struct extent stored = logger->memory->logfile.stored;

    log_errno(error, logger->name, "the datalogger is losing rows: cannot write its file");
    logger->rows_unwritten += logger->memory->writing.rows;
    drop_waiting(logger, &logger->rows_unwritten);
    if (logger->doomed.bytes > stored.bytes)
        logger->doomed = stored;
    if (logger->download && logger->download->end.bytes > stored.bytes)
        logger->download->end = stored;
}

static void on_written(struct logger *logger, int result)
{
    bool news = logger->error != result;

    if (result < 0)
        lose_batches(logger, result);
    else
        logger->rows += logger->memory->writing.rows;
    log_batch_drop(&logger->memory->writing);
    logger->error = result;
    if (news)
        announce(logger);
    pump(logger);
}

static void on_erased(struct logger *logger, int result)
{
    logger->error = result;
    if (result < 0)
        log_errno(result, logger->name, "cannot erase the datalogger");
    logger->erase_due = logger->full = false;
    count_used(logger);
    announce(logger);
    pump(logger);
}

static void on_read(struct logger *logger, int result)
{
    struct wilow_download *download = TAKE(logger->memory->reading);

    if (download != logger->download) {
        free(download); /* cancelled meanwhile */
    } else if (result < 0) {
        log_errno(result, logger->name, "cannot read the datalogger's file");
        step_download(logger, DOWNLOAD_FAILED);
    } else {
        step_download(logger, download_loaded(download));
    }
    pump(logger);
}

/* Start the next job. Writing goes first, as erasing and reading count on what came before. */
static void pump(struct logger *logger)
{
    if (logger->memory->is_busy || logger->loading)
        return;
    if (logger->write_due && logger->waiting.rows) {
        logger->write_due = false;
        timer_stop(&logger->write_timer);
        log_memory_append(logger->memory, &logger->waiting, on_written);
    } else if (logger->erase_due) {
        log_memory_erase(logger->memory, logger->doomed, on_erased);
    } else if (logger->download && !logger->download->attempts) {
        log_memory_read(logger->memory, logger->download, on_read);
    }
}

static void write_now(struct logger *logger)
{
    logger->write_due = logger->waiting.rows > 0;
    pump(logger);
}

static void on_write_timer(struct timer *timer)
{
    write_now(CONTAINER_OF(timer, struct logger, write_timer));
}

/* Logging */

static bool reserve(struct log_batch *batch, size_t size)
{
    size_t needed = (size_t)batch->amount.bytes + size;
    uint8_t *records;

    if (needed <= batch->capacity)
        return true;
    records = needed <= BATCH_MAX ? realloc(batch->records, 2 * needed) : NULL;
    if (!records)
        return false;
    batch->records = records;
    batch->capacity = 2 * needed;
    return true;
}

static bool has_room(struct logger *logger, struct extent more)
{
    if (!logger->full && logger->used.bytes + more.bytes <= logger->max_bytes &&
        logger->used.files + more.files <= FILES_MAX)
        return true;
    if (!logger->full && !logger->erase_due && !logger->loading) {
        logger->full = true;
        logger->outcome = 0;
        log_warning(logger->name,
                    "the datalogger is full; download and erase it, or raise log_max_mb");
        announce(logger);
        if (logger->handlers)
            logger->handlers->on_full(logger);
    }
    return false;
}

bool logger_queue(struct logger *logger, const void *heading, const void *samples, size_t size,
                  uint32_t rows)
{
    struct log_batch *batch = &logger->waiting;
    size_t total =
        RECORD_OVERHEAD + size + (heading ? RECORD_OVERHEAD + BEANAIR_LOG_FIRST_SIZE : 0);
    struct writer out;

    if (!has_room(logger, (struct extent){ total, heading != NULL })) {
        logger->rows_when_full += rows;
        return false;
    }
    if ((logger->loading && logger->error) || !reserve(batch, total)) {
        logger->rows_unwritten += rows;
        return false;
    }
    out = writer_over(batch->records + batch->amount.bytes, total);
    if (heading) {
        save_zone(logger);
        record_write(&out, RECORD_HEADING, heading, BEANAIR_LOG_FIRST_SIZE);
    }
    record_write(&out, RECORD_ROWS, samples, size);
    batch->rows += rows;
    batch->amount.bytes += total;
    batch->amount.files += heading != NULL;
    logger->used.bytes += total;
    logger->used.files += heading != NULL;
    if (batch->amount.bytes >= BATCH_PROMPT)
        timer_start_soon(&logger->write_timer);
    else if (!timer_is_running(&logger->write_timer))
        timer_start(&logger->write_timer, WRITE_AFTER);
    return true;
}

/* Erasing and downloading. Both cover what is there when they begin, and logging goes on. */

static void start_erase(struct logger *logger, struct extent amount)
{
    logger->doomed = amount;
    logger->erase_due = true;
    logger->outcome = 0;
    announce(logger);
    write_now(logger);
}

static void drop_download(struct logger *logger)
{
    struct wilow_download *download = TAKE(logger->download);

    timer_stop(&logger->retry_timer);
    if (download != logger->memory->reading)
        free(download);
}

static void end_download(struct logger *logger, enum beanair_log_status outcome)
{
    struct extent end = logger->download->end;
    bool then_erase = logger->download->then_erase && outcome == BEANAIR_LOG_DOWNLOADED;

    drop_download(logger);
    logger->outcome = outcome;
    announce(logger);
    if (then_erase)
        start_erase(logger, end);
}

static void step_download(struct logger *logger, enum download_step step)
{
    uint8_t frame[BEANAIR_FRAME_MAX];
    int size = step == DOWNLOAD_SEND
                   ? download_frame(logger->download, logger->state->clock.zone_min, frame)
                   : 0;

    if (size > 0) {
        logger->handlers->send(logger, frame, size);
        timer_start(&logger->retry_timer, DOWNLOAD_PATIENCE);
    } else if (step == DOWNLOAD_READ) {
        timer_stop(&logger->retry_timer);
        pump(logger);
    } else if (step == DOWNLOAD_DONE) {
        logger->downloads++;
        end_download(logger, BEANAIR_LOG_DOWNLOADED);
    } else if (step != DOWNLOAD_WAIT) {
        logger->failed_downloads++;
        log_warning(logger->name, "a datalogger download %s, and was given up; nothing is erased",
                    logger->download->attempts > 1 ? "was not acknowledged" : "could not be read");
        end_download(logger, BEANAIR_LOG_CANCELLED);
    }
}

static void on_retry_timer(struct timer *timer)
{
    struct logger *logger = CONTAINER_OF(timer, struct logger, retry_timer);

    step_download(logger, download_timed_out(logger->download));
}

static void start_download(struct logger *logger, uint32_t first_file, bool then_erase)
{
    struct wilow_download *download = calloc(1, sizeof *download);

    if (!download) {
        log_errno(ENOMEM, logger->name, "cannot start a datalogger download");
        return;
    }
    logger_end_file(logger);
    download->mac = logger->mac;
    download->zone_min = logger->zone_min;
    download->first_file = first_file;
    download->end = logger->used;
    download->then_erase = then_erase && first_file == 0;
    if (then_erase && first_file)
        log_warning(logger->name,
                    "a download from file %u will not be followed by its erase, which "
                    "would destroy the files before it; erase by a command of its own",
                    first_file);
    drop_download(logger);
    logger->download = download;
    announce(logger);
    write_now(logger);
}

const char *logger_refuses(const struct logger *logger, uint32_t action, uint32_t first_file)
{
    if (action == 0 || action == BEANAIR_DO_STOP_LOGGING || action == BEANAIR_DO_CANCEL)
        return NULL;
    if (logger->loading || logger->erase_due)
        return "the datalogger is not ready";
    if (action != BEANAIR_DO_ERASE && first_file >= logger->used.files)
        return logger->used.files ? "the datalogger has no such file" : "the datalogger is empty";
    return NULL;
}

void logger_act(struct logger *logger, uint32_t action, uint32_t first_file)
{
    logger->action = action;
    logger->outcome = 0;
    if (action == BEANAIR_DO_STOP_LOGGING) {
        logger->outcome = BEANAIR_LOG_STOPPED;
    } else if (action == BEANAIR_DO_CANCEL) {
        if (logger->download)
            end_download(logger, BEANAIR_LOG_CANCELLED);
    } else if (action == BEANAIR_DO_ERASE) {
        drop_download(logger);
        logger_end_file(logger);
        start_erase(logger, logger->used);
    } else if (action) {
        start_download(logger, first_file, action >= BEANAIR_DO_DOWNLOAD_ERASE);
    }
}

void logger_rearm(struct logger *logger)
{
    logger->outcome = 0;
    logger->full = false;
}

const char *logger_answer(struct logger *logger, const struct beanair_log_reply *reply)
{
    enum download_step step =
        logger->download ? download_answered(logger->download, reply) : DOWNLOAD_WAIT;

    if (step == DOWNLOAD_WAIT)
        return "it answers no frame that awaits an answer";
    step_download(logger, step);
    return NULL;
}

static enum beanair_log_status status(const struct logger *logger)
{
    const struct beanair_daq *daq = &logger->state->daq;

    if (logger->erase_due)
        return BEANAIR_LOG_ERASING;
    if (logger->download)
        return BEANAIR_LOG_DOWNLOADING;
    if (logger->outcome)
        return logger->outcome;
    if (logger->error)
        return BEANAIR_LOG_FAILED;
    if (logger->loading)
        return BEANAIR_LOG_INITIALIZING;
    if (logger->full)
        return BEANAIR_LOG_FULL;
    if (daq_logs(daq) && daq->mode != BEANAIR_MODE_COMMISSIONING)
        return daq->stand_alone ? BEANAIR_LOG_STAND_ALONE : BEANAIR_LOG_LOGGING;
    return logger->used.files ? BEANAIR_LOG_READY : BEANAIR_LOG_EMPTY;
}

struct beanair_logger logger_profile(const struct logger *logger)
{
    uint64_t left =
        logger->full ? 0 : logger->max_bytes - MIN(logger->used.bytes, logger->max_bytes);

    return (struct beanair_logger){
        .strategy = logger->state->strategy,
        .action = logger->action,
        .status = status(logger),
        .free = (uint32_t)(BEANAIR_FREE_MAX * left / logger->max_bytes),
    };
}

int logger_open(struct logger *logger, struct gateway *gateway, const struct wilow_plan *plan,
                const struct otac_state *state, const char *name,
                const struct logger_handlers *handlers)
{
    char *path = NULL;

    logger->state = state;
    logger->store = gateway->store;
    logger->name = name;
    logger->mac = plan->mac;
    logger->max_bytes = (uint64_t)(plan->log_max_mb * 1e6) - LOGFILE_OVERHEAD;
    timer_init(&logger->write_timer, gateway->loop, on_write_timer);
    timer_init(&logger->retry_timer, gateway->loop, on_retry_timer);
    load_zone(logger);
    if (gateway->state_dir &&
        !(path = text_new("%s/%s-%s.datalog", gateway->state_dir, plan->role, MAC_TEXT(plan->mac))))
        return -ENOMEM;
    logger->memory = log_memory_new(gateway->disk, logger, name, path, logger->max_bytes);
    if (!logger->memory)
        return -ENOMEM;
    /* Only the start may ask the disk, which spares most devices the job. */
    logger->loading = path && (gateway->is_serving || access(path, F_OK) == 0);
    if (logger->loading)
        log_memory_load(logger->memory, on_loaded);
    logger->handlers = handlers;
    return 0;
}

void logger_close(struct logger *logger)
{
    if (!logger->memory)
        return;
    logger->handlers = NULL;
    drop_download(logger);
    logger_end_file(logger);
    timer_stop(&logger->write_timer);
    log_memory_close(TAKE(logger->memory), &logger->waiting,
                     logger->erase_due ? logger->doomed : (struct extent){ 0 });
}

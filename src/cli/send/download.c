/* A datalogger download: ask for the profiles, start it, then save and acknowledge each frame. */
#include "log_csv.h"
#include "send.h"

#include <inttypes.h>

#define FIRST_FRAME_WAIT_S 5.0 /* a device that listens begins within this */
#define NEXT_FILE_WAIT_S 3.0   /* the document leaves open whether 100 % ends one file or all */

enum { BAR_WIDTH = 30, NACKS_MAX = 5 };

struct csv_download {
    struct call call;
    const struct send_options *options;
    struct beanair_config otac;
    struct log_csv csv;
    double timeout_s;
    bool has_zone, is_started, is_complete;
    uint32_t headless; /* the lowest file of which data came before any beginning */
    int nacks;         /* since the last frame that was in order */
    int shown;         /* the step of progress last shown */
    bool is_line_open;
};

static struct csv_download *download_of(struct call *call)
{
    return CONTAINER_OF(call, struct csv_download, call);
}

/* A bar that is redrawn on a terminal, and elsewhere a line for each tenth. */
static void show_progress(struct csv_download *download, uint32_t progress)
{
    static const char bar[BAR_WIDTH + 1] = "##############################";
    bool redraws = isatty(STDERR_FILENO) && !isatty(fileno(download->csv.out));
    int percent = (int)MIN(progress, BEANAIR_PROGRESS_MAX) * 100 / BEANAIR_PROGRESS_MAX;

    if (!redraws && percent / 10 == download->shown)
        return;
    download->shown = percent / 10;
    download->is_line_open = redraws;
    fprintf(stderr, "%s[%-*.*s] %3d %%  file %u, %" PRIu64 " rows%s", redraws ? "\r" : "",
            BAR_WIDTH, percent * BAR_WIDTH / 100, bar, percent, download->csv.index,
            download->csv.rows, redraws ? "" : "\n");
}

static void end_progress(struct csv_download *download)
{
    if (download->is_line_open)
        fputc('\n', stderr);
    download->is_line_open = false;
}

static void cancel(struct call *call)
{
    struct beanair_config otac = download_of(call)->otac;

    otac.logger.action = BEANAIR_DO_CANCEL;
    if (download_of(call)->is_started)
        call_send(call, otac);
}

static void give_up(struct csv_download *download, int status, const char *reason)
{
    end_progress(download);
    cancel(&download->call);
    call_end(&download->call, send_fail(status, "%s", reason));
}

static void on_complete(struct call *call)
{
    call_end(call, 0);
}

static void on_silence(struct call *call)
{
    struct csv_download *download = download_of(call);

    give_up(download, EX_UNAVAILABLE,
            download->csv.files
                ? "the device has stopped sending; --file takes the download up again"
            : call->hail.has_logger
                ? "the device answers, but sends no download; it may have no such file, or not "
                  "allow remote control"
                : "no download came; the device may be away, and one that sleeps needs a "
                  "--timeout that is longer than its listening cycle");
}

static void on_empty(struct call *call)
{
    cancel(call);
    call_end(call, 0);
}

/* One that is armed never says "empty". Nor is all memory free a proof, as that is rounded. */
static bool may_be_empty(const struct csv_download *download, const struct beanair_logger *logger)
{
    return logger->free >= BEANAIR_FREE_MAX && !download->otac.logger.first_file;
}

static void begin(struct call *call)
{
    struct csv_download *download = download_of(call);
    const struct beanair_logger *logger = &call->hail.logger;
    bool is_empty = logger->status == BEANAIR_LOG_EMPTY;

    hail_keep_strategy(&call->hail, download->options, &download->otac);
    if (is_empty && download->options->when_full == UNSET) {
        call_end(call, 0);
        return;
    }
    download->is_started = true;
    call_send(call, download->otac);
    if (is_empty) {
        call_after(call, 0, on_empty);
        return;
    }
    /* The answer shows when the command has arrived, and so tells silence from a slow link. */
    if (may_be_empty(download, logger))
        call_send(call, (struct beanair_config){ .id = BEANAIR_SEND_PROFILES });
    call_after(call, download->timeout_s, on_silence);
}

static void on_up(struct call *call)
{
    hail_start(call, download_of(call)->timeout_s);
}

static void take_zone(struct csv_download *download, int zone_min)
{
    if (!download->has_zone && download->csv.files && zone_min) {
        end_progress(download);
        fprintf(stderr,
                "The time zone has come late: subtract %d minutes from the times of the "
                "files up to %u.\n",
                zone_min, download->csv.index);
    }
    download->has_zone = true;
    download->csv.zone_min = zone_min;
}

static void on_profile(struct call *call, const struct beanair_config *profile)
{
    struct csv_download *download = download_of(call);
    uint32_t status = profile->id == BEANAIR_LOGGER ? profile->logger.status : 0;

    if (profile->id == BEANAIR_CLOCK && download->options->zone_min == UNSET)
        take_zone(download, profile->clock.zone_min);
    if (call->hail.is_waiting) {
        hail_hear(call, profile);
    } else if (status == BEANAIR_LOG_EMPTY && !download->csv.files) {
        call_end(call, 0);
    } else if (status && !download->csv.files && may_be_empty(download, &profile->logger)) {
        call_after(call, MIN(download->timeout_s, FIRST_FRAME_WAIT_S), on_empty);
    } else if (status == BEANAIR_LOG_DOWNLOADED || status == BEANAIR_LOG_EMPTY) {
        if (download->is_complete)
            call_end(call, 0);
    } else if (download->csv.files &&
               (status == BEANAIR_LOG_CANCELLED || status == BEANAIR_LOG_FAILED)) {
        give_up(download, EX_UNAVAILABLE, "the device has given the download up");
    }
}

static void answer(struct call *call, const struct beanair_log_frame *frame, uint32_t with)
{
    call_send(call, (struct beanair_config){ .id = BEANAIR_LOG_REPLY,
                                             .log_reply = { with, frame->file, frame->part } });
}

/* The last acknowledgement may let the device erase, so the rows must be on the disk by then. */
static bool save(struct csv_download *download)
{
    FILE *out = download->csv.out;

    if (fflush(out) != 0 || ferror(out))
        return false;
    return !download->is_complete || fsync(fileno(out)) == 0 || errno == EINVAL;
}

static void accept_frame(struct csv_download *download, const struct beanair_log_frame *frame)
{
    download->is_complete = frame->progress >= BEANAIR_PROGRESS_MAX;
    download->nacks = 0;
    if (!save(download)) {
        char reason[128];

        snprintf(reason, sizeof reason, "cannot write the CSV: %s", strerror(errno));
        give_up(download, EX_IOERR, reason);
        return;
    }
    if (frame->wants_ack)
        answer(&download->call, frame, BEANAIR_ACK);
    show_progress(download, frame->progress);
    if (download->is_complete && frame->part == BEANAIR_LOG_DATA)
        call_after(&download->call, NEXT_FILE_WAIT_S, on_complete);
    else
        call_after(&download->call, download->timeout_s, on_silence);
}

/*
 * Until our first file begins, frames are of someone else's download, or follow one that is lost.
 */
static bool is_ours(struct csv_download *download, const struct beanair_log_frame *frame)
{
    if (!download->is_started || download->csv.files)
        return download->is_started;
    if (frame->part != BEANAIR_LOG_FIRST) {
        if (frame->file >= download->otac.logger.first_file)
            download->headless = MIN(download->headless, frame->file);
        return false;
    }
    if (frame->file > download->headless)
        give_up(download, EX_DATAERR, "the beginning of a file was lost on the way; try again");
    return frame->file <= download->headless;
}

static void on_log_frame(struct call *call, const struct beanair_log_frame *frame)
{
    struct csv_download *download = download_of(call);
    int r;

    if (!is_ours(download, frame))
        return;
    if (!download->csv.files && !download->has_zone)
        fputs("The device has not told its time zone, so UTC is assumed; --zone gives another.\n",
              stderr);
    r = log_csv_add(&download->csv, frame);
    if (r == 0)
        accept_frame(download, frame);
    else if (r == -EDOM)
        give_up(download, EX_DATAERR,
                "a file has no valid start, rate or channels; --file with a "
                "higher number skips it");
    else if (r == -EILSEQ && ++download->nacks > NACKS_MAX)
        give_up(download, EX_DATAERR, "a frame is missing, and the device does not send it again");
    else if (r == -EILSEQ || frame->wants_ack)
        answer(call, frame, r == -EILSEQ ? BEANAIR_NACK : BEANAIR_ACK);
}

static int close_output(struct csv_download *download, int status)
{
    const char *path = download->options->output;
    const struct log_csv *csv = &download->csv;

    if (path && fclose(csv->out) != 0 && !status)
        status = send_fail(EX_IOERR, "cannot write %s: %s", path, strerror(errno));
    if (path && !csv->files)
        unlink(path);
    if (csv->files)
        fprintf(stderr, "%s %" PRIu64 " rows of %" PRIu64 " file%s.\n",
                status ? "Incomplete: saved" : "Saved", csv->rows, csv->files, PLURAL(csv->files));
    else if (!status)
        fputs("The datalogger is empty.\n", stderr);
    return status;
}

int send_download(const struct target *target, const struct send_options *options,
                  const struct beanair_config *otac)
{
    struct csv_download download = {
        .call = { target, on_up, on_profile, on_log_frame, cancel },
        .call.hail = {
            .on_answer = begin,
            .needs_logger = true,
            .needs_clock = options->zone_min == UNSET,
            .may_go_unheard = options->when_full != UNSET,
        },
        .options = options,
        .otac = *otac,
        .csv = { .out = stdout, .names = target->channel_names,
 .zone_min = options->zone_min == UNSET ? 0 : options->zone_min },
        .timeout_s = hail_timeout_s(target, options),
        .has_zone = options->zone_min != UNSET,
        .headless = UINT32_MAX,
        .shown = -1,
    };
    int status;

    if (target->mac == BEANAIR_MULTICAST)
        return send_fail(EX_USAGE, "a download is from one device; give its name or MAC");
    /* Never over an earlier download, of which the device may have no copy left. */
    if (options->output && !(download.csv.out = fopen(options->output, "wxe")))
        return send_fail(EX_CANTCREAT, "cannot create %s: %s; give another --output",
                         options->output, strerror(errno));
    status = call_run(&download.call);
    end_progress(&download);
    return close_output(&download, status);
}

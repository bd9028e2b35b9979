/* A datalogger download: ask for the profiles, start it, then save and acknowledge each frame. */
#include "log_csv.h"
#include "send.h"

#include <inttypes.h>

#define PROFILES_WAIT_S 3.0    /* a device that is awake answers at once; else go on without */
#define NEXT_FILE_WAIT_S 3.0   /* the document leaves open whether 100 % ends one file or all */
#define DEFAULT_TIMEOUT_S 30.0 /* outlasts a device that has to join its network again */

enum { BAR_WIDTH = 30, NACKS_MAX = 5 };

struct csv_download {
    struct call call;
    const struct send_options *options;
    struct beanair_config otac;
    struct log_csv csv;
    double timeout_s;
    bool has_zone, has_logger, is_started, is_complete;
    int nacks; /* since the last frame that was in order */
    int shown; /* the step of progress last shown */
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
                : "no download came; the device may be away, locked or have no such file, and "
                  "one that sleeps needs a longer --timeout");
}

static void begin(struct call *call)
{
    struct csv_download *download = download_of(call);

    if (!download->has_zone)
        fputs("The device has not told its time zone, so UTC is assumed; --zone gives another.\n",
              stderr);
    download->is_started = true;
    call_send(call, download->otac);
    call_after(call, download->timeout_s, on_silence);
}

static void on_up(struct call *call)
{
    call_send(call, (struct beanair_config){ .id = BEANAIR_SEND_PROFILES });
    call_after(call, PROFILES_WAIT_S, begin);
}

/* The command to download sets the strategy too, which should stay as it is. */
static void learn(struct csv_download *download, const struct beanair_config *profile)
{
    if (profile->id == BEANAIR_CLOCK && !download->has_zone) {
        download->has_zone = true;
        download->csv.zone_min = profile->clock.zone_min;
    } else if (profile->id == BEANAIR_LOGGER) {
        download->has_logger = true;
        if (download->options->when_full == UNSET)
            download->otac.logger.strategy = profile->logger.strategy;
    }
}

static void on_profile(struct call *call, const struct beanair_config *profile)
{
    struct csv_download *download = download_of(call);
    uint32_t status = profile->id == BEANAIR_LOGGER ? profile->logger.status : 0;

    if (status == BEANAIR_LOG_EMPTY && !download->csv.files) {
        call_end(call, 0);
    } else if (!download->is_started) {
        learn(download, profile);
        if (download->has_zone && download->has_logger)
            begin(call);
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

static void on_log_frame(struct call *call, const struct beanair_log_frame *frame)
{
    struct csv_download *download = download_of(call);
    int r;

    /* Until our first file begins, frames are of someone else's download. */
    if (!download->is_started || (!download->csv.files && frame->part != BEANAIR_LOG_FIRST))
        return;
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
        .options = options,
        .otac = *otac,
        .csv = { .out = stdout, .zone_min = options->zone_min == UNSET ? 0 : options->zone_min },
        .timeout_s = isnan(options->timeout_s) ? DEFAULT_TIMEOUT_S : options->timeout_s,
        .has_zone = options->zone_min != UNSET,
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

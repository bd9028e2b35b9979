/*
 * The hub is given times that count the rows, so that a file's own may be coarse, or start again.
 * Those only label the results.
 */
#include "playback.h"

#include "codec/text.h"
#include "emu/csv_file.h"
#include "io/log.h"
#include "model/vibration.h"

#define RATE_DISAGREEMENT 0.1

static int64_t time_of_row(const struct playback *playback, uint64_t row)
{
    return seconds_to_ns((double)row / playback->rate_hz);
}

static void on_figures(struct tap *tap, const struct block *block, bool late)
{
    struct playback *playback = CONTAINER_OF(tap, struct playback, tap);

    playback->window_end = 1 + (uint64_t)llround(ns_to_seconds(block->time_ns) * playback->rate_hz);
}

static void on_event(struct event_listener *listener, const struct event *event)
{
    struct playback *playback = CONTAINER_OF(listener, struct playback, listener);
    const struct finding *finding = &event->finding;

    if (event->kind == EVENT_ALARM)
        snprintf(playback->news, sizeof playback->news, "%s%s%s", alarm_level_name(finding->level),
                 finding->limit ? ": " : "", finding->limit ? FINDING_TEXT(finding) : "");
}

static int report_window(struct playback *playback)
{
    int64_t time_ns = playback->times_ns[playback->window_end - playback->played];
    char time[UTC_TEXT_SIZE];
    int r;

    if (playback->format.clock == CLOCK_ABSENT)
        time_ns = time_of_row(playback, playback->window_end - 1);
    if (playback->format.clock == CLOCK_IN_UTC)
        format_utc(time, time_ns, 6);
    else
        snprintf(time, sizeof time, "%.15g", round((double)time_ns / USEC) / 1e6);
    r = playback->on_window(playback, time);
    playback->window_end = 0;
    *playback->news = '\0';
    return r;
}

static int play_rows(struct playback *playback)
{
    channel_id channels[AXIS_COUNT];
    uint8_t quality[AXIS_COUNT];
    struct block block = {
        .channels = channels,
        .quality = quality,
        .rows = playback->rows,
        .values = playback->values,
        .time_ns = time_of_row(playback, playback->played),
        .period_s = 1 / playback->rate_hz,
        .rate_hz = playback->rate_hz,
        .gap = playback->gap,
    };
    int r;

    if (block.rows == 0)
        return 0;
    for (unsigned axis = 0; axis < AXIS_COUNT; axis++)
        if (playback->format.axis_bits >> axis & 1) {
            quality[block.channel_count] =
                playback->failed_bits >> axis & 1 ? QUALITY_BAD : QUALITY_GOOD;
            channels[block.channel_count++] = CHANNEL(ACC_X + axis, STAT_VALUE);
        }
    playback->now_ns = time_of_row(playback, playback->played + block.rows);
    device_publish(playback->device, &block,
                   (struct instant){ playback->now_ns, playback->now_ns });
    r = playback->window_end ? report_window(playback) : 0;
    playback->played += block.rows;
    playback->times_ns[0] = playback->times_ns[block.rows];
    playback->rows = 0;
    playback->gap = false;
    return r;
}

static bool settle_rate(struct playback *playback)
{
    struct csv_format *format = &playback->format;
    double usual_hz = playback->settings->offer.rate_hz;

    if (playback->rate_hz == 0 && format->clock == CLOCK_ABSENT) {
        playback->rate_hz = usual_hz >= VIBRATION_RATE_MIN_HZ ? usual_hz : DEFAULT_RATE_HZ;
        if (format->has_more)
            log_warning(NULL,
                        "%s: no column is named as a time, so the rate is taken for %g Hz; name "
                        "one time, or give --rate",
                        playback->path, playback->rate_hz);
    }
    if (playback->rate_hz == 0)
        playback->rate_hz = format->rate_hz;
    if (playback->rate_hz == 0) {
        log_error(NULL, "%s: the times do not rise from row to row; sort the rows, or give --rate",
                  playback->path);
        return false;
    }
    if (playback->rate_hz < VIBRATION_RATE_MIN_HZ || playback->rate_hz > RATE_MAX_HZ) {
        log_error(NULL,
                  "%s: the times give %.4g Hz, and the analysis takes %d to %d; if they are not in "
                  "seconds, name the unit in the heading, such as time [ms], or give --rate",
                  playback->path, playback->rate_hz, VIBRATION_RATE_MIN_HZ, RATE_MAX_HZ);
        return false;
    }
    if (format->clock != CLOCK_ABSENT &&
        fabs(format->rate_hz / playback->rate_hz - 1) > RATE_DISAGREEMENT) {
        log_warning(NULL, "%s: the times give %.4g Hz, not %g, and are left out", playback->path,
                    format->rate_hz, playback->rate_hz);
        format->clock = CLOCK_ABSENT;
    }
    return true;
}

static int start(struct playback *playback, const struct csv_format *format)
{
    playback_clear_progress(playback);
    playback->format = *format;
    if (!settle_rate(playback))
        return -ECANCELED;
    playback->spec = *playback->settings;
    playback->spec.stale_after_s = 0;
    if (!(playback->hub = hub_new()) ||
        !(playback->device = hub_add(playback->hub, &playback->spec)))
        return -ENOMEM;
    playback->tap.on_block = on_figures;
    channel_set_add(&playback->tap.channels, CHANNEL(ZONE, STAT_VALUE));
    device_attach(playback->device, &playback->tap);
    playback->listener.on_event = on_event;
    hub_listen(playback->hub, &playback->listener);
    return playback->on_start(playback);
}

/* A block has one quality for each axis, and a gap only before its first row. */
static int on_row(void *context, const struct csv_format *format, const struct csv_row *row)
{
    struct playback *playback = context;
    int r = playback->device ? 0 : start(playback, format);
    bool gap = row->gap && playback->format.clock != CLOCK_ABSENT;
    unsigned failed_bits = 0;
    float *value;

    for (unsigned axis = 0; axis < AXIS_COUNT; axis++)
        failed_bits |= (unsigned)(isnan(row->g[axis]) != 0) << axis;
    if (r == 0 &&
        (gap || failed_bits != playback->failed_bits || playback->rows == PLAYBACK_BLOCK_ROWS))
        r = play_rows(playback);
    playback->gap |= gap;
    playback->failed_bits = failed_bits;
    value = playback->values + playback->rows * (size_t)__builtin_popcount(format->axis_bits);
    for (unsigned axis = 0; axis < AXIS_COUNT; axis++)
        if (format->axis_bits >> axis & 1)
            *value++ = (float)row->g[axis];
    playback->times_ns[++playback->rows] = row->time_ns;
    return r;
}

void playback_clear_progress(struct playback *playback)
{
    if (playback->progress >= 0)
        fputs("\r\033[K", stderr);
    playback->progress = -1;
}

static void on_progress(void *context, uint64_t done, uint64_t size)
{
    struct playback *playback = context;
    int progress = (int)(size ? 100 * done / size : done / 1000000);

    if (done == 0) {
        playback_clear_progress(playback);
    } else if (progress != playback->progress) {
        fprintf(stderr, "\rreading: %d %s", progress, size ? "%" : "MB");
        playback->progress = progress;
    }
}

int playback_run(struct playback *playback)
{
    const struct csv_file file = {
        .path = streq(playback->path, "-") ? "/dev/stdin" : playback->path,
        .handler = { playback->rate_hz > 0 ? TIMES_WELCOME : TIMES_TRUSTED, on_row, playback },
        .on_progress = isatty(STDERR_FILENO) ? on_progress : NULL,
    };
    int r;

    playback->progress = -1;
    r = csv_file_read(&file);
    if (r == 0)
        r = play_rows(playback);
    event_listener_stop(&playback->listener);
    tap_detach(&playback->tap);
    if (playback->device)
        hub_remove(playback->hub, TAKE(playback->device));
    hub_free(TAKE(playback->hub));
    return r;
}

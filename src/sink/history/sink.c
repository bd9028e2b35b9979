/* The history output: what it takes from the hub. keeper.h gets that to the disk and back. */
#include "capturer.h"
#include "io/file.h"
#include "io/parts.h"
#include "keeper.h"
#include "model/thinning.h"
#include "model/vibration.h"
#include "room.h"
#include "sink/history.h"

#include <strings.h>

/* What is further ahead would never be the oldest, and so never make way. */
#define AHEAD_MAX DAY
/* All devices together may fill the captures' share once in this time. */
#define CAPTURES_REFILL (2 * DAY)

struct history_settings {
    struct section section;
    int max_mb;
};

struct history {
    struct gateway *gateway;
    struct keeper *keeper;
    int64_t max_bytes;
    struct parts devices;
    struct event_listener listener;
    struct questions questions;

    struct timer settling; /* runs while a capture is open */
    struct ration captured;
    uint64_t capture_id;
    uint64_t wrong_times, refused_captures;
};

struct history_device {
    struct history *history;
    const char *name; /* the keeper's */
    struct tap tap;
    struct capturer capturer;
    uint32_t places[CHANNEL_COUNT];
};

static bool is_host_timed(const struct history_device *device)
{
    return !device->capturer.spec->offer.has_own_clock;
}

/* Trends */

static bool is_fast_signal(channel_id channel, double rate_hz)
{
    return rate_hz >= VIBRATION_RATE_MIN_HZ && channel_describe(channel).kind == CHANNEL_SIGNAL;
}

static void keep_column(struct history_device *device, const struct block *block, size_t column)
{
    struct history *history = device->history;
    struct minute minute = { device->name, .channel = block->channels[column],
                             .is_host_timed = is_host_timed(device) };
    int64_t latest_ns = loop_instant(history->gateway->loop).utc_ns + AHEAD_MAX;

    for (size_t row = 0, end; row < block->rows; row = end) {
        int64_t time_ns = block_row_time(block, row);

        end = thinning_run_end(block, row, MINUTE);
        if (time_ns < 0 || time_ns > latest_ns) {
            history->wrong_times += end - row;
            continue;
        }
        minute.index = (int32_t)(time_ns / MINUTE);
        minute.tally = (struct tally){ 0 };
        for (; row < end; row++) {
            float value = block_value(block, row, column);

            tally_merge(&minute.tally, &(struct tally){ 1, value, value, value });
        }
        keeper_add_minute(history->keeper, &minute, &device->places[minute.channel]);
    }
}

static void on_block(struct tap *tap, const struct block *block, bool late)
{
    struct history_device *device = CONTAINER_OF(tap, struct history_device, tap);

    capturer_take(&device->capturer, block, late);
    for (size_t column = 0; column < block->channel_count; column++)
        if (block_is_good(block, column) &&
            !is_fast_signal(block->channels[column], block->rate_hz))
            keep_column(device, block, column);
}

/* Events and captures */

static struct history_device *find_device(const struct history *history, const char *name)
{
    struct history_device *device;

    PARTS_FOREACH (device, history->devices)
        if (strcasecmp(device->name, name) == 0)
            return device;
    return NULL;
}

static struct history_device *device_of(const struct history *history, const struct event *event)
{
    return event->device ? find_device(history, device_spec(event->device)->name) : NULL;
}

static void on_capture(struct capturer *capturer, uint64_t id, struct buffer *bytes)
{
    keeper_add_capture(CONTAINER_OF(capturer, struct history_device, capturer)->history->keeper, id,
                       bytes);
}

static void on_settling(struct timer *timer)
{
    struct history_device *device;

    PARTS_FOREACH (device, CONTAINER_OF(timer, struct history, settling)->devices) {
        capturer_settle(&device->capturer, loop_now(timer->loop));
        if (device->capturer.open_count > 0)
            timer_start_aligned(timer, SEC);
    }
}

/* Returns why not, or NULL. */
static const char *begin_capture(struct history_device *device, struct event *event, size_t size)
{
    struct history *history = device->history;
    struct instant now = loop_instant(history->gateway->loop);
    double share = (double)size / (double)room_for_captures(history->max_bytes);
    /* The time is an id that rises across restarts, with no wait for the disk. */
    uint64_t id = MAX(history->capture_id + 1, (uint64_t)MAX(now.utc_ns / MSEC, 0));

    if ((int64_t)size > room_for_a_capture(history->max_bytes))
        return "it is too large; raise max_mb in history, or shorten capture";
    if (!ration_allows(&history->captured, now.mono_ns, CAPTURES_REFILL) ||
        !capturer_begin(&device->capturer, event, id, now.mono_ns))
        return "alarms come too often, and the card is spared";
    ration_spend(&history->captured, now.mono_ns,
                 (int64_t)(MIN(share, 1) * (double)CAPTURES_REFILL));
    event->capture = history->capture_id = id;
    timer_start_aligned(&history->settling, SEC);
    return NULL;
}

static void amend(struct event_listener *listener, struct event *event)
{
    struct history *history = CONTAINER_OF(listener, struct history, listener);
    struct history_device *device = device_of(history, event);
    size_t size = device ? capturer_estimate(&device->capturer, event) : 0;
    const char *refusal = size > 0 ? begin_capture(device, event, size) : NULL;

    if (!refusal)
        return;
    history->refused_captures++;
    log_notice(device->name, "this alarm's waveform is not kept: %s", refusal);
}

static void follow_step(struct history *history, int64_t step_ns)
{
    struct history_device *device;

    keeper_follow_step(history->keeper, step_ns);
    PARTS_FOREACH (device, history->devices)
        if (is_host_timed(device))
            capturer_follow_step(&device->capturer, step_ns);
}

static void on_event(struct event_listener *listener, const struct event *event)
{
    struct history *history = CONTAINER_OF(listener, struct history, listener);
    struct event_summary summary = event_summarise(event);
    bool has_sensors_time = event->kind == EVENT_ALARM && event->device &&
                            device_spec(event->device)->offer.has_own_clock;

    if (event->kind == EVENT_CLOCK)
        follow_step(history, event->step_ns);
    /* A device that a reload has just added may have news before it has a tap. */
    if (!summary.device || (summary.device = keeper_name(history->keeper, summary.device)))
        keeper_add_event(history->keeper, &summary, !has_sensors_time);
}

/* Queries */

static bool is_being_taken(const struct history *history, double id)
{
    const struct history_device *device;

    PARTS_FOREACH (device, history->devices)
        if (id > 0 && id <= (double)history->capture_id &&
            capturer_is_taking(&device->capturer, (uint64_t)id))
            return true;
    return false;
}

/* The channels that have a trend as soon as they have a good value. */
static struct channel_set trends_offered(const struct history_device *device)
{
    double rate_hz = device_health(device->tap.device, 0).rate_hz;
    struct channel_set offered = { 0 };

    CHANNEL_FOREACH (channel, &device->tap.channels)
        if (!is_fast_signal(channel, rate_hz))
            channel_set_add(&offered, channel);
    return offered;
}

static void on_question(struct questions *questions, struct question *question,
                        const cJSON *request)
{
    struct history *history = CONTAINER_OF(questions, struct history, questions);
    const struct history_device *device = find_device(history, json_text(request, "device", ""));
    struct channel_set offered = device ? trends_offered(device) : (struct channel_set){ 0 };
    AUTO_JSON cJSON *reply = NULL;

    if (!is_being_taken(history, json_number(request, "id", 0))) {
        keeper_ask(history->keeper, question, request, &offered);
        return;
    }
    reply = cJSON_CreateObject();
    cJSON_AddStringToObject(reply, "error", "that capture is still being taken");
    cJSON_AddTrueToObject(reply, "retry");
    question_answer(question, reply);
}

static void on_withdrawn(struct questions *questions, struct question *question)
{
    keeper_withdraw(CONTAINER_OF(questions, struct history, questions)->keeper, question);
}

/* The driver */

static bool device_fits(void *history, const struct part *part, const void *wanted)
{
    const struct history_device *device = part->running;

    return device->tap.device == sink_device(((struct history *)history)->gateway, wanted);
}

static int start_device(void *context, struct part *part)
{
    struct history *history = context;
    struct device *source = sink_device(history->gateway, part->settings);
    const struct device_spec *spec = device_spec(source);
    const char *name = keeper_name(history->keeper, spec->name);
    struct history_device *device = name ? malloc(sizeof *device) : NULL;

    if (!(part->running = device))
        return -ENOMEM;
    *device = (struct history_device){
        history, name, { spec->offer.channels, on_block }, { spec, on_capture }
    };
    capturer_start(&device->capturer);
    device_attach(source, &device->tap);
    return 0;
}

static void stop_device(void *running)
{
    AUTO_FREE struct history_device *device = running;

    tap_detach(&device->tap);
    capturer_stop(&device->capturer);
}

static const struct part_kind device_kind = { device_fits, start_device, stop_device };

static void stop(void *sink)
{
    AUTO_FREE struct history *history = sink;

    if (!history)
        return;
    questions_stop(&history->questions);
    event_listener_stop(&history->listener);
    timer_stop(&history->settling);
    parts_stop(&history->devices, &device_kind);
    keeper_close(history->keeper);
}

static int start(struct history *history, struct gateway *gateway)
{
    AUTO_FREE char *path = text_new("%s" HISTORY_SOCKET_SUFFIX, gateway->control_socket);
    int r;

    *history = (struct history){ gateway, keeper_new(gateway), .listener = { on_event, amend },
                                 .questions = { on_question, on_withdrawn } };
    if (!path || !history->keeper)
        return -ENOMEM;
    timer_init(&history->settling, gateway->loop, on_settling);
    hub_listen(gateway->hub, &history->listener);
    /* As with the view socket, the right to enter its folder is all that a reader needs. */
    r = questions_start(&history->questions, gateway->loop, path, 0666);
    return r < 0 ? log_errno(r, "history", "cannot listen on %s; remove it", path) : 0;
}

static int configure(void **sink, struct gateway *gateway, const void *wanted)
{
    const struct history_settings *settings = wanted;
    struct history *history = *sink;
    int r = 0;

    if (!history)
        r = (*sink = history = malloc(sizeof *history)) ? start(history, gateway) : -ENOMEM;
    if (r < 0)
        return r;
    history->max_bytes = settings->max_mb * INT64_C(1000000);
    keeper_set_cap(history->keeper, history->max_bytes);
    return parts_configure(&history->devices, &device_kind,
                           section_top_list(&settings->section, "devices"), history);
}

static void report(void *sink, cJSON *part)
{
    const struct history *history = sink;

    keeper_report(history->keeper, part);
    json_add_count(part, "drops", "wrong_time", history->wrong_times);
    json_add_count(part, "drops", "captures_refused", history->refused_captures);
}

static const struct setting history_rows[] = {
    { SETTING("max_mb", INT, struct history_settings, max_mb), .fallback = "64", .min = 1,
      .max = 100000, .unit = "MB",
      .help =
          "The most disk that the history and its journal take. The oldest goes first. The "
          "default holds a year of eight sensors by the hour, and their last week by the minute." },
    { 0 },
};

const struct sink_driver history_sink = {
    .schema = { .name = "history",
                .size = sizeof(struct history_settings),
                .settings = history_rows },
    .configure = configure,
    .stop = stop,
    .report = report,
    .sends_nothing = true,
};

/* The JSON output: one link, and a feed for each device, kept while their settings stand. */
#include "herald.h"
#include "states.h"

#define REVIEW_PERIOD SEC
#define HERALD_PERIOD (50 * MSEC)
/* Home Assistant subscribes to a device's topics only once it has read the announcement. */
#define SUBSCRIBING_TIME (2 * SEC)

#define BIRTH_TOPIC HOME_ASSISTANT_TOPIC "/status"
#define OFFLINE(root) \
    ((struct message){ JSON_TOPIC(root, NULL, "status"), "offline", 7, .retain = true })

struct json_output {
    struct gateway *gateway;
    const struct json_settings *settings; /* held */
    struct link *link;
    struct parts feeds;
    struct json_states states;
    struct json_herald herald;
    struct event_listener listener;
    struct timer review;
};

static void on_review(struct timer *timer)
{
    struct json_output *output = CONTAINER_OF(timer, struct json_output, review);
    enum json_progress progress = HERALD_IDLE;
    struct json_feed *feed;

    PARTS_FOREACH (feed, output->feeds)
        json_feed_review(feed);
    if (link_is_up(output->link)) {
        json_states_review(&output->states, &output->feeds, loop_instant(timer->loop));
        progress = json_herald_step(&output->herald, &output->feeds);
    }
    if (progress == HERALD_ANNOUNCED_LAST)
        output->states.repeat_ns = loop_now(timer->loop) + SUBSCRIBING_TIME;
    timer_start_aligned(timer, progress == HERALD_IDLE ? REVIEW_PERIOD : HERALD_PERIOD);
}

/* The readings that go with an event are in place only after it. */
static void on_event(struct event_listener *listener, const struct event *event)
{
    timer_start_soon(&CONTAINER_OF(listener, struct json_output, listener)->review);
}

static void announce_again(struct json_output *output)
{
    struct json_feed *feed;

    PARTS_FOREACH (feed, output->feeds)
        feed->is_announced = false;
    timer_start_soon(&output->review);
}

static void on_up(void *context)
{
    struct json_output *output = context;

    output->states.repeat_ns = loop_now(output->gateway->loop);
    json_herald_plan(&output->herald, &output->feeds);
    announce_again(output);
}

/* A retained one is no news: it comes with each connection, which announces anyway. */
static void on_message(void *output, const struct message *message)
{
    if (streq(message->topic, BIRTH_TOPIC) && !message->retain && message->size == 6 &&
        memcmp(message->payload, "online", 6) == 0)
        announce_again(output);
}

static int start_feed(void *context, struct part *part)
{
    struct json_output *output = context;
    const struct json_device_settings *settings = part->settings;
    struct json_feed *feed;
    int r = json_feed_start(&feed, output->gateway, output->link, output->settings, settings);

    if (r < 0)
        return log_errno(r, "json", "cannot start the device \"%s\"", settings->source->spec.name);
    json_herald_recall(&output->herald, feed);
    part->running = feed;
    return 0;
}

static void stop_feed(void *feed)
{
    json_feed_stop(feed);
}

static bool fits(void *context, const struct part *part, const void *wanted)
{
    const struct json_output *output = context;
    const struct json_device_settings *settings = wanted;
    const struct json_feed *feed = part->running;

    return section_equal(part->settings, wanted) &&
           feed->interval_ns == seconds_to_ns(output->settings->interval_s) &&
           feed->tap.device == sink_device(output->gateway, settings->source);
}

static const struct part_kind feed_kind = { fits, start_feed, stop_feed };

static void disconnect(struct json_output *output)
{
    parts_stop(&output->feeds, &feed_kind);
    if (output->link)
        link_close(TAKE(output->link), &OFFLINE(output->settings->topic));
}

static int open_link(struct json_output *output)
{
    const struct link_options options = {
        .name = "json",
        .broker = output->settings->broker,
        .will = OFFLINE(output->settings->topic),
        .will_qos = 1,
        .context = output,
        .on_up = on_up,
        .on_message = on_message,
    };

    return link_open(&output->link, output->gateway->mqtt, &options);
}

static int apply(struct json_output *output, const struct json_settings *settings)
{
    const struct json_settings *old = output->settings;
    bool had_announced = old && old->home_assistant;
    int r = 0;

    if (old && (!section_key_equal(&old->section, &settings->section, "broker") ||
                !streq(old->topic, settings->topic)))
        disconnect(output);
    section_hold(&settings->section);
    section_release(old ? &old->section : NULL);
    output->settings = output->states.settings = output->herald.settings = settings;
    if (!output->link)
        r = open_link(output);
    if (r == 0 && settings->home_assistant)
        r = link_subscribe(output->link, BIRTH_TOPIC);
    if (r < 0)
        return r;
    output->states.link = output->herald.link = output->link;
    r = parts_configure(&output->feeds, &feed_kind, settings->devices, output);
    json_herald_plan(&output->herald, &output->feeds);
    if (!had_announced)
        announce_again(output);
    timer_start_soon(&output->review);
    return r;
}

static int configure(void **sink, struct gateway *gateway, const void *settings)
{
    struct json_output *output = *sink;

    if (output)
        return apply(output, settings);
    *sink = output = calloc(1, sizeof *output);
    if (!output || json_herald_open(&output->herald, gateway->store) < 0)
        return -ENOMEM;
    output->gateway = gateway;
    output->listener.on_event = on_event;
    hub_listen(gateway->hub, &output->listener);
    timer_init(&output->review, gateway->loop, on_review);
    return apply(output, settings);
}

static void stop(void *sink)
{
    struct json_output *output = sink;

    if (!output)
        return;
    disconnect(output);
    timer_stop(&output->review);
    event_listener_stop(&output->listener);
    json_herald_close(&output->herald);
    section_release(output->settings ? &output->settings->section : NULL);
    free(output);
}

static void report_feed(const struct json_feed *feed, cJSON *part)
{
    cJSON *details = cJSON_AddObjectToObject(part, "details");
    char left_out[256] = "";

    CHANNEL_FOREACH (channel, &feed->left_out)
        APPEND(left_out, "%s%s", left_out[0] ? " " : "", CHANNEL_NAME(channel));
    cJSON_AddStringToObject(details, "topic", JSON_TOPIC(feed->root, feed->name, "#"));
    if (left_out[0])
        cJSON_AddStringToObject(details, "raw_rows_left_out", left_out);
    json_add_count(part, "counters", "messages", feed->messages);
    json_add_count(part, "counters", "events", feed->events);
    json_add_count(part, "drops", "no_memory", feed->without_memory);
}

static void report(void *sink, cJSON *outputs)
{
    const struct json_output *output = sink;
    const char *state = link_is_up(output->link) ? "online" : "offline";
    const struct json_feed *feed;

    PARTS_FOREACH (feed, output->feeds)
        report_feed(feed, sink_report_part(outputs, "json", feed->name, state));
}

const struct sink_driver json_sink = {
    .schema = {
        .name = "json",
        .size = sizeof(struct json_settings),
        .settings = json_setting_rows,
        .check = json_settings_check,
    },
    .configure = configure,
    .stop = stop,
    .report = report,
};

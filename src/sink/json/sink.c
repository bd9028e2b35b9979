/* The JSON output: one link, and a publisher for each device, kept while their settings stand. */
#include "announcer.h"
#include "states.h"

#define REVIEW_PERIOD SEC
#define ANNOUNCING_PERIOD (50 * MSEC)
/* Home Assistant subscribes to a device's topics only once it has read the announcement. */
#define SUBSCRIBING_TIME (2 * SEC)

#define BIRTH_TOPIC HOME_ASSISTANT_TOPIC "/status"
#define OFFLINE(root) \
    ((struct message){ JSON_TOPIC(root, NULL, "status"), "offline", 7, .retain = true })

struct json_output {
    struct gateway *gateway;
    const struct json_settings *settings; /* held */
    struct link *link;
    struct parts publishers;
    struct json_states states;
    struct json_announcer announcer;
    struct event_listener listener;
    struct timer review;
};

static void on_review(struct timer *timer)
{
    struct json_output *output = CONTAINER_OF(timer, struct json_output, review);
    enum json_progress progress = ANNOUNCER_IDLE;
    struct json_publisher *publisher;

    PARTS_FOREACH (publisher, output->publishers)
        json_publisher_review(publisher);
    if (link_is_up(output->link)) {
        json_states_review(&output->states, &output->publishers, loop_instant(timer->loop));
        progress = json_announcer_step(&output->announcer, &output->publishers);
    }
    if (progress == ANNOUNCER_DONE)
        output->states.repeat_ns = loop_now(timer->loop) + SUBSCRIBING_TIME;
    timer_start_aligned(timer, progress == ANNOUNCER_IDLE ? REVIEW_PERIOD : ANNOUNCING_PERIOD);
}

/* The readings that go with an event are in place only after it. */
static void on_event(struct event_listener *listener, const struct event *event)
{
    timer_start_soon(&CONTAINER_OF(listener, struct json_output, listener)->review);
}

static void announce_again(struct json_output *output)
{
    struct json_publisher *publisher;

    PARTS_FOREACH (publisher, output->publishers)
        publisher->is_announced = false;
    timer_start_soon(&output->review);
}

static void on_up(void *context)
{
    struct json_output *output = context;

    output->states.repeat_ns = loop_now(output->gateway->loop);
    json_announcer_plan(&output->announcer, &output->publishers);
    announce_again(output);
}

/* A retained one is no news: it comes with each connection, which announces anyway. */
static void on_message(void *output, const struct message *message)
{
    if (streq(message->topic, BIRTH_TOPIC) && !message->retain && message->size == 6 &&
        memcmp(message->payload, "online", 6) == 0)
        announce_again(output);
}

static int start_publisher(void *context, struct part *part)
{
    struct json_output *output = context;
    const struct json_device_settings *settings = part->settings;
    struct json_publisher *publisher;
    int r =
        json_publisher_start(&publisher, output->gateway, output->link, output->settings, settings);

    if (r < 0)
        return log_errno(r, "json", "cannot start the device \"%s\"", settings->source->spec.name);
    json_announcer_recall(&output->announcer, publisher);
    part->running = publisher;
    return 0;
}

static void stop_publisher(void *publisher)
{
    json_publisher_stop(publisher);
}

static bool fits(void *context, const struct part *part, const void *wanted)
{
    const struct json_output *output = context;
    const struct json_device_settings *settings = wanted;
    const struct json_publisher *publisher = part->running;

    return section_equal(part->settings, wanted) &&
           publisher->interval_ns == seconds_to_ns(output->settings->interval_s) &&
           publisher->tap.device == sink_device(output->gateway, settings->source);
}

static const struct part_kind publisher_kind = { fits, start_publisher, stop_publisher };

static void disconnect(struct json_output *output)
{
    parts_stop(&output->publishers, &publisher_kind);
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
    output->settings = output->states.settings = output->announcer.settings = settings;
    if (!output->link)
        r = open_link(output);
    if (r == 0 && settings->home_assistant)
        r = link_subscribe(output->link, BIRTH_TOPIC);
    if (r < 0)
        return r;
    output->states.link = output->announcer.link = output->link;
    r = parts_configure(&output->publishers, &publisher_kind, settings->devices, output);
    json_announcer_plan(&output->announcer, &output->publishers);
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
    if (!output || json_announcer_open(&output->announcer, gateway->store) < 0)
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
    json_announcer_close(&output->announcer);
    section_release(output->settings ? &output->settings->section : NULL);
    free(output);
}

static void report_publisher(const struct json_publisher *publisher, cJSON *part)
{
    cJSON *details = cJSON_AddObjectToObject(part, "details");
    char left_out[256] = "";

    CHANNEL_FOREACH (channel, &publisher->left_out)
        APPEND(left_out, "%s%s", left_out[0] ? " " : "", CHANNEL_NAME(channel));
    cJSON_AddStringToObject(details, "topic", JSON_TOPIC(publisher->root, publisher->name, "#"));
    if (left_out[0])
        cJSON_AddStringToObject(details, "raw_rows_left_out", left_out);
    json_add_count(part, "counters", "messages", publisher->messages);
    json_add_count(part, "counters", "events", publisher->events);
    json_add_count(part, "drops", "no_memory", publisher->without_memory);
}

static void report(void *sink, cJSON *outputs)
{
    const struct json_output *output = sink;
    const char *state = link_is_up(output->link) ? "online" : "offline";
    const struct json_publisher *publisher;

    PARTS_FOREACH (publisher, output->publishers)
        report_publisher(publisher, sink_report_part(outputs, "json", publisher->name, state));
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

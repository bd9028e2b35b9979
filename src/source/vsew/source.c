/* The VSEW_mk4 driver: its link, the Settings that it is sent, and saving what has been seen. */
#include "codec/text.h"
#include "publisher.h"
#include "ration.h"
#include "settings.h"

/*
 * What has been seen is saved when a burst has ended. The wait is a little over a second, so that
 * reports that come each second never look ended. Each save spends one of a few credits that come
 * back slowly, so no instrument wears the disk out.
 */
#define QUIET_NS (1200 * MSEC)
#define SAVE_CREDITS 8
#define CREDIT_NS (600 * SEC)
#define SAFETY_POLL (100 * MSEC)

#define SOUND_METER "only a sound meter is heard; give the topic of a VSEW_mk4"
#define NOT_RECORDED                                                                           \
    "the instrument records something else; see record.channels (zone needs velocity RMS, or " \
    "raw acceleration)"
#define SILENCE_ADVICE                                                                         \
    "check its power, Wi-Fi and client id (sensorgw scan), or set stale_after if it connects " \
    "rarely"
#define OTHER_SIGNAL                                                                               \
    "the instrument and record.channels differ on acceleration or velocity; change the channels, " \
    "or the instrument's signal in Instrument Manager"

struct vsew {
    struct gateway *gateway;
    const struct vsew_settings *settings;
    const char *name;
    struct link *link;
    struct vsew_publisher publisher;
    uint8_t told_firmware; /* for which Settings were sent on this connection, or 0 */
    uint16_t manifest;     /* of the latest new Data, or 0 */

    char memory_name[sizeof "vsew-" + DEVICE_NAME_MAX];
    struct timer save_timer;  /* runs while there is something to save */
    int64_t unsaved_since_ns; /* likewise */
    struct ration credits;
    struct timer safety_timer; /* runs while `snapshot` waits */
    cJSON *snapshot;           /* of what has been seen, to be stored once all that is safe */
    uint64_t snapshot_inputs;  /* how many messages it covers */

    uint64_t messages, settings_sent, saves, corrupt, foreign, sound_meter;
};

/* What tells this instrument from another that the device's name stood for earlier. */
static const char *identity(const struct vsew_settings *settings)
{
    return settings->client_id ? settings->client_id : settings->publish_topic;
}

static void load(struct vsew *vsew)
{
    AUTO_JSON cJSON *memory =
        store_load(vsew->gateway->store, vsew->memory_name, VSEW_MEMORY_VERSION);

    if (vsew_publisher_restore(&vsew->publisher, identity(vsew->settings), memory) < 0)
        log_warning(vsew->name, "the saved list of frames is damaged; some may be passed on twice");
}

static void take_snapshot(struct vsew *vsew)
{
    cJSON_Delete(vsew->snapshot);
    vsew->snapshot = vsew_publisher_save(&vsew->publisher, identity(vsew->settings));
}

static void store_snapshot(struct vsew *vsew)
{
    AUTO_JSON cJSON *memory = TAKE(vsew->snapshot);
    int r = -ENOMEM;

    if (memory)
        r = store_save_behind_data(vsew->gateway->store, vsew->memory_name, VSEW_MEMORY_VERSION,
                                   memory);
    if (r < 0)
        log_errno(r, vsew->name, "cannot save which frames were passed on");
    else
        vsew->saves++;
}

/* A frame that was stored as seen and then lost in a crash would be skipped when it came again. */
static void on_safety_timer(struct timer *timer)
{
    struct vsew *vsew = CONTAINER_OF(timer, struct vsew, safety_timer);

    if (link_input_safe(vsew->link) >= vsew->snapshot_inputs)
        store_snapshot(vsew);
    else
        timer_start(timer, SAFETY_POLL);
}

static void on_save_timer(struct timer *timer)
{
    struct vsew *vsew = CONTAINER_OF(timer, struct vsew, save_timer);

    ration_spend(&vsew->credits, loop_now(timer->loop), CREDIT_NS);
    take_snapshot(vsew);
    vsew->snapshot_inputs = link_input_taken(vsew->link);
    timer_start_soon(&vsew->safety_timer);
}

static void plan_save(struct vsew *vsew)
{
    int64_t now_ns = loop_now(vsew->gateway->loop);
    int64_t credit_ns = ration_due_ns(&vsew->credits, (SAVE_CREDITS - 1) * CREDIT_NS);

    if (!timer_is_running(&vsew->save_timer))
        vsew->unsaved_since_ns = now_ns;
    timer_start_at(&vsew->save_timer,
                   MAX(credit_ns, MIN(now_ns + QUIET_NS, vsew->unsaved_since_ns + CREDIT_NS)));
}

/* A standard topic must name the instrument's own firmware, so Settings may have to wait for it. */
static void send_setup(struct vsew *vsew)
{
    const struct vsew_settings *settings = vsew->settings;
    struct vsew_message setup = { .type = VSEW_SETTINGS, .firmware = vsew->publisher.firmware };
    struct message message = { .topic = settings->subscribe_topic, .retain = true };
    uint8_t bytes[VSEW_MESSAGE_MAX];
    char topic[VSEW_TOPIC_SIZE];

    if (!setup.firmware && message.topic)
        setup.firmware = VSEW_FIRMWARE;
    if (!settings->record || setup.firmware == vsew->told_firmware)
        return;
    if (!message.topic)
        message.topic = vsew_topic_format(topic, setup.type, setup.firmware, settings->client_id);
    setup.setup = settings->record->setup;
    message.payload = bytes;
    message.size = (size_t)vsew_encode(&setup, bytes);
    if (link_publish(vsew->link, &message) < 0)
        return; /* the next message or connection tries again */
    source_show_sent(vsew->publisher.device, &message);
    vsew->told_firmware = setup.firmware;
    vsew->settings_sent++;
}

static void show_problem(struct vsew *vsew)
{
    const struct vsew_record_settings *record = vsew->settings->record;
    const char *problem = vsew->sound_meter && !vsew->publisher.firmware ? SOUND_METER : NULL;

    if (record && vsew->manifest && (record->setup.manifest ^ vsew->manifest) & VSEW_VELOCITY)
        problem = OTHER_SIGNAL;
    device_set_problem(vsew->publisher.device, problem);
}

static void note_manifest(struct vsew *vsew, uint16_t manifest)
{
    struct channel_set supply = vsew->settings->device.spec.offer.vitals;
    channel_id channels[VSEW_COLUMNS_MAX];
    size_t count = vsew_channels(manifest, channels);

    for (size_t i = 0; i < count; i++)
        channel_set_add(&supply, channels[i]);
    device_set_supply(vsew->publisher.device, &supply, NOT_RECORDED);
}

static void take(struct vsew *vsew, const struct vsew_message *message, bool retained)
{
    if (!vsew_publisher_take(&vsew->publisher, message, retained,
                             loop_instant(vsew->gateway->loop)))
        return;
    if (message->type == VSEW_DATA) {
        vsew->manifest = message->data.manifest;
        note_manifest(vsew, vsew->manifest);
    }
    link_note_input_age(vsew->link, device_lag_ns(vsew->publisher.device));
    plan_save(vsew);
}

static void on_message(void *context, const struct message *received)
{
    struct vsew *vsew = context;
    struct vsew_message message;
    struct vsew_topic topic;
    int r;

    vsew->messages++;
    /* A persistent session keeps the subscriptions of earlier configurations too. */
    if (!vsew_settings_match(vsew->settings, received->topic, &topic)) {
        vsew->foreign++;
        return;
    }
    source_show_received(vsew->publisher.device, received);
    if (received->size == 0) /* someone has cleared the retained message */
        return;
    r = vsew_decode(&message, topic.type, received->payload, received->size);
    if (r == -EPROTONOSUPPORT) {
        if (vsew->sound_meter++ == 0)
            log_warning(vsew->name, "skipping the messages of an NSRTW sound meter; give the "
                                    "topic of a VSEW_mk4 alone");
    } else if (r < 0) {
        vsew->corrupt++;
        log_warning(vsew->name, "skipped a message on %s: %s", received->topic, message.fault);
    } else if (message.type != VSEW_SETTINGS) {
        if (topic.firmware)
            message.firmware = topic.firmware;
        take(vsew, &message, received->retain);
        send_setup(vsew);
    }
    show_problem(vsew);
}

#define DATA_TOPIC(settings)                               \
    ((settings)->publish_topic ? (settings)->publish_topic \
                               : VSEW_TOPIC(VSEW_DATA, 0, (settings)->client_id))

static void on_up(void *context)
{
    struct vsew *vsew = context;

    device_link_up(vsew->publisher.device, DATA_TOPIC(vsew->settings), SILENCE_ADVICE,
                   loop_now(vsew->gateway->loop));
    vsew->told_firmware = 0;
    send_setup(vsew);
}

static void on_down(void *context, const char *reason)
{
    struct vsew *vsew = context;

    device_link_down(vsew->publisher.device, vsew->settings->broker->name, reason);
}

static int connect_link(struct vsew *vsew)
{
    const struct vsew_settings *settings = vsew->settings;
    char name[sizeof "vsew/" + DEVICE_NAME_MAX];
    int r;

    snprintf(name, sizeof name, "vsew/%s", vsew->name);
    r = link_open(&vsew->link, vsew->gateway->mqtt,
                  &(struct link_options){
                      .name = name,
                      .broker = settings->broker,
                      .persistent = true,
                      .is_input = true,
                      .context = vsew,
                      .on_up = on_up,
                      .on_down = on_down,
                      .on_message = on_message,
                  });
    if (r < 0)
        return r;
    if (settings->publish_topic)
        return link_subscribe(vsew->link, settings->publish_topic);
    /* Vitals first, so that the retained Data finds the clock error known. */
    r = link_subscribe(vsew->link, VSEW_TOPIC(VSEW_VITALS, 0, settings->client_id));
    return r < 0 ? r : link_subscribe(vsew->link, VSEW_TOPIC(VSEW_DATA, 0, settings->client_id));
}

static void stop(void *source)
{
    struct vsew *vsew = source;

    if (!vsew)
        return;
    link_close(vsew->link, NULL);
    if (timer_is_running(&vsew->save_timer) || timer_is_running(&vsew->safety_timer)) {
        take_snapshot(vsew);
        store_snapshot(vsew);
    }
    timer_stop(&vsew->save_timer);
    timer_stop(&vsew->safety_timer);
    vsew_publisher_clear(&vsew->publisher);
    free(vsew);
}

static int start(void **source, struct gateway *gateway, const struct device_settings *settings,
                 struct device *device)
{
    struct vsew *vsew = calloc(1, sizeof *vsew);
    int r;

    if (!vsew)
        return -ENOMEM;
    vsew->gateway = gateway;
    vsew->settings = CONTAINER_OF(settings, struct vsew_settings, device);
    vsew->name = settings->spec.name;
    snprintf(vsew->memory_name, sizeof vsew->memory_name, "vsew-%s", vsew->name);
    timer_init(&vsew->save_timer, gateway->loop, on_save_timer);
    timer_init(&vsew->safety_timer, gateway->loop, on_safety_timer);
    vsew_publisher_init(&vsew->publisher, device, vsew->settings->correct_clock);
    load(vsew);
    if (vsew->settings->record)
        note_manifest(vsew, vsew->settings->record->setup.manifest);
    r = connect_link(vsew);
    if (r < 0) {
        stop(vsew);
        return r;
    }
    *source = vsew;
    return 0;
}

static void report_details(const struct vsew *vsew, cJSON *details)
{
    const struct vsew_settings *settings = vsew->settings;
    const struct vsew_publisher *publisher = &vsew->publisher;
    char firmware[sizeof "1.2"];

    cJSON_AddStringToObject(details, "topic", DATA_TOPIC(settings));
    snprintf(firmware, sizeof firmware, "%X.%X", publisher->firmware >> 4,
             publisher->firmware & 15);
    if (publisher->firmware)
        cJSON_AddStringToObject(details, "firmware", firmware);
    if (!publisher->vitals_ns)
        return;
    cJSON_AddStringToObject(details, "last_connected", UTC_TEXT(publisher->vitals_ns, 0));
    cJSON_AddNumberToObject(details, "connects_every_s", vsew_publisher_period(publisher));
    cJSON_AddNumberToObject(details, "clock_error_s", publisher->clock_error_s);
}

static void report(void *source, cJSON *report)
{
    const struct vsew *vsew = source;
    const struct vsew_publisher *publisher = &vsew->publisher;

    json_add_count(report, "counters", "messages", vsew->messages);
    json_add_count(report, "counters", "vitals", publisher->vitals_count);
    json_add_count(report, "counters", "frames", publisher->frames);
    json_add_count(report, "counters", "repeated_vitals", publisher->repeated_vitals);
    json_add_count(report, "counters", "repeated_frames", publisher->repeated_frames);
    json_add_count(report, "counters", "settings_sent", vsew->settings_sent);
    json_add_count(report, "counters", "saves", vsew->saves);
    json_add_count(report, "drops", "corrupt", vsew->corrupt);
    json_add_count(report, "drops", "foreign", vsew->foreign);
    json_add_count(report, "drops", "sound_meter", vsew->sound_meter);
    json_add_count(report, "drops", "gaps", publisher->gaps);
    json_add_count(report, "drops", "forgotten_runs", publisher->seen.forgotten);
    report_details(vsew, cJSON_AddObjectToObject(report, "details"));
}

const struct source_driver vsew_source = {
    .schema = { .name = "vsew",
                .size = sizeof(struct vsew_settings),
                .settings = vsew_setting_rows,
                .check = vsew_settings_check },
    .start = start,
    .stop = stop,
    .report = report,
};

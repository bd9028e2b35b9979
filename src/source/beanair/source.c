/* The driver: one MQTT session for each Wilow, and what is done with each of its messages. */
#include "wilow.h"

#include "codec/beanair_log.h"
#include "codec/text.h"

#include <inttypes.h>

/* After a restart the broker repeats what was unacknowledged: 256 messages at most. */
enum { MEMORY_VERSION = 1, MEMORY_PRINTS = 256 };

#define SILENCE_ADVICE \
    "check its power, Wi-Fi and MAC (sensorgw scan), or set ask_profiles if it reports rarely"

static void update_problem(struct wilow_source *wilow)
{
    const struct beanair_data_topic *unread = wilow->unread;
    char text[DEVICE_PROBLEM_SIZE] = "";

    if (wilow->is_gone)
        snprintf(text, sizeof text,
                 "the broker has lost the Wilow and sent its will; check its power and Wi-Fi");
    else if (unread)
        snprintf(text, sizeof text,
                 "it says that it publishes on \"%s\", which is not read; set %s to that",
                 unread->topic,
                 unread->channel < BEANAIR_CHANNELS ? "sensor_topics" : "streaming_topic");
    device_set_problem(wilow->device, text);
}

static void refuse(struct wilow_source *wilow, const struct message *message, int error)
{
    wilow->drops.corrupt++;
    log_warning(wilow->name, "skipped a frame on %s that %s", message->topic,
                beanair_refusal(error));
}

/* Whether a frame is news. It is then counted, and a live one shows that the device is there. */
static bool admit(struct wilow_source *wilow, uint64_t print, uint64_t *counter)
{
    if (!recent_add(&wilow->recent, print)) {
        wilow->drops.duplicates++;
        return false;
    }
    ++*counter;
    wilow->is_gone &= wilow->is_retained;
    return true;
}

/* A stream's frame that is sent again may report another link quality. */
static uint64_t fingerprint(const struct message *message, const struct beanair_data *data)
{
    const struct beanair_stream *stream = &data->stream;
    const uint8_t *end = (const uint8_t *)message->payload + message->size;

    if (beanair_is_stream(data->type)) {
        uint64_t place = (uint64_t)stream->start_s << 32 | stream->sequence << 8 | data->type;
        uint64_t hash = hash_bytes(HASH_SEED + stream->start_ms, &place, sizeof place);

        return hash_bytes(hash, stream->samples, (size_t)(end - stream->samples));
    }
    return hash_bytes(HASH_SEED, message->payload, message->size);
}

static void on_data(struct wilow_source *wilow, const struct message *message)
{
    struct beanair_data data;
    int r = beanair_data_decode(&data, message->payload, message->size);

    if (r < 0) {
        refuse(wilow, message, r);
    } else if (admit(wilow, fingerprint(message, &data), &wilow->counters.frames)) {
        wilow_source_take_data(wilow, &data);
    }
}

static void on_update(struct wilow_source *wilow, const struct message *message)
{
    uint64_t print = hash_bytes(HASH_SEED, message->payload, message->size);
    struct beanair_diagnostic diagnostic;
    struct beanair_log_frame log;
    int r;

    if (beanair_log_decode(&log, message->payload, message->size) != -ENOMSG)
        return; /* someone is downloading its datalogger */
    r = beanair_diagnostic_decode(&diagnostic, message->payload, message->size);
    if (r < 0) {
        refuse(wilow, message, r);
    } else if (diagnostic.mac && diagnostic.mac != wilow->settings->device.mac) {
        wilow->drops.foreign++;
    } else if (admit(wilow, print, &wilow->counters.diagnostics)) {
        wilow_source_take_diagnostic(wilow, &diagnostic);
    }
}

static const struct beanair_data_topic *find_unread(const struct wilow_source *wilow)
{
    for (size_t i = 0; i < wilow->profiles.count; i++) {
        const struct beanair_data_topic *topic = &wilow->profiles.items[i].topic;

        if (wilow->profiles.items[i].id == BEANAIR_MQTT_TOPIC && topic->enabled &&
            topic_is_valid(topic->topic, false) &&
            wilow_source_role_of(wilow->settings, topic->topic) != BEANAIR_TOPIC_STREAMING)
            return topic;
    }
    return NULL;
}

static void on_profile(struct wilow_source *wilow, const struct message *message)
{
    struct beanair_config profile;
    int r = beanair_profile_decode(&profile, message->payload, message->size);

    if (r == -ENOMSG) {
        wilow->drops.unknown_profiles++;
    } else if (r < 0) {
        refuse(wilow, message, r);
    } else if (profile.mac != wilow->settings->device.mac) {
        wilow->drops.foreign++;
    } else {
        wilow->counters.profiles++;
        wilow->is_gone &= wilow->is_retained;
        wilow_source_take_profile(wilow, &profile);
        wilow->unread = find_unread(wilow);
    }
}

static void on_will(struct wilow_source *wilow, const struct message *message)
{
    /* A Wilow never clears a retained will, so that says nothing of the present. */
    if (message->retain || !message->size)
        return;
    wilow->counters.wills++;
    wilow->is_gone = true;
    device_expire(wilow->device);
}

static void on_message(void *context, const struct message *message)
{
    struct wilow_source *wilow = context;
    int role = wilow_source_role_of(wilow->settings, message->topic);

    /* What others send to it may hold a password. */
    if (role >= 0 && role != BEANAIR_TOPIC_OTAC)
        source_show_received(wilow->device, message);
    if (message->truncated)
        return; /* the link has counted it */
    wilow->is_retained = message->retain;
    switch (role) {
    case BEANAIR_TOPIC_STREAMING:
        on_data(wilow, message);
        link_note_input_age(wilow->link, device_lag_ns(wilow->device));
        break;
    case BEANAIR_TOPIC_UPDATE:
        on_update(wilow, message);
        break;
    case BEANAIR_TOPIC_CREATE:
        on_profile(wilow, message);
        break;
    case BEANAIR_TOPIC_WILL:
        on_will(wilow, message);
        break;
    case -ENOENT:
        wilow->drops.foreign++;
        break;
    default: /* someone is commanding it */
        break;
    }
    update_problem(wilow);
}

static void on_up(void *context)
{
    struct wilow_source *wilow = context;
    const struct wilow_source_settings *settings = wilow->settings;
    char topics[2 * DEVICE_PROBLEM_SIZE];

    snprintf(topics, sizeof topics, "%s, %s or %s", settings->streaming_topic,
             settings->sensor_topics.items[0], settings->update_topic);
    device_link_up(wilow->device, topics, SILENCE_ADVICE, loop_now(wilow->gateway->loop));
    /* An emulator may have sent its profiles before we listened. */
    if (settings->ask_profiles || settings->device.emulate)
        wilow_source_send(wilow, (struct beanair_config){ .id = BEANAIR_SEND_PROFILES });
}

static void on_down(void *context, const char *reason)
{
    struct wilow_source *wilow = context;

    device_link_down(wilow->device, wilow->settings->device.broker->name, reason);
}

void wilow_source_save(const struct wilow_source *wilow)
{
    AUTO_JSON cJSON *memory = cJSON_CreateObject();
    cJSON *prints = cJSON_AddArrayToObject(memory, "frames");

    cJSON_AddStringToObject(memory, "mac", MAC_TEXT(wilow->settings->device.mac));
    cJSON_AddNumberToObject(memory, "zone_min", wilow->zone.minutes);
    cJSON_AddNumberToObject(memory, "period_s", wilow->schedule.period_s);
    if (wilow->schedule.diagnostic_s > 0)
        cJSON_AddNumberToObject(memory, "diagnostic_s", wilow->schedule.diagnostic_s);
    for (size_t age = (size_t)MIN(wilow->recent.total, MEMORY_PRINTS); age-- > 0;) {
        char text[sizeof "0123456789abcdef"];

        snprintf(text, sizeof text, "%" PRIx64, recent_get(&wilow->recent, age));
        cJSON_AddItemToArray(prints, cJSON_CreateString(text));
    }
    store_save_behind_data(wilow->gateway->store, wilow->key, MEMORY_VERSION, memory);
}

void wilow_source_load(struct wilow_source *wilow)
{
    AUTO_JSON cJSON *memory = store_load(wilow->gateway->store, wilow->key, MEMORY_VERSION);
    const cJSON *prints = json_get(memory, "frames"), *print;

    if (!streq(json_text(memory, "mac", ""), MAC_TEXT(wilow->settings->device.mac)))
        return;
    wilow->zone.minutes = (int)CLAMP(json_number(memory, "zone_min", 0), INT16_MIN, INT16_MAX);
    wilow->zone.certainty = wilow->zone.minutes ? ZONE_GUESSED : ZONE_UNKNOWN;
    wilow_schedule_restore(&wilow->schedule, json_number(memory, "period_s", 0),
                           json_number(memory, "diagnostic_s", 0), loop_now(wilow->gateway->loop));
    cJSON_ArrayForEach (print, prints)
        if (cJSON_IsString(print))
            recent_add(&wilow->recent, strtoull(print->valuestring, NULL, 16));
}

static int connect_to_broker(struct wilow_source *wilow)
{
    const struct wilow_source_settings *settings = wilow->settings;
    const char *topics[] = { settings->streaming_topic, settings->update_topic,
                             settings->create_topic, settings->will_topic };
    struct link_options options = {
        .name = wilow->key,
        .broker = settings->device.broker,
        .persistent = true,
        .context = wilow,
        .on_up = on_up,
        .on_down = on_down,
        .is_input = true,
        .on_message = on_message,
    };
    int r = link_open(&wilow->link, wilow->gateway->mqtt, &options);

    for (size_t i = 0; r >= 0 && i < ARRAY_SIZE(topics); i++)
        r = link_subscribe(wilow->link, topics[i]);
    for (size_t i = 0; r >= 0 && i < settings->sensor_topics.count; i++)
        r = link_subscribe(wilow->link, settings->sensor_topics.items[i]);
    return r;
}

static void stop(void *source)
{
    struct wilow_source *wilow = source;

    if (!wilow)
        return;
    if (wilow->recent.total || wilow->counters.profiles)
        wilow_source_save(wilow);
    wilow_source_control_stop(wilow);
    link_close(wilow->link, NULL);
    free(wilow);
}

static int start(void **source, struct gateway *gateway, const struct device_settings *settings,
                 struct device *device)
{
    struct wilow_source *wilow = calloc(1, sizeof *wilow);
    int r;

    if (!wilow)
        return -ENOMEM;
    wilow->gateway = gateway;
    wilow->settings = (const struct wilow_source_settings *)settings;
    wilow->name = settings->spec.name;
    wilow->device = device;
    wilow->schedule = (struct wilow_schedule){ device, &wilow->profiles };
    snprintf(wilow->key, sizeof wilow->key, "wilow/%s", wilow->name);
    wilow_source_control_start(wilow);
    wilow_source_load(wilow);
    r = connect_to_broker(wilow);
    if (r < 0) {
        stop(wilow);
        return r;
    }
    *source = wilow;
    return 0;
}

static void report(void *source, cJSON *json)
{
    const struct wilow_source *wilow = source;
    cJSON *details = json_get(json, "details");

    json_add_count(json, "counters", "frames", wilow->counters.frames);
    json_add_count(json, "counters", "streams", wilow->streams.count);
    json_add_count(json, "counters", "reordered_frames", wilow->streams.reordered_frames);
    json_add_count(json, "counters", "profiles", wilow->counters.profiles);
    json_add_count(json, "counters", "diagnostics", wilow->counters.diagnostics);
    json_add_count(json, "counters", "wills", wilow->counters.wills);
    json_add_count(json, "counters", "otacs_sent", wilow->counters.otacs);
    json_add_count(json, "counters", "unknown_profiles", wilow->drops.unknown_profiles);
    json_add_count(json, "drops", "corrupt_frames", wilow->drops.corrupt);
    json_add_count(json, "drops", "duplicates", wilow->drops.duplicates);
    json_add_count(json, "drops", "sequence_gaps", wilow->streams.gaps);
    json_add_count(json, "drops", "missed_frames", wilow->streams.missed_frames);
    json_add_count(json, "drops", "foreign_frames", wilow->drops.foreign);
    json_add_count(json, "drops", "unknown_channels", wilow->drops.unknown_channels);

    if (!details)
        details = cJSON_AddObjectToObject(json, "details");
    cJSON_AddStringToObject(details, "mac", MAC_TEXT(wilow->settings->device.mac));
    if (wilow->schedule.period_s > 0)
        cJSON_AddNumberToObject(details, "period_s", wilow->schedule.period_s);
    if (wilow->zone.certainty == ZONE_GUESSED && wilow->zone.minutes)
        cJSON_AddNumberToObject(details, "assumed_zone_min", wilow->zone.minutes);
    if (wilow->counters.diagnostics)
        cJSON_AddItemToObject(details, "diagnostic",
                              beanair_diagnostic_to_json(&wilow->diagnostic));
    wilow_profiles_report(&wilow->profiles, details);
}

const struct source_driver beanair_source = {
    .schema = {
        .name = "beanair",
        .size = sizeof(struct wilow_source_settings),
        .settings = wilow_source_setting_rows,
        .check = wilow_source_settings_check,
    },
    .start = start,
    .stop = stop,
    .report = report,
};

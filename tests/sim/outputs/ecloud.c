/* Every sensor as an ECloud device, and the cloud's agent. */
#include "judge.h"
#include "plant/plant.h"

#include <stdarg.h>
#include <time.h>

#define GROUP "Plant_Line1"
#define PRESENT_AGE (3 * SEC)  /* when every tag is sent, younger values take the present time */
#define FLOW_TIME (20 * SEC)   /* from DOn until present values must flow, backlog or not */
#define PRESENT_LAG (10 * SEC) /* that they may then have */

struct cloud_device {
    struct feed *feed;
    char value_tag[24], status_tag[24];
    int64_t data_on_ns; /* or NEVER, until the next Con */
    int64_t shown_ns;   /* when the value that the cloud shows was measured; 0 for "*" */
    int64_t off_until_ns;
};

static struct cloud_agent {
    struct broker *broker;
    const char *root;
    bool is_webaccess, replays, waits_for_data_on;
    int64_t interval_ns;
    int heartbeat_s;
    struct cloud_device devices[SENSORS_MAX];
    size_t count;

    struct cue watching;
    bool is_connected;
    unsigned restarts; /* of the broker, when it connected */
    int64_t away_until_ns;
} * self;

#define DEVICE_FOREACH(device)                                                                   \
    for (struct cloud_device * (device) = self->devices; (device) < self->devices + self->count; \
         (device)++)

/* To the whole group if `device` is NULL. */
PRINTF_LIKE(3, 4)
static void say(const char *kind, const struct cloud_device *device, const char *format, ...)
{
    char topic[96], body[128], text[192];
    va_list arguments;

    va_start(arguments, format);
    vsnprintf(body, sizeof body, format, arguments);
    va_end(arguments);
    snprintf(topic, sizeof topic, "%s%s/fmt/" GROUP "%s%s", self->root, kind, device ? "/" : "",
             device ? device->feed->sensor->name : "");
    snprintf(text, sizeof text, "{\"d\":{%s},\"ts\":\"2027-01-15T08:00:00Z\"}", body);
    broker_publish(self->broker, &(struct letter){ topic, (uint8_t *)text, strlen(text) });
}

static bool is_there(void)
{
    return self->is_connected && self->restarts == self->broker->restarts;
}

static void turn_on(struct cloud_device *device)
{
    say("cmd", device, "\"Cmd\":\"DOn\"");
    device->data_on_ns = now();
    device->off_until_ns = 0;
}

/* Hearing */

static int64_t time_of(const char *text)
{
    struct tm date = { 0 };
    const char *rest = text ? strptime(text, "%Y-%m-%dT%H:%M:%S", &date) : NULL;

    if (!rest)
        return 0;
    return timegm(&date) * SEC + (*rest == '.' ? strtol(rest + 1, NULL, 10) * MSEC : 0);
}

static void take_values(struct cloud_device *device, const cJSON *values, struct claim claim)
{
    const cJSON *value = member(values, device->value_tag);
    bool has_every_tag = member(values, device->status_tag);

    /* Other tags of the same second share the message, and the newest gives the time. */
    claim.before_ns = has_every_tag ? PRESENT_AGE : 1;
    claim.after_ns = has_every_tag ? PRESENT_AGE : cJSON_GetArraySize(values) > 1 ? SEC : 0;
    if (cJSON_IsNumber(value))
        device->shown_ns = judge_reading(device->feed, milli(value), claim);
    else if (value)
        device->shown_ns = 0;
}

static void take_recovered(struct cloud_device *device, const cJSON *record, struct claim claim)
{
    const cJSON *tags = member(record, "Tags"), *value;

    claim.before_ns = SEC;
    claim.after_ns = cJSON_GetArraySize(tags) > 1 ? SEC : 0;
    cJSON_ArrayForEach (value, member(tags, device->value_tag)) {
        claim.time_ns = ((int64_t)cJSON_GetNumberValue(member(record, "From")) +
                         strtol(value->string, NULL, 10)) *
                        SEC;
        if (cJSON_IsNumber(value))
            judge_reading(device->feed, milli(value), claim);
    }
}

static void answer(struct cloud_device *device, const char *kind, const cJSON *body)
{
    if (strncmp(kind, "cfg/", 4) == 0) {
        say("actd", device, "\"Cfg\":1");
    } else if (member(body, "Con")) {
        say("actd", device, "\"Con\":1");
        if (!device->off_until_ns)
            turn_on(device);
    } else if (member(body, "TSyn")) {
        say("cmd", device, "\"Cmd\":\"TSyn\",\"UTC\":%lld",
            (long long)((TRUE_UTC_AT_START + now()) / SEC));
    } else if (member(body, "UeD") || member(body, "DsC")) {
        device->data_on_ns = NEVER;
    }
}

static void on_letter(void *context, const struct letter *letter)
{
    const char *kind = letter->topic + strlen(self->root);
    struct claim claim = { 0 };
    cJSON *message;

    /* An agent whose devices do not wait for it must have a persistent session. */
    if (strncmp(letter->topic, self->root, strlen(self->root)) != 0 || letter->was_refused ||
        (!is_there() && self->waits_for_data_on))
        return;
    message = cJSON_ParseWithLength((const char *)letter->payload, letter->size);
    claim.time_ns = time_of(cJSON_GetStringValue(member(message, "ts")));
    if (!claim.time_ns)
        broken("delivery", "a malformed message on %s", letter->topic);
    DEVICE_FOREACH (device) {
        const cJSON *body = member(member(message, "d"), device->feed->sensor->name);

        if (member(body, "Val"))
            take_values(device, member(body, "Val"), claim);
        else if (member(body, "DRec"))
            take_recovered(device, member(body, "DRec"), claim);
        else if (body && is_there())
            answer(device, kind, body);
    }
    cJSON_Delete(message);
}

/* Watching */

static void check_present(const struct cloud_device *device)
{
    const struct sensor *sensor = device->feed->sensor;
    int64_t flowing_ns = MAX(MAX(device->data_on_ns, host_serving_since()),
                             broker_troubled_until(self->broker) + MINUTE);
    int64_t most_ns = sensor->lifetime_ns + self->interval_ns + PRESENT_LAG;

    if (judge_is_healthy() && !device->shown_ns)
        broken("truth", "the cloud has no value of %s, which is healthy", sensor->name);
    if (flowing_ns > now() - FLOW_TIME || self->replays || !device->shown_ns)
        return;
    if (now() - device->shown_ns > most_ns)
        broken("present", "the cloud shows a value of %s that is %.1f s old", sensor->name,
               ns_to_seconds(now() - device->shown_ns));
}

static void watch(struct cue *cue)
{
    cue_set(cue, now() + between(SEC / 2, 2 * SEC), watch);
    if (!is_there()) {
        DEVICE_FOREACH (device)
            device->data_on_ns = NEVER;
        self->is_connected = now() >= MAX(self->away_until_ns, self->broker->down_until_ns);
        self->restarts = self->broker->restarts;
        if (self->is_connected)
            say("actd", NULL, "\"Con\":2");
        return;
    }
    DEVICE_FOREACH (device) {
        if (device->off_until_ns && now() >= device->off_until_ns)
            turn_on(device);
        check_present(device);
    }
}

/* For the plant */

static void add_device(struct sensor *sensor)
{
    struct cloud_device *device = &self->devices[self->count++];
    bool is_thinned = sensor->period_ns < self->interval_ns * 5 / 4;
    struct feed feed = {
        .sensor = sensor,
        .broker = self->broker,
        .span_ns = is_thinned ? self->interval_ns * 3 / 2 + sensor->period_ns / 2 : 0,
        .held_ns = 2 * self->interval_ns, /* until an interval closes, and until it is sent */
        .waived_since_ns = 1,             /* data has never been on */
    };

    snprintf(feed.name, sizeof feed.name, "%s in ECloud", sensor->name);
    snprintf(device->value_tag, sizeof device->value_tag, "%s_%s", sensor->name, sensor->channel);
    snprintf(device->status_tag, sizeof device->status_tag, "%s_status", sensor->name);
    device->feed = judge_add_feed(feed);
    device->data_on_ns = NEVER;
    self->broker->load_bytes_per_s += 250 * SEC / self->interval_ns;
}

static void open_output(const struct plant *plant)
{
    self = NEW(struct cloud_agent);
    self->broker = plant_pick_broker(plant, 80);
    self->is_webaccess = chance(25);
    self->root = self->is_webaccess ? "iot-2/evt/wa" : "mqtt-main/evt/my";
    self->replays = self->is_webaccess || chance(15);
    self->waits_for_data_on = chance(75);
    self->interval_ns = ONE_OF(SEC / 2, SEC, SEC);
    self->heartbeat_s = 10;
    SENSOR_FOREACH (sensor, plant)
        add_device(sensor);
    broker_listen(self->broker, on_letter, NULL);
    watch(&self->watching);
}

static void write_group(FILE *file)
{
    fprintf(file,
            "ecloud = { broker = \"%s\"; group_id = \"" GROUP "\"; dialect = \"%s\"; "
            "recovery = \"%s\";\n  wait_for_data_on = %s; interval = %g; heartbeat = %d; "
            "devices = (\n",
            self->broker->name, self->is_webaccess ? "webaccess" : "ecloud",
            self->replays ? "replay" : "drec", self->waits_for_data_on ? "true" : "false",
            ns_to_seconds(self->interval_ns), self->heartbeat_s);
    DEVICE_FOREACH (device)
        fprintf(file, "  { source = \"%s\"; channels = [ \"%s\", \"status\"%s ]; },\n",
                device->feed->sensor->name, device->feed->sensor->channel,
                device->feed->sensor->has_rows && !device->feed->sensor->broker ? ", \"range\""
                                                                                : "");
    fprintf(file, "); };\n");
}

static void edit(void)
{
    self->heartbeat_s ^= 1;
}

static void upset(int64_t until_ns)
{
    struct cloud_device *device = &self->devices[between(0, (int64_t)self->count - 1)];
    const char *name = device->feed->sensor->name;

    if (!is_there() || chance(60)) {
        trace("the cloud's agent is away");
        if (is_there())
            say("actd", NULL, "\"UeD\":1");
        self->is_connected = false;
        self->away_until_ns = MAX(self->away_until_ns, until_ns);
    } else if (chance(30)) {
        trace("the cloud turns the data of %s off", name);
        say("cmd", device, "\"Cmd\":\"DOf\"");
        device->data_on_ns = NEVER;
        device->off_until_ns = MAX(device->off_until_ns, until_ns);
        if (!device->feed->waived_since_ns)
            device->feed->waived_since_ns = now();
    } else {
        trace("the cloud writes the range of %s", name);
        say("cmd", device, "\"Cmd\":\"WV\",\"Val\":{\"%s_range\":%d}", name, ONE_OF(8, 16));
    }
}

const struct output_kind ecloud_output = { open_output, write_group, edit, upset };

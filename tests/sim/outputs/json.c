/* The JSON output, and a subscriber with a persistent session. */
#include "judge.h"
#include "plant/plant.h"

#define ROOT "sensorgw/"

static struct json_subscriber {
    struct broker *broker;
    struct feed *feeds[SENSORS_MAX];
    size_t count;
    int64_t interval_ns;
    bool announces, is_online;
} * self;

static void read_device(struct feed *feed, const char *leaf, const struct letter *letter)
{
    cJSON *message = cJSON_ParseWithLength((const char *)letter->payload, letter->size);
    const cJSON *time = member(message, "time"), *value = member(message, feed->sensor->channel);
    int64_t time_ns = cJSON_IsNumber(time) ? (int64_t)time->valuedouble * MSEC : 0;

    if (!time_ns || (streq(leaf, "state") && !value))
        broken("delivery", "a malformed message on %s", letter->topic);
    else if (streq(leaf, "state"))
        judge_past(feed->sensor, "the JSON state", cJSON_IsNumber(value) ? milli(value) : 0,
                   time_ns);
    else if (streq(leaf, "data") && cJSON_IsNumber(value))
        judge_reading(feed, milli(value),
                      (struct claim){ time_ns, .written_ns = letter->written_ns,
                                      .keeps_order = true, .was_refused = letter->was_refused });
    cJSON_Delete(message);
}

static void on_letter(void *context, const struct letter *letter)
{
    char name[8], leaf[8];

    if (streq(letter->topic, ROOT "status") && !letter->was_refused)
        self->is_online = letter->size == 6 && memcmp(letter->payload, "online", 6) == 0;
    if (sscanf(letter->topic, ROOT "%7[^/]/%7s", name, leaf) != 2)
        return;
    if (judge_is_healthy() && !self->is_online)
        broken("truth", "the JSON status is offline while nothing is wrong");
    for (size_t i = 0; i < self->count; i++)
        if (streq(name, self->feeds[i]->sensor->name))
            read_device(self->feeds[i], leaf, letter);
}

static void open_output(const struct plant *plant)
{
    self = NEW(struct json_subscriber);
    self->broker = plant_pick_broker(plant, 60);
    self->interval_ns = ONE_OF(SEC / 2, SEC, SEC);
    self->announces = chance(30);
    SENSOR_FOREACH (sensor, plant) {
        struct feed feed = { .sensor = sensor, .broker = self->broker };

        if (sensor->period_ns < self->interval_ns * 5 / 4) {
            feed.span_ns = self->interval_ns * 3 / 2 + sensor->period_ns / 2;
            feed.held_ns = self->interval_ns;
        }
        snprintf(feed.name, sizeof feed.name, "%s in JSON", sensor->name);
        self->feeds[self->count++] = judge_add_feed(feed);
        self->broker->load_bytes_per_s += 200 * SEC / self->interval_ns;
    }
    broker_listen(self->broker, on_letter, NULL);
}

static void write_group(FILE *file)
{
    fprintf(file, "json = { broker = \"%s\"; interval = %g; home_assistant = %s; devices = (\n",
            self->broker->name, ns_to_seconds(self->interval_ns),
            self->announces ? "true" : "false");
    for (size_t i = 0; i < self->count; i++)
        fprintf(file, "  { source = \"%s\"; channels = [ \"%s\" ]; },\n",
                self->feeds[i]->sensor->name, self->feeds[i]->sensor->channel);
    fprintf(file, "); };\n");
}

static void edit(void)
{
    self->announces = !self->announces;
}

static void upset(int64_t until_ns)
{
    trace("Home Assistant restarts");
    broker_publish(self->broker,
                   &(struct letter){ "homeassistant/status", (const uint8_t *)"online", 6 });
}

const struct output_kind json_output = { open_output, write_group, edit, upset };

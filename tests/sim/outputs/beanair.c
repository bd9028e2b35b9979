/* Virtual Wilows in every mode, and software that reads and commands them. */
#include "judge.h"
#include "plant/plant.h"

enum { TYPE_LDC = 1, TYPE_ALARM, TYPE_STREAMING, TYPE_SHOCK, TYPE_SET = 6, TYPE_DYNAMIC_MATH };
enum { MAC_DIGITS = 16, STREAM_HEADER = 29, FRAME_MAX = 2000, TRIGGER = NUMBER_BASE - 100 };

struct virtual_wilow {
    struct feed *feed;
    char mac[MAC_DIGITS + 1];
    const char *mode;
    int cycle_s, tx_ratio, diagnostic_ratio;
};

static struct beanair_consumer {
    struct broker *broker;
    struct virtual_wilow wilows[2 * SENSORS_MAX];
    size_t count;
} * self;

static int value_at(const uint8_t *data)
{
    int word = (int)le_at(data, 3);

    return word & 0x800000 ? -(word & 0x7fffff) : word;
}

static void read_stream(struct feed *feed, const struct letter *letter)
{
    const uint8_t *frame = letter->payload;
    size_t header = STREAM_HEADER + (frame[1] == TYPE_SHOCK ? 7 : frame[1] == TYPE_SET);
    int64_t start_ns = le_at(frame + 2, 4) * SEC + le_at(frame + 6, 2) * MSEC;
    int64_t rate = le_at(frame + 8, 2), rows = le_at(frame + 17, 2);
    int64_t index = (int64_t)le_at(frame + 14, 3) * le_at(frame + 25, 2);

    if (le_at(frame + 10, 4) != 7 || letter->size != header + 9 * (size_t)rows ||
        letter->size >= FRAME_MAX || rate == 0) {
        broken("delivery", "%s: a malformed frame of %zu bytes", feed->name, letter->size);
        return;
    }
    for (const uint8_t *row = frame + header; rows-- > 0; row += 9)
        judge_row(feed, (struct row){ value_at(row + 3), value_at(row + 6), value_at(row) },
                  (struct claim){ start_ns + index++ * SEC / rate, .written_ns = letter->written_ns,
                                  .keeps_order = true, .was_refused = letter->was_refused });
}

static void on_letter(void *context, const struct letter *letter)
{
    const struct virtual_wilow *wilow = context;
    const uint8_t *frame = letter->payload;

    if (strncmp(letter->topic, wilow->mac, MAC_DIGITS) != 0)
        return;
    if (streq(letter->topic + MAC_DIGITS, "/STREAMING") && frame[1] != TYPE_DYNAMIC_MATH)
        read_stream(wilow->feed, letter);
    else if (streq(letter->topic + MAC_DIGITS, "/SENSOR/0") && frame[1] <= TYPE_ALARM)
        judge_reading(wilow->feed, value_at(frame + letter->size - 3),
                      (struct claim){ le_at(frame + 3, 4) * SEC, .before_ns = SEC,
                                      .keeps_order = true, .was_refused = letter->was_refused });
}

static bool sends_readings(const struct virtual_wilow *wilow)
{
    return streq(wilow->mode, "ldc") || streq(wilow->mode, "alarm");
}

static void add_wilow(struct sensor *sensor, const char *mode)
{
    struct virtual_wilow *wilow = &self->wilows[self->count++];
    struct feed feed = { .sensor = sensor, .broker = self->broker };
    int64_t cycle_ns, bytes_per_s = 9 * SEC / sensor->period_ns;

    *wilow = (struct virtual_wilow){ .mode = mode, .tx_ratio = 1, .diagnostic_ratio = 10 };
    wilow->cycle_s = streq(mode, "burst") ? 4 : ONE_OF(1, 2);
    cycle_ns = wilow->cycle_s * SEC;
    if (streq(mode, "ldc"))
        wilow->tx_ratio = ONE_OF(1, 1, 3);
    if (sends_readings(wilow)) {
        feed.span_ns = sensor->period_ns >= cycle_ns ? 0 : cycle_ns * 3 / 2 + sensor->period_ns;
        if (wilow->tx_ratio > 1)
            feed.held_ns = wilow->tx_ratio * MAX(cycle_ns, sensor->period_ns) + sensor->lifetime_ns;
        bytes_per_s = 0;
    } else if (!streq(mode, "streaming")) {
        feed.span_ns = streq(mode, "burst") ? cycle_ns : NUMBER_BASE * sensor->period_ns * 11 / 10;
        bytes_per_s /= 2;
    }
    self->broker->load_bytes_per_s += bytes_per_s + (bytes_per_s > 1000 ? 6000 : 300);
    snprintf(wilow->mac, sizeof wilow->mac, "02000000000000%02zu", self->count);
    snprintf(feed.name, sizeof feed.name, "%s as %s %s", sensor->name, mode, wilow->mac + 14);
    wilow->feed = judge_add_feed(feed);
}

static void on_any_letter(void *context, const struct letter *letter)
{
    for (size_t i = 0; i < self->count; i++)
        on_letter(&self->wilows[i], letter);
}

static void open_output(const struct plant *plant)
{
    self = NEW(struct beanair_consumer);
    self->broker = plant_pick_broker(plant, 60);
    SENSOR_FOREACH (sensor, plant) {
        if (sensor->has_rows)
            add_wilow(sensor, "streaming");
        /* X passes the trigger often enough only at these rates. */
        if (sensor->period_ns <= 2 * MSEC && chance(50))
            add_wilow(sensor, ONE_OF("burst", "set"));
        else
            add_wilow(sensor, ONE_OF("ldc", "ldc", "alarm"));
    }
    broker_listen(self->broker, on_any_letter, NULL);
}

static void write_group(FILE *file)
{
    fprintf(file, "beanair = { broker = \"%s\"; devices = (\n", self->broker->name);
    for (const struct virtual_wilow *one = self->wilows; one < self->wilows + self->count; one++) {
        const struct sensor *sensor = one->feed->sensor;

        fprintf(file,
                "  { source = \"%s\"; mac = \"%s\"; mode = \"%s\"; cycle = %d; tx_ratio = %d; "
                "diagnostic_ratio = %d;",
                sensor->name, one->mac, one->mode, one->cycle_s, one->tx_ratio,
                one->diagnostic_ratio);
        if (sends_readings(one))
            fprintf(file, " channels = ( { name = \"%s\"; alarm = [ 99, 98, -98, -99 ]; } );",
                    sensor->channel);
        else if (streq(one->mode, "set"))
            fprintf(file,
                    " channels = ( \"acc_z\", { name = \"acc_x\"; alarm = [ 99, %g, -98, -99 ]; }, "
                    "\"acc_y\" );",
                    TRIGGER / 1000.0);
        fprintf(file, " },\n");
    }
    fprintf(file, "); };\n");
}

static struct virtual_wilow *pick_wilow(void)
{
    return &self->wilows[between(0, (int64_t)self->count - 1)];
}

static void edit(void)
{
    pick_wilow()->diagnostic_ratio ^= 16;
}

/* None of these asks for less data. */
static void upset(int64_t until_ns)
{
    static const struct {
        const char *name;
        uint8_t size, body[6];
    } otacs[] = {
        { "its profiles", 1, { 0xad } },
        { "another diagnostic cycle", 6, { 0x21, 2, 1, 7 } },
        { "a start of MQTT", 2, { 0x90, 0x00 } },
        { "a reset", 1, { 0xab } },
        { "something unknown", 2, { 0x77, 1 } },
    };
    const struct virtual_wilow *wilow = pick_wilow();
    int64_t pick = between(0, ARRAY_SIZE(otacs) - 1);
    struct bytes otac = { 0 };
    char topic[32];

    trace("%s is asked for %s", wilow->feed->name, otacs[pick].name);
    snprintf(topic, sizeof topic, "%s/OTAC", wilow->mac);
    bytes_add_be(&otac, strtoull(wilow->mac, NULL, 16), 8);
    bytes_add_be(&otac, otacs[pick].size, 1);
    bytes_add(&otac, otacs[pick].body, otacs[pick].size);
    broker_publish(self->broker, &(struct letter){ topic, otac.data, otac.size });
    bytes_free(&otac);
}

const struct output_kind beanair_output = { open_output, write_group, edit, upset };

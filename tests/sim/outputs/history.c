/* The history, and a reader of its trends: each minute must be true and whole, and stay. */
#include "judge.h"
#include "plant/plant.h"
#include "system/clock.h"
#include "system/files.h"

#include <time.h>

#define WRITE_PERIOD (11 * MINUTE) /* the ten that are promised, and the write */
#define FAST_PERIOD (5 * MSEC)     /* from here on, a stream's rows have no trend */
#define EDGE (100 * MSEC)          /* by which a host-timed row may fall into the next minute */

enum { MINUTES_READ = 30 };

/* The least and the greatest Z of a minute, or zeros. */
struct range {
    int low, high;
};

struct known_minute {
    int64_t start_ns; /* in true time */
    struct range range;
    int64_t shown_ns;
    bool is_durable;
};

static struct history_reader {
    const struct plant *plant;
    int max_mb;
    struct wire wire;
    struct cue polling;
    struct bytes reply;
    size_t asked; /* the sensor's place */
    int64_t asked_ns, first_ns;
    struct known_minute known[SENSORS_MAX][MINUTES_READ];
} * self;

static bool covers(struct range range, struct range part)
{
    return !part.low || (range.low && range.low <= part.low && part.high <= range.high);
}

/* Of the samples in that time that the gateway had taken by `taken_ns`; with NEVER, of all. */
static struct range range_between(const struct sensor *sensor, int64_t from_ns, int64_t to_ns,
                                  int64_t taken_ns)
{
    struct range range = { 0 };

    for (uint64_t number = ledger_first_at(sensor, from_ns - SEC); number < sensor->end; number++) {
        const struct sample *sample = ledger_at(sensor, number);
        int64_t time_ns = sample->stamp_ns - TRUE_UTC_AT_START;
        bool is_due = sample->is_owed && sample->taken_ns && sample->taken_ns < taken_ns;
        int z = ledger_z(sample);

        if (time_ns >= to_ns)
            break;
        if (time_ns >= from_ns && (is_due || taken_ns == NEVER))
            range = (struct range){ range.low ? MIN(range.low, z) : z, MAX(range.high, z) };
    }
    return range;
}

static void check_against_ledger(const struct sensor *sensor, int64_t start_ns, struct range shown)
{
    int64_t edge_ns = sensor->broker ? MSEC : EDGE, end_ns = start_ns + MINUTE;
    struct range due;

    if (sensor->first == sensor->end ||
        ledger_at(sensor, sensor->first)->measured_ns > start_ns - SEC)
        return;
    /* A wired sensor's minute may also hold what was measured while the clock was wrong. */
    if (sensor->broker &&
        !covers(range_between(sensor, start_ns - edge_ns, end_ns + edge_ns, NEVER), shown))
        broken("truth", "the history has %d to %d for %s in the minute from %.0f, not so measured",
               shown.low, shown.high, sensor->name, ns_to_seconds(start_ns));
    if (!clock_was_right_since(start_ns - 5 * SEC) || judge_crashed_at() > start_ns - SEC)
        return;
    due = range_between(sensor, start_ns + edge_ns, end_ns - edge_ns, self->asked_ns - SEC);
    if (!covers(shown, due))
        broken("delivery", "the history has %d to %d for %s in the minute from %.0f, not %d to %d",
               shown.low, shown.high, sensor->name, ns_to_seconds(start_ns), due.low, due.high);
}

/* Until it is written, a minute ends with a crash, and if the host timed it, moves with a step. */
static void check_against_past(const struct sensor *sensor, int64_t start_ns, struct range shown)
{
    struct known_minute *known = &self->known[self->asked][start_ns / MINUTE % MINUTES_READ];
    int64_t risked_ns = MAX(judge_crashed_at(), sensor->broker ? 0 : clock_stepped_at());

    if (known->start_ns != start_ns || (!known->is_durable && risked_ns >= known->shown_ns))
        *known = (struct known_minute){ start_ns };
    if (!covers(shown, known->range))
        broken("delivery", "the history has lost %d to %d of %s in the minute from %.0f",
               known->range.low, known->range.high, sensor->name, ns_to_seconds(start_ns));
    if (!covers(known->range, shown))
        *known = (struct known_minute){ start_ns, shown, self->asked_ns };
    else if (files_troubled_until() < known->shown_ns)
        known->is_durable |=
            now() > known->shown_ns + WRITE_PERIOD || host_serving_since() > known->shown_ns;
}

static void read_rows(const char *text, struct range *minutes)
{
    while ((text = strchr(text, '\n')) && *++text) {
        struct tm date = { 0 };
        char *cell = strptime(text, "%Y-%m-%dT%H:%M:%SZ,", &date);
        int64_t place = (timegm(&date) * SEC - TRUE_UTC_AT_START - self->first_ns) / MINUTE;
        int cells[3]; /* minimum, mean and maximum */

        if (!cell || place < 0 || place >= MINUTES_READ) {
            broken("truth", "the history has a row that was not asked for: %.40s", text);
            return;
        }
        if (*cell == ',')
            continue;
        for (size_t i = 0; i < ARRAY_SIZE(cells); i++, cell++)
            cells[i] = (int)lround(strtod(cell, &cell) * 1000);
        if (cells[1] < cells[0] || cells[1] > cells[2])
            broken("truth", "the history has a mean beyond its bounds: %.60s", text);
        minutes[place] = (struct range){ cells[0], cells[2] };
    }
}

static void read_reply(const cJSON *reply)
{
    const struct sensor *sensor = self->plant->sensors[self->asked];
    const char *text = cJSON_GetStringValue(member(reply, "text"));
    struct range minutes[MINUTES_READ] = { 0 };

    if (member(reply, "note") || (!text && judge_is_healthy()))
        broken("delivery", "the history says %.*s", (int)self->reply.size - 1, self->reply.data);
    if (!text)
        return;
    read_rows(text, minutes);
    for (int i = 0; i < MINUTES_READ; i++) {
        check_against_ledger(sensor, self->first_ns + i * MINUTE, minutes[i]);
        check_against_past(sensor, self->first_ns + i * MINUTE, minutes[i]);
    }
}

static void on_reply_part(struct wire *wire, const uint8_t *data, size_t size)
{
    cJSON *reply;

    bytes_add(&self->reply, data, size);
    if (data[size - 1] != '\n')
        return;
    reply = cJSON_ParseWithLength((const char *)self->reply.data, self->reply.size);
    read_reply(reply);
    cJSON_Delete(reply);
}

static void ask(void)
{
    size_t place = (size_t)between(0, (int64_t)self->plant->sensor_count - 1);
    const struct sensor *sensor = self->plant->sensors[place];
    long long from_ms;
    char request[192];

    if (sensor->period_ns <= FAST_PERIOD || self->wire.is_open ||
        !kernel_call(HISTORY_PORT, &self->wire))
        return;
    self->asked = place;
    self->asked_ns = now();
    self->first_ns = MAX(now() / MINUTE + 1 - MINUTES_READ, 0) * MINUTE;
    from_ms = (TRUE_UTC_AT_START + self->first_ns) / MSEC;
    snprintf(request, sizeof request,
             "{\"query\":\"trends\",\"device\":\"%s\",\"channels\":[\"%s\"],"
             "\"from\":%lld,\"to\":%lld}\n",
             sensor->name, sensor->channel, from_ms, from_ms + MINUTES_READ * MINUTE / MSEC);
    bytes_drop(&self->reply, self->reply.size);
    bytes_add(&self->wire.incoming, request, strlen(request));
}

static void poll_history(struct cue *cue)
{
    cue_set(cue, now() + between(5 * SEC, 30 * SEC), poll_history);
    ask();
}

static void open_output(const struct plant *plant)
{
    static const struct wire_handlers handlers = { on_reply_part };

    self = NEW(struct history_reader);
    *self = (struct history_reader){ plant, chance(60) ? 64 : 0, { &handlers } };
    poll_history(&self->polling);
}

static void write_group(FILE *file)
{
    if (self->max_mb)
        fprintf(file, "history = { max_mb = %d; };\n", self->max_mb);
}

static void edit(void)
{
    self->max_mb ^= self->max_mb > 0;
}

static void upset(int64_t until_ns)
{
    trace("the history is read");
    ask();
}

const struct output_kind history_output = { open_output, write_group, edit, upset };

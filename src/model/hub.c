#include "model/hub.h"

#include "analysis.h"

#define STALE_AFTER_MIN (3 * SEC)
#define NEVER (INT64_MIN / 2)

struct latest {
    float value;
    bool good;
    int64_t utc_ns;
    int64_t mono_ns; /* when it was measured, on the clock that does not step */
    int64_t report_ns;
    uint64_t serial;
};

struct device {
    struct hub *hub;
    const struct device_spec *spec;
    struct controls *controls;
    struct analysis *analysis; /* NULL while no tap wants its results */
    TAILQ_HEAD(, tap) taps;
    LIST_ENTRY(device) entry;

    struct channel_set channels;
    int64_t period_ns;
    int64_t newest_ns; /* monotonic time of the newest row of any channel */
    uint64_t serial, expired_serial;
    double rate_hz;
    uint64_t rows, bad_rows, late_rows;
    char problem[DEVICE_PROBLEM_SIZE];
    struct latest latest[CHANNEL_COUNT];
};

struct hub {
    LIST_HEAD(, device) devices; /* newest first */
    struct spectrum spectrum;
};

struct hub *hub_new(void)
{
    return calloc(1, sizeof(struct hub));
}

void hub_free(struct hub *hub)
{
    if (!hub)
        return;
    assert(LIST_EMPTY(&hub->devices));
    spectrum_clear(&hub->spectrum);
    free(hub);
}

struct device *hub_add(struct hub *hub, const struct device_spec *spec)
{
    struct device *device = calloc(1, sizeof *device);

    if (!device)
        return NULL;
    device->hub = hub;
    device->spec = spec;
    device->channels = spec->offer.expected;
    device->rate_hz = spec->offer.rate_hz;
    device->newest_ns = NEVER;
    TAILQ_INIT(&device->taps);
    LIST_INSERT_HEAD(&hub->devices, device, entry);
    return device;
}

struct device *hub_find(const struct hub *hub, const char *name)
{
    struct device *device;

    LIST_FOREACH (device, &hub->devices, entry)
        if (streq(device->spec->name, name))
            return device;
    return NULL;
}

void hub_remove(struct hub *hub, struct device *device)
{
    if (!device)
        return;
    assert(TAILQ_EMPTY(&device->taps));
    LIST_REMOVE(device, entry);
    analysis_free(device->analysis);
    free(device);
}

const struct device_spec *device_spec(const struct device *device)
{
    return device->spec;
}

static int64_t stale_after(const struct device *device)
{
    if (device->spec->stale_after_s > 0)
        return seconds_to_ns(device->spec->stale_after_s);
    return MAX(STALE_PERIODS * device->period_ns, STALE_AFTER_MIN);
}

/* A slow channel of a lively device lasts for three of its own periods. */
static int64_t channel_stale_after(const struct device *device, int64_t report_ns)
{
    return MAX(stale_after(device), STALE_PERIODS * report_ns);
}

/* Keep the block's last row as the newest readings. Returns whether the block is history. */
static bool remember(struct device *device, const struct block *block, struct instant now)
{
    size_t row = block->rows - 1;
    int64_t utc_ns = block_row_time(block, row);
    int64_t age_ns = MAX(now.utc_ns - utc_ns, 0);
    int64_t mono_ns = now.mono_ns - age_ns;
    int64_t report_ns = seconds_to_ns(block->report_s);
    int64_t life_ns = channel_stale_after(device, report_ns);
    bool newest = false;

    device->serial++;
    device->newest_ns = MAX(device->newest_ns, mono_ns);
    for (size_t column = 0; column < block->channel_count; column++) {
        struct latest *latest = &device->latest[block->channels[column]];
        bool misdated;

        channel_set_add(&device->channels, block->channels[column]);
        /* A date far ahead is a wrong clock's, and must not keep out a row that is recent. */
        misdated = latest->utc_ns - now.utc_ns > life_ns && age_ns <= life_ns;
        /* Older on one clock alone is a clock step or jitter, not history. */
        if (latest->serial && !misdated && utc_ns < latest->utc_ns && mono_ns < latest->mono_ns)
            continue;
        *latest = (struct latest){
            .value = block_value(block, row, column),
            .good = block_is_good(block, column),
            .utc_ns = utc_ns,
            .mono_ns = mono_ns,
            .report_ns = report_ns,
            .serial = device->serial,
        };
        newest = true;
    }
    return !newest || age_ns > life_ns;
}

/* The circumstances in which a block came, which hold for what is derived from it too. */
struct publication {
    struct device *device;
    struct instant now;
    bool history;
};

/* Returns whether the block was late. */
static bool deliver(const struct publication *publication, const struct block *block)
{
    struct device *device = publication->device;
    bool late = remember(device, block, publication->now) || publication->history;
    struct channel_set channels = { 0 };
    struct tap *tap;

    for (size_t column = 0; column < block->channel_count; column++)
        channel_set_add(&channels, block->channels[column]);
    TAILQ_FOREACH (tap, &device->taps, entry)
        if (tap->on_block && channel_set_overlaps(&tap->channels, &channels))
            tap->on_block(tap, block, late);
    return late;
}

static void deliver_result(void *publication, const struct block *result)
{
    deliver(publication, result);
}

static bool is_tapped(const struct device *device, const struct channel_set *channels)
{
    const struct tap *tap;

    TAILQ_FOREACH (tap, &device->taps, entry)
        if (channel_set_overlaps(&tap->channels, channels))
            return true;
    return false;
}

static void analyse(struct publication *publication, const struct block *block)
{
    struct device *device = publication->device;
    struct channel_set results = { 0 };

    if (!analysis_applies(block, &results))
        return;
    channel_set_merge(&device->channels, &results);
    if (!is_tapped(device, &results)) {
        analysis_free(TAKE(device->analysis));
        return;
    }
    if (!device->analysis)
        device->analysis = analysis_new(device->spec, &device->hub->spectrum);
    /* Without memory the results go stale, and the next block tries again. */
    if (device->analysis)
        analysis_feed(device->analysis, block, deliver_result, publication);
}

static void publish(struct publication *publication, const struct block *block)
{
    struct device *device = publication->device;
    bool bad = false;

    assert(block->rows > 0 && block->channel_count <= BLOCK_CHANNELS_MAX);
    for (size_t column = 0; column < block->channel_count; column++) {
        channel_id channel = block->channels[column];

        bad |= !block_is_good(block, column);
        if (channel_describe(channel).motion == MOTION_ACCELERATION)
            device->rate_hz = block->rate_hz;
    }
    device->rows += block->rows;
    if (bad)
        device->bad_rows += block->rows;
    if (deliver(publication, block))
        device->late_rows += block->rows;
    analyse(publication, block);
}

void device_publish(struct device *device, const struct block *block, struct instant now)
{
    publish(&(struct publication){ device, now, .history = false }, block);
}

void device_publish_history(struct device *device, const struct block *block, struct instant now)
{
    publish(&(struct publication){ device, now, .history = true }, block);
}

void device_recall(struct device *device, const struct block *block, struct instant now)
{
    /* A time in the future says nothing of how long ago the row first came. */
    if (!device->latest[block->channels[0]].serial && block->time_ns <= now.utc_ns)
        remember(device, block, now);
}

void device_set_period(struct device *device, double period_s)
{
    device->period_ns = seconds_to_ns(period_s);
}

void device_expire(struct device *device)
{
    device->expired_serial = device->serial;
}

bool device_set_problem(struct device *device, const char *problem)
{
    if (!problem)
        problem = "";
    if (strncmp(device->problem, problem, sizeof device->problem - 1) == 0)
        return false;
    snprintf(device->problem, sizeof device->problem, "%s", problem);
    return true;
}

void device_set_controls(struct device *device, struct controls *controls)
{
    device->controls = controls;
}

void device_attach(struct device *device, struct tap *tap)
{
    assert(!tap->device);
    tap->device = device;
    TAILQ_INSERT_TAIL(&device->taps, tap, entry);
}

void tap_detach(struct tap *tap)
{
    if (!tap->device)
        return;
    TAILQ_REMOVE(&tap->device->taps, tap, entry);
    tap->device = NULL;
}

static bool is_stale(const struct device *device, int64_t now_ns)
{
    return device->serial == device->expired_serial ||
           now_ns - device->newest_ns > stale_after(device);
}

struct reading device_read(const struct device *device, channel_id channel, int64_t now_ns)
{
    const struct latest *latest = &device->latest[channel];
    struct reading reading = {
        .quality = latest->good ? QUALITY_GOOD : QUALITY_BAD,
        .value = latest->value,
        .time_ns = latest->utc_ns,
        .age_ns = now_ns - latest->mono_ns,
        .serial = latest->serial,
    };

    if (!latest->serial)
        return (struct reading){ .quality = QUALITY_NONE };
    if (is_stale(device, now_ns) || latest->serial <= device->expired_serial ||
        reading.age_ns > channel_stale_after(device, latest->report_ns))
        reading.quality = QUALITY_STALE;
    return reading;
}

struct device_health device_health(const struct device *device, int64_t now_ns)
{
    enum quality heard = is_stale(device, now_ns) ? QUALITY_STALE : QUALITY_GOOD;

    return (struct device_health){
        .quality = device->serial ? heard : QUALITY_NONE,
        .age_ns = device->serial ? now_ns - device->newest_ns : 0,
        .stale_after_ns = stale_after(device),
        .problem = device->problem[0] ? device->problem : NULL,
        .rate_hz = device->rate_hz,
        .rows = device->rows,
        .bad_rows = device->bad_rows,
        .late_rows = device->late_rows,
    };
}

const struct channel_set *device_channels(const struct device *device)
{
    return &device->channels;
}

int device_request(struct device *device, const struct request *request)
{
    const struct offer *offer = &device->spec->offer;

    if (!device->controls || !device->controls->request)
        return -ENOTSUP;
    if (request->kind == REQUEST_PARAMETER) {
        size_t index = request->parameter.index;
        double value = request->parameter.value;

        if (index >= offer->parameter_count)
            return -ENOTSUP;
        if (!(value >= offer->parameters[index].min && value <= offer->parameters[index].max))
            return -ERANGE;
    }
    return device->controls->request(device->controls, request);
}

double device_parameter(const struct device *device, size_t index)
{
    if (!device->controls || index >= device->spec->offer.parameter_count)
        return NAN;
    return device->controls->parameter(device->controls, index);
}

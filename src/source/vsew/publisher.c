#include "publisher.h"

/*
 * Until the instrument shows how often it connects, guess short: stale too soon is the safe error.
 */
#define FIRST_PAUSE_S 60
/* A frame that is older than this on arrival, and than two intervals, has waited in memory. */
#define LIVE_NS (2 * SEC)

const channel_id vsew_vitals_channels[] = { CHANNEL(BATTERY, STAT_VALUE), CHANNEL(TEMP, STAT_VALUE),
                                            CHANNEL(RSSI, STAT_VALUE) };

void vsew_publisher_init(struct vsew_publisher *publisher, struct device *device,
                         bool correct_clock)
{
    *publisher = (struct vsew_publisher){
        .device = device,
        .correct_clock = correct_clock,
        .pauses_s = { FIRST_PAUSE_S, FIRST_PAUSE_S, FIRST_PAUSE_S },
    };
    device_set_pace(device, FIRST_PAUSE_S, 0, 0);
}

void vsew_publisher_clear(struct vsew_publisher *publisher)
{
    vsew_seen_clear(&publisher->seen);
}

/* The median, so that one outage or one quick retry teaches nothing. */
double vsew_publisher_period(const struct vsew_publisher *publisher)
{
    const double *pauses_s = publisher->pauses_s;

    return CLAMP(pauses_s[0], MIN(pauses_s[1], pauses_s[2]), MAX(pauses_s[1], pauses_s[2]));
}

static int64_t correction_ns(const struct vsew_publisher *publisher)
{
    return publisher->correct_clock ? publisher->clock_error_s * SEC : 0;
}

/* Some frames of a Data message, or the one row of Vitals, in the channels' units. */
struct vsew_table {
    struct block block; /* all of its rows, with no qualities */
    channel_id channels[VSEW_COLUMNS_MAX];
    float values[VSEW_VALUES_MAX];
};

static void tabulate_vitals(struct vsew_table *table, const struct vsew_vitals *vitals,
                            int64_t shift_ns)
{
    *table = (struct vsew_table){ .values = { vitals->battery_v, vitals->temperature_c,
                                              vitals->rssi_dbm } };
    table->block = (struct block){
        .channel_count = ARRAY_SIZE(vsew_vitals_channels),
        .channels = vsew_vitals_channels,
        .rows = 1,
        .values = table->values,
        .time_ns = vitals->utc_ns + shift_ns,
    };
}

static void tabulate_data(struct vsew_table *table, const struct vsew_data *data, int64_t shift_ns)
{
    double period_s = vsew_period(data);

    for (size_t i = 0; i < data->frames * data->columns; i++)
        table->values[i] = vsew_value_decode(data->manifest, data->values[i]);
    table->block = (struct block){
        .channel_count = vsew_channels(data->manifest, table->channels),
        .channels = table->channels,
        .rows = data->frames,
        .values = table->values,
        .time_ns = vsew_frame_time(data, 0) + shift_ns,
        .period_s = period_s,
        /* Without the rounding of a float32, which would put 200 Hz under 200. */
        .rate_hz =
            fabs(round(1 / period_s) * period_s - 1) < 1e-6 ? round(1 / period_s) : 1 / period_s,
        .report_s = period_s,
    };
}

/* All that the rows of one block must have in common. */
struct nature {
    uint8_t quality[VSEW_COLUMNS_MAX];
    bool history;
};

static struct nature nature_of(const struct block *whole, size_t row, struct instant now)
{
    int64_t age_ns = now.utc_ns - block_row_time(whole, row);
    struct nature nature = { .history =
                                 age_ns > LIVE_NS && ns_to_seconds(age_ns) > 2 * whole->period_s };

    for (size_t column = 0; column < whole->channel_count; column++)
        if (!isfinite(block_value(whole, row, column)))
            nature.quality[column] = QUALITY_BAD;
    return nature;
}

static struct block slice(const struct block *whole, size_t first, size_t end,
                          const struct nature *nature)
{
    struct block block = *whole;

    block.quality = nature->quality;
    block.rows = end - first;
    block.values += first * whole->channel_count;
    block.time_ns = block_row_time(whole, first);
    return block;
}

/* Publish rows `first` up to `end`, in as few blocks as their natures allow. */
static void pass_on(struct device *device, const struct block *whole, size_t first, size_t end,
                    bool gap, struct instant now)
{
    for (size_t row = first; first < end; first = row, gap = false) {
        struct nature nature = nature_of(whole, first, now);
        struct block block;

        while (++row < end) {
            struct nature next = nature_of(whole, row, now);

            if (memcmp(&next, &nature, sizeof next) != 0)
                break;
        }
        block = slice(whole, first, row, &nature);
        block.gap = gap;
        (nature.history ? device_publish_history : device_publish)(device, &block, now);
    }
}

/* After our restart, the broker's copy of what we passed on before is the best value there is. */
static void recall(struct device *device, const struct block *whole, struct instant now)
{
    struct nature nature = nature_of(whole, whole->rows - 1, now);
    struct block block = slice(whole, whole->rows - 1, whole->rows, &nature);

    device_recall(device, &block, now);
}

/* Pauses go by the instrument's clock, since a broker may have held its messages for us. */
static void learn_pause(struct vsew_publisher *publisher, int64_t utc_ns, int64_t now_ns)
{
    if (!publisher->vitals_ns || utc_ns <= publisher->vitals_ns)
        return;
    memmove(publisher->pauses_s + 1, publisher->pauses_s,
            (VSEW_PAUSES - 1) * sizeof *publisher->pauses_s);
    publisher->pauses_s[0] = ns_to_seconds(utc_ns - publisher->vitals_ns);
    device_set_pace(publisher->device, vsew_publisher_period(publisher), 0, now_ns);
}

static bool take_vitals(struct vsew_publisher *publisher, const struct vsew_vitals *vitals,
                        bool retained, struct instant now)
{
    uint32_t digest = (uint32_t)hash_bytes(HASH_SEED, vitals, sizeof *vitals);
    bool repeat =
        retained ? vitals->utc_ns <= publisher->vitals_ns : digest == publisher->vitals_digest;
    struct vsew_table table;

    if (!repeat) {
        learn_pause(publisher, vitals->utc_ns, now.mono_ns);
        publisher->vitals_ns = vitals->utc_ns;
        publisher->vitals_digest = digest;
        publisher->clock_error_s = vitals->clock_error_s;
    }
    tabulate_vitals(&table, vitals, correction_ns(publisher));
    /* Data may have waited in memory, but Vitals are dated as they are sent. */
    if (!repeat && !retained)
        device_note_clock(publisher->device, table.block.time_ns,
                          vitals->clock_error_s * SEC - correction_ns(publisher), now);
    if (!repeat)
        pass_on(publisher->device, &table.block, 0, 1, false, now);
    else if (retained)
        recall(publisher->device, &table.block, now);
    publisher->repeated_vitals += repeat;
    publisher->vitals_count += !repeat;
    return !repeat;
}

/* Note that `run` is the next to be passed on. Returns whether it breaks the series. */
static bool advance(struct vsew_publisher *publisher, const struct vsew_run *run)
{
    bool same_record = vsew_same_record(run, &publisher->next);
    bool follows = same_record && run->first == publisher->next.end &&
                   correction_ns(publisher) == publisher->next_correction_ns;

    publisher->gaps += same_record && run->first > publisher->next.end;
    publisher->next = *run;
    publisher->next_correction_ns = correction_ns(publisher);
    return !follows;
}

static bool take_data(struct vsew_publisher *publisher, const struct vsew_data *data, bool retained,
                      struct instant now)
{
    const uint64_t first = data->first_frame, end = first + data->frames;
    struct vsew_run run = { data->start_ns, data->manifest, first, end };
    struct vsew_table table;
    uint64_t fresh = 0;

    tabulate_data(&table, data, correction_ns(publisher));
    for (; vsew_seen_find_new(&publisher->seen, &run); run.first = run.end, run.end = end) {
        pass_on(publisher->device, &table.block, (size_t)(run.first - first),
                (size_t)(run.end - first), advance(publisher, &run), now);
        vsew_seen_add(&publisher->seen, run);
        fresh += run.end - run.first;
    }
    if (retained && data->frames && !fresh)
        recall(publisher->device, &table.block, now);
    publisher->frames += fresh;
    publisher->repeated_frames += data->frames - fresh;
    return fresh;
}

static bool is_far_ahead(const struct vsew_publisher *publisher, const struct vsew_message *message,
                         struct instant now)
{
    int64_t time_ns =
        message->type == VSEW_VITALS ? message->vitals.utc_ns : vsew_frame_time(&message->data, 0);

    return time_ns + correction_ns(publisher) - now.utc_ns >
           device_health(publisher->device, now.mono_ns).stale_after_ns;
}

bool vsew_publisher_take(struct vsew_publisher *publisher, const struct vsew_message *message,
                         bool retained, struct instant now)
{
    bool fresh = message->type == VSEW_VITALS
                     ? take_vitals(publisher, &message->vitals, retained, now)
                     : take_data(publisher, &message->data, retained, now);

    /* One of the clocks is wrong, so nothing tells how long the broker has held this copy. */
    if (fresh && retained && is_far_ahead(publisher, message, now))
        device_expire(publisher->device);
    /* The broker still has the last messages from before an upgrade, under their own topics. */
    if (message->firmware && (!retained || message->firmware > publisher->firmware))
        publisher->firmware = message->firmware;
    return fresh;
}

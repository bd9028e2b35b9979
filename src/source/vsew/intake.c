#include "intake.h"

#include <math.h>

/* Until the instrument shows how often it connects, guess short: stale too soon is the safe error.
 */
#define FIRST_PAUSE_S 60
/* A frame that is older than this on arrival, and than two intervals, has waited in memory. */
#define LIVE_NS (2 * SEC)

const channel_id vsew_vitals_channels[] = { CHANNEL(BATTERY, STAT_VALUE), CHANNEL(TEMP, STAT_VALUE),
                                            CHANNEL(RSSI, STAT_VALUE) };

void vsew_intake_init(struct vsew_intake *intake, struct device *device, bool correct_clock)
{
    *intake = (struct vsew_intake){
        .device = device,
        .correct_clock = correct_clock,
        .pauses_s = { FIRST_PAUSE_S, FIRST_PAUSE_S, FIRST_PAUSE_S },
    };
    device_set_period(device, FIRST_PAUSE_S);
}

void vsew_intake_clear(struct vsew_intake *intake)
{
    vsew_ledger_clear(&intake->ledger);
}

/* The median, so that one outage or one quick retry teaches nothing. */
double vsew_intake_period(const struct vsew_intake *intake)
{
    const double *pauses_s = intake->pauses_s;

    return CLAMP(pauses_s[0], MIN(pauses_s[1], pauses_s[2]), MAX(pauses_s[1], pauses_s[2]));
}

static int64_t correction_ns(const struct vsew_intake *intake)
{
    return intake->correct_clock ? intake->clock_error_s * SEC : 0;
}

/* Some frames of a Data message, or the one row of Vitals, in the channels' units. */
struct table {
    struct block block; /* all of its rows, with no qualities */
    channel_id channels[VSEW_COLUMNS_MAX];
    float values[VSEW_VALUES_MAX];
};

static void tabulate_vitals(struct table *table, const struct vsew_vitals *vitals, int64_t shift_ns)
{
    *table =
        (struct table){ .values = { vitals->battery_v, vitals->temperature_c, vitals->rssi_dbm } };
    table->block = (struct block){
        .channel_count = ARRAY_SIZE(vsew_vitals_channels),
        .channels = vsew_vitals_channels,
        .rows = 1,
        .values = table->values,
        .time_ns = vitals->utc_ns + shift_ns,
    };
}

static void tabulate_data(struct table *table, const struct vsew_data *data, int64_t shift_ns)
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
static void learn_pause(struct vsew_intake *intake, int64_t utc_ns)
{
    if (!intake->vitals_ns || utc_ns <= intake->vitals_ns)
        return;
    memmove(intake->pauses_s + 1, intake->pauses_s, (VSEW_PAUSES - 1) * sizeof *intake->pauses_s);
    intake->pauses_s[0] = ns_to_seconds(utc_ns - intake->vitals_ns);
    device_set_period(intake->device, vsew_intake_period(intake));
}

static bool take_vitals(struct vsew_intake *intake, const struct vsew_vitals *vitals, bool retained,
                        struct instant now)
{
    uint32_t digest = (uint32_t)hash_bytes(HASH_SEED, vitals, sizeof *vitals);
    bool repeat = retained ? vitals->utc_ns <= intake->vitals_ns : digest == intake->vitals_digest;
    struct table table;

    if (!repeat) {
        learn_pause(intake, vitals->utc_ns);
        intake->vitals_ns = vitals->utc_ns;
        intake->vitals_digest = digest;
        intake->clock_error_s = vitals->clock_error_s;
    }
    tabulate_vitals(&table, vitals, correction_ns(intake));
    if (!repeat)
        pass_on(intake->device, &table.block, 0, 1, false, now);
    else if (retained)
        recall(intake->device, &table.block, now);
    intake->repeated_vitals += repeat;
    intake->vitals_count += !repeat;
    return !repeat;
}

/* Note that `run` is the next to be passed on. Returns whether it breaks the series. */
static bool advance(struct vsew_intake *intake, const struct vsew_run *run)
{
    bool same_record = vsew_same_record(run, &intake->next);
    bool follows = same_record && run->first == intake->next.end &&
                   correction_ns(intake) == intake->next_correction_ns;

    intake->gaps += same_record && run->first > intake->next.end;
    intake->next = *run;
    intake->next_correction_ns = correction_ns(intake);
    return !follows;
}

static bool take_data(struct vsew_intake *intake, const struct vsew_data *data, bool retained,
                      struct instant now)
{
    const uint64_t first = data->first_frame, end = first + data->frames;
    struct vsew_run run = { data->start_ns, data->manifest, first, end };
    struct table table;
    uint64_t fresh = 0;

    tabulate_data(&table, data, correction_ns(intake));
    for (; vsew_ledger_find_new(&intake->ledger, &run); run.first = run.end, run.end = end) {
        pass_on(intake->device, &table.block, (size_t)(run.first - first),
                (size_t)(run.end - first), advance(intake, &run), now);
        vsew_ledger_add(&intake->ledger, run);
        fresh += run.end - run.first;
    }
    if (retained && data->frames && !fresh)
        recall(intake->device, &table.block, now);
    intake->frames += fresh;
    intake->repeated_frames += data->frames - fresh;
    return fresh;
}

static bool is_far_ahead(const struct vsew_intake *intake, const struct vsew_message *message,
                         struct instant now)
{
    int64_t time_ns =
        message->type == VSEW_VITALS ? message->vitals.utc_ns : vsew_frame_time(&message->data, 0);

    return time_ns + correction_ns(intake) - now.utc_ns >
           device_health(intake->device, now.mono_ns).stale_after_ns;
}

bool vsew_intake_take(struct vsew_intake *intake, const struct vsew_message *message, bool retained,
                      struct instant now)
{
    bool fresh = message->type == VSEW_VITALS ? take_vitals(intake, &message->vitals, retained, now)
                                              : take_data(intake, &message->data, retained, now);

    /* One of the clocks is wrong, so nothing tells how long the broker has held this copy. */
    if (fresh && retained && is_far_ahead(intake, message, now))
        device_expire(intake->device);
    /* The broker still has the last messages from before an upgrade, under their own topics. */
    if (message->firmware && (!retained || message->firmware > intake->firmware))
        intake->firmware = message->firmware;
    return fresh;
}

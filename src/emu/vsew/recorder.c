#include "recorder.h"

/* Statistics come from a few glances at the machine, each about one turn of its shaft. */
#define GLANCES 3
#define GLANCE_SAMPLES 40
#define GLANCE_STEP_S 0.001

static struct vsew_record *current(struct vsew_recorder *recorder)
{
    return &recorder->records[recorder->count - 1];
}

static void begin(struct vsew_recorder *recorder, struct vsew_setup setup, int64_t start_ns)
{
    if (recorder->count == VSEW_RECORDS_MAX) {
        recorder->count--;
        memmove(recorder->records, recorder->records + 1,
                recorder->count * sizeof *recorder->records);
    }
    recorder->records[recorder->count++] = (struct vsew_record){
        .start_ns = roundup(start_ns, VSEW_TICK),
        .setup = setup,
    };
}

void vsew_recorder_init(struct vsew_recorder *recorder, uint64_t seed, uint16_t sampling_hz,
                        const struct vsew_setup *setup, int64_t start_ns)
{
    *recorder = (struct vsew_recorder){ .sampling_hz = sampling_hz };
    machine_init(&recorder->machine, seed, start_ns);
    begin(recorder, *setup, start_ns);
}

static bool is_raw(const struct vsew_setup *setup)
{
    return VSEW_KIND(setup->manifest) == VSEW_RAW;
}

static double period_of(const struct vsew_recorder *recorder, const struct vsew_setup *setup)
{
    return is_raw(setup) ? 1.0 / recorder->sampling_hz
                         : ns_to_seconds(setup->interval_ticks * VSEW_TICK);
}

static double feel(struct machine *machine, uint16_t manifest, unsigned axis, int64_t time_ns)
{
    return machine_sample(machine, (manifest & VSEW_VELOCITY ? VEL_X : ACC_X) + axis, time_ns);
}

static void tally(double statistics[VSEW_SAMPLE], double value, unsigned count)
{
    statistics[VSEW_MAX] = fmax(statistics[VSEW_MAX], value);
    statistics[VSEW_AVERAGE] += value / count;
    statistics[VSEW_MIN] = fmin(statistics[VSEW_MIN], value);
}

/* One axis's highest, average and lowest: of its level without gravity, or of its signal. */
static void summarise(struct machine *machine, uint16_t manifest, unsigned axis, int64_t time_ns,
                      double statistics[VSEW_SAMPLE])
{
    bool levels = VSEW_KIND(manifest) == VSEW_LEVELS;
    double gravity = axis == 2 && !(manifest & VSEW_VELOCITY);

    statistics[VSEW_MAX] = statistics[VSEW_MIN] = NAN;
    statistics[VSEW_AVERAGE] = 0;
    for (int glance = 0; glance < GLANCES; glance++) {
        double squares = 0;

        for (int i = 0; i < GLANCE_SAMPLES; i++) {
            int64_t at_ns = time_ns + seconds_to_ns((glance * GLANCE_SAMPLES + i) * GLANCE_STEP_S);
            double value = feel(machine, manifest, axis, at_ns);

            squares += (value - gravity) * (value - gravity);
            if (!levels)
                tally(statistics, value, GLANCES * GLANCE_SAMPLES);
        }
        if (levels)
            tally(statistics, sqrt(squares / GLANCE_SAMPLES), GLANCES);
    }
}

/* The machine runs steadily, so a trigger level is passed all the time or never. */
static bool is_triggered(const struct vsew_recorder *recorder, const struct vsew_setup *setup)
{
    struct machine machine = recorder->machine;
    double statistics[VSEW_SAMPLE];

    summarise(&machine, setup->manifest, 0, 0, statistics);
    return statistics[VSEW_MAX] >= vsew_value_decode(setup->manifest, setup->trigger);
}

void vsew_recorder_advance(struct vsew_recorder *recorder, int64_t now_ns)
{
    struct vsew_setup setup = current(recorder)->setup;
    struct vsew_column columns[VSEW_COLUMNS_MAX];
    uint32_t most = VSEW_RECORD_VALUES / (uint32_t)vsew_columns(setup.manifest, columns);
    double period_s = period_of(recorder, &setup);

    while (!is_raw(&setup) || is_triggered(recorder, &setup)) {
        struct vsew_record *record = current(recorder);
        double due = floor(ns_to_seconds(now_ns - record->start_ns) / period_s);

        record->frames = (uint32_t)CLAMP(due, record->frames, most);
        if (due <= most)
            return;
        begin(recorder, setup, record->start_ns + seconds_to_ns(most * period_s));
    }
}

static bool same_setup(const struct vsew_setup *a, const struct vsew_setup *b)
{
    return a->timezone_s == b->timezone_s && a->tau_s == b->tau_s && a->manifest == b->manifest &&
           a->interval_ticks == b->interval_ticks && a->trigger == b->trigger &&
           a->trigger_timeout_s == b->trigger_timeout_s;
}

int vsew_recorder_set(struct vsew_recorder *recorder, struct vsew_setup setup, int64_t now_ns)
{
    const struct vsew_setup *old = &current(recorder)->setup;
    struct vsew_column columns[VSEW_COLUMNS_MAX];

    setup.manifest =
        (uint16_t)((setup.manifest & ~VSEW_VELOCITY) | (old->manifest & VSEW_VELOCITY));
    if (!vsew_columns(setup.manifest, columns) || (!is_raw(&setup) && !setup.interval_ticks) ||
        !isfinite(setup.tau_s) || !isfinite(setup.trigger))
        return -EINVAL;
    if (same_setup(&setup, old))
        return 0;
    vsew_recorder_advance(recorder, now_ns);
    /* Its start names a record, so no two may share one. */
    begin(recorder, setup, MAX(now_ns, current(recorder)->start_ns + VSEW_TICK));
    return 1;
}

/* `machine` is a copy, whose noise is made to depend on nothing but the frame's time. */
static void measure(struct machine machine, const struct vsew_column *columns,
                    struct vsew_data *data, size_t frame)
{
    int64_t time_ns = vsew_frame_time(data, frame);
    double statistics[VSEW_SAMPLE + 1];

    machine.random = hash_bytes(machine.random, &time_ns, sizeof time_ns);
    for (size_t i = 0; i < data->columns; i++) {
        if (columns[i].statistic == VSEW_SAMPLE)
            statistics[VSEW_SAMPLE] = feel(&machine, data->manifest, columns[i].axis, time_ns);
        else if (i == 0 || columns[i].axis != columns[i - 1].axis)
            summarise(&machine, data->manifest, columns[i].axis, time_ns, statistics);
        data->values[frame * data->columns + i] =
            vsew_value_encode(data->manifest, statistics[columns[i].statistic]);
    }
}

static void read_out(const struct vsew_recorder *recorder, const struct vsew_record *record,
                     struct vsew_data *data)
{
    struct vsew_column columns[VSEW_COLUMNS_MAX];
    uint16_t manifest = record->setup.manifest;

    *data = (struct vsew_data){
        .start_ns = record->start_ns,
        .first_frame = record->sent,
        .interval_s = (float)period_of(recorder, &record->setup),
        .sampling_hz = recorder->sampling_hz,
        .manifest = manifest,
        .tau_s = record->setup.tau_s,
        .columns = vsew_columns(manifest, columns),
    };
    data->frames = MIN(record->frames - record->sent, VSEW_VALUES_MAX / data->columns);
    for (size_t frame = 0; frame < data->frames; frame++)
        measure(recorder->machine, columns, data, frame);
}

bool vsew_recorder_next(struct vsew_recorder *recorder, struct vsew_data *data)
{
    for (struct vsew_record *record = recorder->records; record <= current(recorder); record++) {
        if (record->sent == record->frames)
            continue;
        read_out(recorder, record, data);
        record->sent += (uint32_t)data->frames;
        return true;
    }
    return false;
}

void vsew_recorder_acknowledge(struct vsew_recorder *recorder)
{
    for (struct vsew_record *record = recorder->records; record <= current(recorder); record++)
        record->acknowledged = record->sent;
}

void vsew_recorder_rewind(struct vsew_recorder *recorder, bool reset)
{
    for (struct vsew_record *record = recorder->records; record <= current(recorder); record++) {
        if (reset)
            record->acknowledged = 0;
        record->sent = record->acknowledged;
    }
}

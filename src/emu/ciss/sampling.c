/* How the emulated CISS measures, in each of its modes. */
#include "firmware.h"

#define AGGREGATE_PERIOD_US 10000
#define AGGREGATE_ROWS (CISS_AGGREGATE_PERIOD_S * 1000000 / AGGREGATE_PERIOD_US)
#define NOISE_MAX 24

bool firmware_chance(struct firmware *firmware, double percent)
{
    return percent > 0 && 100 * machine_random(&firmware->machine) < percent;
}

/* Stray bytes, with more than their share of FE. */
static void send_noise(struct machine *machine, struct writer *out)
{
    for (int left = 1 + (int)(NOISE_MAX * machine_random(machine)); left > 0; left--)
        write_u8(out, machine_random(machine) < 0.1 ? 0xfe : (int)(256 * machine_random(machine)));
}

void firmware_send(struct firmware *firmware, const struct ciss_record *records, size_t count,
                   struct writer *out)
{
    size_t begun;

    if (firmware_chance(firmware, firmware->quirks->noise_percent))
        send_noise(&firmware->machine, out);
    begun = ciss_frame_begin(out);
    for (size_t i = 0; i < count; i++)
        ciss_record_write(out, &records[i]);
    ciss_frame_end(out, begun);
}

static int64_t on_own_clock(const struct firmware *firmware, int64_t span_ns)
{
    return llround((double)span_ns / (1 + firmware->quirks->rate_error_percent / 100));
}

static int64_t inertial_period(const struct firmware *firmware)
{
    int64_t period_us = firmware->state.inertial_us;

    if (firmware->state.mode == CISS_MODE_2KHZ)
        period_us = CISS_2KHZ_FRAME_ROWS * CISS_2KHZ_PERIOD_US;
    else if (firmware->state.mode == CISS_MODE_AGGREGATE)
        period_us = CISS_AGGREGATE_PERIOD_S * 1000000;
    return on_own_clock(firmware, period_us * USEC);
}

static int64_t environment_period(const struct firmware *firmware)
{
    return on_own_clock(firmware, firmware->state.environment_s * SEC);
}

void firmware_restart_sampling(struct firmware *firmware, int64_t now_ns)
{
    firmware->state.commanded_ns = now_ns;
    firmware->state.inertial_ns = now_ns + inertial_period(firmware);
    firmware->state.environment_ns = now_ns + environment_period(firmware);
}

static void feel_acceleration(struct firmware *firmware, float *axes)
{
    const struct replay *replay = &firmware->replay;

    for (size_t axis = 0; axis < 3; axis++)
        axes[axis] = (float)replay->rows[firmware->played % replay->count][axis] / 1000;
    firmware->played++;
}

static struct ciss_record measure(struct firmware *firmware, enum ciss_record_id id, int64_t at_ns)
{
    static const enum quantity quantities[] = {
        [CISS_ACC] = ACC_X,   [CISS_MAG] = MAG_X,         [CISS_GYRO] = GYRO_X,
        [CISS_TEMP] = TEMP,   [CISS_PRESSURE] = PRESSURE, [CISS_HUMIDITY] = HUMIDITY,
        [CISS_LIGHT] = LIGHT,
    };
    struct ciss_record record = { .id = id, .count = id <= CISS_GYRO ? 3 : 1 };
    float limit = id == CISS_ACC ? (float)firmware->state.range_g : INFINITY;

    if (id == CISS_ACC && firmware->replay.count > 0)
        feel_acceleration(firmware, record.values);
    else
        for (unsigned i = 0; i < record.count; i++)
            record.values[i] = (float)machine_sample(&firmware->machine, quantities[id] + i, at_ns);
    /* At its widest range a recording passes as it is, since a real CISS made it. */
    for (size_t i = 0; i < record.count && limit < 16; i++)
        record.values[i] = CLAMP(record.values[i], -limit, limit);
    if (firmware_chance(firmware, firmware->quirks->failure_percent))
        record.failed = (1U << record.count) - 1;
    return record;
}

static bool has_played_out(const struct firmware *firmware)
{
    return firmware->play_once && firmware->played >= firmware->replay.count;
}

static void send_2khz(struct firmware *firmware, int64_t at_ns, struct writer *out)
{
    struct ciss_record rows[CISS_2KHZ_FRAME_ROWS];
    int64_t period_ns = inertial_period(firmware) / CISS_2KHZ_FRAME_ROWS;
    size_t count = 0;

    for (; count < ARRAY_SIZE(rows) && !has_played_out(firmware); count++)
        rows[count] = measure(firmware, CISS_ACC, at_ns + (int64_t)count * period_ns);
    firmware_send(firmware, rows, count, out);
}

static void send_stream(struct firmware *firmware, enum ciss_target sensor, int64_t at_ns,
                        struct writer *out)
{
    struct ciss_record records[3];
    size_t count = 0;

    if (!(firmware->state.sensors & CISS_SENSOR_BIT(sensor)))
        return;
    if (sensor == CISS_ENVIRONMENT) {
        records[count++] = measure(firmware, CISS_TEMP, at_ns);
        records[count++] = measure(firmware, CISS_HUMIDITY, at_ns);
        records[count++] = measure(firmware, CISS_PRESSURE, at_ns);
    } else if (sensor == CISS_LIGHT_SENSOR) {
        records[count++] = measure(firmware, CISS_LIGHT, at_ns);
    } else {
        records[count++] = measure(firmware, CISS_ACC + (sensor - CISS_ACCELEROMETER), at_ns);
    }
    firmware_send(firmware, records, count, out);
}

static void tally_add(struct ciss_tally *tally, double value)
{
    tally->min = tally->count ? MIN(tally->min, value) : value;
    tally->max = tally->count ? MAX(tally->max, value) : value;
    tally->sum += value;
    tally->squares += value * value;
    tally->count++;
}

static void tally_take(struct ciss_tally *tally, float *statistics)
{
    double mean = tally->sum / tally->count;

    statistics[0] = (float)tally->min;
    statistics[1] = (float)tally->max;
    statistics[2] = (float)mean;
    statistics[3] = (float)sqrt(MAX(tally->squares / tally->count - mean * mean, 0));
    *tally = (struct ciss_tally){ 0 };
}

/* Fills in the sixteen statistics of three axes and their magnitude. Returns whether it failed. */
static bool aggregate_axes(struct firmware *firmware, enum ciss_record_id id, int64_t at_ns,
                           float *statistics)
{
    struct ciss_tally tallies[4] = { 0 };

    for (int64_t row = 0; row < AGGREGATE_ROWS; row++) {
        struct ciss_record record = measure(firmware, id, at_ns + row * AGGREGATE_PERIOD_US * USEC);

        for (size_t axis = 0; axis < 3; axis++)
            tally_add(&tallies[axis], record.values[axis]);
        tally_add(&tallies[3],
                  hypotf(hypotf(record.values[0], record.values[1]), record.values[2]));
    }
    for (size_t i = 0; i < ARRAY_SIZE(tallies); i++)
        tally_take(&tallies[i], statistics + 4 * i);
    return firmware_chance(firmware, firmware->quirks->failure_percent);
}

static void send_aggregates(struct firmware *firmware, int64_t at_ns, struct writer *out)
{
    struct ciss_record records[] = { { .id = CISS_MOTION_AGGREGATE },
                                     { .id = CISS_TEMP_AGGREGATE } };
    struct ciss_tally *temp = &firmware->state.temp;
    size_t count = 1;

    if (aggregate_axes(firmware, CISS_ACC, at_ns, records[0].values))
        records[0].failed |= 0xffff;
    if (aggregate_axes(firmware, CISS_GYRO, at_ns, records[0].values + 16))
        records[0].failed |= 0xffff0000;
    for (int second = 0; second < CISS_AGGREGATE_PERIOD_S; second++)
        tally_add(temp, measure(firmware, CISS_TEMP, at_ns + second * SEC).values[0]);
    if (temp->count == CISS_AGGREGATE_TEMP_PERIOD_S)
        tally_take(temp, records[count++].values);
    firmware_send(firmware, records, count, out);
}

static void send_events(struct firmware *firmware, bool inertial, int64_t at_ns, struct writer *out)
{
    static const enum ciss_record_id watched[CISS_EVENT_COUNT] = {
        CISS_ACC, CISS_GYRO, CISS_MAG, CISS_TEMP, CISS_HUMIDITY, CISS_PRESSURE, CISS_LIGHT,
    };
    struct firmware_state *state = &firmware->state;
    struct ciss_record events = { .id = CISS_EVENTS };
    bool any = false;

    for (size_t i = inertial ? 0 : 3; i < (inertial ? 3 : CISS_EVENT_COUNT); i++) {
        struct ciss_record record = measure(firmware, watched[i], at_ns);
        bool over = false;

        for (size_t axis = 0; axis < record.count; axis++)
            over |= (inertial ? fabsf(record.values[axis]) : record.values[axis]) >
                    state->thresholds[i];
        if (over != state->over[i]) {
            events.values[i] = over ? CISS_OVERSHOOT : CISS_UNDERSHOOT;
            any = true;
        }
        state->over[i] = over;
    }
    if (any)
        firmware_send(firmware, &events, 1, out);
}

static void sample(struct firmware *firmware, bool inertial, int64_t at_ns, struct writer *out)
{
    enum ciss_target first = inertial ? CISS_ACCELEROMETER : CISS_ENVIRONMENT;
    enum ciss_target last = inertial ? CISS_GYROSCOPE : CISS_LIGHT_SENSOR;

    if (firmware->state.mode == CISS_MODE_2KHZ)
        send_2khz(firmware, at_ns, out);
    else if (firmware->state.mode == CISS_MODE_AGGREGATE)
        send_aggregates(firmware, at_ns, out);
    else if (firmware->state.mode == CISS_MODE_EVENTS)
        send_events(firmware, inertial, at_ns, out);
    else
        for (enum ciss_target sensor = first; sensor <= last; sensor++)
            send_stream(firmware, sensor, at_ns, out);
}

static int64_t after(int64_t start_ns, double seconds)
{
    return seconds > 0 ? start_ns + seconds_to_ns(seconds) : INT64_MAX;
}

bool firmware_is_silent(const struct firmware *firmware, int64_t now_ns)
{
    return has_played_out(firmware) ||
           now_ns >= after(firmware->state.commanded_ns, firmware->quirks->silence_after_s);
}

static int64_t sampling_due(const struct firmware *firmware, bool inertial)
{
    const struct firmware_state *state = &firmware->state;
    unsigned inertial_sensors = CISS_SENSOR_BIT(CISS_ENVIRONMENT) - 1;
    int64_t due_ns = inertial ? state->inertial_ns : state->environment_ns;
    bool on = inertial || state->mode == CISS_MODE_EVENTS;

    if (state->mode == CISS_MODE_STREAM)
        on = state->sensors & (inertial ? inertial_sensors : ~inertial_sensors);
    return on && !firmware_is_silent(firmware, due_ns) ? due_ns : INT64_MAX;
}

int64_t firmware_due(const struct firmware *firmware)
{
    int64_t inertial_ns = sampling_due(firmware, true);
    int64_t environment_ns = sampling_due(firmware, false);
    int64_t reset_ns = after(firmware->state.booted_ns, firmware->quirks->reset_after_s);

    return MIN(MIN(inertial_ns, environment_ns), reset_ns);
}

int firmware_step(struct firmware *firmware, struct writer *out)
{
    int64_t due_ns = firmware_due(firmware);

    if (due_ns == sampling_due(firmware, true)) {
        firmware->state.inertial_ns += inertial_period(firmware);
        sample(firmware, true, due_ns, out);
    } else if (due_ns == sampling_due(firmware, false)) {
        firmware->state.environment_ns += environment_period(firmware);
        sample(firmware, false, due_ns, out);
    } else {
        return -ECONNRESET;
    }
    return 0;
}

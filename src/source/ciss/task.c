#include "task.h"

#include "codec/json_field.h"

#define ACC_BIT CISS_SENSOR_BIT(CISS_ACCELEROMETER)
#define MAG_BIT CISS_SENSOR_BIT(CISS_MAGNETOMETER)
#define GYRO_BIT CISS_SENSOR_BIT(CISS_GYROSCOPE)
#define ENV_BIT CISS_SENSOR_BIT(CISS_ENVIRONMENT)
#define LIGHT_BIT CISS_SENSOR_BIT(CISS_LIGHT_SENSOR)

#define CYCLE_MAX_S (366 * 86400)

const struct ciss_knob_info ciss_knobs[CISS_KNOB_COUNT] = {
    { { "period_ms", "Inertial period", .decimals = 1 }, ACC_BIT | MAG_BIT | GYRO_BIT },
    { { "env_period", "Environment period" }, ENV_BIT | LIGHT_BIT },
    { { "range", "Acceleration range" }, ACC_BIT },
    { { "acc_thr", "Acceleration threshold", .decimals = 3 }, ACC_BIT },
    { { "gyro_thr", "Angular rate threshold" }, GYRO_BIT },
    { { "mag_thr", "Magnetic field threshold" }, MAG_BIT },
    { { "temp_thr", "Temperature threshold" }, ENV_BIT },
    { { "humidity_thr", "Humidity threshold" }, ENV_BIT },
    { { "pressure_thr", "Air pressure threshold" }, ENV_BIT },
    { { "light_thr", "Light threshold" }, LIGHT_BIT },
};

bool ciss_task_is_2khz(const struct ciss_task *task)
{
    return task->knobs[CISS_PERIOD_MS] == CISS_2KHZ_PERIOD_MS;
}

bool ciss_task_equal(const struct ciss_task *a, const struct ciss_task *b)
{
    for (enum ciss_knob knob = 0; knob < CISS_KNOB_COUNT; knob++)
        if (a->knobs[knob] != b->knobs[knob])
            return false;
    return a->duration_s == b->duration_s && a->cycle_s == b->cycle_s &&
           a->report_s == b->report_s && a->wakes == b->wakes && a->asleep == b->asleep;
}

bool ciss_task_uses(const struct ciss_task *task, enum ciss_knob knob)
{
    if (!(task->sensors & ciss_knobs[knob].sensors))
        return false;
    if (knob >= CISS_THRESHOLDS)
        return task->mode == CISS_MODE_EVENTS;
    return knob == CISS_RANGE_G || (task->mode != CISS_MODE_AGGREGATE && !ciss_task_is_2khz(task));
}

const char *ciss_task_fault(const struct ciss_task *task, enum ciss_knob knob)
{
    double value = task->knobs[knob];

    if (knob == CISS_RANGE_G && value != 2 && value != 4 && value != 8 && value != 16)
        return "is not a range that a CISS has; use 2, 4, 8 or 16";
    if (knob == CISS_THRESHOLDS && value > task->knobs[CISS_RANGE_G])
        return "is beyond the measuring range; lower it, or raise range";
    if (ciss_knobs[knob].parameter.decimals == 0 && value != round(value))
        return "has a fraction, which a CISS cannot take; use a whole number";
    return NULL;
}

static bool is_sound(const struct ciss_task *task)
{
    for (enum ciss_knob knob = 0; knob < CISS_KNOB_COUNT; knob++) {
        const struct setting *row = &ciss_setting_rows[knob];
        double value = task->knobs[knob], max = row->max;

        /* A stream can be slower than the sensor, by leaving readings out. */
        if (knob < CISS_RANGE_G && task->mode == CISS_MODE_STREAM)
            max = max / CISS_PERIOD_MAX_S * CYCLE_MAX_S;
        if (ciss_task_uses(task, knob) &&
            (!(value >= row->min && value <= max) || ciss_task_fault(task, knob)))
            return false;
    }
    if (task->report_s && task->knobs[CISS_PERIOD_MS] < 1000)
        return false;
    return !ciss_task_is_2khz(task) || (task->mode == CISS_MODE_STREAM && task->sensors & ACC_BIT);
}

int ciss_task_turn(struct ciss_task *task, const double knobs[CISS_KNOB_COUNT], bool restoring)
{
    const struct ciss_task before = *task;

    memcpy(task->knobs, knobs, sizeof task->knobs);
    for (enum ciss_knob knob = 0; knob < CISS_KNOB_COUNT; knob++) {
        if (knobs[knob] == before.knobs[knob])
            continue;
        if (knob < CISS_RANGE_G)
            task->report_s = 0; /* a new period ends a survey */
        if (!restoring && !ciss_task_uses(task, knob))
            return -ENOTSUP; /* as when a peer has switched to 2 kHz */
    }
    return is_sound(task) ? 0 : -ERANGE;
}

static int acquire_on_cycle(struct ciss_task *task, const struct acquisition *acquisition)
{
    task->knobs[CISS_PERIOD_MS] = 1000.0 * acquisition->cycle_s;
    task->knobs[CISS_ENV_PERIOD_S] = acquisition->cycle_s;
    if (acquisition->mode == ACQUIRE_SURVEY)
        task->report_s = acquisition->report_s;
    task->wakes = true;
    return is_sound(task) ? 0 : -ERANGE;
}

static int acquire_at_rate(struct ciss_task *task, const struct acquisition *acquisition)
{
    if (task->mode != CISS_MODE_STREAM || !(task->sensors & ciss_knobs[CISS_PERIOD_MS].sensors))
        return -ENOTSUP;
    if (acquisition->rate_hz == 0)
        return -ERANGE;
    task->knobs[CISS_PERIOD_MS] = 1000.0 / acquisition->rate_hz;
    if (acquisition->mode != ACQUIRE_CONTINUOUS) {
        task->duration_s = acquisition->duration_s;
        if (task->duration_s == 0)
            return -ERANGE;
    }
    if (acquisition->mode == ACQUIRE_BURSTS) {
        task->cycle_s = acquisition->cycle_s;
        task->wakes = true;
        if (task->cycle_s <= task->duration_s || task->cycle_s > CYCLE_MAX_S)
            return -ERANGE;
    }
    return is_sound(task) ? 0 : -ERANGE;
}

int ciss_task_acquire(struct ciss_task *task, const struct ciss_task *configured,
                      const struct acquisition *acquisition)
{
    if (acquisition->log || acquisition->stand_alone || task->mode == CISS_MODE_AGGREGATE)
        return -ENOTSUP;
    task->knobs[CISS_ENV_PERIOD_S] = configured->knobs[CISS_ENV_PERIOD_S];
    task->duration_s = task->cycle_s = task->report_s = 0;
    task->wakes = task->asleep = false;
    if (acquisition->mode == ACQUIRE_PERIODIC || acquisition->mode == ACQUIRE_SURVEY)
        return acquire_on_cycle(task, acquisition);
    return acquire_at_rate(task, acquisition);
}

#define FIELD(key, member) JSON_FIELD(key, struct ciss_task, member)

/* The inertial period goes with the schedule, so that editing it in the file undoes them both. */
static const struct json_field acquisition_fields[] = {
    FIELD("period_ms", knobs[CISS_PERIOD_MS]),
    FIELD("duration", duration_s),
    FIELD("cycle", cycle_s),
    FIELD("report", report_s),
    FIELD("wakes", wakes),
    FIELD("asleep", asleep),
    { 0 },
};

static const struct json_field knob_fields[] = {
    FIELD("env_period", knobs[CISS_ENV_PERIOD_S]),
    FIELD("range", knobs[CISS_RANGE_G]),
    FIELD("acc_threshold", knobs[CISS_THRESHOLDS]),
    FIELD("gyro_threshold", knobs[CISS_THRESHOLDS + 1]),
    FIELD("mag_threshold", knobs[CISS_THRESHOLDS + 2]),
    FIELD("temp_threshold", knobs[CISS_THRESHOLDS + 3]),
    FIELD("humidity_threshold", knobs[CISS_THRESHOLDS + 4]),
    FIELD("pressure_threshold", knobs[CISS_THRESHOLDS + 5]),
    FIELD("light_threshold", knobs[CISS_THRESHOLDS + 6]),
    { 0 },
};

cJSON *ciss_task_to_json(const struct ciss_task *task)
{
    cJSON *document = cJSON_CreateObject();

    json_fields_write(cJSON_AddObjectToObject(document, "acquisition"), "", acquisition_fields,
                      task);
    json_fields_write(document, "", knob_fields, task);
    return document;
}

bool ciss_task_from_json(struct ciss_task *task, const cJSON *document)
{
    struct ciss_task changed = *task;

    json_fields_read(json_get(document, "acquisition"), "", acquisition_fields, &changed);
    json_fields_read(document, "", knob_fields, &changed);
    if (!is_sound(&changed))
        return false;
    *task = changed;
    return true;
}

struct ciss_pace ciss_task_pace(const struct ciss_task *task, enum ciss_target sensor)
{
    double cycle_s = sensor <= CISS_GYROSCOPE ? task->knobs[CISS_PERIOD_MS] / 1000
                                              : task->knobs[CISS_ENV_PERIOD_S];
    double period_s = MIN(cycle_s, CISS_PERIOD_MAX_S);

    while (cycle_s > CISS_PERIOD_MAX_S && fmod(floor(cycle_s), period_s) != 0)
        period_s--;
    return (struct ciss_pace){ period_s, (uint32_t)(MAX(cycle_s, task->report_s) / period_s) };
}

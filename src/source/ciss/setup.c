#include "setup.h"

#include <math.h>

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

bool ciss_setup_is_2khz(const struct ciss_setup *setup)
{
    return setup->knobs[CISS_PERIOD_MS] == CISS_2KHZ_PERIOD_MS;
}

bool ciss_setup_equal(const struct ciss_setup *a, const struct ciss_setup *b)
{
    for (enum ciss_knob knob = 0; knob < CISS_KNOB_COUNT; knob++)
        if (a->knobs[knob] != b->knobs[knob])
            return false;
    return a->duration_s == b->duration_s && a->cycle_s == b->cycle_s &&
           a->report_s == b->report_s && a->wakes == b->wakes && a->asleep == b->asleep;
}

bool ciss_setup_uses(const struct ciss_setup *setup, enum ciss_knob knob)
{
    if (!(setup->sensors & ciss_knobs[knob].sensors))
        return false;
    if (knob >= CISS_THRESHOLDS)
        return setup->mode == CISS_MODE_EVENTS;
    return knob == CISS_RANGE_G ||
           (setup->mode != CISS_MODE_AGGREGATE && !ciss_setup_is_2khz(setup));
}

const char *ciss_setup_fault(const struct ciss_setup *setup, enum ciss_knob knob)
{
    double value = setup->knobs[knob];

    if (knob == CISS_RANGE_G && value != 2 && value != 4 && value != 8 && value != 16)
        return "is not a range that a CISS has; use 2, 4, 8 or 16";
    if (knob == CISS_THRESHOLDS && value > setup->knobs[CISS_RANGE_G])
        return "is beyond the measuring range; lower it, or raise range";
    if (ciss_knobs[knob].parameter.decimals == 0 && value != round(value))
        return "has a fraction, which a CISS cannot take; use a whole number";
    return NULL;
}

static bool is_sound(const struct ciss_setup *setup)
{
    for (enum ciss_knob knob = 0; knob < CISS_KNOB_COUNT; knob++) {
        const struct setting *row = &ciss_setting_rows[knob];
        double value = setup->knobs[knob], max = row->max;

        /* A stream can be slower than the sensor, by leaving readings out. */
        if (knob < CISS_RANGE_G && setup->mode == CISS_MODE_STREAM)
            max = max / CISS_PERIOD_MAX_S * CYCLE_MAX_S;
        if (ciss_setup_uses(setup, knob) &&
            (!(value >= row->min && value <= max) || ciss_setup_fault(setup, knob)))
            return false;
    }
    if (setup->report_s && setup->knobs[CISS_PERIOD_MS] < 1000)
        return false;
    return !ciss_setup_is_2khz(setup) ||
           (setup->mode == CISS_MODE_STREAM && setup->sensors & ACC_BIT);
}

int ciss_setup_turn(struct ciss_setup *setup, enum ciss_knob knob, double value)
{
    setup->knobs[knob] = value;
    if (knob < CISS_RANGE_G)
        setup->report_s = 0; /* a new period ends a survey */
    if (!ciss_setup_uses(setup, knob))
        return -ENOTSUP; /* as when a peer has switched to 2 kHz */
    return is_sound(setup) ? 0 : -ERANGE;
}

static int acquire_on_cycle(struct ciss_setup *setup, const struct acquisition *acquisition)
{
    setup->knobs[CISS_PERIOD_MS] = 1000.0 * acquisition->cycle_s;
    setup->knobs[CISS_ENV_PERIOD_S] = acquisition->cycle_s;
    if (acquisition->mode == ACQUIRE_SURVEY)
        setup->report_s = acquisition->report_s;
    setup->wakes = true;
    return is_sound(setup) ? 0 : -ERANGE;
}

static int acquire_at_rate(struct ciss_setup *setup, const struct acquisition *acquisition)
{
    if (setup->mode != CISS_MODE_STREAM || !(setup->sensors & ciss_knobs[CISS_PERIOD_MS].sensors))
        return -ENOTSUP;
    if (acquisition->rate_hz == 0)
        return -ERANGE;
    setup->knobs[CISS_PERIOD_MS] = 1000.0 / acquisition->rate_hz;
    if (acquisition->mode != ACQUIRE_CONTINUOUS) {
        setup->duration_s = acquisition->duration_s;
        if (setup->duration_s == 0)
            return -ERANGE;
    }
    if (acquisition->mode == ACQUIRE_BURSTS) {
        setup->cycle_s = acquisition->cycle_s;
        setup->wakes = true;
        if (setup->cycle_s <= setup->duration_s || setup->cycle_s > CYCLE_MAX_S)
            return -ERANGE;
    }
    return is_sound(setup) ? 0 : -ERANGE;
}

int ciss_setup_acquire(struct ciss_setup *setup, const struct ciss_setup *configured,
                       const struct acquisition *acquisition)
{
    if (acquisition->log || acquisition->stand_alone || setup->mode == CISS_MODE_AGGREGATE)
        return -ENOTSUP;
    setup->knobs[CISS_ENV_PERIOD_S] = configured->knobs[CISS_ENV_PERIOD_S];
    setup->duration_s = setup->cycle_s = setup->report_s = 0;
    setup->wakes = setup->asleep = false;
    if (acquisition->mode == ACQUIRE_PERIODIC || acquisition->mode == ACQUIRE_SURVEY)
        return acquire_on_cycle(setup, acquisition);
    return acquire_at_rate(setup, acquisition);
}

/* The inertial period goes with the schedule, so that editing it in the file undoes them both. */
cJSON *ciss_setup_to_json(const struct ciss_setup *setup)
{
    cJSON *document = cJSON_CreateObject();
    cJSON *acquisition = cJSON_AddObjectToObject(document, "acquisition");

    for (enum ciss_knob knob = 0; knob < CISS_KNOB_COUNT; knob++)
        cJSON_AddNumberToObject(knob == CISS_PERIOD_MS ? acquisition : document,
                                ciss_setting_rows[knob].key, setup->knobs[knob]);
    cJSON_AddNumberToObject(acquisition, "duration", setup->duration_s);
    cJSON_AddNumberToObject(acquisition, "cycle", setup->cycle_s);
    cJSON_AddNumberToObject(acquisition, "report", setup->report_s);
    cJSON_AddBoolToObject(acquisition, "wakes", setup->wakes);
    cJSON_AddBoolToObject(acquisition, "asleep", setup->asleep);
    return document;
}

static uint32_t seconds_in(const cJSON *object, const char *key)
{
    return (uint32_t)CLAMP(json_number(object, key, 0), 0, UINT32_MAX);
}

bool ciss_setup_from_json(struct ciss_setup *setup, const cJSON *document)
{
    const cJSON *acquisition = json_get(document, "acquisition");
    struct ciss_setup changed = *setup;

    for (enum ciss_knob knob = 0; knob < CISS_KNOB_COUNT; knob++)
        changed.knobs[knob] = json_number(knob == CISS_PERIOD_MS ? acquisition : document,
                                          ciss_setting_rows[knob].key, setup->knobs[knob]);
    changed.duration_s = seconds_in(acquisition, "duration");
    changed.cycle_s = seconds_in(acquisition, "cycle");
    changed.report_s = seconds_in(acquisition, "report");
    changed.wakes = cJSON_IsTrue(json_get(acquisition, "wakes"));
    changed.asleep = cJSON_IsTrue(json_get(acquisition, "asleep"));
    if (!is_sound(&changed))
        return false;
    *setup = changed;
    return true;
}

struct ciss_pace ciss_setup_pace(const struct ciss_setup *setup, enum ciss_target sensor)
{
    double cycle_s = sensor <= CISS_GYROSCOPE ? setup->knobs[CISS_PERIOD_MS] / 1000
                                              : setup->knobs[CISS_ENV_PERIOD_S];
    double period_s = MIN(cycle_s, CISS_PERIOD_MAX_S);

    while (cycle_s > CISS_PERIOD_MAX_S && fmod(floor(cycle_s), period_s) != 0)
        period_s--;
    return (struct ciss_pace){ period_s, (uint32_t)(MAX(cycle_s, setup->report_s) / period_s) };
}

#include "task.h"

/* A threshold outside the measuring range is how a sensor is left out of event detection. */
static const struct {
    enum ciss_target target;
    enum ciss_action action;
    int64_t unreachable;
} thresholds[CISS_EVENT_COUNT] = {
    { CISS_ACCELEROMETER, CISS_SET_THRESHOLD, INT16_MAX },
    { CISS_GYROSCOPE, CISS_SET_THRESHOLD, INT16_MAX },
    { CISS_MAGNETOMETER, CISS_SET_THRESHOLD, INT16_MAX },
    { CISS_ENVIRONMENT, CISS_SET_TEMP_THRESHOLD, INT8_MAX },
    { CISS_ENVIRONMENT, CISS_SET_HUMIDITY_THRESHOLD, INT8_MAX },
    { CISS_ENVIRONMENT, CISS_SET_PRESSURE_THRESHOLD, 0x7fffff },
    { CISS_LIGHT_SENSOR, CISS_SET_THRESHOLD, 0x7fffff },
};

static struct ciss_step *add(struct ciss_plan *plan, enum ciss_target target,
                             enum ciss_action action, int64_t value)
{
    assert(plan->count < ARRAY_SIZE(plan->steps));
    plan->steps[plan->count] = (struct ciss_step){ .command = { target, action, value } };
    return &plan->steps[plan->count++];
}

static void add_stops(struct ciss_plan *plan)
{
    for (enum ciss_target sensor = CISS_ACCELEROMETER; sensor <= CISS_LIGHT_SENSOR; sensor++)
        add(plan, sensor, CISS_STOP, 0)->optional = true;
    add(plan, CISS_EVENT_MODE, CISS_STOP, 0)->optional = true;
    add(plan, CISS_AGGREGATE_MODE, CISS_STOP, 0)->optional = true;
}

static void add_sensors(struct ciss_plan *plan, const struct ciss_task *task)
{
    enum ciss_target last = ciss_task_is_2khz(task) ? CISS_ACCELEROMETER : CISS_LIGHT_SENSOR;

    for (enum ciss_target sensor = CISS_ACCELEROMETER; sensor <= last; sensor++) {
        double period = ciss_task_pace(task, sensor).period_s;

        if (!(task->sensors & CISS_SENSOR_BIT(sensor)))
            continue;
        add(plan, sensor, CISS_SET_PERIOD, llround(period * (sensor <= CISS_GYROSCOPE ? 1e6 : 1)));
        if (task->mode == CISS_MODE_STREAM)
            add(plan, sensor, CISS_START, 0);
    }
}

static void add_thresholds(struct ciss_plan *plan, const struct ciss_task *task)
{
    for (unsigned i = 0; i < CISS_EVENT_COUNT; i++) {
        bool watched = ciss_task_uses(task, CISS_THRESHOLDS + i);
        double value = task->knobs[CISS_THRESHOLDS + i];

        if (thresholds[i].target == CISS_ACCELEROMETER)
            value *= 1000;
        if (thresholds[i].action == CISS_SET_PRESSURE_THRESHOLD && task->pressure_in_pa)
            value *= 100;
        add(plan, thresholds[i].target, thresholds[i].action,
            watched ? llround(value) : thresholds[i].unreachable)
            ->optional = !watched;
    }
}

void ciss_plan_make(struct ciss_plan *plan, const struct ciss_task *task, bool measure)
{
    plan->count = 0;
    add_stops(plan);
    if (!measure)
        return;
    if (task->switch_ble)
        add(plan, CISS_BLE, task->ble ? CISS_START : CISS_STOP, 0);
    if (task->set_clock)
        add(plan, CISS_CLOCK, CISS_SET_TIME, 0);
    if (ciss_task_uses(task, CISS_RANGE_G))
        add(plan, CISS_ACCELEROMETER, CISS_SET_RANGE, llround(task->knobs[CISS_RANGE_G]));
    if (task->mode == CISS_MODE_AGGREGATE)
        add(plan, CISS_AGGREGATE_MODE, CISS_START, 0);
    else
        add_sensors(plan, task);
    if (task->mode == CISS_MODE_EVENTS) {
        add_thresholds(plan, task);
        add(plan, CISS_EVENT_MODE, CISS_START, 0);
    }
}

/* The CISS source: decides what the sensor is to do, from the file and from peers' requests. */
#include "source/source.h"

#include "driver.h"

#define STORE_VERSION 1

struct ciss {
    const struct ciss_settings *settings;
    struct ciss_task task;
    struct controls controls;
    char store_name[sizeof "ciss-" + DEVICE_NAME_MAX];
    struct changes_document changes;

    int64_t resume_ns; /* the end of a commissioning pause */
    struct timer schedule;
    struct ciss_driver driver;
};

/* Runs when the task has changed, a pause has ended, or the next burst is due. */
static void on_schedule(struct timer *timer)
{
    struct ciss *ciss = CONTAINER_OF(timer, struct ciss, schedule);
    const struct ciss_task *task = &ciss->task;
    bool paused = loop_now(timer->loop) < ciss->resume_ns;

    if (paused)
        timer_start_at(timer, ciss->resume_ns);
    else if (task->cycle_s)
        timer_start(timer, task->cycle_s * SEC);
    ciss_driver_apply(&ciss->driver, task, !paused && (!task->asleep || task->wakes));
}

static const char *adopt_changes(void *context, const cJSON *current)
{
    struct ciss *ciss = context;

    return ciss_task_from_json(&ciss->task, current) ? NULL : "the sensor cannot be set so";
}

static void restore_changes(struct ciss *ciss)
{
    AUTO_JSON cJSON *configured = ciss_task_to_json(&ciss->settings->task);

    changes_restore(&ciss->changes, configured, adopt_changes, ciss);
}

static int save_changes(struct ciss *ciss, const struct ciss_task *task)
{
    AUTO_JSON cJSON *configured = ciss_task_to_json(&ciss->settings->task);
    AUTO_JSON cJSON *current = ciss_task_to_json(task);

    return changes_save(&ciss->changes, configured, current);
}

/* The offer lists the knobs that the configured task uses. */
static enum ciss_knob knob_at(const struct ciss *ciss, size_t index)
{
    enum ciss_knob knob = 0;

    while (!ciss_task_uses(&ciss->settings->task, knob) || index-- > 0)
        knob++;
    return knob;
}

static double get_parameter(struct controls *controls, size_t index)
{
    struct ciss *ciss = CONTAINER_OF(controls, struct ciss, controls);

    return ciss->task.knobs[knob_at(ciss, index)];
}

static int turn_knobs(const struct ciss *ciss, const struct parameter_change *change,
                      struct ciss_task *task)
{
    double knobs[CISS_KNOB_COUNT];

    memcpy(knobs, task->knobs, sizeof knobs);
    for (size_t i = 0; i < change->count; i++)
        knobs[knob_at(ciss, change->items[i].index)] = change->items[i].value;
    return ciss_task_turn(task, knobs, change->restoring);
}

static int consider(const struct ciss *ciss, const struct request *request, struct ciss_task *task,
                    int64_t *resume_ns)
{
    const struct acquisition *acquisition = &request->acquisition;

    if (request->kind == REQUEST_READINESS)
        return -ENOTSUP; /* all that judges a request is in the task */
    if (request->kind == REQUEST_PARAMETERS)
        return turn_knobs(ciss, &request->parameters, task);
    if (request->kind == REQUEST_POWER) {
        task->asleep = request->power.sleep;
        /* A CISS is on a cable, and cannot listen less often than it measures. */
        return request->power.sleep && request->power.listen_ratio > 1 ? -ENOTSUP : 0;
    }
    if (acquisition->mode == ACQUIRE_NOTHING) {
        *resume_ns = loop_now(ciss->schedule.loop) + acquisition->duration_s * SEC;
        return acquisition->duration_s > 0 ? 0 : -ERANGE;
    }
    *resume_ns = 0;
    return ciss_task_acquire(task, &ciss->settings->task, acquisition);
}

static int take_request(struct controls *controls, const struct request *request)
{
    struct ciss *ciss = CONTAINER_OF(controls, struct ciss, controls);
    struct ciss_task task = ciss->task;
    int64_t resume_ns = ciss->resume_ns;
    int r = consider(ciss, request, &task, &resume_ns);
    bool can_wait = request->kind == REQUEST_PARAMETERS && request->parameters.restoring;

    if (r == 0 && !can_wait && ciss->driver.state == CISS_CLOSED && ciss->driver.troubled)
        r = -ENOTCONN;
    if (r < 0)
        return r;
    /* PLCs repeat their writes, which must not interrupt a stream. A burst they may repeat. */
    if (ciss_task_equal(&task, &ciss->task) && resume_ns == ciss->resume_ns &&
        !(request->kind == REQUEST_ACQUISITION && ciss->driver.state == CISS_IDLE))
        return 0;
    r = save_changes(ciss, &task);
    if (r < 0)
        return r;
    ciss->task = task;
    ciss->resume_ns = resume_ns;
    timer_start_soon(&ciss->schedule);
    return 0;
}

static void stop(void *source)
{
    struct ciss *ciss = source;

    if (!ciss)
        return;
    device_set_controls(ciss->driver.publisher.device, NULL);
    timer_stop(&ciss->schedule);
    ciss_driver_close(&ciss->driver);
    free(ciss);
}

static int start(void **source, struct gateway *gateway, const struct device_settings *settings,
                 struct device *device)
{
    struct ciss *ciss = calloc(1, sizeof *ciss);
    int r;

    if (!ciss)
        return -ENOMEM;
    r = ciss_driver_init(&ciss->driver, gateway, settings, device);
    if (r < 0) {
        stop(ciss);
        return r;
    }
    ciss->settings = CONTAINER_OF(settings, struct ciss_settings, device);
    ciss->task = ciss->settings->task;
    ciss->controls = (struct controls){ .request = take_request, .parameter = get_parameter };
    snprintf(ciss->store_name, sizeof ciss->store_name, "ciss-%s", settings->spec.name);
    ciss->changes = (struct changes_document){ gateway->store, ciss->store_name, STORE_VERSION,
                                               settings->spec.name };
    restore_changes(ciss);
    device_set_controls(device, &ciss->controls);
    timer_init(&ciss->schedule, gateway->loop, on_schedule);
    timer_start_soon(&ciss->schedule);
    *source = ciss;
    return 0;
}

static void report_counts(const struct ciss_driver *driver, cJSON *report)
{
    json_add_count(report, "counters", "frames", driver->count.frames);
    json_add_count(report, "counters", "events", driver->publisher.events);
    json_add_count(report, "counters", "commands", driver->count.commands);
    json_add_count(report, "counters", "opens", driver->count.opens);
    json_add_count(report, "counters", "resets", driver->count.resets);
    json_add_count(report, "counters", "disconnects", driver->count.disconnects);
    json_add_count(report, "counters", "silences", driver->count.silences);
    json_add_count(report, "counters", "unanswered", driver->count.timeouts);
    /* What the sensor was sending before it was ours is not a loss. */
    json_add_count(report, "counters", "unwanted_records", driver->publisher.unwanted_records);
    json_add_count(report, "drops", "nacks", driver->count.nacks);
    json_add_count(report, "drops", "corrupt_frames", driver->framer.corrupt);
    json_add_count(report, "drops", "skipped_bytes", driver->framer.skipped_bytes);
    json_add_count(report, "drops", "gaps", driver->publisher.gaps);
    json_add_count(report, "drops", "rows_without_memory", driver->publisher.rows_without_memory);
}

static void report(void *source, cJSON *device_report)
{
    static const char *const states[] = { "disconnected", "configuring", "measuring", "stopped" };
    const struct ciss *ciss = source;
    cJSON *details = cJSON_AddObjectToObject(device_report, "details");
    double rate_hz = ciss_publisher_rate_hz(&ciss->driver.publisher);

    cJSON_AddStringToObject(details, "port", ciss->driver.path);
    cJSON_AddStringToObject(details, "mode", ciss_task_mode_name(&ciss->task));
    cJSON_AddStringToObject(details, "sensor", states[ciss->driver.state]);
    if (ciss->driver.on_trust)
        cJSON_AddTrueToObject(details, "commands_on_trust");
    if (rate_hz > 0)
        cJSON_AddNumberToObject(details, "measured_rate_hz", round(rate_hz * 1e4) / 1e4);
    if (!ciss_task_equal(&ciss->task, &ciss->settings->task))
        cJSON_AddTrueToObject(details, "changed_remotely");
    report_counts(&ciss->driver, device_report);
}

const struct source_driver ciss_source = {
    .schema = {
        .name = "ciss",
        .size = sizeof(struct ciss_settings),
        .settings = ciss_setting_rows,
        .check = ciss_settings_check,
    },
    .start = start,
    .stop = stop,
    .report = report,
};

#include "monitor_memory.h"

#include "model/vibration.h"

#define DOCUMENT_VERSION 1
/*
 * Learning is saved soon after a start, for a gateway that is switched off with its machine, and
 * then ever less often, for the card.
 */
#define FIRST_CHECKPOINT (15 * 60 * SEC)
#define CHECKPOINT_MAX (6 * 3600 * SEC)

enum { DOCUMENT_NAME_SIZE = DEVICE_NAME_MAX + 16 };

static const char *const axis_names[AXIS_COUNT] = { "x", "y", "z" };

static char *format_name(char name[DOCUMENT_NAME_SIZE], const struct device *device)
{
    snprintf(name, DOCUMENT_NAME_SIZE, "monitor/%s", device_spec(device)->name);
    return name;
}
#define DOCUMENT_NAME(device) format_name((char[DOCUMENT_NAME_SIZE]){ 0 }, device)

/* Writing */

static void write_baseline(const struct baseline *baseline, cJSON *kept)
{
    const struct bands *top = &baseline->top;

    cJSON_AddBoolToObject(kept, "ready", baseline->is_ready);
    json_add_seconds(kept, "ready_s", baseline->ready_ns);
    cJSON_AddNumberToObject(kept, "total_s", baseline->total_s);
    cJSON_AddNumberToObject(kept, "learned_s", baseline->learned_s);
    cJSON_AddNumberToObject(kept, "ordered_s", baseline->ordered_s);
    cJSON_AddNumberToObject(kept, "rate_hz", top->rate_hz);
    cJSON_AddNumberToObject(kept, "window_s", top->window_s);
    for (unsigned axis = 0; axis < AXIS_COUNT; axis++)
        if (top->axis_bits >> axis & 1)
            cJSON_AddItemToObjectCS(kept, axis_names[axis],
                                    cJSON_CreateFloatArray(top->db[axis], BANDS_MAX));
}

static void write_finding(const struct finding *finding, cJSON *kept)
{
    cJSON_AddStringToObject(kept, "channel", CHANNEL_NAME(finding->limit->channel));
    cJSON_AddBoolToObject(kept, "lower", limit_is_lower(finding->limit));
    cJSON_AddNumberToObject(kept, "level", finding->level);
    json_add_seconds(kept, "since_s", finding->since_ns);
    cJSON_AddNumberToObject(kept, "value", finding->value);
    cJSON_AddNumberToObject(kept, "axis", finding->axis);
    cJSON_AddNumberToObject(kept, "band", finding->band);
}

/* The store writes nothing if nothing has changed. */
static void save(struct monitor_memory *memory)
{
    const struct device *device = memory->device;
    const struct baseline *baseline =
        device_monitor(device, loop_now(memory->checkpoint.loop)).baseline;
    AUTO_JSON cJSON *document = cJSON_CreateObject();
    cJSON *levels = cJSON_AddArrayToObject(document, "levels");

    write_baseline(baseline, cJSON_AddObjectToObject(document, "baseline"));
    for (size_t i = 0; i < device_spec(device)->monitor->limit_count; i++) {
        struct finding finding = device_finding(device, i);

        if (finding.level > LEVEL_NORMAL)
            write_finding(&finding, json_append_object(levels));
    }
    memory->has_levels = cJSON_GetArraySize(levels) > 0;
    memory->has_document |=
        memory->has_levels || baseline->top.axis_bits || baseline->ordered_s > 0;
    if (memory->has_document)
        store_save(memory->store, DOCUMENT_NAME(device), DOCUMENT_VERSION, document);
}

/* Reading */

/* Clears `*is_sound` unless `item` is a number in that range. */
static double read_number(const cJSON *item, double min, double max, bool *is_sound)
{
    double number = cJSON_GetNumberValue(item);
    bool fits = number >= min && number <= max;

    *is_sound &= fits;
    return fits ? number : min;
}

#define MEMBER(key, min, max) read_number(json_get(kept, key), min, max, &is_sound)

static bool read_bands(const cJSON *kept, struct bands *top)
{
    bool is_sound = true;

    for (unsigned axis = 0; axis < AXIS_COUNT; axis++) {
        const cJSON *levels = json_get(kept, axis_names[axis]);

        for (int band = 0; levels && band < BANDS_MAX; band++)
            top->db[axis][band] =
                (float)read_number(cJSON_GetArrayItem(levels, band), 0, 1000, &is_sound);
        top->axis_bits |= (unsigned)(levels != NULL) << axis;
    }
    top->rate_hz = MEMBER("rate_hz", top->axis_bits ? VIBRATION_RATE_MIN_HZ : 0, 1e12);
    top->window_s = MEMBER("window_s", 0, 100);
    return is_sound;
}

static bool read_baseline(const cJSON *kept, struct baseline *baseline)
{
    bool is_sound = read_bands(kept, &baseline->top);

    baseline->is_ready = cJSON_IsTrue(json_get(kept, "ready"));
    baseline->ready_ns = seconds_to_ns(MEMBER("ready_s", -9e9, 9e9));
    baseline->total_s = MEMBER("total_s", 0, 1e12);
    baseline->learned_s = MEMBER("learned_s", 0, 1e12);
    baseline->ordered_s = MEMBER("ordered_s", 0, LEARN_MAX_S);
    return is_sound && (baseline->top.axis_bits || !baseline->is_ready);
}

static void restore_finding(struct device *device, const cJSON *kept)
{
    const struct monitor_spec *spec = device_spec(device)->monitor;
    struct finding finding = { 0 };
    bool is_sound = true;

    finding.level = (enum alarm_level)MEMBER("level", LEVEL_WARNING, LEVEL_ALARM);
    finding.since_ns = seconds_to_ns(MEMBER("since_s", -9e9, 9e9));
    finding.value = (float)MEMBER("value", -1e38, 1e38);
    finding.axis = (unsigned)MEMBER("axis", 0, AXIS_COUNT - 1);
    finding.band = (unsigned)MEMBER("band", 0, BANDS_MAX - 1);
    for (size_t i = 0; is_sound && i < spec->limit_count; i++)
        if (spec->limits[i].channel == channel_find(json_text(kept, "channel", "")) &&
            limit_is_lower(&spec->limits[i]) == (bool)cJSON_IsTrue(json_get(kept, "lower")))
            device_restore_finding(device, i, finding);
}

static void restore(struct monitor_memory *memory)
{
    struct device *device = memory->device;
    AUTO_JSON cJSON *document = store_load(memory->store, DOCUMENT_NAME(device), DOCUMENT_VERSION);
    struct baseline baseline = { 0 };
    const cJSON *level;

    if (!document)
        return;
    memory->has_document = true;
    if (read_baseline(json_get(document, "baseline"), &baseline))
        device_restore_baseline(device, &baseline);
    else
        log_error(device_spec(device)->name,
                  "the stored baseline is damaged, so the machine has to be learned again");
    cJSON_ArrayForEach (level, json_get(document, "levels")) {
        restore_finding(device, level);
        memory->has_levels = true;
    }
}

/* When to save */

/* A level that stands would change the document with each reading, and so is no reason to save. */
static void on_checkpoint(struct timer *timer)
{
    struct monitor_memory *memory = CONTAINER_OF(timer, struct monitor_memory, checkpoint);

    if (device_monitor(memory->device, loop_now(timer->loop)).state == MONITOR_LEARNING)
        save(memory);
    memory->pause_ns = MIN(4 * memory->pause_ns, CHECKPOINT_MAX);
    timer_start(timer, memory->pause_ns);
}

/*
 * Alarms may come and go all day, and write nothing. Only a level that is stored must be taken
 * back, or a power cut would bring it up again.
 */
static void on_event(struct event_listener *listener, const struct event *event)
{
    struct monitor_memory *memory = CONTAINER_OF(listener, struct monitor_memory, listener);
    bool has_ended = event->kind == EVENT_ALARM && !event->is_past && !event->finding.limit;

    if (event->device != memory->device && event->kind != EVENT_CLOCK)
        return;
    if (event->kind == EVENT_LEARNING || (has_ended && memory->has_levels) ||
        (event->kind == EVENT_CLOCK && memory->has_document))
        save(memory);
}

void monitor_memory_start(struct monitor_memory *memory, struct gateway *gateway,
                          struct device *device)
{
    if (!device_spec(device)->monitor)
        return;
    *memory = (struct monitor_memory){
        gateway->store, device, { on_event }, .pause_ns = FIRST_CHECKPOINT
    };
    restore(memory);
    hub_listen(gateway->hub, &memory->listener);
    timer_init(&memory->checkpoint, gateway->loop, on_checkpoint);
    timer_start(&memory->checkpoint, memory->pause_ns);
}

void monitor_memory_stop(struct monitor_memory *memory)
{
    if (!memory->device)
        return;
    save(memory);
    event_listener_stop(&memory->listener);
    timer_stop(&memory->checkpoint);
    *memory = (struct monitor_memory){ 0 };
}

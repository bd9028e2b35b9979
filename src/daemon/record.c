#include "record.h"

#include "registry.h"

enum { RECORDINGS_MAX = 16, MISTAKE_SIZE = 1024, NAME_SHOWN = 40 };

struct mistake {
    char text[MISTAKE_SIZE];
};

/* What it is known to send, which is far less than all that it offers. */
static void list_channels(const struct device *device, struct mistake *mistake)
{
    const char *separator = "; it has ";

    CHANNEL_FOREACH (channel, device_channels(device)) {
        APPEND(mistake->text, "%s%s", separator, CHANNEL_NAME(channel));
        separator = ",";
    }
}

static bool add_channel(struct recording_order *order, const struct device *device,
                        const char *name, struct mistake *mistake)
{
    const struct channel_set *offered = &device_spec(device)->offer.channels;
    struct suggestion suggestion = { .typed = name };
    int found = channel_find(name);

    for (size_t i = 0; i < order->channel_count; i++) {
        if (order->channels[i] == found) {
            APPEND(mistake->text, "%s is named twice", name);
            return false;
        }
    }
    if (order->channel_count == RECORDING_COLUMNS_MAX) {
        APPEND(mistake->text, "a recording has at most %d channels", RECORDING_COLUMNS_MAX);
        return false;
    }
    if (found >= 0 && channel_set_has(offered, (channel_id)found)) {
        order->channels[order->channel_count++] = (channel_id)found;
        return true;
    }
    CHANNEL_FOREACH (channel, offered)
        suggestion_consider(&suggestion, CHANNEL_NAME(channel));
    APPEND(mistake->text, "it has no channel \"%.*s\"", NAME_SHOWN, name);
    if (found < 0 && *suggestion.nearest)
        APPEND(mistake->text, "; did you mean \"%s\"?", suggestion.nearest);
    else
        list_channels(device, mistake);
    return false;
}

static bool choose_channels(struct recording_order *order, const struct device *device,
                            const cJSON *names, struct mistake *mistake)
{
    const cJSON *name;

    cJSON_ArrayForEach (name, names)
        if (!add_channel(order, device, cJSON_IsString(name) ? name->valuestring : "", mistake))
            return false;
    if (order->channel_count)
        return true;
    for (enum quantity axis = ACC_X; axis <= ACC_Z; axis++)
        if (channel_set_has(&device_spec(device)->offer.channels, CHANNEL(axis, STAT_VALUE)))
            order->channels[order->channel_count++] = CHANNEL(axis, STAT_VALUE);
    if (order->channel_count)
        return true;
    APPEND(mistake->text, "it is not set to send acceleration, so give --channels");
    list_channels(device, mistake);
    return false;
}

static bool read_order(struct recording_order *order, const struct wiring *wiring,
                       const struct device *device, const cJSON *request, struct mistake *mistake)
{
    order->raw = cJSON_IsTrue(json_get(request, "raw"));
    order->seconds = json_number(request, "seconds", 0);
    if (json_number(request, "version", 0) != RECORDING_VERSION)
        APPEND(mistake->text, "the daemon is of another version; restart it");
    else if (!(order->seconds >= 0 && order->seconds <= RECORDING_MAX_S))
        APPEND(mistake->text, "a recording takes at most a year");
    else if (wiring->recordings.count == RECORDINGS_MAX)
        APPEND(mistake->text, "%d recordings are running, which is the most; end one",
               RECORDINGS_MAX);
    else
        return order->raw || choose_channels(order, device, json_get(request, "channels"), mistake);
    return false;
}

static void greet(const struct sensor *sensor, const struct recording_order *order, int64_t now_ns,
                  cJSON *reply)
{
    const char *problem = device_diagnose(sensor->device, now_ns).problem;
    cJSON *names = cJSON_AddArrayToObject(reply, "channels");

    cJSON_AddStringToObject(reply, "device", sensor->settings->spec.name);
    cJSON_AddStringToObject(reply, "type", source_driver_of(sensor->settings)->schema.name);
    for (size_t i = 0; i < order->channel_count; i++)
        cJSON_AddItemToArray(names, cJSON_CreateString(CHANNEL_NAME(order->channels[i])));
    if (problem)
        cJSON_AddStringToObject(reply, "warning", problem);
}

void record_serve(struct wiring *wiring, struct question *question, const cJSON *request)
{
    const struct gateway *gateway = wiring->gateway;
    AUTO_JSON cJSON *reply = cJSON_CreateObject();
    const struct sensor *sensor = wiring_find(wiring, json_text(request, "device", ""), reply);
    struct recording_order order = { 0 };
    struct mistake mistake = { "" };
    AUTO_FREE char *greeting = NULL;

    if (sensor && !read_order(&order, wiring, sensor->device, request, &mistake))
        cJSON_AddStringToObject(reply, "error", mistake.text);
    if (!sensor || *mistake.text) {
        question_answer(question, reply);
        return;
    }
    greet(sensor, &order, loop_now(gateway->loop), reply);
    if (!(greeting = cJSON_PrintUnformatted(reply))) {
        question_answer(question, NULL);
        return;
    }
    recordings_add(&wiring->recordings,
                   (struct recording_start){ gateway->loop, gateway->hub, sensor->device,
                                             question_take_socket(question), greeting },
                   &order);
}

void record_report(const struct wiring *wiring, cJSON *report)
{
    json_add_count(report, "details", "recordings", wiring->recordings.count);
    json_add_count(report, "drops", "recorded_rows", wiring->recordings.lost_rows);
    json_add_count(report, "drops", "recorded_bytes", wiring->recordings.lost_bytes);
}

#include "learn.h"

#define ON_COMMAND_S 86400 /* if neither the command nor the file says */

static const char *objection(const struct device_spec *spec, double seconds)
{
    if (!spec->monitor)
        return "it has no monitor; add monitor = { }; to the device, and reload";
    if (!channel_set_has(&spec->offer.channels, CHANGE_CHANNEL))
        return "it is not set to stream acceleration fast enough to learn; set mode = \"2khz\"";
    if (!(seconds > 0 && seconds <= LEARN_MAX_S))
        return "learning takes from a second to a year";
    return NULL;
}

static const char *start(struct device *device, double seconds, bool more, struct instant now)
{
    switch (device_learn(device, seconds, more, now)) {
    case -ENOENT:
        return "it has no baseline to widen; leave out --more";
    case -EDOM:
        return "its baseline is of another rate, window or axis, and cannot be widened; leave out "
               "--more";
    default:
        return NULL;
    }
}

void learn_serve(const struct wiring *wiring, const cJSON *request, cJSON *reply)
{
    const struct sensor *sensor = wiring_find(wiring, json_text(request, "device", ""), reply);
    const struct device_spec *spec;
    const char *error;
    double seconds;

    if (!sensor)
        return;
    spec = device_spec(sensor->device);
    seconds = json_number(request, "seconds",
                          spec->monitor && spec->monitor->learn_s > 0 ? spec->monitor->learn_s
                                                                      : ON_COMMAND_S);
    error = objection(spec, seconds);
    if (!error)
        error = start(sensor->device, seconds, cJSON_IsTrue(json_get(request, "more")),
                      loop_instant(wiring->gateway->loop));
    if (error) {
        cJSON_AddStringToObject(reply, "error", error);
        return;
    }
    cJSON_AddStringToObject(reply, "device", spec->name);
    cJSON_AddNumberToObject(reply, "seconds", seconds);
}

/* A sink serves the hub's devices to one kind of consumer. */
#pragma once

#include "gateway.h"
#include "model/event.h"

struct sink_driver {
    struct schema schema; /* named as its group is in the file */

    /*
     * Start, if `*sink` is NULL, or apply a reload: leave alone each part whose settings are equal,
     * and replace the rest. Devices whose settings changed are new in the hub, and the old ones go
     * when this returns, even if it fails. Trouble with a port or peer is no failure: it is
     * retried.
     */
    int (*configure)(void **sink, struct gateway *gateway, const void *settings);
    /* Queue what is half done, and free the sink. Accepts NULL. */
    void (*stop)(void *sink);
    /*
     * Add a part, made by sink_report_part, for each virtual device, port or map. One that sends
     * nothing out is given an object under its own name instead, and fills that.
     */
    void (*report)(void *sink, cJSON *outputs);
    bool sends_nothing;
    /*
     * Optional: serve {"command": "send", "output": NAME, ...} from the control socket. On failure,
     * say why in the member "error" of `reply`.
     */
    int (*command)(void *sink, const cJSON *request, cJSON *reply);
};

enum remote_control { REMOTE_NONE, REMOTE_MEASUREMENT, REMOTE_FULL };
extern const char *const remote_control_names[];

/*
 * For a schema's check: the channel of `source` called `name`. If it has none, that is reported at
 * `key` with the nearest name, and the result is negative.
 */
int sink_find_channel(const struct section *section, const char *key,
                      const struct device_settings *source, const char *name);
/* The same for a channel that no output is to carry. */
int sink_find_offered(const struct section *section, const char *key,
                      const struct device_spec *spec, const char *name);
/* Note that the file names the channel, as sink_find_channel does. It is a problem if it cannot
 * come. */
void sink_name_channel(const struct device_settings *source, channel_id channel);

/*
 * For an output that names no devices: a group of `schema` for each device of the file, with its
 * defaults, completed by `fill` and then checked.
 */
struct section_list sink_imply_devices(const struct section *output, const struct schema *schema,
                                       void (*fill)(void *item,
                                                    const struct device_settings *source));

/* The hub's device for an item of `devices` in the configuration that is being applied. */
struct device *sink_device(const struct gateway *gateway, const struct device_settings *source);

/*
 * Add {"output", "name", "state"} to `outputs` and return it. The caller adds "counters", "drops"
 * and "details" as a source does, and a "problem" while something keeps the part from working.
 */
cJSON *sink_report_part(cJSON *outputs, const char *output, const char *name, const char *state);

/* What outputs pass on of an event. */
struct event_summary {
    int64_t time_ns;
    const char *device; /* NULL if it concerns the whole gateway */
    const char *kind, *text;
    int level;        /* the new one, of an alarm; else -1 */
    uint64_t capture; /* or 0 */
};

/* Its texts last as long as the event. */
struct event_summary event_summarise(const struct event *event);
/* As `sensorgw events --json` prints it, with the time in ms. NULL if there is no memory. */
cJSON *event_summary_to_json(const struct event_summary *summary);

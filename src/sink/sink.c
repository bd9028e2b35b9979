#include "sink/sink.h"

#include "model/monitor.h"

const char *const remote_control_names[] = { "none", "measurement", "full", NULL };

/* The file is still being checked, so nothing relies on its settings being constant yet. */
void sink_name_channel(const struct device_settings *source, channel_id channel)
{
    channel_set_add((struct channel_set *)&source->named, channel);
}

static bool comes_of_a_monitor(int channel)
{
    return channel == ALARM_CHANNEL || channel == RUNNING_CHANNEL || channel == CHANGE_CHANNEL;
}

int sink_find_offered(const struct section *section, const char *key,
                      const struct device_spec *spec, const char *name)
{
    const struct channel_set *offered = &spec->offer.channels;
    struct suggestion suggestion = { .typed = name };
    int found = channel_find(name);
    char names[200] = "";
    size_t size = 0;

    if (found >= 0 && channel_set_has(offered, (channel_id)found))
        return found;
    CHANNEL_FOREACH (channel, offered) {
        suggestion_consider(&suggestion, CHANNEL_NAME(channel));
        if (size < sizeof names - 2 * CHANNEL_NAME_SIZE)
            size += (size_t)snprintf(names + size, sizeof names - size, "%s%s", size ? ", " : "",
                                     CHANNEL_NAME(channel));
        else
            snprintf(names + size, sizeof names - size, " and more");
    }
    if (comes_of_a_monitor(found) && !spec->monitor)
        section_error(
            section, key,
            "\"%s\" has no channel \"%s\" without a monitor; add monitor = { }; to that device",
            spec->name, name);
    else if (found < 0 && suggestion.nearest[0])
        section_error(section, key, "\"%s\" has no channel \"%s\"; did you mean \"%s\"?",
                      spec->name, name, suggestion.nearest);
    else
        section_error(section, key, "\"%s\" has no channel \"%s\" as it is set up; it has %s",
                      spec->name, name, names);
    return -ENOENT;
}

int sink_find_channel(const struct section *section, const char *key,
                      const struct device_settings *source, const char *name)
{
    int found = sink_find_offered(section, key, &source->spec, name);

    if (found >= 0)
        sink_name_channel(source, (channel_id)found);
    return found;
}

struct section_list sink_imply_devices(const struct section *output, const struct schema *schema,
                                       void (*fill)(void *item,
                                                    const struct device_settings *source))
{
    struct section_list sources = section_top_list(output, "devices");
    struct section_list implied = { section_alloc(output, (sources.count + 1) * sizeof(void *)) };
    const struct device_settings *source;

    SECTION_FOREACH (source, sources) {
        void *item = section_imply(output, schema);

        if (!item || !implied.items)
            break;
        fill(item, source);
        schema->check(item);
        implied.items[implied.count++] = item;
    }
    return implied;
}

struct device *sink_device(const struct gateway *gateway, const struct device_settings *source)
{
    struct device *device = hub_find(gateway->hub, source->spec.name);

    assert(device); /* sinks are configured only once every device is in the hub */
    return device;
}

cJSON *sink_report_part(cJSON *outputs, const char *output, const char *name, const char *state)
{
    cJSON *part = json_append_object(outputs);

    cJSON_AddStringToObject(part, "output", output);
    cJSON_AddStringToObject(part, "name", name);
    cJSON_AddStringToObject(part, "state", state);
    return part;
}

struct event_summary event_summarise(const struct event *event)
{
    return (struct event_summary){
        .time_ns = event->time_ns,
        .device = event->device ? device_spec(event->device)->name : NULL,
        .kind = event_kind_name(event->kind),
        .text = event->text,
        .level = event->kind == EVENT_ALARM ? (int)event->finding.level : -1,
        .capture = event->capture,
    };
}

cJSON *event_summary_to_json(const struct event_summary *summary)
{
    int64_t time_ms = summary->time_ns / MSEC;
    cJSON *json = cJSON_CreateObject();

    cJSON_AddNumberToObject(json, "time", (double)time_ms);
    json_add_text(json, "device", summary->device);
    cJSON_AddStringToObject(json, "kind", summary->kind);
    cJSON_AddStringToObject(json, "text", summary->text);
    if (summary->level >= 0)
        cJSON_AddNumberToObject(json, "level", summary->level);
    if (summary->capture)
        cJSON_AddNumberToObject(json, "capture", (double)summary->capture);
    return json;
}

/* The ECloud output: a node for each device, kept across reloads while its settings stand. */
#include "node.h"

struct ecloud_node *ecloud_node_find(const struct ecloud_output *output, const char *id)
{
    struct ecloud_node *node;

    TAILQ_FOREACH (node, &output->nodes, entry)
        if (streq(node->settings->id, id))
            return node;
    return NULL;
}

static bool is_unchanged(const struct ecloud_node *node, const struct ecloud_settings *settings)
{
    const struct ecloud_device_settings *device;

    for (const struct setting *row = ecloud_setting_rows; row->key; row++)
        if (!streq(row->key, "devices") &&
            !section_key_equal(&node->output->section, &settings->section, row->key))
            return false;
    SECTION_FOREACH (device, settings->devices)
        if (section_equal(&node->settings->section, &device->section))
            return node->device == hub_find(node->gateway->hub, device->source->spec.name);
    return false;
}

static int configure(void **sink, struct gateway *gateway, const void *configured)
{
    const struct ecloud_settings *settings = configured;
    const struct ecloud_device_settings *device;
    struct ecloud_output *output = *sink;
    struct ecloud_node *node;

    if (!output) {
        *sink = output = calloc(1, sizeof *output);
        if (!output)
            return -ENOMEM;
        TAILQ_INIT(&output->nodes);
    }
    TAILQ_FOREACH_SAFE (node, &output->nodes, entry)
        if (!is_unchanged(node, settings))
            ecloud_node_close(node);
    SECTION_FOREACH (device, settings->devices) {
        int r = 0;

        if (!ecloud_node_find(output, device->id))
            r = ecloud_node_open(output, gateway, settings, device);
        if (r < 0)
            return log_errno(r, "ecloud", "cannot start the device \"%s\"", device->id);
    }
    return 0;
}

static void stop(void *sink)
{
    struct ecloud_output *output = sink;

    if (!output)
        return;
    while (!TAILQ_EMPTY(&output->nodes))
        ecloud_node_close(TAILQ_FIRST(&output->nodes));
    ecloud_runner_kill(&output->runner);
    cJSON_Delete(output->restored);
    free(output);
}

static void report(void *sink, cJSON *outputs)
{
    const struct ecloud_output *output = sink;
    const struct ecloud_node *node;

    TAILQ_FOREACH (node, &output->nodes, entry)
        ecloud_node_report(node, outputs);
}

/* A device is known by its id in the cloud, or else by its source's name. */
static int command(void *sink, const cJSON *request, cJSON *reply)
{
    const struct ecloud_output *output = sink;
    const char *name = json_text(request, "device", "");
    struct ecloud_node *node = ecloud_node_find(output, name);

    if (node)
        return ecloud_errand_serve(node, request, reply);
    TAILQ_FOREACH (node, &output->nodes, entry)
        if (streq(node->settings->source->spec.name, name))
            return ecloud_errand_serve(node, request, reply);
    cJSON_AddStringToObject(reply, "error",
                            "no ECloud device has that id or source; `sensorgw status` lists them");
    return -ENOENT;
}

const struct sink_driver ecloud_sink = {
    .schema = {
        .name = "ecloud",
        .size = sizeof(struct ecloud_settings),
        .settings = ecloud_setting_rows,
        .check = ecloud_settings_check,
    },
    .configure = configure,
    .stop = stop,
    .report = report,
    .command = command,
};

/* The Beanair output: a virtual Wilow for each item of its `devices`. */
#include "codec/text.h"
#include "device.h"
#include "io/parts.h"
#include "settings/settings.h"

/* A source that has changed is a new device in the hub, which the same Wilow can go on with. */
static bool fits(void *gateway, const struct part *part, const void *wanted)
{
    const struct wilow_settings *old = part->settings, *new = wanted;

    if (old->plan.mode != new->plan.mode || old->plan.remote_control != new->plan.remote_control ||
        !streq(old->source->spec.name, new->source->spec.name) ||
        !section_equal(&old->plan.broker->section, &new->plan.broker->section))
        return false;
    for (const struct setting *row = old->section.schema->settings; row->key; row++)
        if (row->type != SETTING_REFERENCE &&
            !section_key_equal(&old->section, &new->section, row->key))
            return false;
    return true;
}

static int start_wilow(void *gateway, struct part *part)
{
    const struct wilow_settings *settings = part->settings;
    struct wilow *wilow;
    int r = wilow_open(&wilow, gateway, &settings->plan, sink_device(gateway, settings->source));

    if (r < 0)
        return log_errno(r, "beanair", "cannot start %s", MAC_TEXT(settings->plan.mac));
    part->running = wilow;
    return 0;
}

static void stop_wilow(void *wilow)
{
    wilow_close(wilow);
}

static const struct part_kind wilow_kind = { fits, start_wilow, stop_wilow };

/* Where a Wilow's stream had got to. One that replaces it must not count back over those times. */
struct stream_end {
    uint64_t mac;
    struct timeline timeline;
};

static int replace_wilows(struct parts *wilows, struct section_list wanted, struct gateway *gateway)
{
    AUTO_FREE struct stream_end *ends = calloc(wilows->count + 1, sizeof *ends);
    struct parts unwanted;
    struct wilow *wilow;
    size_t count = 0;
    int r;

    if (!ends)
        return -ENOMEM;
    r = parts_match(wilows, &wilow_kind, wanted, gateway, &unwanted);
    PARTS_FOREACH (wilow, unwanted) {
        acquirer_interrupt(&wilow->acquirer, loop_instant(gateway->loop));
        ends[count++] =
            (struct stream_end){ wilow->plan.mac, wilow->acquirer.capture.framer.timeline };
    }
    parts_stop(&unwanted, &wilow_kind);
    if (r == 0)
        r = parts_start(wilows, &wilow_kind, gateway);
    PARTS_FOREACH (wilow, *wilows)
        for (size_t i = 0; i < count; i++)
            if (ends[i].mac == wilow->plan.mac)
                wilow->acquirer.capture.framer.timeline = ends[i].timeline;
    return r;
}

static int configure(void **sink, struct gateway *gateway, const void *group)
{
    const struct wilow_output_settings *output = group;
    struct parts *wilows = *sink ? *sink : calloc(1, sizeof *wilows);
    int r = wilows ? replace_wilows(wilows, output->devices, gateway) : -ENOMEM;

    *sink = wilows;
    for (size_t i = 0; r == 0 && i < wilows->count; i++) {
        const struct wilow_settings *settings = wilows->items[i].settings;

        wilow_attach(wilows->items[i].running, sink_device(gateway, settings->source));
    }
    return r;
}

static void stop(void *wilows)
{
    if (wilows)
        parts_stop(wilows, &wilow_kind);
    free(wilows);
}

static void report(void *sink, cJSON *outputs)
{
    const struct parts *wilows = sink;
    const struct wilow *wilow;

    PARTS_FOREACH (wilow, *wilows)
        wilow_report(wilow, outputs);
}

const struct sink_driver beanair_sink = {
    .schema = { .name = "beanair",
                .size = sizeof(struct wilow_output_settings),
                .settings = wilow_output_keys,
                .check = wilow_output_check },
    .configure = configure,
    .stop = stop,
    .report = report,
};

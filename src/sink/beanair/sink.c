/* The Beanair output: a virtual Wilow for each item of its `devices`. */
#include "codec/text.h"
#include "settings.h"

struct entry {
    const struct wilow_settings *settings; /* held */
    struct wilow *wilow;
    TAILQ_ENTRY(entry) entry;
};

TAILQ_HEAD(entries, entry);

static void remove_entry(struct entries *entries, struct entry *entry)
{
    TAILQ_REMOVE(entries, entry, entry);
    wilow_close(entry->wilow);
    section_release(&entry->settings->section);
    free(entry);
}

/* A source that has changed is a new device in the hub, which the same Wilow can go on with. */
static bool is_unchanged(const struct wilow_settings *old, const struct wilow_settings *new)
{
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

static bool is_still_wanted(const struct entry *entry, const struct wilow_output_settings *output)
{
    const struct wilow_settings *settings;

    SECTION_FOREACH (settings, output->devices)
        if (settings->plan.mac == entry->settings->plan.mac)
            return is_unchanged(entry->settings, settings);
    return false;
}

static struct entry *find_entry(struct entries *entries, uint64_t mac)
{
    struct entry *entry;

    TAILQ_FOREACH (entry, entries, entry)
        if (entry->settings->plan.mac == mac)
            return entry;
    return NULL;
}

static int run_wilow(struct entries *entries, struct gateway *gateway,
                     const struct wilow_settings *settings)
{
    struct device *device = hub_find(gateway->hub, settings->source->spec.name);
    struct entry *entry = find_entry(entries, settings->plan.mac);
    int r;

    if (entry && device) {
        wilow_attach(entry->wilow, device);
        return 0;
    }
    if (entry)
        remove_entry(entries, entry);
    entry = calloc(1, sizeof *entry);
    if (!entry)
        return -ENOMEM;
    r = device ? wilow_open(&entry->wilow, gateway, &settings->plan, device) : -ENODEV;
    if (r < 0) {
        free(entry);
        return r;
    }
    entry->settings = settings;
    section_hold(&settings->section);
    TAILQ_INSERT_TAIL(entries, entry, entry);
    return 0;
}

static int configure(void **sink, struct gateway *gateway, const void *group)
{
    const struct wilow_output_settings *output = group;
    const struct wilow_settings *settings;
    struct entries *entries = *sink;
    struct entry *entry;
    int result = 0;

    if (!entries) {
        *sink = entries = malloc(sizeof *entries);
        if (!entries)
            return -ENOMEM;
        TAILQ_INIT(entries);
    }
    TAILQ_FOREACH_SAFE (entry, entries, entry)
        if (!is_still_wanted(entry, output))
            remove_entry(entries, entry);
    SECTION_FOREACH (settings, output->devices) {
        int r = run_wilow(entries, gateway, settings);

        if (r < 0)
            result = log_errno(r, "beanair", "cannot start %s", MAC_TEXT(settings->plan.mac));
    }
    return result;
}

static void stop(void *sink)
{
    struct entries *entries = sink;
    struct entry *entry;

    if (!entries)
        return;
    TAILQ_FOREACH_SAFE (entry, entries, entry)
        remove_entry(entries, entry);
    free(entries);
}

static void report(void *sink, cJSON *outputs)
{
    struct entries *entries = sink;
    struct entry *entry;

    TAILQ_FOREACH (entry, entries, entry)
        wilow_report(entry->wilow, outputs);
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

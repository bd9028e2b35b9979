#include "metrics.h"

struct label {
    const char *name, *key;
};

/* A member of a part of the status. One that is null or absent gives no sample. */
struct metric {
    const char *name, *help, *key;
    const char *equals; /* makes the value 1 if the member is this text, and else 0 */
    bool is_set;        /* makes it 1 if the member is any text, and else 0 */
};

/* The metrics of one kind of part. Its "counters" and "drops" are exported too, by any name. */
struct metric_group {
    const char *prefix;
    struct label labels[2];
    struct metric metrics[8];
};

static const struct metric_group daemon_group = {
    "sensorgw",
    .metrics = {
        { "uptime_seconds", "How long the daemon has been running.", "uptime_s" },
        { "reloads_total", "Reloads that were asked for.", "reloads" },
        { "reload_failed", "1 if the last reload failed.", "reload_error", .is_set = true },
    },
};

static const struct metric_group clock_group = {
    "sensorgw_clock",
    .metrics = {
        { "problem", "1 if the computer's clock is not synchronised.", "problem", .is_set = true },
    },
};

static const struct metric_group device_group = {
    "sensorgw_device",
    { { "device", "name" } },
    {
        { "up", "1 if the device's values are current.", "state", "good" },
        { "failed", "1 if the sensor sends only failure values.", "state", "bad" },
        { "age_seconds", "Time since its newest value was measured.", "age_s" },
        { "problem", "1 if sensorgw status names a problem.", "problem", .is_set = true },
    },
};

static const struct metric_group output_group = {
    "sensorgw_output",
    { { "output", "output" }, { "name", "name" } },
    { { "problem", "1 if sensorgw status names a problem.", "problem", .is_set = true } },
};

static const struct metric_group link_group = {
    "sensorgw_link",
    { { "broker", "broker" }, { "link", "name" } },
    {
        { "up", "1 if the link is connected to its broker.", "state", "connected" },
        { "state_seconds", "How long it has been up, or down.", "since_s" },
        { "problem", "1 if its broker refuses something, or is too slow.", "problem",
          .is_set = true },
    },
};

static const struct metric_group backlog_group = {
    "sensorgw_backlog",
    .metrics = {
        { "messages", "Messages that no broker has acknowledged yet.", "messages" },
        { "bytes", "Their size.", "bytes" },
        { "age_seconds", "The age of the oldest.", "oldest_age_s" },
        { "disk_bytes", "The size of the spool.", "disk_bytes" },
        { "limit_bytes", "The size at which the spool drops its oldest messages.", "limit_bytes" },
        { "full_in_seconds", "Time until then, while the spool is growing.", "full_in_s" },
        { "problem", "1 if the spool cannot be used.", "problem", .is_set = true },
    },
};

static const struct metric_group outbox_group = {
    "sensorgw_outbox",
    { { "outbox", "name" } },
    {
        { "messages", "Messages that wait in this outbox.", "messages" },
        { "bytes", "Their size.", "bytes" },
        { "age_seconds", "The age of the oldest.", "oldest_age_s" },
    },
};

static const struct metric_group history_group = {
    "sensorgw_history",
    .metrics = { { "problem", "1 if the disk fails the history.", "problem", .is_set = true } },
};

/* A metric's samples must stand together, under a heading that only the first of them prints. */
struct metric_family {
    FILE *out;
    const struct metric_group *group;
    const char *name, *help;
    bool begun;
};

static void print_heading(struct metric_family *family)
{
    const char *prefix = family->group->prefix, *suffix = strrchr(family->name, '_');

    fprintf(family->out, "# HELP %s_%s %s\n# TYPE %s_%s %s\n", prefix, family->name, family->help,
            prefix, family->name, suffix && streq(suffix, "_total") ? "counter" : "gauge");
    family->begun = true;
}

static void print_label(FILE *out, int *count, const char *name, const char *text)
{
    fprintf(out, "%c%s=\"", (*count)++ ? ',' : '{', name);
    for (; *text; text++) {
        if (strchr("\\\"\n", *text))
            fputc('\\', out);
        fputc(*text == '\n' ? 'n' : *text, out);
    }
    fputc('"', out);
}

/* `more` holds the names and texts of further labels in turn, ended by NULL. It may be NULL. */
static void print_sample(struct metric_family *family, const cJSON *part, const char *const *more,
                         double value)
{
    const struct label *labels = family->group->labels;
    int count = 0;

    if (isnan(value))
        return;
    if (!family->begun)
        print_heading(family);
    fprintf(family->out, "%s_%s", family->group->prefix, family->name);
    for (size_t i = 0; i < ARRAY_SIZE(family->group->labels) && labels[i].name; i++)
        print_label(family->out, &count, labels[i].name, json_text(part, labels[i].key, ""));
    for (; more && *more; more += 2)
        print_label(family->out, &count, more[0], more[1]);
    fprintf(family->out, "%s %.15g\n", count ? "}" : "", value);
}

#define LABELS(...) ((const char *const[]){ __VA_ARGS__, NULL })

/* `parts` is an array of them, or the only one. */
#define PART_FOREACH(part, parts)                                                             \
    for (const cJSON *(part) = cJSON_IsArray(parts) ? cJSON_GetArrayItem(parts, 0) : (parts); \
         part; (part) = (part) == (parts) ? NULL : (part)->next)

static double value_of(const struct metric *metric, const cJSON *part)
{
    if (metric->equals)
        return streq(json_text(part, metric->key, ""), metric->equals);
    if (metric->is_set)
        return cJSON_IsString(json_get(part, metric->key));
    return json_number(part, metric->key, NAN);
}

static void print_counter(FILE *out, const struct metric_group *group, const cJSON *parts,
                          const char *key)
{
    char name[64];
    struct metric_family family = { out, group, name, "As counted in sensorgw status." };

    snprintf(name, sizeof name, "%s_total", key);
    PART_FOREACH (part, parts)
        print_sample(&family, part, NULL, json_number(json_get(part, "counters"), key, NAN));
}

static void print_counts(FILE *out, const struct metric_group *group, const cJSON *parts)
{
    struct metric_family drops = { out, group, "drops_total",
                                   "What was dropped or refused, by reason." };
    AUTO_JSON cJSON *done = cJSON_CreateObject();
    const cJSON *count;

    PART_FOREACH (part, parts)
        cJSON_ArrayForEach (count, json_get(part, "counters"))
            if (!json_get(done, count->string) && cJSON_AddNullToObject(done, count->string))
                print_counter(out, group, parts, count->string);
    PART_FOREACH (part, parts)
        cJSON_ArrayForEach (count, json_get(part, "drops"))
            print_sample(&drops, part, LABELS("reason", count->string),
                         cJSON_GetNumberValue(count));
}

static void print_group(FILE *out, const struct metric_group *group, const cJSON *parts)
{
    for (const struct metric *metric = group->metrics; metric->name; metric++) {
        struct metric_family family = { out, group, metric->name, metric->help };

        PART_FOREACH (part, parts)
            print_sample(&family, part, NULL, value_of(metric, part));
    }
    print_counts(out, group, parts);
}

/* The status gives a value only while it is good, so a stale one ends its series. */
static void print_values(FILE *out, const cJSON *devices)
{
    struct metric_family info = { out, &device_group, "info", "What the device is." };
    struct metric_family values = {
        out, &device_group, "value",
        "A channel's newest value. Absent unless it is current and good."
    };
    const cJSON *device, *channel;

    cJSON_ArrayForEach (device, devices)
        print_sample(&info, device,
                     LABELS("type", json_text(device, "type", ""), "emulated",
                            cJSON_IsTrue(json_get(device, "emulated")) ? "true" : "false"),
                     1);
    cJSON_ArrayForEach (device, devices)
        cJSON_ArrayForEach (channel, json_get(device, "channels"))
            print_sample(&values, device,
                         LABELS("channel", channel->string, "unit", json_text(channel, "unit", "")),
                         json_number(channel, "value", NAN));
}

void metrics_print(FILE *out, const cJSON *status)
{
    struct metric_family up = { out, &daemon_group, "up",
                                "1 if the daemon is running and answers." };
    struct metric_family build = { out, &daemon_group, "build_info", "The daemon's version." };
    const cJSON *backlog = json_get(status, "backlog");

    print_sample(&up, NULL, NULL, status != NULL);
    if (!status)
        return;
    print_sample(&build, NULL, LABELS("version", json_text(status, "version", "")), 1);
    print_group(out, &daemon_group, status);
    print_group(out, &clock_group, json_get(status, "clock"));
    print_group(out, &device_group, json_get(status, "devices"));
    print_values(out, json_get(status, "devices"));
    print_group(out, &output_group, json_get(status, "outputs"));
    print_group(out, &link_group, json_get(status, "links"));
    print_group(out, &backlog_group, backlog);
    print_group(out, &outbox_group, json_get(backlog, "outboxes"));
    print_group(out, &history_group, json_get(status, "history"));
}

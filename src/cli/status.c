/* `sensorgw status`: the daemon's report as it is, or laid out for a person. */
#include "cli.h"

#include "io/clock_sync.h"

enum { INDENT = 4, WIDTH = 100 };

static const char *value_text(const cJSON *item, char *text, size_t size)
{
    if (cJSON_IsString(item))
        return item->valuestring;
    if (cJSON_IsNumber(item))
        snprintf(text, size, "%.12g", item->valuedouble);
    else if (!cJSON_PrintPreallocated((cJSON *)item, text, (int)size, false))
        return "(see --json)";
    return text;
}

/* Print one of a run of facts, wrapping the line. `*column` is 0 before the first. */
static void print_fact(int *column, const char *label, const char *name, const char *value,
                       const char *unit)
{
    int size = (int)(strlen(name) + strlen(value) + strlen(unit)) + 4;

    if (*column == 0)
        *column = printf("%*s%s", INDENT, "", label);
    else if (*column + size > WIDTH)
        *column = printf(",\n%*s", INDENT + 2, "") - 2;
    else
        *column += printf(", ");
    *column += printf("%s %s%s%s", name, value, *unit ? " " : "", unit);
}

/* Zeros say little and nested objects too much: both are left to --json. */
static void print_group(const cJSON *part, const char *key, const char *label)
{
    const cJSON *item;
    char text[256];
    int column = 0;

    cJSON_ArrayForEach (item, json_get(part, key))
        if (!cJSON_IsNull(item) && !cJSON_IsObject(item) &&
            (streq(key, "details") || cJSON_GetNumberValue(item) != 0))
            print_fact(&column, label, item->string, value_text(item, text, sizeof text), "");
    if (column)
        putchar('\n');
}

static void print_line(const cJSON *part, const char *key, const char *label)
{
    if (json_text(part, key, NULL))
        printf("%*s%s%s\n", INDENT, "", label, json_text(part, key, ""));
}

static void print_part(const cJSON *part)
{
    print_line(part, "problem", "problem: ");
    if (!streq(json_text(part, "last_error", ""), json_text(part, "problem", "")))
        print_line(part, "last_error", "last error: ");
    print_group(part, "details", "");
    print_group(part, "counters", "counts: ");
    print_group(part, "drops", "dropped: ");
}

static void print_values(const cJSON *device)
{
    const cJSON *channel;
    char text[32];
    int column = 0;

    cJSON_ArrayForEach (channel, json_get(device, "channels")) {
        const char *quality = json_text(channel, "quality", "none");

        snprintf(text, sizeof text, "%.7g", json_number(channel, "value", 0));
        if (streq(quality, "good"))
            print_fact(&column, "values: ", channel->string, text, json_text(channel, "unit", ""));
        else if (!streq(quality, "none"))
            print_fact(&column, "values: ", channel->string, quality, "");
    }
    if (column)
        putchar('\n');
}

static void print_learning(const cJSON *monitor, bool is_stopped)
{
    double learned_s = json_number(monitor, "learned_s", 0),
           learn_s = json_number(monitor, "learn_s", 1);
    const cJSON *baseline = json_get(monitor, "baseline");

    if (streq(json_text(monitor, "state", ""), "learning"))
        printf("%*slearning: %.0f %%, %s of %s of running%s\n", INDENT, "",
               floor(MIN(100 * learned_s / learn_s, 99)), SPAN_TEXT(learned_s), SPAN_TEXT(learn_s),
               is_stopped ? "; paused until the RMS is over running_above" : "");
    else if (!cJSON_IsObject(baseline) && cJSON_IsObject(json_get(monitor, "bands")))
        printf("%*sbaseline: none; sensorgw learn makes one\n", INDENT, "");
    if (cJSON_IsObject(baseline))
        printf("%*sbaseline: from %s of running, up to %s\n", INDENT, "",
               SPAN_TEXT(json_number(baseline, "running_s", 0)), json_text(baseline, "time", ""));
}

/* The worst finding is in the summary, and any others follow it. */
static void print_monitor(const cJSON *device)
{
    const cJSON *monitor = json_get(device, "monitor");
    const cJSON *running = json_get(json_get(device, "channels"), "running");
    const char *summary = json_text(monitor, "summary", "");
    const cJSON *limit;

    print_line(monitor, "summary", "machine: ");
    cJSON_ArrayForEach (limit, json_get(monitor, "limits"))
        if (!strstr(summary, json_text(limit, "cause", "")))
            printf("%*salso %s since %s: %s\n", INDENT + 2, "", json_text(limit, "level", ""),
                   json_text(limit, "since", ""), json_text(limit, "cause", ""));
    print_learning(monitor, json_number(running, "value", 1) == 0);
}

static void print_device(const cJSON *device)
{
    double age_s = json_number(device, "age_s", -1);

    printf("  %s (%s%s): %s", json_text(device, "name", ""),
           cJSON_IsTrue(json_get(device, "emulated")) ? "emulated " : "",
           json_text(device, "type", ""), json_text(device, "state", ""));
    if (age_s >= 0)
        printf(", newest value %s old", SPAN_TEXT(age_s));
    putchar('\n');
    print_monitor(device);
    print_part(device);
    if (streq(json_text(device, "state", ""), "good"))
        print_values(device);
}

static void print_output(const cJSON *part)
{
    printf("  %s %s: %s\n", json_text(part, "output", ""), json_text(part, "name", ""),
           json_text(part, "state", ""));
    print_part(part);
}

static void print_link(const cJSON *link)
{
    printf("  %s, broker %s: %s for %s\n", json_text(link, "name", ""),
           json_text(link, "broker", ""), json_text(link, "state", ""),
           SPAN_TEXT(json_number(link, "since_s", 0)));
    print_part(link);
}

static void print_list(const cJSON *status, const char *key, const char *title,
                       void (*print)(const cJSON *))
{
    const cJSON *list = json_get(status, key), *item;

    printf("\n%s%s\n", title, cJSON_GetArraySize(list) ? "" : ": none");
    cJSON_ArrayForEach (item, list)
        print(item);
}

static void print_waiting(const cJSON *queue)
{
    double messages = json_number(queue, "messages", 0);

    printf("%.0f message%s, %s", messages, messages == 1 ? "" : "s",
           SIZE_TEXT(json_number(queue, "bytes", 0)));
    if (messages > 0)
        printf(", oldest %s", SPAN_TEXT(json_number(queue, "oldest_age_s", 0)));
    putchar('\n');
}

static void print_backlog(const cJSON *backlog)
{
    double full_in_s = json_number(backlog, "full_in_s", -1);
    const cJSON *outbox;

    printf("\nBacklog: ");
    print_waiting(backlog);
    printf("%*sspool: %s of %s", INDENT, "", SIZE_TEXT(json_number(backlog, "disk_bytes", 0)),
           SIZE_TEXT(json_number(backlog, "limit_bytes", 0)));
    if (full_in_s >= 0)
        printf(", full %s%s", full_in_s > 0 ? "in " : "now",
               full_in_s > 0 ? SPAN_TEXT(full_in_s) : "");
    putchar('\n');
    print_part(backlog);
    cJSON_ArrayForEach (outbox, json_get(backlog, "outboxes"))
        if (json_number(outbox, "oldest_age_s", 0) >= 1) {
            printf("  %s (%s): ", json_text(outbox, "name", ""), json_text(outbox, "state", ""));
            print_waiting(outbox);
        }
}

static void print_history(const cJSON *history)
{
    if (!history)
        return;
    printf("\nHistory: %s\n", json_text(history, "state", ""));
    print_part(history);
}

static void print_status(const cJSON *status)
{
    printf("sensorgwd %s, up %s, with %s\n", json_text(status, "version", ""),
           SPAN_TEXT(json_number(status, "uptime_s", 0)), json_text(status, "config", ""));
    print_line(status, "reload_error", "the last reload failed: ");
    print_line(json_get(status, "state"), "problem", "state_dir cannot be written: ");
    print_line(json_get(status, "clock"), "problem", "");
    print_list(status, "devices", "Devices", print_device);
    print_list(status, "outputs", "Outputs", print_output);
    print_list(status, "links", "Links", print_link);
    print_backlog(json_get(status, "backlog"));
    print_history(json_get(status, "history"));
}

/* The service's sandbox may keep from the daemon what we are free to ask. */
static void complete_clock(cJSON *clock)
{
    if (cJSON_IsNull(json_get(clock, "synchronised")))
        clock_sync_report(clock_sync_read(), clock);
}

int status_command(struct cli *cli)
{
    bool as_json = false;
    const struct flag flags[] = {
        { "json", .help = "print everything, zeros too, as one JSON object", .on = &as_json },
        { 0 },
    };
    const struct usage usage = {
        "status [--json]",
        "Show the running daemon's devices, outputs, links and backlog, and everything that it "
        "has\n"
        "dropped. The exit status is 69 if the daemon cannot be reached.",
        flags,
    };
    AUTO_JSON cJSON *request = cJSON_CreateObject();
    AUTO_JSON cJSON *status = NULL;
    AUTO_FREE char *text = NULL;

    if (!cli_parse(cli, &usage))
        return cli->exit_status;
    if (!cli_load_socket(cli))
        return EX_CONFIG;
    cJSON_AddStringToObject(request, "command", "status");
    if (!(status = cli_ask(cli, request)))
        return EX_UNAVAILABLE;
    complete_clock(json_get(status, "clock"));
    if (!as_json)
        print_status(status);
    else if (!(text = cJSON_PrintUnformatted(status)) || puts(text) < 0)
        return EXIT_FAILURE;
    return EXIT_SUCCESS;
}

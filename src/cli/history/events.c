/* `sensorgw events`: what has happened, and the waveform of an alarm. */
#include "pages.h"

#include <time.h>

struct events_printer {
    struct history_pages pages;
    const char *device; /* or NULL */
    bool as_json, has_begun;
    size_t count;
};

static void print_json(FILE *out, const cJSON *event)
{
    AUTO_FREE char *text = cJSON_PrintUnformatted(event);

    if (text)
        fprintf(out, "%s\n", text);
}

static void print_csv(FILE *out, const cJSON *event)
{
    print_csv_event(out, event, false);
}

static void print_plain(FILE *out, const cJSON *event)
{
    time_t seconds = (int64_t)json_number(event, "time", 0) / 1000;
    struct tm date;
    char when[48];

    strftime(when, sizeof when, "%F %T %Z", localtime_r(&seconds, &date));
    fprintf(out, "%s  %-8s  ", when, json_text(event, "kind", ""));
    print_harmless(out, json_text(event, "device", "gateway"));
    fputs(": ", out);
    print_harmless(out, json_text(event, "text", ""));
    if (json_get(event, "capture"))
        fprintf(out, " (--capture %.0f)", json_number(event, "capture", 0));
    fputc('\n', out);
}

static void print_events(struct history_pages *pages, const cJSON *reply)
{
    struct events_printer *printer = CONTAINER_OF(pages, struct events_printer, pages);
    void (*print)(FILE *, const cJSON *) = printer->as_json             ? print_json
                                           : isatty(fileno(pages->out)) ? print_plain
                                                                        : print_csv;
    const cJSON *event;

    if (print == print_csv && !printer->has_begun)
        fputs("time,device,kind,text,capture\n", pages->out);
    printer->has_begun = true;
    cJSON_ArrayForEach (event, json_get(reply, "events"))
        if (!printer->device || json_text(event, "device", NULL)) {
            print(pages->out, event);
            printer->count++;
        }
}

static void print_capture(struct history_pages *pages, const cJSON *reply)
{
    fputs(json_text(reply, "text", ""), pages->out);
}

static int list_events(struct cli *cli, struct events_printer *printer)
{
    AUTO_JSON cJSON *request = cJSON_CreateObject();
    int status;

    cJSON_AddStringToObject(request, "query", "events");
    json_add_text(request, "device", printer->device);
    printer->pages.on_page = print_events;
    status = history_pages_run(&printer->pages, cli, request);
    if (status == EXIT_SUCCESS && printer->count == 0 && isatty(STDOUT_FILENO))
        log_warning(printer->device, "nothing has happened in that time");
    return status;
}

static int write_capture(struct cli *cli, struct events_printer *printer, double id)
{
    AUTO_JSON cJSON *request = cJSON_CreateObject();

    if (printer->as_json || printer->pages.from || printer->pages.to) {
        log_error(NULL,
                  "--capture writes one whole waveform as CSV; leave out --json, --from and --to");
        return EX_USAGE;
    }
    cJSON_AddStringToObject(request, "query", "capture");
    cJSON_AddNumberToObject(request, "id", id);
    printer->pages.on_page = print_capture;
    return history_pages_run(&printer->pages, cli, request);
}

int events_command(struct cli *cli)
{
    struct events_printer printer = { 0 };
    double id = 0;
    const struct flag flags[] = {
        { "json", NULL, "a line of JSON for each, with its time in ms", .on = &printer.as_json },
        { "capture", "ID", "write the waveform that an alarm names, as sensorgw record would",
          .real = &id, .min = 1, .max = 1e15 },
        HISTORY_FLAGS(printer.pages),
        { 0 },
    };
    const struct usage usage = {
        "events [DEVICE] [--from T] [--to T] [--json] [--capture ID] [--output FILE]",
        "List the changes of alarm and health, learning, reloads and steps of the clock, oldest\n"
        "first. A terminal gets them in local time, and a file or pipe as CSV. It needs a history\n"
        "group in the configuration.",
        flags,
        .max_words = 1,
    };

    if (!cli_parse(cli, &usage))
        return cli->exit_status;
    printer.device = cli->word_count > 0 ? cli->words[0] : NULL;
    return id > 0 ? write_capture(cli, &printer, id) : list_events(cli, &printer);
}

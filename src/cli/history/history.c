/* `sensorgw history`: a device's trends as CSV. */
#include "sink/history.h"
#include "codec/text.h"
#include "pages.h"

struct trends_printer {
    struct history_pages pages;
    size_t lines;
    double hourly_before_ms;
};

static void print_page(struct history_pages *pages, const cJSON *reply)
{
    struct trends_printer *printer = CONTAINER_OF(pages, struct trends_printer, pages);
    const char *text = json_text(reply, "text", "");

    fputs(text, pages->out);
    for (; (text = strchr(text, '\n')); text++)
        printer->lines++;
    printer->hourly_before_ms = json_number(reply, "hourly_before", printer->hourly_before_ms);
}

static int run(struct cli *cli, struct trends_printer *printer, const char *channels, int step_s)
{
    AUTO_JSON cJSON *request = cJSON_CreateObject();
    int status;

    cJSON_AddStringToObject(request, "query", "trends");
    cJSON_AddStringToObject(request, "device", cli->words[0]);
    cJSON_AddNumberToObject(request, "step", step_s);
    cli_add_list(request, "channels", channels);
    status = history_pages_run(&printer->pages, cli, request);
    if (status == EXIT_SUCCESS && printer->lines <= 1)
        log_warning(cli->words[0], "it has no good value in that time");
    if (status == EXIT_SUCCESS && printer->hourly_before_ms > 0)
        log_warning(cli->words[0], "before %s only hours are kept, each in the row of its start",
                    UTC_TEXT((int64_t)printer->hourly_before_ms * MSEC, 0));
    return status;
}

int history_command(struct cli *cli)
{
    struct trends_printer printer = { .pages.on_page = print_page };
    const char *channels = NULL;
    int step_s = HISTORY_STEP_MIN_S;
    const struct flag flags[] = {
        { "channels", "A,B", "these channels (default: all that have a trend)", .text = &channels },
        { "step", "SECONDS", "a row for each so many, in whole minutes (default: 60)",
          .integer = &step_s, .min = HISTORY_STEP_MIN_S, .max = HISTORY_STEP_MAX_S },
        HISTORY_FLAGS(printer.pages),
        { 0 },
    };
    const struct usage usage = {
        "history DEVICE [--channels A,B] [--from T] [--to T] [--step SECONDS] [--output FILE]",
        "Write a device's trends as CSV: the time in UTC, and each channel's minimum, mean and\n"
        "maximum from then until the next step. Where there was no good value, a row of empty\n"
        "cells begins a hole. It needs a history group in the configuration.",
        flags,
        .min_words = 1,
        .max_words = 1,
    };

    if (!cli_parse(cli, &usage))
        return cli->exit_status;
    if (step_s % HISTORY_STEP_MIN_S == 0)
        return run(cli, &printer, channels, step_s);
    log_error(NULL,
              "--step cannot be %d, since trends are kept by the minute; give a multiple of 60",
              step_s);
    return EX_USAGE;
}

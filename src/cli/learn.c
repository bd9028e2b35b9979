/* `sensorgw learn`: has the running daemon learn a machine's baseline. */
#include "cli.h"

#include "model/monitor.h"

static int ask(struct cli *cli, double seconds, bool more)
{
    AUTO_JSON cJSON *request = cJSON_CreateObject();
    AUTO_JSON cJSON *reply = NULL;

    cJSON_AddStringToObject(request, "command", "learn");
    cJSON_AddStringToObject(request, "device", cli->words[0]);
    cJSON_AddBoolToObject(request, "more", more);
    if (seconds > 0)
        cJSON_AddNumberToObject(request, "seconds", seconds);
    if (!(reply = cli_ask(cli, request)))
        return EX_UNAVAILABLE;
    if (json_get(reply, "error")) {
        log_error(cli->words[0], "%s", json_text(reply, "error", ""));
        return EXIT_FAILURE;
    }
    printf("%s is learning %s baseline from the next %s of running; sensorgw status shows how far "
           "it is.\n",
           json_text(reply, "device", ""), more ? "a wider" : "a new",
           SPAN_TEXT(json_number(reply, "seconds", 0)));
    return EXIT_SUCCESS;
}

int learn_command(struct cli *cli)
{
    double seconds = 0;
    bool more = false;
    const struct flag flags[] = {
        { "seconds", "N", "learn from so much running (default: the monitor's learn, or a day)",
          .real = &seconds, .min = 1, .max = LEARN_MAX_S },
        { "more", NULL, "keep the baseline, and widen it to take in what comes", .on = &more },
        { 0 },
    };
    const struct usage usage = {
        "learn DEVICE [--seconds N] [--more]",
        "Have the running daemon forget a machine's baseline and learn a new one, as after an\n"
        "overhaul. All that the machine does until then counts as normal; only its limits are\n"
        "watched.",
        flags,
        .min_words = 1,
        .max_words = 1,
    };

    if (!cli_parse(cli, &usage))
        return cli->exit_status;
    return cli_load_socket(cli) ? ask(cli, seconds, more) : EX_CONFIG;
}

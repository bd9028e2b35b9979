#include "cli.h"

static void print_line(void *context, bool is_error, const char *line)
{
    unsigned *errors = context;

    *errors += is_error;
    fprintf(stderr, "%s\n", line);
}

int check_command(struct cli *cli)
{
    bool print = false;
    const struct flag flags[] = {
        { "print", .help = "print the file as it was understood, without comments and passwords",
          .on = &print },
        { 0 },
    };
    const struct usage usage = {
        "check [-c FILE] [--print]",
        "Report every mistake in the configuration as FILE:LINE, with its cause and remedy.\n"
        "Hardware or files that are absent are only warnings. The exit status is 78 if there are\n"
        "errors.",
        flags,
    };
    unsigned errors = 0;
    const struct settings *settings;
    size_t outputs = 0;

    if (!cli_parse(cli, &usage))
        return cli->exit_status;
    settings = cli->settings = config_load(cli->config_path, &settings_schema, print_line, &errors);
    if (!settings) {
        fprintf(stderr, "%u error%s\n", errors, PLURAL(errors));
        return EX_CONFIG;
    }
    for (enum output output = 0; output < OUTPUT_COUNT; output++)
        outputs += settings->outputs[output] && !sink_driver_of(output)->sends_nothing;
    if (print)
        config_print(&settings->section, stdout);
    else
        printf("The configuration is OK: %zu device%s, %zu output%s.\n", settings->devices.count,
               PLURAL(settings->devices.count), outputs, PLURAL(outputs));
    return EXIT_SUCCESS;
}

/* What the commands of `sensorgw` share. Each command returns the program's exit status. */
#pragma once

#include "daemon/settings.h"
#include "format.h"

#include <sysexits.h>

/* One run of a command. It owns what the calls below load and start, until cli_end. */
struct cli {
    int argc;
    char **argv; /* argv[0] is the command's own name */

    const char *config_path; /* from -c, or the default */
    bool config_given;
    char **words;
    int word_count;
    int exit_status; /* when parsing returns false */

    struct settings *settings;
    const struct broker_settings *url_broker;
    struct gateway gateway;
    struct watch signals;
    bool interrupted; /* SIGINT or SIGTERM has come */
};

int analyze_command(struct cli *cli);
int check_command(struct cli *cli);
int decode_command(struct cli *cli);
int emulate_command(struct cli *cli);
int events_command(struct cli *cli);
int history_command(struct cli *cli);
int learn_command(struct cli *cli);
int record_command(struct cli *cli);
int registers_command(struct cli *cli);
int scan_command(struct cli *cli);
int send_command(struct cli *cli);
int status_command(struct cli *cli);
int watch_command(struct cli *cli);
int web_command(struct cli *cli);

/* `sensorgw emulate TYPE`, where argv[0] is the type. */
int emulate_beanair_command(struct cli *cli);
int emulate_ciss_command(struct cli *cli);
int emulate_vsew_command(struct cli *cli);

struct command {
    const char *name;
    int (*run)(struct cli *cli);
    const char *summary;
};

/* Run the one of `commands`, which end with an empty row, that the first word names. */
int cli_dispatch(struct cli *cli, const char *synopsis, const char *noun,
                 const struct command *commands);

/*
 * An option. Set the one pointer that takes its value; what that holds beforehand is the default.
 */
struct flag {
    const char *name;        /* without the dashes */
    const char *placeholder; /* for --help: "SECONDS" */
    const char *help;
    bool *on;
    const char **text;
    struct text_list *texts; /* one more each time; it needs room for `argc` */
    int *integer;            /* from `min` to `max` */
    double *real;            /* likewise */
    int *choice;             /* an index in `choices`, which is ended by NULL */
    uint64_t *mac;
    double min, max;
    const char *const *choices;
};

struct usage {
    const char *synopsis; /* after the program's name: "status [--json]" */
    const char *summary;
    const struct flag *flags; /* ended by a row with no name */
    int min_words, max_words; /* arguments that are not options */
};

/* Also takes -c, --help and --version. False if the command is to end now, with all said. */
bool cli_parse(struct cli *cli, const struct usage *usage);

/* Set `settings`, and return it. NULL with its errors printed: exit with EX_CONFIG. */
struct settings *cli_load(struct cli *cli);
/* Likewise, but with only control_socket and state_dir: the defaults if the default file cannot be
 * read. */
struct settings *cli_load_socket(struct cli *cli);

/*
 * The broker that `--broker` gave: a URL, a name in the configuration, or NULL for the only one
 * there. NULL with the reason printed.
 */
const struct broker_settings *cli_broker(struct cli *cli, const char *broker);

/* Start a gateway with no state on disk and client ids of its own. Logs its failure. */
int cli_start_gateway(struct cli *cli);
/* Likewise only its loop, which unlike a whole one leaves the signals their usual effect. */
int cli_start_loop(struct cli *cli);
/* From now on a signal to end sets `interrupted`. Logs its failure. */
int cli_catch_signals(struct cli *cli);
/* Flush stdout, and step the loop until `*done`, which may be NULL. -EINTR if interrupted. */
int cli_run(struct cli *cli, const bool *done);

/* Ask the daemon of `settings`. Returns its reply to delete, or NULL with the reason printed. */
cJSON *cli_ask(const struct cli *cli, const cJSON *request);
/* Likewise with nothing printed, for a command that can do without the daemon. */
cJSON *cli_ask_quietly(const struct cli *cli, const cJSON *request);
/*
 * For a reply that is more than a line: the connection, with `request` sent, or a negative errno.
 */
int cli_send(const struct cli *cli, const cJSON *request);
/* Likewise to any socket. `timeout_s` is as for unix_connect. */
int cli_send_to(const char *path, const cJSON *request, int timeout_s);
/*
 * One line each way with the socket at `path`. Returns 0 or a negative errno, and prints nothing.
 */
int cli_exchange(const char *path, const cJSON *request, cJSON **reply);
/* Print why the daemon gave no reply, and what to do. */
void cli_explain_failure(const struct cli *cli, int error);

/* Add the words of an option such as --channels A,B as an array. `typed` may be NULL. */
void cli_add_list(cJSON *request, const char *key, const char *typed);

/* The file of --output, or stdout for NULL or "-". NULL with the reason printed. */
FILE *cli_open_output(const char *path);
/* Accepts NULL. Returns `status`, or a failure of its own if that was success. */
int cli_close_output(FILE *out, const char *path, int status);

/* Waits for closed links to send their last messages. */
void cli_end(struct cli *cli);

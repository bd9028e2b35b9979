/* What the commands of `sensorgw` share. Each command returns the program's exit status. */
#pragma once

#include "daemon/settings.h"

#include <sysexits.h>

/* argv[0] is the command's own name. */
int check_command(int argc, char **argv);
int decode_command(int argc, char **argv);
int emulate_command(int argc, char **argv);
int registers_command(int argc, char **argv);
int scan_command(int argc, char **argv);
int send_command(int argc, char **argv);
int status_command(int argc, char **argv);
int watch_command(int argc, char **argv);
int web_command(int argc, char **argv);

/* `sensorgw emulate TYPE`, where argv[0] is the type. */
int emulate_beanair_command(int argc, char **argv);
int emulate_ciss_command(int argc, char **argv);
int emulate_vsew_command(int argc, char **argv);

/* `sensorgw send DEVICE ACTION` hands these ECloud actions on, with its own argc and argv. */
bool send_ecloud_handles(const char *action);
int send_ecloud_command(int argc, char **argv);

struct command {
    const char *name;
    int (*run)(int argc, char **argv);
    const char *summary;
};

/* Run the one of `commands`, which end with an empty row, that the first word names. */
int cli_dispatch(const char *synopsis, const char *noun, const struct command *commands, int argc,
                 char **argv);

/* An option. Set the one pointer that takes its value; what that holds beforehand is the default.
 */
struct flag {
    const char *name;        /* without the dashes */
    const char *placeholder; /* for --help: "SECONDS" */
    const char *help;
    bool *on;
    const char **text;
    int *integer; /* from `min` to `max` */
    double *real; /* likewise */
    int *choice;  /* an index in `choices`, which is ended by NULL */
    uint64_t *mac;
    double min, max;
    const char *const *choices;
};

struct usage {
    const char *synopsis; /* after the program's name: "status [--json]" */
    const char *summary;
    const struct flag *flags; /* ended by a row with no name; may be NULL */
    int min_words, max_words; /* arguments that are not options */
};

struct arguments {
    const char *config_path; /* from -c, or the default */
    bool config_given;
    char **words;
    int word_count;
    int exit_status; /* when parsing returns false */
};

/* Also takes -c, --help and --version. False if the command is to end now, with all said. */
bool cli_parse(struct arguments *arguments, const struct usage *usage, int argc, char **argv);

/* The configuration, or NULL with its errors printed: exit with EX_CONFIG. */
struct settings *cli_load(const struct arguments *arguments);
/* Likewise, but with only control_socket: the default one if the default file cannot be read. */
struct settings *cli_load_socket(const struct arguments *arguments);
void cli_release(struct settings **settings);
#define AUTO_SETTINGS CLEANUP(cli_release)

/*
 * The broker that `--broker` gave: a URL, a name in the configuration, or NULL for the only one
 * there. Pass its section to section_release. NULL with the reason printed.
 */
const struct broker_settings *cli_broker(const struct arguments *arguments, const char *broker);

/* A gateway with no state on disk and client ids of its own, for a command that runs a loop. */
struct session {
    struct gateway gateway;
    struct watch signals;
    bool interrupted; /* SIGINT or SIGTERM has come */
};

/* Logs its failure. */
int session_open(struct session *session);
/* Step the loop until `*done` or an interruption. `done` may be NULL. Returns 0 or -EINTR. */
int session_run(struct session *session, const bool *done);
/* Waits for closed links to send their last messages. */
void session_close(struct session *session);

/* A span for people, such as "3.2 s" or "5 h 20 min". It lasts until the end of the block. */
char *format_span(char text[32], double seconds);
#define SPAN_TEXT(seconds) format_span((char[32]){ 0 }, seconds)
/* Likewise a size, such as "1.5 MB". */
char *format_size(char text[32], double bytes);
#define SIZE_TEXT(bytes) format_size((char[32]){ 0 }, bytes)

/* Ask the running daemon. Returns its reply to delete, or NULL with the reason printed. */
cJSON *cli_ask(const struct settings *settings, const cJSON *request);

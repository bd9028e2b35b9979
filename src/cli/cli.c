/* A command's ways to the configuration, a broker and the running daemon. */
#include "cli.h"

#include "daemon/services.h"
#include "io/file.h"
#include "io/unix.h"

#include <sys/socket.h>

#define REPLY_MAX (64 * MIB)

enum { REPLY_TIMEOUT_S = 5 }; /* no handler of the daemon blocks, so one this slow is stuck */

static void print_error(void *context, bool is_error, const char *line)
{
    if (is_error)
        fprintf(stderr, "%s\n", line);
}

struct settings *cli_load(struct cli *cli)
{
    if (!cli->settings)
        cli->settings = config_load(cli->config_path, &settings_schema, print_error, NULL);
    return cli->settings;
}

struct settings *cli_load_socket(struct cli *cli)
{
    assert(!cli->settings);
    cli->settings =
        config_load(cli->config_path, &socket_schema, cli->config_given ? print_error : NULL, NULL);
    if (!cli->settings && !cli->config_given)
        cli->settings = config_parse("", "", 0, &socket_schema, print_error, NULL);
    return cli->settings;
}

static const struct broker_settings *broker_of_url(const char *url)
{
    struct broker_address address;
    const char *mistake = broker_address_parse(&address, url);
    AUTO_FREE char *text = NULL;

    if (!mistake && url[strcspn(url, "\"\\")])
        mistake = "has a quote or a backslash";
    if (mistake) {
        log_error(NULL, "the broker's url %s", mistake);
        return NULL;
    }
    text = text_new("name = \"broker\"; url = \"%s\";", url);
    return text ? config_parse("--broker", text, strlen(text), &broker_schema, print_error, NULL)
                : NULL;
}

const struct broker_settings *cli_broker(struct cli *cli, const char *name)
{
    const struct broker_settings *broker;

    if (name && strstr(name, "://")) {
        assert(!cli->url_broker);
        cli->url_broker = broker_of_url(name);
        return cli->url_broker;
    }
    if (cli->config_given || access(cli->config_path, F_OK) == 0) {
        if (!cli_load(cli))
            return NULL;
        SECTION_FOREACH (broker, cli->settings->brokers)
            if (name ? strcasecmp(broker->name, name) == 0 : cli->settings->brokers.count == 1)
                return broker;
    }
    log_error(NULL,
              "give --broker a URL such as mqtt://127.0.0.1:1883, or the name of a broker in %s",
              cli->config_path);
    return NULL;
}

static void on_signal(struct watch *watch, uint32_t events)
{
    if (signals_take(watch))
        CONTAINER_OF(watch, struct cli, signals)->interrupted = true;
}

int cli_catch_signals(struct cli *cli)
{
    return signals_start(&cli->signals, cli->gateway.loop, on_signal);
}

int cli_start_loop(struct cli *cli)
{
    int r = loop_new(&cli->gateway.loop);

    return r < 0 ? log_errno(r, NULL, "cannot start") : 0;
}

int cli_start_gateway(struct cli *cli)
{
    uint64_t identity;
    int r;

    cli->gateway.batch_ns = 50 * MSEC; /* the daemon's default */
    arc4random_buf(&identity, sizeof identity);
    r = gateway_open(&cli->gateway, identity, 0);
    return r < 0 ? r : cli_catch_signals(cli);
}

int cli_run(struct cli *cli, const bool *done)
{
    fflush(stdout);
    while (!done || !*done)
        if (cli->interrupted || loop_step(cli->gateway.loop) < 0)
            return -EINTR;
    return 0;
}

void cli_end(struct cli *cli)
{
    signals_stop(&cli->signals);
    gateway_close(&cli->gateway);
    section_release(cli->url_broker ? &cli->url_broker->section : NULL);
    section_release(cli->settings ? &cli->settings->section : NULL);
}

int cli_send_to(const char *path, const cJSON *request, int timeout_s)
{
    AUTO_FREE char *text = cJSON_PrintUnformatted(request);
    AUTO_CLOSE int fd = text ? unix_connect(path, timeout_s) : -ENOMEM;

    if (fd < 0)
        return fd;
    if (send(fd, text, strlen(text), MSG_NOSIGNAL) < 0 || send(fd, "\n", 1, MSG_NOSIGNAL) < 0)
        return -errno;
    return take_fd(&fd);
}

int cli_send(const struct cli *cli, const cJSON *request)
{
    return cli_send_to(cli->settings->control_socket, request, REPLY_TIMEOUT_S);
}

int cli_exchange(const char *path, const cJSON *request, cJSON **reply)
{
    AUTO_CLOSE int fd = cli_send_to(path, request, REPLY_TIMEOUT_S);
    AUTO_FREE char *answer = NULL;
    int r = fd < 0 ? fd : read_all(fd, REPLY_MAX, &answer, NULL);

    *reply = cJSON_Parse(answer);
    return *reply ? 0 : r < 0 ? r : -EBADMSG;
}

static const char *advice(int error)
{
    switch (error) {
    case -EACCES:
        return "permission denied; use sudo, or join the sensorgw group";
    case -ENOENT:
    case -ECONNREFUSED:
        return "it is not running; see `systemctl status sensorgw`";
    case -EAGAIN:
        return "it does not answer; see `journalctl -u sensorgw`";
    default:
        return strerror(-error);
    }
}

void cli_explain_failure(const struct cli *cli, int error)
{
    log_error(NULL, "cannot reach the daemon at %s: %s", cli->settings->control_socket,
              advice(error));
}

cJSON *cli_ask(const struct cli *cli, const cJSON *request)
{
    cJSON *reply;
    int r = cli_exchange(cli->settings->control_socket, request, &reply);

    if (r < 0)
        cli_explain_failure(cli, r);
    return reply;
}

cJSON *cli_ask_quietly(const struct cli *cli, const cJSON *request)
{
    cJSON *reply;

    cli_exchange(cli->settings->control_socket, request, &reply);
    return reply;
}

void cli_add_list(cJSON *request, const char *key, const char *typed)
{
    cJSON *names = cJSON_AddArrayToObject(request, key);
    AUTO_FREE char *list = typed ? strdup(typed) : NULL;

    for (char *rest = list, *name; (name = strsep(&rest, ", "));)
        if (*name)
            cJSON_AddItemToArray(names, cJSON_CreateString(name));
}

FILE *cli_open_output(const char *path)
{
    FILE *out = path && !streq(path, "-") ? fopen(path, "we") : stdout;

    if (!out)
        log_errno(errno, NULL, "cannot write %s", path);
    return out;
}

int cli_close_output(FILE *out, const char *path, int status)
{
    bool has_failed;

    if (!out || out == stdout)
        return status;
    has_failed = ferror(out);
    if ((fclose(out) == 0 && !has_failed) || status != EXIT_SUCCESS)
        return status;
    log_errno(errno, NULL, "cannot write %s", path);
    return EX_IOERR;
}

/* A command's ways to the configuration, a broker and the running daemon. */
#include "cli.h"

#include "daemon/services.h"
#include "io/buffer.h"
#include "io/file.h"
#include "io/unix.h"

#include <sys/socket.h>

#define REPLY_MAX (64 * MIB)

enum { REPLY_TIMEOUT_S = 5 };

static void print_error(void *context, bool is_error, const char *line)
{
    if (is_error)
        fprintf(stderr, "%s\n", line);
}

struct settings *cli_load(const struct arguments *arguments)
{
    return config_load(arguments->config_path, &settings_schema, print_error, NULL);
}

struct settings *cli_load_socket(const struct arguments *arguments)
{
    struct settings *settings = config_load(arguments->config_path, &socket_schema,
                                            arguments->config_given ? print_error : NULL, NULL);

    if (settings || arguments->config_given)
        return settings;
    return config_parse("", "", 0, &socket_schema, print_error, NULL);
}

void cli_release(struct settings **settings)
{
    if (*settings)
        section_release(&TAKE(*settings)->section);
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

const struct broker_settings *cli_broker(const struct arguments *arguments, const char *name)
{
    AUTO_SETTINGS struct settings *settings = NULL;
    const struct broker_settings *broker;

    if (name && strstr(name, "://"))
        return broker_of_url(name);
    if (arguments->config_given || access(arguments->config_path, F_OK) == 0) {
        settings = cli_load(arguments);
        if (!settings)
            return NULL;
        SECTION_FOREACH (broker, settings->brokers)
            if (name ? strcasecmp(broker->name, name) == 0 : settings->brokers.count == 1) {
                section_hold(&broker->section);
                return broker;
            }
    }
    log_error(NULL,
              "give --broker a URL such as mqtt://127.0.0.1:1883, or the name of a broker in %s",
              arguments->config_path);
    return NULL;
}

static void on_signal(struct watch *watch, uint32_t events)
{
    if (signals_take(watch))
        CONTAINER_OF(watch, struct session, signals)->interrupted = true;
}

int session_open(struct session *session)
{
    uint64_t identity;
    int r;

    *session = (struct session){ .gateway.batch_ns = 50 * MSEC };
    arc4random_buf(&identity, sizeof identity);
    r = gateway_open(&session->gateway, identity, 0);
    if (r == 0)
        r = signals_start(&session->signals, session->gateway.loop, on_signal);
    if (r < 0)
        session_close(session);
    return r;
}

int session_run(struct session *session, const bool *done)
{
    while (!done || !*done)
        if (session->interrupted || loop_step(session->gateway.loop) < 0)
            return -EINTR;
    return 0;
}

void session_close(struct session *session)
{
    signals_stop(&session->signals);
    gateway_close(&session->gateway);
}

static int exchange(const char *path, const char *request, struct buffer *reply)
{
    AUTO_CLOSE int fd = unix_connect(path, REPLY_TIMEOUT_S);
    char chunk[16 * KIB];
    ssize_t size;

    if (fd < 0)
        return fd;
    if (send(fd, request, strlen(request), MSG_NOSIGNAL) < 0 || send(fd, "\n", 1, MSG_NOSIGNAL) < 0)
        return -errno;
    while ((size = read(fd, chunk, sizeof chunk)) > 0)
        if (reply->size > REPLY_MAX || buffer_append(reply, chunk, (size_t)size) < 0)
            return -ENOMEM;
    return size < 0 ? -errno : 0;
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

cJSON *cli_ask(const struct settings *settings, const cJSON *request)
{
    CLEANUP(buffer_free) struct buffer bytes = { 0 };
    AUTO_FREE char *text = cJSON_PrintUnformatted(request);
    int r = text ? exchange(settings->control_socket, text, &bytes) : -ENOMEM;
    cJSON *reply = r < 0 ? NULL : cJSON_ParseWithLength((const char *)bytes.data, bytes.size);

    if (!reply)
        log_error(NULL, "cannot reach the daemon at %s: %s", settings->control_socket,
                  advice(r < 0 ? r : -EBADMSG));
    return reply;
}

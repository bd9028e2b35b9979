#include "daemon.h"

#include "io/buffer.h"
#include "io/unix.h"
#include "learn.h"

#include <sys/socket.h>

#define REQUEST_MAX (16 * KIB)
#define CLIENT_TIMEOUT (10 * SEC)

enum { CLIENTS_MAX = 16 }; /* one more closes the oldest */

struct client {
    struct control *control;
    TAILQ_ENTRY(client) entry;
    struct watch watch;
    struct timer timeout;
    struct buffer bytes; /* the request, and then the reply */
};

struct control {
    struct daemon *daemon;
    struct listener listener;
    TAILQ_HEAD(, client) clients;
    size_t client_count;
};

static void drop_client(struct client *client)
{
    TAILQ_REMOVE(&client->control->clients, client, entry);
    client->control->client_count--;
    timer_stop(&client->timeout);
    watch_stop(&client->watch);
    close(client->watch.fd);
    buffer_free(&client->bytes);
    free(client);
}

static void on_timeout(struct timer *timer)
{
    drop_client(CONTAINER_OF(timer, struct client, timeout));
}

static void send_to_output(struct daemon *daemon, const cJSON *request, cJSON *reply)
{
    for (enum output output = 0; output < OUTPUT_COUNT; output++) {
        const struct sink_driver *driver = sink_driver_of(output);
        void *sink = daemon->wiring.sinks[output];

        if (sink && driver->command &&
            streq(driver->schema.name, json_text(request, "output", ""))) {
            int r = driver->command(sink, request, reply);

            if (r < 0 && !json_get(reply, "error"))
                cJSON_AddStringToObject(reply, "error", strerror(-r));
            return;
        }
    }
    cJSON_AddStringToObject(reply, "error",
                            "the daemon does not run that output; configure it and reload");
}

static cJSON *serve(struct daemon *daemon, const cJSON *request)
{
    const char *command = json_text(request, "command", "");
    cJSON *reply;

    if (streq(command, "status"))
        return daemon_status(daemon);
    reply = cJSON_CreateObject();
    if (streq(command, "send"))
        send_to_output(daemon, request, reply);
    else if (streq(command, "learn"))
        learn_serve(&daemon->wiring, request, reply);
    else
        cJSON_AddStringToObject(reply, "error",
                                "the request is not understood; send one line such "
                                "as {\"command\": \"status\"}");
    return reply;
}

/* These two return whether the client has more to do. */

static bool read_request(struct client *client)
{
    struct buffer *bytes = &client->bytes;
    char chunk[1024];
    ssize_t size = recv(client->watch.fd, chunk, sizeof chunk, 0);
    AUTO_JSON cJSON *request = NULL;
    AUTO_JSON cJSON *reply = NULL;
    AUTO_FREE char *text = NULL;

    if (size <= 0 || bytes->size > REQUEST_MAX || buffer_append(bytes, chunk, (size_t)size) < 0)
        return size < 0 && errno == EAGAIN;
    if (!memchr(chunk, '\n', (size_t)size))
        return true;
    request = cJSON_ParseWithLength((const char *)bytes->data, bytes->size);
    reply = serve(client->control->daemon, request);
    text = cJSON_PrintUnformatted(reply);
    buffer_free(bytes);
    watch_change(&client->watch, EPOLLOUT);
    return text && buffer_append(bytes, text, strlen(text)) == 0 &&
           buffer_append(bytes, "\n", 1) == 0;
}

static bool write_reply(struct client *client)
{
    ssize_t size = send(client->watch.fd, client->bytes.data, client->bytes.size, MSG_NOSIGNAL);

    if (size < 0)
        return errno == EAGAIN;
    buffer_consume(&client->bytes, (size_t)size);
    return client->bytes.size > 0;
}

static void on_client(struct watch *watch, uint32_t events)
{
    struct client *client = CONTAINER_OF(watch, struct client, watch);

    if (!(watch->events & EPOLLOUT ? write_reply(client) : read_request(client)))
        drop_client(client);
}

static void on_accept(struct listener *listener, int fd)
{
    struct control *control = CONTAINER_OF(listener, struct control, listener);
    struct loop *loop = control->daemon->gateway.loop;
    struct client *client = calloc(1, sizeof *client);

    if (!client || watch_start(&client->watch, loop, fd, EPOLLIN, on_client) < 0) {
        free(client);
        close(fd);
        return;
    }
    if (control->client_count == CLIENTS_MAX)
        drop_client(TAILQ_FIRST(&control->clients));
    client->control = control;
    control->client_count++;
    TAILQ_INSERT_TAIL(&control->clients, client, entry);
    timer_init(&client->timeout, loop, on_timeout);
    timer_start(&client->timeout, CLIENT_TIMEOUT);
}

int control_open(struct control **result, struct daemon *daemon)
{
    AUTO_FREE struct control *control = calloc(1, sizeof *control);
    const char *path = daemon->first->control_socket;
    int r;

    if (!control)
        return log_errno(ENOMEM, NULL, "cannot start");
    r = listener_start(&control->listener, daemon->gateway.loop, path, 0660, on_accept);
    if (r == -EADDRINUSE)
        return log_errno(
            r, NULL, "another daemon or file is at %s; give this one its own control_socket", path);
    if (r < 0)
        return log_errno(
            r, NULL, "cannot listen on %s; set control_socket to a path that this user can write",
            path);
    control->daemon = daemon;
    TAILQ_INIT(&control->clients);
    *result = TAKE(control);
    return 0;
}

void control_close(struct control *control)
{
    struct client *client;

    if (!control)
        return;
    TAILQ_FOREACH_SAFE (client, &control->clients, entry)
        drop_client(client);
    listener_stop(&control->listener);
    free(control);
}

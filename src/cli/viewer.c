#include "viewer.h"

#include "io/unix.h"

#include <sys/socket.h>

#define INPUT_MAX (16 * MIB) /* of one line */

struct flag viewer_socket_flag(struct viewer *viewer)
{
    return (struct flag){ "socket", "PATH",
                          "the daemon's view socket, so that the configuration need not be read "
                          "(default: control_socket with " VIEW_SOCKET_SUFFIX " added)",
                          .text = &viewer->path };
}

bool viewer_find_socket(struct viewer *viewer, struct cli *cli)
{
    const struct settings *settings = viewer->path ? NULL : cli_load_socket(cli);
    size_t size = settings ? strlen(settings->control_socket) + sizeof VIEW_SOCKET_SUFFIX : 0;
    char *path = settings ? section_alloc(&settings->section, size) : NULL;

    if (path) {
        snprintf(path, size, "%s" VIEW_SOCKET_SUFFIX, settings->control_socket);
        viewer->path = path;
    }
    return viewer->path != NULL;
}

static void forget(struct snapshot *snapshot)
{
    cJSON_Delete(snapshot->setup);
    cJSON_Delete(snapshot->waveforms);
    cJSON_Delete(snapshot->status);
    *snapshot = (struct snapshot){ 0 };
}

void viewer_disconnect(struct viewer *viewer)
{
    if (!viewer->watch.loop)
        return;
    watch_stop(&viewer->watch);
    close_fd(&viewer->watch.fd);
    buffer_free(&viewer->input);
    forget(&viewer->latest);
    forget(&viewer->coming);
}

/* Returns false, for the caller to pass on. */
static bool give_up(struct viewer *viewer, const char *trouble)
{
    snprintf(viewer->trouble, sizeof viewer->trouble, "%s", trouble);
    viewer_disconnect(viewer);
    return false;
}

static bool take_setup(struct viewer *viewer, cJSON *setup, uint64_t hash)
{
    forget(&viewer->coming);
    viewer->coming.setup = setup;
    viewer->coming.setup_hash = hash;
    return json_number(setup, "format", 0) == VIEW_FORMAT ||
           give_up(viewer, "it is of another version; restart both programs");
}

static void take_waveform(struct viewer *viewer, cJSON *waveform)
{
    if (!viewer->coming.waveforms)
        viewer->coming.waveforms = cJSON_CreateArray();
    if (!cJSON_AddItemToArray(viewer->coming.waveforms, waveform))
        cJSON_Delete(waveform);
}

/* A new setup takes effect only here, so that it is never seen beside an older status. */
static void take_status(struct viewer *viewer, cJSON *status, double made_s)
{
    struct snapshot next = viewer->coming;

    if (!next.setup) {
        next.setup = TAKE(viewer->latest.setup);
        next.setup_hash = viewer->latest.setup_hash;
    }
    next.status = status;
    forget(&viewer->latest);
    viewer->latest = next;
    viewer->coming = (struct snapshot){ 0 };
    viewer->made_ns = seconds_to_ns(made_s);
    viewer->on_change(viewer);
}

/* Returns whether the connection goes on. */
static bool take_line(struct viewer *viewer, const char *text, size_t size)
{
    AUTO_JSON cJSON *line = cJSON_ParseWithLength(text, size);
    cJSON *body = cJSON_IsObject(line) ? line->child : NULL;
    double made_s = json_number(line, "monotonic_s", 0);

    if (!body)
        return give_up(viewer, "what it sends makes no sense; check the path of the socket");
    if (streq(body->string, "refused"))
        return give_up(viewer, json_text(line, "refused", ""));
    if (streq(body->string, "setup"))
        return take_setup(viewer, cJSON_DetachItemViaPointer(line, body),
                          hash_bytes(HASH_SEED, text, size));
    if (streq(body->string, "waveform"))
        take_waveform(viewer, cJSON_DetachItemViaPointer(line, body));
    else if (streq(body->string, "status"))
        take_status(viewer, cJSON_DetachItemViaPointer(line, body), made_s);
    return true;
}

static bool read_some(struct viewer *viewer)
{
    struct buffer *input = &viewer->input;
    char chunk[64 * KIB];
    ssize_t size = recv(viewer->watch.fd, chunk, sizeof chunk, MSG_DONTWAIT);
    const uint8_t *end;

    if (size < 0 && errno == EAGAIN)
        return true;
    if (size <= 0)
        return give_up(viewer, "it closed the connection");
    if (input->size > INPUT_MAX || buffer_append(input, chunk, (size_t)size) < 0)
        return give_up(viewer, "its snapshot is too large to hold");
    while (input->size && (end = memchr(input->data, '\n', input->size))) {
        size_t length = (size_t)(end - input->data);

        if (!take_line(viewer, (const char *)input->data, length))
            return false;
        buffer_consume(input, length + 1);
    }
    return true;
}

static void on_input(struct watch *watch, uint32_t events)
{
    struct viewer *viewer = CONTAINER_OF(watch, struct viewer, watch);

    if (!read_some(viewer))
        viewer->on_change(viewer);
}

static const char *explain(int error)
{
    switch (error) {
    case -ENOENT:
    case -ECONNREFUSED:
        return "it is not running; see systemctl status sensorgw";
    case -EACCES:
        return "this user may not open its view socket; let all users enter the socket's folder";
    case -EAGAIN:
        return "it does not answer; see journalctl -u sensorgw";
    default:
        return strerror(-error);
    }
}

void viewer_connect(struct viewer *viewer)
{
    AUTO_CLOSE int fd = -1;
    int r;

    if (viewer->watch.loop)
        return;
    fd = unix_connect(viewer->path, 1); /* it waits only if the daemon has stopped accepting */
    r = fd < 0 ? fd : watch_start(&viewer->watch, viewer->loop, fd, EPOLLIN, on_input);
    if (r < 0) {
        give_up(viewer, explain(r));
        return;
    }
    take_fd(&fd);
    viewer->connected_ns = viewer->made_ns = loop_now(viewer->loop);
}

/* By when the snapshot was made, not when it came: it may have waited while we were stopped. */
enum viewer_state viewer_state(const struct viewer *viewer)
{
    if (!viewer->watch.loop || loop_now(viewer->loop) - viewer->made_ns >= VIEWER_PATIENCE)
        return VIEWER_AWAY;
    return viewer->latest.status ? VIEWER_LIVE : VIEWER_WAITING;
}

const char *viewer_trouble(const struct viewer *viewer)
{
    return viewer->watch.loop ? explain(-EAGAIN) : viewer->trouble;
}

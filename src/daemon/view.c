/*
 * The view socket. Nothing is ever read from it. Each line is made only when its viewer has room
 * for it, one in each turn of the loop, so a slow viewer causes no work and a fast one no stall.
 */
#include "daemon.h"

#include "daemon/view.h"
#include "io/buffer.h"
#include "io/file.h"
#include "io/unix.h"
#include "waveform.h"

#include <linux/sockios.h>
#include <sys/ioctl.h>
#include <sys/socket.h>

enum {
    VIEWERS_MAX = 8,  /* one more is refused */
    SKIPPED_MAX = 15, /* snapshots in a row, after which a viewer is taken to have left */
};

#define STATUS_SHARED (VIEW_PERIOD / 4) /* viewers that ask within this get the same status */

struct view_tap {
    struct tap tap;
    struct loop *loop;
    struct waveform waveform;
};

struct view_client {
    struct view *view;
    TAILQ_ENTRY(view_client) entry;
    struct watch watch;
    struct buffer line; /* what is left to send of it */
    bool has_setup;
    bool in_snapshot;
    size_t next_probe;
    unsigned skipped;
};

struct view {
    struct daemon *daemon;
    struct listener listener;
    TAILQ_HEAD(, view_client) viewers;
    size_t viewer_count;
    uint64_t refused, skipped, stalled;

    /* Only while there is a viewer. */
    struct timer tick;
    struct view_tap *probes;
    size_t probe_count;
    char *status;
    int64_t status_ns;
};

static void on_block(struct tap *tap, const struct block *block, bool late)
{
    struct view_tap *probe = CONTAINER_OF(tap, struct view_tap, tap);

    waveform_take(&probe->waveform, block, late, loop_instant(probe->loop));
}

void view_detach(struct view *view)
{
    struct view_client *viewer;

    for (size_t i = 0; i < view->probe_count; i++) {
        tap_detach(&view->probes[i].tap);
        waveform_clear(&view->probes[i].waveform);
    }
    free(TAKE(view->probes));
    view->probe_count = 0;
    free(TAKE(view->status));
    TAILQ_FOREACH (viewer, &view->viewers, entry)
        viewer->has_setup = false;
}

/* Without memory there are no waveforms, and the next snapshot tries again. */
static void attach(struct view *view)
{
    const struct wiring *wiring = &view->daemon->wiring;
    const struct sensor *sensor;

    if (view->probes || !(view->probes = calloc(wiring->sensors.count + 1, sizeof *view->probes)))
        return;
    PARTS_FOREACH (sensor, wiring->sensors) {
        struct view_tap *probe = &view->probes[view->probe_count];

        *probe = (struct view_tap){ .tap.on_block = on_block, .loop = wiring->gateway->loop };
        waveform_add_channels(&probe->tap.channels);
        channel_set_add(&probe->tap.channels, CHANNEL(ZONE, STAT_VALUE)); /* starts the analysis */
        channel_set_add(&probe->tap.channels, CHANNEL(VEL, STAT_RMS));
        device_attach(sensor->device, &probe->tap);
        view->probe_count++;
    }
}

static void drop_viewer(struct view_client *viewer)
{
    struct view *view = viewer->view;

    TAILQ_REMOVE(&view->viewers, viewer, entry);
    watch_stop(&viewer->watch);
    close(viewer->watch.fd);
    buffer_free(&viewer->line);
    free(viewer);
    if (--view->viewer_count > 0)
        return;
    timer_stop(&view->tick);
    view_detach(view);
}

static char *print_setup(const struct view *view)
{
    AUTO_JSON cJSON *line = cJSON_CreateObject();

    view_describe(view->daemon->settings, cJSON_AddObjectToObject(line, "setup"));
    return cJSON_PrintUnformatted(line);
}

static char *print_waveform(const struct view_tap *probe)
{
    AUTO_JSON cJSON *line = cJSON_CreateObject();
    cJSON *report = cJSON_AddObjectToObject(line, "waveform");

    cJSON_AddStringToObject(report, "device", device_spec(probe->tap.device)->name);
    waveform_report(&probe->waveform, loop_now(probe->loop), report);
    return cJSON_PrintUnformatted(line);
}

static const char *shared_status(struct view *view)
{
    int64_t now_ns = loop_now(view->tick.loop);
    AUTO_JSON cJSON *line = NULL;

    if (view->status && now_ns - view->status_ns < STATUS_SHARED)
        return view->status;
    free(TAKE(view->status));
    if (!(line = cJSON_CreateObject()))
        return NULL;
    cJSON_AddItemToObjectCS(line, "status", daemon_status(view->daemon));
    json_add_seconds(line, "monotonic_s", now_ns);
    view->status_ns = now_ns;
    return view->status = cJSON_PrintUnformatted(line);
}

static bool queue_line(struct view_client *viewer, const char *text)
{
    return text && buffer_append(&viewer->line, text, strlen(text)) == 0 &&
           buffer_append(&viewer->line, "\n", 1) == 0;
}

/* Queue the next line of the viewer's snapshot. False if there is no memory. */
static bool make_line(struct view_client *viewer)
{
    struct view *view = viewer->view;
    AUTO_FREE char *text = NULL;

    while (viewer->next_probe < view->probe_count &&
           view->probes[viewer->next_probe].waveform.rows == 0)
        viewer->next_probe++;
    if (!viewer->has_setup) {
        text = print_setup(view);
        viewer->has_setup = true;
    } else if (viewer->next_probe < view->probe_count) {
        text = print_waveform(&view->probes[viewer->next_probe++]);
    } else {
        viewer->in_snapshot = false;
        return queue_line(viewer, shared_status(view));
    }
    return queue_line(viewer, text);
}

static bool send_some(struct view_client *viewer)
{
    ssize_t size;

    if (viewer->line.size == 0 && !make_line(viewer))
        return false;
    size = send(viewer->watch.fd, viewer->line.data, viewer->line.size, MSG_NOSIGNAL);
    if (size < 0)
        return errno == EAGAIN;
    buffer_consume(&viewer->line, (size_t)size);
    if (viewer->line.size == 0 && !viewer->in_snapshot)
        watch_change(&viewer->watch, 0);
    return true;
}

static void on_viewer(struct watch *watch, uint32_t events)
{
    struct view_client *viewer = CONTAINER_OF(watch, struct view_client, watch);

    if (events & (EPOLLHUP | EPOLLERR) || !send_some(viewer))
        drop_viewer(viewer);
}

static void begin_snapshot(struct view_client *viewer)
{
    attach(viewer->view);
    viewer->in_snapshot = true;
    viewer->next_probe = 0;
    viewer->skipped = 0;
    watch_change(&viewer->watch, EPOLLOUT);
}

/* What waits in the kernel counts too, or old snapshots would pile up there. */
static bool has_read_all(const struct view_client *viewer)
{
    int unread;

    return !viewer->watch.events && ioctl(viewer->watch.fd, SIOCOUTQ, &unread) == 0 && unread == 0;
}

static void on_tick(struct timer *timer)
{
    struct view *view = CONTAINER_OF(timer, struct view, tick);
    struct view_client *viewer;

    timer_start_aligned(timer, VIEW_PERIOD);
    TAILQ_FOREACH_SAFE (viewer, &view->viewers, entry) {
        if (has_read_all(viewer)) {
            begin_snapshot(viewer);
        } else if (viewer->skipped++ < SKIPPED_MAX) {
            view->skipped++;
        } else {
            view->stalled++;
            drop_viewer(viewer);
        }
    }
}

static void on_accept(struct listener *listener, int fd)
{
    static const char refusal[] =
        "{\"refused\":\"it has too many viewers; close a sensorgw watch or sensorgw web\"}\n";
    struct view *view = CONTAINER_OF(listener, struct view, listener);
    struct view_client *viewer = NULL;

    shutdown(fd, SHUT_RD);
    if (view->viewer_count < VIEWERS_MAX)
        viewer = calloc(1, sizeof *viewer);
    else
        send(fd, refusal, strlen(refusal), MSG_NOSIGNAL);
    if (!viewer || watch_start(&viewer->watch, view->tick.loop, fd, 0, on_viewer) < 0) {
        view->refused++;
        free(viewer);
        close(fd);
        return;
    }
    viewer->view = view;
    TAILQ_INSERT_TAIL(&view->viewers, viewer, entry);
    if (view->viewer_count++ == 0)
        timer_start_aligned(&view->tick, VIEW_PERIOD);
    begin_snapshot(viewer);
}

/* The mode lets in whoever can enter the folder, so that a viewer needs none of our rights. */
int view_open(struct view **view, struct daemon *daemon)
{
    AUTO_FREE struct view *made = calloc(1, sizeof *made);
    AUTO_FREE char *path = text_new("%s" VIEW_SOCKET_SUFFIX, daemon->first->control_socket);
    int r;

    if (!made || !path)
        return log_errno(ENOMEM, NULL, "cannot start");
    r = listener_start(&made->listener, daemon->gateway.loop, path, 0666, on_accept);
    if (r < 0)
        return log_errno(r, NULL, "cannot listen on %s; remove it, or change control_socket", path);
    made->daemon = daemon;
    TAILQ_INIT(&made->viewers);
    timer_init(&made->tick, daemon->gateway.loop, on_tick);
    *view = TAKE(made);
    return 0;
}

void view_report(const struct view *view, cJSON *report)
{
    json_add_count(report, "details", "connected", view->viewer_count);
    json_add_count(report, "drops", "refused", view->refused);
    json_add_count(report, "drops", "stalled", view->stalled);
    json_add_count(report, "drops", "snapshots", view->skipped);
}

void view_close(struct view *view)
{
    struct view_client *viewer;

    if (!view)
        return;
    TAILQ_FOREACH_SAFE (viewer, &view->viewers, entry)
        drop_viewer(viewer);
    listener_stop(&view->listener);
    free(view);
}

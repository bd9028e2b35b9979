/* Asking a port whether a CISS is on it. */
#include "scan.h"

#include "codec/ciss.h"
#include "io/serial.h"

#include <glob.h>

/* Generous for one command, and short enough to go through several ports by hand. */
#define ANSWER_TIME (600 * MSEC)

enum { QUESTIONS_MAX = 3 };

struct ciss_probe {
    struct serial *port;
    struct timer timer;
    struct ciss_framer framer;
    unsigned questions;
    bool done;
    int result;
};

/*
 * Not every program locks its port, and root passes the kernel's lock. A pty is open in whatever
 * plays its far end too, so for that only a lock counts.
 */
static bool is_open_elsewhere(const char *path)
{
    AUTO_FREE char *port = realpath(path, NULL);
    CLEANUP(globfree) glob_t descriptors = { 0 };
    char target[SCAN_PATH_SIZE];

    if (!port || strncmp(port, "/dev/pts/", strlen("/dev/pts/")) == 0)
        return false;
    glob("/proc/[0-9]*/fd/*", GLOB_NOSORT, NULL, &descriptors);
    for (size_t i = 0; i < descriptors.gl_pathc; i++) {
        ssize_t size = readlink(descriptors.gl_pathv[i], target, sizeof target);

        if (size == (ssize_t)strlen(port) && memcmp(target, port, (size_t)size) == 0)
            return true;
    }
    return false;
}

static void finish(struct ciss_probe *probe, int result)
{
    probe->result = result;
    probe->done = true;
    serial_close(probe->port);
    timer_stop(&probe->timer);
}

static bool has_frame(struct ciss_probe *probe, bool overdue)
{
    struct ciss_frame frame;

    return ciss_framer_next(&probe->framer, overdue, &frame);
}

static void on_ready(void *context, uint32_t events)
{
    struct ciss_probe *probe = context;
    uint8_t bytes[CISS_FEED_MAX];
    int size = serial_read(probe->port, bytes, sizeof bytes);

    if (size > 0)
        ciss_framer_feed(&probe->framer, bytes, (size_t)size);
    if (has_frame(probe, false))
        finish(probe, 0);
    else if (size < 0 || (events & EPOLLHUP))
        finish(probe, -ENODEV);
}

static void on_hang_up(void *context)
{
    on_ready(context, EPOLLHUP);
}

/* It listens first: a sensor that was left streaming needs no question. */
static void on_opened(void *context)
{
    timer_start(&((struct ciss_probe *)context)->timer, ANSWER_TIME);
}

static void on_absent(void *context, bool is_news)
{
    finish(context, serial_error(((struct ciss_probe *)context)->port));
}

/* Setting the clock is the one command that changes nothing about what a CISS measures. */
static void ask(struct ciss_probe *probe)
{
    struct ciss_command command = { CISS_CLOCK, CISS_SET_TIME,
                                    loop_instant(probe->timer.loop).utc_ns / SEC };
    uint8_t frame[CISS_FRAME_MAX];
    struct writer out = writer_over(frame, sizeof frame);
    size_t begun = ciss_frame_begin(&out);

    ciss_command_write(&out, &command);
    ciss_frame_end(&out, begun);
    serial_write(probe->port, frame, out.size);
    timer_start(&probe->timer, ANSWER_TIME);
}

static void on_timer(struct timer *timer)
{
    struct ciss_probe *probe = CONTAINER_OF(timer, struct ciss_probe, timer);

    if (has_frame(probe, true))
        finish(probe, 0);
    else if (probe->questions++ == QUESTIONS_MAX)
        finish(probe, -ETIMEDOUT);
    else
        ask(probe);
}

int scan_probe_port(struct cli *cli, const char *path)
{
    static const struct serial_format format = { CISS_BAUD, 8, 1 };
    static const struct serial_handlers handlers = { on_opened, on_absent, on_ready, on_hang_up };
    struct ciss_probe probe = { .result = -EINTR };
    int r = serial_probe(path);

    if (r < 0)
        return r;
    if (is_open_elsewhere(path))
        return -EBUSY;
    probe.port = serial_new(cli->gateway.loop, path, &format, &handlers, &probe);
    if (!probe.port)
        return -ENOMEM;
    timer_init(&probe.timer, cli->gateway.loop, on_timer);
    serial_open(probe.port);
    cli_run(cli, &probe.done);
    timer_stop(&probe.timer);
    serial_free(probe.port);
    return probe.result;
}

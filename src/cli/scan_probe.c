/* Asking a port whether a CISS is on it. */
#include "scan.h"

#include "codec/ciss.h"
#include "io/serial.h"

#include <glob.h>

#define ANSWER_TIME (600 * MSEC)

enum { QUESTIONS_MAX = 3 };

struct probe {
    struct serial *port;
    struct watch watch;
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

static void finish(struct probe *probe, int result)
{
    probe->result = result;
    probe->done = true;
    watch_stop(&probe->watch);
    timer_stop(&probe->timer);
}

static bool has_frame(struct probe *probe, bool overdue)
{
    struct ciss_frame frame;

    return ciss_framer_next(&probe->framer, overdue, &frame);
}

static void on_port(struct watch *watch, uint32_t events)
{
    struct probe *probe = CONTAINER_OF(watch, struct probe, watch);
    uint8_t bytes[CISS_FEED_MAX];
    int size = serial_read(probe->port, bytes, sizeof bytes);

    if (size > 0)
        ciss_framer_feed(&probe->framer, bytes, (size_t)size);
    if (has_frame(probe, false))
        finish(probe, 0);
    else if (size < 0 || events & (EPOLLHUP | EPOLLERR))
        finish(probe, -ENODEV);
}

/* Setting the clock is the one command that changes nothing about what a CISS measures. */
static void ask(struct probe *probe)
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
    struct probe *probe = CONTAINER_OF(timer, struct probe, timer);

    if (has_frame(probe, true))
        finish(probe, 0);
    else if (probe->questions++ == QUESTIONS_MAX)
        finish(probe, -ETIMEDOUT);
    else
        ask(probe);
}

int scan_probe_port(struct session *session, const char *path)
{
    static const struct serial_format format = { CISS_BAUD, 8, 1 };
    struct probe probe = { 0 };
    int r = serial_probe(path);

    if (r == 0)
        r = is_open_elsewhere(path) ? -EBUSY : serial_open(&probe.port, path, &format);
    if (r < 0)
        return r;
    /* It listens first: a sensor that was left streaming needs no question. */
    timer_init(&probe.timer, session->gateway.loop, on_timer);
    timer_start(&probe.timer, ANSWER_TIME);
    r = watch_start(&probe.watch, session->gateway.loop, serial_fd(probe.port), EPOLLIN, on_port);
    if (r == 0)
        r = session_run(session, &probe.done);
    finish(&probe, r < 0 ? r : probe.result);
    serial_close(probe.port);
    return probe.result;
}

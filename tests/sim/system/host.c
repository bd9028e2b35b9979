#include "host.h"

#include "clock.h"
#include "files.h"
#include "threads.h"
#include "usb.h"

#include <malloc.h>
#include <signal.h>
#include <sys/wait.h>

#define STATUS_PERIOD (4 * SEC)
#define STOP_TIMEOUT (90 * SEC) /* systemd's */

/* All that the simulation calls of the product: what sensorgwd's main does. */
void log_open_daemon(void);
int daemon_run(const char *config_path);

static struct host {
    const struct host_handlers *handlers;
    int64_t serving_since_ns, away_ns;
    bool is_alive, is_ending, has_power;
    enum death death;
    struct cue end, poll;
    struct wire control;
    struct bytes status;
} * host;

int64_t host_serving_since(void)
{
    return host->serving_since_ns;
}

bool host_has_power(void)
{
    return host->has_power;
}

/* Status */

static void on_status_part(struct wire *wire, const uint8_t *data, size_t size)
{
    struct mallinfo2 heap = mallinfo2();
    cJSON *status;

    bytes_add(&host->status, data, size);
    if (data[size - 1] != '\n')
        return;
    status = cJSON_ParseWithLength((const char *)host->status.data, host->status.size);
    host->handlers->status(status, heap.uordblks + heap.hblkhd);
    cJSON_Delete(status);
}

static void ask_status(struct cue *cue)
{
    static const char request[] = "{\"command\":\"status\"}\n";

    cue_set(cue, now() + between(STATUS_PERIOD / 2, STATUS_PERIOD), ask_status);
    if (host->control.is_open || !kernel_call(CONTROL_PORT, &host->control))
        return;
    bytes_drop(&host->status, host->status.size);
    bytes_add(&host->control.incoming, request, strlen(request));
}

/* A life */

static ssize_t on_log(void *cookie, const char *line, size_t size)
{
    char text[1024];

    snprintf(text, sizeof text, "%.*s", (int)size - 1, line);
    trace("  | %s", text);
    if (strstr(text, " is ready; ") && !host->is_ending)
        host->serving_since_ns = now();
    host->handlers->logged(text);
    return (ssize_t)size;
}

static void wait_for_disk(int64_t until_ns)
{
    if (threads_sleep(until_ns))
        return;
    if (host->serving_since_ns != NEVER)
        broken("isolation", "the loop waits for the disk");
    kernel_sleep(until_ns);
}

static void live(void)
{
    stderr = fopencookie(NULL, "w", (cookie_io_functions_t){ .write = on_log });
    setlinebuf(stderr);
    kernel_begin_life();
    log_open_daemon();
    exit(daemon_run(CONFIG_FILE));
}

static void on_stuck(struct cue *cue)
{
    broken("isolation", "the daemon does not stop");
}

static void on_end(struct cue *cue)
{
    host->serving_since_ns = NEVER;
    host->has_power = host->death != DEATH_POWER;
    kernel_signal(host->death == DEATH_STOP ? SIGTERM : SIGKILL);
    cue_set(cue, now() + STOP_TIMEOUT, on_stuck);
}

bool host_end_daemon(enum death death, int64_t away_ns)
{
    bool overtakes = host->is_ending && host->death == DEATH_STOP && death != DEATH_STOP;

    if (!host->is_alive || (host->is_ending && !overtakes))
        return false;
    host->is_ending = true;
    host->death = death;
    host->away_ns = away_ns;
    ask_status(&host->poll); /* for the counts that end with it */
    cue_set(&host->end, now() + MSEC, on_end);
    return true;
}

void host_reload(void)
{
    kernel_signal(SIGHUP);
}

static void run_daemon(void)
{
    pid_t child;
    int status;

    host->is_alive = true;
    child = fork();
    if (child == 0)
        live();
    if (child < 0 || waitpid(child, &status, 0) < 0)
        abort();
    if (WIFSIGNALED(status))
        broken("isolation", "the daemon crashed: %s", strsignal(WTERMSIG(status)));
    else if (status != 0 || (!host->is_ending && !world_has_ended()))
        broken("isolation", "the daemon exited with status %d", WEXITSTATUS(status));
    host->is_alive = host->is_ending = false;
    host->serving_since_ns = NEVER;
    cue_clear(&host->end);
}

void host_run(void)
{
    for (run_daemon(); !world_has_ended(); run_daemon()) {
        int64_t back_ns = now() + host->away_ns;

        trace("the daemon has ended");
        host->handlers->died(host->death);
        if (!host->has_power)
            files_lose_power();
        while (world_step(back_ns))
            if (world_has_ended())
                return;
        if (!host->has_power)
            clock_boot();
        host->has_power = true;
    }
}

void host_open(const struct host_handlers *handlers)
{
    static const struct wire_handlers control_handlers = { on_status_part };

    host = NEW(struct host);
    *host =
        (struct host){ handlers, NEVER, .has_power = true, .control.handlers = &control_handlers };
    kernel_open();
    clock_open();
    clock_boot();
    files_open(wait_for_disk);
    usb_open();
    ask_status(&host->poll);
}

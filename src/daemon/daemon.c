/* Starting, reloading and stopping. */
#include "daemon.h"

#include "daemon/services.h"
#include "io/file.h"

#include <fcntl.h>
#include <libgen.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <sysexits.h>
#include <systemd/sd-daemon.h>

/* A warning is of something absent. The part that needs it logs that, and goes on trying. */
static void note_mistake(void *mistakes, bool is_error, const char *line)
{
    if (is_error && mistakes)
        fwrite(line, strlen(line) + 1, 1, mistakes);
}

/* The checks look at other files too, so all of this belongs in a job. */
static void read_file(struct job *job)
{
    struct daemon *daemon = CONTAINER_OF(job, struct daemon, loading.job);
    struct config_loading *loading = &daemon->loading;
    FILE *mistakes = open_memstream(&loading->mistakes, &loading->mistakes_size);

    loading->settings = config_load(daemon->config_path, &settings_schema, note_mistake, mistakes);
    if (mistakes)
        fclose(mistakes);
}

/* Log what read_file has found. NULL if the file cannot be used. */
static const struct settings *take_settings(struct daemon *daemon)
{
    struct config_loading *loading = &daemon->loading;
    AUTO_FREE char *lines = TAKE(loading->mistakes);

    snprintf(daemon->reload_error, sizeof daemon->reload_error, "%s", lines ? lines : "");
    for (size_t at = 0; lines && at < loading->mistakes_size; at += strlen(lines + at) + 1)
        log_always(LOG_ERR, "%s", lines + at);
    return TAKE(loading->settings);
}

static uint64_t spool_bytes(const struct settings *settings)
{
    return (uint64_t)settings->spool->max_mb * 1000000;
}

static int apply(struct daemon *daemon)
{
    const struct settings *settings = daemon->settings;

    daemon->gateway.batch_ns = settings->batch_ms * MSEC;
    daemon->gateway.configuration = &settings->section;
    spool_set_limits(daemon->gateway.spool, spool_bytes(settings), settings->spool->drain_rate);
    return wiring_configure(&daemon->wiring, settings);
}

static struct event reload_event(const struct daemon *daemon, enum severity severity)
{
    return (struct event){ EVENT_RELOAD, severity,
                           .time_ns = loop_instant(daemon->gateway.loop).utc_ns };
}

static void put_in_force(struct daemon *daemon, const struct settings *settings)
{
    static const char *const fixed_keys[] = { "state_dir", "control_socket" };
    const struct settings *old = daemon->settings;

    for (size_t i = 0; i < ARRAY_SIZE(fixed_keys); i++)
        if (!section_key_equal(&daemon->first->section, &settings->section, fixed_keys[i]))
            log_always(LOG_WARNING, "the new %s takes effect only with a restart", fixed_keys[i]);
    daemon->settings = settings;
    view_detach(daemon->view);
    if (apply(daemon) < 0)
        snprintf(daemon->reload_error, sizeof daemon->reload_error,
                 "some parts did not start; see the log");
    section_release(&old->section);
    hub_announce(daemon->gateway.hub, reload_event(daemon, SEVERITY_NOTICE), "reloaded %s",
                 daemon->config_path);
}

static void reload(struct daemon *daemon);

static void on_file_read(struct job *job)
{
    struct daemon *daemon = CONTAINER_OF(job, struct daemon, loading.job);
    const struct settings *settings = take_settings(daemon);

    if (settings)
        put_in_force(daemon, settings);
    else
        hub_announce(daemon->gateway.hub, reload_event(daemon, SEVERITY_ERROR),
                     "reload refused: the old configuration keeps running");
    daemon->reloads++;
    if (daemon->loading.is_outdated)
        reload(daemon);
    else
        sd_notify(false, "READY=1");
}

static void reload(struct daemon *daemon)
{
    struct config_loading *loading = &daemon->loading;

    sd_notifyf(false, "RELOADING=1\nMONOTONIC_USEC=%lld",
               (long long)(loop_now(daemon->gateway.loop) / USEC));
    loading->is_outdated = job_is_running(&loading->job);
    if (!loading->is_outdated)
        job_run(&loading->job, daemon->gateway.loop, read_file, on_file_read);
}

static void abandon_reload(struct daemon *daemon)
{
    const struct settings *settings;

    if (!job_is_running(&daemon->loading.job))
        return;
    job_wait(&daemon->loading.job);
    settings = take_settings(daemon);
    if (settings)
        section_release(&settings->section);
}

static void on_signal(struct watch *watch, uint32_t events)
{
    struct daemon *daemon = CONTAINER_OF(watch, struct daemon, signals);
    int number = signals_take(watch);

    if (number == SIGHUP)
        reload(daemon);
    else if (number)
        daemon->stopping = true;
}

/* The folder itself is locked, so this works on a read-only disk and leaves no file. */
static int lock_state_dir(struct daemon *daemon, const char *path)
{
    int r = folder_make(path, 0750);

    if (r == -EROFS || r == -ENOSPC) {
        log_at(LOG_WARNING, r, NULL, "going on without state_dir %s", path);
        return 0;
    }
    if (r == 0 && (daemon->lock_fd = open(path, O_RDONLY | O_DIRECTORY | O_CLOEXEC)) < 0)
        r = -errno;
    if (r < 0)
        return log_errno(
            r, NULL, "cannot use state_dir %s; set it to a folder that this user can write", path);
    if (flock(daemon->lock_fd, LOCK_EX | LOCK_NB) < 0 && errno == EWOULDBLOCK) {
        log_error(NULL,
                  "state_dir %s is in use by another sensorgwd; stop that one, or give this one "
                  "its own state_dir",
                  path);
        return -EBUSY;
    }
    return 0;
}

/* The same after every restart, and different for every gateway that could share a broker. */
static uint64_t identity(const char *state_dir)
{
    AUTO_FREE char *machine = NULL;
    AUTO_FREE char *folder = realpath(state_dir, NULL);
    char host[256] = "";

    if (file_read("/etc/machine-id", KIB, &machine, NULL) < 0 || !machine[0])
        gethostname(host, sizeof host - 1);
    return hash_text(hash_text(hash_text(HASH_SEED, machine ? machine : ""), host),
                     folder ? folder : state_dir);
}

/* Viewers run as other users, and must be able to enter it. */
static void make_runtime_dir(const char *path)
{
    mode_t mask = umask(022);

    folder_make(path, 0755); /* a failure shows when the socket is made */
    umask(mask);
}

static int start(struct daemon *daemon)
{
    const struct settings *settings = daemon->first;
    struct gateway *gateway = &daemon->gateway;
    int r = lock_state_dir(daemon, settings->state_dir);

    if (r < 0)
        return r;
    daemon->runtime_dir = strdup(settings->control_socket);
    if (!daemon->runtime_dir)
        return log_errno(ENOMEM, NULL, "cannot start");
    gateway->state_dir = settings->state_dir;
    gateway->control_socket = settings->control_socket;
    gateway->runtime_dir = dirname(daemon->runtime_dir);
    make_runtime_dir(gateway->runtime_dir);
    r = gateway_open(gateway, identity(settings->state_dir), spool_bytes(settings));
    if (r == 0)
        r = signals_start(&daemon->signals, gateway->loop, on_signal);
    if (r == 0)
        r = control_open(daemon);
    if (r == 0)
        r = view_open(&daemon->view, daemon);
    if (r == 0)
        r = apply(daemon);
    if (r < 0)
        return r;
    gateway->is_serving = true;
    daemon->started_ns = loop_now(gateway->loop);
    daemon->notifier = notifier_start(daemon);
    log_info(NULL, "sensorgwd " SENSORGW_VERSION " is ready; devices: %zu",
             settings->devices.count);
    sd_notify(false, "READY=1");
    return 0;
}

static void stop(struct daemon *daemon)
{
    sd_notify(false, "STOPPING=1");
    notifier_stop(daemon->notifier);
    questions_stop(&daemon->control);
    view_close(TAKE(daemon->view));
    signals_stop(&daemon->signals);
    wiring_stop(&daemon->wiring);
    abandon_reload(daemon);
    gateway_close(&daemon->gateway);
    close_fd(&daemon->lock_fd);
    free(daemon->runtime_dir);
    section_release(&daemon->settings->section);
    section_release(&daemon->first->section);
}

int daemon_run(const char *config_path)
{
    struct daemon daemon = { .config_path = config_path,
                             .lock_fd = -1,
                             .wiring.gateway = &daemon.gateway };
    int r;

    signals_block();
    read_file(&daemon.loading.job);
    daemon.first = daemon.settings = take_settings(&daemon);
    if (!daemon.settings) {
        sd_notifyf(false, "STATUS=%s", daemon.reload_error);
        return EX_CONFIG;
    }
    section_hold(&daemon.first->section);
    r = start(&daemon);
    while (r == 0 && !daemon.stopping)
        if ((r = loop_step(daemon.gateway.loop)) < 0)
            log_errno(r, NULL, "the event loop failed");
    stop(&daemon);
    if (r < 0)
        return EXIT_FAILURE;
    log_info(NULL, "stopped");
    return EXIT_SUCCESS;
}

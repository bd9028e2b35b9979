/* The daemon's state, shared by its main loop, its status report and its sockets. */
#pragma once

#include "io/questions.h"
#include "wiring.h"

/* Reading the configuration file. The results are the job's while it runs. */
struct config_loading {
    struct job job;
    const struct settings *settings;
    char *mistakes; /* lines, each with its NUL */
    size_t mistakes_size;
    bool is_outdated; /* another SIGHUP has come since it began */
};

struct daemon {
    const char *config_path;
    const struct settings *first; /* as at the start, for what a reload cannot change */
    const struct settings *settings;
    char reload_error[1024]; /* why the file is not in force, or empty */
    uint64_t reloads;
    struct config_loading loading;

    struct gateway gateway;
    struct wiring wiring;
    int lock_fd;
    char *runtime_dir;
    int64_t started_ns;
    bool stopping;

    struct watch signals;
    struct questions control;
    struct view *view;
    struct notifier *notifier;
};

/* Run until SIGTERM. Returns the exit status. */
int daemon_run(const char *config_path);

/* The document behind `sensorgw status`, for the caller to delete. */
cJSON *daemon_status(const struct daemon *daemon);

/* The control socket: a line of JSON in, a line of JSON out. Opening logs its failure. */
int control_open(struct daemon *daemon);

/* The view socket: snapshots out (daemon/view.h), and nothing in. Opening logs its failure. */
int view_open(struct view **view, struct daemon *daemon);
void view_close(struct view *view);
/* Let go of the devices before a reload. The next snapshot takes up the new ones. */
void view_detach(struct view *view);
void view_report(const struct view *view, cJSON *report);
/* Fill in the "setup" line. */
void view_describe(const struct settings *settings, cJSON *setup);

/* Feeds systemd's watchdog from the loop and keeps STATUS= true. NULL outside systemd. */
struct notifier *notifier_start(struct daemon *daemon);
void notifier_stop(struct notifier *notifier);

#include "runner.h"

#include <fcntl.h>
#include <signal.h>
#include <spawn.h>
#include <sys/pidfd.h>
#include <sys/wait.h>

struct ecloud_child {
    struct ecloud_runner *runner; /* NULL once nobody waits for it */
    struct disk_job job;          /* starts it, and later reaps it */
    struct watch exited;
    struct timer limit;
    int64_t limit_ns;
    bool is_overdue;

    pid_t pid;
    int error, status;
    char *argv[];
};

/* Nothing of the daemon's own: with NOTIFY_SOCKET, a command could speak for it to systemd. */
static const char *const environment[] = { "PATH=/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin",
                                           "LANG=C.UTF-8", NULL };

/* The daemon blocks and ignores signals, which a child would inherit. */
static int spawn(pid_t *pid, char *const *argv)
{
    posix_spawn_file_actions_t actions;
    posix_spawnattr_t attributes;
    sigset_t none, all;
    int r;

    sigemptyset(&none);
    sigfillset(&all);
    posix_spawnattr_init(&attributes);
    posix_spawnattr_setsigmask(&attributes, &none);
    posix_spawnattr_setsigdefault(&attributes, &all);
    posix_spawnattr_setflags(&attributes, POSIX_SPAWN_SETSIGMASK | POSIX_SPAWN_SETSIGDEF |
                                              POSIX_SPAWN_SETPGROUP);
    posix_spawn_file_actions_init(&actions);
    r = posix_spawn_file_actions_addopen(&actions, STDIN_FILENO, "/dev/null", O_RDONLY, 0);
    if (r == 0)
        r = posix_spawn_file_actions_addclosefrom_np(&actions, STDERR_FILENO + 1);
    if (r == 0)
        r = posix_spawn(pid, argv[0], &actions, &attributes, argv, (char *const *)environment);
    posix_spawn_file_actions_destroy(&actions);
    posix_spawnattr_destroy(&attributes);
    return -r;
}

static void free_child(struct ecloud_child *child)
{
    for (char **word = child->argv; *word; word++)
        free(*word);
    free(child);
}

static struct ecloud_child *child_of(struct disk_job *job)
{
    return CONTAINER_OF(job, struct ecloud_child, job);
}

static void describe_end(const struct ecloud_child *child, char *text, size_t size)
{
    if (child->error)
        snprintf(text, size, "cannot run %s: %s", child->argv[0], strerror(-child->error));
    else if (WIFEXITED(child->status))
        snprintf(text, size, "exited with status %d", WEXITSTATUS(child->status));
    else if (child->is_overdue)
        snprintf(text, size, "ran past command_timeout and was killed");
    else
        snprintf(text, size, "was ended by signal %d", WTERMSIG(child->status));
}

static void on_over(struct disk_job *job)
{
    struct ecloud_child *child = child_of(job);
    struct ecloud_runner *runner = child->runner;
    char failure[512];

    describe_end(child, failure, sizeof failure);
    if (runner) {
        runner->child = NULL;
        runner->done(runner, child->error || child->status ? failure : NULL);
    }
    free_child(child);
}

/* A process that waits for the disk does not die until that answers. */
static void reap(struct disk_job *job)
{
    waitpid(child_of(job)->pid, &child_of(job)->status, 0);
}

static void end(struct ecloud_child *child)
{
    /* Its group's number cannot be taken by a stranger until it is reaped. */
    kill(-child->pid, SIGKILL);
    timer_stop(&child->limit);
    if (child->exited.loop) {
        watch_stop(&child->exited);
        close_fd(&child->exited.fd);
    }
    disk_submit(child->job.disk, &child->job, child->argv[0], reap, on_over);
}

static void on_exited(struct watch *watch, uint32_t events)
{
    end(CONTAINER_OF(watch, struct ecloud_child, exited));
}

static void on_limit(struct timer *timer)
{
    struct ecloud_child *child = CONTAINER_OF(timer, struct ecloud_child, limit);

    child->is_overdue = true;
    end(child);
}

/* It returns only when the program has been read from the disk. */
static void start(struct disk_job *job)
{
    child_of(job)->error = spawn(&child_of(job)->pid, child_of(job)->argv);
}

static int watch_exit(struct ecloud_child *child)
{
    AUTO_CLOSE int fd = pidfd_open(child->pid, 0);
    int r =
        fd < 0 ? -errno : watch_start(&child->exited, child->limit.loop, fd, EPOLLIN, on_exited);

    if (r == 0)
        take_fd(&fd);
    return r;
}

static void on_started(struct disk_job *job)
{
    struct ecloud_child *child = child_of(job);

    if (child->error) {
        on_over(job);
        return;
    }
    child->error = watch_exit(child);
    if (child->error || !child->runner)
        end(child);
    else
        timer_start(&child->limit, child->limit_ns);
}

/* With its own copy of the words, which a reload may free. */
static struct ecloud_child *new_child(struct text_list command, const char *argument)
{
    struct ecloud_child *child = calloc(1, sizeof *child + (command.count + 2) * sizeof(char *));

    for (size_t i = 0; child && i < command.count + (argument != NULL); i++) {
        child->argv[i] = strdup(i < command.count ? command.items[i] : argument);
        if (!child->argv[i])
            free_child(TAKE(child));
    }
    return child;
}

int ecloud_runner_start(struct ecloud_runner *runner, struct gateway *gateway,
                        struct text_list command, const char *argument, int64_t limit_ns,
                        ecloud_runner_handler *done)
{
    struct ecloud_child *child = new_child(command, argument);

    assert(!runner->child && command.count > 0);
    if (!child)
        return -ENOMEM;
    *runner = (struct ecloud_runner){ child, done };
    child->runner = runner;
    child->limit_ns = limit_ns;
    timer_init(&child->limit, gateway->loop, on_limit);
    disk_submit(gateway->disk, &child->job, child->argv[0], start, on_started);
    return 0;
}

void ecloud_runner_kill(struct ecloud_runner *runner)
{
    struct ecloud_child *child = TAKE(runner->child);

    if (!child)
        return;
    child->runner = NULL;
    if (child->exited.loop) /* or else its job is running, and will see to it */
        end(child);
}

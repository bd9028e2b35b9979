#include "runner.h"

#include <fcntl.h>
#include <signal.h>
#include <spawn.h>
#include <sys/pidfd.h>
#include <sys/wait.h>

/* Nothing of the daemon's own: with NOTIFY_SOCKET, a command could speak for it to systemd. */
static const char *const environment[] = { "PATH=/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin",
                                           "LANG=C.UTF-8", NULL };

/* The daemon blocks and ignores signals, which a child would inherit. */
static int spawn(pid_t *pid, const char *const *argv)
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
        r = posix_spawn(pid, argv[0], &actions, &attributes, (char *const *)argv,
                        (char *const *)environment);
    posix_spawn_file_actions_destroy(&actions);
    posix_spawnattr_destroy(&attributes);
    return -r;
}

/* Returns its wait status. */
static int reap(struct ecloud_runner *runner)
{
    int status = 0;

    /* Its group's number cannot be taken by a stranger until it is reaped. */
    kill(-runner->pid, SIGKILL);
    waitpid(runner->pid, &status, 0);
    runner->pid = 0;
    timer_stop(&runner->limit);
    if (runner->exited.loop) {
        watch_stop(&runner->exited);
        close_fd(&runner->exited.fd);
    }
    return status;
}

static void on_exited(struct watch *watch, uint32_t events)
{
    struct ecloud_runner *runner = CONTAINER_OF(watch, struct ecloud_runner, exited);
    bool overdue = !timer_is_running(&runner->limit);
    int status = reap(runner);
    char failure[64];

    if (WIFEXITED(status))
        snprintf(failure, sizeof failure, "exited with status %d", WEXITSTATUS(status));
    else if (overdue)
        snprintf(failure, sizeof failure, "ran past command_timeout and was killed");
    else
        snprintf(failure, sizeof failure, "was ended by signal %d", WTERMSIG(status));
    runner->done(runner, status == 0 ? NULL : failure);
}

static void on_limit(struct timer *timer)
{
    kill(-CONTAINER_OF(timer, struct ecloud_runner, limit)->pid, SIGKILL);
}

int ecloud_runner_start(struct ecloud_runner *runner, struct loop *loop, struct text_list command,
                        const char *argument, int64_t limit_ns, ecloud_runner_handler *done)
{
    AUTO_FREE const char **argv = calloc(command.count + 2, sizeof *argv);
    AUTO_CLOSE int fd = -1;
    pid_t pid = 0;
    int r;

    assert(!runner->pid);
    if (!argv)
        return -ENOMEM;
    memcpy(argv, command.items, command.count * sizeof *argv);
    argv[command.count] = argument;
    r = spawn(&pid, argv);
    if (r < 0)
        return r;
    *runner = (struct ecloud_runner){ .pid = pid, .done = done };
    fd = pidfd_open(pid, 0);
    r = fd < 0 ? -errno : watch_start(&runner->exited, loop, fd, EPOLLIN, on_exited);
    if (r < 0) {
        reap(runner);
        return r;
    }
    take_fd(&fd);
    timer_init(&runner->limit, loop, on_limit);
    timer_start(&runner->limit, limit_ns);
    return 0;
}

void ecloud_runner_kill(struct ecloud_runner *runner)
{
    if (runner->pid)
        reap(runner);
}

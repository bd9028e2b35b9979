#include "io/unix.h"

#include <fcntl.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/un.h>

/* A path that is too long for the address is reached through a descriptor of its folder. */
static int reach(int fd, const char *path, bool listening)
{
    struct sockaddr_un address = { .sun_family = AF_UNIX };
    const struct sockaddr *generic = (const struct sockaddr *)&address;
    const char *name = strrchr(path, '/');
    int size = snprintf(address.sun_path, sizeof address.sun_path, "%s", path);
    AUTO_CLOSE int folder = -1;

    if (size >= (int)sizeof address.sun_path && name) {
        AUTO_FREE char *folder_path = strndup(path, (size_t)(name - path) + 1);

        folder = folder_path ? open(folder_path, O_PATH | O_CLOEXEC) : -1;
        if (folder < 0)
            return -errno;
        size =
            snprintf(address.sun_path, sizeof address.sun_path, "/proc/self/fd/%d%s", folder, name);
    }
    if (size >= (int)sizeof address.sun_path)
        return -ENAMETOOLONG;
    if (listening ? bind(fd, generic, sizeof address) : connect(fd, generic, sizeof address))
        return -errno;
    return 0;
}

int unix_connect(const char *path, int timeout_s)
{
    AUTO_CLOSE int fd =
        socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC | (timeout_s ? 0 : SOCK_NONBLOCK), 0);
    struct timeval timeout = { .tv_sec = timeout_s };
    int r;

    if (fd < 0)
        return -errno;
    setsockopt(fd, SOL_SOCKET, SO_RCVTIMEO, &timeout, sizeof timeout);
    setsockopt(fd, SOL_SOCKET, SO_SNDTIMEO, &timeout, sizeof timeout);
    r = reach(fd, path, false);
    return r < 0 ? r : take_fd(&fd);
}

static bool is_abandoned(const char *path)
{
    AUTO_CLOSE int fd = unix_connect(path, 1); /* only a live listener can make this wait */
    struct stat file;

    return fd == -ECONNREFUSED && lstat(path, &file) == 0 && S_ISSOCK(file.st_mode);
}

static int listen_at(const char *path, mode_t mode)
{
    AUTO_CLOSE int fd = socket(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
    int r;

    if (fd < 0)
        return -errno;
    if (is_abandoned(path))
        unlink(path);
    r = reach(fd, path, true);
    if (r == 0 && (chmod(path, mode) < 0 || listen(fd, 16) < 0))
        r = -errno;
    return r < 0 ? r : take_fd(&fd);
}

int listener_start(struct listener *listener, struct loop *loop, const char *path, mode_t mode,
                   accept_handler *handler)
{
    AUTO_FREE char *copy = strdup(path);
    int fd = copy ? listen_at(path, mode) : -ENOMEM;

    if (fd < 0)
        return fd;
    *listener = (struct listener){ .handler = handler, .path = TAKE(copy) };
    listener_run(listener, loop, fd);
    return 0;
}

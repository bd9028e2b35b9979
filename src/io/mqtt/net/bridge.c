#include "bridge.h"

#include <fcntl.h>
#include <sys/socket.h>
#include <sys/un.h>

/*
 * The socket has a name only for a moment, in a folder of our own. After that it can be reached
 * only through /proc/self/fd, and kill -9 leaves nothing behind.
 */
static int bind_nameless(struct bridge *bridge, const char *parent)
{
    struct sockaddr_un address = { .sun_family = AF_UNIX };
    char folder[sizeof address.sun_path - sizeof "/s"];
    int r = 0;

    if (!parent ||
        snprintf(folder, sizeof folder, "%s/sensorgw-XXXXXX", parent) >= (int)sizeof folder)
        return -ENOENT;
    if (!mkdtemp(folder))
        return -errno;
    snprintf(address.sun_path, sizeof address.sun_path, "%s/s", folder);
    if (bind(bridge->listener, (struct sockaddr *)&address, sizeof address) == 0)
        bridge->node = open(address.sun_path, O_PATH | O_CLOEXEC);
    if (bridge->node < 0)
        r = -errno;
    unlink(address.sun_path);
    rmdir(folder);
    return r;
}

int bridge_open(struct bridge *bridge)
{
    /* Those in memory come first: the disk may be full or read-only. */
    const char *const parents[] = { getenv("RUNTIME_DIRECTORY"), "/dev/shm", getenv("TMPDIR"),
                                    "/tmp" };
    int r = -ENOENT;

    bridge->node = -1;
    bridge->listener = socket(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
    if (bridge->listener < 0)
        return -errno;
    for (size_t i = 0; i < ARRAY_SIZE(parents) && r < 0; i++)
        r = bind_nameless(bridge, parents[i]);
    return r == 0 && listen(bridge->listener, 8) < 0 ? -errno : r;
}

void bridge_close(struct bridge *bridge)
{
    close_fd(&bridge->listener);
    close_fd(&bridge->node);
}

static bool is_ours(int fd)
{
    struct ucred peer;

    return getsockopt(fd, SOL_SOCKET, SO_PEERCRED, &peer, &(socklen_t){ sizeof peer }) == 0 &&
           peer.pid == getpid();
}

int bridge_connect(const struct bridge *bridge, struct mosquitto *client, int keepalive_s,
                   const mosquitto_property *properties)
{
    AUTO_CLOSE int fd = -1;
    char path[32];
    int r;

    snprintf(path, sizeof path, "/proc/self/fd/%d", bridge->node);
    r = mosquitto_connect_bind_v5(client, path, 0, keepalive_s, NULL, properties);
    if (r != MOSQ_ERR_SUCCESS)
        return r == MOSQ_ERR_ERRNO ? -errno : -EINVAL;
    fcntl(mosquitto_socket(client), F_SETFL, O_NONBLOCK);
    fcntl(mosquitto_socket(client), F_SETFD, FD_CLOEXEC);
    /* Ours is the newest. Any before it is left from an accept that ran out of descriptors. */
    for (int next;
         (next = accept4(bridge->listener, NULL, NULL, SOCK_NONBLOCK | SOCK_CLOEXEC)) >= 0;) {
        close_fd(&fd);
        fd = next;
    }
    if (fd < 0)
        return -errno;
    return is_ours(fd) ? take_fd(&fd) : -EPERM;
}

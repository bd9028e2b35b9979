#include "io/listener.h"

/* Nothing tells us when a port, an address or a descriptor has come free. */
#define RETRY_PERIOD SEC

int tcp_listen(const union socket_address *local)
{
    bool is_v6 = local->any.sa_family == AF_INET6;
    AUTO_CLOSE int fd = socket(local->any.sa_family, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);

    if (fd < 0)
        return -errno;
    setsockopt(fd, SOL_SOCKET, SO_REUSEADDR, &(int){ 1 }, sizeof(int));
    if (is_v6)
        setsockopt(fd, IPPROTO_IPV6, IPV6_V6ONLY, &(int){ 0 }, sizeof(int));
    if (bind(fd, &local->any, sizeof *local) < 0 || listen(fd, SOMAXCONN) < 0)
        return -errno;
    return take_fd(&fd);
}

static void set_error(struct listener *listener, int error)
{
    bool is_news = error != listener->error;

    listener->error = error;
    if (error) {
        watch_stop(&listener->watch);
        timer_start_aligned(&listener->retry, RETRY_PERIOD);
    }
    if (is_news && listener->on_change)
        listener->on_change(listener);
}

static void on_connection(struct watch *watch, uint32_t events)
{
    struct listener *listener = CONTAINER_OF(watch, struct listener, watch);
    socklen_t size = sizeof listener->peer;
    int fd = accept4(watch->fd, &listener->peer.any, &size, SOCK_NONBLOCK | SOCK_CLOEXEC);

    if (fd >= 0)
        listener->handler(listener, fd);
    else if (errno == EMFILE || errno == ENFILE || errno == ENOBUFS || errno == ENOMEM)
        set_error(listener, -errno); /* the caller stays queued, and would keep the loop spinning */
}

static void resume(struct timer *retry)
{
    struct listener *listener = CONTAINER_OF(retry, struct listener, retry);
    int r = listener->fd >= 0 ? listener->fd : tcp_listen(&listener->local);

    if (r >= 0) {
        listener->fd = r;
        r = watch_start(&listener->watch, retry->loop, listener->fd, EPOLLIN, on_connection);
    }
    set_error(listener, r);
}

void listener_run(struct listener *listener, struct loop *loop, int fd)
{
    assert(listener->handler);
    listener->fd = fd;
    listener->error = -ENOTCONN; /* which no try ends in, so the first outcome is news */
    timer_init(&listener->retry, loop, resume);
    resume(&listener->retry);
}

void listener_stop(struct listener *listener)
{
    if (!listener->handler)
        return;
    timer_stop(&listener->retry);
    watch_stop(&listener->watch);
    close_fd(&listener->fd);
    if (listener->path)
        unlink(listener->path);
    free(listener->path);
    *listener = (struct listener){ 0 };
}

#include "kernel.h"

#include "files.h"
#include "threads.h"

#include <linux/sockios.h>
#include <netinet/in.h>
#include <poll.h>
#include <signal.h>
#include <stdarg.h>
#include <sys/epoll.h>
#include <sys/eventfd.h>
#include <sys/ioctl.h>
#include <sys/signalfd.h>
#include <sys/un.h>

#define SEND_BUFFER (128 * KIB)
#define TURN_TIME (20 * USEC) /* that the daemon takes for each turn of its loop */

/* Real descriptors stay below ours. They are files, and the MQTT library's private socket. */
enum { FIRST_FD = 256, FD_END = 512, CALLERS_MAX = 4, BUSY_TURNS = 40000 };

static struct kernel {
    uint64_t signals;
    struct wire *(*dial)(int port);
} * kernel;

/* These end with the daemon's process, so they are not in the world's memory. */
static struct descriptor {
    enum { FD_REAL, FD_SOCKET, FD_WIRE, FD_EVENT, FD_SIGNALS, FD_EPOLL } kind;
    struct wire *wire;
    bool is_raised;
    int port; /* on which it listens */
    struct wire *callers[CALLERS_MAX];
    size_t caller_count;
    struct epoll_event interest;
} descriptors[FD_END];
static int watched[FD_END], watched_count;

void kernel_open(void)
{
    kernel = NEW(struct kernel);
}

void kernel_set_network(struct wire *(*dial)(int port))
{
    kernel->dial = dial;
}

static int open_descriptor(struct descriptor descriptor)
{
    for (int fd = FIRST_FD; fd < FD_END; fd++)
        if (descriptors[fd].kind == FD_REAL) {
            descriptors[fd] = descriptor;
            return fd;
        }
    broken("isolation", "the daemon has %d descriptors open", FD_END - FIRST_FD);
    return fail_with(EMFILE);
}

static bool is_ours(int fd)
{
    return fd >= FIRST_FD && fd < FD_END;
}

int kernel_attach(struct wire *wire)
{
    wire->is_open = true;
    return open_descriptor((struct descriptor){ FD_WIRE, wire });
}

struct wire *kernel_wire(int fd)
{
    return is_ours(fd) ? descriptors[fd].wire : NULL;
}

static void close_wire(struct wire *wire)
{
    wire->is_open = false;
    if (wire->handlers->closed)
        wire->handlers->closed(wire);
    else
        bytes_free(&wire->incoming);
}

static void forget(int fd)
{
    struct descriptor descriptor = descriptors[fd];

    descriptors[fd] = (struct descriptor){ FD_REAL };
    if (descriptor.wire)
        close_wire(descriptor.wire);
    for (size_t i = 0; i < descriptor.caller_count; i++)
        close_wire(descriptor.callers[i]);
}

int close(int fd)
{
    if (fd >= 0 && fd < FD_END && (is_ours(fd) || descriptors[fd].port))
        forget(fd);
    if (is_ours(fd))
        return 0;
    files_forget(fd);
    return (int)syscall(SYS_close, fd);
}

/* Sockets */

int socket(int family, int type, int protocol)
{
    return family == AF_UNIX ? (int)syscall(SYS_socket, family, type, protocol)
                             : open_descriptor((struct descriptor){ FD_SOCKET });
}

static int port_of(const struct sockaddr *address)
{
    return ntohs(((const struct sockaddr_in *)address)->sin_port);
}

int connect(int fd, __CONST_SOCKADDR_ARG address, socklen_t size)
{
    if (!is_ours(fd))
        return (int)syscall(SYS_connect, fd, address.__sockaddr__, size);
    descriptors[fd] = (struct descriptor){ FD_WIRE, kernel->dial(port_of(address.__sockaddr__)) };
    descriptors[fd].wire->is_open = true;
    return fail_with(EINPROGRESS);
}

int bind(int fd, __CONST_SOCKADDR_ARG address, socklen_t size)
{
    if (is_ours(fd)) {
        descriptors[fd].port = port_of(address.__sockaddr__);
        return 0;
    }
    if (streq(address.__sockaddr_un__->sun_path, CONTROL_SOCKET))
        descriptors[fd].port = CONTROL_PORT;
    if (streq(address.__sockaddr_un__->sun_path, CONTROL_SOCKET ".history"))
        descriptors[fd].port = HISTORY_PORT;
    return (int)syscall(SYS_bind, fd, address.__sockaddr__, size);
}

int listen(int fd, int backlog)
{
    return is_ours(fd) ? 0 : (int)syscall(SYS_listen, fd, backlog);
}

bool kernel_call(int port, struct wire *wire)
{
    for (int i = 0; i < watched_count; i++) {
        struct descriptor *listener = &descriptors[watched[i]];

        if (listener->port == port && listener->caller_count < CALLERS_MAX) {
            listener->callers[listener->caller_count++] = wire;
            wire->is_open = true;
            return true;
        }
    }
    return false;
}

int accept4(int fd, __SOCKADDR_ARG address, socklen_t *size, int flags)
{
    struct descriptor *listener = &descriptors[fd];

    if (!listener->port)
        return (int)syscall(SYS_accept4, fd, address.__sockaddr__, size, flags);
    if (listener->caller_count == 0)
        return fail_with(EAGAIN);
    *address.__sockaddr_in__ = (struct sockaddr_in){ AF_INET, 0, { htonl(INADDR_LOOPBACK) } };
    return kernel_attach(listener->callers[--listener->caller_count]);
}

int setsockopt(int fd, int level, int name, const void *value, socklen_t size)
{
    return is_ours(fd) ? 0 : (int)syscall(SYS_setsockopt, fd, level, name, value, size);
}

int getsockopt(int fd, int level, int name, void *value, socklen_t *size)
{
    if (!is_ours(fd))
        return (int)syscall(SYS_getsockopt, fd, level, name, value, size);
    assert(name == SO_ERROR);
    *(int *)value = kernel_wire(fd)->error;
    return 0;
}

int ioctl(int fd, unsigned long request, ...)
{
    va_list arguments;
    int *argument;

    va_start(arguments, request);
    argument = va_arg(arguments, int *);
    va_end(arguments);
    if (!is_ours(fd))
        return (int)syscall(SYS_ioctl, fd, request, argument);
    if (request == SIOCOUTQ)
        *argument = kernel_wire(fd) ? (int)kernel_wire(fd)->unsent : 0;
    return 0;
}

ssize_t send(int fd, const void *data, size_t size, int flags)
{
    struct wire *wire = kernel_wire(fd);

    if (!wire)
        return syscall(SYS_sendto, fd, data, size, flags, NULL, 0);
    if (wire->error)
        return fail_with(wire->error);
    size = MIN(size, SEND_BUFFER - wire->unsent);
    if (size == 0)
        return fail_with(EAGAIN);
    wire->handlers->written(wire, data, size);
    return (ssize_t)size;
}

ssize_t recv(int fd, void *data, size_t size, int flags)
{
    struct wire *wire = kernel_wire(fd);

    if (!wire)
        return syscall(SYS_recvfrom, fd, data, size, flags, NULL, NULL);
    size = MIN(size, wire->incoming.size);
    if (size == 0)
        return wire->has_ended && !wire->error ? 0 : fail_with(wire->error ? wire->error : EAGAIN);
    memcpy(data, wire->incoming.data, size);
    bytes_drop(&wire->incoming, size);
    if (wire->handlers->read)
        wire->handlers->read(wire, size);
    return (ssize_t)size;
}

/* Events and signals */

int eventfd(unsigned count, int flags)
{
    return open_descriptor((struct descriptor){ FD_EVENT });
}

int eventfd_write(int fd, eventfd_t value)
{
    descriptors[fd].is_raised = true;
    return 0;
}

int signalfd(int fd, const sigset_t *signals, int flags)
{
    return open_descriptor((struct descriptor){ FD_SIGNALS });
}

void kernel_signal(int number)
{
    kernel->signals |= UINT64_C(1) << number;
}

ssize_t read(int fd, void *data, size_t size)
{
    struct signalfd_siginfo *info = data;

    if (!is_ours(fd))
        return syscall(SYS_read, fd, data, size);
    assert(descriptors[fd].kind == FD_SIGNALS && kernel->signals);
    *info = (struct signalfd_siginfo){ (uint32_t)__builtin_ctzll(kernel->signals) };
    kernel->signals &= kernel->signals - 1;
    return sizeof *info;
}

uint32_t arc4random(void)
{
    return (uint32_t)between(0, UINT32_MAX);
}

/* Sleep */

static void close_all(void)
{
    for (int fd = 0; fd < FD_END; fd++)
        forget(fd);
}

void kernel_begin_life(void)
{
    kernel->signals = 0;
    atexit(close_all);
}

static void step(int64_t limit_ns)
{
    world_step(MIN(limit_ns, threads_due()));
    if (kernel->signals >> SIGKILL & 1 || world_has_ended()) {
        close_all();
        _exit(EXIT_SUCCESS);
    }
    threads_run();
}

void kernel_sleep(int64_t until_ns)
{
    do
        step(until_ns);
    while (now() < until_ns);
}

int pthread_join(pthread_t thread, void **result)
{
    while (!threads_reap(thread))
        step(NEVER);
    return 0;
}

static uint32_t readiness(const struct descriptor *descriptor)
{
    const struct wire *wire = descriptor->wire;

    if (descriptor->kind == FD_SIGNALS)
        return kernel->signals ? EPOLLIN : 0;
    if (!wire)
        return descriptor->is_raised || descriptor->caller_count > 0 ? EPOLLIN : 0;
    if (wire->error)
        return EPOLLIN | EPOLLOUT | EPOLLRDHUP | EPOLLHUP | EPOLLERR;
    return (wire->incoming.size > 0 ? EPOLLIN : 0) | (wire->has_ended ? EPOLLIN | EPOLLRDHUP : 0) |
           (!wire->is_connecting && wire->unsent < SEND_BUFFER * 2 / 3 ? EPOLLOUT : 0);
}

/* glibc 2.36 declares that poll only writes to its array. */
#pragma GCC diagnostic ignored "-Wmaybe-uninitialized"
int poll(struct pollfd *fds, nfds_t count, int timeout_ms)
{
    assert(count == 1 && timeout_ms == 0 && is_ours(fds->fd));
    fds->revents = (short)(readiness(&descriptors[fds->fd]) & (uint32_t)fds->events);
    return fds->revents != 0;
}

int epoll_create1(int flags)
{
    return open_descriptor((struct descriptor){ FD_EPOLL });
}

int epoll_ctl(int epoll_fd, int operation, int fd, struct epoll_event *event)
{
    assert(fd < FD_END);
    if (operation == EPOLL_CTL_ADD)
        watched[watched_count++] = fd;
    if (operation != EPOLL_CTL_DEL) {
        descriptors[fd].interest = *event;
        return 0;
    }
    for (int i = 0; i < watched_count; i++)
        if (watched[i] == fd)
            watched[i] = watched[--watched_count];
    return 0;
}

static int collect(struct epoll_event *events, int most)
{
    int count = 0;

    for (int i = 0; i < watched_count && count < most; i++) {
        const struct descriptor *descriptor = &descriptors[watched[i]];
        struct epoll_event event = descriptor->interest;

        event.events = readiness(descriptor) & (event.events | EPOLLHUP | EPOLLERR);
        if (event.events)
            events[count++] = event;
    }
    return count;
}

static void count_turn(void)
{
    static int64_t second, turns;

    turns = now() / SEC == second ? turns + 1 : 0;
    second = now() / SEC;
    if (turns > BUSY_TURNS)
        broken("isolation", "the loop spins without sleeping");
}

int epoll_wait(int epoll_fd, struct epoll_event *events, int most, int timeout_ms)
{
    int64_t limit_ns = timeout_ms < 0 ? NEVER : now() + timeout_ms * MSEC;
    int count;

    count_turn();
    kernel_sleep(now() + TURN_TIME);
    while ((count = collect(events, most)) == 0 && now() < limit_ns)
        step(limit_ns);
    return count;
}

#include "dial.h"

#include "io/job.h"

#include <netdb.h>
#include <netinet/tcp.h>
#include <sys/socket.h>

#define CONNECT_TIMEOUT (5 * SEC) /* for each address */

/* It has copies of all that its job reads, since a look-up cannot be called back. */
struct dial {
    struct loop *loop;
    dial_handler *handler; /* NULL once cancelled */
    void *context;
    struct broker_address address;
    struct tls_files files;

    struct job job;
    struct addrinfo *addresses, *next;
    SSL *tls;
    char reason[REASON_SIZE];

    int fd;
    struct watch watch;
    struct timer timer;
};

static void hang_up(struct dial *dial)
{
    timer_stop(&dial->timer);
    watch_stop(&dial->watch);
    close_fd(&dial->fd);
}

void dial_cancel(struct dial *dial)
{
    if (!dial)
        return;
    dial->handler = NULL;
    /* Setting up TLS is brief, and must not be going on while OpenSSL is torn down at exit. */
    if (job_is_running(&dial->job) && dial->fd >= 0)
        job_wait(&dial->job);
    if (job_is_running(&dial->job))
        return;
    hang_up(dial);
    if (dial->addresses)
        freeaddrinfo(dial->addresses);
    if (dial->tls)
        SSL_free(dial->tls);
    free(dial->files.ca);
    free(dial->files.cert);
    free(dial->files.key);
    free(dial);
}

static void finish(struct dial *dial)
{
    dial->handler(dial->context, take_fd(&dial->fd), TAKE(dial->tls), dial->reason);
    dial_cancel(dial);
}

static void note_failure(struct dial *dial, int error)
{
    snprintf(dial->reason, sizeof dial->reason, "cannot connect: %s; %s", strerror(error),
             error == ECONNREFUSED ? "check that the broker runs and listens on that port"
                                   : "check the network and the url");
    hang_up(dial);
}

static void on_socket(struct watch *watch, uint32_t events);

static int connect_to(struct dial *dial, const struct addrinfo *address)
{
    dial->fd = socket(address->ai_family, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
    if (dial->fd < 0)
        return -errno;
    setsockopt(dial->fd, IPPROTO_TCP, TCP_NODELAY, &(int){ 1 }, sizeof(int));
    if (connect(dial->fd, address->ai_addr, address->ai_addrlen) < 0 && errno != EINPROGRESS)
        return -errno;
    timer_start(&dial->timer, CONNECT_TIMEOUT);
    return watch_start(&dial->watch, dial->loop, dial->fd, EPOLLOUT, on_socket);
}

static void try_next(struct dial *dial)
{
    while (dial->next) {
        int r = connect_to(dial, dial->next);

        dial->next = dial->next->ai_next;
        if (r == 0)
            return;
        note_failure(dial, -r);
    }
    finish(dial);
}

static void make_tls(struct job *job)
{
    struct dial *dial = CONTAINER_OF(job, struct dial, job);

    dial->tls = tls_new(dial->address.host, &dial->files, dial->reason);
}

static void on_tls_made(struct job *job)
{
    struct dial *dial = CONTAINER_OF(job, struct dial, job);

    if (!dial->tls)
        hang_up(dial);
    finish(dial);
}

/* Setting up TLS costs milliseconds, so it waits until there is someone to talk to. */
static void on_connected(struct dial *dial)
{
    int r;

    timer_stop(&dial->timer);
    watch_stop(&dial->watch);
    if (dial->address.tls) {
        r = job_start(&dial->job, dial->loop, make_tls, on_tls_made);
        if (r == 0)
            return;
        note_failure(dial, -r);
    }
    finish(dial);
}

static void on_socket(struct watch *watch, uint32_t events)
{
    struct dial *dial = CONTAINER_OF(watch, struct dial, watch);
    int error = 0;

    getsockopt(dial->fd, SOL_SOCKET, SO_ERROR, &error, &(socklen_t){ sizeof error });
    if (error == 0) {
        on_connected(dial);
        return;
    }
    note_failure(dial, error);
    try_next(dial);
}

static void on_timer(struct timer *timer)
{
    struct dial *dial = CONTAINER_OF(timer, struct dial, timer);

    if (dial->fd >= 0)
        note_failure(dial, ETIMEDOUT);
    try_next(dial);
}

static int resolve(struct dial *dial, int flags)
{
    struct addrinfo hints = { .ai_socktype = SOCK_STREAM, .ai_flags = AI_NUMERICSERV | flags };
    char port[12];
    int r;

    snprintf(port, sizeof port, "%d", dial->address.port);
    r = getaddrinfo(dial->address.host, port, &hints, &dial->addresses);
    dial->next = r == 0 ? dial->addresses : NULL;
    return r;
}

static void look_up(struct job *job)
{
    struct dial *dial = CONTAINER_OF(job, struct dial, job);
    int r = resolve(dial, 0);

    if (r != 0)
        snprintf(dial->reason, sizeof dial->reason,
                 "cannot resolve its name: %s; check the url and this machine's DNS",
                 gai_strerror(r));
}

static void on_looked_up(struct job *job)
{
    struct dial *dial = CONTAINER_OF(job, struct dial, job);

    if (dial->handler)
        try_next(dial);
    else
        dial_cancel(dial);
}

static bool copy_path(char **copy, const char *path)
{
    return !path || (*copy = strdup(path));
}

int dial_start(struct dial **result, struct loop *loop, const struct broker_settings *broker,
               dial_handler *handler, void *context)
{
    struct dial *dial = malloc(sizeof *dial);
    int r = 0;

    if (!dial)
        return -ENOMEM;
    *dial = (struct dial){
        .loop = loop,
        .handler = handler,
        .context = context,
        .address = broker->address,
        .fd = -1,
    };
    timer_init(&dial->timer, loop, on_timer);
    if (!copy_path(&dial->files.ca, broker->ca_file) ||
        !copy_path(&dial->files.cert, broker->cert_file) ||
        !copy_path(&dial->files.key, broker->key_file))
        r = -ENOMEM;
    else if (resolve(dial, AI_NUMERICHOST) == 0)
        timer_start_soon(&dial->timer); /* nothing here can block, so it needs no job */
    else
        r = job_start(&dial->job, loop, look_up, on_looked_up);
    if (r < 0)
        dial_cancel(dial);
    else
        *result = dial;
    return r;
}

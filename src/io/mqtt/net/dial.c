#include "dial.h"

#include "io/job.h"
#include "password.h"

#include <netdb.h>
#include <netinet/tcp.h>
#include <sys/socket.h>

/* For each address. It covers two lost SYNs on the longest round trip. */
#define CONNECT_TIMEOUT (5 * SEC)

/* It has copies of all that its job reads, since a job cannot be called back. */
struct dial {
    struct loop *loop;
    dial_handler *handler; /* NULL once cancelled */
    void *context;
    struct broker_settings *broker;

    struct job job;
    struct addrinfo *addresses;
    unsigned address_count, first_address, tried;
    SSL *tls;
    char *password;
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
    hang_up(dial);
    if (job_is_running(&dial->job))
        return;
    if (dial->addresses)
        freeaddrinfo(dial->addresses);
    if (dial->tls)
        SSL_free(dial->tls);
    free(dial->password);
    free(dial->broker);
    free(dial);
}

static void finish(struct dial *dial)
{
    struct dialled dialled = {
        .fd = take_fd(&dial->fd),
        .tls = TAKE(dial->tls),
        .password = dial->password ? dial->password : dial->broker->password,
        .reason = dial->reason,
        .address = dial->first_address + dial->tried - 1,
    };

    dial->handler(dial->context, &dialled);
    dial_cancel(dial);
}

static bool has_proxy(const struct dial *dial)
{
    return dial->broker->proxy_address.port != 0;
}

static void note_failure(struct dial *dial, int error)
{
    const char *remedy = has_proxy(dial) ? "check the network and proxy"
                         : error == ECONNREFUSED
                             ? "check that the broker runs and listens on that port"
                             : "check the network and the url";

    snprintf(dial->reason, sizeof dial->reason, "cannot connect%s: %s; %s",
             has_proxy(dial) ? " to the proxy" : "", strerror(error), reason_remedy(error, remedy));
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

static const struct addrinfo *address_at(const struct dial *dial, unsigned index)
{
    const struct addrinfo *address = dial->addresses;

    for (index %= dial->address_count; index > 0; index--)
        address = address->ai_next;
    return address;
}

static void try_next(struct dial *dial)
{
    while (dial->tried < dial->address_count) {
        int r = connect_to(dial, address_at(dial, dial->first_address + dial->tried++));

        if (r == 0)
            return;
        note_failure(dial, -r);
    }
    finish(dial);
}

static void read_credentials(struct job *job)
{
    struct dial *dial = CONTAINER_OF(job, struct dial, job);
    const char *path = dial->broker->password_file;
    int r = path ? password_read(path, &dial->password) : 0;

    dial->reason[0] = '\0';
    if (r < 0)
        snprintf(dial->reason, sizeof dial->reason, "cannot read password_file %s: %s; %s", path,
                 strerrordesc_np(-r),
                 reason_remedy(-r, "the service's user must be able to read it"));
    else if (dial->broker->address.tls)
        dial->tls = tls_new(dial->broker, dial->reason);
}

static void on_credentials_read(struct job *job)
{
    struct dial *dial = CONTAINER_OF(job, struct dial, job);

    if (dial->reason[0])
        hang_up(dial);
    if (dial->handler)
        finish(dial);
    else
        dial_cancel(dial);
}

/* Setting up TLS costs milliseconds, so it waits until there is someone to talk to. */
static void on_connected(struct dial *dial)
{
    int r;

    timer_stop(&dial->timer);
    watch_stop(&dial->watch);
    if (dial->broker->address.tls || dial->broker->password_file) {
        r = job_start(&dial->job, dial->loop, read_credentials, on_credentials_read);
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
    const struct broker_settings *broker = dial->broker;
    struct addrinfo hints = { .ai_socktype = SOCK_STREAM, .ai_flags = AI_NUMERICSERV | flags };
    char port[12];
    int r;

    snprintf(port, sizeof port, "%d",
             has_proxy(dial) ? broker->proxy_address.port : broker->address.port);
    r = getaddrinfo(has_proxy(dial) ? broker->proxy_address.host : broker->address.host, port,
                    &hints, &dial->addresses);
    for (const struct addrinfo *one = r == 0 ? dial->addresses : NULL; one; one = one->ai_next)
        dial->address_count++;
    return r;
}

static void look_up(struct job *job)
{
    struct dial *dial = CONTAINER_OF(job, struct dial, job);
    int r = resolve(dial, 0);
    AUTO_CLOSE int spare = -1;

    if (r == 0)
        return;
    /* Without a descriptor to ask with, the resolver says only that the name is unknown. */
    spare = socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0);
    snprintf(dial->reason, sizeof dial->reason, "cannot resolve %s name: %s; %s",
             has_proxy(dial) ? "the proxy's" : "its", gai_strerror(r),
             reason_remedy(spare < 0 ? errno : 0, "check the name and this machine's DNS"));
}

static void on_looked_up(struct job *job)
{
    struct dial *dial = CONTAINER_OF(job, struct dial, job);

    if (dial->handler)
        try_next(dial);
    else
        dial_cancel(dial);
}

int dial_start(struct dial **result, struct loop *loop, const struct broker_settings *broker,
               unsigned first_address, dial_handler *handler, void *context)
{
    struct dial *dial = malloc(sizeof *dial);
    int r = 0;

    if (!dial)
        return -ENOMEM;
    *dial = (struct dial){
        .loop = loop,
        .handler = handler,
        .context = context,
        .broker = broker_copy(broker),
        .first_address = first_address,
        .fd = -1,
    };
    timer_init(&dial->timer, loop, on_timer);
    if (!dial->broker)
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

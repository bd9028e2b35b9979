#include "daemon/services.h"

#include <sys/signalfd.h>

int gateway_open(struct gateway *gateway, uint64_t identity, uint64_t spool_bytes)
{
    int r = loop_new(&gateway->loop);

    if (r == 0 && !(gateway->hub = hub_new()))
        r = -ENOMEM;
    if (r == 0 && !(gateway->disk = disk_new(gateway->loop)))
        r = -ENOMEM;
    if (r == 0)
        r = store_open(&gateway->store, gateway->loop, gateway->state_dir);
    if (r == 0)
        r = spool_open(&gateway->spool, gateway->loop, gateway->state_dir, spool_bytes);
    if (r < 0)
        return log_errno(r, NULL, "cannot start");
    r = mqtt_new(&gateway->mqtt, gateway->loop, identity);
    if (r < 0)
        return log_errno(r, NULL, "cannot make a private socket in /dev/shm or /tmp");
    spool_keep_clock(gateway->spool, gateway->store);
    spool_take_receipts(gateway->spool, gateway->mqtt);
    store_follow_data(gateway->store, spool_is_safe, gateway->spool);
    return 0;
}

void gateway_close(struct gateway *gateway)
{
    while (gateway->mqtt && mqtt_is_closing(gateway->mqtt) && loop_step(gateway->loop) == 0)
        ;
    mqtt_free(TAKE(gateway->mqtt));
    spool_close(TAKE(gateway->spool));
    if (gateway->store)
        store_follow_data(gateway->store, NULL, NULL);
    disk_free(gateway->disk); /* a job that ends in here may submit another */
    gateway->disk = NULL;
    store_close(TAKE(gateway->store));
    hub_free(TAKE(gateway->hub));
    loop_free(TAKE(gateway->loop));
}

sigset_t signals_block(void)
{
    sigset_t signals;

    /* A peer that hangs up, or a file that reaches its size limit, is an error and no more. */
    signal(SIGPIPE, SIG_IGN);
    signal(SIGXFSZ, SIG_IGN);
    sigemptyset(&signals);
    sigaddset(&signals, SIGINT);
    sigaddset(&signals, SIGTERM);
    sigaddset(&signals, SIGHUP);
    sigprocmask(SIG_BLOCK, &signals, NULL);
    return signals;
}

int signals_start(struct watch *watch, struct loop *loop, watch_handler *handler)
{
    sigset_t signals = signals_block();
    AUTO_CLOSE int fd = signalfd(-1, &signals, SFD_NONBLOCK | SFD_CLOEXEC);
    int r = fd < 0 ? -errno : watch_start(watch, loop, fd, EPOLLIN, handler);

    if (r < 0)
        return log_errno(r, NULL, "cannot watch for signals");
    take_fd(&fd);
    return 0;
}

int signals_take(struct watch *watch)
{
    struct signalfd_siginfo info;

    return read(watch->fd, &info, sizeof info) == sizeof info ? (int)info.ssi_signo : 0;
}

void signals_stop(struct watch *watch)
{
    if (!watch->loop)
        return;
    watch_stop(watch);
    close_fd(&watch->fd);
}

#include "io/loop.h"

#include <limits.h>
#include <time.h>

/* NTP slews both clocks alike, so only a step parts them. A smaller one is within our accuracy. */
#define CLOCK_STEP_MIN (100 * MSEC)

TAILQ_HEAD(timer_queue, timer);

struct loop {
    int epoll_fd;
    struct instant now;
    void (*on_clock_step)(void *context, int64_t step_ns);
    void *clock_context;
    uint64_t clock_steps;
    struct timer_queue waiting; /* by deadline */
    struct timer_queue soon;
    struct timer_queue due;
    struct epoll_event events[64];
    int event_count;
};

static int64_t read_clock(clockid_t clock)
{
    struct timespec time;

    clock_gettime(clock, &time);
    return time.tv_sec * SEC + time.tv_nsec;
}

static void read_clocks(struct loop *loop)
{
    int64_t after_ns = read_clock(CLOCK_MONOTONIC);

    /* Being preempted between the two readings would look like a clock step. */
    for (int attempt = 0; attempt < 3; attempt++) {
        loop->now = (struct instant){ after_ns, read_clock(CLOCK_REALTIME) };
        after_ns = read_clock(CLOCK_MONOTONIC);
        if (after_ns - loop->now.mono_ns < 100 * USEC)
            break;
    }
}

static void follow_clocks(struct loop *loop)
{
    struct instant before = loop->now;
    int64_t step_ns;

    read_clocks(loop);
    step_ns = (loop->now.utc_ns - before.utc_ns) - (loop->now.mono_ns - before.mono_ns);
    if (llabs(step_ns) < CLOCK_STEP_MIN)
        return;
    loop->clock_steps++;
    if (loop->on_clock_step)
        loop->on_clock_step(loop->clock_context, step_ns);
}

void loop_on_clock_step(struct loop *loop, void (*handler)(void *context, int64_t step_ns),
                        void *context)
{
    loop->on_clock_step = handler;
    loop->clock_context = context;
}

uint64_t loop_clock_steps(const struct loop *loop)
{
    return loop->clock_steps;
}

int loop_new(struct loop **result)
{
    AUTO_FREE struct loop *loop = calloc(1, sizeof *loop);

    if (!loop)
        return -ENOMEM;
    loop->epoll_fd = epoll_create1(EPOLL_CLOEXEC);
    if (loop->epoll_fd < 0)
        return -errno;
    TAILQ_INIT(&loop->waiting);
    TAILQ_INIT(&loop->soon);
    TAILQ_INIT(&loop->due);
    read_clocks(loop);
    *result = TAKE(loop);
    return 0;
}

void loop_free(struct loop *loop)
{
    if (loop)
        close_fd(&loop->epoll_fd);
    free(loop);
}

struct instant loop_instant(const struct loop *loop)
{
    return loop->now;
}

int64_t loop_now(const struct loop *loop)
{
    return loop->now.mono_ns;
}

int watch_start(struct watch *watch, struct loop *loop, int fd, uint32_t events,
                watch_handler *handler)
{
    struct epoll_event event = { .events = events, .data.ptr = watch };

    assert(!watch->loop);
    if (epoll_ctl(loop->epoll_fd, EPOLL_CTL_ADD, fd, &event) < 0)
        return -errno;
    *watch = (struct watch){ .loop = loop, .handler = handler, .fd = fd, .events = events };
    return 0;
}

void watch_change(struct watch *watch, uint32_t events)
{
    struct epoll_event event = { .events = events, .data.ptr = watch };

    if (watch->loop && watch->events != events &&
        epoll_ctl(watch->loop->epoll_fd, EPOLL_CTL_MOD, watch->fd, &event) == 0)
        watch->events = events;
}

void watch_stop(struct watch *watch)
{
    struct loop *loop = TAKE(watch->loop);

    if (!loop)
        return;
    epoll_ctl(loop->epoll_fd, EPOLL_CTL_DEL, watch->fd, NULL);
    for (int i = 0; i < loop->event_count; i++)
        if (loop->events[i].data.ptr == watch)
            loop->events[i].data.ptr = NULL;
}

void timer_init(struct timer *timer, struct loop *loop, timer_handler *handler)
{
    *timer = (struct timer){ .loop = loop, .handler = handler };
}

void timer_stop(struct timer *timer)
{
    if (timer->queue)
        TAILQ_REMOVE(timer->queue, timer, entry);
    timer->queue = NULL;
}

static void timer_append(struct timer *timer, struct timer_queue *queue)
{
    timer_stop(timer);
    timer->queue = queue;
    TAILQ_INSERT_TAIL(queue, timer, entry);
}

void timer_start_at(struct timer *timer, int64_t deadline_ns)
{
    struct timer_queue *waiting = &timer->loop->waiting;
    struct timer *later;

    timer_stop(timer);
    timer->deadline_ns = deadline_ns;
    timer->queue = waiting;
    /* Timers that are started often are short, so their place is near the front. */
    TAILQ_FOREACH (later, waiting, entry)
        if (later->deadline_ns >= deadline_ns) {
            TAILQ_INSERT_BEFORE(later, timer, entry);
            return;
        }
    TAILQ_INSERT_TAIL(waiting, timer, entry);
}

void timer_start(struct timer *timer, int64_t delay_ns)
{
    timer_start_at(timer, loop_now(timer->loop) + delay_ns);
}

void timer_start_aligned(struct timer *timer, int64_t period_ns)
{
    assert(period_ns > 0);
    timer_start_at(timer, (loop_now(timer->loop) / period_ns + 1) * period_ns);
}

void timer_start_soon(struct timer *timer)
{
    timer->deadline_ns = loop_now(timer->loop);
    if (timer->queue != &timer->loop->soon)
        timer_append(timer, &timer->loop->soon);
}

/* Timers that a handler starts wait for the next round, so that none can starve the watches. */
static void run_timers(struct loop *loop, struct timer_queue *queue)
{
    struct timer *timer;

    while ((timer = TAILQ_FIRST(queue)) && timer->deadline_ns <= loop->now.mono_ns)
        timer_append(timer, &loop->due);
    while ((timer = TAILQ_FIRST(&loop->due))) {
        timer_stop(timer);
        timer->handler(timer);
    }
}

static int timeout_ms(const struct loop *loop)
{
    const struct timer *next = TAILQ_FIRST(&loop->waiting);
    int64_t wait_ms;

    if (!TAILQ_EMPTY(&loop->soon))
        return 0;
    if (!next)
        return -1;
    wait_ms = (next->deadline_ns - read_clock(CLOCK_MONOTONIC) + MSEC - 1) / MSEC;
    return (int)CLAMP(wait_ms, 0, INT_MAX);
}

int loop_step(struct loop *loop)
{
    int count =
        epoll_wait(loop->epoll_fd, loop->events, ARRAY_SIZE(loop->events), timeout_ms(loop));

    if (count < 0 && errno != EINTR)
        return -errno;
    follow_clocks(loop);
    loop->event_count = count;
    for (int i = 0; i < count; i++) {
        struct watch *watch = loop->events[i].data.ptr;

        if (watch)
            watch->handler(watch, loop->events[i].events);
    }
    loop->event_count = 0;
    run_timers(loop, &loop->waiting);
    run_timers(loop, &loop->soon);
    return 0;
}

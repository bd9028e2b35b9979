/*
 * The event loop. Watches and timers are embedded in their owners, which a handler finds with
 * CONTAINER_OF. Any handler may stop and free any watch or timer, its own too. A zeroed watch or
 * timer is a stopped one.
 */
#pragma once

#include "base.h"

#include <sys/epoll.h>

struct loop;

int loop_new(struct loop **loop);
void loop_free(struct loop *loop);

/* Sleep until something is due, then run its handlers. Returns 0 or a negative errno. */
int loop_step(struct loop *loop);

/* The clocks as they were read when the loop last woke. */
struct instant loop_instant(const struct loop *loop);
int64_t loop_now(const struct loop *loop); /* monotonic */

/*
 * Have `handler` told when UTC has been set, before anything else runs at the new time. `step_ns`
 * is positive forward. There is one handler, or NULL.
 */
void loop_on_clock_step(struct loop *loop, void (*handler)(void *context, int64_t step_ns),
                        void *context);
/* How often it has been set, for whoever keeps something that was learned from UTC. */
uint64_t loop_clock_steps(const struct loop *loop);

struct watch;
typedef void watch_handler(struct watch *watch, uint32_t events);

struct watch {
    struct loop *loop; /* NULL while stopped */
    watch_handler *handler;
    int fd;
    uint32_t events;
};

/* Level-triggered. EPOLLHUP and EPOLLERR are reported even with no `events`. */
int watch_start(struct watch *watch, struct loop *loop, int fd, uint32_t events,
                watch_handler *handler);
/* Costs nothing if `events` is unchanged. */
void watch_change(struct watch *watch, uint32_t events);
/* Call it before closing the descriptor, which stays the caller's. */
void watch_stop(struct watch *watch);

struct timer;
typedef void timer_handler(struct timer *timer);

/* Fires once, on the monotonic clock, within about a millisecond after its deadline. */
struct timer {
    struct loop *loop;
    timer_handler *handler;
    int64_t deadline_ns;
    struct timer_queue *queue; /* NULL while stopped */
    TAILQ_ENTRY(timer) entry;
};

void timer_init(struct timer *timer, struct loop *loop, timer_handler *handler);

/* Each of these replaces any earlier deadline. */
void timer_start(struct timer *timer, int64_t delay_ns);
void timer_start_at(struct timer *timer, int64_t deadline_ns);
/* At the next multiple of the period. Periodic work that uses this shares its wake-ups. */
void timer_start_aligned(struct timer *timer, int64_t period_ns);
/* After the handlers that are due now, and before the loop sleeps. */
void timer_start_soon(struct timer *timer);

void timer_stop(struct timer *timer);

static inline bool timer_is_running(const struct timer *timer)
{
    return timer->queue != NULL;
}

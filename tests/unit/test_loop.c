#include "io/loop.h"
#include "support.h"

#include <sys/eventfd.h>

struct probe {
    struct timer timer;
    struct watch watch;
    struct probe *victim;
    char letter;
};

static char fired[8];

static void note(struct probe *probe)
{
    fired[strlen(fired)] = probe->letter;
    if (probe->victim) {
        timer_stop(&probe->victim->timer);
        watch_stop(&probe->victim->watch);
    }
}

static void on_timer(struct timer *timer)
{
    note(CONTAINER_OF(timer, struct probe, timer));
}

static void on_watch(struct watch *watch, uint32_t events)
{
    note(CONTAINER_OF(watch, struct probe, watch));
}

static int set_up(void **state)
{
    memset(fired, 0, sizeof fired);
    return loop_new((struct loop **)state);
}

static int tear_down(void **state)
{
    loop_free(*state);
    return 0;
}

static void timers_fire_by_deadline_unless_stopped(void **state)
{
    struct probe c = { .letter = 'c' }, b = { .letter = 'b' }, soon = { .letter = 's' };
    struct probe a = { .letter = 'a', .victim = &b };
    struct probe *probes[] = { &soon, &c, &a, &b };

    for (size_t i = 0; i < ARRAY_SIZE(probes); i++)
        timer_init(&probes[i]->timer, *state, on_timer);
    timer_start_soon(&soon.timer);
    timer_start(&c.timer, -1);
    timer_start(&a.timer, -3);
    timer_start(&b.timer, -2);
    assert_int_equal(loop_step(*state), 0);
    assert_string_equal(fired, "acs");
}

static void a_stopped_watch_gets_no_event_that_was_already_read(void **state)
{
    AUTO_CLOSE int first = eventfd(1, 0);
    AUTO_CLOSE int second = eventfd(1, 0);
    struct probe a = { .letter = 'x' }, b = { .letter = 'x', .victim = &a };

    a.victim = &b;
    assert_int_equal(watch_start(&a.watch, *state, first, EPOLLIN, on_watch), 0);
    assert_int_equal(watch_start(&b.watch, *state, second, EPOLLIN, on_watch), 0);
    assert_int_equal(loop_step(*state), 0);
    assert_string_equal(fired, "x");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test_setup_teardown(timers_fire_by_deadline_unless_stopped, set_up, tear_down),
        cmocka_unit_test_setup_teardown(a_stopped_watch_gets_no_event_that_was_already_read, set_up,
                                        tear_down),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}

/* The window and the pace, each on a simulated path for minutes of simulated time. */
#include "io/mqtt/flow/pace.h"
#include "io/mqtt/flow/window.h"
#include "support.h"

#define START (1000 * SEC)
#define TICK MSEC

enum { RING = 8192 };

/* A queue in front of a wire, with a backlog that never ends and a present value each second. */
struct path {
    double bytes_per_s;
    int64_t trip_ns;
    size_t message_size;

    struct window window;
    int64_t now_ns, busy_until_ns;
    struct {
        struct window_slot slot;
        int64_t answer_ns;
    } flights[RING];
    size_t first, end;
    int64_t present_due_ns, worst_wait_ns;
    double carried;
};

static void send_one(struct path *path, enum lane lane, size_t size)
{
    __auto_type flight = &path->flights[path->end++ % RING];

    assert_true(path->end - path->first <= RING);
    path->busy_until_ns =
        MAX(path->busy_until_ns, path->now_ns) + seconds_to_ns((double)size / path->bytes_per_s);
    flight->slot = window_enter(&path->window, lane, size, path->now_ns);
    flight->answer_ns = path->busy_until_ns + path->trip_ns;
}

static void step_path(struct path *path)
{
    for (; path->first < path->end; path->first++) {
        __auto_type flight = &path->flights[path->first % RING];

        if (flight->answer_ns > path->now_ns)
            break;
        path->carried += (double)flight->slot.size;
        window_acknowledged(&path->window, &flight->slot, path->now_ns);
    }
    if (path->now_ns >= path->present_due_ns && window_has_room(&path->window, LANE_PRESENT)) {
        send_one(path, LANE_PRESENT, 200);
        path->worst_wait_ns = MAX(path->worst_wait_ns, path->busy_until_ns - path->present_due_ns);
        path->present_due_ns += SEC;
    }
    while (window_has_room(&path->window, LANE_BACKLOG))
        send_one(path, LANE_BACKLOG,
                 CLAMP(window_message_size(&path->window), 200, path->message_size));
    path->now_ns += TICK;
}

/* Returns the share of the wire that was used. */
static double run_path(struct path *path, int seconds)
{
    if (!path->now_ns) {
        path->now_ns = path->present_due_ns = START;
        window_connected(&path->window, path->trip_ns, START);
    }
    path->carried = 0;
    path->worst_wait_ns = 0;
    for (int64_t end_ns = path->now_ns + seconds * SEC; path->now_ns < end_ns;)
        step_path(path);
    return path->carried / seconds / path->bytes_per_s;
}

static void a_backlog_fills_the_path_and_lets_the_present_pass(void **state)
{
    static const double rates[] = { 8e3, 32e3, 125e3, 400e3 };
    static const int trips_ms[] = { 2, 100, 600, 1000, 1500 };
    static const size_t sizes[] = { 300, 2400, 32768 };

    for (size_t i = 0; i < ARRAY_SIZE(rates) * ARRAY_SIZE(trips_ms) * ARRAY_SIZE(sizes); i++) {
        AUTO_FREE struct path *path = calloc(1, sizeof *path);
        double used;

        assert_non_null(path);
        path->bytes_per_s = rates[i % 4];
        path->trip_ns = trips_ms[i / 4 % 5] * MSEC;
        path->message_size = sizes[i / 20];
        used = run_path(path, 120);
        if (used < 0.8 || path->worst_wait_ns > MAX(3 * SEC, 2 * SEC + path->trip_ns))
            fail_msg("%.0f B/s, %d ms, %zu B: %.2f used, %.2f s waited", path->bytes_per_s,
                     trips_ms[i / 4 % 5], path->message_size, used,
                     ns_to_seconds(path->worst_wait_ns));
    }
}

static void the_window_follows_a_path_that_changes(void **state)
{
    static struct path path = { 64e3, 100 * MSEC, 2400 };

    run_path(&path, 30);
    path.bytes_per_s = 8e3;
    run_path(&path, 30);
    assert_true(run_path(&path, 60) >= 0.8 && path.worst_wait_ns <= 3 * SEC);
    path.bytes_per_s = 250e3;
    path.trip_ns = 1400 * MSEC;
    run_path(&path, 45);
    assert_true(run_path(&path, 60) >= 0.8 && path.worst_wait_ns <= 3 * SEC);
}

/* A broker that counts by the second, and what it has taken. An excess costs half a second. */
static unsigned run_pace(struct send_pace *pace, int64_t *now_ns, unsigned limit, int seconds,
                         unsigned *excesses)
{
    unsigned taken = 0, in_this_second = 0;
    int64_t second = 0;

    *excesses = 0;
    for (int64_t end_ns = *now_ns + seconds * SEC; *now_ns < end_ns; *now_ns += 200 * USEC) {
        if (*now_ns / SEC != second)
            in_this_second = 0;
        second = *now_ns / SEC;
        pace_pressed(pace, *now_ns);
        if (*now_ns < pace->next_ns)
            continue;
        pace_sent(pace, *now_ns);
        if (++in_this_second <= limit) {
            pace_accepted(pace, 20 * MSEC, *now_ns);
            taken++;
        } else {
            pace_exceeded(pace, *now_ns += 500 * MSEC);
            ++*excesses;
        }
    }
    return taken;
}

static void the_pace_finds_a_limit_and_seldom_tries_it(void **state)
{
    static const unsigned limits[] = { 10, 50, 100, 1000 };

    for (size_t i = 0; i < ARRAY_SIZE(limits); i++) {
        struct send_pace pace = { 0 };
        int64_t now_ns = START;
        unsigned excesses;

        assert_in_range(run_pace(&pace, &now_ns, limits[i], 60, &excesses), limits[i] * 48,
                        limits[i] * 61);
        assert_in_range(run_pace(&pace, &now_ns, limits[i], 600, &excesses), limits[i] * 510,
                        limits[i] * 601);
        assert_in_range(excesses, 0, 6);
    }
}

static void the_pace_follows_a_limit_that_is_raised(void **state)
{
    struct send_pace pace = { 0 };
    int64_t now_ns = START;
    unsigned excesses;

    run_pace(&pace, &now_ns, 20, 60, &excesses);
    run_pace(&pace, &now_ns, 500, 120, &excesses);
    assert_in_range(run_pace(&pace, &now_ns, 500, 60, &excesses), 400 * 60, 500 * 61);
}

static void short_bursts_outgrow_a_limit_that_is_gone(void **state)
{
    struct send_pace pace = { 0 };
    int64_t now_ns = START;
    unsigned excesses;

    run_pace(&pace, &now_ns, 6, 10, &excesses);
    assert_true(pace_rate(&pace) < 7);
    for (int burst = 0; burst < 50; burst++) {
        now_ns += 6 * SEC;
        pace_pressed(&pace, now_ns);
        pace_accepted(&pace, 20 * MSEC, now_ns + 20 * MSEC);
    }
    assert_true(pace_rate(&pace) > 100);
}

static void max_rate_is_never_passed(void **state)
{
    struct send_pace pace = { .max_rate = 100 };
    int64_t now_ns = START;
    unsigned excesses;

    assert_in_range(run_pace(&pace, &now_ns, 100, 60, &excesses), 95 * 60, 100 * 60);
    assert_int_equal(excesses, 0);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_backlog_fills_the_path_and_lets_the_present_pass),
        cmocka_unit_test(the_window_follows_a_path_that_changes),
        cmocka_unit_test(the_pace_finds_a_limit_and_seldom_tries_it),
        cmocka_unit_test(the_pace_follows_a_limit_that_is_raised),
        cmocka_unit_test(short_bursts_outgrow_a_limit_that_is_gone),
        cmocka_unit_test(max_rate_is_never_passed),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}

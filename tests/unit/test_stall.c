#include "io/mqtt/flow/stall.h"
#include "support.h"

/*
 * A minute of messages, each acknowledged `delay_ms` after it came, from a broker that lets `limit`
 * wait. Returns in how many milliseconds the limit was taken to be reached.
 */
static int time_stalled(int period_ms, int delay_ms, size_t limit)
{
    static int arrivals_ms[60000];
    struct stall stall = { 0 };
    size_t first = 0, end = 0;
    int stalled_ms = 0;

    for (int ms = 1; ms < 60000; ms++) {
        if (end < (size_t)(ms / period_ms) && end - first < limit) {
            arrivals_ms[end++] = ms;
            stall_arrived(&stall, end - first, MSEC, ms * MSEC);
        }
        if (first < end && ms - arrivals_ms[first] >= delay_ms) {
            stall_acknowledged(&stall, end - first, arrivals_ms[first] * MSEC, ms * MSEC);
            first++;
        }
        stalled_ms += stall_is_reached(&stall, end - first);
    }
    return stalled_ms;
}

static void a_limit_that_holds_input_back_is_found(void **state)
{
    assert_in_range(time_stalled(1, 400, 20), 50000, 60000);
    assert_in_range(time_stalled(30, 1000, 20), 50000, 60000);
    assert_in_range(time_stalled(10, 400, 1), 50000, 60000);
}

static void a_steady_stream_is_not_taken_for_one_at_any_delay(void **state)
{
    for (int delay_ms = 210; delay_ms < 1500; delay_ms += 17) {
        assert_int_equal(time_stalled(100, delay_ms, 256), 0);
        assert_int_equal(time_stalled(30, delay_ms, 256), 0);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_limit_that_holds_input_back_is_found),
        cmocka_unit_test(a_steady_stream_is_not_taken_for_one_at_any_delay),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}

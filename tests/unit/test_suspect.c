#include "io/mqtt/suspect.h"
#include "support.h"

enum { POISON = 7, OTHER = 8 };

/* One connection on which the message is sent, and which ends `after_ns` later. */
static void lose(struct suspect *suspect, uint64_t message, bool by_peer, int64_t after_ns)
{
    suspect_sent(suspect, message, 100 * SEC);
    suspect_lost(suspect, message, by_peer, 100 * SEC + after_ns);
}

static void two_losses_and_three_trials_convict(void **state)
{
    struct suspect suspect = { 0 };

    for (int losses = 0; losses < 5; losses++) {
        assert_false(suspect_is_convicted(&suspect, POISON));
        assert_int_equal(suspect_needs_trial(&suspect, POISON), losses >= 2);
        lose(&suspect, POISON, true, MSEC);
    }
    assert_true(suspect_is_convicted(&suspect, POISON));
    assert_false(suspect_is_convicted(&suspect, OTHER));
}

static void a_bad_network_convicts_nothing(void **state)
{
    struct suspect timed_out = { 0 }, closed_late = { 0 }, acknowledged = { 0 };

    for (int i = 0; i < 20; i++) {
        lose(&timed_out, POISON, false, MSEC);
        lose(&closed_late, POISON, true, 10 * SEC);
        lose(&acknowledged, POISON, true, MSEC);
        if (i % 3 == 2)
            suspect_settled(&acknowledged, POISON);
        assert_false(suspect_is_convicted(&timed_out, POISON));
        assert_false(suspect_is_convicted(&closed_late, POISON));
        assert_false(suspect_is_convicted(&acknowledged, POISON));
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(two_losses_and_three_trials_convict),
        cmocka_unit_test(a_bad_network_convicts_nothing),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}

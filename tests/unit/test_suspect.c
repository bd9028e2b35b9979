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
            suspect_acknowledged(&acknowledged, POISON, true);
        assert_false(suspect_is_convicted(&timed_out, POISON));
        assert_false(suspect_is_convicted(&closed_late, POISON));
        assert_false(suspect_is_convicted(&acknowledged, POISON));
    }
}

static int losses_to_convict(struct suspect *suspect, uint64_t message)
{
    int losses = 0;

    for (; !suspect_is_convicted(suspect, message); losses++)
        lose(suspect, message, true, MSEC);
    suspect_set_aside(suspect, true);
    return losses;
}

static void convictions_in_a_row_take_ever_longer(void **state)
{
    struct suspect suspect = { 0 };

    assert_int_equal(losses_to_convict(&suspect, 1), 2 + 3);
    assert_int_equal(losses_to_convict(&suspect, 2), 1 + 6);
    assert_int_equal(losses_to_convict(&suspect, 3), 1 + 12);
    suspect_acknowledged(&suspect, 4, true);
    assert_int_equal(losses_to_convict(&suspect, 5), 1 + 3);
}

static void a_second_conviction_bans_the_topic_until_the_amnesty(void **state)
{
    const struct message small = { "a", .size = 1 }, large = { "a", .size = 2 },
                         third = { "a", .size = 3 };
    struct bans bans = { 0 };

    assert_int_equal(bans_add(&bans, &small), 15 * SEC);
    assert_true(bans_cover(&bans, &small) && !bans_cover(&bans, &large));
    bans_add(&bans, &large);
    assert_true(bans_cover(&bans, &third) &&
                !bans_cover(&bans, &(struct message){ "b", .size = 1 }));
    bans_lift(&bans);
    assert_false(bans_cover(&bans, &small));
    assert_int_equal(bans_add(&bans, &small), 30 * SEC);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(two_losses_and_three_trials_convict),
        cmocka_unit_test(convictions_in_a_row_take_ever_longer),
        cmocka_unit_test(a_second_conviction_bans_the_topic_until_the_amnesty),
        cmocka_unit_test(a_bad_network_convicts_nothing),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}

#include "io/mqtt/poison.h"
#include "support.h"

enum { POISON = 7, OTHER = 8 };

/* One connection on which the message is sent, and which ends `after_ns` later. */
static void lose(struct poison_hunt *hunt, uint64_t message, bool by_peer, int64_t after_ns)
{
    poison_sent(hunt, message, 100 * SEC);
    poison_lost(hunt, message, by_peer, 100 * SEC + after_ns);
}

static void two_losses_and_three_trials_convict(void **state)
{
    struct poison_hunt hunt = { 0 };

    for (int losses = 0; losses < 5; losses++) {
        assert_false(poison_is_convicted(&hunt, POISON));
        assert_int_equal(poison_needs_trial(&hunt, POISON), losses >= 2);
        lose(&hunt, POISON, true, MSEC);
    }
    assert_true(poison_is_convicted(&hunt, POISON));
    assert_false(poison_is_convicted(&hunt, OTHER));
}

static void a_bad_network_convicts_nothing(void **state)
{
    struct poison_hunt timed_out = { 0 }, closed_late = { 0 }, acknowledged = { 0 };

    for (int i = 0; i < 20; i++) {
        lose(&timed_out, POISON, false, MSEC);
        lose(&closed_late, POISON, true, 10 * SEC);
        lose(&acknowledged, POISON, true, MSEC);
        if (i % 3 == 2)
            poison_acknowledged(&acknowledged, POISON, true);
        assert_false(poison_is_convicted(&timed_out, POISON));
        assert_false(poison_is_convicted(&closed_late, POISON));
        assert_false(poison_is_convicted(&acknowledged, POISON));
    }
}

static int losses_to_convict(struct poison_hunt *hunt, uint64_t message)
{
    int losses = 0;

    for (; !poison_is_convicted(hunt, message); losses++)
        lose(hunt, message, true, MSEC);
    poison_set_aside(hunt, true);
    return losses;
}

static void convictions_in_a_row_take_ever_longer(void **state)
{
    struct poison_hunt hunt = { 0 };

    assert_int_equal(losses_to_convict(&hunt, 1), 2 + 3);
    assert_int_equal(losses_to_convict(&hunt, 2), 1 + 6);
    assert_int_equal(losses_to_convict(&hunt, 3), 1 + 12);
    poison_acknowledged(&hunt, 4, true);
    assert_int_equal(losses_to_convict(&hunt, 5), 1 + 3);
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

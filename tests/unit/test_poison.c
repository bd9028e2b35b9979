#include "io/mqtt/flow/poison.h"
#include "io/mqtt/flow/refusals.h"
#include "support.h"

#include <mqtt_protocol.h>

enum { POISON = 7, OTHER = 8 };

/* One connection on which the message is sent, and which the broker ends `after_ns` later. */
static bool lose(struct poison_hunt *hunt, uint64_t message, int64_t after_ns)
{
    poison_sent(hunt, message, 100 * SEC);
    return poison_hung_up(hunt, message, 100 * SEC + after_ns);
}

static void two_losses_and_three_trials_convict(void **state)
{
    struct poison_hunt hunt = { 0 };

    for (int losses = 0; losses < 5; losses++) {
        assert_int_equal(poison_needs_trial(&hunt, POISON), losses >= 2);
        assert_false(poison_needs_trial(&hunt, OTHER));
        assert_int_equal(lose(&hunt, POISON, MSEC), losses == 4);
    }
}

static void a_bad_network_convicts_nothing(void **state)
{
    struct poison_hunt closed_late = { 0 }, acknowledged = { 0 }, moving = { 0 };

    for (int i = 0; i < 20; i++) {
        assert_false(lose(&closed_late, POISON, 10 * SEC));
        assert_false(lose(&acknowledged, POISON, MSEC));
        assert_false(lose(&moving, POISON + i / 3, MSEC));
        if (i % 3 == 2)
            poison_acknowledged(&acknowledged, POISON);
    }
}

static unsigned vain_endings(struct poison_hunt *hunt)
{
    unsigned count = 0;

    for (int i = 0; i < 100; i++)
        count += poison_acknowledged(hunt, OTHER);
    return count;
}

static void a_hunt_says_once_that_it_found_nothing(void **state)
{
    struct poison_hunt hunt = { 0 };

    assert_int_equal(vain_endings(&hunt), 0);
    for (int losses = 0; losses < 5; losses++)
        lose(&hunt, POISON, MSEC);
    assert_int_equal(vain_endings(&hunt), 0);
    for (int losses = 0; losses < 2; losses++)
        lose(&hunt, OTHER, MSEC);
    assert_int_equal(vain_endings(&hunt), 1);
}

static void a_second_refusal_covers_the_topic_unless_it_is_for_size(void **state)
{
    struct refusals refusals = { 0 };

    refusals_add(&refusals, POISON, 100, 0, SEC);
    refusals_add(&refusals, OTHER, 5000, MQTT_RC_PACKET_TOO_LARGE, SEC);
    assert_false(refusals_cover(&refusals, POISON));
    refusals_add(&refusals, POISON, 101, 0, SEC);
    refusals_add(&refusals, OTHER, 6000, MQTT_RC_PACKET_TOO_LARGE, SEC);
    assert_true(refusals_cover(&refusals, POISON));
    assert_false(refusals_cover(&refusals, OTHER));
}

static void a_refusal_that_nothing_meets_again_is_forgotten(void **state)
{
    struct refusals refusals = { 0 };

    for (uint64_t topic = 0; topic < 3 * REFUSALS_MAX; topic++)
        refusals_add(&refusals, topic, ANY_SIZE, MQTT_RC_NOT_AUTHORIZED, SEC);
    assert_int_equal(refusals.count, REFUSALS_MAX);
    refusals_offer(&refusals);
    refusals_add(&refusals, 3 * REFUSALS_MAX - 1, ANY_SIZE, MQTT_RC_NOT_AUTHORIZED, 2 * SEC);
    refusals_offer(&refusals);
    assert_int_equal(refusals.count, 1);
}

static void offers_that_cost_a_connection_grow_rare(void **state)
{
    struct refusals said = { 0 }, hung_up = { 0 };

    refusals_add(&said, POISON, ANY_SIZE, MQTT_RC_NOT_AUTHORIZED, SEC);
    refusals_add(&hung_up, POISON, ANY_SIZE, 0, SEC);
    assert_int_equal(refusals_delay_ns(&said, true, 2 * SEC), SEC);
    assert_int_equal(refusals_delay_ns(&said, true, 601 * SEC), 20 * SEC);
    assert_int_equal(refusals_delay_ns(&hung_up, true, 601 * SEC), 200 * SEC);
    assert_int_equal(refusals_delay_ns(&hung_up, false, 86400 * SEC), 3600 * SEC);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(two_losses_and_three_trials_convict),
        cmocka_unit_test(a_bad_network_convicts_nothing),
        cmocka_unit_test(a_hunt_says_once_that_it_found_nothing),
        cmocka_unit_test(a_second_refusal_covers_the_topic_unless_it_is_for_size),
        cmocka_unit_test(a_refusal_that_nothing_meets_again_is_forgotten),
        cmocka_unit_test(offers_that_cost_a_connection_grow_rare),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}

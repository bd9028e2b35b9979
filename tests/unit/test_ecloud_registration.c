#include "sink/ecloud/registration.h"
#include "support.h"

#define STEP(event, at_s, actions, then)                                                      \
    do {                                                                                      \
        assert_int_equal(ecloud_registration_step(&registration, REG_ON_##event, (at_s)*SEC), \
                         actions);                                                            \
        assert_int_equal(registration.state, REG_##then);                                     \
    } while (0)

static void test_it_is_confirmed_by_the_last_answer(void **state)
{
    struct ecloud_registration registration = { 0 };

    STEP(ACCEPTED, 0, 0, UNCONFIRMED);
    STEP(RESTART, 0, REG_OFFER, UNCONFIRMED);
    STEP(SENT, 0, 0, UNCONFIRMED);
    STEP(SENT, 0, 0, UNCONFIRMED);
    STEP(ACCEPTED, 1, 0, UNCONFIRMED);
    STEP(ACCEPTED, 1, REG_STORE | REG_TELL_CONFIRMED, CONFIRMED);
    assert_int_equal(registration.retry_ns, 0);
    STEP(REFUSED, 2, 0, CONFIRMED);
    STEP(LISTENING, 100, 0, CONFIRMED);
    STEP(NEW_TAGS, 100, REG_OFFER, CONFIRMED);
    STEP(DIFFERENT, 100, 0, UNCONFIRMED);
    STEP(SAME, 100, 0, CONFIRMED);
    STEP(WRITTEN, 100, REG_OFFER, UNCONFIRMED);
}

static void test_repeats_slow_down_to_one_an_hour(void **state)
{
    static const int64_t waits_s[] = { 30, 60, 120, 240, 480, 960, 1920, 3600 };
    struct ecloud_registration registration = { 0 };
    int64_t now_s = 0;

    for (size_t i = 0; i < 100; i++) {
        STEP(SENT, now_s, 0, UNCONFIRMED);
        now_s += waits_s[MIN(i, ARRAY_SIZE(waits_s) - 1)];
        assert_int_equal(registration.retry_ns, now_s * SEC);
        STEP(TIMEOUT, now_s, REG_OFFER, UNCONFIRMED);
    }
    STEP(SENT, now_s, 0, UNCONFIRMED);
    STEP(ACCEPTED, now_s, REG_STORE | REG_TELL_CONFIRMED, CONFIRMED);
    STEP(SENT, now_s, 0, CONFIRMED);
    assert_int_equal(registration.retry_ns, (now_s + 30) * SEC);
}

static void test_an_agent_that_turns_up_gets_what_it_missed(void **state)
{
    struct ecloud_registration registration = { 0 };

    STEP(SENT, 10, 0, UNCONFIRMED);
    STEP(LISTENING, 13, 0, UNCONFIRMED);
    STEP(LISTENING, 14, REG_OFFER, UNCONFIRMED);
    STEP(ACCEPTED, 14, 0, UNCONFIRMED);
}

static void test_a_second_refusal_brings_the_whole_profile(void **state)
{
    struct ecloud_registration registration = { 0 };

    STEP(SENT, 0, 0, UNCONFIRMED);
    STEP(REFUSED, 1, REG_TELL_REFUSED, UNCONFIRMED);
    assert_int_equal(registration.retry_ns, 30 * SEC);
    STEP(IGNORED, 30, REG_OFFER, UNCONFIRMED);
    STEP(SENT, 30, 0, UNCONFIRMED);
    STEP(REFUSED, 31, REG_TELL_REFUSED, UNCONFIRMED);
    STEP(IGNORED, 90, REG_OFFER | REG_WHOLE, UNCONFIRMED);
    STEP(SENT, 90, 0, UNCONFIRMED);
    STEP(ACCEPTED, 91, REG_STORE | REG_TELL_CONFIRMED, CONFIRMED);
    STEP(NEW_TAGS, 92, REG_OFFER, CONFIRMED);
}

static void test_a_fetch_ends_only_by_the_agent(void **state)
{
    struct ecloud_registration registration = { .state = REG_FETCHING };

    STEP(SAME, 0, 0, FETCHING);
    STEP(RESTART, 0, REG_SEND_CDL, FETCHING);
    STEP(TIMEOUT, 30, REG_SEND_CDL, FETCHING);
    assert_int_equal(registration.retry_ns, 90 * SEC);
    STEP(LISTENING, 40, REG_SEND_CDL, FETCHING);
    STEP(IGNORED, 100, REG_TELL_NOT_FETCHED | REG_OFFER, UNCONFIRMED);
    STEP(FETCH, 100, REG_SEND_CDL, FETCHING);
    STEP(REFUSED, 100, REG_TELL_NOT_FETCHED | REG_OFFER, UNCONFIRMED);
    STEP(SENT, 100, 0, UNCONFIRMED);
    STEP(FETCH, 100, REG_SEND_CDL, FETCHING);
    STEP(ACCEPTED, 100, REG_STORE | REG_TELL_CONFIRMED, FETCHING);
    assert_int_not_equal(registration.retry_ns, 0);
    STEP(WRITTEN, 100, REG_OFFER, UNCONFIRMED);
}

static void test_a_deleted_device_stays_so_until_all_is_sent(void **state)
{
    struct ecloud_registration registration = { .state = REG_FETCHING };

    STEP(DELETE, 0, REG_SEND_DEL, DELETED);
    STEP(SENT, 0, 0, DELETED);
    STEP(ACCEPTED, 0, REG_TELL_CONFIRMED, DELETED);
    STEP(RESTART, 0, REG_OFFER, DELETED);
    STEP(DIFFERENT, 0, 0, DELETED);
    STEP(FETCH, 0, REG_SEND_CDL, DELETED_FETCHING);
    STEP(TIMEOUT, 30, REG_SEND_CDL, DELETED_FETCHING);
    STEP(WRITTEN, 31, REG_OFFER, DELETED);
    STEP(SEND_ALL, 32, REG_OFFER | REG_WHOLE, UNCONFIRMED);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(test_it_is_confirmed_by_the_last_answer),
        cmocka_unit_test(test_repeats_slow_down_to_one_an_hour),
        cmocka_unit_test(test_an_agent_that_turns_up_gets_what_it_missed),
        cmocka_unit_test(test_a_second_refusal_brings_the_whole_profile),
        cmocka_unit_test(test_a_fetch_ends_only_by_the_agent),
        cmocka_unit_test(test_a_deleted_device_stays_so_until_all_is_sent),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}

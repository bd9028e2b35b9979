/* When a link gives up, tries again, changes its version or asks for a filter. */
#include "io/mqtt/flow/keepalive.h"
#include "io/mqtt/flow/refusals.h"
#include "io/mqtt/flow/retry.h"
#include "io/mqtt/negotiation.h"
#include "io/mqtt/subscriptions.h"
#include "support.h"

#define START (1000 * SEC)

enum { ANSWERS_PINGS = 1, BYTES_MOVE = 2 };

/* The second in which a connection with a keep-alive of 5 s is given up, or 0 if it lasts 1000. */
static int given_up_at(size_t awaited_size, unsigned habits, enum keepalive_verdict expected)
{
    struct keepalive keepalive = keepalive_start(5, START);

    if (awaited_size)
        keepalive_asked(&keepalive, awaited_size, START);
    for (int second = 1; second < 1000; second++) {
        int64_t now_ns = START + second * SEC;
        enum keepalive_verdict verdict;

        if (habits & BYTES_MOVE)
            keepalive.moved_ns = now_ns;
        verdict = keepalive_judge(&keepalive, now_ns);
        if (verdict > KEEPALIVE_PING) {
            assert_int_equal(verdict, expected);
            return second;
        }
        if (verdict == KEEPALIVE_PING)
            keepalive.sent_ns = keepalive.pinged_ns = now_ns;
        if (verdict == KEEPALIVE_PING && (habits & ANSWERS_PINGS))
            keepalive.heard_ns = now_ns + MSEC;
    }
    return 0;
}

static void only_a_connection_without_progress_is_given_up(void **state)
{
    assert_int_equal(given_up_at(0, ANSWERS_PINGS, KEEPALIVE_FINE), 0);
    assert_int_equal(given_up_at(0, 0, KEEPALIVE_SILENT), 4);
    assert_int_equal(given_up_at(100, 0, KEEPALIVE_SILENT), 4);
    assert_int_equal(given_up_at(100, ANSWERS_PINGS, KEEPALIVE_IGNORED), 4);
    assert_int_equal(given_up_at(100, BYTES_MOVE, KEEPALIVE_FINE), 0);
    assert_in_range(given_up_at(800000, 0, KEEPALIVE_SILENT), 104, 105);
}

static int attempts_in_an_hour(bool gets_in, bool is_useful)
{
    struct retry retry = { 0 };
    int attempts = 0;

    for (int64_t now_ns = 0; now_ns < 3600 * SEC; attempts++)
        now_ns += gets_in ? retry_ended_ns(&retry, MSEC, is_useful, UINT32_MAX)
                          : retry_failed_ns(&retry, UINT32_MAX);
    return attempts;
}

static void a_broker_that_hangs_up_is_left_alone_unless_data_gets_through(void **state)
{
    struct retry retry = { .hang_ups = 20 };

    assert_in_range(attempts_in_an_hour(false, false), 720, 730);
    assert_in_range(attempts_in_an_hour(true, true), 720, 740);
    assert_in_range(attempts_in_an_hour(true, false), 30, 60);
    assert_in_range(retry_ended_ns(&retry, RETRY_LASTING, false, 0), 50 * MSEC, 100 * MSEC);
}

static const struct ending closed = { ENDING_UNANSWERED, .by_peer = true };

static void a_broker_that_says_it_lacks_5_is_believed_for_a_day(void **state)
{
    struct negotiation one = { 0 }, other = { 0 };
    struct broker_version known = { 0 };

    assert_int_equal(negotiation_protocol(&one, &known, START), MQTT_5);
    assert_true(
        negotiation_ended(&one, &known, MQTT_5, &(struct ending){ ENDING_NO_MQTT_5 }, START));
    assert_true(negotiation_accepted(&one, &known, MQTT_3_1_1));
    assert_int_equal(negotiation_protocol(&other, &known, START + 86399 * SEC), MQTT_3_1_1);
    assert_int_equal(negotiation_protocol(&other, &known, START + 86400 * SEC), MQTT_5);
}

static void a_silent_close_must_be_seen_twice(void **state)
{
    for (int again = 0; again < 2; again++) {
        struct negotiation negotiation = { 0 };
        struct broker_version known = { 0 };

        negotiation_ended(&negotiation, &known, MQTT_5, &closed, START);
        assert_int_equal(negotiation_protocol(&negotiation, &known, START), MQTT_3_1_1);
        assert_false(negotiation_accepted(&negotiation, &known, MQTT_3_1_1));
        assert_int_equal(negotiation_protocol(&negotiation, &known, START), MQTT_5);
        if (again)
            negotiation_ended(&negotiation, &known, MQTT_5, &closed, START);
        else
            assert_true(negotiation_accepted(&negotiation, &known, MQTT_5));
        assert_int_equal(negotiation_protocol(&negotiation, &known, START),
                         again ? MQTT_3_1_1 : MQTT_5);
    }
}

static void add_filters(struct subscriptions *all, int count)
{
    for (int i = 0; i < count; i++)
        assert_int_equal(subscriptions_add(all, (char[]){ (char)('A' + i), '\0' }), 0);
}

static void filters_go_eight_at_a_time_and_a_refused_one_goes_again(void **state)
{
    struct subscriptions all = { 0 };
    char *filters[SUBSCRIBE_FILTERS_MAX];

    add_filters(&all, 10);
    assert_int_equal(subscriptions_take(&all, filters, START), 8);
    subscriptions_asked(&all, 1);
    assert_int_equal(subscriptions_take(&all, filters, START), 2);
    subscriptions_asked(&all, 2);
    subscriptions_answered(&all, 2, (int[]){ 1, 0x87 }, 2, START);
    assert_true(subscriptions_are_pending(&all));
    subscriptions_answered(&all, 1, (int[8]){ 0 }, 8, START);
    assert_false(subscriptions_are_pending(&all));
    assert_string_equal(subscriptions_refused(&all)->filter, "J");

    assert_int_equal(subscriptions_take(&all, filters, START), 0);
    assert_int_equal(subscriptions_take(&all, filters, subscriptions_retry_ns(&all)), 1);
    subscriptions_asked(&all, 3);
    subscriptions_answered(&all, 3, (int[]){ 1 }, 1, START + SEC);
    assert_null(subscriptions_refused(&all));
    subscriptions_free(&all);
}

/* Returns whether the link came up, with a broker that hangs up on the filter B. */
static bool connect_once(struct subscriptions *all)
{
    char *filters[SUBSCRIBE_FILTERS_MAX];

    for (size_t count; (count = subscriptions_take(all, filters, START)) > 0;) {
        subscriptions_asked(all, 1);
        for (size_t i = 0; i < count; i++)
            if (streq(filters[i], "B"))
                return !subscriptions_lost(all, true, START);
        subscriptions_answered(all, 1, (int[8]){ 0 }, count, START);
    }
    return !subscriptions_are_pending(all);
}

static void a_filter_that_is_hung_up_on_is_found_and_done_without(void **state)
{
    struct subscriptions all = { 0 };

    add_filters(&all, 3);
    assert_false(connect_once(&all));
    assert_false(connect_once(&all));
    assert_true(connect_once(&all));
    assert_string_equal(subscriptions_refused(&all)->filter, "B");
    assert_true(all.list[0].state == FILTER_GRANTED && all.list[2].state == FILTER_GRANTED);
    assert_int_equal(subscriptions_retry_ns(&all), START + 15 * SEC);
    subscriptions_free(&all);
}

static void a_hang_up_does_not_hide_the_reason_that_was_given(void **state)
{
    struct refusals refusals = { 0 };

    refusals_add(&refusals, 1, ANY_SIZE, MQTT_RC_NOT_AUTHORIZED, START);
    refusals_add(&refusals, 1, 100, 0, START);
    assert_int_equal(refusals_find(&refusals, 1)->code, MQTT_RC_NOT_AUTHORIZED);
    assert_true(refusals_cover(&refusals, 1));
}

static void a_url_that_has_worked_is_not_blamed(void **state)
{
    struct ending ending = { ENDING_UNANSWERED, .by_peer = true };
    struct broker_settings broker = { .name = "b" };
    struct ending_facts facts = { &broker, "id", MQTT_5 };
    char text[REASON_SIZE];

    ending_explain(&ending, &facts, text);
    assert_non_null(strstr(text, "mqtts://"));
    facts.has_let_us_in = true;
    ending_explain(&ending, &facts, text);
    assert_null(strstr(text, "url"));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(only_a_connection_without_progress_is_given_up),
        cmocka_unit_test(a_broker_that_hangs_up_is_left_alone_unless_data_gets_through),
        cmocka_unit_test(a_broker_that_says_it_lacks_5_is_believed_for_a_day),
        cmocka_unit_test(a_silent_close_must_be_seen_twice),
        cmocka_unit_test(filters_go_eight_at_a_time_and_a_refused_one_goes_again),
        cmocka_unit_test(a_filter_that_is_hung_up_on_is_found_and_done_without),
        cmocka_unit_test(a_hang_up_does_not_hide_the_reason_that_was_given),
        cmocka_unit_test(a_url_that_has_worked_is_not_blamed),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}

#include "sink/ecloud/session.h"
#include "support.h"

#define INTRODUCE (SESSION_SAY_CON | SESSION_ASK_TIME | SESSION_REGISTER)
#define KNOCK (SESSION_SAY_CON | SESSION_ASK_TIME)

#define STEP(event, at_s, actions, then)                                                          \
    do {                                                                                          \
        assert_int_equal(ecloud_session_step(&session, SESSION_ON_##event, (at_s)*SEC), actions); \
        assert_int_equal(session.state, SESSION_##then);                                          \
    } while (0)

static void test_data_follows_the_cloud(void **state)
{
    struct ecloud_session session = { .waits_for_data_on = true };

    STEP(NOTHING, 0, 0, OFFLINE);
    STEP(LINK_UP, 0, INTRODUCE, DATA_OFF);
    STEP(AGENT_WORD, 0, 0, DATA_OFF);
    STEP(AGENT_BACK, 0, INTRODUCE, DATA_OFF);
    STEP(DATA_ON, 0, SESSION_SAVE | SESSION_START_FLOW, FLOWING);
    STEP(DATA_ON, 0, SESSION_START_FLOW, FLOWING);
    STEP(AGENT_BACK, 0, INTRODUCE | SESSION_START_FLOW, FLOWING);
    STEP(AGENT_WORD, 0, 0, FLOWING);
    STEP(BAD_COMMAND, 0, 0, FLOWING);
    STEP(DATA_OFF, 0, SESSION_SAVE | SESSION_FLUSH | SESSION_STOP_FLOW, DATA_OFF);
    STEP(DATA_OFF, 0, SESSION_FLUSH, DATA_OFF);
    STEP(LINK_DOWN, 0, 0, OFFLINE);
    STEP(LINK_UP, 0, INTRODUCE, DATA_OFF);
}

static void test_a_break_needs_a_new_data_on(void **state)
{
    struct ecloud_session session = { .waits_for_data_on = true, .demand = DEMAND_STANDING };

    STEP(LINK_UP, 0, INTRODUCE, WAITING);
    STEP(DATA_ON, 0, SESSION_START_FLOW, FLOWING);
    STEP(LINK_DOWN, 0, SESSION_STOP_FLOW, OFFLINE);
    assert_true(ecloud_session_wants_data(&session));
    STEP(LINK_UP, 0, INTRODUCE, WAITING);
    STEP(DATA_ON, 0, SESSION_START_FLOW, FLOWING);
    STEP(AGENT_LOST, 0, SESSION_SAVE | SESSION_STOP_FLOW | SESSION_RESEND, AGENT_AWAY);
    STEP(AGENT_BACK, 0, INTRODUCE | SESSION_SAVE, WAITING);
    STEP(LINK_DOWN, 0, 0, OFFLINE);
    /* DOn may come between two subscriptions, before the link counts as up. */
    STEP(DATA_ON, 0, 0, OFFLINE);
    STEP(LINK_UP, 0, INTRODUCE | SESSION_START_FLOW, FLOWING);
}

static void test_without_waiting_only_a_lost_agent_or_data_off_stops_it(void **state)
{
    struct ecloud_session session = { .waits_for_data_on = false };

    STEP(LINK_UP, 0, INTRODUCE | SESSION_START_FLOW, FLOWING);
    STEP(AGENT_LOST, 0, SESSION_SAVE | SESSION_STOP_FLOW | SESSION_RESEND, AGENT_AWAY);
    STEP(BAD_COMMAND, 0, 0, AGENT_AWAY);
    STEP(HEARTBEAT, 60, SESSION_SAY_HBT, AGENT_AWAY);
    STEP(LINK_DOWN, 60, 0, OFFLINE);
    STEP(LINK_UP, 60, INTRODUCE, AGENT_AWAY);
    STEP(HEARTBEAT, 120, KNOCK, AGENT_AWAY);
    STEP(AGENT_WORD, 120, SESSION_SAVE | SESSION_START_FLOW, FLOWING);
    STEP(DATA_ON, 120, SESSION_SAVE | SESSION_START_FLOW, FLOWING);
    STEP(DATA_OFF, 120, SESSION_SAVE | SESSION_FLUSH | SESSION_STOP_FLOW, DATA_OFF);
}

static void test_it_knocks_each_minute_until_the_agent_is_heard(void **state)
{
    struct ecloud_session session = { .waits_for_data_on = true };

    STEP(LINK_UP, 100, INTRODUCE, DATA_OFF);
    STEP(HEARTBEAT, 159, SESSION_SAY_HBT, DATA_OFF);
    STEP(HEARTBEAT, 160, KNOCK, DATA_OFF);
    STEP(HEARTBEAT, 219, SESSION_SAY_HBT, DATA_OFF);
    STEP(BAD_COMMAND, 219, 0, DATA_OFF);
    STEP(HEARTBEAT, 220, SESSION_SAY_HBT, DATA_OFF);
    STEP(LINK_DOWN, 220, 0, OFFLINE);
    STEP(LINK_UP, 220, INTRODUCE, DATA_OFF);
    STEP(HEARTBEAT, 280, KNOCK, DATA_OFF);
}

static void test_the_time_is_asked_every_six_hours(void **state)
{
    struct ecloud_session session = { .waits_for_data_on = false };

    STEP(LINK_UP, 0, INTRODUCE | SESSION_START_FLOW, FLOWING);
    STEP(HEARTBEAT, 21599, SESSION_SAY_HBT, FLOWING);
    STEP(HEARTBEAT, 21600, SESSION_SAY_HBT | SESSION_ASK_TIME, FLOWING);
    STEP(HEARTBEAT, 21610, SESSION_SAY_HBT, FLOWING);
}

static void test_history_is_kept_until_the_cloud_could_speak(void **state)
{
    struct ecloud_session session = { .waits_for_data_on = true, .started_ns = 100 * SEC };

    assert_true(ecloud_session_wants_history(&session, 159 * SEC));
    assert_false(ecloud_session_wants_history(&session, 160 * SEC));
    STEP(DATA_OFF, 101, SESSION_SAVE | SESSION_FLUSH, OFFLINE);
    assert_false(ecloud_session_wants_history(&session, 101 * SEC));
    STEP(DATA_ON, 102, SESSION_SAVE, OFFLINE);
    assert_true(ecloud_session_wants_history(&session, 1000 * SEC));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(test_data_follows_the_cloud),
        cmocka_unit_test(test_a_break_needs_a_new_data_on),
        cmocka_unit_test(test_without_waiting_only_a_lost_agent_or_data_off_stops_it),
        cmocka_unit_test(test_it_knocks_each_minute_until_the_agent_is_heard),
        cmocka_unit_test(test_the_time_is_asked_every_six_hours),
        cmocka_unit_test(test_history_is_kept_until_the_cloud_could_speak),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}

/* The problem that a device is found to have, and when that is a change. */
#include "hub_rig.h"

static const channel_id acc_x = CHANNEL(ACC_X, STAT_VALUE), zone = CHANNEL(ZONE, STAT_VALUE);
static const uint8_t failed = QUALITY_BAD;

static bool has_changed(void)
{
    return device_review(rig.device, rig.now.mono_ns, &(struct diagnosis){ 0 });
}

static void connect_sensor(void)
{
    rig.spec.offer.has_own_clock = true;
    rig.spec.offer.clock_advice = "wind it up";
    device_link_up(rig.device, "hall/7", "look at it", rig.now.mono_ns);
}

static void report_late(int64_t delay_ns, int64_t admitted_ns)
{
    device_note_clock(rig.device, rig.now.utc_ns - delay_ns, admitted_ns, rig.now);
    publish(temp, 20, delay_ns);
}

static void supply(channel_id channel)
{
    struct channel_set channels = set_of(&channel, 1);

    device_set_supply(rig.device, &channels, "it is off");
}

static void failures_are_a_fault_once_they_last(void **state)
{
    publish(temp, 20, 0);
    for (int i = 0; i < 10; i++) {
        assert_int_equal(health().quality, QUALITY_GOOD);
        assert_no_problem();
        pass(100 * MSEC);
        publish(temp, 0, 0, .quality = &failed);
    }
    assert_int_equal(health().quality, QUALITY_BAD);
    assert_problem("only failure values;");
    publish(temp, 20, 0);
    assert_int_equal(health().quality, QUALITY_GOOD);
    assert_no_problem();
}

static void a_part_that_fails_is_named_and_vitals_hide_nothing(void **state)
{
    publish(temp, 20, 0);
    publish(acc_x, 0, 0, .quality = &failed);
    assert_int_equal(health().quality, QUALITY_GOOD);
    assert_problem("failure values for acc_x;");
    channel_set_add(&rig.spec.offer.vitals, temp);
    assert_int_equal(health().quality, QUALITY_BAD);
    pass(4 * SEC);
    assert_int_equal(health().quality, QUALITY_STALE);
}

static void each_change_is_reported_once(void **state)
{
    connect_sensor();
    assert_false(has_changed());
    pass(3 * SEC);
    assert_problem("nothing has been heard lately on hall/7; look at it");
    assert_true(has_changed());
    publish(temp, 20, 0);
    assert_true(has_changed());
    device_link_down(rig.device, "plant", "refused");
    assert_true(has_changed());
    device_link_down(rig.device, "plant", "no route");
    assert_problem("no connection to broker \"plant\": no route");
    assert_false(has_changed());
    pass(HOUR);
    assert_true(has_changed());
    connect_sensor();
    assert_no_problem();
    assert_false(has_changed());
}

static void a_clock_that_is_behind_is_named_until_the_sensor_falls_silent(void **state)
{
    connect_sensor();
    pass(60 * SEC);
    report_late(HOUR, 0);
    assert_problem("catching up");
    pass(60 * SEC);
    report_late(HOUR, 0);
    pass(180 * SEC);
    assert_problem("3600 s behind this gateway's, so its data counts as old; wind it up");
    pass(1);
    assert_problem("nothing has been heard");
}

static void a_backlog_is_not_silence_but_a_retained_message_is(void **state)
{
    connect_sensor();
    report_late(HOUR, 0);
    pass(10 * SEC);
    assert_problem("nothing has been heard");
    connect_sensor();
    pass(2500 * MSEC);
    report_late(2 * HOUR, 0);
    pass(SEC);
    assert_problem("catching up");
}

static void an_error_that_the_sensor_admits_is_named_at_once(void **state)
{
    connect_sensor();
    report_late(HOUR, HOUR);
    assert_problem("3600 s behind");
}

static void a_step_clears_the_sensors_clock(void **state)
{
    connect_sensor();
    hub_set_clock_adrift(rig.hub, true);
    report_late(-DAY, 0);
    assert_problem("own clock is not synchronised");
    step_clock(DAY);
    assert_no_problem();
}

static void a_named_channel_that_is_not_sent_says_why(void **state)
{
    name_channel(light);
    publish(temp, 20, 0);
    assert_no_problem();
    supply(temp);
    assert_problem("an output names light, which cannot come: it is off");
    assert_false(device_diagnose(rig.device, rig.now.mono_ns).is_fault);
    supply(light);
    assert_no_problem();
}

static void figures_need_a_fast_stream_and_whole_windows(void **state)
{
    rig.spec.window_s = 1;
    channel_set_add(&rig.tap.channels, zone);
    name_channel(zone);
    supply(acc_x);
    publish(acc_x, 1, 0, .rate_hz = 100, .period_s = 0.01);
    assert_problem("zone, which cannot come: vibration figures need a stream of 200 Hz");
    for (int burst = 0; burst < 5; burst++) {
        pass(SEC);
        publish(acc_x, 1, 0, .rate_hz = 200, .period_s = 0.005, .gap = true);
        if (burst < 3)
            assert_no_problem();
    }
    assert_problem("zone, which cannot come: every window");
}

static void the_zone_comes_from_a_sensors_own_velocity(void **state)
{
    static const channel_id channels[] = { CHANNEL(VEL_X, STAT_RMS), CHANNEL(VEL_Z, STAT_RMS) };
    struct block block = { 2,
                           channels,
                           .rows = 2,
                           .values = (float[]){ 9, 9, 0.1F, 3 },
                           .time_ns = rig.now.utc_ns - SEC,
                           .period_s = 1 };

    memcpy(rig.spec.zone_limits_mms, (double[]){ 1.4, 2.8, 4.5 }, sizeof rig.spec.zone_limits_mms);
    device_recall(rig.device, &block, rig.now);
    assert_near(reading(zone).value, 2, 0);
    assert_int_equal(reading(zone).time_ns, rig.now.utc_ns);
    assert_false(channel_set_has(device_channels(rig.device), zone));
    name_channel(zone);
    block.quality = (uint8_t[]){ QUALITY_BAD, QUALITY_GOOD };
    device_publish(rig.device, &block, rig.now);
    assert_int_equal(reading(zone).quality, QUALITY_BAD);
    assert_true(channel_set_has(device_channels(rig.device), zone));
}

static void a_long_problem_is_cut_between_characters(void **state)
{
    char text[2 * DEVICE_PROBLEM_SIZE + 1] = "";

    for (size_t i = 0; i < DEVICE_PROBLEM_SIZE; i++)
        snprintf(text + 2 * i, sizeof "é", "é");
    device_set_problem(rig.device, text);
    assert_int_equal(strlen(problem()), DEVICE_PROBLEM_SIZE - 2);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        TEST(failures_are_a_fault_once_they_last),
        TEST(a_part_that_fails_is_named_and_vitals_hide_nothing),
        TEST(each_change_is_reported_once),
        TEST(a_clock_that_is_behind_is_named_until_the_sensor_falls_silent),
        TEST(a_backlog_is_not_silence_but_a_retained_message_is),
        TEST(an_error_that_the_sensor_admits_is_named_at_once),
        TEST(a_step_clears_the_sensors_clock),
        TEST(a_named_channel_that_is_not_sent_says_why),
        TEST(figures_need_a_fast_stream_and_whole_windows),
        TEST(the_zone_comes_from_a_sensors_own_velocity),
        TEST(a_long_problem_is_cut_between_characters),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}

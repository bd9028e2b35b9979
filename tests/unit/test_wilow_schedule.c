/* How long a Wilow's values last, and which can come, by its profiles and frames. */
#include "hub_rig.h"
#include "source/beanair/schedule.h"

static const channel_id acc_z = CHANNEL(ACC_Z, STAT_VALUE), acc_z_max = CHANNEL(ACC_Z, STAT_MAX);

static struct wilow_profiles profiles;
static struct wilow_schedule schedule;

static void start(void)
{
    profiles = (struct wilow_profiles){ 0 };
    schedule = (struct wilow_schedule){ rig.device, &profiles };
}

static void tell(struct beanair_config profile)
{
    assert_true(wilow_profiles_keep(&profiles, &profile));
    wilow_schedule_take_profile(&schedule, profile.id, rig.now.mono_ns);
}

#define TELL_DAQ(...) tell((struct beanair_config){ .id = BEANAIR_DAQ, .daq = { __VA_ARGS__ } })

static void tell_diagnostic_ratio(uint32_t ratio)
{
    tell((struct beanair_config){ .id = BEANAIR_SYSTEM, .system.diagnostic_ratio = ratio });
}

static void send_diagnostic(void)
{
    wilow_schedule_take_diagnostic(&schedule, rig.now.mono_ns);
    publish(temp, 20, 0, .report_s = schedule.diagnostic_s);
}

static void send_readings(int count)
{
    for (int i = 0; i < count; i++) {
        pass(SEC);
        wilow_schedule_take_reading(
            &schedule,
            &(struct beanair_data){ .type = BEANAIR_FRAME_LDC,
                                    .reading.time_s = (uint32_t)(rig.now.utc_ns / SEC) },
            rig.now);
        publish(acc_z, 1, 0);
    }
}

static void diagnostics_keep_a_mode_of_events_alive(void **state)
{
    start();
    TELL_DAQ(.mode = BEANAIR_MODE_SHOCK, .cycle_s = 1);
    tell_diagnostic_ratio(6);
    send_diagnostic();
    pass(5 * SEC);
    tell_diagnostic_ratio(60);
    assert_lasts(temp, 175 * SEC);
}

static void diagnostics_do_not_hide_that_readings_have_stopped(void **state)
{
    start();
    TELL_DAQ(.mode = BEANAIR_MODE_LDC, .cycle_s = 1);
    tell_diagnostic_ratio(60);
    send_diagnostic();
    assert_lasts(temp, 3 * SEC);
}

static void without_profiles_two_diagnostics_give_the_pace(void **state)
{
    start();
    send_diagnostic();
    pass(HOUR);
    send_diagnostic();
    assert_lasts(temp, 3 * HOUR);
}

static void the_first_math_result_lasts_as_announced(void **state)
{
    start();
    TELL_DAQ(.mode = BEANAIR_MODE_LDC, .cycle_s = 1, .math_ratio = 20);
    send_readings(20);
    publish(acc_z_max, 1, 15 * SEC, .report_s = schedule.math_s);
    send_readings(20);
    assert_int_equal(reading(acc_z_max).quality, QUALITY_GOOD);
}

static void or_as_the_average_behind_it_shows(void **state)
{
    struct beanair_ldc_math average = { .result = BEANAIR_MATH_AVG, .start_s = 1, .end_s = 20 };

    start();
    send_readings(20);
    publish(acc_z_max, 1, 15 * SEC, .report_s = schedule.math_s);
    wilow_schedule_take_math(&schedule, &average, rig.now.mono_ns);
    send_readings(20);
    assert_int_equal(reading(acc_z_max).quality, QUALITY_GOOD);
}

static void a_channel_of_another_mode_or_axis_cannot_come(void **state)
{
    start();
    name_channel(CHANNEL(ACC_X, STAT_SHOCK));
    TELL_DAQ(.mode = BEANAIR_MODE_SHOCK);
    assert_no_problem();
    TELL_DAQ(.mode = BEANAIR_MODE_LDC);
    assert_problem("acc_x_shock, which cannot come");
    name_channel(CHANNEL(INCL_X, STAT_VALUE));
    send_readings(2);
    assert_no_problem();
    send_readings(1);
    assert_problem("incl_x, which cannot come");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        TEST(diagnostics_keep_a_mode_of_events_alive),
        TEST(diagnostics_do_not_hide_that_readings_have_stopped),
        TEST(without_profiles_two_diagnostics_give_the_pace),
        TEST(the_first_math_result_lasts_as_announced),
        TEST(or_as_the_average_behind_it_shows),
        TEST(a_channel_of_another_mode_or_axis_cannot_come),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}

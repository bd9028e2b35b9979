/* A monitored device in a hub, fed with a machine's tones on simulated clocks. */
#include "emu/machine.h"
#include "hub_rig.h"
#include "model/event.h"
#include "model/vibration.h"

static const channel_id axes[] = { CHANNEL(ACC_X, STAT_VALUE), CHANNEL(ACC_Y, STAT_VALUE),
                                   CHANNEL(ACC_Z, STAT_VALUE) };
static const channel_id battery = CHANNEL(BATTERY, STAT_VALUE);

static struct bench {
    struct monitor_spec spec;
    struct event_listener listener;
    struct event event; /* the last */
    char text[EVENT_TEXT_SIZE], alarm_text[EVENT_TEXT_SIZE];
    unsigned alarms;
    int rate_hz;
    uint8_t quality[3];
} bench;

static void on_event(struct event_listener *listener, const struct event *event)
{
    bench.event = *event;
    bench.alarms += event->kind == EVENT_ALARM;
    snprintf(bench.text, sizeof bench.text, "%s", event->text);
    if (event->kind == EVENT_ALARM)
        memcpy(bench.alarm_text, bench.text, sizeof bench.text);
}

static void restart(void)
{
    tap_detach(&rig.tap);
    hub_remove(rig.hub, rig.device);
    rig.device = hub_add(rig.hub, &rig.spec);
}

static int begin(void **state)
{
    set_up(state);
    bench = (struct bench){ { 0.01, 3, { { CHANGE_CHANNEL, 6, 12, 5 } }, 1 },
                            { on_event },
                            .rate_hz = 1000 };
    rig.spec.monitor = &bench.spec;
    rig.spec.window_s = 1;
    hub_listen(rig.hub, &bench.listener);
    restart();
    return 0;
}

static int end(void **state)
{
    event_listener_stop(&bench.listener);
    return tear_down(state);
}

static void add_limit(channel_id channel, double warning, double alarm, int hold)
{
    bench.spec.limits[bench.spec.limit_count++] =
        (struct limit_spec){ channel, warning, alarm, hold };
    restart();
}

/* A second that ended `age_ns` ago. Y has 90 Hz, `db` over 0.1 g; X a steady 40 Hz, if Y runs. */
static void send_window(double db, int64_t age_ns)
{
    static float values[2000][3];

    for (int row = 0; row < bench.rate_hz; row++) {
        double turns = 2 * M_PI * row / bench.rate_hz;

        values[row][0] = isinf(db) ? 0 : (float)(0.1 * sin(40 * turns));
        values[row][1] = (float)(0.1 * pow(10, db / 20) * sin(90 * turns));
        values[row][2] = 1;
    }
    device_publish(rig.device,
                   &(struct block){ 3, axes, bench.quality, (size_t)bench.rate_hz, values[0],
                                    rig.now.utc_ns - age_ns - SEC + SEC / bench.rate_hz,
                                    1.0 / bench.rate_hz, bench.rate_hz, .gap = true },
                   rig.now);
}

static void run(int seconds, double db)
{
    for (; seconds > 0; seconds--) {
        pass(SEC);
        send_window(db, 0);
    }
}

static struct monitor_report report(void)
{
    return device_monitor(rig.device, rig.now.mono_ns);
}

#define assert_reads(channel, expected)                           \
    do {                                                          \
        assert_int_equal(reading(channel).quality, QUALITY_GOOD); \
        assert_near(reading(channel).value, expected, 0.02);      \
    } while (0)

static void a_band_has_the_power_of_its_tone(void **state)
{
    run(1, 0);
    assert_near(report().bands->db[1][3], 10 * log10(100 * 100 / 2.0 + 1), 0.01);
    assert_near(report().bands->db[1][1], 0, 0.01);
    assert_near(report().bands->db[2][0], 0, 0.01);
    assert_int_equal(band_count(2000), 7);
    assert_int_equal(band_count(1000), 6);
    assert_int_equal(band_count(200), 4);
}

static void it_learns_the_maximum_and_then_explains_a_change(void **state)
{
    run(1, 0);
    run(1, 2);
    assert_int_equal(report().state, MONITOR_LEARNING);
    assert_int_equal(reading(CHANGE_CHANNEL).quality, QUALITY_NONE);
    assert_reads(ALARM_CHANNEL, 0);
    run(1, 0);
    assert_int_equal(report().state, MONITOR_WATCHING);
    run(2, 9);
    assert_reads(CHANGE_CHANNEL, 7);
    assert_reads(ALARM_CHANNEL, 0);
    run(1, 9);
    assert_reads(ALARM_CHANNEL, 1);
    assert_string_equal(bench.text,
                        "warning since 2023-11-14T22:13:24Z: the y axis at 63 to 125 Hz "
                        "is 7.0 dB above its baseline");
    assert_int_equal(bench.event.finding.since_ns, rig.now.utc_ns - 2 * SEC);
}

/* The rule, written out plainly, against random readings. */
static void levels_follow_the_last_readings(void **state)
{
    uint64_t seed = 1;

    add_limit(temp, 1, 2, 1);
    for (int hold = 1; hold <= 6; hold++) {
        int values[300];
        bool is_in[3] = { true };

        bench.spec.limits[1].hold = hold;
        restart();
        for (int i = 0; i < 300; i++) {
            values[i] = (int)random_below(&seed, (uint32_t)(1 + i / 10 % 3));
            for (int level = 1; level <= 2; level++) {
                int reached = 0;

                for (int at = MAX(i - hold + 1, 0); at <= i; at++)
                    reached += values[at] >= level;
                is_in[level] = 2 * reached > hold || (is_in[level] && reached > 0);
            }
            pass(SEC);
            publish(temp, (float)values[i], 0);
            assert_reads(ALARM_CHANNEL, is_in[1] + is_in[2]);
        }
    }
}

static void stopped_and_bad_windows_are_not_learned(void **state)
{
    run(5, -INFINITY);
    assert_reads(RUNNING_CHANNEL, 0);
    bench.quality[2] = QUALITY_BAD;
    run(5, 30);
    assert_int_equal(reading(ALARM_CHANNEL).quality, QUALITY_BAD);
    assert_near(report().baseline->learned_s, 0, 0);
    bench.quality[2] = QUALITY_GOOD;
    run(3, 0);
    run(3, 20);
    assert_reads(ALARM_CHANNEL, 2);
    run(5, -INFINITY);
    assert_reads(CHANGE_CHANNEL, 0);
    assert_reads(ALARM_CHANNEL, 0);
}

static void old_rows_have_their_own_alarm(void **state)
{
    run(4, 0);
    for (int i = 0; i < 4; i++)
        send_window(20, HOUR - i * SEC);
    assert_int_equal(bench.alarms, 1);
    assert_true(bench.event.is_past);
    assert_int_equal(bench.event.finding.since_ns, rig.now.utc_ns - HOUR);
    assert_reads(ALARM_CHANNEL, 0);
    run(2, 20);
    assert_reads(ALARM_CHANNEL, 0);
}

static void a_battery_does_not_vouch_for_a_stopped_stream(void **state)
{
    add_limit(battery, 3.5, 3.3, 1);
    run(4, 0);
    for (int i = 0; i < 4; i++) {
        pass(SEC);
        publish(battery, 3.9F, 0);
    }
    assert_int_equal(reading(ALARM_CHANNEL).quality, QUALITY_STALE);
    pass(SEC);
    publish(battery, 3.3F, 0);
    assert_reads(ALARM_CHANNEL, 2);
    assert_non_null(strstr(bench.text, "battery is 3.300 V, 0.000 under its alarm limit of 3.3"));
}

static void nor_for_one_that_has_not_come_since_a_restart(void **state)
{
    struct baseline baseline;

    channel_set_add(&rig.spec.offer.channels, CHANGE_CHANNEL);
    add_limit(battery, 3.5, 3.3, 1);
    run(3, 0);
    assert_reads(ALARM_CHANNEL, 0);
    baseline = *report().baseline;
    restart();
    device_restore_baseline(rig.device, &baseline);
    publish(battery, 3.9F, 0);
    assert_int_equal(reading(ALARM_CHANNEL).quality, QUALITY_NONE);
    run(1, 0);
    assert_reads(ALARM_CHANNEL, 0);
}

static void an_alarm_that_a_command_ends_says_so(void **state)
{
    run(3, 0);
    run(3, 20);
    device_learn(rig.device, 3, false, rig.now);
    assert_non_null(strstr(bench.alarm_text, "alarm ended, since its baseline was given up"));
}

static void rows_that_come_after_a_newer_channel_still_alarm(void **state)
{
    add_limit(battery, 3.5, 3.3, 1);
    add_limit(temp, 60, 80, 1);
    device_set_pace(rig.device, 60, 0, rig.now.mono_ns);
    publish(battery, 3.9F, 0);
    publish(temp, 70, 30 * SEC);
    assert_reads(ALARM_CHANNEL, 1);
    publish(temp, 90, SEC);
    assert_reads(ALARM_CHANNEL, 2);
}

static void limits_take_a_sensors_own_levels(void **state)
{
    static const channel_id levels[] = { CHANNEL(VEL_X, STAT_RMS), CHANNEL(VEL_Z, STAT_RMS) };

    add_limit(CHANNEL(VEL, STAT_RMS), 2.8, 4.5, 3);
    device_publish(rig.device,
                   &(struct block){ 2, levels, NULL, 3, (float[]){ 1, 1, 2.8F, 1, 1, 3 },
                                    rig.now.utc_ns - 2 * SEC, 1, 1, .report_s = 1 },
                   rig.now);
    assert_reads(CHANNEL(VEL, STAT_RMS), 3);
    assert_reads(ALARM_CHANNEL, 1);
    assert_int_equal(report().finding.since_ns, rig.now.utc_ns - SEC);
}

static void another_rate_suspends_the_baseline_and_says_so(void **state)
{
    run(4, 0);
    bench.rate_hz = 2000;
    run(5, 20);
    assert_problem("at 1000 Hz in windows of 1 s, and the stream has 3 axes at 2000 Hz");
    assert_int_equal(reading(ALARM_CHANNEL).quality, QUALITY_BAD);
    assert_int_equal(device_learn(rig.device, 1, true, rig.now), -EDOM);
    bench.rate_hz = 1000;
    run(1, 3);
    assert_no_problem();
    assert_reads(CHANGE_CHANNEL, 3);
}

static void another_rate_begins_unfinished_learning_again(void **state)
{
    run(2, 0);
    bench.rate_hz = 2000;
    send_window(0, HOUR);
    assert_near(report().baseline->learned_s, 2, 0);
    run(1, 0);
    assert_non_null(strstr(bench.text, "learning begins again"));
    assert_near(report().baseline->learned_s, 1, 0);
}

static void a_command_replaces_or_widens_the_baseline(void **state)
{
    assert_int_equal(device_learn(rig.device, 1, true, rig.now), -ENOENT);
    run(3, 0);
    assert_int_equal(device_learn(rig.device, 1, true, rig.now), 0);
    run(1, 10);
    run(3, 20);
    assert_reads(CHANGE_CHANNEL, 10);
    assert_reads(ALARM_CHANNEL, 1);
    assert_int_equal(device_learn(rig.device, 2, false, rig.now), 0);
    assert_reads(ALARM_CHANNEL, 0);
    assert_int_equal(reading(CHANGE_CHANNEL).quality, QUALITY_NONE);
    run(2, -5);
    run(1, 0);
    assert_reads(CHANGE_CHANNEL, 5);
}

static void a_restored_level_lasts_only_while_it_is_reached(void **state)
{
    struct baseline baseline;
    struct finding finding;

    run(3, 0);
    run(3, 20);
    baseline = *report().baseline;
    finding = device_finding(rig.device, 0);
    for (int db = 20; db >= 0; db -= 10) {
        restart();
        device_restore_baseline(rig.device, &baseline);
        device_restore_finding(rig.device, 0, finding);
        run(1, db);
        assert_reads(ALARM_CHANNEL, db / 10.0);
        assert_int_equal(report().finding.since_ns, db ? finding.since_ns : rig.now.utc_ns);
    }
}

static void a_clock_step_moves_the_start_and_nothing_else(void **state)
{
    run(3, 0);
    run(2, 20);
    step_clock(-DAY);
    run(1, 20);
    assert_reads(ALARM_CHANNEL, 2);
    assert_int_equal(report().finding.since_ns, rig.now.utc_ns - 2 * SEC);
    step_clock(HOUR);
    assert_int_equal(report().finding.since_ns, rig.now.utc_ns - 2 * SEC);
}

static void a_clock_step_redates_only_what_this_run_dated(void **state)
{
    struct baseline baseline;
    struct finding finding;

    run(3, 0);
    baseline = *report().baseline;
    step_clock(DAY);
    assert_int_equal(report().baseline->ready_ns, baseline.ready_ns + DAY);
    run(3, 20);
    finding = device_finding(rig.device, 0);

    restart();
    device_restore_baseline(rig.device, &baseline);
    device_restore_finding(rig.device, 0, finding);
    run(2, 20);
    step_clock(DAY);
    assert_int_equal(report().baseline->ready_ns, baseline.ready_ns);
    assert_int_equal(report().finding.since_ns, finding.since_ns);
}

static void a_monitor_says_what_it_lacks(void **state)
{
    struct channel_set supply = set_of(axes, 3);

    device_set_supply(rig.device, &supply, "it is set otherwise");
    bench.rate_hz = 100;
    run(1, 0);
    assert_problem("the monitor needs change, which cannot come: vibration figures need");
    add_limit(battery, 3.5, 3.3, 1);
    device_set_supply(rig.device, &supply, "it is set otherwise");
    run(1, 0);
    assert_problem("the monitor needs battery, which cannot come: it is set otherwise");
}

static void without_a_monitor_no_channel_appears_unasked(void **state)
{
    rig.spec.monitor = NULL;
    restart();
    channel_set_add(&rig.tap.channels, CHANNEL(VEL, STAT_RMS));
    device_attach(rig.device, &rig.tap);
    run(1, 0);
    assert_reads(CHANNEL(VEL, STAT_RMS), reading(CHANNEL(VEL_X, STAT_RMS)).value);
    assert_false(channel_set_has(device_channels(rig.device), CHANNEL(VEL, STAT_RMS)));
    assert_int_equal(reading(ALARM_CHANNEL).quality, QUALITY_NONE);
}

static void feel(struct machine *machine, int seconds)
{
    static float values[500][3];

    for (; seconds > 0; seconds--) {
        struct block block = { 3, axes, NULL, 500, values[0], rig.now.utc_ns, 0.002, 500 };

        for (size_t row = 0; row < block.rows; row++)
            for (unsigned axis = 0; axis < 3; axis++)
                values[row][axis] =
                    (float)machine_sample(machine, ACC_X + axis, block_row_time(&block, row));
        pass(SEC);
        device_publish(rig.device, &block, rig.now);
    }
}

static void the_emulated_machine_stops_and_wears(void **state)
{
    bench.spec.running_above_g = 0.02;
    for (uint64_t seed = 0; seed < 8; seed++) {
        struct machine machine;

        restart();
        bench.alarms = 0;
        machine_init(&machine, seed, rig.now.utc_ns);
        machine.fate = (struct machine_fate){ 5, 5, 15, 25 };
        feel(&machine, 9);
        assert_near(reading(RUNNING_CHANNEL).value, 0, 0);
        feel(&machine, 6);
        assert_near(reading(RUNNING_CHANNEL).value, 1, 0);
        assert_int_equal(bench.alarms, 0);
        feel(&machine, 10);
        assert_int_equal(report().finding.level, LEVEL_WARNING);
        assert_non_null(strstr(bench.text, "at 16 to 32 Hz"));
        feel(&machine, 5);
        assert_int_equal(report().finding.level, LEVEL_ALARM);
        assert_non_null(strstr(bench.text, "at 125 to 250 Hz"));
        machine.fate = (struct machine_fate){ 30, 0, 15, 25 };
        feel(&machine, 8);
        assert_non_null(strstr(bench.text, "ended; the machine is stopped"));
    }
}

#define CASE(function) cmocka_unit_test_setup_teardown(function, begin, end)

int main(void)
{
    const struct CMUnitTest tests[] = {
        CASE(a_band_has_the_power_of_its_tone),
        CASE(it_learns_the_maximum_and_then_explains_a_change),
        CASE(levels_follow_the_last_readings),
        CASE(stopped_and_bad_windows_are_not_learned),
        CASE(old_rows_have_their_own_alarm),
        CASE(a_battery_does_not_vouch_for_a_stopped_stream),
        CASE(nor_for_one_that_has_not_come_since_a_restart),
        CASE(an_alarm_that_a_command_ends_says_so),
        CASE(rows_that_come_after_a_newer_channel_still_alarm),
        CASE(limits_take_a_sensors_own_levels),
        CASE(another_rate_suspends_the_baseline_and_says_so),
        CASE(another_rate_begins_unfinished_learning_again),
        CASE(a_command_replaces_or_widens_the_baseline),
        CASE(a_restored_level_lasts_only_while_it_is_reached),
        CASE(a_clock_step_moves_the_start_and_nothing_else),
        CASE(a_clock_step_redates_only_what_this_run_dated),
        CASE(a_monitor_says_what_it_lacks),
        CASE(the_emulated_machine_stops_and_wears),
        CASE(without_a_monitor_no_channel_appears_unasked),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}

/* Freshness in the hub, on simulated clocks. */
#include "hub_rig.h"

static void nothing_is_known_at_first(void **state)
{
    assert_int_equal(reading(temp).quality, QUALITY_NONE);
    assert_int_equal(health().quality, QUALITY_NONE);
}

static void a_value_lasts_three_periods_or_as_configured(void **state)
{
    device_set_pace(rig.device, 0.1, 0, rig.now.mono_ns);
    publish(temp, 20, 0);
    assert_lasts(temp, 3 * SEC);
    device_set_pace(rig.device, 10, 0, rig.now.mono_ns);
    publish(temp, 20, 0);
    assert_lasts(temp, 30 * SEC);
    rig.spec.stale_after_s = 2;
    publish(temp, 20, 0);
    assert_lasts(temp, 2 * SEC);
    assert_int_equal(health().quality, QUALITY_STALE);
}

static void age_counts_from_measurement(void **state)
{
    publish(temp, 20, 2 * SEC);
    assert_false(rig.late);
    assert_int_equal(reading(temp).age_ns, 2 * SEC);
    assert_lasts(temp, SEC);
}

static void a_lively_device_does_not_keep_a_dead_channel_fresh(void **state)
{
    publish(temp, 20, 0, .report_s = 10);
    for (int second = 0; second < 29; second++) {
        pass(SEC);
        publish(light, 1, 0);
    }
    assert_lasts(temp, SEC);
    assert_int_equal(health().quality, QUALITY_GOOD);
}

static void a_slow_channel_goes_stale_with_its_device(void **state)
{
    publish(temp, 20, 0, .report_s = 600);
    assert_lasts(temp, 3 * SEC);
}

static void late_data_never_looks_current(void **state)
{
    publish(temp, 20, HOUR);
    assert_true(rig.late);
    assert_int_equal(reading(temp).quality, QUALITY_STALE);
    assert_int_equal(reading(temp).time_ns, rig.now.utc_ns - HOUR);
    assert_int_equal(health().quality, QUALITY_STALE);
    assert_int_equal(health().late_rows, 1);
}

static void an_older_row_does_not_replace_a_newer(void **state)
{
    publish(temp, 21, 0);
    publish(temp, 20, SEC);
    assert_true(rig.late);
    assert_near(reading(temp).value, 21, 0);
}

static void history_is_late_even_while_it_is_the_best_value(void **state)
{
    rig.spec.stale_after_s = 7200;
    device_publish_history(rig.device, ROW(temp, 20, HOUR), rig.now);
    assert_true(rig.late);
    assert_int_equal(reading(temp).age_ns, HOUR);
    assert_lasts(temp, HOUR);
}

static void a_clock_step_changes_no_age_and_blocks_no_value(void **state)
{
    static const int64_t steps_ns[] = { DAY, -2 * DAY };

    for (size_t i = 0; i < ARRAY_SIZE(steps_ns); i++) {
        publish(temp, 20, 0);
        rig.now.utc_ns += steps_ns[i];
        pass(SEC);
        assert_int_equal(reading(temp).age_ns, SEC);
        publish(temp, 21, 0);
        assert_false(rig.late);
        assert_near(reading(temp).value, 21, 0);
        assert_lasts(temp, 3 * SEC);
    }
}

static void a_row_from_the_future_ages_and_gives_way(void **state)
{
    publish(temp, 99, -DAY);
    assert_lasts(temp, 3 * SEC);
    publish(temp, 20, 0);
    assert_false(rig.late);
    assert_near(reading(temp).value, 20, 0);
}

static void expiry_lasts_until_each_channel_is_heard_again(void **state)
{
    publish(temp, 20, 0);
    device_expire(rig.device);
    assert_int_equal(health().quality, QUALITY_STALE);
    publish(light, 1, 0);
    assert_int_equal(reading(light).quality, QUALITY_GOOD);
    assert_int_equal(reading(temp).quality, QUALITY_STALE);
}

static void a_failed_reading_hides_the_last_good_one(void **state)
{
    publish(temp, 20, 0);
    publish(temp, 0, 0, .quality = &(uint8_t){ QUALITY_BAD });
    assert_int_equal(reading(temp).quality, QUALITY_BAD);
    assert_int_equal(health().bad_rows, 1);
}

static void a_longer_period_helps_only_values_that_are_still_good(void **state)
{
    publish(temp, 20, 0);
    pass(4 * SEC);
    publish(light, 1, 0);
    device_set_pace(rig.device, 60, 0, rig.now.mono_ns);
    device_announce(rig.device, temp, 600, rig.now.mono_ns);
    assert_int_equal(reading(temp).quality, QUALITY_STALE);
    assert_lasts(light, 180 * SEC);
}

static void a_device_of_events_lasts_longer_than_its_values(void **state)
{
    device_set_pace(rig.device, 1, 60, rig.now.mono_ns);
    publish(temp, 20, 0, .report_s = 60);
    publish(light, 1, 0);
    assert_lasts(light, 3 * SEC);
    assert_lasts(temp, 177 * SEC - 1);
}

static void stir(uint64_t *seed)
{
    channel_id channel = random_below(seed, 2) ? temp : light;
    uint32_t seconds = random_below(seed, 8), action = random_below(seed, 12);

    if (action == 0)
        device_set_pace(rig.device, seconds, random_below(seed, 8), rig.now.mono_ns);
    else if (action == 1)
        device_announce(rig.device, channel, seconds, rig.now.mono_ns);
    else if (action == 2)
        step_clock(((int64_t)seconds - 4) * 5 * SEC);
    else if (action == 3)
        device_expire(rig.device);
    else if (action < 8)
        publish(channel, 1, seconds * SEC, .report_s = random_below(seed, 8));
    else
        pass(seconds * SEC);
}

static void only_a_new_reading_ends_staleness(void **state)
{
    uint64_t seed = 1;
    unsigned recoveries = 0;

    rig.spec.offer.has_own_clock = true;
    for (int i = 0; i < 20000; i++) {
        struct reading before = reading(temp);

        stir(&seed);
        if (before.quality == QUALITY_STALE && reading(temp).quality == QUALITY_GOOD) {
            assert_true(reading(temp).serial > before.serial);
            recoveries++;
        }
    }
    assert_true(recoveries > 100);
}

static void a_step_shows_the_true_age_of_a_sensors_own_time(void **state)
{
    rig.spec.offer.has_own_clock = true;
    publish(temp, 20, 0);
    pass(SEC);
    step_clock(6 * HOUR);
    assert_int_equal(reading(temp).quality, QUALITY_STALE);
    assert_int_equal(reading(temp).age_ns, 6 * HOUR + SEC);
    assert_int_equal(health().age_ns, 6 * HOUR + SEC);

    publish(temp, 21, -DAY);
    pass(SEC);
    step_clock(DAY);
    assert_lasts(temp, 2 * SEC);
}

static void a_time_that_the_host_gave_follows_a_step(void **state)
{
    publish(temp, 20, SEC);
    step_clock(-DAY);
    assert_int_equal(reading(temp).time_ns, rig.now.utc_ns - SEC);
    assert_lasts(temp, 2 * SEC);
}

static void a_tap_gets_only_what_it_names(void **state)
{
    publish(light, 1, 0);
    assert_int_equal(rig.blocks, 0);
    assert_true(channel_set_has(device_channels(rig.device), light));
    publish(temp, 20, 0);
    tap_detach(&rig.tap);
    publish(temp, 20, 0);
    assert_int_equal(rig.blocks, 1);
}

static void a_new_device_hides_the_old_of_its_name(void **state)
{
    struct device *newer = hub_add(rig.hub, &rig.spec);

    assert_ptr_equal(hub_find(rig.hub, "room"), newer);
    hub_remove(rig.hub, newer);
    assert_ptr_equal(hub_find(rig.hub, "room"), rig.device);
    assert_null(hub_find(rig.hub, "pump"));
}

static int on_request(struct controls *controls, const struct request *request)
{
    rig.requests++;
    return 0;
}

static int set_parameter(size_t index, double value)
{
    struct parameter_value item = { index, value };

    return device_request(rig.device,
                          &(struct request){ REQUEST_PARAMETERS, .parameters = { &item, 1 } });
}

static void a_source_sees_only_requests_in_range(void **state)
{
    static struct controls controls = { .request = on_request };

    assert_int_equal(set_parameter(0, 5), -ENOTSUP);
    device_set_controls(rig.device, &controls);
    assert_int_equal(set_parameter(1, 5), -ENOTSUP);
    assert_int_equal(set_parameter(0, 11), -ERANGE);
    assert_int_equal(set_parameter(0, NAN), -ERANGE);
    assert_int_equal(set_parameter(0, 5), 0);
    assert_int_equal(rig.requests, 1);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        TEST(nothing_is_known_at_first),
        TEST(a_value_lasts_three_periods_or_as_configured),
        TEST(age_counts_from_measurement),
        TEST(a_lively_device_does_not_keep_a_dead_channel_fresh),
        TEST(a_slow_channel_goes_stale_with_its_device),
        TEST(late_data_never_looks_current),
        TEST(an_older_row_does_not_replace_a_newer),
        TEST(history_is_late_even_while_it_is_the_best_value),
        TEST(a_clock_step_changes_no_age_and_blocks_no_value),
        TEST(a_row_from_the_future_ages_and_gives_way),
        TEST(expiry_lasts_until_each_channel_is_heard_again),
        TEST(a_failed_reading_hides_the_last_good_one),
        TEST(a_longer_period_helps_only_values_that_are_still_good),
        TEST(a_device_of_events_lasts_longer_than_its_values),
        TEST(only_a_new_reading_ends_staleness),
        TEST(a_step_shows_the_true_age_of_a_sensors_own_time),
        TEST(a_time_that_the_host_gave_follows_a_step),
        TEST(a_tap_gets_only_what_it_names),
        TEST(a_new_device_hides_the_old_of_its_name),
        TEST(a_source_sees_only_requests_in_range),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}

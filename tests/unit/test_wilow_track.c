#include "support.h"

#include "model/clock_watch.h"
#include "source/beanair/track.h"

#define EPOCH (INT64_C(1800000000) * SEC)

static struct instant at(double seconds)
{
    return (struct instant){ seconds_to_ns(seconds), EPOCH + seconds_to_ns(seconds) };
}

static enum stream_step step(struct streams *streams, uint32_t start_s, uint32_t sequence)
{
    struct beanair_stream frame = { .start_s = start_s,
                                    .rate_hz = 100,
                                    .bitmap = 7,
                                    .sequence = sequence,
                                    .rows = 50,
                                    .previous_rows = sequence ? 50 : 0 };

    return streams_step(streams, &frame);
}

static void test_only_the_latest_frames_are_duplicates(void **state)
{
    static struct recent recent;

    for (uint64_t print = 0; print <= RECENT_MAX; print++)
        assert_true(recent_add(&recent, print));
    assert_false(recent_add(&recent, 1));
    assert_int_equal(recent_get(&recent, 0), RECENT_MAX);
    assert_true(recent_add(&recent, 0));
}

static void test_gaps_are_counted_once(void **state)
{
    struct streams streams = { 0 };

    assert_int_equal(step(&streams, 1, 40), STREAM_STARTS);
    assert_int_equal(step(&streams, 1, 41), STREAM_CONTINUES);
    assert_int_equal(streams.missed_frames, 0);
    assert_int_equal(step(&streams, 1, 45), STREAM_JUMPS);
    assert_int_equal(step(&streams, 1, 43), STREAM_JUMPS);
    assert_int_equal(step(&streams, 1, 46), STREAM_JUMPS);
    assert_int_equal(step(&streams, 2, 1), STREAM_STARTS);
    assert_int_equal(streams.gaps, 2);
    assert_int_equal(streams.missed_frames, 4);
    assert_int_equal(streams.reordered_frames, 1);
}

static void test_interleaved_streams_lose_nothing(void **state)
{
    struct streams streams = { 0 };

    for (uint32_t sequence = 0; sequence < 10; sequence++)
        for (uint32_t start_s = 1; start_s <= STREAMS_MAX; start_s++)
            assert_int_equal(step(&streams, start_s, sequence),
                             sequence ? STREAM_JUMPS : STREAM_STARTS);
    assert_int_equal(streams.count, STREAMS_MAX);
    assert_int_equal(streams.gaps, 0);
}

static void test_an_outage_is_no_period(void **state)
{
    struct pace pace = { 0 };

    for (int i = 0; i < 4; i++) {
        double seconds = i < 3 ? 10 * i : 5000;

        pace_note(&pace, 0, at(seconds).utc_ns, at(seconds));
        assert_near(pace_period(&pace, 0, 0, true), i ? 10 : 0, 0);
    }
}

static void test_one_old_reading_is_no_period(void **state)
{
    struct pace pace = { 0 };

    pace_note(&pace, 0, at(-3600).utc_ns, at(0));
    pace_note(&pace, 0, at(20).utc_ns, at(20));
    assert_near(pace_period(&pace, 0, 0, true), 0, 0);
}

static void test_batches_set_the_period(void **state)
{
    struct pace pace = { 0 };

    for (int reading = 1; reading <= 15; reading++) {
        int batch = (reading + 4) / 5;

        pace_note(&pace, 1, at(10 * reading).utc_ns, at(50 * batch));
    }
    assert_near(pace_period(&pace, 1, 0, false), 50, 0);
}

static void test_wrong_clock(void **state)
{
    struct clock_watch watch = { 0 };

    clock_watch_note(&watch, at(3600).utc_ns, 3 * SEC, 0, at(0));
    assert_true(watch.error_ns == 3600 * SEC);
    clock_watch_note(&watch, at(1).utc_ns, 3 * SEC, 0, at(1));
    assert_true(watch.error_ns == 0);
    for (int second = 2; second < 8; second++) {
        assert_true(watch.error_ns == (second < 7 ? 0 : -600 * SEC));
        clock_watch_note(&watch, at(second - 600).utc_ns, 3 * SEC, 0, at(second));
    }
}

static void test_a_backlog_is_no_wrong_clock(void **state)
{
    struct clock_watch watch = { 0 };

    for (int second = 0; second < 600; second++) {
        clock_watch_note(&watch, at(2 * second - 600).utc_ns, 3 * SEC, 0, at(second));
        assert_true(watch.error_ns == 0);
    }
}

static void test_the_rest_of_a_shock_is_no_new_one(void **state)
{
    struct beanair_stream frame = {
        .start_s = 100, .rate_hz = 400, .duration_s = 5, .first_z_milli = 3000
    };
    struct last_shock last = { 0 };

    assert_true(shock_is_new(&last, &frame));
    frame.start_s = 104;
    assert_false(shock_is_new(&last, &frame));
    frame.start_s = 105;
    assert_true(shock_is_new(&last, &frame));
    frame.start_s = 106;
    frame.first_z_milli = 2500;
    assert_true(shock_is_new(&last, &frame));
}

static int zone_after(struct time_zone *zone, double seconds, double offset_s, bool prompt)
{
    time_zone_note(zone, at(seconds + offset_s).utc_ns, prompt, at(seconds));
    return zone->minutes;
}

static void test_a_prompt_date_shows_the_zone(void **state)
{
    struct time_zone zone = { 0 };

    assert_int_equal(zone_after(&zone, 0, 345 * 60 - 2, true), 345);
    assert_int_equal(zone_after(&zone, 60, -300 * 60, true), 345);
    assert_int_equal(zone_after(&zone, 120, -300 * 60, true), -300);
    zone.certainty = ZONE_TOLD;
    zone_after(&zone, 180, 0, true);
    assert_int_equal(zone_after(&zone, 240, 0, true), -300);
}

static void test_a_backlog_or_a_wrong_clock_is_no_zone(void **state)
{
    struct time_zone zone = { 0 };

    for (int i = 0; i < 720; i++)
        assert_int_equal(zone_after(&zone, i * 0.01, 10 * i - 7200, i > 0), 0);
    for (int i = 1; i < 4; i++)
        assert_int_equal(zone_after(&zone, 60 * i, 400, true), 0);
    for (int i = 4; i < 8; i++)
        assert_int_equal(zone_after(&zone, 60 * i, -86400, true), 0);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(test_only_the_latest_frames_are_duplicates),
        cmocka_unit_test(test_gaps_are_counted_once),
        cmocka_unit_test(test_interleaved_streams_lose_nothing),
        cmocka_unit_test(test_an_outage_is_no_period),
        cmocka_unit_test(test_one_old_reading_is_no_period),
        cmocka_unit_test(test_batches_set_the_period),
        cmocka_unit_test(test_wrong_clock),
        cmocka_unit_test(test_a_backlog_is_no_wrong_clock),
        cmocka_unit_test(test_the_rest_of_a_shock_is_no_new_one),
        cmocka_unit_test(test_a_prompt_date_shows_the_zone),
        cmocka_unit_test(test_a_backlog_or_a_wrong_clock_is_no_zone),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}

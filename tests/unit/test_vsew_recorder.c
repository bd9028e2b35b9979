/* The emulated VSEW's memory. */
#include "emu/vsew/recorder.h"
#include "support.h"

#define START (1700000000 * SEC)

static struct vsew_recorder recorder;
static struct vsew_data data;

static struct vsew_setup setup_of(uint16_t manifest)
{
    return (struct vsew_setup){ .manifest = manifest, .interval_ticks = 8 };
}

static void record(struct vsew_setup setup, int64_t length_ns)
{
    vsew_recorder_init(&recorder, 1, 1000, &setup, START);
    vsew_recorder_advance(&recorder, START + length_ns);
}

static size_t drain(void)
{
    size_t frames = 0;

    while (vsew_recorder_next(&recorder, &data))
        frames += data.frames;
    return frames;
}

static void what_is_not_acknowledged_is_sent_again(void **state)
{
    record(setup_of(0x8007), SEC);
    assert_int_equal(drain(), 1000);
    vsew_recorder_acknowledge(&recorder);
    vsew_recorder_advance(&recorder, START + 1500 * MSEC);
    assert_int_equal(drain(), 500);
    vsew_recorder_rewind(&recorder, false);
    assert_int_equal(drain(), 500);
    vsew_recorder_rewind(&recorder, true);
    assert_int_equal(drain(), 1500);
}

static void a_frame_is_the_same_in_any_message(void **state)
{
    float value;

    record(setup_of(0x8001), 10 * MSEC);
    drain();
    vsew_recorder_advance(&recorder, START + 20 * MSEC);
    drain();
    value = data.values[2];
    vsew_recorder_rewind(&recorder, true);
    drain();
    assert_near(data.values[12], value, 0);
}

static void statistics_are_in_order(void **state)
{
    static const uint16_t manifests[] = { 0x01FF, 0x21FF, 0x41FF, 0x61FF };

    for (size_t i = 0; i < ARRAY_SIZE(manifests); i++) {
        record(setup_of(manifests[i]), 20 * SEC);
        assert_int_equal(drain(), 20);
        for (const float *axis = data.values; axis < data.values + 20 * 9; axis += 3)
            assert_true(axis[0] > axis[1] && axis[1] > axis[2]);
    }
}

static void only_new_and_possible_settings_start_a_record(void **state)
{
    record(setup_of(0x2002), 0);
    assert_int_equal(vsew_recorder_set(&recorder, setup_of(0x0002), START), 0);
    assert_int_equal(vsew_recorder_set(&recorder, setup_of(0xC001), START), -EINVAL);
    assert_int_equal(vsew_recorder_set(&recorder, (struct vsew_setup){ .manifest = 1 }, START),
                     -EINVAL);
    assert_int_equal(vsew_recorder_set(&recorder, setup_of(0x4005), START + 3 * SEC), 1);
    vsew_recorder_advance(&recorder, START + 5 * SEC);
    assert_int_equal(drain(), 5);
    assert_int_equal(data.manifest, 0x6005);
    assert_int_equal(data.start_ns, START + 3 * SEC);
}

static void nothing_is_recorded_below_the_trigger(void **state)
{
    record((struct vsew_setup){ .manifest = 0x8007, .trigger = 5 }, SEC);
    assert_int_equal(drain(), 0);
}

static void memory_stays_bounded_for_a_year(void **state)
{
    record(setup_of(0x8007), 365 * 86400 * SEC);
    assert_int_equal(recorder.count, VSEW_RECORDS_MAX);
    assert_true(vsew_recorder_next(&recorder, &data));
    assert_true(data.start_ns > START + 364 * 86400 * SEC);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(what_is_not_acknowledged_is_sent_again),
        cmocka_unit_test(a_frame_is_the_same_in_any_message),
        cmocka_unit_test(statistics_are_in_order),
        cmocka_unit_test(only_new_and_possible_settings_start_a_record),
        cmocka_unit_test(nothing_is_recorded_below_the_trigger),
        cmocka_unit_test(memory_stays_bounded_for_a_year),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}

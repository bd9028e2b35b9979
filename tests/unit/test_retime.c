#include "codec/beanair.h"
#include "codec/ecloud_record.h"
#include "io/spool/eras.h"
#include "support.h"

#define BOOT (INT64_C(1800000000) * SEC)
#define HOUR (3600 * SEC)
#define FIRST_ID UINT64_C(1800000000123457)

static struct instant at(int64_t mono_ns, int64_t boot_ns)
{
    return (struct instant){ mono_ns, boot_ns + mono_ns };
}

static void restart(struct eras *eras, uint64_t next_id, struct instant now)
{
    AUTO_JSON cJSON *saved = eras_to_json(eras);
    AUTO_FREE char *text = cJSON_PrintUnformatted(saved);
    AUTO_JSON cJSON *loaded = cJSON_Parse(text);

    eras_from_json(eras, loaded);
    eras_begin(eras, next_id, now);
}

static void a_message_is_owed_every_step_since_its_push(void **state)
{
    struct eras eras = { 0 };

    eras_begin(&eras, 100, at(SEC, BOOT));
    eras_follow_step(&eras, 110, HOUR, at(2 * SEC, BOOT + HOUR));
    eras_follow_step(&eras, 120, -250 * MSEC, at(3 * SEC, BOOT + HOUR - 250 * MSEC));
    assert_int_equal(eras_shift_ns(&eras, 99), 0);
    assert_int_equal(eras_shift_ns(&eras, 109), HOUR - 250 * MSEC);
    assert_int_equal(eras_shift_ns(&eras, 110), -250 * MSEC);
    assert_int_equal(eras_shift_ns(&eras, 120), 0);
}

static void a_step_reaches_an_earlier_run_but_not_an_earlier_boot(void **state)
{
    struct eras eras = { 0 };

    eras_begin(&eras, FIRST_ID, at(SEC, BOOT));
    eras_follow_step(&eras, FIRST_ID + 10, HOUR, at(2 * SEC, BOOT + HOUR));
    restart(&eras, FIRST_ID + 20, at(SEC, BOOT + 2 * HOUR));
    restart(&eras, FIRST_ID + 30, at(9 * SEC, BOOT + 2 * HOUR + MSEC));
    eras_follow_step(&eras, FIRST_ID + 40, 5 * HOUR, at(10 * SEC, BOOT + 7 * HOUR));
    assert_int_equal(eras_shift_ns(&eras, FIRST_ID + 9), HOUR);
    assert_int_equal(eras_shift_ns(&eras, FIRST_ID + 10), 0);
    assert_int_equal(eras_shift_ns(&eras, FIRST_ID + 19), 0);
    assert_int_equal(eras_shift_ns(&eras, FIRST_ID + 20), 5 * HOUR);
    assert_int_equal(eras_shift_ns(&eras, FIRST_ID + 39), 5 * HOUR);
    assert_int_equal(eras_shift_ns(&eras, FIRST_ID + 40), 0);
}

static void the_oldest_and_the_newest_outlast_any_number_of_steps(void **state)
{
    struct eras eras = { 0 };

    eras_begin(&eras, 1, at(0, BOOT));
    for (int64_t step = 1; step <= 1000; step++)
        eras_follow_step(&eras, 1 + step, SEC, at(step, BOOT + step * SEC));
    assert_int_equal(eras_shift_ns(&eras, 1), 1000 * SEC);
    for (int64_t ago = 0; ago < ERAS_MAX - 1; ago++)
        assert_int_equal(eras_shift_ns(&eras, 1001 - ago), ago * SEC);
}

static void a_damaged_list_is_taken_as_far_as_it_makes_sense(void **state)
{
    AUTO_JSON cJSON *json = cJSON_Parse("[{\"first_id\":5,\"shift_ms\":7,\"boot_ms\":1},"
                                        "{\"first_id\":9,\"shift_ms\":1e300,\"boot_ms\":1}]");
    struct eras eras;

    eras_from_json(&eras, json);
    eras_begin(&eras, 20, at(0, MSEC));
    assert_int_equal(eras_shift_ns(&eras, 19), 7 * MSEC);
    assert_int_equal(eras_shift_ns(&eras, 20), 0);
}

static void assert_shifted(const char *before, int64_t shift_ns, const char *after)
{
    struct bytes frame = hex(before);

    beanair_shift_times(frame.data, frame.size, shift_ns);
    assert_hex(frame.data, frame.size, after);
}

static void only_the_times_of_a_beanair_frame_move(void **state)
{
    assert_shifted("05 01 02 10000000 E80380", 2900 * MSEC, "05 01 02 12000000 E80380");
    assert_shifted("05 01 02 10000000 E80380", -HOUR, "05 01 02 00000000 E80380");
    assert_shifted("05 03 10000000 2003 D007 01000000 070000 0100 000000000000 0100 00 00 E80380",
                   1300 * MSEC,
                   "05 03 12000000 6400 D007 01000000 070000 0100 000000000000 0100 00 00 E80380");
}

static struct beanair_data shifted(struct beanair_data data, int64_t shift_ns)
{
    uint8_t frame[BEANAIR_FRAME_MAX];
    int size = beanair_data_encode(frame, sizeof frame, &data);

    beanair_shift_times(frame, (size_t)size, shift_ns);
    assert_int_equal(beanair_data_decode(&data, frame, (size_t)size), 0);
    return data;
}

static void math_results_move_whole(void **state)
{
    struct beanair_data ldc = { 5, BEANAIR_FRAME_LDC_MATH,
                                .ldc_math = { 0, BEANAIR_MATH_MAX, 15, 10, 20 } };
    struct beanair_data dynamic = { 5, BEANAIR_FRAME_DYNAMIC_MATH,
                                    .dynamic_math = { BEANAIR_FRAME_SET, 100, .bitmap = 1,
                                                      .start = { 2026, 12, 31, 22, 59, 59, 500 },
                                                      .end = { 2026, 12, 31, 23, 0, 1, 0 } } };

    ldc = shifted(ldc, HOUR);
    assert_int_equal(ldc.ldc_math.event_s, 3615);
    assert_int_equal(ldc.ldc_math.start_s, 3610);
    assert_int_equal(ldc.ldc_math.end_s, 3620);
    dynamic = shifted(dynamic, HOUR);
    assert_memory_equal(&dynamic.dynamic_math.start,
                        (&(struct beanair_date){ 2026, 12, 31, 23, 59, 59, 500 }),
                        sizeof(struct beanair_date));
    assert_memory_equal(&dynamic.dynamic_math.end, (&(struct beanair_date){ 2027, 1, 1, 0, 0, 1 }),
                        sizeof(struct beanair_date));
}

static void a_diagnostic_keeps_its_channel_status(void **state)
{
    struct beanair_diagnostic diagnostic = {
        1, { 2026, 12, 24, 12 }, .channel_count = 2, .channel_status = { 3, 7 }
    };
    uint8_t frame[64], expected[64];
    int size = beanair_diagnostic_encode(frame, sizeof frame, &diagnostic);

    beanair_shift_times(frame, (size_t)size, -HOUR);
    diagnostic.date.hour = 11;
    assert_int_equal(beanair_diagnostic_encode(expected, sizeof expected, &diagnostic), size);
    assert_memory_equal(frame, expected, size);
}

static void an_ecloud_record_moves_unless_it_is_unreadable(void **state)
{
    struct bytes record = hex("01 E803000000000000 0170 0174 00"),
                 later = hex("02 E803000000000000");

    ecloud_record_shift(record.data, record.size, 24 * MSEC);
    assert_hex(record.data, record.size, "01 0004000000000000 0170 0174 00");
    ecloud_record_shift(later.data, later.size, SEC);
    assert_hex(later.data, later.size, "02 E803000000000000");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_message_is_owed_every_step_since_its_push),
        cmocka_unit_test(a_step_reaches_an_earlier_run_but_not_an_earlier_boot),
        cmocka_unit_test(the_oldest_and_the_newest_outlast_any_number_of_steps),
        cmocka_unit_test(a_damaged_list_is_taken_as_far_as_it_makes_sense),
        cmocka_unit_test(only_the_times_of_a_beanair_frame_move),
        cmocka_unit_test(math_results_move_whole),
        cmocka_unit_test(a_diagnostic_keeps_its_channel_status),
        cmocka_unit_test(an_ecloud_record_moves_unless_it_is_unreadable),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}

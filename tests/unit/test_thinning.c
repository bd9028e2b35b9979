#include "model/thinning.h"
#include "support.h"

static double thin(const char *name, const float *values, size_t rows)
{
    channel_id channel = (channel_id)channel_find(name);
    struct block block = { 1, &channel, .rows = rows, .values = values, .period_s = 0.5 };
    struct thinner by_row = thinner_for(channel), by_block = by_row;
    struct thinned thinned;

    thinner_add(&by_row, 99, 0);
    thinner_take(&by_row);
    for (size_t row = 0; row < rows; row++)
        assert_false(thinner_add(&by_row, values[row], 0));
    thinner_add_rows(&by_block, &block, 0, 0, 1);
    thinner_add_rows(&by_block, &block, 0, 1, rows);
    thinned = thinner_take(&by_block);
    assert_true(thinned.good);
    assert_int_equal(thinned.time_ns, (rows - 1) * SEC / 2);
    assert_near(thinner_take(&by_row).value, thinned.value, 0);
    return thinned.value;
}

static void each_channel_keeps_its_meaning(void **state)
{
    assert_near(thin("acc_x_max", (float[]){ -3, -1, -2 }, 3), -1, 0);
    assert_near(thin("acc_x_min", (float[]){ 3, 1, 2 }, 3), 1, 0);
    assert_near(thin("vel_x_rms", (float[]){ 1, 7 }, 2), 5, 0);
    assert_near(thin("zone", (float[]){ 0, 3, 1 }, 3), 3, 0);
    assert_near(thin("temp", (float[]){ 20, 30, 21 }, 3), 21, 0);
}

static void failed_rows_are_left_out(void **state)
{
    channel_id channel = CHANNEL(ACC_X, STAT_RMS);
    struct block bad = { 1, &channel, &(uint8_t){ QUALITY_BAD }, 1, &(float){ NAN } };
    struct thinner thinner = thinner_for(channel);
    struct thinned thinned;

    thinner_add_rows(&thinner, &bad, 0, 0, 1);
    assert_false(thinner_is_owing(&thinner));
    assert_false(thinner_take(&thinner).good);
    thinner_add(&thinner, 2, SEC);
    bad.time_ns = 2 * SEC;
    thinner_add_rows(&thinner, &bad, 0, 0, 1);
    assert_true(thinner_is_owing(&thinner));
    thinned = thinner_take(&thinner);
    assert_near(thinned.value, 2, 0);
    assert_int_equal(thinned.time_ns, SEC);
}

static void a_repeated_state_is_no_event_but_a_repeated_shock_is(void **state)
{
    struct thinner crossing = thinner_for(CHANNEL(ACC, STAT_EVENT));
    struct thinner shock = thinner_for(CHANNEL(ACC_X, STAT_SHOCK));

    assert_false(thinner_add(&crossing, 0, 0));
    assert_true(thinner_add(&crossing, 1, 0));
    thinner_take(&crossing);
    assert_false(thinner_add(&crossing, 1, 0));
    assert_true(thinner_add(&crossing, 0, 0));
    assert_true(thinner_add(&shock, 0, 0));
    assert_true(thinner_add(&shock, 0, 0));
}

static void runs_end_where_intervals_do(void **state)
{
    struct block block = { .rows = 25, .time_ns = -300 * MSEC, .period_s = 0.1 };

    assert_int_equal(thinning_run_end(&block, 0, SEC), 3);
    assert_int_equal(thinning_run_end(&block, 3, SEC), 13);
    assert_int_equal(thinning_run_end(&block, 22, SEC), 23);
    assert_int_equal(thinning_run_end(&block, 23, SEC), 25);
    assert_int_equal(thinning_run_end(&block, 5, MSEC), 6);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(each_channel_keeps_its_meaning),
        cmocka_unit_test(failed_rows_are_left_out),
        cmocka_unit_test(a_repeated_state_is_no_event_but_a_repeated_shock_is),
        cmocka_unit_test(runs_end_where_intervals_do),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}

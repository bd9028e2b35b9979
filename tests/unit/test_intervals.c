#include "model/intervals.h"
#include "support.h"

static struct thinned values[4];
static size_t count;

static void on_row(const struct gathering *gathering, const struct thinned_row *row)
{
    assert_in_range(count, 0, ARRAY_SIZE(values) - 1);
    values[count++] = row->cells[0].value;
}

/* Four rows to an interval. */
static void feed(struct gatherer *gatherer, int64_t time_ns, const float *rows, bool late)
{
    channel_id channel = CHANNEL(ACC_X, STAT_MAX);

    gathering_run(&(struct gathering){
        { 1, &channel, .rows = 3, .values = rows, .time_ns = time_ns, .period_s = 0.25 },
        late,
        { gatherer },
        .spacing_s = 0.25,
        .interval_ns = SEC,
        .on_row = on_row,
    });
}

static void an_interval_stays_whole_when_its_rows_fall_behind_and_catch_up(void **state)
{
    struct gatherer gatherer = { 0 };

    feed(&gatherer, 0, (float[]){ 1, 9, 1 }, false);
    feed(&gatherer, 750 * MSEC, (float[]){ 2, 8, 2 }, true);
    feed(&gatherer, 1500 * MSEC, (float[]){ 3, 3, 3 }, false);
    assert_int_equal(count, 2);
    assert_near(values[0].value, 9, 0);
    assert_near(values[1].value, 8, 0);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(an_interval_stays_whole_when_its_rows_fall_behind_and_catch_up),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}

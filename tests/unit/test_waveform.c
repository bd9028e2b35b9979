#include "support.h"

#include "daemon/waveform.h"

#include <openssl/evp.h>

static const channel_id z_and_x[] = { CHANNEL(ACC_Z, STAT_VALUE), CHANNEL(ACC_X, STAT_VALUE) };
static const struct instant now = { .mono_ns = 50 * SEC, .utc_ns = 1000 * SEC };

/* Row N is measured N ms after 900 s, and holds N and -N. */
static struct block numbered(size_t first, size_t rows)
{
    static float values[3000][2];

    for (size_t i = 0; i < rows; i++) {
        values[i][0] = (float)(first + i);
        values[i][1] = -values[i][0];
    }
    return (struct block){
        2,
        z_and_x,
        .rows = rows,
        .values = values[0],
        .time_ns = 900 * SEC + (int64_t)first * MSEC,
        .period_s = 0.001,
        .rate_hz = 1000,
    };
}

static void take(struct waveform *waveform, struct block block)
{
    waveform_take(waveform, &block, false, now);
}

static cJSON *report_of(const struct waveform *waveform)
{
    cJSON *report = cJSON_CreateObject();

    waveform_report(waveform, now.mono_ns, report);
    return report;
}

static void assert_rows(const struct waveform *waveform, size_t first, size_t end)
{
    AUTO_JSON cJSON *report = report_of(waveform);
    const char *text = json_text(json_get(report, "axes"), "acc_z", "");
    float values[WAVEFORM_ROWS + 1];
    int size = EVP_DecodeBlock((uint8_t *)values, (const uint8_t *)text, (int)strlen(text));

    assert_int_equal(size / 4, end - first);
    for (size_t row = first; row < end; row++)
        assert_near(values[row - first], (double)row, 0);
}

static void test_the_report_has_only_the_axes_that_came(void **state)
{
    CLEANUP(waveform_clear) struct waveform waveform = { 0 };
    struct block block = numbered(1, 2);
    AUTO_JSON cJSON *report = NULL;
    AUTO_FREE char *text = NULL;

    block.quality = (const uint8_t[]){ QUALITY_GOOD, QUALITY_BAD };
    take(&waveform, block);
    report = report_of(&waveform);
    text = cJSON_PrintUnformatted(report);
    /* 7FC00000 twice, and 3F800000 40000000 */
    assert_string_equal(text, "{\"period_s\":0.001,\"age_s\":99.998,\"unit\":\"g\",\"axes\":"
                              "{\"acc_x\":\"AADAfwAAwH8=\",\"acc_z\":\"AACAPwAAAEA=\"}}");
}

static void test_blocks_of_any_size_leave_the_latest_rows(void **state)
{
    CLEANUP(waveform_clear) struct waveform waveform = { 0 };
    uint64_t seed = 1;

    for (size_t end = 0, round = 0; round < 200; round++) {
        size_t rows = 1 + random_below(&seed, round % 10 == 9 ? 3000 : 200);

        take(&waveform, numbered(end, rows));
        end += rows;
        assert_rows(&waveform, end - MIN(end, WAVEFORM_ROWS), end);
    }
}

static void test_a_gap_or_a_new_rate_starts_afresh(void **state)
{
    CLEANUP(waveform_clear) struct waveform waveform = { 0 };
    struct block block;

    take(&waveform, numbered(0, 100));
    block = numbered(200, 10);
    block.gap = true;
    take(&waveform, block);
    assert_rows(&waveform, 200, 210);
    block = numbered(210, 5);
    block.rate_hz = 500;
    take(&waveform, block);
    assert_rows(&waveform, 210, 215);
}

static void test_history_counts_only_if_it_is_the_newest(void **state)
{
    CLEANUP(waveform_clear) struct waveform waveform = { 0 };
    struct block block = numbered(500, 10);

    waveform_take(&waveform, &block, true, now);
    block = numbered(0, 10);
    waveform_take(&waveform, &block, true, now);
    assert_rows(&waveform, 500, 510);
}

static void test_history_is_not_joined_across_rows_that_were_ignored(void **state)
{
    CLEANUP(waveform_clear) struct waveform waveform = { 0 };
    struct block block;

    take(&waveform, numbered(500, 10));
    block = numbered(400, 200);
    waveform_take(&waveform, &block, true, now);
    assert_rows(&waveform, 400, 600);
}

static void test_lone_readings_take_no_memory(void **state)
{
    struct waveform waveform = { 0 };
    struct block block = numbered(0, 1);

    block.period_s = block.rate_hz = 0;
    take(&waveform, block);
    assert_null(waveform.rings);
}

static void test_velocity_has_its_own_unit(void **state)
{
    CLEANUP(waveform_clear) struct waveform waveform = { 0 };
    struct block block = numbered(0, 4);
    AUTO_JSON cJSON *report = NULL;

    take(&waveform, block);
    block.channels = (const channel_id[]){ CHANNEL(VEL_Y, STAT_VALUE), CHANNEL(TEMP, STAT_VALUE) };
    take(&waveform, block);
    report = report_of(&waveform);
    assert_string_equal(json_text(report, "unit", ""), "mm/s");
    assert_string_equal(json_get(report, "axes")->child->string, "vel_y");
    assert_int_equal(waveform.rows, 4);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(test_the_report_has_only_the_axes_that_came),
        cmocka_unit_test(test_blocks_of_any_size_leave_the_latest_rows),
        cmocka_unit_test(test_a_gap_or_a_new_rate_starts_afresh),
        cmocka_unit_test(test_history_counts_only_if_it_is_the_newest),
        cmocka_unit_test(test_history_is_not_joined_across_rows_that_were_ignored),
        cmocka_unit_test(test_lone_readings_take_no_memory),
        cmocka_unit_test(test_velocity_has_its_own_unit),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}

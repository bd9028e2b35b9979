/* The times after --from and --to, on 2026-10-25 at 09:00 UTC, when Berlin's summer time ended. */
#include "cli/history/period.h"
#include "codec/text.h"
#include "support.h"

#include <time.h>

#define NOW_MS INT64_C(1792918800000)

static void expect(const char *typed, int64_t after_ms, const char *expected)
{
    int64_t time_ms = 0;
    int r = period_parse_time(typed, NOW_MS, after_ms, &time_ms);

    assert_string_equal(r < 0 ? typed : UTC_TEXT(time_ms * MSEC, 3), expected);
}

static void dates_times_and_ages(void **state)
{
    expect("now", 0, "2026-10-25T09:00:00.000Z");
    expect("90m", 0, "2026-10-25T07:30:00.000Z");
    expect("-1.5 hours", 0, "2026-10-25T07:30:00.000Z");
    expect("7D", 0, "2026-10-18T09:00:00.000Z");
    expect("999y", 0, "1970-01-01T00:00:00.000Z");
    expect("2026-07-01", 0, "2026-06-30T22:00:00.000Z");
    expect("2026-12-01 03:00", 0, "2026-12-01T02:00:00.000Z");
    expect("2026-12-01T03:00:05.250000Z", 0, "2026-12-01T03:00:05.250Z");
    expect("2026-12-01T03:00:05-05:30", 0, "2026-12-01T08:30:05.000Z");
    expect("4:00", 0, "2026-10-25T03:00:00.000Z");
    expect("23:00", 0, "2026-10-24T21:00:00.000Z");
    expect("11:00", NOW_MS - 3600000, "2026-10-25T10:00:00.000Z");
}

static void anything_else_is_refused(void **state)
{
    static const char *const wrong[] = { "",      "24",         "h",          "3 months",
                                         "25:00", "2026-02-30", "24.12.2026", "2026-12-01T03",
                                         "3:00x", "1969-12-31", "nanh" };

    for (size_t i = 0; i < ARRAY_SIZE(wrong); i++)
        expect(wrong[i], 0, wrong[i]);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(dates_times_and_ages),
        cmocka_unit_test(anything_else_is_refused),
    };

    setenv("TZ", "CET-1CEST,M3.5.0,M10.5.0/3", 1);
    tzset();
    return cmocka_run_group_tests(tests, NULL, NULL);
}

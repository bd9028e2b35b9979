#include "codec/text.h"
#include "support.h"

static void floats_have_no_noise_digits(void **state)
{
    assert_string_equal(FLOAT_TEXT(0.1F), "0.1");
    assert_string_equal(FLOAT_TEXT(-1.032F), "-1.032");
    assert_string_equal(FLOAT_TEXT(992.17F), "992.17");
    assert_string_equal(FLOAT_TEXT(2112801.0F), "2112801");
    assert_string_equal(FLOAT_TEXT(-0.0F), "0");
}

static void times_are_iso_8601(void **state)
{
    assert_string_equal(UTC_TEXT(1537351988200 * MSEC, 3), "2018-09-19T10:13:08.200Z");
    assert_string_equal(UTC_TEXT(1537351988200 * MSEC, 0), "2018-09-19T10:13:08Z");
    assert_string_equal(UTC_TEXT(-1, 9), "1969-12-31T23:59:59.999999999Z");
}

static void times_go_past_2038(void **state)
{
    assert_string_equal(UTC_TEXT(4102444800 * SEC, 0), "2100-01-01T00:00:00Z");
}

static void macs_are_upper_case(void **state)
{
    assert_string_equal(MAC_TEXT(0x02b85e00a4760000), "02B85E00A4760000");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(floats_have_no_noise_digits),
        cmocka_unit_test(times_are_iso_8601),
        cmocka_unit_test(times_go_past_2038),
        cmocka_unit_test(macs_are_upper_case),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}

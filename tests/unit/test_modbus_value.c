/* Conversions, against the worked examples in Beanair's Modbus guide. */
#include "codec/modbus_value.h"
#include "support.h"

static void test_worked_examples_both_ways(void **state)
{
    static const struct {
        struct mb_encoding encoding;
        uint32_t raw;
        double value, tolerance;
    } examples[] = {
        { { MB_LINEAR, 0.00122072175, -40, 1 }, 32781, 0.016479752312, 1e-6 },
        { { MB_LINEAR, 0.000077149615, -2.546, 1 }, 46106, 1.01106, 1e-5 },
        { { MB_LINEAR, 0.000316733285, -10.402402637, 1 }, 32848, 0.0017, 1e-4 },
        { { MB_LINEAR, 0.09770395701, -50, 1 }, 802, 28.36, 1e-2 },
        { { MB_HI_INC_30, 1, -0.005, 1 }, 32139, -0.973927, 1e-5 },
        { { MB_HI_INC_30, 1, 0.006, 1 }, 64933, 38.280219, 1e-5 },
        { { MB_HI_INC_SR, 1, 2.192, 1 }, 33712, 7.383, 1e-3 },
        { { MB_AX3D_SR, 0.9977, -0.0001, 1 }, 43362, 1.7617, 1e-4 },
        /* Worked out by hand: the sine of 30 degrees is a half, and that of 14.4775 a quarter. */
        { { MB_INC_30, 1, 0, 1 }, 32768 + 26214, 30, 1e-9 },
        { { MB_INC_90, 1, 0, 1 }, 32768 - 13107, -30, 1e-9 },
        { { MB_INC_90, 2, 0, 1 }, 16384, 0, 1e-9 },
        { { MB_HI_INC_15, 1, 0, 1 }, 32768 + 26214, 14.4775, 1e-4 },
        { { MB_LINEAR, 1e-6, -2000, 2 }, 3000000000, 1000, 1e-9 },
        { { MB_LINEAR, -0.5, 10, 1 }, 30, -5, 1e-9 },
    };

    for (size_t i = 0; i < ARRAY_SIZE(examples); i++) {
        const struct mb_encoding *encoding = &examples[i].encoding;
        uint32_t raw;

        assert_near(mb_value_decode(encoding, examples[i].raw), examples[i].value,
                    examples[i].tolerance);
        assert_true(mb_value_encode(encoding, examples[i].value, &raw));
        assert_int_equal(raw, examples[i].raw);
    }
}

static void assert_saturates(struct mb_encoding encoding, double value, uint32_t expected)
{
    uint32_t raw;

    assert_false(mb_value_encode(&encoding, value, &raw));
    assert_int_equal(raw, expected);
}

static void test_values_off_the_scale_saturate(void **state)
{
    assert_saturates((struct mb_encoding){ MB_LINEAR, 1, 0, 1 }, 65535.6, 65535);
    assert_saturates((struct mb_encoding){ MB_LINEAR, 1, 0, 1 }, -0.6, 0);
    assert_saturates((struct mb_encoding){ MB_LINEAR, 1e-300, 0, 2 }, 3e38, UINT32_MAX);
    assert_saturates((struct mb_encoding){ MB_HI_INC_30, 1, 0, 1 }, 45, 65535);
    assert_saturates((struct mb_encoding){ MB_AX3D_SR, 1, 0, 1 }, -6, 0);
    /* The sine of 170 degrees would pass for that of 10. */
    assert_saturates((struct mb_encoding){ MB_INC_90, 1, 0, 1 }, 170, 32768 + 26214);
}

static void test_dates(void **state)
{
    const int64_t example_ns = 1424940553 * SEC + 999 * MSEC;
    uint16_t registers[6];

    assert_int_equal(mb_date_encode(MB_DATE_EPOCH, example_ns, registers), 2);
    assert_memory_equal(registers, ((uint16_t[]){ 0x54ee, 0xde09 }), 4);
    assert_int_equal(mb_date_encode(MB_DATE_LONG, example_ns, registers), 6);
    assert_memory_equal(registers, ((uint16_t[]){ 2015, 2, 26, 8, 49, 13 }), 12);
    assert_int_equal(mb_date_encode(MB_DATE_NONE, example_ns, registers), 0);
    mb_date_encode(MB_DATE_LONG, INT64_C(0x80000000) * SEC, registers);
    assert_memory_equal(registers, ((uint16_t[]){ 2038, 1, 19, 3, 14, 8 }), 12);
}

static void test_m7_word_orders(void **state)
{
    static const uint16_t expected[][2] = {
        [MB_ABCD] = { 0x449a, 0x522b },
        [MB_CDAB] = { 0x522b, 0x449a },
        [MB_BADC] = { 0x9a44, 0x2b52 },
        [MB_DCBA] = { 0x2b52, 0x9a44 },
    };

    for (enum mb_word_order order = MB_ABCD; order <= MB_DCBA; order++) {
        uint16_t registers[2];

        mb_float_encode(order, 1234.5678F, registers);
        assert_memory_equal(registers, expected[order], sizeof registers);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(test_worked_examples_both_ways),
        cmocka_unit_test(test_values_off_the_scale_saturate),
        cmocka_unit_test(test_dates),
        cmocka_unit_test(test_m7_word_orders),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}

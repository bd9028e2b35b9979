/* OTACs in the holding registers. */
#include "codec/modbus_otac.h"
#include "support.h"

#define TARGET "0501 00158d00000e02a9 0001 0012 04"

static struct mb_otac parse(const char *digits)
{
    struct bytes bytes = hex(digits);
    struct mb_otac otac;

    assert_null(mb_otac_parse(bytes.data, bytes.size, &otac));
    assert_true(otac.mac == UINT64_C(0x00158D00000E02A9));
    assert_int_equal(otac.network_id, 1);
    assert_int_equal(otac.pan_id, 0x12);
    return otac;
}

static void test_beanairs_examples(void **state)
{
    struct mb_otac otac = parse("1505 0100 158D 0000 0E02 A900 0100 1204 0501 4400 100E");

    assert_int_equal(otac.kind, MB_OTAC_COMMISSIONING);
    assert_int_equal(otac.duration_s, 3600);
    otac = parse("1705 0100 158d 0000 0e02 a900 0100 1204 0701 1104 008d 2700");
    assert_int_equal(otac.kind, MB_OTAC_LDC);
    assert_int_equal(otac.cycle_s, 30 * 86400);
    assert_true(otac.transmit && !otac.log && !otac.stand_alone);
    otac = parse("1405 0100 158d 0000 0E02 A900 0100 1204 0402 1000");
    assert_int_equal(otac.kind, MB_OTAC_ACTIVE);
}

static void test_other_modes(void **state)
{
    struct mb_otac otac = parse("1b" TARGET "0b 01 23 4c 0a000000 3c000000");

    assert_int_equal(otac.kind, MB_OTAC_SURVEY);
    assert_true(otac.cycle_s == 10 && otac.report_s == 60);
    assert_true(otac.transmit && otac.log && otac.stand_alone);
    otac = parse("21" TARGET "11 01 88 04 2c010000 05000000 58020000 e803");
    assert_int_equal(otac.kind, MB_OTAC_BURST);
    assert_true(otac.cycle_s == 300 && otac.duration_s == 5 && otac.rate_hz == 1000);
    otac = parse("21" TARGET "11 01 88 14 00000000 00000000 00000000 6400 0000 0000");
    assert_int_equal(otac.kind, MB_OTAC_CONTINUOUS);
    otac = parse("21" TARGET "11 01 88 24 00000000 05000000 00000000 6400");
    assert_int_equal(otac.kind, MB_OTAC_ONE_SHOT);
    otac = parse("14" TARGET "04 02 40 0501 00");
    assert_int_equal(otac.kind, MB_OTAC_SLEEP_LISTENING);
    assert_int_equal(otac.listen_ratio, 261);
}

static void test_each_fault_is_named(void **state)
{
    static const char *const cases[][2] = {
        { "16" TARGET "05 01 44 00 100e", "message length" },
        { "15 0501 00158d00000e02a9 0001 0012 03 05 01 44 00 100e", "component" },
        { "15" TARGET "05 03 44 00 100e", "configuration type" },
        { "15" TARGET "05 01 45 04 100e", "acquisition mode" },
        { "15" TARGET "05 01 44 00 0900", "time-out" },
        { "16" TARGET "06 01 44 00 100e 00", "longer" },
        { "15" TARGET "05 01 11 04 100e", "cut short" },
        { "17" TARGET "07 01 11 04 00000000", "cycle" },
        { "17" TARGET "07 01 11 04 00000e10", "cycle" },
        { "17" TARGET "07 01 11 00 01000000", "neither" },
        { "1b" TARGET "0b 01 23 04 07000000 3c000000", "multiple" },
        { "21" TARGET "11 01 88 34 01000000 01000000 01000000 6400", "both" },
        { "21" TARGET "11 01 88 14 01000000 01000000 01000000 0000", "rate" },
        { "21" TARGET "11 01 88 04 01000000 00000000 01000000 6400", "duration" },
        { "14" TARGET "04 02 30 0000", "power mode" },
        { "14" TARGET "04 02 40 0000", "ratio" },
    };

    for (size_t i = 0; i < ARRAY_SIZE(cases); i++) {
        struct bytes bytes = hex(cases[i][0]);
        struct mb_otac otac;
        const char *fault = mb_otac_parse(bytes.data, bytes.size, &otac);

        if (!fault || !strstr(fault, cases[i][1]))
            fail_msg("%s: %s", cases[i][0], fault ? fault : "accepted");
    }
}

static void test_every_truncation_is_refused(void **state)
{
    struct bytes bytes = hex("21" TARGET "11 01 88 04 2c010000 05000000 58020000 e803");
    struct mb_otac otac;

    for (size_t size = 0; size < bytes.size; size++)
        assert_non_null(mb_otac_parse(bytes.data, size, &otac));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(test_beanairs_examples),
        cmocka_unit_test(test_other_modes),
        cmocka_unit_test(test_each_fault_is_named),
        cmocka_unit_test(test_every_truncation_is_refused),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}

/* The request handler, its map and its settings. */
#include "modbus_fixture.h"
#include "sink/modbus/miss.h"
#include "support.h"

#define TCP "tcp = { port = 502; };"
#define UNIT_SCALE(name) "{ name = \"" name "\"; ratio = 1; offset = 0; }"
#define XYZ "channels = (" UNIT_SCALE("acc_x") "," UNIT_SCALE("acc_y") "," UNIT_SCALE("acc_z") ");"
#define TWO_DEVICES                                                             \
    TCP "devices = ( { id = 2; source = \"a\"; mac = \"00158D00000E02A9\";" XYZ \
        "}, { id = 11; source = \"b\";" XYZ "} );"
#define REMOTE "remote_control = \"measurement\";"
#define LDC_OTAC "10 03e8 000c 18 1705 0100 158d 0000 0e02 a900 0100 1204 0701 1104 008d 2700"

static struct fixture fixture;
static struct mb_master master;

static void start(const char *modbus)
{
    fixture_start(&fixture, fixture_parse(&fixture, modbus));
    master = (struct mb_master){ 0 };
}

static int stop(void **state)
{
    fixture_stop(&fixture);
    return 0;
}

static struct mb_frame ask(uint8_t unit, const char *digits)
{
    struct bytes bytes = hex(digits);
    struct mb_frame request = { .unit = unit, .size = bytes.size }, reply = { 0 };

    memcpy(request.pdu, bytes.data, bytes.size);
    assert_int_equal(fixture_ask(&fixture, &master, &request, &reply), unit != MB_BROADCAST);
    return reply;
}

#define assert_answer(request, expected)               \
    do {                                               \
        struct mb_frame reply_ = ask(26, request);     \
        assert_hex(reply_.pdu, reply_.size, expected); \
    } while (0)

static double drops(const char *key)
{
    AUTO_JSON cJSON *outputs = cJSON_CreateArray();

    mb_slave_report(fixture.slave, outputs);
    return json_number(json_get(outputs->child, "drops"), key, -1);
}

static void test_the_guides_tables(void **state)
{
    start(TWO_DEVICES);
    fixture_publish(&fixture, 0, ACC_X, 0xffb1);
    fixture_publish(&fixture, 1, ACC_X, 0xffb1);
    fixture_publish(&fixture, 1, ACC_Z, 0x1cde);
    assert_answer("04 4000 0001", "04 02 0002");
    assert_answer("04 4002 0005", "04 0a 0003 0001 0001 0001 0000");
    assert_answer("04 4b00 0001", "04 02 0005");
    assert_answer("04 0000 0005", "04 0a 0002 4201 0003 4b05 0004");
    assert_answer("04 4b05 0004", "04 08 54ee de09 ffb1 1cde");
    assert_answer("04 4b04 0004", "04 08 54ee de09 1cde 0000");
    assert_answer("04 4b05 0001", "04 02 54ee");
}

static void test_unknown_addresses(void **state)
{
    start(TWO_DEVICES);
    assert_answer("04 0001 0001", "84 02");
    assert_answer("04 4001 0001", "84 02");
    assert_answer("04 4100 0001", "84 02");
    assert_answer("04 4208 0001", "84 02");
    assert_answer("04 4211 0001", "84 02");
    assert_answer("04 03e8 0001", "84 02");
    assert_answer("03 4000 0001", "83 02");
}

#define TWO_BLOCKS                                                             \
    "floats = ( { address = 2100; source = \"a\"; channels = [ \"temp\" ]; }," \
    "{ address = 2106; source = \"b\"; channels = [ \"temp\" ]; } );"

static void test_gaps_between_blocks_may_be_filled(void **state)
{
    start(TCP "fill_gaps = true;" TWO_BLOCKS);
    fixture_publish(&fixture, 0, TEMP, 1);
    fixture_publish(&fixture, 1, TEMP, 2);
    assert_answer("03 0836 0008", "03 10 3f80 0000 0000 0000 0000 0000 4000 0000");
    assert_answer("04 07cf 0002", "04 04 522b 0000");
    assert_answer("03 0836 0009", "83 02");
    assert_answer("03 07cd 0002", "83 02");
}

static void test_a_missing_address_is_explained(void **state)
{
    static const struct {
        struct mb_request request;
        const char *nearest, *advice;
    } misses[] = {
        { { 3, { 2107, 4 } },
          "as 2107 to 2110; the nearest is the block of b at 2106 to 2109",
          "one lower" },
        { { 4, { 2099, 4 } }, "the block of a at 2100 to 2103", "one higher" },
        { { 3, { 2100, 10 } }, "the block of a", "fill_gaps" },
        { { 3, { 2101, 10 } }, "the block of b", "one lower" },
        { { 4, { 2099, 10 } }, "the block of a", "one higher" },
        { { 3, { 42101, 10 } }, "the block of b", "subtract 40001" },
        { { 3, { 42101, 4 } }, "the block of b", "subtract 40001" },
        { { 3, { 3000, 1 } }, "as 3000; the nearest is the block of b", "sensorgw registers" },
        { { 4, { 1, 81 } }, "the ready list at 0", "one lower" },
        { { 4, { 0x4208, 5 } }, "the data of a at 16896 to 16903", "one lower" },
        { { 3, { 0x4207, 5 } }, "the block of b", "function 4" },
        { { 4, { 1000, 1 } }, "the word order check", "function 3" },
        { { 6, .write = { 2102, 1 } }, "the user area at 999 to 1029", "function 3" },
        { { 23, { 999, 1 }, { 1029, 2 } }, "as 1029 to 1030", "one lower" },
    };
    char text[MB_MISS_SIZE];

    start(TWO_DEVICES TWO_BLOCKS);
    for (size_t i = 0; i < ARRAY_SIZE(misses); i++) {
        mb_miss_explain(text, fixture.settings->modbus, &misses[i].request);
        if (!strstr(text, misses[i].nearest) || !strstr(text, misses[i].advice))
            fail_msg("%zu: %s", i, text);
    }
}

static void test_m8_data_that_is_not_good_is_refused(void **state)
{
    start(TWO_DEVICES);
    assert_answer("04 4201 0003", "84 0b");
    fixture_publish(&fixture, 0, ACC_X, 7);
    fixture_publish(&fixture, 0, ACC_Y, NAN);
    assert_answer("04 4203 0004", "84 0b");
    assert_answer("04 0000 0003", "04 06 0001 4201 0003");
    fixture_wait(&fixture, 4 * SEC);
    assert_answer("04 4201 0003", "84 0b");
    assert_answer("04 4200 0001", "04 02 0000");
    assert_answer("04 0000 0001", "04 02 0000");
    assert_near(drops("reads_without_data"), 3, 0);
}

static void test_wide_default_and_saturated_values(void **state)
{
    start(TCP "date = \"long\"; devices = ( { id = 191; source = \"a\"; channels = ( \"humidity\","
              "{ name = \"light\"; dynamic = 2; ratio = 0.5; }, \"temp\" ); } );");
    fixture_publish(&fixture, 0, HUMIDITY, 20);
    fixture_publish(&fixture, 0, LIGHT, 100000);
    fixture_publish(&fixture, 0, TEMP, 200);
    assert_answer("04 40bf 0004", "04 08 0003 0001 0002 0001");
    assert_answer("04 0000 0003", "04 06 0001 ff07 000a");
    assert_answer("04 ff07 000a", "04 14 07df 0002 001a 0008 0031 000d 3333 0003 0d40 ffff");
    assert_near(drops("saturated_values"), 1, 0);
}

static void test_a_read_clears_the_ready_list_until_new_data(void **state)
{
    start(TWO_DEVICES);
    fixture_publish(&fixture, 0, ACC_X, 7);
    ask(MB_BROADCAST, "04 4201 0003");
    assert_answer("04 4200 0001", "04 02 0001");
    assert_answer("04 0000 0001", "04 02 0001");
    ask(26, "04 4201 0003");
    fixture_publish(&fixture, 0, TEMP, 20);
    assert_answer("04 0000 0001", "04 02 0000");
    fixture_publish(&fixture, 0, ACC_X, 7);
    assert_answer("04 0000 0001", "04 02 0001");
}

static void test_a_full_ready_list_starves_no_device(void **state)
{
    char text[4096] = TCP "devices = (";
    bool seen[MB_ID_MAX + 1] = { false };

    for (int id = 1; id <= 50; id++)
        snprintf(text + strlen(text), sizeof text - strlen(text), "{ id = %d; source = \"a\"; }%s",
                 id, id < 50 ? "," : ");");
    start(text);
    for (int round = 0; round < 2; round++) {
        struct mb_frame list;

        fixture_publish(&fixture, 0, ACC_Z, 1);
        list = ask(26, "04 0000 007d");
        assert_hex(list.pdu, 4, "04 fa 0028");
        assert_hex(list.pdu + 4 + 4 * 40, 4, "0000 0000");
        for (int i = 0; i < 40; i++) {
            char request[16];

            snprintf(request, sizeof request, "04 %02x01 0003", list.pdu[4 + 4 * i]);
            assert_int_equal(ask(26, request).pdu[0], 4);
            seen[list.pdu[4 + 4 * i] - 0x40] = true;
        }
    }
    for (int id = 1; id <= 50; id++)
        assert_true(seen[id]);
}

static void test_a_replaced_source_is_news_and_a_kept_one_is_not(void **state)
{
    struct device *old;

    start(TWO_DEVICES);
    for (int i = 0; i < 10; i++)
        fixture_publish(&fixture, i % 2, ACC_X, 7);
    ask(26, "04 4201 0003");
    ask(26, "04 4b01 0003");
    old = fixture.devices[1];
    fixture_add_device(&fixture, 1);
    assert_int_equal(mb_slave_configure(fixture.slave, fixture.settings->modbus, fixture.hub), 0);
    hub_remove(fixture.hub, old);
    fixture_publish(&fixture, 1, ACC_X, 7);
    assert_answer("04 0000 0003", "04 06 0001 4b01 0003");
}

static void test_integer_blocks_lie_among_the_floats(void **state)
{
    start(TCP "fill_gaps = true;"
              "floats = ( { address = 2000; source = \"b\"; channels = [ \"temp\" ]; } );"
              "integers = ( { address = 2005; source = \"a\";"
              "  channels = ( \"light\", { name = \"temp\"; scale = 100; } ); },"
              "{ address = 16381; source = \"a\"; channels = [ \"temp\" ]; } );");
    assert_answer("03 07d5 0004", "03 08 0003 ffff 8000 8000");
    fixture_publish(&fixture, 1, TEMP, 2);
    fixture_publish(&fixture, 0, LIGHT, 2.5F);
    fixture_publish(&fixture, 0, TEMP, -1.006F);
    assert_answer("04 07d2 0007", "04 0e 4000 0000 0000 0000 0000 0003 ff9b");
    assert_answer("04 3fff 0001", "04 02 ffff");
    fixture_publish(&fixture, 0, LIGHT, 40000);
    fixture_publish(&fixture, 0, TEMP, -400);
    assert_answer("03 07d7 0002", "03 04 7fff 8001");
    fixture_publish(&fixture, 0, LIGHT, NAN);
    assert_answer("03 07d5 0004", "03 08 0002 0000 8000 8001");
    fixture_wait(&fixture, 100 * SEC);
    assert_answer("03 07d5 0004", "03 08 0001 0064 8000 8000");
}

static void test_float_blocks(void **state)
{
    start(TCP "floats = ( { address = 2000; source = \"a\"; channels = [ \"temp\", \"light\" ]; },"
              "{ address = 2006; source = \"b\"; channels = [ \"temp\" ]; word_order = \"CDAB\"; },"
              "{ address = 16380; source = \"a\"; channels = [ \"temp\" ]; } );");
    assert_answer("03 07ce 0008", "03 10 449a 522b 0003 ffff 7fc0 0000 7fc0 0000");
    fixture_publish(&fixture, 0, TEMP, 21.5F);
    assert_answer("04 07d0 0006", "04 0c 0003 0000 41ac 0000 7fc0 0000");
    fixture_publish(&fixture, 0, LIGHT, NAN);
    assert_answer("04 07d0 0006", "04 0c 0002 0000 41ac 0000 7fc0 0000");
    fixture_wait(&fixture, 2 * SEC);
    fixture_publish(&fixture, 0, LIGHT, 0.1F);
    fixture_publish(&fixture, 1, TEMP, -2);
    assert_answer("03 07d0 0002", "03 04 0000 0002");
    assert_answer("03 07d5 0005", "03 0a cccd 0000 0000 0000 c000");
    assert_answer("03 07d5 0006", "83 02");
    assert_answer("03 07cd 0002", "83 02");
    assert_answer("04 3ffe 0003", "84 02");
    assert_answer("06 07d0 0000", "86 02");
    fixture_wait(&fixture, 100000 * SEC);
    assert_answer("04 3ffc 0004", "04 08 0001 ffff 7fc0 0000");
}

#define EVENT_MAPS                                                                      \
    TCP "floats = ( { address = 2000; source = \"a\"; channels = [ \"acc_evt\" ]; } );" \
        "devices = ( { id = 1; source = \"a\"; channels = (" UNIT_SCALE("acc_evt") "); } );"

/* Each digit is a state, and they are a second apart. */
static void report_states(const char *digits)
{
    for (; *digits; digits++) {
        struct block block = { 1, &(channel_id){ CHANNEL(ACC, STAT_EVENT) }, .rows = 1,
                               .values = &(float){ (float)(*digits - '0') } };

        fixture_wait(&fixture, SEC);
        block.time_ns = fixture.now.utc_ns;
        device_publish(fixture.devices[0], &block, fixture.now);
    }
}

static void test_each_master_reads_each_event_once_and_in_order(void **state)
{
    struct mb_master other;

    start(EVENT_MAPS);
    assert_answer("03 07d0 0001", "03 02 0003");
    other = master;
    master = (struct mb_master){ 0 };
    assert_answer("03 07d0 0001", "03 02 0003");
    report_states("01122");
    assert_int_equal(mb_slave_configure(fixture.slave, fixture.settings->modbus, fixture.hub), 0);
    assert_answer("03 07d0 0002", "03 04 0000 0003");
    assert_answer("03 07d0 0005", "83 02");
    assert_answer("03 07d0 0004", "03 08 0000 0003 3f80 0000");
    assert_answer("03 07d0 0004", "03 08 0000 0001 4000 0000");
    assert_answer("03 07d0 0004", "03 08 0000 0000 4000 0000");
    master = other;
    assert_answer("03 07d2 0002", "03 04 3f80 0000");
    master = (struct mb_master){ 0 };
    assert_answer("03 07d2 0002", "03 04 4000 0000");
}

static void test_a_device_stays_ready_while_events_wait(void **state)
{
    start(EVENT_MAPS);
    assert_answer("04 0000 0001", "04 02 0000");
    report_states("12");
    fixture_wait(&fixture, 60 * SEC);
    assert_answer("04 4101 0003", "04 06 54ee de0a 0001");
    assert_answer("04 0000 0003", "04 06 0001 4101 0003");
    assert_answer("04 4101 0003", "04 06 54ee de0b 0002");
    assert_answer("04 0000 0001", "04 02 0000");
    assert_answer("04 4101 0003", "84 0b");
}

static void test_events_that_are_too_many_or_too_old_are_counted(void **state)
{
    start(EVENT_MAPS);
    assert_answer("03 07d0 0001", "03 02 0003");
    for (int i = 0; i < 20; i++)
        report_states("12");
    assert_answer("03 07d0 0004", "03 08 0000 001f 3f80 0000");
    assert_near(drops("events_unread"), 8, 0);
    fixture_wait(&fixture, 3600 * SEC);
    report_states("2");
    assert_answer("03 07d0 0004", "03 08 0000 0000 4000 0000");
    assert_near(drops("events_unread"), 39, 0);
}

static void test_user_registers(void **state)
{
    start(TCP);
    assert_answer("06 03e7 1234", "06 03e7 1234");
    assert_answer("10 0404 0002 04 0001 0002", "10 0404 0002");
    assert_answer("10 0405 0002 04 ffff ffff", "90 02");
    assert_answer("17 03e6 0001 03e7 0001 02 ffff", "97 02");
    assert_answer("17 03e7 0003 03e8 0001 02 abcd", "17 06 1234 abcd 0000");
    ask(MB_BROADCAST, "06 0404 0009");
    assert_answer("03 0404 0002", "03 04 0009 0002");
    assert_answer("11", "11 02 001a");
}

static void test_an_otac_becomes_a_request(void **state)
{
    start(TWO_DEVICES REMOTE);
    assert_answer(LDC_OTAC, "10 03e8 000c");
    assert_int_equal(fixture.last_request.kind, REQUEST_ACQUISITION);
    assert_int_equal(fixture.last_request.acquisition.mode, ACQUIRE_PERIODIC);
    assert_int_equal(fixture.last_request.acquisition.cycle_s, 2592000);
    assert_answer("03 03e8 0001", "03 02 1705");
    ask(MB_BROADCAST, "10 03e8 000b 16 1405 0100 158d 0000 0e02 a900 0100 1204 0402 4005 0000");
    assert_int_equal(fixture.last_request.kind, REQUEST_POWER);
    assert_true(fixture.last_request.power.sleep);
    assert_int_equal(fixture.last_request.power.listen_ratio, 5);
}

static void test_each_refusal_has_its_exception_and_stores_nothing(void **state)
{
    start(TWO_DEVICES REMOTE);
    assert_answer("10 03e8 0002 04 1505 0100", "90 03");
    assert_answer("10 03e8 000a 14 1405 0100 0000 0000 0000 0000 0100 1204 0402 1000", "90 0b");
    assert_int_equal(fixture.request_count, 0);
    fixture.verdict = -ENOTSUP;
    assert_answer(LDC_OTAC, "90 01");
    fixture.verdict = -ERANGE;
    assert_answer(LDC_OTAC, "90 03");
    fixture.verdict = -ENOTCONN;
    assert_answer(LDC_OTAC, "90 0b");
    fixture.verdict = -ENOMEM;
    assert_answer(LDC_OTAC, "90 04");
    assert_answer("03 03e8 0001", "03 02 0000");
    assert_near(drops("otacs_refused"), 6, 0);
}

static void test_otacs_are_off_by_default(void **state)
{
    start(TWO_DEVICES);
    assert_answer(LDC_OTAC, "90 01");
    assert_answer("10 03e8 0002 04 1505 0200", "10 03e8 0002");
    assert_answer("10 03e9 0002 04 1505 0100", "10 03e9 0002");
    assert_int_equal(fixture.request_count, 0);
}

static void test_mistakes_in_the_settings(void **state)
{
    static const char *const cases[][2] = {
        { "unit = 1;", "no master could reach" },
        { "tcp = { listen = \"plc:502\"; };", "not an IP address" },
        { "tcp = { allow = [ \"10.0.0.0/33\" ]; };", "not an IP address or network" },
        { "serial = ( { port = \"/x\"; }, { port = \"/x\"; } );", "already used" },
        { "serial = ( { port = \"/dev/../dev/null\"; } );", "the port of the device \"b\"" },
        { TCP "devices = ( { id = 1; source = \"a\"; mac = \"0200000000000001\"; },"
              "{ id = 2; source = \"b\"; mac = \"0200000000000001\"; } );",
          "id 1 has the mac" },
        { TCP "devices = ( { id = 1; source = \"a\"; channels = [ \"tmp\" ]; } );", "\"temp\"" },
        { TCP "devices = ( { id = 1; source = \"a\";"
              "channels = ( { name = \"temp\"; ratio = 0; } ); } );",
          "ratio of 0" },
        { TCP "devices = ( { id = 1; source = \"a\";"
              "channels = ( { name = \"acc_x\"; encoding = \"ax3d-sr\"; dynamic = 2; } ); } );",
          "has one register" },
        { TCP "floats = ( { address = 16381; source = \"a\"; channels = [ \"temp\" ]; } );",
          "start it at 16380" },
        { TCP "floats = ( { address = 2000; source = \"a\"; channels = [ \"temp\" ]; },"
              "{ address = 2003; source = \"a\"; channels = [ \"temp\" ]; } );",
          "start this one at 2004" },
        { TCP "floats = ( { address = 2002; source = \"a\"; channels = [ \"temp\" ]; } );"
              "integers = ( { address = 2000; source = \"a\"; channels = ( \"temp\" ); } );",
          "registers 2000 to 2002 overlap the block at 2002" },
    };

    start(TCP);
    for (size_t i = 0; i < ARRAY_SIZE(cases); i++)
        if (fixture_parse(&fixture, cases[i][0]) || !strstr(fixture.errors, cases[i][1]))
            fail_msg("%s: %s", cases[i][0], fixture.errors);
}

static bool allows(const char *text)
{
    struct in6_addr address;

    assert_int_equal(ip_parse(text, &address), 0);
    return mb_tcp_allows(fixture.settings->modbus->tcp, &address);
}

static void test_the_allow_list(void **state)
{
    start("tcp = { allow = [ \"192.0.2.7\", \"198.51.100.64/27\", \"2001:db8::/32\" ]; };");
    assert_true(allows("192.0.2.7") && allows("::ffff:192.0.2.7") && allows("2001:db8:1::1"));
    assert_true(allows("198.51.100.64") && allows("198.51.100.95"));
    assert_false(allows("192.0.2.6") || allows("198.51.100.96") || allows("198.51.100.63"));
    assert_false(allows("2001:db9::1") || allows("::192.0.2.7"));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test_teardown(test_the_guides_tables, stop),
        cmocka_unit_test_teardown(test_unknown_addresses, stop),
        cmocka_unit_test_teardown(test_gaps_between_blocks_may_be_filled, stop),
        cmocka_unit_test_teardown(test_a_missing_address_is_explained, stop),
        cmocka_unit_test_teardown(test_m8_data_that_is_not_good_is_refused, stop),
        cmocka_unit_test_teardown(test_wide_default_and_saturated_values, stop),
        cmocka_unit_test_teardown(test_a_read_clears_the_ready_list_until_new_data, stop),
        cmocka_unit_test_teardown(test_a_full_ready_list_starves_no_device, stop),
        cmocka_unit_test_teardown(test_a_replaced_source_is_news_and_a_kept_one_is_not, stop),
        cmocka_unit_test_teardown(test_float_blocks, stop),
        cmocka_unit_test_teardown(test_integer_blocks_lie_among_the_floats, stop),
        cmocka_unit_test_teardown(test_each_master_reads_each_event_once_and_in_order, stop),
        cmocka_unit_test_teardown(test_a_device_stays_ready_while_events_wait, stop),
        cmocka_unit_test_teardown(test_events_that_are_too_many_or_too_old_are_counted, stop),
        cmocka_unit_test_teardown(test_user_registers, stop),
        cmocka_unit_test_teardown(test_an_otac_becomes_a_request, stop),
        cmocka_unit_test_teardown(test_each_refusal_has_its_exception_and_stores_nothing, stop),
        cmocka_unit_test_teardown(test_otacs_are_off_by_default, stop),
        cmocka_unit_test_teardown(test_mistakes_in_the_settings, stop),
        cmocka_unit_test_teardown(test_the_allow_list, stop),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}

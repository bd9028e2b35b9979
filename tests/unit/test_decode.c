#include "support.h"

#include "cli/decode/input.h"

#define ACCEL "'rows':[{'acc_x':-0.121,'acc_y':0.003,'acc_z':-1.032}]"

struct result {
    char out[8192], errors[512];
    uint64_t frames, failures;
};

/* In `out`, each " is a '. */
static struct result decode(struct decode_options options, const void *input, size_t size)
{
    struct result result = { .frames = 0 };
    struct decoder decoder = { options, fmemopen(result.out, sizeof result.out, "w"),
                               fmemopen(result.errors, sizeof result.errors, "w"), "in" };
    struct decode_input reader = { &decoder };

    input_feed(&reader, input, size);
    input_finish(&reader);
    fclose(decoder.out);
    fclose(decoder.errors);
    for (char *quote = result.out; (quote = strchr(quote, '"'));)
        *quote = '\'';
    result.frames = decoder.frames;
    result.failures = decoder.failures;
    return result;
}

static const struct decode_options as_json = { .format = FORMAT_JSON, .date = MB_DATE_NONE };

static void assert_decodes(const void *input, size_t size, uint64_t frames, const char *part)
{
    struct result result = decode(as_json, input, size);

    if (!strstr(result.out, part) || result.frames != frames || *result.errors)
        fail_msg("%.*s gave %s%s, not %s", (int)size, (const char *)input, result.out,
                 result.errors, part);
}

static void test_every_protocol_is_detected_in_hex_and_binary(void **state)
{
    static const char *const examples[][2] = {
        { "fe070287ff0300f8fb7d", "'rows':[{'acc_x':-0.121,'acc_y':0.003,'acc_z':-1.032}]" },
        { "fe0b05d50007210b0691830100e3", "{'temp':21.3},{'humidity':28.49},{'pressure':992.17}" },
        { "fe037a0c0075", "'gyro_evt':'undershoot'" },
        { "fe06018401ff847f86",
          "{'answer':'ack','target':'light sensor','command':1},{'answer':'nack'" },
        { "fe0380041097", "set accelerometer range to 16 g" },
        { "05050002297f735e167f735e297f735ee30300", "'value':0.995" },
        { "164f01f4b85e00a47600000102fffe1906210211013c00",
          "'type':'profile_system','mac':'F4B85E00A4760000','locked':false" },
        { "734f01f4b85e00a14b000001b4fffe1963f200000100000012c8d603000b0000180180d803000800"
          "00180180d90300090000180180d603000b0000180180d70300090000190180d20300090000190180"
          "d403000d0000180180d203000700001a0180d303000900001b0180d703000d00001a0180",
          "'percent':100,'samples':[0.982,0.011,-0.28," },
        { "f4b85e00a6e600000d42100040060000d00700000000",
          "'type':'otac_shock','mac':'F4B85E00A6E60000','range_g':16" },
        { "1a040482af7a1c6a75", "'registers':[33455,31260]" },
        { "54eede09800d7ff17fe97fed",
          "'time':'2015-02-26T08:49:13Z','registers':[32781,32753,32745,32749]" },
        { "15050100158d00000e02a9000100120405014400100e", "'duration_s':3600" },
        { "14050100158d00000e02a9000100120404021000", "'mode':'active" },
        { "01 03 2421a25b fa00 d007 05000000 020000 0100 000000 000000 6e00 00 8e 010000 020080",
          "{'time':'2018-09-19T10:12:52.360000Z','acc_z':0.001,'acc_y':-0.002}" },
        { "0000000000000000000000000000000000 e407 03 13 0f 0e 35 00 00 0000 8e 0000 0000 2b00 "
          "0000 c8 00 000000 6810 01 fa",
          "'celsius':21.5" },
        { "0007 0000 0006 1a 04 4103 0002", "'query':'measurements','device':1,'bitmap':3" },
        { "0007 0000 0003 1a 84 0b", "'exception':11" },
        { "56533412 0a000000 80b0257c00000000 feffffff 00006040 0000ac41 000070c2",
          "'time':'1970-01-01T00:00:00Z','clock_error_s':-2,'battery_v':3.5,'celsius':21.5" },
        { "56533412 20000000 00842de103000000 04000000 0000803a 0004 0180 00000000 00000000 "
          "00000000 00000000 01000000 0ae81c41",
          "{'time':'1970-01-01T00:00:00.003906Z','acc_x':1}" },
    };

    for (size_t i = 0; i < ARRAY_SIZE(examples); i++) {
        struct bytes bytes = hex(examples[i][0]);

        assert_decodes(examples[i][0], strlen(examples[i][0]), 1, examples[i][1]);
        assert_decodes(bytes.data, bytes.size, 1, examples[i][1]);
    }
}

static void test_hex_as_people_paste_it(void **state)
{
    static const char *const forms[] = {
        "FE 07 02 87 FF 03 00 F8 FB 7D",
        "0xFE-0x07-0x02-0x87-0xFF-\n0x03-0x00-0xF8-0xFB-0x7D-\n",
        "{ 0xfe, 0x07, 0x02, 0x87, 0xff, 0x03, 0x00, 0xf8, 0xfb, 0x7d };",
        "fe:07:02:87:ff:03:00:f8:fb:7d # a comment",
        "```\n\x1b[32mfe070287ff0300f8fb7d\x1b[0m\n```\n",
        "fe-7-2-87-ff-3-0-f8-fb-7d",
        "254-7-2-135-255-3-0-248-251-125",
        "\\xfe\\x07\\x02\\x87\\xff\\x03\\x00\\xf8\\xfb\\x7d",
        "Buffer[10]> fe0702 87ff0300\r\nf8fb7d\r\n",
        "\uFEFFfe\u00A007 02 87 ff 03 00 f8 fb 7d\r",
        "2026-01-05T10:00:00+0100 site/ciss fe070287ff0300f8fb7d",
        "# name\thex\naccel\tfe070287ff0300f8fb7d\tx -121, y 3\n",
        "00000000: fe07 0287 ff03 00f8 fb7d                 .........}",
        "00000000  fe 07 02 87 ff 03 00 f8  fb 7d                    |.........}|\n0000000a\n",
    };
    uint8_t utf16[2 + 2 * 29] = { 0xFF, 0xFE };

    for (size_t i = 0; i < ARRAY_SIZE(forms); i++)
        assert_decodes(forms[i], strlen(forms[i]), 1, ACCEL);
    for (size_t i = 0; forms[0][i]; i++)
        utf16[2 + 2 * i] = (uint8_t)forms[0][i];
    assert_decodes(utf16, sizeof utf16, 1, ACCEL);
}

static void test_text_protocols(void **state)
{
    static const char *const examples[][2] = {
        { ":1A04410300029C\r\n", "'protocol':'modbus-ascii','type':'request'" },
        { "a/b {\"d\":{\"x\":{\"Val\":{\"t\":\"}\"}}},\"ts\":\"T\"}",
          "'source':'a/b','type':'Val'" },
        { "{\n  \"d\": {\n    \"Cmd\": \"DOn\"\n  }\n}\n", "'type':'command'" },
        { "F4B85E00A4760000/LWT 44454144", "'type':'will'" },
    };

    for (size_t i = 0; i < ARRAY_SIZE(examples); i++)
        assert_decodes(examples[i][0], strlen(examples[i][0]), 1, examples[i][1]);
}

static void test_binary_output_of_mosquitto_sub(void **state)
{
    static const char input[] = "F4B85E00A4760000/SENSOR/0 \1\1\0\x24\x21\xa2\x5b\n\0\0\n"
                                "F4B85E00A4760000/LWT DEAD\n"
                                "plant/ecloud {\"d\":{\"Con\":1}}\n";

    assert_decodes(input, sizeof input - 1, 3, "'value':0.01");
}

static void test_noise_in_a_capture_costs_no_frame(void **state)
{
    struct bytes capture = hex("03 00 fe ff fe070287ff0300f8fb7d 41 54 fe070287ff0300f8fb7d fe07");
    struct result result = decode(as_json, capture.data, capture.size);

    assert_int_equal(result.frames, 2);
    assert_int_equal(result.failures, 0);
    assert_string_equal(result.errors,
                        "in: skipped 8 of 28 bytes, which are in no sound ciss frame\n");
}

static void test_bad_lines_are_named_and_the_rest_decoded(void **state)
{
    static const char input[] = "fe070287ff0300f8fb7e\nfe070287ff0300f8fb7d\nfe 07 O2 87\n"
                                "F4B85E00A4760000/SENSOR/0 010100\n";
    struct result result = decode(as_json, input, strlen(input));

    assert_int_equal(result.failures, 3);
    assert_non_null(strstr(result.out, ACCEL));
    assert_non_null(strstr(result.errors, "in:1: 10 bytes are no ciss frame: its checksum"));
    assert_non_null(strstr(result.errors, "in:3: \"O2\" is not"));
    assert_non_null(strstr(result.errors, "in:4: 3 bytes are no beanair frame: it is too short"));
}

static void test_text_and_csv(void **state)
{
    static const char input[] = "=a,b/c fe05089e0a000099";

    assert_string_equal(decode((struct decode_options){ 0 }, input, strlen(input)).out,
                        "ciss records (=a,b/c)\n  light=2718 lx\n");
    assert_string_equal(
        decode((struct decode_options){ .format = FORMAT_CSV }, input, strlen(input)).out,
        "frame,source,protocol,type,row,time,name,value,unit\n"
        "1,''=a,b/c',ciss,records,0,,light,2718,lx\n");
}

static void test_registers_by_a_formula(void **state)
{
    struct decode_options options = { .date = MB_DATE_NONE,
                                      .encoding = { MB_HI_INC_30, 1, -0.005, 1 } };

    assert_non_null(strstr(decode(options, "1a04047d8bfda5b828", 18).out, "values: [-0.9739"));
}

#define RAW "# sensorgw raw recording, version 1\n"
#define AT(second) "2027-01-15T08:00:0" #second ".000000Z"

static void test_a_raw_recording_keeps_its_directions_apart(void **state)
{
    static const char text[] =
        RAW AT(0) " in fe070287ff\n" AT(1) " out fe0380041097\n# a note\n" AT(
            2) " in 0300f8fb7dfe07\r\n" AT(3) " in 0287ff0300f8fb7d\n";

    assert_decodes(text, strlen(text), 3, "16 g'}],'recorded':'" AT(1) "','direction':'out'}");
    assert_decodes(text, strlen(text), 3,
                   "-1.032}],'units':{'acc_x':'g','acc_y':'g','acc_z':'g'},'recorded':'" AT(2));
}

static void test_a_raw_recording_has_any_topic(void **state)
{
    static const char text[] = RAW AT(
        0) " retained a%20b%25/c 05050002297f735e167f735e297f735ee30300\n" AT(1) " in cleared -\n";

    assert_decodes(text, strlen(text), 1, "'source':'a b%/c'");
}

static void test_trouble_in_a_raw_recording_is_reported_by_line(void **state)
{
    static const struct {
        const char *text, *error;
        uint64_t frames, failures;
    } examples[] = {
        { RAW AT(0) " in fe070287ff\n" AT(1) " lost 500\n" AT(2) " in 0300f8fb7dfe0380041097",
          "in:3: the recording lost 500 bytes here", 1, 0 },
        { RAW AT(0) " in 00fe0380041097\n", "in:2: skipped 1 bytes from the sensor", 1, 0 },
        { RAW AT(0) " in fe0380041097\n" AT(1) " in fe0",
          "in:3: this line of the recording is damaged", 1, 1 },
        { RAW AT(0) " up fe0380041097\n", "second word", 0, 1 },
        { RAW AT(0) " in a%0 fe0380041097\n", "its topic", 0, 1 },
        { RAW "fe0380041097\n", "begin with a time", 0, 1 },
        { "# sensorgw raw recording, version 2\nfe0380041097\n", "use a newer sensorgw", 0, 1 },
    };

    for (size_t i = 0; i < ARRAY_SIZE(examples); i++) {
        struct result result = decode(as_json, examples[i].text, strlen(examples[i].text));

        assert_non_null(strstr(result.errors, examples[i].error));
        assert_int_equal(result.frames, examples[i].frames);
        assert_int_equal(result.failures, examples[i].failures);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(test_a_raw_recording_keeps_its_directions_apart),
        cmocka_unit_test(test_a_raw_recording_has_any_topic),
        cmocka_unit_test(test_trouble_in_a_raw_recording_is_reported_by_line),
        cmocka_unit_test(test_every_protocol_is_detected_in_hex_and_binary),
        cmocka_unit_test(test_hex_as_people_paste_it),
        cmocka_unit_test(test_text_protocols),
        cmocka_unit_test(test_binary_output_of_mosquitto_sub),
        cmocka_unit_test(test_noise_in_a_capture_costs_no_frame),
        cmocka_unit_test(test_bad_lines_are_named_and_the_rest_decoded),
        cmocka_unit_test(test_text_and_csv),
        cmocka_unit_test(test_registers_by_a_formula),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}

/* ECloud's topics, messages and commands, against texts written from the vendor's examples. */
#include "codec/ecloud_profile.h"
#include "support.h"

#include <stdio.h>

#define NOON (1492395591 * SEC + 742 * MSEC)
#define TS "\"ts\":\"2017-04-17T02:19:51.742Z\"}"

static struct ecloud_command command;
static struct ecloud_problem problem;

/* The tests write ' for ", to be readable. The result lasts until the next call but one. */
static char *quoted(const char *text)
{
    static char copies[2][1024];
    static int turn;
    char *copy = copies[turn ^= 1];

    snprintf(copy, sizeof copies[0], "%s", text);
    for (char *quote = copy; (quote = strchr(quote, '\''));)
        *quote = '"';
    return copy;
}

static int decode(const char *text)
{
    ecloud_command_clear(&command);
    return ecloud_command_decode(&command, quoted(text), strlen(text), &problem);
}

static void assert_refused(const char *text, enum ecloud_command_kind kind, const char *cause)
{
    if (decode(text) == 0 || !strstr(problem.text, cause))
        fail_msg("%s: expected \"%s\", not \"%s\"", text, cause, problem.text);
    assert_int_equal(command.kind, kind);
}

static void assert_text(char *actual, const char *expected)
{
    assert_string_equal(actual, quoted(expected));
    free(actual);
}

static void assert_json(const cJSON *actual, const char *expected)
{
    AUTO_JSON cJSON *parsed = cJSON_Parse(quoted(expected));

    if (!cJSON_Compare(actual, parsed, true))
        fail_msg("%s is not %s", cJSON_PrintUnformatted(actual), expected);
}

static void test_topics(void **state)
{
    struct ecloud_topic topic;

    assert_string_equal(ECLOUD_TOPIC(ECLOUD_DIALECT_ECLOUD, ECLOUD_TOPIC_DATA, "P_S", NULL),
                        "mqtt-main/evt/mydata/fmt/P_S");
    assert_string_equal(ECLOUD_TOPIC(ECLOUD_DIALECT_WEBACCESS, ECLOUD_TOPIC_TO_CLOUD, "P_S", "d"),
                        "iot-2/evt/waactc/fmt/P_S/d");
    assert_int_equal(ecloud_topic_parse(&topic, "iot-2/evt/wacmd/fmt/P_S/pump"), 0);
    assert_int_equal(topic.dialect, ECLOUD_DIALECT_WEBACCESS);
    assert_int_equal(topic.kind, ECLOUD_TOPIC_COMMAND);
    assert_string_equal(topic.group, "P_S");
    assert_string_equal(topic.device, "pump");
    assert_int_equal(ecloud_topic_parse(&topic, "mqtt-main/evt/mycmd/fmt/"), -ENOMSG);
    assert_int_equal(ecloud_topic_parse(&topic, "mqtt-main/evt/mycmd/fmt/a/b/c"), -ENOMSG);
}

static void test_file_names_stay_in_their_folder(void **state)
{
    static const char *const unsafe[] = {
        "",      "..",    "../x", "a/../x", "/etc/passwd", "a/",
        "..\\x", "C:\\x", ".rc",  "-rf",    "x~",          "a\nb"
    };

    assert_string_equal(ecloud_file_base_name("W4070-26A7/image.bin"), "image.bin");
    assert_string_equal(ecloud_file_base_name("a\\b c.txt"), "b c.txt");
    for (size_t i = 0; i < ARRAY_SIZE(unsafe); i++)
        assert_null(ecloud_file_base_name(unsafe[i]));
}

static void test_flags_and_files_are_encoded(void **state)
{
    struct ecloud_file file = { "a/b", false, (uint8_t *)"\xff\x00\x01\x02", 4 };

    assert_text(ecloud_encode_flag("W\"1", "Con", 1, NOON), "{'d':{'W\\'1':{'Con':1}}," TS);
    assert_text(ecloud_encode_flag(NULL, "Cfg", 2, NOON), "{'d':{'Cfg':2}," TS);
    assert_text(ecloud_encode_get("W", &file, NOON),
                "{'d':{'W':{'FGet':{'Name':'a/b','Ind':1}}}," TS);
    assert_text(
        ecloud_encode_put("W", &file, NOON),
        "{'d':{'W':{'FPut':{'Name':'a/b','Ind':1,'Type':2,'Size':4,'Bin':'/wABAg=='}}}," TS);
    file = (struct ecloud_file){ "t", true, (uint8_t *)"°C\n", 4 };
    assert_text(ecloud_encode_put("W", &file, NOON),
                "{'d':{'W':{'FPut':{'Name':'t','Ind':0,'Type':1,'Size':4,'Bin':'°C\\n'}}}," TS);
}

static void test_every_form_of_a_command(void **state)
{
    assert_int_equal(decode("{'d':{'Cmd':'DOF'},'ts':'2017-04-17T13:33:29+08:00'}"), 0);
    assert_int_equal(command.kind, ECLOUD_DATA_OFF);
    assert_int_equal(decode(" {'Cmd': 'DOf'}\r\n"), 0);
    assert_int_equal(command.kind, ECLOUD_DATA_OFF);
    assert_int_equal(decode("{'d':{'Cmd':'TSyn','UTC':1460129890}}"), 0);
    assert_true(command.utc_ns == 1460129890 * SEC);
    assert_int_equal(decode("{'d':{'Cmd':'WV','Val':{'a':'12.5','b':true}}}"), 0);
    assert_near(ecloud_number(json_get(command.values, "a")), 12.5, 0);
    assert_near(ecloud_number(json_get(command.values, "b")), 1, 0);
    assert_int_equal(decode("{'d':{'Cmd':'FwU','URL':'http://h/firmware/W.bin'}}"), 0);
    assert_string_equal(command.url, "http://h/firmware/W.bin");
    assert_int_equal(decode("{'d':{'Cmd':'Fdl','File':{'Name':'i','Type':2,'Size':4,"
                            "'Bin':'/wAB\\r\\nAg=='}}}"),
                     0);
    assert_hex(command.file.bytes, command.file.size, "FF 00 01 02");
    assert_int_equal(decode("{'d':{'Cmd':'Fdl','Name':'i','Type':'0','Bin':'hi'}}"), 0);
    assert_hex(command.file.bytes, command.file.size, "68 69");
    assert_int_equal(decode("{'d':{'Cmd':'WC','Cfg':{'Del':'1','PRI':'b','DTg':{'x':true,'y':0},"
                            "'UTg':{'t':{'SH':'2000','RO':false,'S0L':3,'Mine':1}}}}}"),
                     0);
    assert_json(command.change,
                "{'Del':1,'BID':'b','DTg':{'x':1},'UTg':{'t':{'SH':2000,'RO':0,'S0P':3}}}");
}

static void test_what_is_not_strict_json(void **state)
{
    assert_refused("", ECLOUD_UNKNOWN, "not JSON");
    assert_refused("[1]", ECLOUD_UNKNOWN, "not a JSON object");
    assert_refused("{'Cmd':'DOn'}{}", ECLOUD_DATA_ON, "follows the end");
    assert_refused("{'Cmd':'RsC',}", ECLOUD_RESTORE, "not JSON");
    assert_refused("{'Cmd':'DOn','Cmd':'DOf'}", ECLOUD_DATA_ON, "twice");
    assert_refused("{'cmd':'DOn'}", ECLOUD_UNKNOWN, "missing or unknown");
    assert_refused("{'Cmd':'WC','x':1e999}", ECLOUD_WRITE_CONFIG, "too large");
    assert_refused("{'Cmd':'WC','x':01}", ECLOUD_WRITE_CONFIG, "not JSON");
    assert_refused("{'Cmd':'WC','x':'\xc0\xaf'}", ECLOUD_WRITE_CONFIG, "UTF-8");
    assert_refused("{'Cmd':'WC','x':'\xed\xa0\x80'}", ECLOUD_WRITE_CONFIG, "UTF-8");
    assert_refused("{'Cmd' : 'Fdl','Name':'a\\u0000b'}", ECLOUD_DOWNLOAD, "NUL");
    assert_refused("{'Cmd':'Fdl','Bin':'AAAA", ECLOUD_DOWNLOAD, "ends inside");
    assert_refused("{'Cmd':'WC','x':[[[[[[[[1]]]]]]]]}", ECLOUD_WRITE_CONFIG, "nested");
}

static void test_the_number_of_items_is_bounded(void **state)
{
    static char text[2 * ECLOUD_ITEMS_MAX + 16] = "{\"a\":[";
    size_t size = strlen(text);

    for (int i = 0; i < ECLOUD_ITEMS_MAX; i++)
        size += (size_t)snprintf(text + size, sizeof text - size, "1,");
    snprintf(text + size, sizeof text - size, "1]}");
    assert_null(ecloud_parse(text, strlen(text), &problem));
    assert_non_null(strstr(problem.text, "items"));
}

static void test_commands_with_bad_fields(void **state)
{
    assert_refused("{'Cmd':'WV','Val':[1]}", ECLOUD_WRITE_VALUE, "Val");
    assert_refused("{'Cmd':'WC'}", ECLOUD_WRITE_CONFIG, "nothing to change");
    assert_refused("{'Cmd':'WC','UTg':{'a b':{}}}", ECLOUD_WRITE_CONFIG, "name");
    assert_refused("{'Cmd':'WC','UTg':{'a':{'HiP':100}}}", ECLOUD_WRITE_CONFIG, "0 to 99");
    assert_refused("{'Cmd':'WC','UTg':{'a':{'EU':'12345678901'}}}", ECLOUD_WRITE_CONFIG,
                   "10 bytes");
    assert_refused("{'Cmd':'WC','UTg':{'a':{'SH':'nan'}}}", ECLOUD_WRITE_CONFIG, "a number");
    assert_refused("{'Cmd':'FwU','URL':'-o/etc/x'}", ECLOUD_FIRMWARE, "http");
    assert_refused("{'Cmd':'FwU','URL':'http://a b'}", ECLOUD_FIRMWARE, "character");
    assert_refused("{'Cmd':'Fdl','Name':'a','Type':2,'Bin':'A'}", ECLOUD_DOWNLOAD, "base64");
    assert_refused("{'Cmd':'Fdl','Name':'a','Type':0,'Size':3,'Bin':'ab'}", ECLOUD_DOWNLOAD,
                   "Size");
    assert_refused("{'Cmd':'TSyn','UTC':1460129890000}", ECLOUD_TIME, "seconds");
}

static int action(const char *text)
{
    return ecloud_action_decode(quoted(text), strlen(text), &problem);
}

static void test_actions(void **state)
{
    assert_int_equal(action("{'d':{'Con':1}}"), ECLOUD_DEVICE_CONNECTED);
    assert_int_equal(action("{'d':{'Con':'2'}}"), ECLOUD_AGENT_CONNECTED);
    assert_int_equal(action("{'d':{'Ued':1}}"), ECLOUD_AGENT_LOST);
    assert_int_equal(action("{'UeD':true}"), ECLOUD_AGENT_LOST);
    assert_int_equal(action("{'d':{'Cfg':2}}"), ECLOUD_CONFIG_FAILED);
    assert_int_equal(action("{'d':{'File':1}}"), ECLOUD_FILE_DONE);
    assert_int_equal(action("{'d':{'Con':3}}"), -EBADMSG);
}

static void assert_difference(const char *from_text, const char *to_text, const char *expected)
{
    AUTO_JSON cJSON *from = cJSON_Parse(quoted(from_text));
    AUTO_JSON cJSON *to = cJSON_Parse(quoted(to_text));
    AUTO_JSON cJSON *change = ecloud_profile_diff(from, to);

    assert_json(change, expected);
    ecloud_profile_apply(from, change);
    assert_json(from, to_text);
    assert_null(ecloud_profile_diff(from, to));
}

static void test_differences(void **state)
{
    assert_difference("{}", "{'Hbt':5,'UTg':{'a':{'SH':1}}}", "{'Hbt':5,'UTg':{'a':{'SH':1}}}");
    assert_difference("{'Hbt':5,'UTg':{'a':{'SH':1,'SL':0},'b':{'SH':1},'c':{'SH':1}}}",
                      "{'Hbt':5,'UTg':{'a':{'SH':2,'SL':0},'c':{'SH':1}}}",
                      "{'Hbt':5,'DTg':{'b':1},'UTg':{'a':{'SH':2}}}");
    assert_difference("{'UTg':{'a':{'Alm':1,'HiA':1}}}", "{'UTg':{'a':{'Alm':1,'HiA':2}}}",
                      "{'UTg':{'a':{'Alm':1,'HiA':2}}}");
    assert_difference("{'Hbt':5,'UTg':{'a':{'SH':1}}}", "{'Hbt':9,'UTg':{'a':{'SH':1}}}",
                      "{'Hbt':9}");
    assert_difference("{'UTg':{'a':{'SH':1}}}", "{'UTg':{'b':{'SH':1}}}",
                      "{'Del':1,'UTg':{'b':{'SH':1}}}");
}

static void test_a_large_change_is_split(void **state)
{
    AUTO_JSON cJSON *change = cJSON_Parse(quoted("{'Hbt':5,'Del':1,'DTg':{'x':1},'UTg':{}}"));
    AUTO_JSON cJSON *first = NULL;

    for (int i = 0; i < 150; i++) {
        char name[16];

        snprintf(name, sizeof name, "t%d", i);
        cJSON_AddObjectToObject(json_get(change, "UTg"), name);
    }
    first = ecloud_change_split(change);
    assert_int_equal(cJSON_GetArraySize(json_get(first, "UTg")), 99);
    assert_int_equal(cJSON_GetArraySize(json_get(change, "UTg")), 51);
    assert_true(json_get(first, "Del") && json_get(first, "DTg") && json_get(first, "Hbt"));
    assert_true(!json_get(change, "Del") && !json_get(change, "DTg") && json_get(change, "Hbt"));
    assert_null(ecloud_change_split(change));
}

static int check_tag(const char *text)
{
    AUTO_JSON cJSON *tags = cJSON_Parse(quoted(text));

    return ecloud_tag_check(tags->child, &problem);
}

static void test_properties_must_agree(void **state)
{
    assert_int_equal(check_tag("{'a':{'SH':2500,'SL':0,'DSF':'15.0','HHP':0,'HiP':1}}"), 0);
    assert_int_equal(check_tag("{'a':{'SH':1,'SL':1}}"), -EBADMSG);
    assert_int_equal(check_tag("{'a':{'HHP':1,'HiP':2}}"), -EBADMSG);
    assert_int_equal(check_tag("{'a':{'DSF':'16.2'}}"), -EBADMSG);
    assert_int_equal(check_tag("{'a':{'DSF':'4.2.'}}"), -EBADMSG);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(test_topics),
        cmocka_unit_test(test_file_names_stay_in_their_folder),
        cmocka_unit_test(test_flags_and_files_are_encoded),
        cmocka_unit_test(test_every_form_of_a_command),
        cmocka_unit_test(test_what_is_not_strict_json),
        cmocka_unit_test(test_the_number_of_items_is_bounded),
        cmocka_unit_test(test_commands_with_bad_fields),
        cmocka_unit_test(test_actions),
        cmocka_unit_test(test_differences),
        cmocka_unit_test(test_a_large_change_is_split),
        cmocka_unit_test(test_properties_must_agree),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}

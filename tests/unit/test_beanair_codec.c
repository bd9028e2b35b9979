#include "support.h"

#include "codec/beanair_log.h"
#include "codec/text.h"

/* A frame, and part of its JSON with ' for ". */
struct example {
    const char *hex, *json;
};

static const struct example profiles[] = {
    { "424f01f4b85e00a47600000102fffe1932020100f4b85e00a47600000001c0a801020000202910071502"
      "10213142828282c0d090909090909090909090910000000000",
      "'dhcp':true,'ipv4':'192.168.1.2','hardware':'2.0','software':'2.9','stack':'1.0','can_ldc':"
      "true,'can_stream':true,'can_shock':true,'profile_count':21" },
    { "344f01f4b85e00a47600000102fffe1924310103095f6c6f62616c6e6574000000000000000000000000"
      "0000000000000000000000",
      "{'security':'WPA2','ssid':'_lobalnet'}" },
    { "164f01f4b85e00a47600000102fffe1906210211013c00",
      "{'locked':false,'led':true,'power_mode':'active','power_source':'external','diagnostic_"
      "ratio':1,'listen_s':60}" },
    { "2b4f01f4b85e00a47600000102fffe191b1002210000000100000901000000f40100e803000000000000"
      "100e",
      "{'mode':'ldc','log':true,'store_and_forward':false,'streaming':0,'transmit':true,'stand_"
      "alone':false,'cycle_s':1,'max_tx_ratio':9,'tx_ratio':1,'duration_s':0,'max_rate_hz':500,'"
      "rate_hz':1000,'ageing':0,'math_ratio':3600}" },
    { "224f01f4b85e00a47600000102fffe1912420301011000012003000000d007d007d007",
      "{'channel_count':3,'device_type':'AX-3D','range_set':1,'range_g':16,'rate_set':1,'rate_hz':"
      "800,'delay':0,'threshold_mg':2000" },
    { "444f01f4b85e00a47600000102fffe19348200021f85ab3f0ad7633f295c0fbff628bcbf03e20707060a"
      "080eae47213f000020c00000000000000000000000000000000007",
      "{'id':'acc_z','range':2,'h1':1.34,'h2':0.89,'l1':-0.56,'l2':-1.47,'enabled':true,'"
      "calibrated':true,'calibrated_on':'2018-07-06T10:08:14','offset':0.63,'ratio':-2.5,'unit':'"
      "mg'}" },
    { "144f01f4b85e00a47600000102fffe190490020800", "{'state':'connected','connack':'accepted'}" },
    { "2e4f01f4b85e00a47600000102fffe191e90033c0004011757494c4f3435393438363135333036393639"
      "3737383139",
      "{'keepalive_s':60,'version':'3.1.1','generated':true,'id':'WILO4594861530696977819'}" },
    { "4c4f01f4b85e00a47600000102fffe193c90045b0700c0a801fc00000000000000000000000000000000"
      "0000000000000000000000000000000000000000000000000000000000000000000000",
      "{'port':1883,'by_name':false,'ipv4':'192.168.1.252','name':''}" },
    { "7b4f01f4b85e00a47600000102fffe196b900601000014463442383545303041343736303030302f4c57"
      "540000000000000000000000000000000000000000000000000000000000000444454144000000000000"
      "00000000000000000000000000000000000000000000000000000000000000000000000000000000",
      "{'enabled':true,'retain':false,'qos':0,'topic':'F4B85E00A4760000/LWT','message':'DEAD'}" },
    { "474f01f4b85e00a47600000102fffe19379008010015463442383545303041343736303030302f4f5441"
      "430000000000000000000000000000000000000000000000000000000000",
      "{'enabled':true,'clean_session':false,'topic':'F4B85E00A4760000/OTAC'}" },
    { "3f4f01f4b85e00a47600000102fffe192f913c0000000000007b0001000000000f74696d652e676f6f67"
      "6c652e636f6d00000000000000000000000000000000",
      "{'zone_min':60,'ntp':{'port':123,'by_name':true,'ipv4':'0.0.0.0','name':'time.google.com'}"
      "}" },
    { "194f01f4b85e00a47600000102fffe1909 d0 10 02 06 00000000 64",
      "{'status':'full','strategy':'keep-acquiring','action':'erase','free':100}" },
};

static const struct example otacs[] = {
    { "f4b85e00a6e600001710030d0000002c0100000a000019000000000000000000",
      "{'mode':'streaming','log':true,'store_and_forward':false,'streaming':'burst','transmit':"
      "false,'stand_alone':false,'cycle_s':300,'tx_ratio':0,'duration_s':10,'rate_hz':25" },
    { "f4b85e00a6e6000017100221000000100e000500000000000000000000000000",
      "'cycle_s':3600,'tx_ratio':5" },
    { "f4b85e00a6e600001710032600000000000000000000f40100000000ffff0000",
      "'store_and_forward':true,'streaming':'continuous','transmit':true,'stand_alone':false,'"
      "cycle_s':0,'tx_ratio':0,'duration_s':0,'rate_hz':500,'ageing':65535" },
    { "f4b85e00a6e6000017100540000000201c00003c000064000000000000000000",
      "'stand_alone':true,'cycle_s':7200,'tx_ratio':0,'duration_s':60,'rate_hz':100" },
    { "f4b85e00a6e60000171006210000001400000007000090010000000000000000",
      "{'mode':'shock','log':true" },
    { "f4b85e00a6e6000006210003041900",
      "{'locked':false,'led':false,'power_mode':'sleep','diagnostic_ratio':4,'listen_s':25}" },
    { "f4b85e00a6e60000062103010a0000",
      "{'locked':true,'led':true,'power_mode':'active','diagnostic_ratio':10,'listen_s':0}" },
    { "f4b85e00a6e600000d42100040060000d00700000000",
      "{'range_g':16,'rate_hz':1600,'delay':0,'threshold_mg':2000}" },
    { "f4b85e00a6e600002b820403cdcc5441e17a1c4166660ac1e17ad6c10000000000000000000000000000"
      "00000000000000000000",
      "{'id':'incl_y','enabled':true,'set_alarms':true,'set_calibration':false,'h1':13.3,'h2':9.78,"
      "'l1':-8.65,'l2':-26.81" },
    { "f4b85e00a6e600002e913c0000000000007b0001000000000f74696d652e676f6f676c652e636f6d0000"
      "00000000000000000000000000",
      "{'zone_min':60,'ntp':{'port':123,'by_name':true,'ipv4':'0.0.0.0','name':'time.google.com'}"
      "}" },
    { "f4b85e00a6e6000005d001010000", "{'strategy':'stop','action':'download','first_file':0}" },
    { "f4b85e00a6e60000059201000001", "{'answer':'ack','file':0,'part':'first'}" },
    { "f4b85e00a6e60000029002", "{}" },
    { "ffffffffffffffff 01 ab", "{}" },
    { "f4b85e00a6e60000 1e 9003 2c01 03 00 02 6162 000000000000000000000000000000000000000000",
      "{'keepalive_s':300,'version':'3.1','generated':false,'id':'ab'}" },
};

static const struct example data_frames[] = {
    { "05050001197f735e167f735e197f735eec0300",
      "'channel':'acc_z','result':'maximum','time':'2020-03-19T14:18:01Z','start':'2020-03-19T14:"
      "17:58Z','end':'2020-03-19T14:18:01Z','value':1.004}" },
    { "05050002297f735e167f735e297f735ee30300",
      "'result':'minimum','time':'2020-03-19T14:18:17Z'" },
    { "0505000300000000167f735e297f735ee70300", "'result':'average','start':'2020-03-19T14:17:58Z',"
                                                "'end':'2020-03-19T14:18:17Z','value':0.999}" },
    { "050703d007000000050000551f000000e40703130f0e350000e40703130f0e3a00004200910000003d00"
      "ad0300630000001200160400e403006e0000003a000000002e00000022001900000d00002a0000000200"
      "1a00801900000025000100800e0080930000002c003a04802c00000026001f04802b04802a0000000400"
      "6303007700000041007f0300710300",
      "'start':'2020-03-19T15:14:53.000','end':'2020-03-19T15:14:58.000','rows':66,'acc_z':{'min':{"
      "'sequence':145,'row':61,'value':0.941,'after_s':4.8155},'max':{'sequence':99,'row':18,'"
      "value':1.046,'after_s':3.276},'average':0.996}" },
    { "01 01 02 2421a25b 180180", "{'device_type':'AX-3D','type':'ldc','channel':'acc_y','time':'"
                                  "2018-09-19T10:12:52Z','value':-0.28}" },
    { "05 02 03 2421a25b 01 ffff7f", "'alarm':'start','value':8388.607}" },
    { "01 03 2421a25b fa00 d007 05000000 020000 0100 0a0000 030000 6e00 01 8e 010000 020080",
      "'start_ms':250,'rate_hz':2000,'bitmap':5,'sequence':2,'rows':1,'cycle_s':10,'duration_s':3,'"
      "previous_rows':110,'synchronized':true,'lqi':142}" },
    { "01 06 2421a25b 0000 6400 01000000 000000 0100 000000 000000 0000 00 8e 02 010000",
      "'lqi':142,'alarm':'in progress'}" },
    { "06 04 2421a25b 0000 6400 01000000 000000 0100 000000 000000 0000 00 8e 01 30f8 0100 e803 "
      "010000",
      "'shock_source':'acc_x','first_x':-2,'first_y':0.001,'first_z':1}" },
};

static void assert_json_has(cJSON *json, const char *part)
{
    AUTO_FREE char *text = cJSON_PrintUnformatted(json);

    cJSON_Delete(json);
    for (char *quote = text; (quote = strchr(quote, '"'));)
        *quote = '\'';
    if (!strstr(text, part))
        fail_msg("%s lacks %s", text, part);
}

static void test_profiles(void **state)
{
    for (size_t i = 0; i < ARRAY_SIZE(profiles); i++) {
        struct bytes frame = hex(profiles[i].hex);
        struct beanair_config profile;
        uint8_t out[BEANAIR_CONFIG_MAX];

        for (size_t size = 0; size < frame.size; size++)
            assert_int_equal(beanair_profile_decode(&profile, frame.data, size), -EBADMSG);
        assert_int_equal(beanair_profile_decode(&profile, frame.data, frame.size), 0);
        assert_true(profile.mac == 0xF4B85E00A4760000);
        assert_json_has(beanair_profile_to_json(&profile), profiles[i].json);
        assert_hex(out, beanair_profile_encode(out, sizeof out, &profile), profiles[i].hex);
        assert_int_equal(beanair_profile_encode(out, frame.size - 1, &profile), -ENOBUFS);
    }
}

static void test_topic_profile_skips_five_bytes(void **state)
{
    struct bytes frame =
        hex("4f4f01f4b85e00a47600000102fffe193f90070102000100190030250019463442383545303041343736"
            "303030302f53454e534f522f3000000000000000000000000000000000000000000000000000");
    struct beanair_config profile;

    assert_int_equal(beanair_profile_decode(&profile, frame.data, frame.size), 0);
    assert_string_equal(profile.topic.topic, "F4B85E00A4760000/SENSOR/0");
    frame.data[24] = BEANAIR_TEXT_MAX + 1;
    assert_int_equal(beanair_profile_decode(&profile, frame.data, frame.size), -EOVERFLOW);
    frame.data[17] = 0xC0;
    assert_int_equal(beanair_profile_decode(&profile, frame.data, frame.size), -ENOMSG);
    frame.data[1] = 0;
    assert_int_equal(beanair_profile_decode(&profile, frame.data, frame.size), -EPROTO);
}

static void test_password_is_only_in_the_otac(void **state)
{
    struct beanair_config login = { .id = BEANAIR_MQTT_LOGIN,
                                    .login = { true, true, "me", "hush" } };
    uint8_t out[BEANAIR_CONFIG_MAX];

    assert_int_equal(beanair_profile_encode(out, sizeof out, &login), 123);
    assert_null(memmem(out, 123, "hush", 4));
    assert_int_equal(beanair_otac_encode(out, sizeof out, &login), 115);
    assert_hex(out + 8, 8, "6a 9005 01 01 02 6d65");
    assert_hex(out + 64, 5, "04 68757368");
    assert_json_has(beanair_otac_to_json(&login), "'password':'(hidden)'");
}

static void test_otacs(void **state)
{
    for (size_t i = 0; i < ARRAY_SIZE(otacs); i++) {
        struct bytes frame = hex(otacs[i].hex);
        struct beanair_config otac;
        uint8_t out[BEANAIR_CONFIG_MAX];

        for (size_t size = 0; size < frame.size; size++)
            assert_int_equal(beanair_otac_decode(&otac, frame.data, size), -EBADMSG);
        assert_int_equal(beanair_otac_decode(&otac, frame.data, frame.size + 1), 0);
        assert_json_has(beanair_otac_to_json(&otac), otacs[i].json);
        assert_hex(out, beanair_otac_encode(out, sizeof out, &otac), otacs[i].hex);
        frame.data[8]--;
        assert_int_equal(beanair_otac_decode(&otac, frame.data, frame.size), -EBADMSG);
    }
}

static void test_refused_otac_still_names_its_device(void **state)
{
    struct bytes frame = hex("ffffffff00000000 02 9009");
    struct beanair_config otac;

    assert_int_equal(beanair_otac_decode(&otac, frame.data, frame.size), -ENOMSG);
    assert_true(otac.mac == BEANAIR_MULTICAST);
    assert_int_equal(otac.id, 0x9009);
}

static void test_data_frames(void **state)
{
    for (size_t i = 0; i < ARRAY_SIZE(data_frames); i++) {
        struct bytes frame = hex(data_frames[i].hex);
        struct beanair_data data;
        uint8_t out[BEANAIR_FRAME_MAX];

        for (size_t size = 0; size < frame.size; size++)
            assert_true(beanair_data_decode(&data, frame.data, size) < 0);
        assert_int_equal(beanair_data_decode(&data, frame.data, frame.size), 0);
        assert_json_has(beanair_data_to_json(&data), data_frames[i].json);
        assert_hex(out, beanair_data_encode(out, sizeof out, &data), data_frames[i].hex);
    }
    assert_int_equal(beanair_stream_header_size(BEANAIR_FRAME_STREAMING), 29);
    assert_int_equal(beanair_stream_header_size(BEANAIR_FRAME_SET), 30);
    assert_int_equal(beanair_stream_header_size(BEANAIR_FRAME_SHOCK), 36);
}

static void test_old_header(void **state)
{
    struct bytes frame =
        hex("05032421a25b05000700000001000028000000001e00006e00008e980000010000040080990000010000"
            "0400809900000100000400809900000100000400809900000100000400809a0000010000040080990000"
            "010000040080990000010000040080990000010000040080990000010000040080990000010000040080"
            "9a00000100000400809900000100000400809900000100000400809900000100000400809a0000010000"
            "0400809a0000010000040080990000010000040080990000010000030080980000010000040080990000"
            "0100000400809a0000010000040080990000010000040080990000010000040080990000010000040080"
            "9800000100000400809900000100000400809800000000000400809900000100000400809a0000010000"
            "0400809900000000000400809800000100000400809900000100000400809900000100000400809a0000"
            "010000040080990000010000040080990000000000040080990000010000040080990000010000040080"
            "980000010000040080");
    struct beanair_data data;
    const struct beanair_stream *stream = &data.stream;
    int64_t time_ns;

    assert_int_equal(beanair_data_decode(&data, frame.data, frame.size), 0);
    assert_int_equal(stream->rows, 40);
    time_ns = beanair_stream_time(stream, beanair_stream_index(stream) + 35);
    assert_string_equal(UTC_TEXT(time_ns, 3), "2018-09-19T10:13:21.000Z");
    assert_int_equal(beanair_get_sample(&stream->samples[315]), 153);
    assert_int_equal(beanair_get_sample(&stream->samples[321]), -4);

    frame = hex("06 04 2421a25b 6400 01000000 000000 0100 000000 000000 0000 00 8e 01 30f8 0100 "
                "e803 010000");
    assert_int_equal(beanair_data_decode(&data, frame.data, frame.size), 0);
    assert_int_equal(stream->first_x_milli, -2000);
    frame.data[6] = 0;
    assert_int_equal(beanair_data_decode(&data, frame.data, frame.size), -EDOM);
}

static void test_samples_round_and_saturate(void **state)
{
    uint64_t saturated = 0;
    uint8_t out[BEANAIR_SAMPLE_SIZE];

    for (int32_t milli = -BEANAIR_MILLI_MAX; milli <= BEANAIR_MILLI_MAX; milli += 997)
        if (abs(milli) < 8192000) /* beyond that a float has no three decimals */
            assert_int_equal(beanair_to_milli(beanair_from_milli(milli), &saturated), milli);
    assert_int_equal(beanair_to_milli(-0.0004, &saturated), 0);
    assert_int_equal(beanair_to_milli(8388.607, &saturated), BEANAIR_MILLI_MAX);
    assert_int_equal(saturated, 0);
    assert_int_equal(beanair_to_milli(8388.608, &saturated), BEANAIR_MILLI_MAX);
    assert_int_equal(beanair_to_milli(-INFINITY, &saturated), -BEANAIR_MILLI_MAX);
    beanair_to_milli(NAN, &saturated);
    assert_int_equal(saturated, 3);
    beanair_put_sample(out, -280);
    assert_hex(out, sizeof out, "180180");
}

static void test_diagnostic_of_2034_is_no_log_frame(void **state)
{
    static const char text[] = "2e4f01f4b85e00a47600000102fffe191e f207 0c 1f 17 3b 3a 02 00 0500 "
                               "8e 0000 0000 f5ff 0000 c8 00 000000 6810 02 0000";
    struct bytes frame = hex(text);
    struct beanair_diagnostic diagnostic;
    struct beanair_log_frame log;
    uint8_t out[64];

    assert_int_equal(beanair_log_decode(&log, frame.data, frame.size), -ENOMSG);
    assert_int_equal(beanair_diagnostic_decode(&diagnostic, frame.data, frame.size), 0);
    assert_json_has(
        beanair_diagnostic_to_json(&diagnostic),
        "{'date':'2034-12-31T23:59:58','diagnostic_type':2,'per':5,'lqi':142,'options':0,'log_free'"
        ":200,'harvester':0,'battery_mv':4200,'channel_count':2,'celsius':-5.5}");
    assert_hex(out, beanair_diagnostic_encode(out, sizeof out, &diagnostic), text);
}

static void test_log_data(void **state)
{
    struct bytes frame =
        hex("734f01f4b85e00a14b000001b4fffe1963f200000100000012c8d603000b0000180180d8030008000018"
            "0180d90300090000180180d603000b0000180180d70300090000190180d20300090000190180d403000d"
            "0000180180d203000700001a0180d303000900001b0180d703000d00001a0180");
    struct beanair_log_frame log;
    uint8_t out[256];

    assert_int_equal(beanair_log_decode(&log, frame.data, frame.size), 0);
    assert_json_has(beanair_log_to_json(&log),
                    "{'file':0,'sequence':1,'wants_ack':true,'percent':100}");
    assert_int_equal(log.sample_count, 30);
    assert_int_equal(beanair_get_sample(log.samples), 982);
    assert_int_equal(beanair_log_encode(out, sizeof out, &log), frame.size);
    frame.data[12] = 0x02; /* our network id */
    assert_memory_equal(out, frame.data, frame.size);
}

static void test_log_first_has_its_fields_where_the_document_does(void **state)
{
    struct beanair_log_frame again, log = {
        .mac = 0xF4B85E00A14B0000,
        .part = BEANAIR_LOG_FIRST,
        .sequence = 1,
        .wants_ack = true,
        .progress = 0xAC,
        .first = { .software = 0x28,
                   .hardware = 0x20,
                   .bitmap = 5,
                   .sensor.channel_count = 3,
                   .channels[2] = { .id = 2, .range = 2, .unit = BEANAIR_UNIT_MG },
                   .mode = BEANAIR_MODE_STREAMING,
                   .rate_hz = 10,
                   .duration_s = 1,
                   .start = { 2018, 5, 22, 12, 37, 58 } },
    };
    uint8_t out[BEANAIR_LOG_FIRST_SIZE], *payload = out + BEANAIR_LOG_HEADER_MAX;

    assert_int_equal(beanair_log_encode(out, sizeof out, &log), sizeof out);
    assert_hex(out, 29, "ff3f02 4f01 f4b85e00a14b0000 0102fffe19 2c02 f1 0000 01000000 11 ac");
    assert_hex(payload, 23, "0100 28 20 02 f4b85e00a14b0000 0102fffe 05000000 42 03");
    assert_hex(payload + 235, 3, "82 02 02");
    assert_hex(payload + 286, 1, "07");
    assert_hex(payload + 529, 18, "03 000000 00 0a0000 010000 e207 05 16 0c 25 3a");
    assert_int_equal(beanair_log_decode(&again, out, sizeof out), 0);
    assert_int_equal(again.first.channels[2].unit, BEANAIR_UNIT_MG);
    assert_int_equal(again.first.start.second, 58);
}

static void test_dates(void **state)
{
    struct beanair_date date = { 2020, 3, 19, 15, 14, 53, 276 };
    int64_t utc_ns;

    assert_int_equal(beanair_date_to_utc(&date, 60, &utc_ns), 0);
    assert_string_equal(UTC_TEXT(utc_ns, 3), "2020-03-19T14:14:53.276Z");
    date = beanair_date_from_utc(INT64_C(4102444800) * SEC, -90);
    assert_memory_equal(&date, (&(struct beanair_date){ 2099, 12, 31, 22, 30 }), sizeof date);
    assert_int_equal(beanair_date_to_utc(&(struct beanair_date){ 2021, 2, 29 }, 0, &utc_ns),
                     -EINVAL);
    assert_int_equal(beanair_date_to_utc(&(struct beanair_date){ 0 }, 0, &utc_ns), -EINVAL);
}

static void test_topics(void **state)
{
    uint64_t mac = 0;

    assert_string_equal(BEANAIR_TOPIC(0xAB, BEANAIR_TOPIC_SENSOR + 4), "00000000000000AB/SENSOR/4");
    assert_int_equal(beanair_parse_topic("F4B85E00A4760000/LWT", &mac), BEANAIR_TOPIC_WILL);
    assert_true(mac == 0xF4B85E00A4760000);
    assert_int_equal(beanair_parse_topic("F4B85E00A476000/LWT", &mac), -ENOENT);
    assert_int_equal(beanair_parse_topic("F4B85E00A4760000/SENSOR/", &mac), -ENOENT);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(test_profiles),
        cmocka_unit_test(test_topic_profile_skips_five_bytes),
        cmocka_unit_test(test_password_is_only_in_the_otac),
        cmocka_unit_test(test_otacs),
        cmocka_unit_test(test_refused_otac_still_names_its_device),
        cmocka_unit_test(test_data_frames),
        cmocka_unit_test(test_old_header),
        cmocka_unit_test(test_samples_round_and_saturate),
        cmocka_unit_test(test_diagnostic_of_2034_is_no_log_frame),
        cmocka_unit_test(test_log_data),
        cmocka_unit_test(test_log_first_has_its_fields_where_the_document_does),
        cmocka_unit_test(test_dates),
        cmocka_unit_test(test_topics),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}

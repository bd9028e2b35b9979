/* The packets that we frame ourselves, written out by hand, and the URLs. */
#include "io/mqtt/packet.h"
#include "support.h"

static int read_header(struct packet_header *header, const char *text)
{
    struct bytes bytes = hex(text);

    return packet_read_header(header, reader_over(bytes.data, bytes.size));
}

static void a_length_has_four_bytes_at_most(void **state)
{
    struct packet_header header;

    assert_int_equal(read_header(&header, ""), -EAGAIN);
    assert_int_equal(read_header(&header, "32 ff ff"), -EAGAIN);
    assert_int_equal(read_header(&header, "32 ff ff ff ff 01"), -EPROTO);
    assert_int_equal(read_header(&header, "33 ff ff ff 7f"), 0);
    assert_true(header.type == PACKET_PUBLISH && header.flags == 3 && header.size == 5);
    assert_int_equal(header.body_size, 268435455);
}

static void a_publish_is_written_in_each_version(void **state)
{
    const struct message message = { "a/b", "hi", 2, .retain = true };
    uint8_t bytes[32];
    struct writer out = writer_over(bytes, sizeof bytes);

    packet_write_publish(&out, &message, 0x8001, MQTT_3_1_1);
    assert_hex(bytes, out.size, "33 09 0003 612f62 8001 6869");
    assert_int_equal(packet_publish_size(&message, MQTT_3_1_1), 11);
    out = writer_over(bytes, sizeof bytes);
    packet_write_publish(&out, &message, 0x8001, MQTT_5);
    assert_hex(bytes, out.size, "33 0a 0003 612f62 8001 00 6869");
    assert_int_equal(packet_publish_size(&message, MQTT_5), 12);
}

static int read_publish(struct packet_publish *publish, const char *text,
                        enum mqtt_protocol protocol)
{
    static struct bytes bytes;
    struct packet_header header;

    bytes = hex(text);
    assert_int_equal(read_header(&header, text), 0);
    return packet_read_publish(publish, &header,
                               reader_over(bytes.data + header.size, bytes.size - header.size),
                               protocol);
}

static void a_publish_is_read_past_its_properties(void **state)
{
    struct packet_publish publish;

    assert_int_equal(read_publish(&publish, "34 0a 0001 61 0007 02 0101 6869", MQTT_5), 0);
    assert_true(streq(publish.topic, "a") && publish.qos == 2 && publish.id == 7 &&
                !publish.retain);
    assert_hex(publish.payload.next, publish.payload.left, "6869");
    assert_int_equal(read_publish(&publish, "31 05 0001 61 6869", MQTT_3_1_1), 0);
    assert_true(publish.qos == 0 && publish.retain && publish.payload.left == 2);
    assert_int_equal(read_publish(&publish, "30 04 0002 6100", MQTT_3_1_1), 0);
    assert_string_equal(publish.topic, "");
    assert_int_equal(read_publish(&publish, "30 03 0009 61", MQTT_3_1_1), -EPROTO);
    assert_int_equal(read_publish(&publish, "36 05 0001 61 0007", MQTT_3_1_1), -EPROTO);
    assert_int_equal(read_publish(&publish, "30 05 0001 61 09 00", MQTT_5), -EPROTO);
}

static void an_acknowledgement_may_give_a_reason(void **state)
{
    const uint8_t body[] = { 0x80, 0x01, 0x87, 0x00 };
    uint16_t id;
    uint8_t code;

    assert_int_equal(packet_read_ack(reader_over(body, 1), &id, &code), -EPROTO);
    for (size_t size = 2; size <= sizeof body; size++) {
        assert_int_equal(packet_read_ack(reader_over(body, size), &id, &code), 0);
        assert_true(id == 0x8001 && code == (size > 2 ? 0x87 : 0));
    }
}

static void a_query_stays_in_a_websockets_path(void **state)
{
    struct broker_address address;

    assert_null(broker_address_parse(&address, "wss://Host.test?token=a@b"));
    assert_true(streq(address.host, "host.test") && address.port == 443 && address.tls);
    assert_string_equal(address.path, "/?token=a@b");
    assert_non_null(broker_address_parse(&address, "mqtt://host?token=a"));
    assert_non_null(broker_address_parse(&address, "mqtt://me:secret@host"));
}

static void a_proxy_may_have_a_login(void **state)
{
    static const char *const wrong[] = { "proxy:3128",      "https://proxy",  "http://",
                                         "http://me@proxy", "http://proxy:0", "http://proxy/path" };
    struct proxy_address proxy;

    assert_null(proxy_address_parse(&proxy, "http://me:p%40s@s@[::1]:3128/"));
    assert_true(streq(proxy.host, "::1") && proxy.port == 3128);
    assert_string_equal(proxy.login, "me:p@s@s");
    for (size_t i = 0; i < ARRAY_SIZE(wrong); i++)
        assert_non_null(proxy_address_parse(&proxy, wrong[i]));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_length_has_four_bytes_at_most),
        cmocka_unit_test(a_publish_is_written_in_each_version),
        cmocka_unit_test(a_publish_is_read_past_its_properties),
        cmocka_unit_test(an_acknowledgement_may_give_a_reason),
        cmocka_unit_test(a_query_stays_in_a_websockets_path),
        cmocka_unit_test(a_proxy_may_have_a_login),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}

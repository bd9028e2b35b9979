/* The three framers, and the requests and replies inside them. */
#include "codec/modbus.h"
#include "support.h"

static struct bytes text(const char *characters)
{
    struct bytes bytes = { .size = strlen(characters) };

    memcpy(bytes.data, characters, bytes.size);
    return bytes;
}

static struct mb_frame pdu(const char *digits)
{
    struct bytes bytes = hex(digits);
    struct mb_frame frame = { .unit = 26, .size = bytes.size };

    memcpy(frame.pdu, bytes.data, bytes.size);
    return frame;
}

static int parse(enum mb_transport transport, struct bytes wire, unsigned hints)
{
    struct mb_frame frame;

    return mb_frame_parse(transport, wire.data, wire.size, hints, &frame);
}

/* It is incomplete at every split, and then reads and writes as given. */
static void assert_frame(enum mb_transport transport, struct bytes wire, const char *expected)
{
    uint8_t written[MB_FRAME_MAX];
    struct mb_frame frame;

    for (size_t size = 0; size < wire.size; size++)
        assert_int_equal(mb_frame_parse(transport, wire.data, size, 0, &frame), 0);
    assert_int_equal(mb_frame_parse(transport, wire.data, wire.size - 1, MB_ENDED, &frame),
                     -EBADMSG);
    assert_int_equal(mb_frame_parse(transport, wire.data, wire.size, 0, &frame), wire.size);
    assert_int_equal(frame.unit, 26);
    assert_hex(frame.pdu, frame.size, expected);
    assert_int_equal(mb_frame_write(transport, &frame, written, sizeof written), wire.size);
    assert_memory_equal(written, wire.data, wire.size);
    assert_int_equal(mb_frame_write(transport, &frame, written, wire.size - 1), -ENOBUFS);
}

static void test_rtu_replies_of_a_beangateway(void **state)
{
    assert_frame(MB_RTU, hex("1a040482af7a1c6a75"), "04 04 82af 7a1c");
    assert_frame(MB_RTU, hex("1a040682af7a1c0000cc87"), "04 06 82af 7a1c 0000");
    assert_frame(MB_RTU, hex("1a04047d8bfda5b828"), "04 04 7d8b fda5");
    assert_frame(MB_RTU, hex("1a040c831d7813878b0000000000008fd5"),
                 "04 0c 831d 7813 878b 0000 0000 0000");
}

static void test_rtu_requests(void **state)
{
    assert_frame(MB_RTU, hex("1a0441030002961c"), "04 4103 0002");
    assert_frame(MB_RTU, hex("1a11cadc"), "11");
    assert_frame(MB_RTU, hex("1a1003e8000204000a01023906"), "10 03e8 0002 04 000a 0102");
    assert_frame(MB_RTU, hex("1a1703e7000103e800010200052e56"), "17 03e7 0001 03e8 0001 02 0005");
    assert_frame(MB_RTU, hex("1a2b0e01001475"), "2b 0e 01 00");
}

static void test_rtu_frame_of_the_wrong_length_ends_at_silence(void **state)
{
    struct bytes wire = hex("1a0441030002555c51");

    assert_int_equal(parse(MB_RTU, wire, 0), 0);
    assert_int_equal(parse(MB_RTU, wire, MB_ENDED), 9);
}

static void test_rtu_reply_with_a_crc_that_ends_in_zero_is_whole(void **state)
{
    struct bytes wire = hex("1a0404800000f33900");

    assert_int_equal(parse(MB_RTU, wire, 0), 9);
    assert_int_equal(parse(MB_RTU, wire, MB_REQUEST), 8);
}

static void test_rtu_refuses_any_flipped_bit(void **state)
{
    for (size_t bit = 0; bit < 9 * 8; bit++) {
        struct bytes wire = hex("1a040482af7a1c6a75");

        wire.data[bit / 8] ^= (uint8_t)(1U << bit % 8);
        assert_int_equal(parse(MB_RTU, wire, MB_ENDED), -EBADMSG);
    }
}

static void test_ascii(void **state)
{
    struct bytes endless = text(":");

    assert_frame(MB_ASCII, text(":1A04410300029C\r\n"), "04 4103 0002");
    assert_int_equal(parse(MB_ASCII, text(":1a04410300029c\r\n:1A"), 0), 17);
    assert_int_equal(parse(MB_ASCII, text(":1A04410300029D\r\n"), 0), -EBADMSG);
    assert_int_equal(parse(MB_ASCII, text(":1A04410300029\r\n"), 0), -EBADMSG);
    assert_int_equal(parse(MB_ASCII, text(":1A04:1A04410300029C\r\n"), 0), -EBADMSG);
    assert_int_equal(parse(MB_ASCII, text(":1AE6\r\n"), 0), -EBADMSG);
    memset(endless.data + 1, '0', MB_FRAME_MAX);
    endless.size = MB_FRAME_MAX;
    assert_int_equal(parse(MB_ASCII, endless, 0), -EBADMSG);
}

static void test_tcp(void **state)
{
    assert_frame(MB_TCP, hex("1234 0000 0006 1a 04 4103 0002"), "04 4103 0002");
    assert_int_equal(parse(MB_TCP, hex("1234 0000 0002 1a 11 1235"), 0), 8);
    assert_int_equal(parse(MB_TCP, hex("1234 0001 0006"), 0), -EBADMSG);
    assert_int_equal(parse(MB_TCP, hex("1234 0000 0001"), 0), -EBADMSG);
    assert_int_equal(parse(MB_TCP, hex("1234 0000 00fe"), 0), 0);
    assert_int_equal(parse(MB_TCP, hex("1234 0000 00ff"), 0), -EBADMSG);
}

static void test_request_fields(void **state)
{
    struct mb_frame frame = pdu("17 03e7 0003 03e8 0002 04 0102 0304");
    struct mb_request request;

    assert_int_equal(mb_request_parse(&frame, &request), MB_OK);
    assert_int_equal(request.read.address, 999);
    assert_int_equal(request.read.count, 3);
    assert_int_equal(request.write.address, 1000);
    assert_hex(request.values, 2 * request.write.count, "0102 0304");
}

static void test_request_faults(void **state)
{
    static const struct {
        const char *pdu;
        enum mb_exception exception;
    } cases[] = {
        { "04 0000 007d", MB_OK },
        { "04 ffff 0001", MB_OK },
        { "01 0000 0001", MB_ILLEGAL_FUNCTION },
        { "19", MB_ILLEGAL_FUNCTION },
        { "84 02", MB_ILLEGAL_FUNCTION },
        { "04 0000 0000", MB_ILLEGAL_VALUE },
        { "04 0000 007e", MB_ILLEGAL_VALUE },
        { "04 0000 00", MB_ILLEGAL_VALUE },
        { "03 0000 0001 00", MB_ILLEGAL_VALUE },
        { "06 03e8 00", MB_ILLEGAL_VALUE },
        { "10 03e8 0000 00", MB_ILLEGAL_VALUE },
        { "10 03e8 0002 04 0001", MB_ILLEGAL_VALUE },
        { "10 03e8 0002 02 0001", MB_ILLEGAL_VALUE },
        { "17 03e8 0001 03e8 0005 0a 0001", MB_ILLEGAL_VALUE },
        { "17 03e8 007e 03e8 0001 02 0001", MB_ILLEGAL_VALUE },
        { "11 00", MB_ILLEGAL_VALUE },
        { "04 ffff 0002", MB_ILLEGAL_ADDRESS },
        { "10 ffff 0002 04 0000 0000", MB_ILLEGAL_ADDRESS },
    };

    for (size_t i = 0; i < ARRAY_SIZE(cases); i++) {
        struct mb_frame frame = pdu(cases[i].pdu);
        struct mb_request request;

        if (mb_request_parse(&frame, &request) != cases[i].exception)
            fail_msg("%s is not exception %d", cases[i].pdu, cases[i].exception);
    }
}

static void test_replies(void **state)
{
    struct mb_frame frame = pdu("04 04 82af 7a1c");
    struct mb_reply reply;

    assert_int_equal(mb_reply_parse(&frame, &reply), 0);
    assert_hex(reply.data, reply.data_size, "82af 7a1c");
    frame = pdu("10 03e8 000b");
    assert_int_equal(mb_reply_parse(&frame, &reply), 0);
    assert_int_equal(reply.written.count, 11);
    frame = pdu("84 0b");
    assert_int_equal(mb_reply_parse(&frame, &reply), 0);
    assert_int_equal(reply.function, 4);
    assert_string_equal(mb_exception_name(reply.exception),
                        "gateway target device failed to respond");
    frame = pdu("04 03e8 0001");
    assert_int_equal(mb_reply_parse(&frame, &reply), -EBADMSG);
    frame = pdu("01 01 00");
    assert_int_equal(mb_reply_parse(&frame, &reply), -ENOTSUP);
}

static void test_input_addresses(void **state)
{
    static const struct {
        uint16_t address;
        struct mb_query query;
    } cases[] = {
        { 0, { MB_QUERY_READY } },
        { 1, { MB_QUERY_NONE } },
        { 0x3fff, { MB_QUERY_NONE } },
        { 0x4000, { MB_QUERY_COUNT } },
        { 0x40bf, { MB_QUERY_SENSORS, 191 } },
        { 0x40c0, { MB_QUERY_NONE } },
        { 0x4100, { MB_QUERY_BITMAP, 1 } },
        { 0x4506, { MB_QUERY_DATA, 5, 6 } },
        { 0xff0f, { MB_QUERY_DATA, 191, 15 } },
    };

    for (size_t i = 0; i < ARRAY_SIZE(cases); i++) {
        struct mb_query query = mb_query_at(cases[i].address);

        assert_int_equal(query.kind, cases[i].query.kind);
        assert_int_equal(query.id, cases[i].query.id);
        assert_int_equal(query.sensors, cases[i].query.sensors);
        if (query.kind != MB_QUERY_NONE)
            assert_int_equal(mb_query_address(query), cases[i].address);
    }
}

static enum mb_transport transport_of(enum mb_transport written, const struct mb_frame *frame)
{
    uint8_t bytes[MB_FRAME_MAX];
    int size = mb_frame_write(written, frame, bytes, sizeof bytes);

    return mb_transport_of(bytes, (size_t)size);
}

static void test_the_framing_of_a_first_request_is_told(void **state)
{
    for (unsigned n = 0; n <= UINT16_MAX; n++) {
        /* Reads of address 0, from every unit and of every length. */
        struct mb_frame read = { (uint16_t)n, (uint8_t)(n >> 8), 5, { 4, 0, 0, 0, (uint8_t)n } };

        assert_int_equal(transport_of(MB_TCP, &read), MB_TCP);
        assert_int_equal(transport_of(MB_RTU, &read), MB_RTU);
    }
    assert_int_equal(transport_of(MB_ASCII, &(struct mb_frame){ 0, 26, 1, { 17 } }), MB_ASCII);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(test_rtu_replies_of_a_beangateway),
        cmocka_unit_test(test_rtu_requests),
        cmocka_unit_test(test_rtu_frame_of_the_wrong_length_ends_at_silence),
        cmocka_unit_test(test_rtu_reply_with_a_crc_that_ends_in_zero_is_whole),
        cmocka_unit_test(test_rtu_refuses_any_flipped_bit),
        cmocka_unit_test(test_ascii),
        cmocka_unit_test(test_tcp),
        cmocka_unit_test(test_request_fields),
        cmocka_unit_test(test_request_faults),
        cmocka_unit_test(test_replies),
        cmocka_unit_test(test_input_addresses),
        cmocka_unit_test(test_the_framing_of_a_first_request_is_told),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}

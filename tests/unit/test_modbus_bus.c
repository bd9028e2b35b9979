/* Hearing our own requests on a shared serial line. */
#include "codec/modbus_bus.h"
#include "support.h"

#define READ "1a0441030002961c"
#define READ_REPLY "1a040482af7a1c6a75"
#define WRITE "1a0603e800074b93"
#define NEIGHBOUR_READ "050300000004458d"
/* Its registers spell a request to us. */
#define NEIGHBOUR_REPLY "050308" READ "c0ec"

static struct mb_bus bus;

static void start(enum mb_transport transport, enum mb_echo echo)
{
    bus = (struct mb_bus){ .transport = transport, .unit = 26 };
    mb_bus_reset(&bus, echo);
}

static int count_requests(bool silent)
{
    struct mb_frame request;
    int count = 0;

    while (mb_bus_next(&bus, silent, &request))
        count++;
    assert_true(bus.heard_size < MB_FRAME_MAX);
    return count;
}

static int hear_bytes(const void *bytes, size_t size)
{
    memcpy(bus.heard + bus.heard_size, bytes, size);
    bus.heard_size += size;
    return count_requests(false);
}

static int hear(const char *digits)
{
    struct bytes bytes = hex(digits);

    return hear_bytes(bytes.data, bytes.size);
}

static int fall_silent(void)
{
    return mb_bus_awaits_silence(&bus) ? count_requests(true) : 0;
}

static void send(const char *digits)
{
    struct bytes bytes = hex(digits);

    mb_bus_sent(&bus, bytes.data, bytes.size);
}

static void test_m5_only_our_request_is_taken_at_every_split(void **state)
{
    struct bytes wire =
        hex(NEIGHBOUR_READ NEIGHBOUR_REPLY NEIGHBOUR_READ "0583028130"
                                                          "0510000100010200095547"
                                                          "051000010001518d" NEIGHBOUR_READ READ);

    for (size_t split = 0; split < wire.size; split++) {
        start(MB_RTU, MB_ECHO_UNKNOWN);
        assert_int_equal(hear_bytes(wire.data, split), 0);
        assert_int_equal(hear_bytes(wire.data + split, wire.size - split), 1);
        assert_int_equal(bus.foreign_frames, 7);
        assert_int_equal(bus.noise_bytes, 0);
        assert_false(mb_bus_awaits_silence(&bus));
    }
}

static void test_m5_a_request_inside_a_damaged_frame_is_not_ours(void **state)
{
    start(MB_RTU, MB_ECHO_UNKNOWN);
    assert_int_equal(hear("050308" READ "dead") + fall_silent(), 0);
    assert_int_equal(hear(READ), 1);
}

static void test_m5_a_neighbour_that_stops_short_costs_no_request(void **state)
{
    start(MB_RTU, MB_ECHO_UNKNOWN);
    assert_int_equal(hear("0503fa0001" READ) + fall_silent(), 1);
    assert_int_equal(bus.noise_bytes, 5);
}

static void test_stray_bytes_round_a_request_do_not_delay_it(void **state)
{
    start(MB_RTU, MB_ECHO_UNKNOWN);
    assert_int_equal(hear("00" READ "ff"), 1);
    assert_int_equal(hear("ff" READ "00"), 1);
}

static void test_noise_costs_no_request(void **state)
{
    uint64_t seed = 1;

    for (int round = 0; round < 500; round++) {
        uint8_t noise[400];
        size_t size = 1 + random_below(&seed, sizeof noise);

        for (size_t i = 0; i < size; i++)
            noise[i] = (uint8_t)random_below(&seed, 256);
        start(MB_RTU, MB_ECHO_UNKNOWN);
        assert_int_equal(hear_bytes(noise, size) + hear(READ) + fall_silent(), 1);
    }
}

static void test_silence_ends_half_a_request(void **state)
{
    struct bytes wire = hex(READ);

    start(MB_RTU, MB_ECHO_UNKNOWN);
    assert_int_equal(hear_bytes(wire.data, 4) + fall_silent(), 0);
    assert_int_equal(hear_bytes(wire.data + 4, 4) + fall_silent(), 0);
}

static void test_a_reply_with_our_unit_is_never_answered(void **state)
{
    start(MB_RTU, MB_ECHO_ABSENT);
    assert_int_equal(hear(READ_REPLY) + fall_silent(), 0);
    assert_int_equal(hear("1a8402b2c6") + fall_silent(), 0);
    assert_int_equal(hear("1a1003e80002c253") + fall_silent(), 0);
}

static void test_m4_an_echo_is_dropped_at_every_split(void **state)
{
    struct bytes echo = hex(WRITE);

    for (size_t split = 0; split < echo.size; split++) {
        start(MB_RTU, MB_ECHO_UNKNOWN);
        for (int repeat = 0; repeat < 2; repeat++) {
            assert_int_equal(hear(WRITE), 1);
            send(WRITE);
            assert_int_equal(hear_bytes(echo.data, split), 0);
            assert_int_equal(hear_bytes(echo.data + split, echo.size - split), 0);
        }
        assert_int_equal(bus.echoes, 2);
    }
}

static void test_m4_a_line_known_to_echo_may_do_so_late(void **state)
{
    start(MB_RTU, MB_ECHO_UNKNOWN);
    send(READ_REPLY);
    assert_int_equal(hear(READ_REPLY WRITE), 1);
    send(WRITE);
    assert_int_equal(fall_silent() + hear(WRITE), 0);
    assert_int_equal(hear(WRITE), 1);
}

static void test_m4_a_damaged_echo_does_not_unlearn_it(void **state)
{
    start(MB_RTU, MB_ECHO_UNKNOWN);
    send(READ_REPLY);
    assert_int_equal(hear("1a040482ff7a1c6a75") + fall_silent(), 0);
    assert_int_equal(hear(WRITE), 1);
    send(WRITE);
    assert_int_equal(hear(WRITE), 0);
}

static void test_m4_one_missing_echo_does_not_unlearn_it(void **state)
{
    start(MB_RTU, MB_ECHO_UNKNOWN);
    send(READ_REPLY);
    assert_int_equal(hear(READ_REPLY READ), 1);
    send(READ_REPLY);
    assert_int_equal(hear(WRITE), 1);
    send(WRITE);
    assert_int_equal(hear(WRITE), 0);
}

static void test_m4_a_repeated_write_is_no_echo(void **state)
{
    start(MB_RTU, MB_ECHO_UNKNOWN);
    send(WRITE);
    assert_int_equal(fall_silent() + hear(WRITE), 1);

    start(MB_RTU, MB_ECHO_UNKNOWN);
    send(READ_REPLY);
    assert_int_equal(hear(WRITE), 1);
    send(WRITE);
    assert_int_equal(hear(WRITE), 1);

    start(MB_RTU, MB_ECHO_ABSENT);
    send(WRITE);
    assert_int_equal(hear(WRITE), 1);
}

static void test_ascii_at_every_split_with_pauses(void **state)
{
    static const char wire[] = "AT\r\n:1A04:050300000004F4\r\n:1A04410300029C\r\n";

    for (size_t split = 0; split < strlen(wire); split++) {
        start(MB_ASCII, MB_ECHO_UNKNOWN);
        assert_int_equal(hear_bytes(wire, split) + fall_silent(), 0);
        assert_int_equal(hear_bytes(wire + split, strlen(wire) - split), 1);
        assert_int_equal(bus.foreign_frames, 1);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(test_m5_only_our_request_is_taken_at_every_split),
        cmocka_unit_test(test_m5_a_request_inside_a_damaged_frame_is_not_ours),
        cmocka_unit_test(test_m5_a_neighbour_that_stops_short_costs_no_request),
        cmocka_unit_test(test_stray_bytes_round_a_request_do_not_delay_it),
        cmocka_unit_test(test_noise_costs_no_request),
        cmocka_unit_test(test_silence_ends_half_a_request),
        cmocka_unit_test(test_a_reply_with_our_unit_is_never_answered),
        cmocka_unit_test(test_m4_an_echo_is_dropped_at_every_split),
        cmocka_unit_test(test_m4_a_line_known_to_echo_may_do_so_late),
        cmocka_unit_test(test_m4_a_damaged_echo_does_not_unlearn_it),
        cmocka_unit_test(test_m4_one_missing_echo_does_not_unlearn_it),
        cmocka_unit_test(test_m4_a_repeated_write_is_no_echo),
        cmocka_unit_test(test_ascii_at_every_split_with_pauses),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}

/* The request handler: every request gets one well-formed reply that fits it. */
#include "cursor.h"
#include "modbus_fixture.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

static const char modbus[] =
    "tcp = { port = 502; }; date = \"long\"; remote_control = \"measurement\";"
    "devices = ( { id = 1; source = \"a\"; mac = \"0101010101010101\"; },"
    "  { id = 191; source = \"b\"; channels = ( { name = \"acc_x\"; dynamic = 2; },"
    "    { name = \"acc_y\"; encoding = \"inc-90\"; },"
    "    { name = \"acc_z\"; encoding = \"ax3d-sr\"; }, \"acc_x\" ); } );"
    "floats = ( { address = 2000; source = \"a\"; channels = [ \"acc_x\", \"acc_y\" ]; },"
    "  { address = 2006; source = \"b\"; channels = [ \"acc_z\" ]; },"
    "  { address = 16380; source = \"b\"; channels = [ \"acc_x\" ]; } );";

static void ask(struct fixture *fixture, struct mb_master *master, struct reader *in)
{
    struct mb_frame frame = { .unit = 26, .size = 1 + read_u8(in) % MB_PDU_MAX }, answer;
    struct mb_request request;
    struct mb_reply reply;
    enum mb_exception fault;

    for (size_t i = 0; i < frame.size; i++)
        frame.pdu[i] = read_u8(in);
    fault = mb_request_parse(&frame, &request);
    assert(fixture_ask(fixture, master, &frame, &answer) == 1);
    assert(mb_reply_parse(&answer, &reply) == 0);
    assert(reply.function == (request.function & (MB_EXCEPTION_FLAG - 1)));
    assert(fault == MB_OK || reply.exception == fault);
    if (reply.exception == MB_OK && request.read.count)
        assert(reply.data_size == 2 * (size_t)request.read.count);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    static struct fixture_settings *settings;
    struct reader in = reader_over(data, size);
    struct mb_master master = { 0 };
    struct fixture fixture;

    if (!settings) {
        log_open_daemon(); /* for its limit on repeated lines */
        settings = fixture_parse(&fixture, modbus);
    }
    section_hold(&settings->section);
    fixture_start(&fixture, settings);
    while (in.left) {
        uint8_t choice = read_u8(&in);

        fixture.verdict = -(choice >> 1);
        if (choice % 4 == 1)
            fixture_publish(&fixture, choice >> 7, ACC_X + choice % 3, read_f32le(&in));
        else if (choice % 4 == 2)
            fixture_wait(&fixture, choice * (100 * MSEC));
        else
            ask(&fixture, &master, &in);
    }
    fixture_stop(&fixture);
    return 0;
}

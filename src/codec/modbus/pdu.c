/* Requests, replies, and what an input address asks for. */
#include "codec/modbus.h"
#include "cursor.h"

enum { INPUT_BASE = 0x4000 };

static struct mb_range read_range(struct reader *in)
{
    struct mb_range range;

    range.address = read_u16be(in);
    range.count = read_u16be(in);
    return range;
}

static bool take_read(struct reader *in, struct mb_request *request)
{
    request->read = read_range(in);
    return request->read.count >= 1 && request->read.count <= MB_READ_MAX;
}

/* The size of a PDU is what limits the count. */
static bool take_write(struct reader *in, struct mb_request *request)
{
    size_t size;

    request->write = read_range(in);
    size = read_u8(in);
    request->values = read_span(in, size);
    return size > 0 && size == 2 * (size_t)request->write.count;
}

static bool wraps(struct mb_range range)
{
    return range.address + range.count > UINT16_MAX + 1;
}

enum mb_exception mb_request_parse(const struct mb_frame *frame, struct mb_request *request)
{
    struct reader in = reader_over(frame->pdu, frame->size);
    bool valid = true;

    *request = (struct mb_request){ .function = read_u8(&in) };
    switch (request->function) {
    case MB_READ_HOLDING:
    case MB_READ_INPUT:
        valid = take_read(&in, request);
        break;
    case MB_WRITE_ONE:
        request->write = (struct mb_range){ read_u16be(&in), 1 };
        request->values = read_span(&in, 2);
        break;
    case MB_WRITE_MANY:
        valid = take_write(&in, request);
        break;
    case MB_WRITE_AND_READ:
        valid = take_read(&in, request) && take_write(&in, request);
        break;
    case MB_REPORT_ID:
        break;
    default:
        return MB_ILLEGAL_FUNCTION;
    }
    if (!valid || in.overrun || in.left)
        return MB_ILLEGAL_VALUE;
    return wraps(request->read) || wraps(request->write) ? MB_ILLEGAL_ADDRESS : MB_OK;
}

int mb_reply_parse(const struct mb_frame *frame, struct mb_reply *reply)
{
    struct reader in = reader_over(frame->pdu, frame->size);
    uint8_t function = read_u8(&in);
    bool valid = true;

    *reply = (struct mb_reply){ .function = function & (MB_EXCEPTION_FLAG - 1) };
    switch (function) {
    case MB_READ_HOLDING:
    case MB_READ_INPUT:
    case MB_WRITE_AND_READ:
    case MB_REPORT_ID:
        reply->data_size = read_u8(&in);
        valid = reply->data_size > 0 && (function == MB_REPORT_ID || reply->data_size % 2 == 0);
        break;
    case MB_WRITE_ONE:
        reply->written = (struct mb_range){ read_u16be(&in), 1 };
        reply->data_size = 2;
        break;
    case MB_WRITE_MANY:
        reply->written = read_range(&in);
        break;
    default:
        if (!(function & MB_EXCEPTION_FLAG))
            return -ENOTSUP;
        reply->exception = read_u8(&in);
        valid = reply->exception != MB_OK;
    }
    reply->data = read_span(&in, reply->data_size);
    return valid && !in.left ? reader_finish(&in) : -EBADMSG;
}

const char *mb_function_name(uint8_t function)
{
    static const char *const names[] = {
        [MB_READ_HOLDING] = "read holding registers",
        [MB_READ_INPUT] = "read input registers",
        [MB_WRITE_ONE] = "write single register",
        [MB_WRITE_MANY] = "write multiple registers",
        [MB_REPORT_ID] = "report slave id",
        [MB_WRITE_AND_READ] = "read/write multiple registers",
    };

    return function < ARRAY_SIZE(names) && names[function] ? names[function] : "unknown";
}

const char *mb_exception_name(uint8_t exception)
{
    static const char *const names[] = {
        [MB_ILLEGAL_FUNCTION] = "illegal function",
        [MB_ILLEGAL_ADDRESS] = "illegal data address",
        [MB_ILLEGAL_VALUE] = "illegal data value",
        [MB_DEVICE_FAILURE] = "slave device failure",
        [0x05] = "acknowledge",
        [0x06] = "slave device busy",
        [0x08] = "memory parity error",
        [0x0A] = "gateway path unavailable",
        [MB_TARGET_SILENT] = "gateway target device failed to respond",
    };

    return exception < ARRAY_SIZE(names) && names[exception] ? names[exception] : "unknown";
}

struct mb_query mb_query_at(uint16_t address)
{
    uint8_t high = (uint8_t)((address - INPUT_BASE) / 256), low = (uint8_t)address;

    if (address < INPUT_BASE)
        return (struct mb_query){ address == 0 ? MB_QUERY_READY : MB_QUERY_NONE };
    if (high > 0)
        return (struct mb_query){ low ? MB_QUERY_DATA : MB_QUERY_BITMAP, high, low };
    if (low > MB_ID_MAX)
        return (struct mb_query){ MB_QUERY_NONE };
    return (struct mb_query){ low ? MB_QUERY_SENSORS : MB_QUERY_COUNT, low };
}

uint16_t mb_query_address(struct mb_query query)
{
    if (query.kind == MB_QUERY_READY)
        return 0;
    if (query.kind == MB_QUERY_COUNT || query.kind == MB_QUERY_SENSORS)
        return INPUT_BASE + query.id;
    return (uint16_t)(INPUT_BASE + 256 * query.id + query.sensors);
}

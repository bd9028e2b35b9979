#include "modbus.h"

#include "codec/modbus_otac.h"
#include "codec/text.h"
#include "cursor.h"

#include <time.h>

#define YEAR_2010 1262304000

static void add_date(cJSON *json, struct reader *in, enum mb_date format)
{
    char text[sizeof "65535-65535-65535T65535:65535:65535Z"];
    unsigned parts[6];

    if (format == MB_DATE_NONE || in->left < 2 * mb_date_length(format))
        return;
    if (format == MB_DATE_EPOCH) {
        int64_t seconds = read_u32be(in);

        cJSON_AddStringToObject(json, "time", UTC_TEXT(seconds * SEC, 0));
        return;
    }
    for (size_t i = 0; i < ARRAY_SIZE(parts); i++)
        parts[i] = read_u16be(in);
    snprintf(text, sizeof text, "%04u-%02u-%02uT%02u:%02u:%02uZ", parts[0], parts[1], parts[2],
             parts[3], parts[4], parts[5]);
    cJSON_AddStringToObject(json, "time", text);
}

static void add_registers(cJSON *json, struct reader in, enum mb_date date,
                          const struct mb_encoding *encoding)
{
    cJSON *registers, *values;

    add_date(json, &in, date);
    registers = cJSON_AddArrayToObject(json, "registers");
    values = encoding && encoding->ratio != 0 ? cJSON_AddArrayToObject(json, "values") : NULL;
    while (registers && in.left >= 2) {
        uint16_t raw = read_u16be(&in);

        cJSON_AddItemToArray(registers, cJSON_CreateNumber(raw));
        if (values)
            cJSON_AddItemToArray(values, cJSON_CreateNumber(mb_value_decode(encoding, raw)));
    }
}

static void add_otac(cJSON *json, const struct mb_otac *otac)
{
    const struct {
        const char *key;
        uint32_t value;
    } numbers[] = {
        { "network_id", otac->network_id },     { "pan_id", otac->pan_id },
        { "cycle_s", otac->cycle_s },           { "report_s", otac->report_s },
        { "duration_s", otac->duration_s },     { "rate_hz", otac->rate_hz },
        { "listen_ratio", otac->listen_ratio },
    };

    cJSON_AddStringToObject(json, "mac", MAC_TEXT(otac->mac));
    cJSON_AddStringToObject(json, "mode", mb_otac_name(otac->kind));
    for (size_t i = 0; i < ARRAY_SIZE(numbers); i++)
        if (numbers[i].value)
            cJSON_AddNumberToObject(json, numbers[i].key, numbers[i].value);
    if (otac->kind > MB_OTAC_COMMISSIONING && otac->kind < MB_OTAC_ACTIVE) {
        cJSON_AddBoolToObject(json, "transmit", otac->transmit);
        cJSON_AddBoolToObject(json, "log", otac->log);
        cJSON_AddBoolToObject(json, "stand_alone", otac->stand_alone);
    }
}

static void add_range(cJSON *json, const char *key, struct mb_range range)
{
    cJSON *fields = range.count ? cJSON_AddObjectToObject(json, key) : NULL;

    cJSON_AddNumberToObject(fields, "address", range.address);
    cJSON_AddNumberToObject(fields, "count", range.count);
}

static void add_query(cJSON *json, struct mb_query query)
{
    static const char *const names[] = {
        [MB_QUERY_READY] = "ready list",  [MB_QUERY_COUNT] = "device count",
        [MB_QUERY_SENSORS] = "sensors",   [MB_QUERY_BITMAP] = "bitmap",
        [MB_QUERY_DATA] = "measurements",
    };

    if (query.kind != MB_QUERY_NONE)
        cJSON_AddStringToObject(json, "query", names[query.kind]);
    if (query.kind >= MB_QUERY_SENSORS)
        cJSON_AddNumberToObject(json, "device", query.id);
    if (query.kind == MB_QUERY_DATA)
        cJSON_AddNumberToObject(json, "bitmap", query.sensors);
}

static void describe_request(const struct mb_request *request, cJSON *json)
{
    size_t size = 2 * (size_t)request->write.count;
    struct mb_otac otac;

    add_range(json, "read", request->read);
    add_range(json, "write", request->write);
    if (request->function == MB_READ_INPUT)
        add_query(json, mb_query_at(request->read.address));
    if (mb_request_is_otac(request) && !mb_otac_parse(request->values, size, &otac))
        add_otac(cJSON_AddObjectToObject(json, "otac"), &otac);
    else if (size)
        add_registers(json, reader_over(request->values, size), MB_DATE_NONE, NULL);
}

static void describe_reply(const struct mb_reply *reply, const struct decode_options *options,
                           cJSON *json)
{
    if (reply->exception) {
        cJSON_AddNumberToObject(json, "exception", reply->exception);
        cJSON_AddStringToObject(json, "meaning", mb_exception_name(reply->exception));
    }
    add_range(json, "written", reply->written);
    if (reply->data_size)
        add_registers(json, reader_over(reply->data, reply->data_size), options->date,
                      &options->encoding);
}

static void describe_on(enum mb_transport transport, const struct frame *bytes, cJSON *json)
{
    struct mb_frame frame;
    struct mb_request request;
    struct mb_reply reply;
    bool is_request, is_reply;
    uint8_t function;

    mb_frame_parse(transport, bytes->bytes, bytes->size, MB_ENDED, &frame);
    function = frame.pdu[0] & ~MB_EXCEPTION_FLAG;
    is_request = mb_request_parse(&frame, &request) == MB_OK;
    is_reply = !is_request && mb_reply_parse(&frame, &reply) == 0;
    cJSON_AddStringToObject(json, "type", is_request ? "request" : is_reply ? "reply" : "other");
    if (transport == MB_TCP)
        cJSON_AddNumberToObject(json, "transaction", frame.transaction);
    cJSON_AddNumberToObject(json, "unit", frame.unit);
    cJSON_AddNumberToObject(json, "function", function);
    cJSON_AddStringToObject(json, "function_name", mb_function_name(function));
    if (is_request)
        describe_request(&request, json);
    else if (is_reply)
        describe_reply(&reply, bytes->options, json);
}

static bool is_understood(const struct mb_frame *frame)
{
    struct mb_request request;
    struct mb_reply reply;

    return mb_request_parse(frame, &request) == MB_OK || mb_reply_parse(frame, &reply) == 0;
}

static size_t measure_on(enum mb_transport transport, const struct frame *start)
{
    struct mb_frame frame;
    int size = mb_frame_parse(transport, start->bytes, start->size, MB_ENDED, &frame);

    /* A TCP header is little more than zeros, which many other frames have too. */
    if (size > 0 && transport == MB_TCP && start->options->family == FAMILY_AUTO &&
        !is_understood(&frame))
        return 0;
    return size > 0 ? (size_t)size : 0;
}

static const char *explain_rtu(const struct frame *start, char room[REASON_SIZE])
{
    return start->options->family == FAMILY_MODBUS && start->bytes[0] != ':'
               ? "its CRC is wrong, and it is no TCP frame either"
               : NULL;
}

static const char *explain_ascii(const struct frame *start, char room[REASON_SIZE])
{
    return start->bytes[0] == ':' ? "its LRC is wrong, or it is cut short" : NULL;
}

#define TRANSPORT(prefix, transport, ...)                                      \
    static size_t measure_##prefix(const struct frame *start)                  \
    {                                                                          \
        return measure_on(transport, start);                                   \
    }                                                                          \
    static void describe_##prefix(const struct frame *frame, cJSON *json)      \
    {                                                                          \
        describe_on(transport, frame, json);                                   \
    }                                                                          \
    const struct protocol prefix##_protocol = { .name = "modbus-" #prefix,     \
                                                .family = FAMILY_MODBUS,       \
                                                .measure = measure_##prefix,   \
                                                .describe = describe_##prefix, \
                                                __VA_ARGS__ }

TRANSPORT(rtu, MB_RTU, .has_checksum = true, .explain = explain_rtu);
TRANSPORT(ascii, MB_ASCII, .has_checksum = true, .explain = explain_ascii);
TRANSPORT(tcp, MB_TCP, .has_checksum = false);

/* Its first byte counts the others, and a last register may be padded. */
static size_t measure_otac(const struct frame *start)
{
    struct mb_otac otac;

    return start->size <= (size_t)start->bytes[0] + 2 &&
                   !mb_otac_parse(start->bytes, start->size, &otac)
               ? start->size
               : 0;
}

static void describe_otac(const struct frame *frame, cJSON *json)
{
    struct mb_otac otac;

    mb_otac_parse(frame->bytes, frame->size, &otac);
    cJSON_AddStringToObject(json, "type", "otac");
    add_otac(json, &otac);
}

const struct protocol modbus_otac_protocol = {
    .name = "modbus",
    .family = FAMILY_MODBUS,
    .measure = measure_otac,
    .describe = describe_otac,
};

/* Any bytes are registers. Unasked, only a device's measurements after a likely date are. */
static size_t measure_registers(const struct frame *start)
{
    struct reader in = reader_over(start->bytes, start->size);
    int64_t seconds = read_u32be(&in);
    bool is_likely = in.left > 0 && in.left <= sizeof(uint32_t) * MB_SENSORS_MAX &&
                     seconds >= YEAR_2010 && seconds <= time(NULL);

    if (start->size % 2 || (start->options->family != FAMILY_REGISTERS && !is_likely))
        return 0;
    return start->size;
}

static void describe_registers(const struct frame *frame, cJSON *json)
{
    const struct decode_options *options = frame->options;
    bool is_guess = options->family != FAMILY_REGISTERS;

    cJSON_AddStringToObject(json, "type", "registers");
    if (is_guess)
        cJSON_AddStringToObject(json, "note", "a guess: no frame, but they begin like a date");
    add_registers(json, reader_over(frame->bytes, frame->size),
                  is_guess ? MB_DATE_EPOCH : options->date, &options->encoding);
}

static const char *explain_registers(const struct frame *start, char room[REASON_SIZE])
{
    return start->options->family == FAMILY_REGISTERS ? "each register takes two bytes" : NULL;
}

const struct protocol registers_protocol = {
    .name = "modbus",
    .family = FAMILY_REGISTERS,
    .is_guess = true,
    .measure = measure_registers,
    .describe = describe_registers,
    .explain = explain_registers,
};

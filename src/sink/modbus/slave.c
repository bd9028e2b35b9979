#include "slave.h"

#include "codec/modbus_otac.h"
#include "miss.h"

#include <modbus.h>
#include <sys/socket.h>

struct mb_slave {
    struct mb_map *map;
    uint16_t user_registers[MB_USER_COUNT];
    uint64_t masters; /* that have been given a number */
    uint64_t saturated, unavailable, events_dropped, otacs, otacs_refused;

    modbus_t *builder;
    /* libmodbus can only send its replies, so those for a serial line go in at 0 and out at 1. */
    int loopback[2];
};

/* One request on its way to a reply. */
struct exchange {
    const struct mb_frame *frame;
    const struct mb_peer *peer;
    int64_t now_ns;
    struct mb_request request;
    /* The input map's answers overlap, so libmodbus is shown only what this request covers. */
    modbus_mapping_t mapping;
    uint16_t registers[MB_READ_MAX];
};

int mb_slave_new(struct mb_slave **result)
{
    struct mb_slave *slave = malloc(sizeof *slave);
    int r;

    if (!slave)
        return -ENOMEM;
    *slave = (struct mb_slave){ .builder = modbus_new_tcp(NULL, 0), .loopback = { -1, -1 } };
    if (slave->builder && socketpair(AF_UNIX, SOCK_SEQPACKET | SOCK_NONBLOCK | SOCK_CLOEXEC, 0,
                                     slave->loopback) == 0) {
        *result = slave;
        return 0;
    }
    r = -errno;
    mb_slave_free(slave);
    return r;
}

void mb_slave_free(struct mb_slave *slave)
{
    if (!slave)
        return;
    mb_map_free(slave->map);
    modbus_free(slave->builder);
    close_fd(&slave->loopback[0]);
    close_fd(&slave->loopback[1]);
    free(slave);
}

int mb_slave_configure(struct mb_slave *slave, const struct mb_settings *settings, struct hub *hub)
{
    struct mb_map *old = TAKE(slave->map);
    int r = mb_map_new(&slave->map, settings, hub, old);

    /* Only now, so that analysis that both maps want runs on without a break. */
    mb_map_free(old);
    return r;
}

static bool in_user_registers(struct mb_range range)
{
    return range.count == 0 || (range.address >= MB_USER_FIRST &&
                                range.address + range.count <= MB_USER_FIRST + MB_USER_COUNT);
}

static enum mb_exception use_user_registers(struct mb_slave *slave, struct exchange *exchange)
{
    const struct mb_request *request = &exchange->request;
    enum mb_exception exception;

    if (!in_user_registers(request->read) || !in_user_registers(request->write))
        return MB_ILLEGAL_ADDRESS;
    exchange->mapping = (modbus_mapping_t){
        .start_registers = MB_USER_FIRST,
        .nb_registers = MB_USER_COUNT,
        .tab_registers = slave->user_registers,
    };
    if (!mb_request_is_otac(request))
        return MB_OK;
    exception = mb_map_command(slave->map, request, exchange->peer->name);
    slave->otacs += exception == MB_OK;
    slave->otacs_refused += exception != MB_OK;
    return exception;
}

static enum mb_exception read_map(struct mb_slave *slave, struct exchange *exchange, bool of_blocks)
{
    struct mb_read read = {
        .range = exchange->request.read,
        .master = exchange->peer->master,
        .now_ns = exchange->now_ns,
        .registers = exchange->registers,
    };
    enum mb_exception exception;

    if (!read.master->number)
        read.master->number = ++slave->masters;
    exception =
        of_blocks ? mb_map_read_blocks(slave->map, &read) : mb_map_read_inputs(slave->map, &read);

    exchange->mapping = (modbus_mapping_t){
        .start_registers = read.range.address,
        .nb_registers = read.range.count,
        .tab_registers = read.registers,
        .start_input_registers = read.range.address,
        .nb_input_registers = read.range.count,
        .tab_input_registers = read.registers,
    };
    slave->saturated += read.saturated;
    slave->events_dropped += read.events_dropped;
    slave->unavailable += exception == MB_TARGET_SILENT;
    return exception;
}

/*
 * Every fault must be found here. Given a bad count or function, libmodbus would sleep for half a
 * second, and given a short request it would read past the end.
 */
static enum mb_exception decide(struct mb_slave *slave, struct exchange *exchange)
{
    const struct mb_request *request = &exchange->request;
    enum mb_exception exception = mb_request_parse(exchange->frame, &exchange->request);
    bool of_blocks =
        request->read.address >= MB_ORDER_CHECK && request->read.address <= MB_BLOCKS_LAST;

    if (exception != MB_OK || request->function == MB_REPORT_ID)
        return exception;
    if (request->function == MB_READ_INPUT || (request->function == MB_READ_HOLDING && of_blocks))
        exception = read_map(slave, exchange, of_blocks);
    else
        exception = use_user_registers(slave, exchange);
    if (exception == MB_ILLEGAL_ADDRESS)
        log_warning("modbus", "refused a request from %s: %s", exchange->peer->name,
                    mb_miss_explain((char[MB_MISS_SIZE]){ 0 }, slave->map->settings, request));
    return exception;
}

/* This is also when libmodbus carries out a write. */
static int send_reply(struct mb_slave *slave, struct exchange *exchange,
                      enum mb_exception exception, int fd)
{
    uint8_t request[MB_TCP_FRAME_MAX];
    int size = mb_frame_write(MB_TCP, exchange->frame, request, sizeof request), r;

    modbus_set_socket(slave->builder, fd);
    if (exception == MB_OK) {
        r = modbus_reply(slave->builder, request, size, &exchange->mapping);
    } else {
        /* libmodbus adds the flag, which would turn a function that has it into a success. */
        request[modbus_get_header_length(slave->builder)] &= MB_EXCEPTION_FLAG - 1;
        r = modbus_reply_exception(slave->builder, request, exception);
        exchange->peer->tally->exceptions++;
    }
    return r < 0 ? -errno : 0;
}

int mb_slave_serve_tcp(struct mb_slave *slave, const struct mb_frame *request,
                       const struct mb_peer *peer, int64_t now_ns, int fd)
{
    struct exchange exchange = { .frame = request, .peer = peer, .now_ns = now_ns };
    int unit = request->unit;

    peer->tally->requests++;
    if (unit != slave->map->settings->unit && unit != 0 && unit != MODBUS_TCP_SLAVE) {
        log_warning("modbus", "%s asks for unit %d, but this slave is unit %d; change one of them",
                    peer->name, unit, slave->map->settings->unit);
        return send_reply(slave, &exchange, MB_TARGET_SILENT, fd);
    }
    if (request->pdu[0] == MB_REPORT_ID)
        return send_reply(slave, &exchange, MB_ILLEGAL_FUNCTION, fd);
    return send_reply(slave, &exchange, decide(slave, &exchange), fd);
}

static int build_reply(struct mb_slave *slave, struct exchange *exchange, struct mb_frame *reply)
{
    enum mb_exception exception = decide(slave, exchange);
    uint8_t bytes[MB_TCP_FRAME_MAX], unit = exchange->frame->unit;
    ssize_t size;
    int r;

    /* libmodbus would give its own name and version. */
    if (exception == MB_OK && exchange->request.function == MB_REPORT_ID) {
        *reply = (struct mb_frame){ .unit = unit, .size = 4, .pdu = { MB_REPORT_ID, 2, 0, unit } };
        return 0;
    }
    r = send_reply(slave, exchange, exception, slave->loopback[0]);
    if (r < 0)
        return r;
    size = recv(slave->loopback[1], bytes, sizeof bytes, 0);
    return size < 0 ? -errno : mb_frame_parse(MB_TCP, bytes, (size_t)size, MB_ENDED, reply);
}

int mb_slave_serve_line(struct mb_slave *slave, const struct mb_frame *request,
                        const struct mb_peer *peer, int64_t now_ns, struct mb_frame *reply)
{
    struct exchange exchange = { .frame = request, .peer = peer, .now_ns = now_ns };
    bool broadcast = request->unit == MB_BROADCAST;
    int r;

    peer->tally->requests++;
    /* Nobody would see the values, yet reading them would take a device off the ready list. */
    if (broadcast && request->pdu[0] == MB_READ_INPUT)
        return 0;
    r = build_reply(slave, &exchange, reply);
    return r < 0 ? r : !broadcast;
}

void mb_slave_report(const struct mb_slave *slave, cJSON *outputs)
{
    const struct mb_settings *settings = slave->map->settings;
    cJSON *part = sink_report_part(outputs, "modbus", "map", "serving");

    json_add_count(part, "counters", "otacs", slave->otacs);
    json_add_count(part, "drops", "otacs_refused", slave->otacs_refused);
    json_add_count(part, "drops", "reads_without_data", slave->unavailable);
    json_add_count(part, "drops", "events_unread", slave->events_dropped);
    json_add_count(part, "drops", "saturated_values", slave->saturated);
    json_add_count(part, "details", "unit", settings->unit);
    json_add_count(part, "details", "devices", settings->devices.count);
    json_add_count(part, "details", "float_blocks", settings->floats.count);
    json_add_count(part, "details", "integer_blocks", settings->integers.count);
}

void mb_tally_report(const struct mb_tally *tally, cJSON *part)
{
    json_add_count(part, "counters", "requests", tally->requests);
    json_add_count(part, "counters", "exceptions", tally->exceptions);
}

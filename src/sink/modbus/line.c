#include "line.h"

#define TURNAROUND_MIN (1750 * USEC) /* what the serial specification asks above 19200 bit/s */

struct mb_line {
    const struct mb_line_settings *settings;
    struct loop *loop;
    struct mb_slave *slave;

    struct serial *port;
    struct timer silence, turnaround;
    int64_t sent_until_ns; /* when the last byte that we wrote has left the wire */

    struct mb_master master;
    struct mb_tally tally;
    uint64_t replies_unsent;
    struct mb_bus bus;
    size_t output_size;
    uint8_t output[2 * MB_FRAME_MAX];
};

static int64_t character_ns(const struct mb_line *line)
{
    const struct serial_format *format = &line->settings->format;
    int bits = 1 + format->data_bits + (format->parity != PARITY_NONE) + format->stop_bits;

    return bits * SEC / format->baud;
}

static void lose_port(void *context)
{
    struct mb_line *line = context;

    log_warning("modbus", "lost %s; it is opened again when it returns", line->settings->port);
    timer_stop(&line->silence);
    timer_stop(&line->turnaround);
    serial_close(line->port);
    line->output_size = 0;
}

/* The gap counts from when our own bytes have left the wire, since their echo may yet come. */
static void await_silence(struct mb_line *line)
{
    int64_t busy_until_ns = MAX(loop_now(line->loop), line->sent_until_ns);

    if (mb_bus_awaits_silence(&line->bus))
        timer_start_at(&line->silence, busy_until_ns + line->settings->gap_ms * MSEC);
    else
        timer_stop(&line->silence);
}

static void transmit(struct mb_line *line)
{
    int size = serial_write(line->port, line->output, line->output_size);

    if (size < 0) {
        lose_port(line);
        return;
    }
    mb_bus_sent(&line->bus, line->output, (size_t)size);
    line->sent_until_ns = loop_now(line->loop) + size * character_ns(line);
    line->output_size -= (size_t)size;
    memmove(line->output, line->output + size, line->output_size);
    serial_await(line->port, line->output_size ? EPOLLIN | EPOLLOUT : EPOLLIN);
    await_silence(line);
}

static void on_turnaround(struct timer *timer)
{
    transmit(CONTAINER_OF(timer, struct mb_line, turnaround));
}

static void answer(struct mb_line *line, const struct mb_frame *request)
{
    struct mb_peer peer = { line->settings->port, &line->master, &line->tally };
    struct mb_frame reply;
    int r = mb_slave_serve_line(line->slave, request, &peer, loop_now(line->loop), &reply);

    if (r > 0)
        r = mb_frame_write(line->bus.transport, &reply, line->output + line->output_size,
                           sizeof line->output - line->output_size);
    line->replies_unsent += r < 0;
    if (r <= 0)
        return;
    line->output_size += (size_t)r;
    /* Frames are 3.5 characters apart, in which the master lets go of a two-wire line. */
    timer_start(&line->turnaround, MAX(character_ns(line) * 7 / 2, TURNAROUND_MIN));
}

static void serve(struct mb_line *line, bool silent)
{
    struct mb_frame request;

    while (mb_bus_next(&line->bus, silent, &request))
        answer(line, &request);
}

static void on_silence(struct timer *timer)
{
    serve(CONTAINER_OF(timer, struct mb_line, silence), true);
}

static int receive(struct mb_line *line)
{
    struct mb_bus *bus = &line->bus;
    int size =
        serial_read(line->port, bus->heard + bus->heard_size, sizeof bus->heard - bus->heard_size);

    if (size <= 0)
        return size;
    bus->heard_size += (size_t)size;
    serve(line, false);
    await_silence(line);
    return 0;
}

static void on_ready(void *context, uint32_t events)
{
    if ((events & EPOLLIN) && receive(context) < 0)
        lose_port(context);
    else if (events & EPOLLOUT)
        transmit(context);
}

static void on_opened(void *context)
{
    struct mb_line *line = context;
    const struct mb_line_settings *settings = line->settings;

    mb_bus_reset(&line->bus, settings->echo);
    log_info("modbus", "serving %s on %s at %d bit/s",
             settings->transport == MB_RTU ? "RTU" : "ASCII", settings->port,
             settings->format.baud);
    if (serial_shortfall(line->port))
        log_error("modbus", "%s", serial_shortfall(line->port));
}

static void on_absent(void *context, bool is_news)
{
    const struct mb_line *line = context;

    if (is_news)
        log_error("modbus", "%s", SERIAL_ADVICE(line->settings->port, serial_error(line->port)));
}

struct mb_line *mb_line_new(struct loop *loop, struct mb_slave *slave,
                            const struct mb_line_settings *settings)
{
    static const struct serial_handlers handlers = {
        .opened = on_opened, .absent = on_absent, .ready = on_ready, .hung_up = lose_port
    };
    AUTO_FREE struct mb_line *line = malloc(sizeof *line);

    if (!line)
        return NULL;
    *line = (struct mb_line){ settings, loop, slave, .bus.transport = settings->transport };
    timer_init(&line->silence, loop, on_silence);
    timer_init(&line->turnaround, loop, on_turnaround);
    line->port = serial_new(loop, settings->port, &settings->format, &handlers, line);
    if (!line->port)
        return NULL;
    serial_open(line->port);
    return TAKE(line);
}

void mb_line_free(struct mb_line *line)
{
    if (!line)
        return;
    timer_stop(&line->silence);
    timer_stop(&line->turnaround);
    serial_free(line->port);
    free(line);
}

void mb_line_set_unit(struct mb_line *line, int unit)
{
    line->bus.unit = (uint8_t)unit;
}

void mb_line_report(const struct mb_line *line, cJSON *outputs)
{
    const char *path = line->settings->port;
    int error = serial_error(line->port);
    cJSON *part = sink_report_part(outputs, "modbus", path, error ? "down" : "listening");

    if (error)
        cJSON_AddStringToObject(part, "problem", SERIAL_ADVICE(path, error));
    else if (serial_shortfall(line->port))
        cJSON_AddStringToObject(part, "problem", serial_shortfall(line->port));
    mb_tally_report(&line->tally, part);
    json_add_count(part, "counters", "frames_for_others", line->bus.foreign_frames);
    json_add_count(part, "counters", "echoes", line->bus.echoes);
    json_add_count(part, "drops", "noise_bytes", line->bus.noise_bytes);
    json_add_count(part, "drops", "replies_unsent", line->replies_unsent);
}

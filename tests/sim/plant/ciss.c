/* A CISS on USB, with a clock that is off by up to 1 %. */
#include "plant.h"
#include "system/host.h"
#include "system/usb.h"

#define TTY_BUFFER (4 * KIB)
#define AGGREGATE_PERIOD (2 * SEC)
#define FAST_PERIOD (500 * USEC)

enum { ACK = 0x01, ACC = 0x02, MOTION_AGGREGATE = 0x7e, FRAME_START = 0xfe };
enum { ACCELEROMETER = 0x80, AGGREGATION = 0xfd };
enum { STOP, START, SET_PERIOD };
enum { FAILURE_VALUE = 16384, FAST_FRAME_ROWS = 16 };

/* A frame that the gateway has yet to read to its end. */
struct unread {
    size_t size;
    uint64_t first, count;
};

struct ciss {
    struct sensor sensor;
    struct usb_port port;
    int64_t drift_ppm;
    struct bytes commands, payload, unread;

    struct cue sampling, return_to_bus;
    int64_t period_ns, next_ns;
    bool aggregates;
    uint64_t wanted_from; /* the first sample since this opening of the port started it */
    int64_t silent_until_ns, failing_until_ns;
};

#define CISS_OF(pointer, member) CONTAINER_OF(pointer, struct ciss, member)
#define UNWANTED UINT64_MAX

static void send_frame(struct ciss *ciss, uint64_t rows)
{
    struct bytes *payload = &ciss->payload, *tty = &ciss->port.wire.incoming;
    struct unread unread = { payload->size + 3, ciss->sensor.end - rows, rows };
    uint8_t sum = (uint8_t)payload->size;

    if (ciss->port.wire.is_open && tty->size + unread.size <= TTY_BUFFER) {
        for (size_t i = 0; i < payload->size; i++)
            sum ^= payload->data[i];
        bytes_add_be(tty, FRAME_START << 8 | payload->size, 2);
        bytes_add(tty, payload->data, payload->size);
        bytes_add_be(tty, sum, 1);
        bytes_add(&ciss->unread, &unread, sizeof unread);
    } else if (ciss->wanted_from != UNWANTED) {
        broken("isolation", "%s is not read in time", ciss->sensor.name);
    }
    bytes_drop(payload, payload->size);
}

static void add_record(struct ciss *ciss)
{
    struct row row = ledger_add(&ciss->sensor, ciss->next_ns, TRUE_UTC_AT_START + ciss->next_ns);
    bool fails = now() < ciss->failing_until_ns;

    ledger_at(&ciss->sensor, ciss->sensor.end - 1)->has_failed = fails;
    if (fails)
        row = (struct row){ FAILURE_VALUE, FAILURE_VALUE, FAILURE_VALUE };
    if (!ciss->aggregates) {
        bytes_add_le(&ciss->payload,
                     ACC | (uint64_t)row.x << 8 | (uint64_t)row.y << 24 | (uint64_t)row.z << 40, 7);
        return;
    }
    bytes_add_le(&ciss->payload, MOTION_AGGREGATE, 1);
    for (int statistic = 0; statistic < 32; statistic++)
        bytes_add_le(&ciss->payload, statistic < 16 ? (uint64_t)row.z : 0, 2);
}

static int64_t true_period(const struct ciss *ciss)
{
    int64_t period_ns = ciss->aggregates ? AGGREGATE_PERIOD : ciss->period_ns;

    return period_ns + period_ns * ciss->drift_ppm / 1000000;
}

static int rows_per_frame(const struct ciss *ciss)
{
    return ciss->period_ns == FAST_PERIOD ? FAST_FRAME_ROWS : 1;
}

static void sample(struct cue *cue);

static void await_frame(struct ciss *ciss)
{
    int64_t last_ns = ciss->next_ns + (rows_per_frame(ciss) - 1) * true_period(ciss);

    cue_set(&ciss->sampling, last_ns + between(0, 3 * MSEC), sample);
}

static void sample(struct cue *cue)
{
    struct ciss *ciss = CISS_OF(cue, sampling);
    bool is_silent = now() < ciss->silent_until_ns;
    int64_t period_ns = true_period(ciss);

    if (!host_has_power()) {
        ciss->period_ns = 100 * MSEC;
        return;
    }
    for (int i = 0; i < rows_per_frame(ciss); i++, ciss->next_ns += period_ns)
        if (!is_silent)
            add_record(ciss);
    if (!is_silent)
        send_frame(ciss, (uint64_t)rows_per_frame(ciss));
    await_frame(ciss);
}

static void start(struct ciss *ciss)
{
    ciss->next_ns = now() + true_period(ciss);
    await_frame(ciss);
}

static void unwant(struct ciss *ciss)
{
    ciss->wanted_from = UNWANTED;
    ciss->sensor.heard_ns = 0;
}

static void on_return(struct cue *cue)
{
    CISS_OF(cue, return_to_bus)->port.is_plugged = true;
}

static void leave_bus(struct ciss *ciss, int64_t until_ns)
{
    unwant(ciss);
    usb_unplug(&ciss->port);
    bytes_free(&ciss->unread);
    cue_clear(&ciss->sampling);
    ciss->period_ns = 100 * MSEC;
    cue_set(&ciss->return_to_bus, MAX(until_ns, ciss->return_to_bus.due_ns), on_return);
}

static void obey(struct ciss *ciss, const uint8_t *command)
{
    bool is_ours = command[0] == ACCELEROMETER || command[0] == AGGREGATION;

    if (command[0] == ACCELEROMETER && command[1] == STOP && ciss->period_ns == FAST_PERIOD) {
        leave_bus(ciss, now() + between(SEC / 2, 2 * SEC));
        return;
    }
    bytes_add_be(&ciss->payload, (uint64_t)(ACK << 16 | be_at(command, 2)), 3);
    send_frame(ciss, 0);
    if (command[1] == STOP)
        unwant(ciss);
    if (is_ours && command[1] == STOP && ciss->aggregates == (command[0] == AGGREGATION))
        cue_clear(&ciss->sampling);
    if (is_ours && command[1] == SET_PERIOD) {
        ciss->period_ns = le_at(command + 2, 4) * USEC;
        if (ciss->period_ns == FAST_PERIOD)
            start(ciss);
    }
    if (is_ours && command[1] == START) {
        ciss->aggregates = command[0] == AGGREGATION;
        ciss->wanted_from = MIN(ciss->wanted_from, ciss->sensor.end);
        if (!ciss->sampling.place)
            start(ciss);
    }
}

static void on_written(struct wire *wire, const uint8_t *data, size_t size)
{
    struct ciss *ciss = CISS_OF(wire, port.wire);
    struct bytes *heard = &ciss->commands;

    bytes_add(heard, data, size);
    while (heard->size > 2 && heard->size >= heard->data[1] + 3U) {
        if (now() >= ciss->silent_until_ns)
            obey(ciss, heard->data + 2);
        bytes_drop(heard, heard->data[1] + 3U);
    }
}

static void note_read(struct ciss *ciss, const struct unread *frame)
{
    struct sensor *sensor = &ciss->sensor;
    bool has_failed = ledger_at(sensor, frame->first)->has_failed;

    ledger_offer(sensor, frame->first, frame->count);
    ledger_take(sensor, frame->first, frame->count, now());
    if (!has_failed)
        sensor->failed_ns = 0;
    if (frame->first < ciss->wanted_from)
        return;
    ledger_owe(sensor, frame->first, frame->count);
    sensor->heard_ns = has_failed ? 0 : now();
    if (has_failed && !sensor->failed_ns)
        sensor->failed_ns = now();
}

static void on_read(struct wire *wire, size_t size)
{
    struct ciss *ciss = CISS_OF(wire, port.wire);

    while (size > 0) {
        struct unread *frame = (struct unread *)ciss->unread.data;
        size_t part = MIN(size, frame->size);

        size -= part;
        frame->size -= part;
        if (frame->size > 0)
            return;
        if (frame->count > 0)
            note_read(ciss, frame);
        bytes_drop(&ciss->unread, sizeof *frame);
    }
}

static void on_closed(struct wire *wire)
{
    struct ciss *ciss = CISS_OF(wire, port.wire);

    unwant(ciss);
    bytes_free(&wire->incoming);
    bytes_free(&ciss->unread);
}

static struct sensor *make(const char *name, struct broker *broker)
{
    static const struct wire_handlers handlers = { on_written, on_read, on_closed };
    struct ciss *ciss = NEW(struct ciss);
    int64_t period_ns = ONE_OF(FAST_PERIOD, FAST_PERIOD, 10 * MSEC, 100 * MSEC, SEC, 2 * SEC);

    ciss->sensor = (struct sensor){
        &ciss_kind,
        .channel = period_ns == AGGREGATE_PERIOD ? "acc_z_avg" : "acc_z",
        .has_rows = period_ns != AGGREGATE_PERIOD,
        .period_ns = period_ns,
        .lifetime_ns = 3 * MAX(period_ns, SEC),
    };
    snprintf(ciss->sensor.name, sizeof ciss->sensor.name, "%s", name);
    ciss->drift_ppm = between(-10000, 10000);
    ciss->period_ns = 100 * MSEC;
    unwant(ciss);
    usb_add(&ciss->port, &handlers);
    return &ciss->sensor;
}

static void write_keys(const struct sensor *sensor, FILE *file)
{
    fprintf(file, "port = \"%s\"; ", CISS_OF(sensor, sensor)->port.path);
    if (sensor->period_ns == FAST_PERIOD)
        fprintf(file, "mode = \"2khz\";");
    else if (sensor->period_ns == AGGREGATE_PERIOD)
        fprintf(file, "mode = \"aggregate\";");
    else
        fprintf(file, "sensors = [ \"acc\" ]; period_ms = %d;", (int)(sensor->period_ns / MSEC));
}

static void upset(struct sensor *sensor, int64_t until_ns)
{
    struct ciss *ciss = CISS_OF(sensor, sensor);

    if (chance(50)) {
        trace("%s is unplugged", sensor->name);
        if (ciss->wanted_from != UNWANTED && !sensor->failed_ns)
            sensor->failed_ns = now();
        leave_bus(ciss, until_ns);
    } else if (chance(50)) {
        trace("%s falls silent", sensor->name);
        ciss->silent_until_ns = MAX(ciss->silent_until_ns, until_ns);
    } else {
        trace("%s sends failure values", sensor->name);
        ciss->failing_until_ns = MAX(ciss->failing_until_ns, until_ns);
    }
}

const struct sensor_kind ciss_kind = { "ciss", make, write_keys, upset };

#include "commands.h"

#include "model/traffic.h"

#define RESET_TIME (5 * SEC) /* within which a sensor that resets has its port back */

#define BATCH_MAX (200 * MSEC) /* a tty holds 285 ms of 2 kHz data */
#define READ_FULL 4000         /* a tty gives 4 KiB at most, so there may be more */
#define READS_MAX 8            /* in one turn, so that a flood holds up nothing else */
#define LAST_TURNS_MAX 32
#define FRAME_TIMEOUT (50 * MSEC)
#define WAKE_DELAY (40 * MSEC) /* that a busy host may take to get to a ready port */
#define LONG_AGO (INT64_MIN / 2)

/* Reading */

static void take_frame(struct ciss_driver *driver, struct ciss_frame *frame)
{
    size_t size = frame->payload.left + CISS_FRAME_MAX - CISS_PAYLOAD_MAX;
    struct ciss_record answer;

    /* A few stray bytes cost nothing. What looks like the remains of a frame did. */
    if (driver->framer.broken != driver->broken || frame->position - driver->framed >= size)
        ciss_publisher_note_loss(&driver->publisher);
    driver->broken = driver->framer.broken;
    driver->framed = frame->position + size;
    driver->count.frames++;
    while (ciss_publisher_add(&driver->publisher, &frame->payload, &answer))
        ciss_take_answer(driver, &answer);
}

static void take_frames(struct ciss_driver *driver, bool ending)
{
    struct ciss_framer *framer = &driver->framer;
    bool overdue = now_of(driver) - driver->held_ns >= FRAME_TIMEOUT;
    uint64_t position = framer->position;
    struct ciss_frame frame;

    while (ciss_framer_next(framer, ending || overdue, &frame)) {
        take_frame(driver, &frame);
        overdue = false;
    }
    if (ciss_framer_held(framer) == 0)
        driver->held_ns = INT64_MAX;
    else if (framer->position != position || driver->held_ns == INT64_MAX)
        driver->held_ns = now_of(driver);
}

static int64_t batch_of(const struct ciss_driver *driver)
{
    bool fast = driver->state == CISS_MEASURING && ciss_task_is_2khz(&driver->task);

    return fast ? MIN(driver->gateway->batch_ns, BATCH_MAX) : 0;
}

static bool has_data(const struct ciss_driver *driver)
{
    return driver->publisher.heard_ns >= driver->started_ns;
}

/* Read and publish. Returns the size of the last read, or a negative errno. */
static int receive(struct ciss_driver *driver)
{
    struct ciss_publisher *publisher = &driver->publisher;
    uint8_t bytes[CISS_FEED_MAX];
    int size = READ_FULL;

    publisher->now = loop_instant(driver->gateway->loop);
    publisher->absent_ns =
        batch_of(driver) ? driver->drained_ns : publisher->now.mono_ns - WAKE_DELAY;
    for (int reads = 0; size >= READ_FULL && reads < READS_MAX; reads++) {
        size = serial_read(driver->port, bytes, sizeof bytes);
        /* Rows that were held up behind a full buffer are late without being lost. */
        if (size >= READ_FULL)
            publisher->absent_ns = LONG_AGO;
        device_show_traffic(publisher->device,
                            &(struct traffic){ TRAFFIC_IN, NULL, bytes, (size_t)MAX(size, 0) });
        ciss_framer_feed(&driver->framer, bytes, (size_t)MAX(size, 0));
        take_frames(driver, false);
    }
    if (size < READ_FULL)
        driver->drained_ns = publisher->now.mono_ns;
    ciss_publisher_flush(publisher);
    if (has_data(driver))
        ciss_note_data(driver);
    return size;
}

/* The port */

static void close_port(struct ciss_driver *driver)
{
    enter(driver, CISS_CLOSED);
    driver->started_ns = INT64_MAX;
    take_frames(driver, true);
    ciss_framer_discard(&driver->framer);
    ciss_publisher_start(&driver->publisher, NULL);
    serial_close(driver->port);
}

static void lose_port(struct ciss_driver *driver)
{
    /* On trust, more stops may have gone out by the time that the first takes the port away. */
    driver->expect_reset = driver->state == CISS_CONFIGURING &&
                           driver->step < (driver->on_trust ? CISS_STOP_STEPS : 1);
    close_port(driver);
    if (driver->expect_reset) {
        driver->resets++;
        driver->count.resets++;
        log_info(driver->name, "the sensor resets, as it does to leave 2 kHz mode");
        return;
    }
    driver->count.disconnects++;
    device_expire(driver->publisher.device);
    ciss_complain(driver, "%s has gone; check the cable", driver->path);
}

static void on_opened(void *context)
{
    struct ciss_driver *driver = context;

    driver->count.opens++;
    driver->expect_reset = false;
    driver->used_to_answer = driver->manner == CISS_ANSWERS;
    driver->manner = CISS_UNHEARD;
    driver->talk = (struct ciss_talk){ 0 };
    ciss_configure(driver);
    timer_start_soon(&driver->timer);
}

static void on_absent(void *context, bool is_news)
{
    struct ciss_driver *driver = context;

    if (driver->expect_reset && now_of(driver) - driver->entered_ns < RESET_TIME)
        return;
    device_expire(driver->publisher.device);
    ciss_complain(driver, "%s", SERIAL_ADVICE(driver->path, serial_error(driver->port)));
}

/* Deadlines */

static int64_t silence_deadline(const struct ciss_driver *driver)
{
    /* A sensor that still answers is working through commands that were sent on trust. */
    int64_t alive_ns = MAX(driver->publisher.heard_ns, driver->talk.answered_ns);

    /* Here silence says nothing, and configuring it again would miss crossings. */
    if (driver->detecting && driver->manner == CISS_DEAF)
        return INT64_MAX;
    return MAX(alive_ns, driver->entered_ns) + ciss_patience_ns(driver) + SEC;
}

/* A burst lasts from when the sensor has started, however long that took. */
static int64_t burst_deadline(const struct ciss_driver *driver)
{
    uint32_t duration_s = driver->task.duration_s;

    return duration_s ? driver->entered_ns + duration_s * SEC : INT64_MAX;
}

static void start_over(struct ciss_driver *driver)
{
    /* Of one that has given no sign of life, "no answer" says more. */
    bool is_explained = driver->refusal[0] || (driver->troubled && driver->manner == CISS_UNHEARD);

    driver->count.silences++;
    if (!is_explained)
        ciss_complain(driver, CISS_SILENT, driver->path);
    if (!has_data(driver))
        ciss_note_dry_round(driver);
    close_port(driver);
    serial_open(driver->port);
}

static void configure(struct ciss_driver *driver)
{
    if (ciss_send_due_command(driver) < 0) {
        ciss_note_dry_round(driver);
        close_port(driver);
    }
}

static void supervise(struct ciss_driver *driver)
{
    int64_t now_ns = now_of(driver);

    if (now_ns >= burst_deadline(driver)) {
        driver->measure = false;
        ciss_configure(driver);
    } else if (now_ns >= silence_deadline(driver)) {
        start_over(driver);
    } else {
        ciss_send_probe(driver);
    }
}

static int64_t next_deadline(const struct ciss_driver *driver)
{
    int64_t deadline_ns = INT64_MAX;

    if (driver->state == CISS_CLOSED)
        return deadline_ns;
    if (driver->state == CISS_MEASURING)
        deadline_ns = MIN(silence_deadline(driver), burst_deadline(driver));
    if (driver->state == CISS_CONFIGURING || ciss_needs_probes(driver))
        deadline_ns = MIN(deadline_ns, ciss_due_ns(driver));
    if (driver->held_ns != INT64_MAX && now_of(driver) - driver->held_ns < FRAME_TIMEOUT)
        deadline_ns = MIN(deadline_ns, driver->held_ns + FRAME_TIMEOUT);
    return deadline_ns;
}

/* `size` is that of the last read. */
static void wait_for_more(struct ciss_driver *driver, int size)
{
    int64_t batch_ns = batch_of(driver), deadline_ns;

    /* A tty that hangs up may wake only its readers, so be one whenever it has nothing. */
    serial_await(driver->port, batch_ns && size > 0 ? 0 : EPOLLIN);
    if (batch_ns && size >= READ_FULL) {
        timer_start_soon(&driver->timer);
    } else if (batch_ns) {
        timer_start_aligned(&driver->timer, batch_ns);
    } else if ((deadline_ns = next_deadline(driver)) != INT64_MAX) {
        timer_start_at(&driver->timer, deadline_ns);
    } else {
        timer_stop(&driver->timer);
    }
}

/* Reading comes first, so that a stall of our own is never taken for the sensor's silence. */
static void take_turn(struct ciss_driver *driver, bool hung_up)
{
    int size = receive(driver);

    if (hung_up || size < 0)
        lose_port(driver);
    else if (driver->state == CISS_CONFIGURING)
        configure(driver);
    else if (driver->state == CISS_MEASURING)
        supervise(driver);
    wait_for_more(driver, size);
}

static void on_ready(void *context, uint32_t events)
{
    struct ciss_driver *driver = context;

    if (!batch_of(driver)) {
        take_turn(driver, false);
        return;
    }
    serial_await(driver->port, 0);
    timer_start_aligned(&driver->timer, batch_of(driver));
}

static void on_hang_up(void *context)
{
    take_turn(context, true);
}

static void on_timer(struct timer *timer)
{
    struct ciss_driver *driver = CONTAINER_OF(timer, struct ciss_driver, timer);

    if (serial_is_open(driver->port))
        take_turn(driver, false);
    else
        serial_open(driver->port);
}

int ciss_driver_init(struct ciss_driver *driver, struct gateway *gateway,
                     const struct device_settings *settings, struct device *device)
{
    static const struct serial_format format = { CISS_BAUD, .data_bits = 8, .stop_bits = 1 };
    static const struct serial_handlers handlers = { on_opened, on_absent, on_ready, on_hang_up,
                                                     .hurry_ns = RESET_TIME };

    driver->gateway = gateway;
    driver->name = settings->spec.name;
    driver->publisher.device = device;
    driver->held_ns = INT64_MAX;
    timer_init(&driver->timer, gateway->loop, on_timer);
    driver->path = ciss_port_path(gateway, settings);
    if (driver->path)
        driver->port = serial_new(gateway->loop, driver->path, &format, &handlers, driver);
    return driver->port ? 0 : -ENOMEM;
}

void ciss_driver_close(struct ciss_driver *driver)
{
    if (driver->state != CISS_CLOSED) {
        for (int turn = 0; turn < LAST_TURNS_MAX && receive(driver) >= READ_FULL;)
            turn++;
        close_port(driver);
    }
    timer_stop(&driver->timer);
    serial_free(driver->port);
    ciss_publisher_free(&driver->publisher);
    free(driver->path);
}

void ciss_driver_apply(struct ciss_driver *driver, const struct ciss_task *task, bool measure)
{
    /* At Bosch's pace a burst may outlast its cycle, and would never be reached if begun anew. */
    if (measure && driver->measure && ciss_task_equal(task, &driver->task))
        return;
    driver->task = *task;
    driver->measure = measure;
    if (serial_is_open(driver->port))
        ciss_configure(driver);
    timer_start_soon(&driver->timer);
}

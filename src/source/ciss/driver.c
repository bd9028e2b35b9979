#include "driver.h"

#include <math.h>
#include <stdarg.h>

#define ANSWER_TIMEOUT (600 * MSEC)
#define NACK_PAUSE (200 * MSEC)
#define BLE_PAUSE (1050 * MSEC) /* the sensor wants a second between two BLE commands */
#define TRIES 4

#define REOPEN_QUICKLY (200 * MSEC)
#define REOPEN_SLOWLY SEC
#define RESET_TIME (5 * SEC)
#define RESETS_MAX 2

#define BATCH_MAX (200 * MSEC) /* a tty holds 285 ms of 2 kHz data */
#define READ_FULL 4000         /* a tty gives 4 KiB at most, so there may be more */
#define READS_MAX 8            /* in one turn, so that a flood holds up nothing else */
#define LAST_TURNS_MAX 32
#define FRAME_TIMEOUT (50 * MSEC)
#define WAKE_DELAY (40 * MSEC) /* that a busy host may take to get to a ready port */
#define LONG_AGO (INT64_MIN / 2)

static int64_t now_of(const struct ciss_driver *driver)
{
    return loop_now(driver->gateway->loop);
}

static void enter(struct ciss_driver *driver, enum ciss_state state)
{
    driver->state = state;
    driver->entered_ns = driver->send_ns = now_of(driver);
}

PRINTF_LIKE(2, 3) static void complain(struct ciss_driver *driver, const char *format, ...)
{
    char problem[DEVICE_PROBLEM_SIZE];
    va_list arguments;

    va_start(arguments, format);
    vsnprintf(problem, sizeof problem, format, arguments);
    va_end(arguments);
    driver->troubled = true;
    if (device_set_problem(driver->feed.device, problem))
        log_error(driver->name, "%s", problem);
}

static void recover(struct ciss_driver *driver)
{
    if (!driver->troubled || driver->refusal[0])
        return;
    driver->troubled = false;
    device_set_problem(driver->feed.device, NULL);
    log_notice(driver->name, "the sensor on %s works again", driver->path);
}

/* Commands */

static void send_command(struct ciss_driver *driver, struct ciss_command command)
{
    uint8_t frame[CISS_FRAME_MAX];
    struct writer out = writer_over(frame, sizeof frame);
    size_t begun = ciss_frame_begin(&out);

    if (command.target == CISS_CLOCK)
        command.value = loop_instant(driver->gateway->loop).utc_ns / SEC;
    ciss_command_write(&out, &command);
    ciss_frame_end(&out, begun);
    /* A write that fails shows as a hang-up, or as a missing answer. */
    serial_write(driver->port, frame, out.size);
    driver->count.commands++;
}

static const struct ciss_command *present_command(const struct ciss_driver *driver)
{
    return &driver->plan.steps[driver->step].command;
}

static void send_after(struct ciss_driver *driver, int64_t pause_ns)
{
    driver->send_ns =
        now_of(driver) + (present_command(driver)->target == CISS_BLE ? BLE_PAUSE : pause_ns);
}

static void go_to_step(struct ciss_driver *driver, size_t step)
{
    driver->step = step;
    driver->tries = 0;
    /* Until now, readings belonged to whatever the sensor was doing before. */
    if (step == CISS_STOP_STEPS)
        ciss_feed_start(&driver->feed, driver->measure ? &driver->setup : NULL);
    if (step < driver->plan.count) {
        send_after(driver, 0);
        return;
    }
    enter(driver, driver->measure ? CISS_MEASURING : CISS_IDLE);
    driver->resets = 0;
    if (!driver->measure)
        recover(driver);
}

static void configure(struct ciss_driver *driver)
{
    enter(driver, CISS_CONFIGURING);
    ciss_plan_make(&driver->plan, &driver->setup, driver->measure);
    driver->refusal[0] = '\0';
    driver->detecting = false;
    /* A sensor that comes back from each reset still streaming is configured as it runs. */
    go_to_step(driver, driver->resets >= RESETS_MAX);
}

/* Go on without the refused command. Rows at an unknown rate are of no use, so do not start them.
 */
static void give_up_step(struct ciss_driver *driver, const char *meaning)
{
    const struct ciss_command *command = present_command(driver);
    bool skip_start = command->action == CISS_SET_PERIOD && driver->setup.mode == CISS_MODE_STREAM;

    if (!driver->refusal[0]) {
        snprintf(driver->refusal, sizeof driver->refusal,
                 "the sensor refuses to %s: %s (NACK); change that setting, or replug the sensor",
                 CISS_COMMAND_TEXT(command), meaning);
        complain(driver, "%s", driver->refusal);
    }
    go_to_step(driver, driver->step + 1 + skip_start);
}

static void finish_step(struct ciss_driver *driver, const struct ciss_record *answer)
{
    const struct ciss_step *step = &driver->plan.steps[driver->step];
    bool worth_repeating =
        answer->id == CISS_NACK && (!step->optional || answer->code == CISS_NOT_EXECUTED);

    if (answer->id == CISS_NACK && driver->tries == 1 && !driver->troubled)
        log_warning(driver->name, "NACK for \"%s\": %s", CISS_COMMAND_TEXT(&step->command),
                    ciss_nack_meaning(answer));
    if (step->command.target == CISS_EVENT_MODE && step->command.action == CISS_START)
        driver->detecting = answer->id == CISS_ACK;
    if (worth_repeating && driver->tries < TRIES)
        send_after(driver, NACK_PAUSE);
    else if (answer->id == CISS_ACK || step->optional)
        go_to_step(driver, driver->step + 1);
    else
        give_up_step(driver, ciss_nack_meaning(answer));
}

static void take_answer(struct ciss_driver *driver, const struct ciss_record *answer)
{
    driver->count.nacks += answer->id == CISS_NACK;
    if (driver->state == CISS_CONFIGURING && driver->tries > 0 &&
        ciss_record_answers(answer, present_command(driver)))
        finish_step(driver, answer);
    else if (answer->id == CISS_NACK && !driver->detecting)
        log_warning(driver->name, "NACK for no command of ours: %s", ciss_nack_meaning(answer));
    if (driver->detecting)
        ciss_feed_confirm(&driver->feed);
}

/* Reading */

static void take_frame(struct ciss_driver *driver, struct ciss_frame *frame)
{
    size_t size = frame->payload.left + CISS_FRAME_MAX - CISS_PAYLOAD_MAX;
    struct ciss_record answer;

    /* A few stray bytes cost nothing. What looks like the remains of a frame did. */
    if (driver->framer.broken != driver->broken || frame->position - driver->framed >= size)
        ciss_feed_note_loss(&driver->feed);
    driver->broken = driver->framer.broken;
    driver->framed = frame->position + size;
    driver->count.frames++;
    while (ciss_feed_add(&driver->feed, &frame->payload, &answer))
        take_answer(driver, &answer);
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
    bool fast = driver->state == CISS_MEASURING && ciss_setup_is_2khz(&driver->setup);

    return fast ? MIN(driver->gateway->batch_ns, BATCH_MAX) : 0;
}

/* Read and publish. Returns the size of the last read, or a negative errno. */
static int receive(struct ciss_driver *driver)
{
    struct ciss_feed *feed = &driver->feed;
    uint8_t bytes[CISS_FEED_MAX];
    int size = READ_FULL;

    feed->now = loop_instant(driver->gateway->loop);
    feed->absent_ns = batch_of(driver) ? driver->drained_ns : feed->now.mono_ns - WAKE_DELAY;
    for (int reads = 0; size >= READ_FULL && reads < READS_MAX; reads++) {
        size = serial_read(driver->port, bytes, sizeof bytes);
        /* Rows that were held up behind a full buffer are late without being lost. */
        if (size >= READ_FULL)
            feed->absent_ns = LONG_AGO;
        ciss_framer_feed(&driver->framer, bytes, (size_t)MAX(size, 0));
        take_frames(driver, false);
    }
    if (size < READ_FULL)
        driver->drained_ns = feed->now.mono_ns;
    ciss_feed_flush(feed);
    if (driver->state == CISS_MEASURING && feed->heard_ns >= driver->entered_ns)
        recover(driver);
    return size;
}

/* The port */

static void close_port(struct ciss_driver *driver)
{
    enter(driver, CISS_CLOSED);
    take_frames(driver, true);
    ciss_framer_discard(&driver->framer);
    ciss_feed_start(&driver->feed, NULL);
    watch_stop(&driver->watch);
    serial_close(TAKE(driver->port));
}

static void lose_port(struct ciss_driver *driver)
{
    driver->expect_reset = driver->state == CISS_CONFIGURING && driver->step == 0;
    close_port(driver);
    if (driver->expect_reset) {
        driver->resets++;
        driver->count.resets++;
        log_info(driver->name, "the sensor resets, as it does to leave 2 kHz mode");
        return;
    }
    driver->count.disconnects++;
    device_expire(driver->feed.device);
    complain(driver, "%s has gone; check the cable", driver->path);
}

static void on_port(struct watch *watch, uint32_t events);

static void open_port(struct ciss_driver *driver)
{
    static const struct serial_format format = { .baud = CISS_BAUD,
                                                 .data_bits = 8,
                                                 .stop_bits = 1 };
    int r = serial_open(&driver->port, driver->path, &format);

    if (r == 0)
        r = watch_start(&driver->watch, driver->gateway->loop, serial_fd(driver->port), EPOLLIN,
                        on_port);
    if (r == 0) {
        driver->count.opens++;
        driver->expect_reset = false;
        configure(driver);
        return;
    }
    serial_close(TAKE(driver->port));
    if (driver->expect_reset && now_of(driver) - driver->entered_ns < RESET_TIME)
        return;
    device_expire(driver->feed.device);
    complain(driver, "%s", SERIAL_ADVICE(driver->path, r));
}

/* Deadlines */

/* A second after the device has gone stale, unless the file puts that off for long. */
static int64_t silence_deadline(const struct ciss_driver *driver)
{
    double stale_after_s = device_spec(driver->feed.device)->stale_after_s;
    double patience_s = MAX(3 * driver->feed.period_s, CLAMP(stale_after_s, 3, 60));

    return MAX(driver->feed.heard_ns, driver->entered_ns) + seconds_to_ns(patience_s + 1);
}

/* A burst lasts from when the sensor has started, however long that took. */
static int64_t burst_deadline(const struct ciss_driver *driver)
{
    uint32_t duration_s = driver->setup.duration_s;

    return duration_s ? driver->entered_ns + duration_s * SEC : INT64_MAX;
}

static void pursue_plan(struct ciss_driver *driver)
{
    if (now_of(driver) < driver->send_ns)
        return;
    if (driver->tries < TRIES) {
        driver->tries++;
        send_command(driver, *present_command(driver));
        send_after(driver, ANSWER_TIMEOUT);
        return;
    }
    driver->count.timeouts++;
    complain(driver, "no answer on %s to \"%s\"; check that it is a CISS, or replug it",
             driver->path, CISS_COMMAND_TEXT(present_command(driver)));
    close_port(driver);
}

static void supervise(struct ciss_driver *driver)
{
    int64_t now_ns = now_of(driver), probe_ns = CISS_EVENTS_REPORT_S * SEC;

    if (now_ns >= burst_deadline(driver)) {
        driver->measure = false;
        configure(driver);
    } else if (now_ns >= silence_deadline(driver)) {
        driver->count.silences++;
        if (!driver->refusal[0])
            complain(driver,
                     "the sensor on %s has fallen silent; it is configured again, but "
                     "replug it if this lasts",
                     driver->path);
        close_port(driver);
        open_port(driver);
    } else if (driver->detecting && now_ns >= driver->send_ns) {
        /* Only an answer tells a quiet sensor from a dead one. This command changes no reading. */
        send_command(driver, (struct ciss_command){ CISS_CLOCK, CISS_SET_TIME });
        driver->send_ns = (now_ns / probe_ns + 1) * probe_ns;
    }
}

static int64_t next_deadline(const struct ciss_driver *driver)
{
    int64_t deadline_ns = INT64_MAX;

    if (driver->state == CISS_MEASURING)
        deadline_ns = MIN(silence_deadline(driver), burst_deadline(driver));
    if (driver->state == CISS_CONFIGURING || driver->detecting)
        deadline_ns = MIN(deadline_ns, driver->send_ns);
    if (driver->held_ns != INT64_MAX && now_of(driver) - driver->held_ns < FRAME_TIMEOUT)
        deadline_ns = MIN(deadline_ns, driver->held_ns + FRAME_TIMEOUT);
    return deadline_ns;
}

/* `size` is that of the last read. */
static void wait_for_more(struct ciss_driver *driver, int size)
{
    int64_t batch_ns = batch_of(driver), deadline_ns;

    /* A tty that hangs up may wake only its readers, so be one whenever it has nothing. */
    watch_change(&driver->watch, batch_ns && size > 0 ? 0 : EPOLLIN);
    if (driver->state == CISS_CLOSED) {
        bool is_fresh = now_of(driver) - driver->entered_ns < RESET_TIME && driver->count.opens;

        timer_start_aligned(&driver->timer, is_fresh ? REOPEN_QUICKLY : REOPEN_SLOWLY);
    } else if (batch_ns && size >= READ_FULL) {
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
    int size = 0;

    if (driver->port)
        size = receive(driver);
    else
        open_port(driver);
    if (hung_up || size < 0)
        lose_port(driver);
    else if (driver->state == CISS_CONFIGURING)
        pursue_plan(driver);
    else if (driver->state == CISS_MEASURING)
        supervise(driver);
    wait_for_more(driver, size);
}

static void on_port(struct watch *watch, uint32_t events)
{
    struct ciss_driver *driver = CONTAINER_OF(watch, struct ciss_driver, watch);
    bool hung_up = events & (EPOLLHUP | EPOLLERR);

    if (hung_up || !batch_of(driver)) {
        take_turn(driver, hung_up);
        return;
    }
    watch_change(watch, 0);
    timer_start_aligned(&driver->timer, batch_of(driver));
}

static void on_timer(struct timer *timer)
{
    take_turn(CONTAINER_OF(timer, struct ciss_driver, timer), false);
}

int ciss_driver_init(struct ciss_driver *driver, struct gateway *gateway,
                     const struct device_settings *settings, struct device *device)
{
    driver->gateway = gateway;
    driver->name = settings->spec.name;
    driver->feed.device = device;
    driver->held_ns = INT64_MAX;
    timer_init(&driver->timer, gateway->loop, on_timer);
    driver->path = ciss_port_path(gateway, settings);
    return driver->path ? 0 : -ENOMEM;
}

void ciss_driver_close(struct ciss_driver *driver)
{
    if (driver->port) {
        for (int turn = 0; turn < LAST_TURNS_MAX && receive(driver) >= READ_FULL;)
            turn++;
        close_port(driver);
    }
    timer_stop(&driver->timer);
    ciss_feed_free(&driver->feed);
    free(driver->path);
}

void ciss_driver_apply(struct ciss_driver *driver, const struct ciss_setup *setup, bool measure)
{
    driver->setup = *setup;
    driver->measure = measure;
    if (driver->port)
        configure(driver);
    timer_start_soon(&driver->timer);
}

void ciss_driver_report(const struct ciss_driver *driver, cJSON *report)
{
    static const char *const states[] = { "disconnected", "configuring", "measuring", "stopped" };
    cJSON *details = json_get(report, "details");
    double rate_hz = ciss_feed_rate_hz(&driver->feed);

    cJSON_AddStringToObject(details, "port", driver->path);
    cJSON_AddStringToObject(details, "sensor", states[driver->state]);
    if (rate_hz > 0)
        cJSON_AddNumberToObject(details, "measured_rate_hz", round(rate_hz * 1e4) / 1e4);
    json_add_count(report, "counters", "frames", driver->count.frames);
    json_add_count(report, "counters", "events", driver->feed.events);
    json_add_count(report, "counters", "commands", driver->count.commands);
    json_add_count(report, "counters", "opens", driver->count.opens);
    json_add_count(report, "counters", "resets", driver->count.resets);
    json_add_count(report, "counters", "disconnects", driver->count.disconnects);
    json_add_count(report, "counters", "silences", driver->count.silences);
    json_add_count(report, "counters", "unanswered", driver->count.timeouts);
    /* What the sensor was sending before it was ours is not a loss. */
    json_add_count(report, "counters", "unwanted_records", driver->feed.unwanted_records);
    json_add_count(report, "drops", "nacks", driver->count.nacks);
    json_add_count(report, "drops", "corrupt_frames", driver->framer.corrupt);
    json_add_count(report, "drops", "skipped_bytes", driver->framer.skipped_bytes);
    json_add_count(report, "drops", "gaps", driver->feed.gaps);
    json_add_count(report, "drops", "rows_without_memory", driver->feed.rows_without_memory);
}

#include "commands.h"

#include "model/traffic.h"

#include <stdarg.h>

#define VENDOR_PACE (250 * MSEC) /* Bosch's client leaves 200 to 300 ms between two commands */
#define ANSWER_TIMEOUT (600 * MSEC)
#define LATENCY_MAX (3 * SEC)
#define NACK_PAUSE (200 * MSEC)
#define BLE_PAUSE (1050 * MSEC) /* the sensor wants a second between two BLE commands */
#define TRIES_UNANSWERED 2      /* a slow sensor has to work through every one */
#define TRIES_REFUSED 4
#define RESETS_MAX 2

#define STOPPED                                                                          \
    "a remote command has stopped it (a pause, sleep or bursts); send another to start " \
    "it"
#define CHANGED "a remote command has changed what the sensor measures; change that back"

int64_t ciss_patience_ns(const struct ciss_driver *driver)
{
    double stale_after_s = device_spec(driver->publisher.device)->stale_after_s;

    return seconds_to_ns(MAX(3 * driver->publisher.period_s, CLAMP(stale_after_s, 3, 60)));
}

void ciss_complain(struct ciss_driver *driver, const char *format, ...)
{
    char problem[DEVICE_PROBLEM_SIZE];
    va_list arguments;

    va_start(arguments, format);
    vsnprintf(problem, sizeof problem, format, arguments);
    va_end(arguments);
    driver->troubled = true;
    device_set_problem(driver->publisher.device, problem);
}

void ciss_recover(struct ciss_driver *driver)
{
    if (!driver->troubled || driver->refusal[0] || driver->manner == CISS_DEAF)
        return;
    driver->troubled = false;
    device_set_problem(driver->publisher.device, NULL);
}

static bool is_on_trust(const struct ciss_driver *driver)
{
    return driver->on_trust || driver->manner == CISS_DEAF;
}

static bool owes_answer(const struct ciss_driver *driver)
{
    return driver->talk.asked_ns > driver->talk.answered_ns;
}

int64_t ciss_due_ns(const struct ciss_driver *driver)
{
    bool is_paced = is_on_trust(driver) || !serial_is_pty(driver->port);

    return MAX(driver->send_ns, driver->sent_ns + (is_paced ? VENDOR_PACE : 0));
}

static void send_command(struct ciss_driver *driver, struct ciss_command command)
{
    uint8_t frame[CISS_FRAME_MAX];
    struct writer out = writer_over(frame, sizeof frame);
    size_t begun = ciss_frame_begin(&out);
    int written;

    if (command.target == CISS_CLOCK)
        command.value = loop_instant(driver->gateway->loop).utc_ns / SEC;
    ciss_command_write(&out, &command);
    ciss_frame_end(&out, begun);
    /* A write that fails shows as a hang-up, or as a missing answer. */
    written = serial_write(driver->port, frame, out.size);
    device_show_traffic(driver->publisher.device,
                        &(struct traffic){ TRAFFIC_OUT, NULL, frame, (size_t)MAX(written, 0) });
    driver->count.commands++;
    driver->sent_ns = now_of(driver);
    if (!owes_answer(driver))
        driver->talk.asked_ns = driver->sent_ns;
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

/* The last try gets longer, since what follows it costs more than waiting. */
static void await_answer(struct ciss_driver *driver)
{
    int64_t wait_ns = driver->tries < TRIES_UNANSWERED ? ANSWER_TIMEOUT : 3 * ANSWER_TIMEOUT;

    send_after(driver, is_on_trust(driver) ? 0 : MAX(wait_ns, 2 * driver->talk.latency_ns));
}

/* The silence has the words that the driver will find for it, so that it is logged once. */
static void explain_measuring(struct ciss_driver *driver)
{
    struct device *device = driver->publisher.device;
    char text[DEVICE_PROBLEM_SIZE];

    snprintf(text, sizeof text, CISS_SILENT, driver->path);
    device_explain_silence(device, text, now_of(driver) + ciss_patience_ns(driver));
    device_set_supply(device, &driver->publisher.channels, CHANGED);
}

static void finish_plan(struct ciss_driver *driver)
{
    enter(driver, driver->measure ? CISS_MEASURING : CISS_IDLE);
    driver->resets = 0;
    if (!driver->measure) {
        device_explain_silence(driver->publisher.device, STOPPED, now_of(driver));
        ciss_recover(driver);
        return;
    }
    explain_measuring(driver);
    if (driver->detecting && driver->manner == CISS_UNHEARD) {
        driver->manner = CISS_DEAF;
        ciss_complain(driver,
                      "no answer on %s; crossings are passed on, but a quiet sensor looks like a "
                      "dead one; check that it is a CISS, or replug it",
                      driver->path);
    }
}

static void go_to_step(struct ciss_driver *driver, size_t step)
{
    driver->step = step;
    driver->tries = 0;
    driver->is_refused = false;
    /* Until now, readings belonged to whatever the sensor was doing before. */
    if (step == CISS_STOP_STEPS) {
        ciss_publisher_start(&driver->publisher, driver->measure ? &driver->task : NULL);
        driver->started_ns = now_of(driver);
    }
    if (step < driver->plan.count)
        send_after(driver, 0);
    else
        finish_plan(driver);
}

static void pass_step(struct ciss_driver *driver)
{
    const struct ciss_command *command = present_command(driver);

    driver->detecting = command->target == CISS_EVENT_MODE && command->action == CISS_START;
    go_to_step(driver, driver->step + 1);
}

void ciss_configure(struct ciss_driver *driver)
{
    enter(driver, CISS_CONFIGURING);
    device_explain_silence(driver->publisher.device, NULL, 0);
    ciss_plan_make(&driver->plan, &driver->task, driver->measure);
    driver->refusal[0] = '\0';
    driver->detecting = false;
    driver->started_ns = INT64_MAX;
    /* A sensor that comes back from each reset still streaming is configured as it runs. */
    go_to_step(driver, driver->resets >= RESETS_MAX);
}

/* Go on without the refused command. Rows at an unknown rate are no use: do not start them. */
static void give_up_step(struct ciss_driver *driver, const char *meaning)
{
    const struct ciss_command *command = present_command(driver);
    bool skip_start = command->action == CISS_SET_PERIOD && driver->task.mode == CISS_MODE_STREAM;

    if (!driver->refusal[0]) {
        snprintf(driver->refusal, sizeof driver->refusal,
                 "the sensor refuses to %s: %s (NACK); change that setting, or replug the sensor",
                 CISS_COMMAND_TEXT(command), meaning);
        ciss_complain(driver, "%s", driver->refusal);
    }
    go_to_step(driver, driver->step + 1 + skip_start);
}

static void repeat_step(struct ciss_driver *driver)
{
    driver->is_refused = true;
    send_after(driver, NACK_PAUSE);
}

static void finish_step(struct ciss_driver *driver, const struct ciss_record *answer)
{
    const struct ciss_step *step = &driver->plan.steps[driver->step];
    bool worth_repeating =
        answer->id == CISS_NACK && (!step->optional || answer->code == CISS_NOT_EXECUTED);

    if (answer->id == CISS_NACK && driver->tries == 1 && !driver->troubled)
        log_warning(driver->name, "NACK for \"%s\": %s", CISS_COMMAND_TEXT(&step->command),
                    ciss_nack_meaning(answer));
    if (worth_repeating && driver->tries < TRIES_REFUSED)
        repeat_step(driver);
    else if (answer->id == CISS_ACK || step->optional)
        pass_step(driver);
    else
        give_up_step(driver, ciss_nack_meaning(answer));
}

static void time_answer(struct ciss_driver *driver)
{
    struct ciss_talk *talk = &driver->talk;

    /* Two answers in one read say nothing of the time that each took. */
    if (now_of(driver) > talk->answered_ns)
        talk->latency_ns =
            MIN(now_of(driver) - MAX(talk->asked_ns, talk->answered_ns), LATENCY_MAX);
    talk->answered_ns = now_of(driver);
}

void ciss_take_answer(struct ciss_driver *driver, const struct ciss_record *answer)
{
    bool was_deaf = driver->manner == CISS_DEAF;
    bool awaits = driver->state == CISS_CONFIGURING && driver->tries > 0 && !driver->is_refused;

    driver->manner = CISS_ANSWERS;
    driver->count.nacks += answer->id == CISS_NACK;
    time_answer(driver);
    if (was_deaf)
        ciss_configure(driver); /* nothing tells which commands it has missed */
    else if (awaits && ciss_record_answers(answer, present_command(driver)))
        finish_step(driver, answer);
    else if (answer->id == CISS_NACK && !driver->detecting)
        log_warning(driver->name, "NACK for no command of ours: %s", ciss_nack_meaning(answer));
    else if (awaits)
        await_answer(driver); /* it has only now got through an earlier command */
    if (driver->detecting)
        ciss_publisher_confirm(&driver->publisher);
}

static void try_step(struct ciss_driver *driver)
{
    /* What comes just after the first try may be the last of a sensor that resets. */
    if (++driver->tries <= 2)
        driver->readings = driver->publisher.readings;
    driver->is_refused = false;
    send_command(driver, *present_command(driver));
    await_answer(driver);
}

static bool streams_meanwhile(const struct ciss_driver *driver)
{
    return driver->tries >= 2 && driver->publisher.readings != driver->readings &&
           now_of(driver) >= driver->sent_ns + ANSWER_TIMEOUT;
}

static void take_as_deaf(struct ciss_driver *driver)
{
    driver->manner = CISS_DEAF;
    driver->count.timeouts++;
    ciss_complain(driver,
                  "the sensor on %s answers no command; its readings are passed on, but "
                  "replug it to be sure of its settings",
                  driver->path);
    go_to_step(driver, CISS_STOP_STEPS);
}

/* Whether to go on although the command has had no answer. */
static bool can_do_without(const struct ciss_driver *driver)
{
    const struct ciss_step *step = &driver->plan.steps[driver->step];

    if (step->optional)
        return driver->manner == CISS_ANSWERS && driver->step > 0;
    return step->command.action == CISS_START && streams_meanwhile(driver);
}

static int time_out(struct ciss_driver *driver, const struct ciss_command *command)
{
    driver->count.timeouts++;
    ciss_complain(driver, "no answer on %s to \"%s\"; check that it is a CISS, or replug it",
                  driver->path, CISS_COMMAND_TEXT(command));
    return -ETIMEDOUT;
}

/* It answered everything a moment ago, and now not one stop: going on trust will not help. */
static bool has_died(const struct ciss_driver *driver)
{
    return driver->step == CISS_STOP_STEPS - 1 && driver->manner == CISS_UNHEARD &&
           driver->used_to_answer && !driver->has_worked;
}

static int miss_answer(struct ciss_driver *driver)
{
    if (is_on_trust(driver)) {
        if (has_died(driver))
            return time_out(driver, &driver->plan.steps[0].command);
        pass_step(driver);
    } else if (can_do_without(driver)) {
        driver->count.timeouts++;
        pass_step(driver);
    } else if (driver->tries < TRIES_UNANSWERED) {
        try_step(driver);
    } else {
        return time_out(driver, present_command(driver));
    }
    return 0;
}

int ciss_send_due_command(struct ciss_driver *driver)
{
    if (driver->manner == CISS_UNHEARD && streams_meanwhile(driver))
        take_as_deaf(driver);
    if (now_of(driver) < ciss_due_ns(driver))
        return 0;
    if (driver->tries > 0 && !driver->is_refused)
        return miss_answer(driver);
    try_step(driver);
    return 0;
}

void ciss_note_data(struct ciss_driver *driver)
{
    ciss_recover(driver);
    if (driver->state != CISS_MEASURING)
        return;
    if (driver->on_trust && !driver->has_worked)
        log_notice(driver->name, "the sensor works with commands sent as Bosch's client sends "
                                 "them, awaiting no answer; keeping to that");
    driver->has_worked = true;
}

void ciss_note_dry_round(struct ciss_driver *driver)
{
    if (!driver->has_worked)
        driver->on_trust = !driver->on_trust;
    driver->has_worked = false;
}

bool ciss_needs_probes(const struct ciss_driver *driver)
{
    return driver->state == CISS_MEASURING && (driver->detecting || driver->manner == CISS_DEAF);
}

void ciss_send_probe(struct ciss_driver *driver)
{
    const int64_t period_ns = CISS_EVENTS_REPORT_S * SEC;

    if (!ciss_needs_probes(driver) || now_of(driver) < ciss_due_ns(driver))
        return;
    if (!owes_answer(driver) || now_of(driver) - driver->sent_ns >= 2 * driver->talk.latency_ns)
        send_command(driver, (struct ciss_command){ CISS_CLOCK, CISS_SET_TIME });
    driver->send_ns = (now_of(driver) / period_ns + 1) * period_ns;
}

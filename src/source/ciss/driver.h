/* Keeps one CISS connected, configured and read, whatever happens to it. */
#pragma once

#include "io/serial.h"
#include "publisher.h"

struct ciss_driver {
    struct gateway *gateway;
    const char *name;
    char *path;
    struct ciss_task task;
    bool measure;

    enum ciss_state { CISS_CLOSED, CISS_CONFIGURING, CISS_MEASURING, CISS_IDLE } state;
    struct serial *port;
    struct timer timer;
    int64_t entered_ns; /* the state */
    bool troubled;      /* the device has a problem, which data will clear */

    struct ciss_plan plan;
    size_t step;
    unsigned tries;
    bool is_refused;    /* the last try, so another is due */
    bool on_trust;      /* each command is sent once, and no answer is awaited */
    bool has_worked;    /* that way or the other, whichever is in use, has brought data */
    int64_t started_ns; /* since when readings are this plan's */
    int64_t sent_ns;    /* the last command */
    struct ciss_talk {
        int64_t asked_ns; /* the first command since the last answer */
        int64_t answered_ns;
        int64_t latency_ns; /* that the last answer took */
    } talk;                 /* since the port was opened */
    uint64_t readings; /* the publisher's count when the step's first try had gone unanswered */
    enum {
        CISS_UNHEARD, /* since the port was opened */
        CISS_ANSWERS,
        CISS_DEAF, /* it answers nothing, and may be measuring something other than it was told */
    } manner;
    bool used_to_answer;               /* before the port was last closed */
    bool detecting;                    /* event detection was started, and not refused */
    int64_t send_ns;                   /* when the next command is due */
    unsigned resets;                   /* that stopping the accelerometer has caused in a row */
    bool expect_reset;                 /* so a port that is missing for a moment is no trouble */
    char refusal[DEVICE_PROBLEM_SIZE]; /* the first command of the plan that was refused for good */

    int64_t drained_ns; /* when the port was last read to its end */
    int64_t held_ns;    /* since when the framer has held the same unfinished frame */
    uint64_t framed;    /* the position in the stream after the last frame */
    uint64_t broken;    /* the framer's count at that frame */

    struct {
        uint64_t frames, commands, opens, resets, disconnects, silences, nacks, timeouts;
    } count;
    struct ciss_publisher publisher;
    struct ciss_framer framer;
};

/* `driver` must be zeroed. It does nothing until it is given a task. */
int ciss_driver_init(struct ciss_driver *driver, struct gateway *gateway,
                     const struct device_settings *settings, struct device *device);
/* Publishes all that can still be read. The sensor is left as it is. */
void ciss_driver_close(struct ciss_driver *driver);

/* Bring the sensor to `task`, or with `measure` false stop it. Publishes nothing by itself. */
void ciss_driver_apply(struct ciss_driver *driver, const struct ciss_task *task, bool measure);

/*
 * What happens that a person would want to hear of. Whoever finds such a thing announces it at the
 * hub, and the log and every other listener take it from there.
 */
#pragma once

#include "model/monitor.h"

enum event_kind { EVENT_ALARM, EVENT_HEALTH, EVENT_LEARNING, EVENT_RELOAD, EVENT_CLOCK };

enum { EVENT_TEXT_SIZE = 600 };

/* It is valid only during the call that delivers it. */
struct event {
    enum event_kind kind;
    enum severity { SEVERITY_NOTICE, SEVERITY_WARNING, SEVERITY_ERROR } severity;
    struct device *device; /* NULL if it concerns the whole gateway */
    int64_t time_ns;       /* UTC; if a reading caused it, that reading's */
    const char *text;      /* one line, without the device's name */

    /* Of an alarm */
    struct finding finding; /* the new level, its cause, and the first reading that reached it */
    enum alarm_level before;
    bool is_past; /* found in rows older than ones already judged, so the present level stands */
    uint64_t capture; /* the id under which its waveform is being kept, or 0 */

    int64_t step_ns; /* of a step of the clock: positive forward */
};

/* "alarm", "health", "learning", "reload" or "clock". */
const char *event_kind_name(enum event_kind kind);

struct event_listener {
    /* It may read any device. It must not publish, attach, detach, or change the listeners. */
    void (*on_event)(struct event_listener *listener, const struct event *event);
    /* Optional: add to the event before any listener hears of it. */
    void (*amend)(struct event_listener *listener, struct event *event);

    struct hub *hub; /* set while it listens */
    TAILQ_ENTRY(event_listener) entry;
};

void hub_listen(struct hub *hub, struct event_listener *listener);
/* Harmless on one that does not listen. */
void event_listener_stop(struct event_listener *listener);

/* Give `event` this text, and hand it to every listener. */
void hub_announce(struct hub *hub, struct event event, const char *format, ...) PRINTF_LIKE(3, 4);

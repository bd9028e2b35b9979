#include "model/event.h"

#include "device.h"

#include <stdarg.h>

const char *event_kind_name(enum event_kind kind)
{
    static const char *const names[] = {
        [EVENT_ALARM] = "alarm",   [EVENT_HEALTH] = "health", [EVENT_LEARNING] = "learning",
        [EVENT_RELOAD] = "reload", [EVENT_CLOCK] = "clock",
    };

    return names[kind];
}

void hub_listen(struct hub *hub, struct event_listener *listener)
{
    assert(!listener->hub);
    listener->hub = hub;
    TAILQ_INSERT_TAIL(&hub->listeners, listener, entry);
}

void event_listener_stop(struct event_listener *listener)
{
    if (!listener->hub)
        return;
    TAILQ_REMOVE(&listener->hub->listeners, listener, entry);
    listener->hub = NULL;
}

void hub_announce(struct hub *hub, struct event event, const char *format, ...)
{
    char text[EVENT_TEXT_SIZE];
    struct event_listener *listener;
    va_list arguments;

    va_start(arguments, format);
    vsnprintf(text, sizeof text, format, arguments);
    va_end(arguments);
    event.text = text;
    TAILQ_FOREACH (listener, &hub->listeners, entry)
        if (listener->amend)
            listener->amend(listener, &event);
    TAILQ_FOREACH (listener, &hub->listeners, entry)
        listener->on_event(listener, &event);
}

#include "event_log.h"

#include "codec/text.h"
#include "io/log.h"

#include <stdarg.h>

struct journal_fields {
    char texts[LOG_FIELDS_MAX][64];
    const char *list[LOG_FIELDS_MAX + 1];
    size_t count;
};

PRINTF_LIKE(2, 3) static void add(struct journal_fields *fields, const char *format, ...)
{
    va_list arguments;

    assert(fields->count < LOG_FIELDS_MAX);
    va_start(arguments, format);
    vsnprintf(fields->texts[fields->count], sizeof *fields->texts, format, arguments);
    va_end(arguments);
    fields->list[fields->count] = fields->texts[fields->count];
    fields->count++;
}

static void add_finding(struct journal_fields *fields, const struct finding *finding)
{
    add(fields, "SENSORGW_ALARM=%d", finding->level);
    add(fields, "SENSORGW_SINCE=%s", UTC_TEXT(finding->since_ns, 3));
    if (!finding->limit)
        return;
    add(fields, "SENSORGW_CHANNEL=%s", CHANNEL_NAME(finding->limit->channel));
    add(fields, "SENSORGW_VALUE=%s", FLOAT_TEXT(finding->value));
    add(fields, "SENSORGW_LIMIT=%.7g", limit_threshold(finding->limit, finding->level));
    if (finding->limit->channel != CHANGE_CHANNEL)
        return;
    add(fields, "SENSORGW_AXIS=%c", "xyz"[finding->axis]);
    add(fields, "SENSORGW_BAND=%d-%d", band_edges_hz[finding->band],
        band_edges_hz[finding->band + 1]);
}

/*
 * The log limits each line of code by itself. Each kind stands for one here, so that a loose cable
 * cannot use up the lines of an alarm. A reload answers the administrator, and has no limit.
 */
static int line_of(const struct event *event)
{
    return event->kind == EVENT_RELOAD ? -1 : 1 + 2 * (int)event->kind + event->is_past;
}

static void on_event(struct event_listener *listener, const struct event *event)
{
    static const int priorities[] = {
        [SEVERITY_NOTICE] = LOG_NOTICE,
        [SEVERITY_WARNING] = LOG_WARNING,
        [SEVERITY_ERROR] = LOG_ERR,
    };
    struct journal_fields fields = { .count = 0 };

    add(&fields, "SENSORGW_EVENT=%s", event_kind_name(event->kind));
    if (event->kind == EVENT_ALARM)
        add_finding(&fields, &event->finding);
    log_with_fields(priorities[event->severity], __FILE__, line_of(event),
                    event->device ? device_spec(event->device)->name : NULL, event->text,
                    fields.list);
}

void event_log_start(struct event_listener *listener, struct hub *hub)
{
    *listener = (struct event_listener){ on_event };
    hub_listen(hub, listener);
}

#include "unwritten.h"

#include "io/file.h"

#define CAPTURES_MAX (8 * MIB)

enum { EVENTS_MAX = 1000, ALIKE_MAX = 30 };

struct unwritten_counts unwritten_count(const struct unwritten *unwritten)
{
    return (struct unwritten_counts){
        unwritten->minutes.size / sizeof(struct minute),
        unwritten->events.size / sizeof(struct unwritten_event),
        unwritten->captures.size / sizeof(struct unwritten_capture),
    };
}

bool unwritten_add_minute(struct unwritten *unwritten, const struct minute *minute, uint32_t *place)
{
    size_t count = unwritten_count(unwritten).minutes;
    struct minute *last = *place < count ? ARRAY_OF(minute, unwritten->minutes) + *place : NULL;

    if (last && last->index == minute->index && last->channel == minute->channel &&
        last->device == minute->device) {
        tally_merge(&last->tally, &minute->tally);
        return true;
    }
    *place = (uint32_t)count;
    return count < UNWRITTEN_MINUTES_MAX &&
           buffer_append(&unwritten->minutes, minute, sizeof *minute) == 0;
}

/* The event that `summary` is to replace, or NULL. One with a capture stays. */
static struct unwritten_event *find_surplus(const struct unwritten *unwritten,
                                            const struct event_summary *summary)
{
    struct unwritten_event *newest = NULL;
    unsigned alike = 0;

    UNWRITTEN_FOREACH (unwritten_event, event, unwritten->events)
        if (event->summary.device == summary->device && streq(event->summary.kind, summary->kind)) {
            newest = event;
            alike++;
        }
    return alike >= ALIKE_MAX && !newest->summary.capture ? newest : NULL;
}

bool unwritten_add_event(struct unwritten *unwritten, const struct event_summary *summary,
                         bool is_host_timed)
{
    struct unwritten_event *surplus = find_surplus(unwritten, summary);
    struct unwritten_event event = { *summary, is_host_timed, surplus ? surplus->skipped + 1 : 0 };
    size_t most = summary->level >= 0 ? 2 * EVENTS_MAX : EVENTS_MAX;
    char *text = surplus ? text_new("%s (%u before this came too fast to be kept)", summary->text,
                                    event.skipped)
                         : strdup(summary->text);

    event.summary.text = text;
    if (text && surplus) {
        free((char *)surplus->summary.text);
        *surplus = event;
        return false;
    }
    if (text && unwritten_count(unwritten).events < most &&
        buffer_append(&unwritten->events, &event, sizeof event) == 0)
        return true;
    free(text);
    return false;
}

bool unwritten_add_capture(struct unwritten *unwritten, uint64_t id, struct buffer *bytes)
{
    struct unwritten_capture capture = { id, *bytes };
    size_t held = 0;

    *bytes = (struct buffer){ 0 };
    UNWRITTEN_FOREACH (unwritten_capture, other, unwritten->captures)
        held += other->bytes.size;
    if (held < CAPTURES_MAX && buffer_append(&unwritten->captures, &capture, sizeof capture) == 0)
        return true;
    buffer_free(&capture.bytes);
    return false;
}

void unwritten_follow_step(struct unwritten *unwritten, int64_t step_ns)
{
    int32_t step_minutes = (int32_t)lround(ns_to_seconds(step_ns) / 60);

    UNWRITTEN_FOREACH (minute, minute, unwritten->minutes)
        if (minute->is_host_timed)
            minute->index = MAX(minute->index + step_minutes, 0);
    UNWRITTEN_FOREACH (unwritten_event, event, unwritten->events)
        if (event->is_host_timed)
            event->summary.time_ns += step_ns;
}

struct unwritten unwritten_take(struct unwritten *unwritten, bool with_minutes)
{
    struct unwritten taken = *unwritten;

    *unwritten = (struct unwritten){ 0 };
    if (!with_minutes) {
        unwritten->minutes = taken.minutes;
        taken.minutes = (struct buffer){ 0 };
    }
    return taken;
}

static void forget(struct unwritten *unwritten, struct unwritten_counts first)
{
    for (size_t i = 0; i < first.events; i++)
        free((char *)ARRAY_OF(unwritten_event, unwritten->events)[i].summary.text);
    for (size_t i = 0; i < first.captures; i++)
        buffer_free(&ARRAY_OF(unwritten_capture, unwritten->captures)[i].bytes);
    buffer_consume(&unwritten->minutes, first.minutes * sizeof(struct minute));
    buffer_consume(&unwritten->events, first.events * sizeof(struct unwritten_event));
    buffer_consume(&unwritten->captures, first.captures * sizeof(struct unwritten_capture));
}

/* Without memory for both, the older stay where they are. */
static void prepend(struct buffer *newer, struct buffer *older)
{
    if (older->size == 0 || buffer_append(older, newer->data, newer->size) < 0)
        return;
    buffer_free(newer);
    *newer = *older;
    *older = (struct buffer){ 0 };
}

void unwritten_put_back(struct unwritten *unwritten, struct unwritten *taken,
                        struct unwritten_counts done)
{
    forget(taken, done);
    prepend(&unwritten->minutes, &taken->minutes);
    prepend(&unwritten->events, &taken->events);
    prepend(&unwritten->captures, &taken->captures);
    unwritten_clear(taken);
}

void unwritten_clear(struct unwritten *unwritten)
{
    forget(unwritten, unwritten_count(unwritten));
    buffer_free(&unwritten->minutes);
    buffer_free(&unwritten->events);
    buffer_free(&unwritten->captures);
}

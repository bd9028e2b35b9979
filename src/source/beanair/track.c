#include "track.h"

#define TOGETHER (SEC / 2) /* events nearer than this are one: no cycle is below a second */
#define PROMPT (3 * SEC)   /* a reading older than this on arrival was held back */
#define AHEAD_MAX (10 * SEC)
#define STEADY_FOR (4 * SEC)
#define STEADY_WITHIN (3 * SEC / 2) /* most frames give whole seconds only */

bool recent_add(struct recent *recent, uint64_t print)
{
    size_t count = (size_t)MIN(recent->total, RECENT_MAX);

    for (size_t i = 0; i < count; i++)
        if (recent->prints[i] == print)
            return false;
    recent->prints[recent->total++ % RECENT_MAX] = print;
    return true;
}

uint64_t recent_get(const struct recent *recent, size_t age)
{
    return recent->prints[(recent->total - 1 - age) % RECENT_MAX];
}

static uint64_t stream_key(const struct beanair_stream *frame)
{
    return (uint64_t)frame->start_s << 32 | frame->start_ms << 16 | frame->rate_hz;
}

/* Bring a stream's place to the front. Returns where it was, or STREAMS_MAX if it is new. */
static size_t bring_forward(struct streams *streams, uint64_t key)
{
    struct stream_place place = { .key = key };
    size_t at = 0;

    while (at < STREAMS_MAX && streams->places[at].key != key)
        at++;
    if (at < STREAMS_MAX)
        place = streams->places[at];
    memmove(streams->places + 1, streams->places, MIN(at, STREAMS_MAX - 1) * sizeof place);
    streams->places[0] = place;
    return at;
}

enum stream_step streams_step(struct streams *streams, const struct beanair_stream *frame)
{
    size_t was_at = bring_forward(streams, stream_key(frame));
    struct stream_place *place = &streams->places[0];
    uint64_t index = beanair_stream_index(frame), expected_index = streams->next_index;

    /* What the first stream sent before we listened is not a loss. */
    if (was_at == STREAMS_MAX && streams->count++ == 0)
        place->next_sequence = frame->sequence;
    if (frame->sequence < place->next_sequence) {
        streams->reordered_frames++;
    } else {
        streams->gaps += frame->sequence > place->next_sequence;
        streams->missed_frames += frame->sequence - place->next_sequence;
        place->next_sequence = frame->sequence + 1;
    }
    streams->next_index = index + frame->rows;
    if (was_at == STREAMS_MAX)
        return STREAM_STARTS;
    return was_at == 0 && index == expected_index ? STREAM_CONTINUES : STREAM_JUMPS;
}

void interval_note(struct interval *interval, int64_t time_ns)
{
    int64_t span_ns = time_ns - interval->last_ns;

    if (interval->started && span_ns >= TOGETHER) {
        interval->spans_ns[1] = interval->spans_ns[0];
        interval->spans_ns[0] = span_ns;
    }
    interval->started = true;
    interval->last_ns = time_ns;
}

double interval_seconds(const struct interval *interval, bool hasty)
{
    if (hasty && !interval->spans_ns[1])
        return ns_to_seconds(interval->spans_ns[0]);
    return ns_to_seconds(MIN(interval->spans_ns[0], interval->spans_ns[1]));
}

void pace_note(struct pace *pace, size_t channel, int64_t time_ns, struct instant now)
{
    interval_note(&pace->measured[channel], time_ns);
    if (now.utc_ns - time_ns <= PROMPT)
        interval_note(&pace->arrived, now.mono_ns);
}

double pace_period(const struct pace *pace, size_t channel, uint32_t tx_ratio, bool hasty)
{
    double measured_s = interval_seconds(&pace->measured[channel], false) * MAX(tx_ratio, 1);

    return MAX(measured_s, round(interval_seconds(&pace->arrived, hasty)));
}

void clock_watch_note(struct clock_watch *watch, int64_t time_ns, int64_t allowed_ns,
                      struct instant now)
{
    int64_t delay_ns = now.utc_ns - time_ns;

    if (delay_ns < -AHEAD_MAX) {
        /* The figure is kept while it holds, so that the problem's text does not keep changing. */
        if (llabs(watch->error_ns + delay_ns) > AHEAD_MAX)
            *watch = (struct clock_watch){ .error_ns = -delay_ns };
    } else if (delay_ns <= allowed_ns) {
        *watch = (struct clock_watch){ 0 };
    } else if (!watch->delay_ns || llabs(delay_ns - watch->delay_ns) > STEADY_WITHIN) {
        watch->delay_ns = delay_ns;
        watch->since_ns = now.mono_ns;
    } else if (now.mono_ns - watch->since_ns >= STEADY_FOR) {
        watch->error_ns = -watch->delay_ns;
    }
}

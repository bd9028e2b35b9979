#include "track.h"

#include <limits.h>

#define TOGETHER (SEC / 2)        /* events nearer than this are one: no cycle is below a second */
#define PROMPT (3 * SEC)          /* a reading older than this on arrival was held back */
#define ZONE_STEP (15 * 60 * SEC) /* every zone is a multiple of this, from -12 h to +14 h */
#define ZONE_WITHIN (30 * SEC)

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

uint32_t pace_channels(const struct pace *pace)
{
    uint32_t bitmap = 0;

    for (size_t channel = 0; channel < BEANAIR_CHANNELS; channel++)
        bitmap |= (uint32_t)pace->measured[channel].started << channel;
    /* We may have joined in the middle of the first round, and the third has only begun. */
    return pace->arrived.spans_ns[1] ? bitmap : BEANAIR_KNOWN_CHANNELS;
}

bool shock_is_new(struct last_shock *last, const struct beanair_stream *frame)
{
    int64_t start_ns = beanair_stream_time(frame, 0);
    /* The next shock may begin in place of the row after the last, give or take a rounding. */
    struct last_shock shock = {
        start_ns,
        start_ns + frame->duration_s * SEC - SEC / frame->rate_hz,
        { frame->first_x_milli, frame->first_y_milli, frame->first_z_milli },
    };

    if (start_ns >= last->start_ns && start_ns < last->end_ns &&
        memcmp(shock.milli, last->milli, sizeof shock.milli) == 0)
        return false;
    *last = shock;
    return true;
}

/*
 * A frame that has waited for just an hour looks like one from the next zone. So only the very
 * first is believed alone; after it, two must agree that came apart, as those of a backlog do not.
 */
void time_zone_note(struct time_zone *zone, int64_t local_ns, bool prompt, struct instant now)
{
    int64_t offset_ns = local_ns - now.utc_ns, steps = llround((double)offset_ns / ZONE_STEP);
    bool fits =
        steps >= -12 * 4 && steps <= 14 * 4 && llabs(offset_ns - steps * ZONE_STEP) <= ZONE_WITHIN;
    int minutes = fits ? (int)steps * 15 : INT_MAX;
    bool is_first = !zone->sighted && zone->certainty == ZONE_UNKNOWN;
    bool is_repeated = zone->sighted && minutes == zone->sighted_minutes &&
                       now.mono_ns - zone->sighted_ns >= TOGETHER;

    if (zone->certainty != ZONE_TOLD && prompt && fits && (is_first || is_repeated)) {
        zone->minutes = minutes;
        zone->certainty = ZONE_GUESSED;
    }
    zone->sighted = true;
    zone->sighted_minutes = minutes;
    zone->sighted_ns = now.mono_ns;
}

void time_zone_doubt(struct time_zone *zone)
{
    if (zone->certainty != ZONE_TOLD && zone->sighted)
        *zone = (struct time_zone){ zone->minutes, ZONE_UNKNOWN };
}

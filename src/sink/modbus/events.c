#include "events.h"

#include "model/thinning.h"
#include "settings.h"

/* Longer than any poll. A master that was away for longer must not take old events for new. */
#define EVENT_LIFE (3600 * SEC)

struct mb_event_log {
    struct tap tap;
    channel_id channel;
    struct thinner thinner;
    uint64_t count; /* of all events so far */
    struct mb_event {
        float value;
        int64_t mono_ns; /* when it was measured */
    } events[MB_EVENTS_MAX];
    SLIST_ENTRY(mb_event_log) entry;

    /* Events wait for a master from when it first asks. */
    size_t reader_count;
    struct mb_reader {
        uint64_t master, read; /* how many events it is past */
        int64_t polled_ns;
    } readers[MB_MASTERS_MAX + MB_LINES_MAX];
};

static void on_block(struct tap *tap, const struct block *block, bool late)
{
    struct mb_event_log *log = CONTAINER_OF(tap, struct mb_event_log, tap);
    size_t column = (size_t)block_column(block, log->channel);
    /* The hub has the block's last row by now, and its age at time 0 places that on our clock. */
    int64_t offset_ns =
        -device_read(tap->device, log->channel, 0).age_ns - block_row_time(block, block->rows - 1);

    if (late || !block_is_good(block, column))
        return;
    for (size_t row = 0; row < block->rows; row++) {
        struct mb_event event = { block_value(block, row, column),
                                  block_row_time(block, row) + offset_ns };

        if (thinner_add(&log->thinner, event.value, event.mono_ns))
            log->events[log->count++ % MB_EVENTS_MAX] = event;
    }
}

static struct mb_event_log *find_log(const struct mb_events *events, channel_id channel)
{
    struct mb_event_log *log;

    SLIST_FOREACH (log, events, entry)
        if (log->channel == channel)
            return log;
    return NULL;
}

static struct mb_event_log *open_log(struct device *device, channel_id channel,
                                     struct mb_events *old)
{
    struct mb_event_log *log = old ? find_log(old, channel) : NULL;

    if (log && log->tap.device == device) {
        SLIST_REMOVE(old, log, mb_event_log, entry);
        return log;
    }
    log = calloc(1, sizeof *log);
    if (!log)
        return NULL;
    log->channel = channel;
    log->thinner = thinner_for(channel);
    log->tap.on_block = on_block;
    channel_set_add(&log->tap.channels, channel);
    device_attach(device, &log->tap);
    return log;
}

int mb_events_open(struct mb_events *events, struct device *device,
                   const struct channel_set *channels, struct mb_events *old)
{
    CHANNEL_FOREACH (channel, channels) {
        struct mb_event_log *log;

        if (channel_describe(channel).kind != CHANNEL_EVENT)
            continue;
        log = open_log(device, channel, old);
        if (!log)
            return -ENOMEM;
        SLIST_INSERT_HEAD(events, log, entry);
    }
    return 0;
}

void mb_events_close(struct mb_events *events)
{
    while (!SLIST_EMPTY(events)) {
        struct mb_event_log *log = SLIST_FIRST(events);

        SLIST_REMOVE_HEAD(events, entry);
        tap_detach(&log->tap);
        free(log);
    }
}

/* With no room for another master, the one that has been silent longest is forgotten. */
static struct mb_reader *reader_for(struct mb_event_log *log, struct mb_poll poll)
{
    struct mb_reader *reader = log->readers, *end = log->readers + log->reader_count;
    struct mb_reader *idlest = reader;

    for (; reader < end && reader->master != poll.master; reader++)
        if (reader->polled_ns < idlest->polled_ns)
            idlest = reader;
    if (reader == end) {
        if (log->reader_count < ARRAY_SIZE(log->readers))
            log->reader_count++;
        else
            reader = idlest;
        *reader = (struct mb_reader){ poll.master, log->count };
    }
    reader->polled_ns = poll.now_ns;
    return reader;
}

/* The number of the event that the master is to get, or the log's count if there is none. */
static uint64_t next_event(struct mb_event_log *log, struct mb_poll poll)
{
    uint64_t oldest = log->count - MIN(log->count, MB_EVENTS_MAX);
    uint64_t next = reader_for(log, poll)->read;

    next = MAX(next, oldest);
    while (next < log->count &&
           poll.now_ns - log->events[next % MB_EVENTS_MAX].mono_ns > EVENT_LIFE)
        next++;
    return next;
}

struct reading mb_events_read(const struct mb_events *events, const struct device *device,
                              channel_id channel, struct mb_poll poll)
{
    struct mb_event_log *log = find_log(events, channel);
    struct reading reading = device_read(device, channel, poll.now_ns);
    uint64_t next = log ? next_event(log, poll) : 0;
    const struct mb_event *event;

    if (!log || next == log->count)
        return reading;
    /* Dated from the present reading, it follows a step of the clock as that does. */
    event = &log->events[next % MB_EVENTS_MAX];
    reading.time_ns -= poll.now_ns - event->mono_ns - reading.age_ns;
    reading.age_ns = poll.now_ns - event->mono_ns;
    reading.value = event->value;
    reading.quality = QUALITY_GOOD;
    return reading;
}

bool mb_events_are_waiting(const struct mb_events *events, struct mb_poll poll)
{
    struct mb_event_log *log;

    SLIST_FOREACH (log, events, entry)
        if (next_event(log, poll) < log->count)
            return true;
    return false;
}

static uint64_t advance(struct mb_event_log *log, struct mb_poll poll)
{
    struct mb_reader *reader = reader_for(log, poll);
    uint64_t next = next_event(log, poll), dropped = next - reader->read;

    reader->read = MIN(next + 1, log->count);
    return dropped;
}

uint64_t mb_events_advance(const struct mb_events *events, const struct channel_set *channels,
                           struct mb_poll poll)
{
    struct mb_event_log *log;
    uint64_t dropped = 0;

    SLIST_FOREACH (log, events, entry)
        if (channel_set_has(channels, log->channel))
            dropped += advance(log, poll);
    return dropped;
}

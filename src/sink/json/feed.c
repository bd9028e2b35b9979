#include "feed.h"

#include "model/intervals.h"
#include "payload.h"

/* Rows come in batches, and a pause between two must not cut an interval in half. */
#define IDLE_MIN (3 * SEC)

enum {
    SLOW_STREAM_MAX_HZ = 10,
    VALUES_MAX = 8192, /* that wait for the end of a turn */
    VALUES_FEW = 128,  /* that wait for the next input message, which may have their time */
};

struct json_channel {
    SLIST_ENTRY(json_channel) entry;
    channel_id id;
    struct gatherer gatherer;
    int64_t row_ns;      /* the time of its last row */
    struct thinned sent; /* its last value */
};

struct json_value {
    int64_t time_ms;
    size_t order;
    channel_id channel;
    float number; /* NAN if the reading failed */
};

struct json_rows {
    struct gathering gathering;
    struct json_feed *feed;
};

/* Messages */

static void push(struct json_feed *feed, const char *leaf, const cJSON *payload)
{
    AUTO_FREE char *text = cJSON_PrintUnformatted(payload);

    if (text)
        outbox_push(feed->outbox, &(struct message){ JSON_TOPIC(feed->root, feed->name, leaf), text,
                                                     strlen(text), .receipt = feed->receipt });
    else
        feed->without_memory++;
}

/* Make one message of the first values, as far as they share a time. Returns how many. */
static size_t push_data(struct json_feed *feed, const struct json_value *values, size_t count)
{
    AUTO_JSON cJSON *payload = json_payload_new(values[0].time_ms * MSEC);
    struct channel_set taken = { 0 };
    size_t i = 0;

    cJSON_AddStringToObject(payload, "device", feed->name);
    for (; i < count && values[i].time_ms == values[0].time_ms &&
           !channel_set_has(&taken, values[i].channel);
         i++) {
        json_payload_add(payload, values[i].channel, values[i].number);
        channel_set_add(&taken, values[i].channel);
    }
    push(feed, "data", payload);
    feed->messages++;
    return i;
}

static int compare_values(const void *first, const void *second)
{
    const struct json_value *a = first, *b = second;

    if (a->time_ms != b->time_ms)
        return a->time_ms < b->time_ms ? -1 : 1;
    return a->order < b->order ? -1 : a->order > b->order;
}

/* What the hub derives from a block follows it in further blocks, and joins its rows here. */
static void flush(struct json_feed *feed)
{
    struct json_value *values = (void *)feed->values.data;
    size_t count = feed->values.size / sizeof *values;

    if (count > 0)
        qsort(values, count, sizeof *values, compare_values);
    for (size_t done = 0; done < count;)
        done += push_data(feed, values + done, count - done);
    buffer_free(&feed->values);
    receipt_release(TAKE(feed->receipt));
    timer_stop(&feed->flush);
}

static void on_flush(struct timer *timer)
{
    flush(CONTAINER_OF(timer, struct json_feed, flush));
}

/* A channel of events says its state again and again, which is news once in an interval. */
static bool is_repeat(const struct json_feed *feed, const struct json_channel *channel,
                      struct thinned value)
{
    struct channel_info info = channel_describe(channel->id);

    return info.kind == CHANNEL_EVENT && info.states && value.good && channel->sent.good &&
           value.value == channel->sent.value &&
           thinning_interval_of(value.time_ns, feed->interval_ns) ==
               thinning_interval_of(channel->sent.time_ns, feed->interval_ns);
}

static void add_value(struct json_feed *feed, struct json_channel *channel, struct thinned thinned)
{
    struct json_value value = { thinned.time_ns / MSEC, feed->values.size, channel->id,
                                thinned.good ? (float)thinned.value : NAN };

    if (is_repeat(feed, channel, thinned))
        return;
    channel->sent = thinned;
    if (buffer_append(&feed->values, &value, sizeof value) < 0)
        feed->without_memory++;
    if (!feed->receipt)
        feed->receipt = receipt_hold(receipt_current(feed->gateway->mqtt), 0);
    if (!timer_is_running(&feed->flush))
        timer_start_soon(&feed->flush);
}

/* Blocks */

static bool is_left_out(const struct json_feed *feed, channel_id channel, double rate_hz)
{
    return !feed->settings->names.count && rate_hz > SLOW_STREAM_MAX_HZ &&
           channel_describe(channel).kind == CHANNEL_SIGNAL;
}

/* The channel of a column, or NULL if that is not to be sent. */
static struct json_channel *channel_for(struct json_feed *feed, channel_id id, double rate_hz)
{
    struct json_channel *channel;

    if (!channel_set_has(&feed->tap.channels, id))
        return NULL;
    if (is_left_out(feed, id, rate_hz)) {
        channel_set_remove(&feed->channels, id);
        channel_set_add(&feed->left_out, id);
        return NULL;
    }
    channel_set_add(&feed->channels, id);
    channel_set_remove(&feed->left_out, id);
    SLIST_FOREACH(channel, &feed->heard, entry)
    if (channel->id == id)
        return channel;
    if (!(channel = calloc(1, sizeof *channel))) {
        feed->without_memory++;
        return NULL;
    }
    channel->id = id;
    SLIST_INSERT_HEAD(&feed->heard, channel, entry);
    return channel;
}

/* Single readings do not say when the next is due, so it is taken to be as the last was. */
static double spacing_of(const struct block *block, const struct json_channel *channel)
{
    if (isfinite(block_spacing_s(block)) || !channel->row_ns || block->time_ns <= channel->row_ns)
        return block_spacing_s(block);
    return ns_to_seconds(block->time_ns - channel->row_ns);
}

static void on_row(const struct gathering *gathering, const struct thinned_row *row)
{
    struct json_feed *feed = CONTAINER_OF(gathering, struct json_rows, gathering)->feed;

    for (const struct thinned_cell *cell = row->cells; cell < row->cells + row->count; cell++)
        add_value(feed, CONTAINER_OF(cell->gatherer, struct json_channel, gatherer), cell->value);
}

/* Input is pushed back only by what is queued, and a row is whole only between two messages. */
static void make_room(struct json_feed *feed)
{
    const struct receipt *input = receipt_current(feed->gateway->mqtt);
    size_t most = input == feed->last_input ? VALUES_MAX : VALUES_FEW;

    if (feed->values.size >= most * sizeof(struct json_value))
        flush(feed);
    feed->last_input = input;
}

static void on_block(struct tap *tap, const struct block *block, bool late)
{
    struct json_feed *feed = CONTAINER_OF(tap, struct json_feed, tap);
    struct json_rows rows = {
        { *block, late, .interval_ns = feed->interval_ns, .now_ns = loop_now(feed->gateway->loop),
          .on_row = on_row },
        feed,
    };
    struct gathering *gathering = &rows.gathering;

    make_room(feed);
    for (size_t column = 0; column < block->channel_count; column++) {
        struct json_channel *channel = channel_for(feed, block->channels[column], block->rate_hz);

        if (!channel)
            continue;
        if (gathering->spacing_s == 0)
            gathering->spacing_s = spacing_of(block, channel);
        if (spacing_is_slow(gathering->spacing_s, feed->interval_ns) ||
            channel_describe(channel->id).thinning == THIN_EVERY_CHANGE)
            gathering->whole |= UINT64_C(1) << column;
        gathering->gatherers[column] = &channel->gatherer;
        channel->row_ns = block_row_time(block, block->rows - 1);
    }
    gathering_run(gathering);
}

static void close_idle(struct json_feed *feed, int64_t fed_ns)
{
    struct json_channel *channel;

    SLIST_FOREACH(channel, &feed->heard, entry)
    {
        if (interval_is_idle(&channel->gatherer.history, fed_ns))
            add_value(feed, channel, thinner_take(&channel->gatherer.history.thinner));
        if (interval_is_idle(&channel->gatherer.present, fed_ns))
            add_value(feed, channel, thinner_take(&channel->gatherer.present.thinner));
    }
}

void json_feed_review(struct json_feed *feed)
{
    close_idle(feed, loop_now(feed->gateway->loop) - MAX(feed->interval_ns, IDLE_MIN));
}

static bool is_host_timed(const struct json_feed *feed)
{
    return !feed->settings->source->spec.offer.has_own_clock;
}

static void on_event(struct event_listener *listener, const struct event *event)
{
    struct json_feed *feed = CONTAINER_OF(listener, struct json_feed, listener);
    struct json_channel *channel;

    if (event->kind == EVENT_CLOCK && is_host_timed(feed))
        SLIST_FOREACH(channel, &feed->heard, entry)
    gatherer_follow_step(&channel->gatherer, event->step_ns);
    if (event->device == feed->tap.device) {
        AUTO_JSON cJSON *payload = json_payload_of_event(event);

        push(feed, "event", payload);
        feed->events++;
    }
}

/* Starting and stopping */

/* Where only the data will tell a signal's rate, it is taken up once it comes slowly. */
static void choose_channels(struct json_feed *feed)
{
    const struct offer *offer = &feed->settings->source->spec.offer;

    feed->tap.channels = feed->sure = feed->settings->named;
    if (!feed->settings->names.count) {
        for (channel_id channel = 0; channel < CHANNEL_COUNT; channel++)
            channel_set_add(&feed->tap.channels, channel);
        CHANNEL_FOREACH (channel, &offer->expected)
            if (!is_left_out(feed, channel, offer->rate_hz > 0 ? offer->rate_hz : INFINITY))
                channel_set_add(&feed->sure, channel);
        if (channel_set_has(&offer->expected, CHANNEL(ZONE, STAT_VALUE)))
            channel_set_add(&feed->sure, CHANNEL(VEL, STAT_RMS));
    }
    feed->channels = feed->sure;
}

int json_feed_start(struct json_feed **result, struct gateway *gateway, struct link *link,
                    const struct json_settings *output, const struct json_device_settings *settings)
{
    AUTO_FREE struct json_feed *feed = malloc(sizeof *feed);
    const char *name = settings->source->spec.name;
    int r;

    if (!feed)
        return -ENOMEM;
    *feed = (struct json_feed){
        gateway,
        settings,
        name,
        .interval_ns = seconds_to_ns(output->interval_s),
        .tap.on_block = on_block,
        .listener.on_event = on_event,
    };
    r = outbox_open(&feed->outbox, gateway->spool, JSON_TOPIC("json", NULL, name));
    if (r < 0)
        return r;
    outbox_set_retimer(feed->outbox, is_host_timed(feed) ? json_retime_all : json_retime_health);
    outbox_take_turns(feed->outbox);
    outbox_attach(feed->outbox, link);
    snprintf(feed->root, sizeof feed->root, "%s", output->topic);
    timer_init(&feed->flush, gateway->loop, on_flush);
    choose_channels(feed);
    device_attach(sink_device(gateway, settings->source), &feed->tap);
    hub_listen(gateway->hub, &feed->listener);
    *result = TAKE(feed);
    return 0;
}

void json_feed_stop(struct json_feed *feed)
{
    if (!feed)
        return;
    close_idle(feed, INT64_MAX);
    flush(feed);
    tap_detach(&feed->tap);
    event_listener_stop(&feed->listener);
    outbox_close(feed->outbox);
    for (struct json_channel *channel = SLIST_FIRST(&feed->heard), *next; channel; channel = next) {
        next = SLIST_NEXT(channel, entry);
        free(channel);
    }
    free(feed);
}

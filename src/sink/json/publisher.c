#include "publisher.h"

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
    struct json_publisher *publisher;
};

/* Messages */

static void push(struct json_publisher *publisher, const char *leaf, const cJSON *payload)
{
    AUTO_FREE char *text = cJSON_PrintUnformatted(payload);

    if (text)
        outbox_push(publisher->outbox,
                    &(struct message){ JSON_TOPIC(publisher->root, publisher->name, leaf), text,
                                       strlen(text), .receipt = publisher->receipt });
    else
        publisher->without_memory++;
}

/* Make one message of the first values, as far as they share a time. Returns how many. */
static size_t push_data(struct json_publisher *publisher, const struct json_value *values,
                        size_t count)
{
    AUTO_JSON cJSON *payload = json_payload_new(values[0].time_ms * MSEC);
    struct channel_set taken = { 0 };
    size_t i = 0;

    cJSON_AddStringToObject(payload, "device", publisher->name);
    for (; i < count && values[i].time_ms == values[0].time_ms &&
           !channel_set_has(&taken, values[i].channel);
         i++) {
        json_payload_add(payload, values[i].channel, values[i].number);
        channel_set_add(&taken, values[i].channel);
    }
    push(publisher, "data", payload);
    publisher->messages++;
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
static void flush(struct json_publisher *publisher)
{
    struct json_value *values = (void *)publisher->values.data;
    size_t count = publisher->values.size / sizeof *values;

    if (count > 0)
        qsort(values, count, sizeof *values, compare_values);
    for (size_t done = 0; done < count;)
        done += push_data(publisher, values + done, count - done);
    buffer_free(&publisher->values);
    receipt_release(TAKE(publisher->receipt));
    timer_stop(&publisher->flush);
}

static void on_flush(struct timer *timer)
{
    flush(CONTAINER_OF(timer, struct json_publisher, flush));
}

/* A channel of events says its state again and again, which is news once in an interval. */
static bool is_repeat(const struct json_publisher *publisher, const struct json_channel *channel,
                      struct thinned value)
{
    struct channel_info info = channel_describe(channel->id);

    return info.kind == CHANNEL_EVENT && info.states && value.good && channel->sent.good &&
           value.value == channel->sent.value &&
           thinning_interval_of(value.time_ns, publisher->interval_ns) ==
               thinning_interval_of(channel->sent.time_ns, publisher->interval_ns);
}

static void add_value(struct json_publisher *publisher, struct json_channel *channel,
                      struct thinned thinned)
{
    struct json_value value = { thinned.time_ns / MSEC, publisher->values.size, channel->id,
                                thinned.good ? (float)thinned.value : NAN };

    if (is_repeat(publisher, channel, thinned))
        return;
    channel->sent = thinned;
    if (buffer_append(&publisher->values, &value, sizeof value) < 0)
        publisher->without_memory++;
    if (!publisher->receipt)
        publisher->receipt = receipt_hold(receipt_current(publisher->gateway->mqtt), 0);
    if (!timer_is_running(&publisher->flush))
        timer_start_soon(&publisher->flush);
}

/* Blocks */

static bool is_left_out(const struct json_publisher *publisher, channel_id channel, double rate_hz)
{
    return !publisher->settings->names.count && rate_hz > SLOW_STREAM_MAX_HZ &&
           channel_describe(channel).kind == CHANNEL_SIGNAL;
}

/* The channel of a column, or NULL if that is not to be sent. */
static struct json_channel *channel_for(struct json_publisher *publisher, channel_id id,
                                        double rate_hz)
{
    struct json_channel *channel;

    if (!channel_set_has(&publisher->tap.channels, id))
        return NULL;
    if (is_left_out(publisher, id, rate_hz)) {
        channel_set_remove(&publisher->channels, id);
        channel_set_add(&publisher->left_out, id);
        return NULL;
    }
    channel_set_add(&publisher->channels, id);
    channel_set_remove(&publisher->left_out, id);
    SLIST_FOREACH (channel, &publisher->heard, entry)
        if (channel->id == id)
            return channel;
    if (!(channel = calloc(1, sizeof *channel))) {
        publisher->without_memory++;
        return NULL;
    }
    channel->id = id;
    SLIST_INSERT_HEAD(&publisher->heard, channel, entry);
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
    struct json_publisher *publisher =
        CONTAINER_OF(gathering, struct json_rows, gathering)->publisher;

    for (const struct thinned_cell *cell = row->cells; cell < row->cells + row->count; cell++)
        add_value(publisher, CONTAINER_OF(cell->gatherer, struct json_channel, gatherer),
                  cell->value);
}

/* Input is pushed back only by what is queued, and a row is whole only between two messages. */
static void make_room(struct json_publisher *publisher)
{
    const struct receipt *input = receipt_current(publisher->gateway->mqtt);
    size_t most = input == publisher->last_input ? VALUES_MAX : VALUES_FEW;

    if (publisher->values.size >= most * sizeof(struct json_value))
        flush(publisher);
    publisher->last_input = input;
}

static void on_block(struct tap *tap, const struct block *block, bool late)
{
    struct json_publisher *publisher = CONTAINER_OF(tap, struct json_publisher, tap);
    struct json_rows rows = {
        { *block, late, .interval_ns = publisher->interval_ns,
          .now_ns = loop_now(publisher->gateway->loop), .on_row = on_row },
        publisher,
    };
    struct gathering *gathering = &rows.gathering;

    make_room(publisher);
    for (size_t column = 0; column < block->channel_count; column++) {
        struct json_channel *channel =
            channel_for(publisher, block->channels[column], block->rate_hz);

        if (!channel)
            continue;
        if (gathering->spacing_s == 0)
            gathering->spacing_s = spacing_of(block, channel);
        if (spacing_is_slow(gathering->spacing_s, publisher->interval_ns) ||
            channel_describe(channel->id).thinning == THIN_EVERY_CHANGE)
            gathering->whole |= UINT64_C(1) << column;
        gathering->gatherers[column] = &channel->gatherer;
        channel->row_ns = block_row_time(block, block->rows - 1);
    }
    gathering_run(gathering);
}

static void close_idle(struct json_publisher *publisher, int64_t fed_ns)
{
    struct json_channel *channel;

    SLIST_FOREACH (channel, &publisher->heard, entry) {
        if (interval_is_idle(&channel->gatherer.history, fed_ns))
            add_value(publisher, channel, thinner_take(&channel->gatherer.history.thinner));
        if (interval_is_idle(&channel->gatherer.present, fed_ns))
            add_value(publisher, channel, thinner_take(&channel->gatherer.present.thinner));
    }
}

void json_publisher_review(struct json_publisher *publisher)
{
    close_idle(publisher,
               loop_now(publisher->gateway->loop) - MAX(publisher->interval_ns, IDLE_MIN));
}

static bool is_host_timed(const struct json_publisher *publisher)
{
    return !publisher->settings->source->spec.offer.has_own_clock;
}

static void on_event(struct event_listener *listener, const struct event *event)
{
    struct json_publisher *publisher = CONTAINER_OF(listener, struct json_publisher, listener);
    struct json_channel *channel;

    if (event->kind == EVENT_CLOCK && is_host_timed(publisher))
        SLIST_FOREACH (channel, &publisher->heard, entry)
            gatherer_follow_step(&channel->gatherer, event->step_ns);
    if (event->device == publisher->tap.device) {
        AUTO_JSON cJSON *payload = json_payload_of_event(event);

        push(publisher, "event", payload);
        publisher->events++;
    }
}

/* Starting and stopping */

/* Where only the data will tell a signal's rate, it is taken up once it comes slowly. */
static void choose_channels(struct json_publisher *publisher)
{
    const struct offer *offer = &publisher->settings->source->spec.offer;

    publisher->tap.channels = publisher->sure = publisher->settings->named;
    if (!publisher->settings->names.count) {
        for (channel_id channel = 0; channel < CHANNEL_COUNT; channel++)
            channel_set_add(&publisher->tap.channels, channel);
        CHANNEL_FOREACH (channel, &offer->expected)
            if (!is_left_out(publisher, channel, offer->rate_hz > 0 ? offer->rate_hz : INFINITY))
                channel_set_add(&publisher->sure, channel);
        if (channel_set_has(&offer->expected, CHANNEL(ZONE, STAT_VALUE)))
            channel_set_add(&publisher->sure, CHANNEL(VEL, STAT_RMS));
    }
    publisher->channels = publisher->sure;
}

int json_publisher_start(struct json_publisher **result, struct gateway *gateway, struct link *link,
                         const struct json_settings *output,
                         const struct json_device_settings *settings)
{
    AUTO_FREE struct json_publisher *publisher = malloc(sizeof *publisher);
    const char *name = settings->source->spec.name;
    int r;

    if (!publisher)
        return -ENOMEM;
    *publisher = (struct json_publisher){
        gateway,
        settings,
        name,
        .interval_ns = seconds_to_ns(output->interval_s),
        .tap.on_block = on_block,
        .listener.on_event = on_event,
    };
    r = outbox_open(&publisher->outbox, gateway->spool, JSON_TOPIC("json", NULL, name));
    if (r < 0)
        return r;
    outbox_set_retimer(publisher->outbox,
                       is_host_timed(publisher) ? json_retime_all : json_retime_health);
    outbox_take_turns(publisher->outbox);
    outbox_attach(publisher->outbox, link);
    snprintf(publisher->root, sizeof publisher->root, "%s", output->topic);
    timer_init(&publisher->flush, gateway->loop, on_flush);
    choose_channels(publisher);
    device_attach(sink_device(gateway, settings->source), &publisher->tap);
    hub_listen(gateway->hub, &publisher->listener);
    *result = TAKE(publisher);
    return 0;
}

void json_publisher_stop(struct json_publisher *publisher)
{
    if (!publisher)
        return;
    close_idle(publisher, INT64_MAX);
    flush(publisher);
    tap_detach(&publisher->tap);
    event_listener_stop(&publisher->listener);
    outbox_close(publisher->outbox);
    for (struct json_channel *channel = SLIST_FIRST(&publisher->heard), *next; channel;
         channel = next) {
        next = SLIST_NEXT(channel, entry);
        free(channel);
    }
    free(publisher);
}

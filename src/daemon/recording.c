#include "recording.h"

#include "io/buffer.h"
#include "model/event.h"
#include "model/traffic.h"

#include <sys/socket.h>

#define QUEUE_MAX (2 * MIB)      /* about a minute at 2 kHz */
#define LAST_ROWS_WAIT (2 * SEC) /* rows come in batches, some time after they were measured */
#define DRAIN_WAIT (600 * SEC)   /* for a client that reads nothing, once its recording has ended */
#define ROUNDING_S 1e-5          /* well under any period */

struct live_recording {
    struct recordings *recordings;
    LIST_ENTRY(live_recording) entry;
    struct recording_order order;
    int64_t started_ns;
    double taken_s[RECORDING_COLUMNS_MAX];

    struct tap tap; /* detached once it has ended */
    struct event_listener listener;
    struct timer deadline;
    struct watch watch;
    struct buffer queue;

    bool is_losing;
    int64_t lost_from_ns;
    struct packet_loss loss;
};

static bool has_ended(const struct live_recording *recording)
{
    return !recording->tap.device;
}

static int64_t utc_now(const struct live_recording *recording)
{
    return loop_instant(recording->watch.loop).utc_ns;
}

static void await_client(struct live_recording *recording)
{
    watch_change(&recording->watch, has_ended(recording)
                                        ? EPOLLOUT
                                        : EPOLLIN | (recording->queue.size ? EPOLLOUT : 0));
}

/* Returns where its `size` bytes go, or NULL if there is no memory. */
static uint8_t *queue_packet(struct live_recording *recording, enum packet_kind kind,
                             int64_t time_ns, size_t size)
{
    struct packet packet = { time_ns, kind, (uint32_t)size };
    uint8_t *room = buffer_extend(&recording->queue, sizeof packet + size);

    await_client(recording);
    return room ? mempcpy(room, &packet, sizeof packet) : NULL;
}

static bool queue_copy(struct live_recording *recording, enum packet_kind kind, int64_t time_ns,
                       const void *bytes, size_t size)
{
    uint8_t *room = queue_packet(recording, kind, time_ns, size);

    if (room)
        memcpy(room, bytes, size);
    return room != NULL;
}

static void end_loss(struct live_recording *recording)
{
    if (recording->is_losing && queue_copy(recording, PACKET_LOST, recording->lost_from_ns,
                                           &recording->loss, sizeof recording->loss))
        recording->is_losing = false;
}

/* A full queue takes nothing until it is half empty: one long hole spoils less than many short. */
static bool has_room(struct live_recording *recording)
{
    if (recording->queue.size < QUEUE_MAX / 2)
        end_loss(recording);
    return !recording->is_losing && recording->queue.size < QUEUE_MAX;
}

static void lose(struct live_recording *recording, size_t count, int64_t first_ns, int64_t last_ns)
{
    struct recordings *recordings = recording->recordings;

    if (!recording->is_losing) {
        recording->is_losing = true;
        recording->lost_from_ns = first_ns;
        recording->loss.count = 0;
    }
    recording->loss.count += count;
    recording->loss.last_ns = last_ns;
    *(recording->order.raw ? &recordings->lost_bytes : &recordings->lost_rows) += count;
}

static void end(struct live_recording *recording, const char *reason)
{
    if (has_ended(recording))
        return;
    tap_detach(&recording->tap);
    event_listener_stop(&recording->listener);
    end_loss(recording);
    queue_copy(recording, PACKET_END, utc_now(recording), reason, strlen(reason));
    timer_start(&recording->deadline, DRAIN_WAIT);
}

static void discard(struct live_recording *recording)
{
    LIST_REMOVE(recording, entry);
    recording->recordings->count--;
    tap_detach(&recording->tap);
    event_listener_stop(&recording->listener);
    timer_stop(&recording->deadline);
    watch_stop(&recording->watch);
    close(recording->watch.fd);
    buffer_free(&recording->queue);
    free(recording);
}

static void on_deadline(struct timer *timer)
{
    struct live_recording *recording = CONTAINER_OF(timer, struct live_recording, deadline);

    if (has_ended(recording))
        discard(recording);
    else
        end(recording, "");
}

/*
 * How many of the block's rows are within the time ordered. That is counted in rows at the nominal
 * rate, so that 10 s at 2 kHz are 20000 rows; and by the clock for channels that have no rate.
 */
static size_t count_rows(struct live_recording *recording, const struct block *block,
                         const struct packet_rows *head)
{
    const struct recording_order *order = &recording->order;
    double step_s = block->rate_hz > 0 ? 1 / block->rate_hz : block->period_s;
    double taken_s = step_s > 0
                         ? recording->taken_s[head->columns[0]]
                         : ns_to_seconds(loop_now(recording->watch.loop) - recording->started_ns);
    size_t rows = 0, complete = 0;

    if (order->seconds == 0)
        return block->rows;
    for (; rows < block->rows && taken_s < order->seconds - ROUNDING_S; rows++)
        taken_s += step_s;
    for (size_t i = 0; i < head->column_count; i++)
        recording->taken_s[head->columns[i]] = taken_s;
    for (size_t i = 0; i < order->channel_count; i++)
        complete += recording->taken_s[i] >= order->seconds - ROUNDING_S;
    if (complete == order->channel_count)
        timer_start_soon(&recording->deadline); /* a tap must not detach in its handler */
    return rows;
}

static void on_block(struct tap *tap, const struct block *block, bool late)
{
    struct live_recording *recording = CONTAINER_OF(tap, struct live_recording, tap);
    struct packet_rows head = { block->period_s, block->gap };
    size_t sources[BLOCK_CHANNELS_MAX] = { 0 }, rows;
    uint8_t *room = NULL;

    for (size_t i = 0; i < recording->order.channel_count; i++) {
        int column = block_column(block, recording->order.channels[i]);

        if (column >= 0) {
            sources[head.column_count] = (size_t)column;
            head.columns[head.column_count++] = (uint8_t)i;
        }
    }
    if ((rows = count_rows(recording, block, &head)) == 0)
        return;
    if (has_room(recording))
        room = queue_packet(recording, PACKET_ROWS, block->time_ns,
                            sizeof head + rows * head.column_count * sizeof(float));
    if (!room) {
        lose(recording, rows, block->time_ns, block_row_time(block, rows - 1));
        return;
    }
    room = mempcpy(room, &head, sizeof head);
    for (size_t row = 0; row < rows; row++) {
        for (size_t i = 0; i < head.column_count; i++) {
            float value =
                block_is_good(block, sources[i]) ? block_value(block, row, sources[i]) : NAN;

            room = mempcpy(room, &value, sizeof value);
        }
    }
}

static void on_traffic(struct tap *tap, const struct traffic *traffic)
{
    struct live_recording *recording = CONTAINER_OF(tap, struct live_recording, tap);
    const char *topic = traffic->topic ? traffic->topic : "";
    int64_t now_ns = utc_now(recording);
    uint8_t *room = NULL;

    if (has_room(recording))
        room = queue_packet(recording, PACKET_TRAFFIC, now_ns, 2 + strlen(topic) + traffic->size);
    if (!room) {
        lose(recording, traffic->size, now_ns, now_ns);
        return;
    }
    *room++ = (uint8_t)traffic->way;
    room = mempcpy(room, topic, strlen(topic) + 1);
    if (traffic->size)
        memcpy(room, traffic->bytes, traffic->size);
}

static void on_event(struct event_listener *listener, const struct event *event)
{
    struct live_recording *recording = CONTAINER_OF(listener, struct live_recording, listener);

    if ((!event->device || event->device == recording->tap.device) && has_room(recording))
        queue_copy(recording, PACKET_NOTE, event->time_ns, event->text, strlen(event->text));
}

/* False if there is no more to do for the client. */
static bool send_some(struct live_recording *recording)
{
    struct buffer *queue = &recording->queue;
    ssize_t size =
        queue->size ? send(recording->watch.fd, queue->data, queue->size, MSG_NOSIGNAL) : 0;

    if (size < 0)
        return errno == EAGAIN;
    buffer_consume(queue, (size_t)size);
    if (has_ended(recording))
        timer_start(&recording->deadline, DRAIN_WAIT);
    else if (queue->size == 0)
        end_loss(recording); /* the sensor may have fallen silent */
    await_client(recording);
    return queue->size > 0 || !has_ended(recording);
}

static void on_client(struct watch *watch, uint32_t events)
{
    struct live_recording *recording = CONTAINER_OF(watch, struct live_recording, watch);

    if (events & EPOLLIN)
        end(recording, "");
    if (events & (EPOLLHUP | EPOLLERR) || !send_some(recording))
        discard(recording);
}

void recordings_add(struct recordings *recordings, struct recording_start start,
                    const struct recording_order *order)
{
    struct live_recording *recording = calloc(1, sizeof *recording);

    if (!recording) {
        close(start.fd);
        return;
    }
    *recording = (struct live_recording){
        recordings,
        .order = *order,
        .started_ns = loop_now(start.loop),
        .tap = { .on_block = on_block, .on_traffic = order->raw ? on_traffic : NULL },
        .listener.on_event = on_event,
        .watch.fd = start.fd,
    };
    LIST_INSERT_HEAD(&recordings->list, recording, entry);
    recordings->count++;
    timer_init(&recording->deadline, start.loop, on_deadline);
    if (watch_start(&recording->watch, start.loop, start.fd, EPOLLOUT, on_client) < 0 ||
        buffer_append(&recording->queue, start.greeting, strlen(start.greeting)) < 0 ||
        buffer_append(&recording->queue, "\n", 1) < 0) {
        discard(recording);
        return;
    }
    for (size_t i = 0; i < order->channel_count; i++)
        channel_set_add(&recording->tap.channels, order->channels[i]);
    device_attach(start.device, &recording->tap);
    hub_listen(start.hub, &recording->listener);
    if (order->seconds > 0)
        timer_start(&recording->deadline,
                    seconds_to_ns(order->seconds) + (order->raw ? 0 : LAST_ROWS_WAIT));
}

static bool offers_any(const struct device *device, const struct live_recording *recording)
{
    return recording->order.raw ||
           channel_set_overlaps(&device_spec(device)->offer.channels, &recording->tap.channels);
}

void recordings_move(struct recordings *recordings, const struct device *old,
                     struct device *successor)
{
    struct live_recording *recording;

    LIST_FOREACH (recording, &recordings->list, entry) {
        if (recording->tap.device != old)
            continue;
        if (!successor) {
            end(recording, "a reload has removed the device");
        } else if (!offers_any(successor, recording)) {
            end(recording, "since a reload, the device has none of these channels");
        } else {
            tap_detach(&recording->tap);
            device_attach(successor, &recording->tap);
        }
    }
}

void recordings_stop(struct recordings *recordings)
{
    for (struct live_recording *recording = LIST_FIRST(&recordings->list), *next; recording;
         recording = next) {
        next = LIST_NEXT(recording, entry);
        end(recording, "the daemon has stopped");
        send_some(recording);
        discard(recording);
    }
}

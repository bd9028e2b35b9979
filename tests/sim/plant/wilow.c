/* A Wilow that streams, or sends low duty cycle or alarm readings. */
#include "radio.h"

enum { TYPE_LDC = 1, TYPE_ALARM = 2, TYPE_STREAMING = 3 };

struct real_wilow {
    struct radio radio;
    char mac[17];
    int type, frame_rows;
    struct cue sending;
    int64_t next_ns, start_ns; /* by its own clock */
    uint64_t sequence;
};

static void add_stream_frame(struct real_wilow *wilow)
{
    struct bytes *out = &wilow->radio.payload;
    int64_t period_ns = wilow->radio.sensor.period_ns;

    if (wilow->next_ns % MSEC == 0 && (wilow->sequence == 0 || between(0, 500) == 0)) {
        wilow->start_ns = wilow->next_ns;
        wilow->sequence = 0;
    }
    bytes_add_le(out, (uint64_t)(wilow->start_ns / SEC), 4);
    bytes_add_le(out, (uint64_t)(wilow->start_ns % SEC / MSEC), 2);
    bytes_add_le(out, (uint64_t)(SEC / period_ns), 2);
    bytes_add_le(out, 7, 4); /* Z, X and Y */
    bytes_add_le(out, wilow->sequence, 3);
    bytes_add_le(out, (uint64_t)wilow->frame_rows, 2);
    bytes_add_le(out, 0, 6); /* cycle and duration */
    bytes_add_le(out, wilow->sequence++ ? (uint64_t)wilow->frame_rows : 0, 2);
    bytes_add_be(out, 200, 2); /* link quality */
    for (int i = 0; i < wilow->frame_rows; i++, wilow->next_ns += period_ns) {
        struct row row = radio_measure(&wilow->radio, wilow->next_ns);

        bytes_add_le(out, (uint64_t)row.z | (uint64_t)row.x << 24, 6);
        bytes_add_le(out, (uint64_t)row.y, 3);
    }
}

static void add_reading(struct real_wilow *wilow)
{
    struct bytes *out = &wilow->radio.payload;

    bytes_add_le(out, 0, 1); /* channel Z */
    bytes_add_le(out, (uint64_t)(wilow->next_ns / SEC), 4);
    bytes_add_le(out, 0, wilow->type == TYPE_ALARM);
    bytes_add_le(out, (uint64_t)radio_measure(&wilow->radio, wilow->next_ns).z, 3);
    wilow->next_ns += wilow->radio.sensor.period_ns;
}

static void send_frame(struct cue *cue);

static void await_frame(struct real_wilow *wilow)
{
    int64_t last_ns = wilow->next_ns + (wilow->frame_rows - 1) * wilow->radio.sensor.period_ns;

    cue_set(&wilow->sending, radio_true_time(&wilow->radio, last_ns) + between(MSEC, 30 * MSEC),
            send_frame);
}

static void send_frame(struct cue *cue)
{
    struct real_wilow *wilow = CONTAINER_OF(cue, struct real_wilow, sending);
    bool streams = wilow->type == TYPE_STREAMING;
    char topic[RADIO_TOPIC_SIZE];

    bytes_add_be(&wilow->radio.payload, (uint64_t)(1 << 8 | wilow->type), 2);
    if (streams)
        add_stream_frame(wilow);
    else
        add_reading(wilow);
    snprintf(topic, sizeof topic, "%s/%s", wilow->mac, streams ? "STREAMING" : "SENSOR/0");
    radio_store(&wilow->radio, topic, (uint64_t)wilow->frame_rows);
    radio_upload(&wilow->radio);
    await_frame(wilow);
}

static struct sensor *make(const char *name, struct broker *broker)
{
    struct real_wilow *wilow = NEW(struct real_wilow);
    int type = ONE_OF(TYPE_STREAMING, TYPE_STREAMING, TYPE_LDC, TYPE_ALARM);
    bool streams = type == TYPE_STREAMING;
    int64_t period_ns = streams ? SEC / ONE_OF(25, 100, 500) : ONE_OF(1, 2, 5) * SEC;

    radio_init(&wilow->radio,
               (struct sensor){ &wilow_kind, .channel = "acc_z", .has_rows = streams,
                                .period_ns = period_ns, .lifetime_ns = 3 * MAX(period_ns, SEC),
                                .broker = broker },
               name);
    snprintf(wilow->mac, sizeof wilow->mac, "F4B85E00A476000%c", name[strlen(name) - 1]);
    wilow->type = type;
    wilow->frame_rows = streams ? (int)MIN(SEC / period_ns, 110) : 1;
    wilow->next_ns = TRUE_UTC_AT_START + SEC;
    broker->load_bytes_per_s += (9 + 120 / wilow->frame_rows) * SEC / period_ns;
    await_frame(wilow);
    return &wilow->radio.sensor;
}

static void write_keys(const struct sensor *sensor, FILE *file)
{
    fprintf(file, "mac = \"%s\";", CONTAINER_OF(sensor, struct real_wilow, radio.sensor)->mac);
    /* It sends no profile, so its cycle can be known only by the file. */
    if (!sensor->has_rows)
        fprintf(file, " stale_after = %d;", (int)(sensor->lifetime_ns / SEC));
}

const struct sensor_kind wilow_kind = { "beanair", make, write_keys, radio_upset };

#include "radio.h"

#define SWING_PERIOD (120 * MINUTE)
#define SWING_DIVISOR 6000 /* a drift of 167 ppm, to 0.3 s either way */

struct stored {
    struct letter letter;
    char topic[RADIO_TOPIC_SIZE];
    uint8_t payload[];
};

void radio_init(struct radio *radio, struct sensor sensor, const char *name)
{
    radio->sensor = sensor;
    snprintf(radio->sensor.name, sizeof radio->sensor.name, "%s", name);
    radio->clock_phase_ns = between(0, SWING_PERIOD);
}

int64_t radio_true_time(const struct radio *radio, int64_t stamp_ns)
{
    int64_t phase_ns = (stamp_ns + radio->clock_phase_ns) % SWING_PERIOD;
    int64_t error_ns = (llabs(phase_ns - SWING_PERIOD / 2) - SWING_PERIOD / 4) / SWING_DIVISOR;

    return stamp_ns - TRUE_UTC_AT_START - error_ns;
}

struct row radio_measure(struct radio *radio, int64_t stamp_ns)
{
    return ledger_add(&radio->sensor, radio_true_time(radio, stamp_ns), stamp_ns);
}

void radio_store(struct radio *radio, const char *topic, uint64_t count)
{
    size_t size = radio->payload.size;
    struct stored *stored = world_alloc(sizeof *stored + size);

    snprintf(stored->topic, sizeof stored->topic, "%s", topic);
    memcpy(stored->payload, radio->payload.data, size);
    stored->letter = (struct letter){
        .topic = stored->topic,
        .payload = stored->payload,
        .size = size,
        .retain = radio->retains,
        .sensor = &radio->sensor,
        .first = radio->sensor.end - count,
        .count = count,
    };
    bytes_drop(&radio->payload, size);
    bytes_add(&radio->memory, &stored, sizeof stored);
}

static struct stored **memory_of(const struct radio *radio)
{
    return (struct stored **)radio->memory.data;
}

bool radio_upload(struct radio *radio)
{
    if (now() < MAX(radio->away_until_ns, radio->sensor.broker->down_until_ns))
        return false;
    while (radio->sent < radio->memory.size / sizeof(struct stored *))
        broker_publish(radio->sensor.broker, &memory_of(radio)[radio->sent++]->letter);
    for (; radio->sent > RADIO_REPEATS_MAX; radio->sent--) {
        world_free(*memory_of(radio));
        bytes_drop(&radio->memory, sizeof(struct stored *));
    }
    return true;
}

void radio_upset(struct sensor *sensor, int64_t until_ns)
{
    struct radio *radio = CONTAINER_OF(sensor, struct radio, sensor);

    if (chance(70)) {
        trace("%s is out of range, and keeps its history", sensor->name);
        radio->away_until_ns = MAX(radio->away_until_ns, until_ns);
    } else {
        trace("%s repeats its last messages", sensor->name);
        radio->sent = (size_t)between(0, (int64_t)radio->sent);
    }
}

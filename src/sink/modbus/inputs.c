/*
 * The BeanGateway's input registers. An answer is cut, or padded with zeros, to the length asked.
 */
#include "map.h"

/* A device's sensors at one moment. */
struct mb_snapshot {
    struct reading readings[MB_SENSORS_MAX];
    uint8_t good;     /* a bit for each sensor */
    uint64_t version; /* of the newest good reading; 0 if there is none */
};

static struct mb_snapshot snapshot_of(const struct mb_device *device, struct mb_poll poll)
{
    struct mb_snapshot snapshot = { .good = 0 };

    for (size_t i = 0; i < device->settings->channels.count; i++) {
        struct reading *reading = &snapshot.readings[i];

        *reading = mb_events_read(&device->events, device->tap.device,
                                  mb_sensor(device->settings, i)->channel, poll);
        if (reading->quality == QUALITY_GOOD) {
            snapshot.good |= (uint8_t)(1U << i);
            snapshot.version = MAX(snapshot.version, device->first_version + reading->serial);
        }
    }
    return snapshot;
}

/* Find the sensors with data of each device that has news for the master. Returns how many do. */
static size_t find_ready(const struct mb_map *map, const struct mb_read *read,
                         uint8_t sensors[MB_ID_MAX + 1])
{
    size_t count = 0;

    for (size_t id = 1; id <= MB_ID_MAX; id++) {
        struct mb_snapshot snapshot;

        if (!map->devices[id])
            continue;
        snapshot = snapshot_of(map->devices[id], mb_poll_of(read));
        if (snapshot.version > read->master->read_version[id] ||
            mb_events_are_waiting(&map->devices[id]->events, mb_poll_of(read))) {
            sensors[id] = snapshot.good;
            count++;
        }
    }
    return count;
}

static void read_ready(const struct mb_map *map, struct mb_read *read)
{
    uint8_t sensors[MB_ID_MAX + 1] = { 0 };
    size_t count = find_ready(map, read, sensors);
    /*
     * If they do not all fit, go on after the last one read, or fast sources would hide the rest.
     */
    uint8_t id = count > MB_READY_MAX ? read->master->last_id : 0;
    uint16_t *next = read->registers;

    count = MIN(count, MB_READY_MAX);
    *next++ = (uint16_t)count;
    for (; count > 0; count--) {
        do
            id = (uint8_t)(id % MB_ID_MAX + 1);
        while (!sensors[id]);
        *next++ = mb_query_address((struct mb_query){ MB_QUERY_DATA, id, sensors[id] });
        *next++ = (uint16_t)mb_data_length(map->settings, map->devices[id]->settings, sensors[id]);
    }
}

static void read_sensors(const struct mb_device_settings *device, uint16_t *registers)
{
    registers[0] = (uint16_t)device->channels.count;
    for (size_t i = 0; i < device->channels.count; i++)
        registers[1 + i] = (uint16_t)mb_sensor(device, i)->encoding.registers;
}

static enum mb_exception read_data(const struct mb_map *map, struct mb_query query,
                                   struct mb_read *read)
{
    const struct mb_device *device = map->devices[query.id];
    struct mb_snapshot snapshot = snapshot_of(device, mb_poll_of(read));
    uint16_t *next = read->registers + mb_date_length(map->settings->date);
    struct channel_set given = { 0 };
    int64_t time_ns = 0;

    if (query.sensors & ~mb_all_sensors(device->settings))
        return MB_ILLEGAL_ADDRESS;
    if (query.sensors & ~snapshot.good)
        return MB_TARGET_SILENT;
    for (size_t i = 0; i < device->settings->channels.count; i++) {
        const struct mb_encoding *encoding = &mb_sensor(device->settings, i)->encoding;
        uint32_t raw;

        if (!(query.sensors >> i & 1))
            continue;
        read->saturated += !mb_value_encode(encoding, snapshot.readings[i].value, &raw);
        if (encoding->registers == 2)
            *next++ = (uint16_t)(raw >> 16);
        *next++ = (uint16_t)raw;
        channel_set_add(&given, mb_sensor(device->settings, i)->channel);
        time_ns = MAX(time_ns, snapshot.readings[i].time_ns);
    }
    mb_date_encode(map->settings->date, time_ns, read->registers);
    read->master->read_version[query.id] = snapshot.version;
    read->master->last_id = query.id;
    read->events_dropped += mb_events_advance(&device->events, &given, mb_poll_of(read));
    return MB_OK;
}

enum mb_exception mb_map_read_inputs(const struct mb_map *map, struct mb_read *read)
{
    struct mb_query query = mb_query_at(read->range.address);
    const struct mb_device *device = map->devices[query.id];

    if (query.kind == MB_QUERY_READY)
        read_ready(map, read);
    else if (query.kind == MB_QUERY_COUNT)
        read->registers[0] = (uint16_t)map->settings->devices.count;
    else if (!device)
        return MB_ILLEGAL_ADDRESS;
    else if (query.kind == MB_QUERY_SENSORS)
        read_sensors(device->settings, read->registers);
    else if (query.kind == MB_QUERY_BITMAP)
        read->registers[0] = snapshot_of(device, mb_poll_of(read)).good;
    else
        return read_data(map, query, read);
    return MB_OK;
}

#include "codec/ciss.h"

/* An aggregate is a minimum, maximum, mean and deviation: of x, y, z and the three together. */
enum { STATISTICS = 4, MAXIMUM = 1, AXES_STATISTICS = 4 * STATISTICS };

static const struct layout {
    const char *name, *unit;
    uint8_t size; /* with the id */
    uint8_t count;
    float per_unit;
    int32_t failure;
} layouts[] = {
    [CISS_ACC] = { "acc", "g", 7, 3, 1000, CISS_ACC_FAILURE_MG },
    [CISS_MAG] = { "mag", "µT", 7, 3, 1, 8191 },
    [CISS_GYRO] = { "gyro", "°/s", 7, 3, 1, 2047 },
    [CISS_TEMP] = { "temp", "°C", 3, 1, 10, 1000 },
    [CISS_PRESSURE] = { "pressure", "hPa", 5, 1, 100, 120000 },
    [CISS_HUMIDITY] = { "humidity", "%RH", 3, 1, 100, 15000 },
    [CISS_LIGHT] = { "light", "lx", 5, 1, 1, 3000000 },
};

size_t ciss_record_size(uint8_t id, uint8_t next)
{
    if (id >= CISS_ACC && id <= CISS_LIGHT)
        return layouts[id].size;
    switch (id) {
    case CISS_ACK:
        return ciss_target_name(next) ? 3 : 0;
    case CISS_NACK:
        if (next == CISS_INVALID)
            return 2;
        return ciss_target_name(next) ? 3 : 0;
    case CISS_EVENTS:
        return 3;
    case CISS_TEMP_AGGREGATE:
        return 1 + 2 * STATISTICS;
    case CISS_MOTION_AGGREGATE:
        return 1 + 2 * 2 * AXES_STATISTICS;
    default:
        return 0;
    }
}

bool ciss_is_long_ack(const uint8_t *payload, size_t size)
{
    enum { ACK_SIZE = 3 };
    struct reader in = reader_over(payload, size);
    struct ciss_command command;
    const uint8_t *more = payload + MIN(size, ACK_SIZE);

    if (size <= ACK_SIZE || read_u8(&in) != CISS_ACK || ciss_command_read(&in, &command) < 0 ||
        in.left > 0)
        return false;
    /* Answers do share a frame. */
    return size < ACK_SIZE + 2 || (more[0] != CISS_ACK && more[0] != CISS_NACK) ||
           ciss_record_size(more[0], more[1]) != size - ACK_SIZE;
}

const char *ciss_record_name(enum ciss_record_id id)
{
    switch (id) {
    case CISS_ACK:
        return "ack";
    case CISS_NACK:
        return "nack";
    case CISS_EVENTS:
        return "events";
    case CISS_TEMP_AGGREGATE:
        return "temp_aggregate";
    case CISS_MOTION_AGGREGATE:
        return "motion_aggregate";
    default:
        return layouts[id].name;
    }
}

/* The plain record whose unit and failure value hold for one value of any measurement. */
static const struct layout *layout_of(enum ciss_record_id id, size_t index)
{
    if (id == CISS_MOTION_AGGREGATE)
        return &layouts[index < AXES_STATISTICS ? CISS_ACC : CISS_GYRO];
    return &layouts[id == CISS_TEMP_AGGREGATE ? CISS_TEMP : id];
}

struct ciss_field ciss_field(enum ciss_record_id id, size_t index)
{
    static const enum ciss_record_id watched[CISS_EVENT_COUNT] = {
        CISS_ACC, CISS_GYRO, CISS_MAG, CISS_TEMP, CISS_HUMIDITY, CISS_PRESSURE, CISS_LIGHT,
    };
    static const char *const axes[] = { "_x", "_y", "_z", "" };
    static const char *const statistics[STATISTICS] = { "_min", "_max", "_avg", "_std" };
    const struct layout *layout = layout_of(id == CISS_EVENTS ? watched[index] : id, index);
    struct ciss_field field = { .unit = id == CISS_EVENTS ? "" : layout->unit };
    const char *axis = "", *suffix = "";

    if (id == CISS_EVENTS)
        suffix = "_evt";
    else if (id == CISS_MOTION_AGGREGATE || id == CISS_TEMP_AGGREGATE)
        suffix = statistics[index % STATISTICS];
    if (id != CISS_EVENTS && layout->count == 3)
        axis = axes[id == CISS_MOTION_AGGREGATE ? index / STATISTICS % 4 : index];
    snprintf(field.name, sizeof field.name, "%s%s%s", layout->name, axis, suffix);
    return field;
}

static void read_axes(struct reader *in, const struct layout *layout, struct ciss_record *record)
{
    int16_t x = read_i16le(in), y = read_i16le(in), z = read_i16le(in);

    record->count = 3;
    record->values[0] = (float)x / layout->per_unit;
    record->values[1] = (float)y / layout->per_unit;
    record->values[2] = (float)z / layout->per_unit;
    if (x == layout->failure && y == x && z == x)
        record->failed = 7;
}

static void read_scalar(struct reader *in, const struct layout *layout, struct ciss_record *record)
{
    int64_t raw = layout->size == 3 ? read_i16le(in) : (int64_t)read_u32le(in);

    record->count = 1;
    record->values[0] = (float)raw / layout->per_unit;
    record->failed = raw == layout->failure;
}

/* A failure value that went into the statistics shows as the maximum of every axis. */
static void read_statistics(struct reader *in, const struct layout *layout, size_t count,
                            struct ciss_record *record)
{
    size_t failures = 0;

    for (size_t i = 0; i < count; i++) {
        int16_t raw = read_i16le(in);

        record->values[record->count + i] = (float)raw / layout->per_unit;
        if (i % STATISTICS == MAXIMUM && i / STATISTICS < layout->count)
            failures += raw == layout->failure;
    }
    if (failures == layout->count)
        record->failed |= ((UINT32_C(1) << count) - 1) << record->count;
    record->count += count;
}

static void read_events(struct reader *in, struct ciss_record *record)
{
    static const float crossings[4] = { [1] = CISS_OVERSHOOT, [3] = CISS_UNDERSHOOT };
    unsigned bits = read_u16le(in);

    for (; record->count < CISS_EVENT_COUNT; bits >>= 2)
        record->values[record->count++] = crossings[bits & 3];
}

static void read_answer(struct reader *in, struct ciss_record *record)
{
    uint8_t first = read_u8(in);

    record->target = first == CISS_INVALID ? 0 : first;
    record->code = first == CISS_INVALID ? first : read_u8(in);
}

int ciss_record_read(struct reader *payload, struct ciss_record *record)
{
    const struct reader start = *payload;

    if (payload->left == 0)
        return -ENODATA;
    record->id = read_u8(payload);
    record->count = 0;
    record->failed = 0;
    if (payload->left == 0 || !ciss_record_size((uint8_t)record->id, *payload->next))
        return -EBADMSG;
    switch (record->id) {
    case CISS_ACC:
    case CISS_MAG:
    case CISS_GYRO:
        read_axes(payload, &layouts[record->id], record);
        break;
    case CISS_ACK:
    case CISS_NACK:
        read_answer(payload, record);
        if (ciss_is_long_ack(start.next, start.left))
            read_span(payload, payload->left);
        break;
    case CISS_EVENTS:
        read_events(payload, record);
        break;
    case CISS_TEMP_AGGREGATE:
        read_statistics(payload, &layouts[CISS_TEMP], STATISTICS, record);
        break;
    case CISS_MOTION_AGGREGATE:
        read_statistics(payload, &layouts[CISS_ACC], AXES_STATISTICS, record);
        read_statistics(payload, &layouts[CISS_GYRO], AXES_STATISTICS, record);
        break;
    default:
        read_scalar(payload, &layouts[record->id], record);
    }
    return reader_finish(payload);
}

static void write_values(struct writer *out, const struct ciss_record *record)
{
    size_t size = ciss_record_size((uint8_t)record->id, 0) - 1;
    bool wide = record->id == CISS_PRESSURE || record->id == CISS_LIGHT;
    double low = wide ? 0 : INT16_MIN, high = wide ? (double)UINT32_MAX : INT16_MAX;
    size_t width = wide ? 4 : 2;

    for (size_t i = 0; i < size / width; i++) {
        const struct layout *layout = layout_of(record->id, i);
        double scaled = (double)record->values[i] * layout->per_unit;
        int64_t raw = record->failed >> i & 1 ? layout->failure : llround(CLAMP(scaled, low, high));

        write_le(out, (uint64_t)raw, width);
    }
}

static void write_events(struct writer *out, const struct ciss_record *record)
{
    static const unsigned pairs[] = { [CISS_OVERSHOOT] = 1, [CISS_UNDERSHOOT] = 3 };
    unsigned bits = 0;

    for (size_t i = 0; i < CISS_EVENT_COUNT; i++)
        bits |= pairs[(size_t)record->values[i]] << 2 * i;
    write_u16le(out, bits);
}

void ciss_record_write(struct writer *payload, const struct ciss_record *record)
{
    write_u8(payload, record->id);
    if (record->id == CISS_ACK || record->id == CISS_NACK) {
        if (record->target)
            write_u8(payload, record->target);
        write_u8(payload, record->code);
    } else if (record->id == CISS_EVENTS) {
        write_events(payload, record);
    } else {
        write_values(payload, record);
    }
}

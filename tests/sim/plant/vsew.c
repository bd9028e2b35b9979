/* A VSEW_mk4 that records raw signals, levels or peaks, and reports every few seconds. */
#include "radio.h"

#define SECONDS_1904_TO_1970 INT64_C(2082844800)
#define GRAVITY 9.80665

enum { TYPE_VITALS = 0x0a, TYPE_DATA = 0x20, VALUES_MAX = 256 };
enum { RMS_OF_Z = 0x0080, AVERAGE_OF_Z = 0x4080, RAW_XYZ = 0x8007 };

struct real_vsew {
    struct radio radio;
    int manifest;
    struct cue reporting;
    int64_t report_ns, start_ns, frames;
};

static void add_float(struct bytes *out, double value)
{
    float single = (float)value;
    uint32_t bits;

    memcpy(&bits, &single, sizeof bits);
    bytes_add_le(out, bits, 4);
}

static void add_header(struct bytes *out, int type)
{
    bytes_add(out, "VS4\x12", 4);
    bytes_add_le(out, (uint64_t)type, 4);
}

static void store(struct real_vsew *vsew, const char *leaf, int64_t count)
{
    char topic[RADIO_TOPIC_SIZE];

    snprintf(topic, sizeof topic, "VS/VSEW_mk4_MQTT/FW12/%s/%s", vsew->radio.sensor.name, leaf);
    radio_store(&vsew->radio, topic, (uint64_t)count);
}

static void store_vitals(struct real_vsew *vsew)
{
    struct bytes *out = &vsew->radio.payload;
    int64_t utc_ns = TRUE_UTC_AT_START + now();

    add_header(out, TYPE_VITALS);
    bytes_add_le(out, (uint64_t)(utc_ns / SEC + SECONDS_1904_TO_1970), 8);
    bytes_add_le(out, 0, 4);
    add_float(out, 3.75);
    add_float(out, 21.5);
    add_float(out, -61);
    store(vsew, "Vitals", 0);
}

static void store_data(struct real_vsew *vsew, int64_t count)
{
    struct bytes *out = &vsew->radio.payload;
    int64_t period_ns = vsew->radio.sensor.period_ns;
    bool is_raw = vsew->manifest == RAW_XYZ;

    add_header(out, TYPE_DATA);
    bytes_add_le(out, (uint64_t)(vsew->start_ns / (SEC / 8) + SECONDS_1904_TO_1970 * 8), 8);
    bytes_add_le(out, (uint64_t)vsew->frames, 4);
    add_float(out, ns_to_seconds(period_ns));
    bytes_add_le(out, is_raw ? (uint64_t)(SEC / period_ns) : 1000, 2);
    bytes_add_le(out, (uint64_t)vsew->manifest, 2);
    for (int setting = 0; setting < 4; setting++)
        add_float(out, setting == 3 ? 0.125 : 0);
    bytes_add_le(out, (uint64_t)(is_raw ? 3 * count : count), 4);
    for (int64_t i = 0; i < count; i++) {
        struct row row = radio_measure(&vsew->radio, vsew->start_ns + vsew->frames++ * period_ns);
        double z = row.z * GRAVITY / 1000;

        if (is_raw) {
            add_float(out, row.x * GRAVITY / 1000);
            add_float(out, row.y * GRAVITY / 1000);
        }
        add_float(out, vsew->manifest == RMS_OF_Z ? 20 * log10(z) : z);
    }
    store(vsew, "Data", count);
}

static void report(struct cue *cue)
{
    struct real_vsew *vsew = CONTAINER_OF(cue, struct real_vsew, reporting);
    int64_t period_ns = vsew->radio.sensor.period_ns;
    int64_t next_ns = vsew->start_ns + vsew->frames * period_ns;
    int64_t due = (now() - radio_true_time(&vsew->radio, next_ns)) / period_ns;
    int64_t most = vsew->manifest == RAW_XYZ ? VALUES_MAX / 3 : VALUES_MAX;

    cue_set(cue, now() + vsew->report_ns, report);
    if (!radio_upload(&vsew->radio))
        return;
    if (between(0, 200) == 0) { /* a new record, which starts on an eighth of a second */
        vsew->start_ns = (next_ns / (SEC / 8) + 1) * (SEC / 8);
        vsew->frames = 0;
        due -= (vsew->start_ns - next_ns) / period_ns + 1;
    }
    store_vitals(vsew);
    for (; due > 0; due -= most)
        store_data(vsew, MIN(due, most));
    radio_upload(&vsew->radio);
}

static struct sensor *make(const char *name, struct broker *broker)
{
    struct real_vsew *vsew = NEW(struct real_vsew);
    int manifest = ONE_OF(RAW_XYZ, RAW_XYZ, RMS_OF_Z, AVERAGE_OF_Z);
    bool is_raw = manifest == RAW_XYZ;
    int64_t period_ns = is_raw ? SEC / ONE_OF(125, 250, 500) : ONE_OF(1, 2) * SEC;

    if (manifest == RMS_OF_Z) /* no output thins this, which would make one value of two ticks */
        period_ns = 2 * SEC;
    vsew->manifest = manifest;
    vsew->report_ns = ONE_OF(1, 3, 10) * SEC;
    vsew->start_ns = TRUE_UTC_AT_START + SEC;
    radio_init(&vsew->radio,
               (struct sensor){
                   &vsew_kind,
                   .channel = is_raw                 ? "acc_z"
                              : manifest == RMS_OF_Z ? "acc_z_rms"
                                                     : "acc_z_avg",
                   .has_rows = is_raw,
                   .period_ns = period_ns,
                   .lifetime_ns = 3 * vsew->report_ns + 6 * SEC,
                   .broker = broker,
               },
               name);
    vsew->radio.retains = true;
    broker->load_bytes_per_s += 14 * SEC / period_ns + 300 * SEC / vsew->report_ns;
    cue_set(&vsew->reporting, 2 * SEC, report);
    return &vsew->radio.sensor;
}

static void write_keys(const struct sensor *sensor, FILE *file)
{
    fprintf(file, "client_id = \"%s\"; stale_after = %d;", sensor->name,
            (int)(sensor->lifetime_ns / SEC));
}

const struct sensor_kind vsew_kind = { "vsew", make, write_keys, radio_upset };

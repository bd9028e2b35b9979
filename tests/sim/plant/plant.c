#include "plant.h"

#include "system/files.h"
#include "system/host.h"

#define OUTPUTS(ROW) \
    ROW(beanair)     \
    ROW(ecloud)      \
    ROW(history)     \
    ROW(json)        \
    ROW(modbus)

#define DECLARATION(name) extern const struct output_kind name##_output;
#define ADDRESS(name) &name##_output,
OUTPUTS(DECLARATION)
static const struct output_kind *const outputs[] = { OUTPUTS(ADDRESS) };

static const struct sensor_kind *const sensor_kinds[] = { &ciss_kind, &wilow_kind, &vsew_kind };

struct broker *plant_pick_broker(const struct plant *plant, int percent_far)
{
    return plant->brokers[chance(percent_far)];
}

const struct output_kind *plant_pick_output(void)
{
    return outputs[between(0, ARRAY_SIZE(outputs) - 1)];
}

static void write_config(const struct plant *plant, FILE *file)
{
    fprintf(file, "state_dir = \"" STATE_DIR "\"; control_socket = \"" CONTROL_SOCKET "\";\n");
    fprintf(file, "batch_ms = %d; spool = { max_mb = %d; };\nbrokers = (\n", plant->batch_ms,
            plant->spool_mb);
    for (size_t i = 0; i < ARRAY_SIZE(plant->brokers); i++)
        fprintf(file, "  { name = \"%s\"; url = \"mqtt://127.0.0.1:%d\"; keepalive = %d; },\n",
                plant->brokers[i]->name, plant->brokers[i]->port, plant->keepalive_s);
    fprintf(file, ");\ndevices = (\n");
    for (size_t i = 0; i < plant->sensor_count; i++) {
        const struct sensor *sensor = plant->sensors[i];

        fprintf(file, "  { name = \"%s\"; type = \"%s\"; ", sensor->name, sensor->kind->type);
        if (sensor->broker)
            fprintf(file, "broker = \"%s\"; ", sensor->broker->name);
        sensor->kind->write_keys(sensor, file);
        fprintf(file, " vibration = { window = %u; }; },\n", 1 + plant->editions[i] % 2);
    }
    fprintf(file, ");\n");
    for (size_t i = 0; i < ARRAY_SIZE(outputs); i++)
        outputs[i]->write_group(file);
}

static void save_config(const struct plant *plant)
{
    FILE *file = fopen(CONFIG_FILE, "we");

    assert(file);
    write_config(plant, file);
    fclose(file);
}

static void edit_common(struct plant *plant, bool all)
{
    if (all || chance(50))
        plant->batch_ms = ONE_OF(20, 50, 50, 100);
    if (all || chance(50))
        plant->keepalive_s = ONE_OF(10, 15, 30, 30);
}

void plant_edit(struct plant *plant)
{
    if (chance(30))
        edit_common(plant, false);
    else if (chance(40))
        plant->editions[between(0, (int64_t)plant->sensor_count - 1)]++;
    else
        plant_pick_output()->edit();
    save_config(plant);
}

/* The far broker is often behind a cellular link that has little room beyond the live data. */
static void lay_routes(const struct plant *plant)
{
    const struct broker *far = plant->brokers[1];
    struct route_quality quality = { 2000000, around(20 * MSEC, 200 * MSEC) };

    if (chance(60))
        quality.bytes_per_s = MAX(64000 / 8, far->load_bytes_per_s * between(15, 30) / 10);
    if (chance(40))
        quality.round_trip_ns = between(500 * MSEC, SEC);
    route_set_usual(far->route, quality);
    route_set_usual(plant->brokers[0]->route, (struct route_quality){ 12000000, MSEC });
    trace("the far broker has %lld bytes/s for a load of %lld, and a round trip of %.3f s",
          (long long)quality.bytes_per_s, (long long)far->load_bytes_per_s,
          ns_to_seconds(quality.round_trip_ns));
}

struct plant *plant_open(void)
{
    struct plant *plant = NEW(struct plant);

    network_open();
    plant->brokers[0] = broker_new("near", 1883);
    plant->brokers[1] = broker_new("far", 1884);
    plant->spool_mb = ONE_OF(1, 4, 512, 512);
    edit_common(plant, true);
    plant->sensor_count = (size_t)between(ARRAY_SIZE(sensor_kinds) + 1, SENSORS_MAX);
    for (size_t i = 0; i < plant->sensor_count; i++) {
        const struct sensor_kind *kind = sensor_kinds[i % ARRAY_SIZE(sensor_kinds)];
        char name[8];

        snprintf(name, sizeof name, "%.4s%zu", kind->type, i);
        plant->sensors[i] = kind->make(name, plant_pick_broker(plant, 25));
    }
    for (size_t i = 0; i < ARRAY_SIZE(outputs); i++)
        outputs[i]->open(plant);
    lay_routes(plant);
    save_config(plant);
    return plant;
}

/* Every kind of sensor that the daemon has. */
#include "registry.h"

static const struct {
    const struct source_driver *source;
    const struct emulator_driver *emulator;
} sensors[] = {
    { &ciss_source, &ciss_emulator },
    { &beanair_source, &beanair_emulator },
    { &vsew_source, &vsew_emulator },
};

const struct schema *sensor_schema(size_t index)
{
    return index < ARRAY_SIZE(sensors) ? &sensors[index].source->schema : NULL;
}

const struct source_driver *source_driver_of(const struct device_settings *device)
{
    return CONTAINER_OF(device->section.schema, const struct source_driver, schema);
}

const struct emulator_driver *emulator_driver_of(const struct device_settings *device)
{
    size_t i = 0;

    while (sensors[i].source != source_driver_of(device))
        i++;
    return sensors[i].emulator;
}

#define OUTPUT_DRIVER(id, name, text) [id] = &name##_sink,

const struct sink_driver *sink_driver_of(enum output output)
{
    static const struct sink_driver *const sinks[OUTPUT_COUNT] = { OUTPUTS(OUTPUT_DRIVER) };

    return sinks[output];
}

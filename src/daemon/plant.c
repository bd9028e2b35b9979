#include "plant.h"

static const struct section *const no_outputs[OUTPUT_COUNT];

static void stop_source(struct sensor *sensor)
{
    if (sensor->source)
        source_driver_of(sensor->settings)->stop(TAKE(sensor->source));
    if (sensor->emulator)
        emulator_driver_of(sensor->settings)->stop(TAKE(sensor->emulator));
    if (sensor->device)
        device_set_controls(sensor->device, NULL);
}

static int start_source(struct gateway *gateway, struct sensor *sensor)
{
    const struct device_settings *settings = sensor->settings;
    int r = 0;

    if (settings->emulate)
        r = emulator_driver_of(settings)->start(&sensor->emulator, gateway, settings);
    if (r == 0)
        r = source_driver_of(settings)->start(&sensor->source, gateway, settings, sensor->device);
    if (r < 0) {
        stop_source(sensor);
        device_set_problem(sensor->device, strerror(-r));
        log_errno(r, settings->spec.name, "cannot start");
    }
    return r;
}

static void remove_sensors(struct gateway *gateway, struct sensor *sensors, size_t count)
{
    for (size_t i = 0; i < count; i++)
        if (sensors[i].device) {
            hub_remove(gateway->hub, sensors[i].device);
            section_release(&sensors[i].settings->section);
        }
    free(sensors);
}

/* Move the running sensor that has these settings, if there is one, or else make a new one. */
static int take_sensor(struct plant *plant, const struct device_settings *settings,
                       struct sensor *sensor)
{
    for (size_t i = 0; i < plant->sensor_count; i++) {
        struct sensor *old = &plant->sensors[i];

        if (old->device && section_equal(&old->settings->section, &settings->section)) {
            *sensor = *old;
            *old = (struct sensor){ 0 };
            return 0;
        }
    }
    *sensor = (struct sensor){ settings, hub_add(plant->gateway->hub, &settings->spec) };
    if (!sensor->device)
        return -ENOMEM;
    section_hold(&settings->section);
    return 0;
}

static int first_failure(int a, int b)
{
    return a < 0 ? a : b;
}

static int configure_sinks(struct plant *plant, const struct section *const outputs[OUTPUT_COUNT])
{
    int result = 0;

    for (enum output output = 0; output < OUTPUT_COUNT; output++) {
        const struct sink_driver *driver = sink_driver_of(output);
        int r = outputs[output]
                    ? driver->configure(&plant->sinks[output], plant->gateway, outputs[output])
                    : 0;

        if (r < 0)
            result = log_errno(r, driver->schema.name, "cannot start this output");
        if (r < 0 || !outputs[output])
            driver->stop(TAKE(plant->sinks[output]));
    }
    return result;
}

/*
 * The order is what keeps every row. Sources that go hand their last rows to the old sinks, the
 * sinks then move to the new devices, and only then do the old devices go.
 */
int plant_configure(struct plant *plant, const struct settings *settings)
{
    size_t count = settings->devices.count;
    struct sensor *sensors = calloc(count + 1, sizeof *sensors);
    int r = 0;

    if (!sensors)
        return log_errno(ENOMEM, NULL, "cannot start the devices");
    for (size_t i = 0; i < count; i++)
        r = first_failure(r, take_sensor(plant, settings->devices.items[i], &sensors[i]));
    for (size_t i = 0; i < plant->sensor_count; i++)
        stop_source(&plant->sensors[i]);
    if (r < 0) {
        configure_sinks(plant, no_outputs);
        log_errno(r, NULL, "cannot start the devices");
    } else {
        for (size_t i = 0; i < count; i++)
            if (!sensors[i].source)
                r = first_failure(r, start_source(plant->gateway, &sensors[i]));
        r = first_failure(r, configure_sinks(plant, settings->outputs));
    }
    remove_sensors(plant->gateway, plant->sensors, plant->sensor_count);
    plant->sensors = sensors;
    plant->sensor_count = count;
    return r;
}

void plant_stop(struct plant *plant)
{
    for (size_t i = 0; i < plant->sensor_count; i++)
        stop_source(&plant->sensors[i]);
    configure_sinks(plant, no_outputs);
    remove_sensors(plant->gateway, TAKE(plant->sensors), plant->sensor_count);
    plant->sensor_count = 0;
}

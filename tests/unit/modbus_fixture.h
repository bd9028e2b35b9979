/* A Modbus slave on a hub of made-up devices, which offer every channel. Time is simulated. */
#pragma once

#include "daemon/outputs.h"
#include "sink/modbus/slave.h"

#include <assert.h>
#include <math.h>

enum { FIXTURE_DEVICES_MAX = 4 };

struct fixture_settings {
    struct section section;
    struct section_list devices;
    const struct mb_settings *modbus;
};

struct fixture {
    struct controls controls;
    int verdict; /* of a device on any request */
    struct request last_request;
    unsigned request_count;

    struct instant now;
    struct fixture_settings *settings;
    struct hub *hub;
    struct device *devices[FIXTURE_DEVICES_MAX];
    struct mb_slave *slave;
    struct mb_tally tally;
    char errors[2048];
};

static inline void fixture_offer_all(void *settings)
{
    struct device_settings *device = settings;

    memset(&device->spec.offer.channels, 0xFF, sizeof device->spec.offer.channels);
}

static inline void fixture_report(void *context, bool is_error, const char *line)
{
    struct fixture *fixture = context;
    size_t size = strlen(fixture->errors);

    if (is_error)
        snprintf(fixture->errors + size, sizeof fixture->errors - size, "%s\n", line);
}

/* `modbus` is the inside of that group. NULL, with `errors` filled, if it has mistakes. */
static inline struct fixture_settings *fixture_parse(struct fixture *fixture, const char *modbus)
{
    static const struct setting device_rows[] = {
        { SETTING("name", TEXT, struct device_settings, spec.name), .max = DEVICE_NAME_MAX },
        { SETTING("port", TEXT, struct device_settings, port), .max = 255 },
        { 0 },
    };
    static const struct schema device = { "device", sizeof(struct device_settings), device_rows,
                                          .check = fixture_offer_all };
    static const struct setting rows[] = {
        { SETTING("devices", LIST, struct fixture_settings, devices), .max = FIXTURE_DEVICES_MAX,
          .schema = &device },
        { SETTING("modbus", GROUP, struct fixture_settings, modbus),
          .schema = &modbus_sink.schema },
        { 0 },
    };
    static const struct schema schema = { "file", sizeof(struct fixture_settings), rows };
    char text[8192];
    int size = snprintf(text, sizeof text,
                        "devices = ( { name = \"a\"; }, { name = \"b\"; port = \"/dev/null\"; } );"
                        "modbus = { %s };",
                        modbus);

    fixture->errors[0] = '\0';
    return config_parse("test", text, (size_t)size, &schema, fixture_report, fixture);
}

static inline int fixture_take_request(struct controls *controls, const struct request *request)
{
    struct fixture *fixture = CONTAINER_OF(controls, struct fixture, controls);

    fixture->last_request = *request;
    fixture->request_count++;
    return fixture->verdict;
}

static inline void fixture_add_device(struct fixture *fixture, size_t index)
{
    const struct device_settings *device = fixture->settings->devices.items[index];

    fixture->devices[index] = hub_add(fixture->hub, &device->spec);
    device_set_controls(fixture->devices[index], &fixture->controls);
}

/* fixture_stop releases `settings`. */
static inline void fixture_start(struct fixture *fixture, struct fixture_settings *settings)
{
    *fixture = (struct fixture){
        .controls.request = fixture_take_request,
        .now = { 1000 * SEC, 1424940553 * SEC },
        .settings = settings,
        .hub = hub_new(),
    };
    assert(settings);
    for (size_t i = 0; i < fixture->settings->devices.count; i++)
        fixture_add_device(fixture, i);
    if (mb_slave_new(&fixture->slave) < 0 ||
        mb_slave_configure(fixture->slave, fixture->settings->modbus, fixture->hub) < 0)
        abort();
}

static inline void fixture_stop(struct fixture *fixture)
{
    mb_slave_free(fixture->slave);
    for (size_t i = 0; i < FIXTURE_DEVICES_MAX; i++)
        hub_remove(fixture->hub, fixture->devices[i]);
    hub_free(fixture->hub);
    section_release(&fixture->settings->section);
}

static inline void fixture_wait(struct fixture *fixture, int64_t span_ns)
{
    fixture->now.mono_ns += span_ns;
    fixture->now.utc_ns += span_ns;
}

/* One reading of a quantity, which has failed if `value` is not finite. */
static inline void fixture_publish(struct fixture *fixture, size_t index, enum quantity quantity,
                                   float value)
{
    struct block block = {
        .channel_count = 1,
        .channels = &(channel_id){ CHANNEL(quantity, STAT_VALUE) },
        .quality = &(uint8_t){ isfinite(value) ? QUALITY_GOOD : QUALITY_BAD },
        .rows = 1,
        .values = &value,
        .time_ns = fixture->now.utc_ns,
    };

    device_publish(fixture->devices[index], &block, fixture->now);
}

static inline int fixture_ask(struct fixture *fixture, struct mb_master *master,
                              const struct mb_frame *request, struct mb_frame *reply)
{
    struct mb_peer peer = { "test", master, &fixture->tally };

    return mb_slave_serve_line(fixture->slave, request, &peer, fixture->now.mono_ns, reply);
}

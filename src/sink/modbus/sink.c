/* The Modbus output: one slave, and the ports that lead to it. */
#include "io/parts.h"
#include "line.h"
#include "tcp.h"

struct mb_output {
    struct loop *loop;
    struct mb_slave *slave;
    struct mb_tcp *tcp;
    struct parts lines;
};

static int start_line(void *context, struct part *part)
{
    struct mb_output *output = context;

    part->running = mb_line_new(output->loop, output->slave, part->settings);
    return part->running ? 0 : -ENOMEM;
}

static void stop_line(void *line)
{
    mb_line_free(line);
}

static const struct part_kind line_kind = { .start = start_line, .stop = stop_line };

static void stop(void *sink)
{
    struct mb_output *output = sink;

    if (!output)
        return;
    mb_tcp_free(output->tcp);
    parts_stop(&output->lines, &line_kind);
    mb_slave_free(output->slave);
    free(output);
}

/* A master is answered at once, so a source must know beforehand what its device would refuse. */
static void announce_otacs(const struct gateway *gateway, const struct mb_settings *settings)
{
    const struct mb_device_settings *device;

    SECTION_FOREACH (device, settings->devices)
        if (device->mac && settings->remote_control != REMOTE_NONE)
            device_request(sink_device(gateway, device->source),
                           &(struct request){ REQUEST_READINESS });
}

static int apply(struct mb_output *output, struct gateway *gateway,
                 const struct mb_settings *settings)
{
    struct mb_line *line;
    int r = output->slave ? 0 : mb_slave_new(&output->slave);

    output->loop = gateway->loop;
    if (r == 0)
        r = mb_slave_configure(output->slave, settings, gateway->hub);
    if (r == 0)
        r = parts_configure(&output->lines, &line_kind, settings->lines, output);
    if (r < 0)
        return r;
    announce_otacs(gateway, settings);
    PARTS_FOREACH (line, output->lines)
        mb_line_set_unit(line, settings->unit);
    if (settings->tcp)
        return mb_tcp_configure(&output->tcp, gateway->loop, output->slave, settings->tcp);
    mb_tcp_free(TAKE(output->tcp));
    return 0;
}

static int configure(void **sink, struct gateway *gateway, const void *settings)
{
    if (!*sink)
        *sink = calloc(1, sizeof(struct mb_output));
    return *sink ? apply(*sink, gateway, settings) : -ENOMEM;
}

static void report(void *sink, cJSON *outputs)
{
    const struct mb_output *output = sink;
    const struct mb_line *line;

    mb_slave_report(output->slave, outputs);
    if (output->tcp)
        mb_tcp_report(output->tcp, outputs);
    PARTS_FOREACH (line, output->lines)
        mb_line_report(line, outputs);
}

const struct sink_driver modbus_sink = {
    .schema = {
        .name = "modbus",
        .size = sizeof(struct mb_settings),
        .settings = mb_setting_rows,
        .check = mb_settings_check,
    },
    .configure = configure,
    .stop = stop,
    .report = report,
};

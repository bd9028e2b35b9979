/* The Modbus output: one slave, and the ports that lead to it. */
#include "line.h"
#include "tcp.h"

struct output {
    struct mb_slave *slave;
    struct mb_tcp *tcp;
    struct mb_line *lines[MB_LINES_MAX]; /* in the file's order */
};

static void stop(void *sink)
{
    struct output *output = sink;

    if (!output)
        return;
    mb_tcp_free(output->tcp);
    for (size_t i = 0; i < MB_LINES_MAX; i++)
        mb_line_free(output->lines[i]);
    mb_slave_free(output->slave);
    free(output);
}

static struct mb_line *take_equal_line(struct output *output,
                                       const struct mb_line_settings *settings, int unit)
{
    for (size_t i = 0; i < MB_LINES_MAX; i++)
        if (output->lines[i] && mb_line_keep(output->lines[i], settings, unit))
            return TAKE(output->lines[i]);
    return NULL;
}

static int configure_lines(struct output *output, struct loop *loop,
                           const struct mb_settings *settings)
{
    struct mb_line *kept[MB_LINES_MAX] = { NULL };
    void **wanted = settings->lines.items;

    for (size_t i = 0; i < settings->lines.count; i++)
        kept[i] = take_equal_line(output, wanted[i], settings->unit);
    /* Ports are exclusive, so the old lines must go before any new one opens. */
    for (size_t i = 0; i < MB_LINES_MAX; i++) {
        mb_line_free(output->lines[i]);
        output->lines[i] = kept[i];
    }
    for (size_t i = 0; i < settings->lines.count; i++) {
        if (!kept[i])
            output->lines[i] = mb_line_new(loop, output->slave, wanted[i], settings->unit);
        if (!output->lines[i])
            return -ENOMEM;
    }
    return 0;
}

static int apply(struct output *output, struct gateway *gateway, const struct mb_settings *settings)
{
    int r = output->slave ? 0 : mb_slave_new(&output->slave);

    if (r == 0)
        r = mb_slave_configure(output->slave, settings, gateway->hub);
    if (r == 0)
        r = configure_lines(output, gateway->loop, settings);
    if (r < 0)
        return r;
    if (settings->tcp)
        return mb_tcp_configure(&output->tcp, gateway->loop, output->slave, settings->tcp);
    mb_tcp_free(TAKE(output->tcp));
    return 0;
}

static int configure(void **sink, struct gateway *gateway, const void *settings)
{
    if (!*sink)
        *sink = calloc(1, sizeof(struct output));
    return *sink ? apply(*sink, gateway, settings) : -ENOMEM;
}

static void report(void *sink, cJSON *outputs)
{
    const struct output *output = sink;

    mb_slave_report(output->slave, outputs);
    if (output->tcp)
        mb_tcp_report(output->tcp, outputs);
    for (size_t i = 0; i < MB_LINES_MAX && output->lines[i]; i++)
        mb_line_report(output->lines[i], outputs);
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

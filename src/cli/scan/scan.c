#include "scan.h"

#include "io/file.h"
#include "io/serial.h"

#include <limits.h>

struct scan {
    struct cli *cli;
    struct scan_entries entries;
    struct scan_request request;
    const char *broker;
};

/* Says so, if the configuration has a device on this port. */
static bool is_configured(const struct settings *settings, const char *path)
{
    const struct device_settings *device;

    SECTION_FOREACH (device, settings->devices)
        if (device->port && path_is_same(device->port, path)) {
            scan_comment("%s is already the device \"%s\".", path, device->spec.name);
            return true;
        }
    return false;
}

static void print_ciss(struct scan_entries *entries, const char *path)
{
    scan_entry_begin(entries, "ciss", "ciss");
    scan_entry_add("port", path);
    scan_entry_end();
}

static void print_ports(struct scan *scan, const struct scan_port *ports, size_t count)
{
    scan_comment(count ? "Serial ports:" : "There is no serial port.");
    for (const struct scan_port *port = ports; port < ports + count; port++) {
        if (is_configured(scan->entries.settings, port->path))
            continue;
        scan_comment("%s: %s", port->path, port->description);
        if (port->kind == PORT_CISS)
            print_ciss(&scan->entries, port->path);
        else if (port->kind == PORT_MAYBE_CISS)
            scan_comment("  To ask whether it is a CISS: sensorgw scan --probe %s", port->path);
    }
}

static bool probe(struct scan *scan, const char *path, const struct scan_port *ports, size_t count)
{
    int r;

    for (size_t i = 0; i < count; i++)
        if (path_is_same(path, ports[i].path))
            path = ports[i].path;
    r = scan_probe_port(scan->cli, path);
    if (r == 0 && !is_configured(scan->entries.settings, path))
        print_ciss(&scan->entries, path);
    else if (r == -EBUSY && is_configured(scan->entries.settings, path))
        return true;
    else if (r == -ETIMEDOUT)
        log_error(NULL, "no CISS answers on %s", path);
    else if (r < 0 && r != -EINTR)
        log_error(NULL, "%s", SERIAL_ADVICE(path, r));
    return r == 0;
}

/* Lists the ports, or probes those that are named. */
static bool scan_serial(struct scan *scan, struct cli *cli)
{
    static struct scan_port ports[SCAN_PORTS_MAX];
    size_t count = scan_list_ports("", ports);
    bool found_all = true;

    if (cli->word_count == 0)
        print_ports(scan, ports, count);
    for (int i = 0; i < cli->word_count && !cli->interrupted; i++)
        found_all &= probe(scan, cli->words[i], ports, count);
    fflush(stdout);
    return found_all;
}

/* The configuration's own broker of that name or URL, with its login, or else a new one. */
static const struct broker_settings *find_broker(struct scan *scan)
{
    const struct broker_settings *broker;

    SECTION_FOREACH (broker, scan->entries.settings->brokers)
        if (strcasecmp(broker->name, scan->broker) == 0 || streq(broker->url, scan->broker))
            return broker;
    broker = cli_broker(scan->cli, scan->broker);
    if (broker)
        scan_comment("Add to brokers: name = \"%s\"; url = \"%s\";", broker->name,
                     broker->public_url);
    return broker;
}

static int scan_mqtt(struct scan *scan)
{
    struct scan_request request = scan->request;
    void *given = scan->broker ? (void *)find_broker(scan) : NULL;

    if (scan->broker && !given)
        return EX_USAGE;
    request.brokers = given ? (struct section_list){ &given, 1 } : scan->entries.settings->brokers;
    if (request.brokers.count == 0) {
        scan_comment("To look for Wilows and VSEWs, configure a broker or give --broker.");
        return EXIT_SUCCESS;
    }
    if (isatty(STDERR_FILENO))
        fprintf(stderr, "Listening for %g s; Ctrl-C ends it early.\n", request.seconds);
    return scan_brokers(scan->cli, &request, &scan->entries) ? EXIT_SUCCESS : EX_UNAVAILABLE;
}

static int run(struct scan *scan, struct cli *cli)
{
    bool found_ports;
    int status = EXIT_SUCCESS;

    if (cli_start_gateway(cli) < 0)
        return EX_OSERR;
    found_ports = scan_serial(scan, cli);
    if (cli->word_count == 0 || scan->broker || scan->request.filter)
        status = scan_mqtt(scan);
    return found_ports ? status : EX_UNAVAILABLE;
}

static bool is_sensible(const char *filter, bool probes, const struct cli *cli)
{
    if (probes != (cli->word_count > 0))
        log_error(NULL, "--probe and a port go together: sensorgw scan --probe /dev/ttyACM0");
    else if (filter && !topic_is_valid(filter, true))
        log_error(NULL, "--topic is no valid filter; + and # must each fill a level, # the last");
    else
        return true;
    return false;
}

int scan_command(struct cli *cli)
{
    static const struct settings no_settings;
    struct scan scan = { cli, { &no_settings }, .request.seconds = 5 };
    bool probes = false;
    const struct flag flags[] = {
        { "broker", "BROKER", "a URL, or a name in the configuration (default: each one there)",
          .text = &scan.broker },
        { "seconds", "SECONDS", "how long to listen to brokers (default: 5)",
          .real = &scan.request.seconds, .min = 0.1, .max = 86400 },
        { "topic", "FILTER", "also look for VSEWs with forced topics here, such as plant/#",
          .text = &scan.request.filter },
        { "probe", .on = &probes,
          .help = "ask each PORT whether it is a CISS, by setting its clock; brokers are then "
                  "scanned only with --broker or --topic" },
        { 0 },
    };
    const struct usage usage = {
        "scan [OPTION...] [--probe PORT...]",
        "List the serial ports, listen for Wilows and VSEWs on their default topics, and print an\n"
        "entry to paste into devices for each new sensor. It publishes nothing, opens a port only\n"
        "to probe it, and leaves a busy one alone. The exit status is 69 if a broker or a probed\n"
        "port does not answer.\n\n"
        "Examples:\n"
        "  sensorgw scan --broker mqtt://127.0.0.1 --seconds 60\n"
        "  sensorgw scan --probe /dev/ttyACM*",
        flags,
        .max_words = INT_MAX,
    };

    if (!cli_parse(cli, &usage))
        return cli->exit_status;
    if (!is_sensible(scan.request.filter, probes, cli))
        return EX_USAGE;
    if (!cli->config_given && access(cli->config_path, F_OK) < 0)
        return run(&scan, cli);
    if (cli_load(cli)) {
        scan.entries.settings = cli->settings;
        return run(&scan, cli);
    }
    /* The mistake may be the very port or MAC that the user has come here to find. */
    scan_comment("The configuration has mistakes, so its devices and brokers are not known.");
    run(&scan, cli);
    return EX_CONFIG;
}

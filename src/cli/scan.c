#include "scan.h"

#include "io/serial.h"

#include <limits.h>

struct scan {
    struct session session;
    struct scan_entries entries;
    const char *broker, *filter;
    double seconds;
};

static bool is_same_port(const char *a, const char *b)
{
    AUTO_FREE char *real_a = realpath(a, NULL);
    AUTO_FREE char *real_b = realpath(b, NULL);

    return real_a && real_b && streq(real_a, real_b);
}

/* Says so, if the configuration has a device on this port. */
static bool is_configured(const struct settings *settings, const char *path)
{
    const struct device_settings *device;

    if (settings)
        SECTION_FOREACH (device, settings->devices)
            if (device->port && is_same_port(device->port, path)) {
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
        if (is_same_port(path, ports[i].path))
            path = ports[i].path;
    r = scan_probe_port(&scan->session, path);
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
static bool scan_serial(struct scan *scan, const struct arguments *arguments)
{
    static struct scan_port ports[SCAN_PORTS_MAX];
    size_t count = scan_list_ports("", ports);
    bool found_all = true;

    if (arguments->word_count == 0)
        print_ports(scan, ports, count);
    for (int i = 0; i < arguments->word_count && !scan->session.interrupted; i++)
        found_all &= probe(scan, arguments->words[i], ports, count);
    fflush(stdout);
    return found_all;
}

/* The configuration's own broker of that name or URL, with its login. Else NULL. */
static const struct broker_settings *find_broker(const struct settings *settings, const char *given)
{
    const struct broker_settings *broker;

    if (settings)
        SECTION_FOREACH (broker, settings->brokers)
            if (strcasecmp(broker->name, given) == 0 || streq(broker->url, given))
                return broker;
    return NULL;
}

static int listen_to(struct scan *scan, const struct broker_settings *const *brokers, size_t count)
{
    const struct scan_request request = { brokers, count, scan->filter, scan->seconds };

    if (isatty(STDERR_FILENO))
        fprintf(stderr, "Listening for %g s; Ctrl-C ends it early.\n", scan->seconds);
    return scan_brokers(&scan->session, &request, &scan->entries) ? EXIT_SUCCESS : EX_UNAVAILABLE;
}

static int scan_given_broker(struct scan *scan, const struct arguments *arguments)
{
    const struct broker_settings *broker = find_broker(scan->entries.settings, scan->broker);
    int status;

    if (broker)
        return listen_to(scan, &broker, 1);
    broker = cli_broker(arguments, scan->broker);
    if (!broker)
        return EX_USAGE;
    scan_comment("Add to brokers: name = \"%s\"; url = \"%s\";", broker->name, broker->url);
    status = listen_to(scan, &broker, 1);
    section_release(&broker->section);
    return status;
}

static int scan_mqtt(struct scan *scan, const struct arguments *arguments)
{
    const struct settings *settings = scan->entries.settings;

    if (scan->broker)
        return scan_given_broker(scan, arguments);
    if (settings && settings->brokers.count > 0)
        return listen_to(scan, (const struct broker_settings *const *)settings->brokers.items,
                         settings->brokers.count);
    scan_comment("To look for Wilows and VSEWs, configure a broker or give --broker.");
    return EXIT_SUCCESS;
}

static int run(struct scan *scan, const struct arguments *arguments)
{
    bool wants_mqtt = arguments->word_count == 0 || scan->broker || scan->filter;
    int status;

    if (session_open(&scan->session) < 0)
        return EX_OSERR;
    status = scan_serial(scan, arguments) ? EXIT_SUCCESS : EX_UNAVAILABLE;
    if (wants_mqtt) {
        int mqtt_status = scan_mqtt(scan, arguments);

        status = status ? status : mqtt_status;
    }
    session_close(&scan->session);
    return status;
}

static bool is_sensible(const struct scan *scan, bool probes, const struct arguments *arguments)
{
    if (probes != (arguments->word_count > 0))
        log_error(NULL, "--probe and a port go together: sensorgw scan --probe /dev/ttyACM0");
    else if (scan->filter && !topic_is_valid(scan->filter, true))
        log_error(NULL, "--topic is no valid filter; + and # must each fill a level, # the last");
    else
        return true;
    return false;
}

int scan_command(int argc, char **argv)
{
    struct scan scan = { .seconds = 5 };
    bool probes = false;
    const struct flag flags[] = {
        { "broker", "BROKER", "a URL, or a name in the configuration (default: each one there)",
          .text = &scan.broker },
        { "seconds", "SECONDS", "how long to listen to brokers (default: 5)", .real = &scan.seconds,
          .min = 0.1, .max = 86400 },
        { "topic", "FILTER", "also look for VSEWs with forced topics here, such as plant/#",
          .text = &scan.filter },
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
    struct arguments arguments;
    AUTO_SETTINGS struct settings *settings = NULL;
    int status;

    if (!cli_parse(&arguments, &usage, argc, argv))
        return arguments.exit_status;
    if (!is_sensible(&scan, probes, &arguments))
        return EX_USAGE;
    if (!arguments.config_given && access(arguments.config_path, F_OK) < 0)
        return run(&scan, &arguments);
    /* The mistake may be the very port or MAC that the user has come here to find. */
    scan.entries.settings = settings = cli_load(&arguments);
    if (!settings)
        scan_comment("The configuration has mistakes, so its devices and brokers are not known.");
    status = run(&scan, &arguments);
    return settings ? status : EX_CONFIG;
}

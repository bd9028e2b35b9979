/* The settings of the TCP port and the serial lines. */
#include "settings.h"

static void check_tcp(void *settings)
{
    struct mb_tcp_settings *tcp = settings;

    if (ip_parse(tcp->listen, &tcp->address) < 0)
        section_error(&tcp->section, "listen",
                      "\"%s\" is not an IP address; give one of this computer's, without the port, "
                      "or \"0.0.0.0\" for all of them",
                      tcp->listen);
    if (!tcp->allow.count)
        return;
    tcp->networks = section_alloc(&tcp->section, tcp->allow.count * sizeof *tcp->networks);
    for (size_t i = 0; tcp->networks && i < tcp->allow.count; i++)
        if (ip_network_parse(tcp->allow.items[i], &tcp->networks[i]) < 0)
            section_error(&tcp->section, "allow",
                          "\"%s\" is not an IP address or network; write it like \"192.168.1.20\" "
                          "or \"192.168.1.0/24\"",
                          tcp->allow.items[i]);
}

static const struct setting tcp_rows[] = {
    { SETTING("listen", TEXT, struct mb_tcp_settings, listen), .fallback = "\"127.0.0.1\"",
      .min = 1, .max = 255,
      .help = "The address of this computer on which masters connect. The default admits only "
              "programs on this computer; \"0.0.0.0\" is every IPv4 address, and \"::\" every "
              "IPv4 and IPv6 address." },
    { SETTING("port", INT, struct mb_tcp_settings, port), .fallback = "502", .min = 1, .max = 65535,
      .help = "The TCP port on which masters connect." },
    { SETTING("allow", TEXTS, struct mb_tcp_settings, allow), .min = 1, .max = 256,
      .help = "The only addresses, or networks such as \"192.168.1.0/24\", that may connect. "
              "Without it any may." },
    { SETTING("max_masters", INT, struct mb_tcp_settings, max_masters), .fallback = "64", .min = 1,
      .max = MB_MASTERS_MAX,
      .help = "How many connections may be open at once. One more closes the one that has gone "
              "longest without a request." },
    { 0 },
};

const struct schema mb_tcp_schema = {
    .name = "tcp",
    .size = sizeof(struct mb_tcp_settings),
    .settings = tcp_rows,
    .check = check_tcp,
};

bool mb_tcp_allows(const struct mb_tcp_settings *tcp, const struct in6_addr *address)
{
    for (size_t i = 0; i < tcp->allow.count; i++)
        if (ip_network_has(&tcp->networks[i], address))
            return true;
    return tcp->allow.count == 0;
}

static const char *const mode_names[] = { [MB_RTU] = "rtu", [MB_ASCII] = "ascii", NULL };
static const char *const baud_names[] = {
    "4800", "9600", "19200", "38400", "57600", "115200", NULL
};
static const char *const parity_names[] = { "none", "even", "odd", NULL };
static const char *const rs485_names[] = { "off", "rts-high", "rts-low", NULL };
static const char *const echo_names[] = { "auto", "on", "off", NULL };

static void check_line(void *settings)
{
    struct mb_line_settings *line = settings;
    int r = serial_probe(line->port);

    line->format.baud = (int)strtol(baud_names[line->baud_index], NULL, 10);
    line->format.data_bits = line->transport == MB_ASCII ? 7 : 8;
    if (!section_has(&line->section, "stop_bits"))
        line->format.stop_bits = line->format.parity == PARITY_NONE ? 2 : 1;
    if (r < 0)
        section_warning(&line->section, "port", "%s", SERIAL_ADVICE(line->port, r));
}

static const struct setting line_rows[] = {
    { SETTING("port", TEXT, struct mb_line_settings, port), .required = true, .min = 1, .max = 255,
      .help = "The serial port. A name in /dev/serial/by-id stays the same when the adapter is "
              "plugged in again." },
    { SETTING("mode", CHOICE, struct mb_line_settings, transport), .fallback = "\"rtu\"",
      .choices = mode_names,
      .help = "How frames are sent: RTU with 8 data bits, or ASCII with 7." },
    { SETTING("baud", CHOICE, struct mb_line_settings, baud_index), .fallback = "19200",
      .choices = baud_names, .unit = "bit/s", .help = "The speed of the line." },
    { SETTING("parity", CHOICE, struct mb_line_settings, format.parity), .fallback = "\"even\"",
      .choices = parity_names, .help = "The parity bit." },
    { SETTING("stop_bits", INT, struct mb_line_settings, format.stop_bits), .min = 1, .max = 2,
      .help = "The stop bits of a character. Unless this is given there is one with parity, and "
              "two without, as Modbus prescribes." },
    { SETTING("rs485", CHOICE, struct mb_line_settings, format.rs485), .fallback = "\"off\"",
      .choices = rs485_names,
      .help = "Has the kernel switch an RS-485 transmitter with RTS, which is at this level "
              "while sending. USB adapters switch by themselves and need none." },
    { SETTING("echo", CHOICE, struct mb_line_settings, echo), .fallback = "\"auto\"",
      .choices = echo_names,
      .help = "Whether the adapter hands back what we send, as some two-wire ones do. \"auto\" "
              "learns it from the traffic." },
    { SETTING("gap_ms", INT, struct mb_line_settings, gap_ms), .fallback = "50", .min = 5,
      .max = 2000, .unit = "ms",
      .help = "The longest pause inside an RTU frame, and the longest delay of an echo. It must "
              "be more than the adapter's latency and less than the master's time-out." },
    { 0 },
};

const struct schema mb_line_schema = {
    .name = "serial line",
    .size = sizeof(struct mb_line_settings),
    .settings = line_rows,
    .check = check_line,
};

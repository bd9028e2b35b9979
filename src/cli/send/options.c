/* The command line: one set of options, of which each action takes a few. */
#include "send.h"

#define COMMON_OPTIONS "broker topic print wait timeout"

enum { SECONDS_MAX = 0xFFFFFF };

static const char *const switches[] = { "off", "on", NULL };
static const char *const data_names[] = { "tx", "log", "both", "stand-alone", NULL };
static const char *const power_names[] = { "active", "sleep", NULL };
static const char *const part_names[] = { "first", "data", NULL };
static const char *const protocol_names[] = { "3.1", "3.1.1", NULL };
static const char *const channel_names[] = {
    "acc_z", "acc_x", "acc_y", "incl_x", "incl_y", "streaming", NULL,
};

static struct send_options given;

// clang-format off
static const struct flag flags[] = {
    { "broker", "BROKER", "a URL, or a name in the configuration (default: the device's)",
      .text = &given.broker },
    { "topic", "TOPIC", "where the device takes commands (default: MAC/OTAC)",
      .text = &given.topic },
    { "print", NULL, "print the command in hex, and send nothing", .on = &given.print },
    { "wait", "SECONDS", "listen this long, and print the profiles that come in answer",
      .real = &given.wait_s, .min = 0.1, .max = 86400 },
    { "timeout", "SECONDS", "hold the command until the device listens, and give up after this "
      "much silence (default, where it is held anyway: 30, plus a known listening cycle)",
      .real = &given.timeout_s, .min = 1, .max = 86400 },

    { "cycle", "SECONDS", "from one acquisition or report to the next",
      .integer = &given.cycle_s, .min = 1, .max = SECONDS_MAX },
    { "duration", "SECONDS", "of each acquisition",
      .integer = &given.duration_s, .min = 1, .max = SECONDS_MAX },
    { "rate", "HZ", "the sampling rate", .integer = &given.rate_hz, .min = 1, .max = UINT16_MAX },
    { "tx-ratio", "N", "cycles to each transmission (default: 1)",
      .integer = &given.tx_ratio, .min = 1, .max = UINT8_MAX },
    { "math-ratio", "N", "cycles to each math result (default: 0, for none)",
      .integer = &given.math_ratio, .min = 0, .max = UINT16_MAX },
    { "data", "WHERE", "where data goes: tx (the default), log, both or stand-alone",
      .choice = &given.data, .choices = data_names },
    { "store-forward", "on|off", "keep data while the broker is away (default: on)",
      .choice = &given.store_and_forward, .choices = switches },
    { "ageing", "N", "how long data is kept so (default: 65535, which is without limit)",
      .integer = &given.ageing, .min = 0, .max = UINT16_MAX },

    { "lock", "on|off", "refuse every command but unlocking (default: off)",
      .choice = &given.lock, .choices = switches },
    { "led", "on|off", "the activity LED (default: on)",
      .choice = &given.led, .choices = switches },
    { "power", "active|sleep", "the power mode (default: active)",
      .choice = &given.power, .choices = power_names },
    { "diagnostic", "N", "cycles to each diagnostic (default: 1)",
      .integer = &given.diagnostic_ratio, .min = 1, .max = UINT8_MAX },
    { "listen", "SECONDS", "how often a sleeping device takes commands",
      .integer = &given.listen_s, .min = 1, .max = UINT16_MAX },

    { "range", "G", "of the shock sensor", .integer = &given.range_g, .min = 1, .max = 400 },
    { "threshold", "MG", "the acceleration that is a shock",
      .integer = &given.threshold_mg, .min = 1, .max = UINT16_MAX },
    { "delay", "N", "of the shock notification (default: 0)",
      .integer = &given.delay, .min = 0, .max = UINT8_MAX },

    { "channel", "NAME", "acc_z, acc_x, acc_y, incl_x, incl_y, or for mqtt-topic, streaming",
      .choice = &given.channel, .choices = channel_names },
    { "enable", "on|off", "the channel, topic or will (default: on)",
      .choice = &given.enable, .choices = switches },
    { "alarms", "H1,H2,L1,L2", "thresholds in g or degrees, from highest to lowest",
      .text = &given.alarms },
    { "offset", "NUMBER", "calibrate: value x ratio + offset (default: 0)",
      .real = &given.offset, .min = -1e6, .max = 1e6 },
    { "ratio", "NUMBER", "calibrate likewise (default: 1)",
      .real = &given.ratio, .min = -1e6, .max = 1e6 },

    { "zone", "MINUTES", "the device's time zone, east of UTC",
      .integer = &given.zone_min, .min = -720, .max = 840 },
    { "host", "HOST", "the name or IPv4 address of the NTP server or the new broker",
      .text = &given.host },
    { "port", "PORT", "its port (default: 123 or 1883)",
      .integer = &given.port, .min = 1, .max = UINT16_MAX },

    { "when-full", "WHAT", "what a full datalogger leads to; if left out, the device is asked, "
      "and keeps its own", .choice = &given.when_full, .choices = beanair_strategy_names },
    { "file", "N", "the datalogger file to start at or to answer (default: 0)",
      .integer = &given.file, .min = 0, .max = UINT16_MAX },
    { "part", "FRAME", "the kind of frame to answer",
      .choice = &given.part, .choices = part_names },
    { "erase", NULL, "erase the datalogger after a download of all its files", .on = &given.erase },
    { "commission", NULL, "stop acquiring before the download", .on = &given.commission },
    { "output", "FILE", "a new file for the CSV (default: standard output)",
      .text = &given.output },
    { "update-topic", "TOPIC", "where the download comes (default: MAC/UPDATE)",
      .text = &given.update_topic },

    { "client-id", "ID", "the MQTT client id (default: the device makes one up)",
      .text = &given.client_id },
    { "keepalive", "SECONDS", "the MQTT keep-alive (default: 60)",
      .integer = &given.keepalive_s, .min = 1, .max = UINT16_MAX },
    { "protocol", "3.1|3.1.1", "of MQTT (default: 3.1.1)",
      .choice = &given.protocol, .choices = protocol_names },
    { "username", "NAME", "the device's user name (default: none)", .text = &given.username },
    { "password-file", "FILE", "holds its password (default: none)",
      .text = &given.password_file },
    { "new-topic", "TOPIC", "the topic that the device is to use", .text = &given.new_topic },
    { "message", "TEXT", "the will (default: DEAD)", .text = &given.message },
    { "qos", "N", "of the will (default: 0)", .integer = &given.qos, .min = 0, .max = 2 },
    { "retain", NULL, "the device is to publish it retained", .on = &given.retain },
    { "clean-session", NULL, "the broker is to keep no commands for it",
      .on = &given.clean_session },
    { 0 },
};
// clang-format on

static int *number_of(const struct flag *flag)
{
    return flag->integer ? flag->integer : flag->choice;
}

static void unset(const struct flag *flag)
{
    if (flag->real)
        *flag->real = NAN;
    else if (number_of(flag))
        *number_of(flag) = UNSET;
}

static bool is_given(const struct flag *flag)
{
    if (flag->real)
        return !isnan(*flag->real);
    if (number_of(flag))
        return *number_of(flag) != UNSET;
    return flag->on ? *flag->on : *flag->text != NULL;
}

static bool has_word(const char *words, const char *word)
{
    size_t size = strlen(word);

    for (const char *at = words; (at = strstr(at, word)); at += size)
        if ((at == words || at[-1] == ' ') && (at[size] == ' ' || !at[size]))
            return true;
    return false;
}

static void print_words(FILE *out, const char *words, bool optional)
{
    while (*words) {
        int size = (int)strcspn(words, " ");

        fprintf(out, optional ? " [--%.*s]" : " --%.*s", size, words);
        words += size + (words[size] == ' ');
    }
}

static void print_form(FILE *out, const struct send_action *action)
{
    fprintf(out, "  %s", action->name);
    print_words(out, action->needs, false);
    print_words(out, action->takes, true);
    fprintf(out, "\n      %s\n", action->help);
}

static char *summary_new(void)
{
    char *text = NULL;
    size_t size;
    FILE *out = open_memstream(&text, &size);

    if (!out)
        return NULL;
    fputs("Send a command (OTAC) to a Beanair Wilow, or download its datalogger.\n\n"
          "DEVICE is a Wilow's name in the configuration, the source of a virtual Wilow, any\n"
          "MAC, or \"all\". That is a multicast on --topic, or else on the command topic of each\n"
          "Wilow in the configuration. A command sets all of its options, so one that is left\n"
          "out goes back to its default. ACTION is one of:\n\n",
          out);
    for (const struct send_action *action = send_actions; action->name; action++)
        print_form(out, action);
    fputs("\nThe actions put, get, fetch-config, send-config and delete-config are for an ECloud\n"
          "device and its cloud; see sensorgw send DEVICE put --help.\n\n"
          "Examples:\n"
          "  sensorgw send bridge streaming --rate 500 --duration 10 --cycle 300\n"
          "  sensorgw send F4B85E00A4760000 profiles --wait 2 --broker mqtt://127.0.0.1\n"
          "  sensorgw send bridge download --output bridge.csv",
          out);
    fclose(out);
    return text;
}

static const struct send_action *find_action(const char *name)
{
    struct suggestion suggestion = { .typed = name };

    for (const struct send_action *action = send_actions; action->name; action++) {
        if (strcasecmp(action->name, name) == 0)
            return action;
        suggestion_consider(&suggestion, action->name);
    }
    if (*suggestion.nearest)
        log_error(NULL, "there is no action \"%s\"; did you mean %s?", name, suggestion.nearest);
    else
        log_error(NULL, "there is no action \"%s\"; sensorgw send --help lists them", name);
    return NULL;
}

static bool check_flags(const struct send_action *action)
{
    for (const struct flag *flag = flags; flag->name; flag++) {
        bool is_needed = has_word(action->needs, flag->name);
        bool is_optional =
            has_word(action->takes, flag->name) || has_word(COMMON_OPTIONS, flag->name);

        if (!is_optional && is_given(flag) != is_needed) {
            log_error(NULL, "%s %s --%s; its form is", action->name,
                      is_needed ? "needs" : "has no use for", flag->name);
            print_form(stderr, action);
            return false;
        }
    }
    return true;
}

const struct send_action *send_parse(struct cli *cli, struct send_options *options)
{
    AUTO_FREE char *summary = summary_new();
    struct usage usage = { "send DEVICE ACTION [OPTION]...", summary ? summary : "", flags, 2, 2 };
    const struct send_action *action;

    for (const struct flag *flag = flags; flag->name; flag++)
        unset(flag);
    if (!cli_parse(cli, &usage))
        return NULL;
    *options = given;
    action = find_action(cli->words[1]);
    return action && check_flags(action) ? action : NULL;
}

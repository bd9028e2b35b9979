#include "settings.h"

#include "codec/text.h"
#include "otac_state.h"

#include <arpa/inet.h>
#include <strings.h>

#define DAY_S 86400

struct channel_settings {
    struct section section;
    const char *name;
    double scale;
    struct real_list alarm;
};

static void check_channel(void *settings)
{
    const struct channel_settings *channel = settings;
    const double *alarm = channel->alarm.items;

    if (channel->scale == 0)
        section_error(&channel->section, "scale",
                      "a scale of 0 would send only zeros; give another, or leave it out");
    if (section_has(&channel->section, "alarm") &&
        (channel->alarm.count != 4 || alarm[0] < alarm[1] || (float)alarm[1] <= (float)alarm[2] ||
         alarm[2] < alarm[3]))
        section_error(&channel->section, "alarm",
                      "alarm needs four thresholds from highest to lowest, such as "
                      "[ 2.0, 1.5, 0.5, 0.0 ]");
}

static const struct schema channel_schema = {
    .name = "channel",
    .size = sizeof(struct channel_settings),
    .shorthand = "name",
    .check = check_channel,
    .settings =
        (const struct setting[]){
            { SETTING("name", TEXT, struct channel_settings, name), .required = true, .min = 1,
              .max = 64, .help = "A channel of the source." },
            { SETTING("scale", REAL, struct channel_settings, scale), .fallback = "1", .min = -1e6,
              .max = 1e6,
              .help =
                  "Values are multiplied by this. A frame carries thousandths up to 8388.607, and "
                  "some "
                  "of Beanair's clients misread anything above 65.535: use 0.01 for a pressure." },
            { SETTING("alarm", REALS, struct channel_settings, alarm), .min = -1e6, .max = 1e6,
              .help = "The thresholds H1, H2, L1 and L2 of the modes alarm and set, from highest "
                      "to lowest, "
                      "after scaling. An alarm runs while the value is above H2 or below L1." },
            { 0 },
        },
};

static void use_default_channels(struct wilow_settings *wilow)
{
    const struct channel_set *offered = &wilow->source->spec.offer.channels;
    struct wilow_plan *plan = &wilow->plan;
    static const enum quantity axes[] = { ACC_Z, ACC_X, ACC_Y };

    for (size_t i = 0; i < ARRAY_SIZE(axes); i++)
        plan->channels[plan->channel_count++] =
            (struct wilow_channel){ CHANNEL(axes[i], STAT_VALUE), .scale = 1 };
    for (size_t i = 0; i < ARRAY_SIZE(axes); i++)
        if (channel_set_has(offered, plan->channels[i].source))
            return;
    CHANNEL_FOREACH (channel, offered) {
        section_error(
            &wilow->section, "source",
            "\"%s\" has none of the default channels acc_z, acc_x and acc_y as it is set up; "
            "name some that it has, such as channels = [ \"%s\" ]",
            wilow->source->spec.name, CHANNEL_NAME(channel));
        return;
    }
}

static void use_listed_channels(struct wilow_settings *wilow)
{
    const struct channel_settings *channel;

    SECTION_FOREACH (channel, wilow->channels) {
        struct wilow_channel *planned = &wilow->plan.channels[wilow->plan.channel_count++];
        int found = sink_find_channel(&channel->section, "name", wilow->source, channel->name);

        *planned = (struct wilow_channel){ (channel_id)MAX(found, 0), channel->scale };
        for (size_t i = 0; i < MIN(channel->alarm.count, ARRAY_SIZE(planned->alarm)); i++)
            planned->alarm[i] = (float)channel->alarm.items[i];
    }
}

/* Without a mode, waveforms are streamed and everything else is read once a cycle. */
static void check_mode(struct wilow_settings *wilow)
{
    struct wilow_plan *plan = &wilow->plan;
    double source_hz = wilow->source->spec.offer.rate_hz;
    bool waveform = false, accelerations = true;

    for (size_t i = 0; i < plan->channel_count; i++) {
        struct channel_info channel = channel_describe(plan->channels[i].source);

        waveform |= channel.kind == CHANNEL_SIGNAL;
        accelerations &= channel.motion == MOTION_ACCELERATION;
    }
    if (!accelerations)
        source_hz = 0;
    if (!section_has(&wilow->section, "mode") && (!waveform || (source_hz > 0 && source_hz < 1)))
        plan->mode = WILOW_LDC;
    if (plan->mode == WILOW_LDC || plan->mode == WILOW_ALARM || plan->mode == WILOW_COMMISSIONING)
        return;
    if (source_hz > 0 && source_hz < 1)
        section_error(
            &wilow->section, "mode",
            "\"%s\" measures at %g Hz, and a stream needs 1 Hz or more; use mode = \"ldc\"",
            wilow->source->spec.name, source_hz);
    else if (source_hz > 0 && plan->rate_hz > source_hz + 0.5)
        section_warning(&wilow->section, "rate",
                        "\"%s\" measures at %g Hz, so that will be the rate",
                        wilow->source->spec.name, source_hz);
    if (plan->mode == WILOW_BURST && plan->duration_s > plan->cycle_s)
        section_error(&wilow->section, "duration",
                      "a burst of %d s does not fit a cycle of %d s; set a longer cycle",
                      plan->duration_s, plan->cycle_s);
}

/* An OTAC brings its own values for these, so in another mode they would never count. */
static void check_unused_keys(const struct wilow_settings *wilow)
{
    enum {
        TAKES = 1 << WILOW_BURST | 1 << WILOW_SET | 1 << WILOW_SHOCK,
        READINGS = 1 << WILOW_LDC | 1 << WILOW_ALARM,
    };
    static const struct {
        const char *key;
        unsigned modes;
    } uses[] = {
        { "rate", TAKES | 1 << WILOW_STREAMING },
        { "cycle", TAKES | READINGS | 1 << WILOW_COMMISSIONING },
        { "duration", TAKES },
        { "tx_ratio", READINGS },
        { "math_ratio", 1 << WILOW_LDC },
    };

    for (size_t i = 0; i < ARRAY_SIZE(uses); i++)
        if (section_has(&wilow->section, uses[i].key) && !(uses[i].modes >> wilow->plan.mode & 1))
            section_warning(&wilow->section, uses[i].key,
                            "%s has no effect in the mode \"%s\"; remove it, or set another mode",
                            uses[i].key, wilow_mode_names[wilow->plan.mode]);
}

static void check_thresholds(const struct wilow_settings *wilow)
{
    const struct wilow_plan *plan = &wilow->plan;

    if (plan->mode != WILOW_ALARM && plan->mode != WILOW_SET)
        return;
    for (size_t i = 0; i < plan->channel_count; i++)
        if (plan->channels[i].alarm[1] != plan->channels[i].alarm[2])
            return;
    section_warning(&wilow->section, "mode",
                    "no channel has thresholds, so nothing will raise an alarm until an OTAC sets "
                    "some; give a channel `alarm`");
}

static void check_wilow(void *settings)
{
    struct wilow_settings *wilow = settings;

    if (wilow->plan.mac >> 32 == UINT32_MAX)
        section_error(&wilow->section, "mac",
                      "a MAC that begins FFFFFFFF addresses every device; use one such as "
                      "0200000000000001");
    if (section_has(&wilow->section, "channels"))
        use_listed_channels(wilow);
    else
        use_default_channels(wilow);
    check_mode(wilow);
    check_unused_keys(wilow);
    check_thresholds(wilow);
}

#define PLAN(key, kind, field) SETTING(key, kind, struct wilow_settings, plan.field)

static const struct schema wilow_schema = {
    .name = "Beanair device",
    .size = sizeof(struct wilow_settings),
    .check = check_wilow,
    .settings =
        (const struct setting[]){
            { SETTING("source", REFERENCE, struct wilow_settings, source), .target = "devices",
              .required = true,
              .help = "The device whose data this virtual Wilow carries. Several may share one." },
            { PLAN("mac", MAC, mac), .required = true, .unique = true,
              .help = "The virtual Wilow's MAC, with which its topics begin. One that begins with "
                      "02 belongs to no real device." },
            { SETTING("channels", LIST, struct wilow_settings, channels), .schema = &channel_schema,
              .min = 1, .max = BEANAIR_CHANNELS,
              .help = "What Wilow channels 0 to 4 carry: names, or groups with a name. The default "
                      "is acc_z, acc_x and acc_y." },
            { PLAN("mode", CHOICE, mode), .choices = wilow_mode_names, .fallback = "\"streaming\"",
              .help = "The acquisition mode, until an OTAC changes it. Left out, it is ldc if the "
                      "source is slower than 1 Hz or no channel is a waveform." },
            { PLAN("rate", INT, rate_hz), .fallback = "0", .max = UINT16_MAX, .unit = "Hz",
              .help = "The rate of streams. 0, or more than the source gives, passes its rows as "
                      "they are. A lower rate is filtered and resampled." },
            { PLAN("cycle", INT, cycle_s), .fallback = "1", .min = 1, .max = DAY_S, .unit = "s",
              .help = "The time from one reading or burst to the next." },
            { PLAN("duration", INT, duration_s), .fallback = "1", .min = 1, .max = DAY_S,
              .unit = "s", .help = "How long a burst, a SET event or a shock is recorded." },
            { PLAN("tx_ratio", INT, tx_ratio), .fallback = "1", .min = 1, .max = WILOW_TX_RATIO_MAX,
              .help = "In ldc mode, readings are kept until there are this many. In alarm mode, "
                      "one in this many is sent while there is no alarm." },
            { PLAN("math_ratio", INT, math_ratio), .fallback = "0", .max = UINT16_MAX,
              .help = "In ldc mode, the maximum, minimum and average are sent after this many "
                      "readings. 0 sends none." },
            { PLAN("diagnostic_ratio", INT, diagnostic_ratio), .fallback = "10", .max = UINT8_MAX,
              .help = "A diagnostic is sent once in this many cycles, or seconds while streaming "
                      "without a cycle. 0 sends none." },
            { PLAN("shock_threshold", REAL, shock_threshold_g), .fallback = "2", .min = 0.001,
              .max = 16, .unit = "g",
              .help = "In shock mode, a value of channel 0, 1 or 2 that is further than this from "
                      "zero is a shock. Gravity counts." },
            { PLAN("log", BOOL, log), .fallback = "false",
              .help =
                  "Also keep what is acquired in the datalogger, which is a file in state_dir." },
            { PLAN("log_max_mb", REAL, log_max_mb), .fallback = "32", .min = 0.01, .max = 1024,
              .unit = "MB", .help = "The size of the datalogger." },
            { 0 },
        },
};

const struct setting wilow_output_keys[] = {
    { SETTING("broker", REFERENCE, struct wilow_output_settings, broker), .target = "brokers",
      .required = true, .help = "The broker that the virtual Wilows connect to, each by itself." },
    { SETTING("remote_control", CHOICE, struct wilow_output_settings, remote_control),
      .choices = remote_control_names, .fallback = "\"measurement\"",
      .help = "What OTACs may change. With none, nothing. With measurement: acquisition, channels, "
              "datalogger, clock, system, topics and the will. With full, also the broker, "
              "the login and the client id, and they may stop the MQTT module." },
    { SETTING("devices", LIST, struct wilow_output_settings, devices), .schema = &wilow_schema,
      .required = true, .min = 1, .max = 1024, .help = "The virtual Wilows." },
    { 0 },
};

static bool is_this_host(const char *host)
{
    struct in6_addr ipv6;
    struct in_addr ipv4;
    char own[BROKER_HOST_SIZE] = "";

    if (inet_pton(AF_INET, host, &ipv4) == 1)
        return ipv4.s_addr == htonl(INADDR_LOOPBACK);
    if (inet_pton(AF_INET6, host, &ipv6) == 1)
        return IN6_IS_ADDR_LOOPBACK(&ipv6);
    gethostname(own, sizeof own - 1);
    return strcasecmp(host, "localhost") == 0 || strcasecmp(host, own) == 0;
}

static bool is_same_broker(const struct broker_address *a, const struct broker_address *b)
{
    return a->port == b->port &&
           (strcasecmp(a->host, b->host) == 0 || (is_this_host(a->host) && is_this_host(b->host)));
}

static void check_not_an_input(const struct wilow_settings *wilow)
{
    struct section_list inputs = section_top_list(&wilow->section, "devices");
    const struct device_settings *input;

    SECTION_FOREACH (input, inputs)
        if (input->broker && input->mac && input->mac == wilow->plan.mac &&
            is_same_broker(&input->broker->address, &wilow->plan.broker->address))
            section_error(&wilow->section, "mac",
                          "%s is the MAC of the device \"%s\" on the same broker, so the gateway "
                          "would take in its own output; use another that begins with 02",
                          MAC_TEXT(input->mac), input->spec.name);
}

void wilow_output_check(void *settings)
{
    struct wilow_output_settings *output = settings;
    struct wilow_settings *wilow;

    SECTION_FOREACH (wilow, output->devices) {
        wilow->plan.role = "beanair";
        wilow->plan.broker = output->broker;
        wilow->plan.remote_control = output->remote_control;
        check_not_an_input(wilow);
    }
}

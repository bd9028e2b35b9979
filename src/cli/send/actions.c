/* From options to OTACs. */
#include "send.h"

#include "io/file.h"

#include <arpa/inet.h>

#define DAQ_OPTIONS "data store-forward ageing math-ratio"

static int or_else(int option, int fallback)
{
    return option == UNSET ? fallback : option;
}

static int copy_text(char field[BEANAIR_TEXT_SIZE], const char *text, size_t max, const char *what)
{
    if (!*text || strlen(text) > max)
        return send_fail(EX_USAGE, "%s has %zu bytes, but a Wilow takes 1 to %zu", what,
                         strlen(text), max);
    snprintf(field, BEANAIR_TEXT_SIZE, "%s", text);
    return 0;
}

static int copy_topic(char field[BEANAIR_TEXT_SIZE], const char *topic, bool is_filter)
{
    if (!topic_is_valid(topic, is_filter))
        return send_fail(EX_USAGE, "--new-topic \"%s\" is not a valid topic; leave out + and #",
                         topic);
    return copy_text(field, topic, BEANAIR_TEXT_MAX, "--new-topic");
}

static int build_daq(struct beanair_config *otac, const struct send_options *o, uint32_t mode)
{
    enum send_data data = or_else(o->data, DATA_TX);
    bool stores = or_else(o->store_and_forward, true);
    bool is_slow = mode == BEANAIR_MODE_LDC || mode == BEANAIR_MODE_ALARM;
    struct beanair_daq *daq = &otac->daq;

    *daq = (struct beanair_daq){
        .mode = mode,
        .transmit = data == DATA_TX || data == DATA_BOTH,
        .log = data == DATA_LOG || data == DATA_BOTH,
        .stand_alone = data == DATA_STAND_ALONE,
        .store_and_forward = stores,
        .ageing = or_else(o->ageing, stores ? UINT16_MAX : 0),
        .cycle_s = or_else(o->cycle_s, 0),
        .duration_s = or_else(o->duration_s, 0),
        .rate_hz = or_else(o->rate_hz, 0),
        .tx_ratio = or_else(o->tx_ratio, is_slow),
        .math_ratio = or_else(o->math_ratio, 0),
    };
    if (!stores && o->ageing != UNSET)
        return send_fail(EX_USAGE, "--ageing does nothing with --store-forward off; drop one");
    if (mode != BEANAIR_MODE_STREAMING)
        return 0;
    daq->streaming = daq->cycle_s      ? BEANAIR_BURST
                     : daq->duration_s ? BEANAIR_ONE_SHOT
                                       : BEANAIR_CONTINUOUS;
    if (daq->cycle_s && (!daq->duration_s || daq->duration_s > daq->cycle_s))
        return send_fail(EX_USAGE, "bursts need a --duration that is no longer than their --cycle");
    return 0;
}

static int build_system(struct beanair_config *otac, const struct send_options *o, uint32_t variant)
{
    bool sleeps = or_else(o->power, false);

    otac->system = (struct beanair_system){
        .locked = or_else(o->lock, false),
        .led = or_else(o->led, true),
        .power_mode = sleeps ? BEANAIR_SLEEP : BEANAIR_ACTIVE,
        .diagnostic_ratio = or_else(o->diagnostic_ratio, 1),
        .listen_s = or_else(o->listen_s, 0),
    };
    if (sleeps != (o->listen_s != UNSET))
        return send_fail(EX_USAGE, "--power sleep and --listen go together; give both or neither");
    return 0;
}

static int build_sensor(struct beanair_config *otac, const struct send_options *o, uint32_t variant)
{
    otac->sensor = (struct beanair_sensor){
        .range_g = o->range_g,
        .rate_hz = o->rate_hz,
        .threshold_mg = o->threshold_mg,
        .delay = or_else(o->delay, 0),
    };
    if (o->threshold_mg > 1000 * o->range_g)
        return send_fail(EX_USAGE, "%d mg is beyond a range of %d g; lower --threshold",
                         o->threshold_mg, o->range_g);
    return 0;
}

static int parse_alarms(struct beanair_channel *channel, const char *text)
{
    float *levels[] = { &channel->h1, &channel->h2, &channel->l1, &channel->l2 };
    const char *next = text;

    for (size_t i = 0; i < ARRAY_SIZE(levels); i++) {
        char *end;

        *levels[i] = strtof(next, &end);
        if (end == next || !isfinite(*levels[i]) || *end != (i + 1 < ARRAY_SIZE(levels) ? ',' : 0))
            return send_fail(EX_USAGE, "--alarms \"%s\" is not four numbers, as in 2,1.5,-1.5,-2",
                             text);
        if (i && *levels[i] >= *levels[i - 1])
            return send_fail(EX_USAGE, "--alarms \"%s\" must run from highest to lowest", text);
        next = end + 1;
    }
    return 0;
}

static int build_channel(struct beanair_config *otac, const struct send_options *o,
                         uint32_t variant)
{
    struct beanair_channel *channel = &otac->channel;

    channel->id = o->channel;
    channel->enabled = or_else(o->enable, true);
    channel->set_alarms = o->alarms != NULL;
    channel->set_calibration = !isnan(o->offset) || !isnan(o->ratio);
    if (channel->set_calibration) {
        channel->offset = isnan(o->offset) ? 0 : (float)o->offset;
        channel->ratio = isnan(o->ratio) ? 1 : (float)o->ratio;
    }
    if (o->channel >= BEANAIR_CHANNELS)
        return send_fail(EX_USAGE, "\"streaming\" is no sensor; give a --channel such as acc_z");
    if (o->ratio == 0)
        return send_fail(EX_USAGE, "--ratio 0 would erase the signal; 1 leaves it as it is");
    return o->alarms ? parse_alarms(channel, o->alarms) : 0;
}

static int build_server(struct beanair_server *server, const struct send_options *o, int port,
                        size_t name_max)
{
    server->port = or_else(o->port, port);
    server->by_name = inet_pton(AF_INET, o->host, server->ipv4) != 1;
    if (o->host[strcspn(o->host, ":/ ")])
        return send_fail(EX_USAGE,
                         "--host \"%s\" must be a bare name or IPv4 address; the port "
                         "goes in --port",
                         o->host);
    return server->by_name ? copy_text(server->name, o->host, name_max, "--host") : 0;
}

static int build_clock(struct beanair_config *otac, const struct send_options *o, uint32_t variant)
{
    otac->clock.zone_min = or_else(o->zone_min, 0);
    return build_server(&otac->clock.ntp, o, 123, BEANAIR_NTP_NAME_MAX);
}

static int build_logger(struct beanair_config *otac, const struct send_options *o, uint32_t action)
{
    if (o->erase && or_else(o->file, 0) > 0)
        return send_fail(EX_USAGE,
                         "--erase would destroy the files before %d too, which this does "
                         "not save; leave it out, and use erase-log once you have them all",
                         o->file);
    if (o->erase)
        action = o->commission ? BEANAIR_DO_COMMISSION_DOWNLOAD_ERASE : BEANAIR_DO_DOWNLOAD_ERASE;
    else if (o->commission)
        action = BEANAIR_DO_COMMISSION_DOWNLOAD;
    otac->logger = (struct beanair_logger){
        .strategy = BEANAIR_FULL_STOP + or_else(o->when_full, 0),
        .action = action,
        .first_file = or_else(o->file, 0),
    };
    return 0;
}

static int build_reply(struct beanair_config *otac, const struct send_options *o, uint32_t answer)
{
    otac->log_reply = (struct beanair_log_reply){
        .answer = answer,
        .file = or_else(o->file, 0),
        .part = BEANAIR_LOG_FIRST + o->part,
    };
    return 0;
}

static int build_client(struct beanair_config *otac, const struct send_options *o, uint32_t variant)
{
    static const char allowed[] = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789";

    otac->client = (struct beanair_client){
        .keepalive_s = or_else(o->keepalive_s, 60),
        .protocol = BEANAIR_PROTOCOL_31 + or_else(o->protocol, 1),
        .generated = !o->client_id,
    };
    if (!o->client_id)
        return 0;
    if (o->client_id[strspn(o->client_id, allowed)])
        return send_fail(EX_USAGE, "--client-id may have only letters and digits");
    return copy_text(otac->client.id, o->client_id, BEANAIR_CLIENT_ID_MAX, "--client-id");
}

static int build_broker(struct beanair_config *otac, const struct send_options *o, uint32_t variant)
{
    return build_server(&otac->broker, o, 1883, BEANAIR_TEXT_MAX);
}

static int read_password(char field[BEANAIR_TEXT_SIZE], const char *path)
{
    AUTO_FREE char *text = NULL;
    int r = file_read(path, 4 * KIB, &text, NULL);

    if (r < 0)
        return send_fail(EX_NOINPUT, "cannot read %s: %s", path, strerror(-r));
    text[strcspn(text, "\r\n")] = '\0';
    return copy_text(field, text, BEANAIR_TEXT_MAX, "the password");
}

static int build_login(struct beanair_config *otac, const struct send_options *o, uint32_t variant)
{
    struct beanair_login *login = &otac->login;
    int status = 0;

    login->has_username = o->username != NULL;
    login->has_password = o->password_file != NULL;
    if (o->password_file && !o->username)
        return send_fail(EX_USAGE, "MQTT has no password without a user; add --username");
    if (o->username)
        status = copy_text(login->username, o->username, BEANAIR_TEXT_MAX, "--username");
    return status || !o->password_file ? status : read_password(login->password, o->password_file);
}

static int build_will(struct beanair_config *otac, const struct send_options *o, uint32_t variant)
{
    struct beanair_will *will = &otac->will;
    int status = copy_topic(will->topic, o->new_topic, false);

    will->enabled = or_else(o->enable, true);
    will->retain = o->retain;
    will->qos = or_else(o->qos, 0);
    if (status)
        return status;
    if (will->retain && !will->enabled)
        return send_fail(EX_USAGE, "a will that is off cannot be retained; drop --retain");
    return copy_text(will->message, o->message ? o->message : BEANAIR_WILL_MESSAGE,
                     BEANAIR_TEXT_MAX, "--message");
}

static int build_topic(struct beanair_config *otac, const struct send_options *o, uint32_t variant)
{
    otac->topic = (struct beanair_data_topic){
        .network_id = BEANAIR_NETWORK_ID,
        .channel = o->channel < BEANAIR_CHANNELS ? o->channel : BEANAIR_STREAMING_CHANNEL,
        .enabled = or_else(o->enable, true),
        .retain = o->retain,
    };
    return copy_topic(otac->topic.topic, o->new_topic, false);
}

static int build_otac_topic(struct beanair_config *otac, const struct send_options *o,
                            uint32_t variant)
{
    otac->otac_topic.enabled = or_else(o->enable, true);
    otac->otac_topic.clean_session = o->clean_session;
    return copy_topic(otac->otac_topic.topic, o->new_topic, true);
}

// clang-format off
const struct send_action send_actions[] = {
    { "commissioning", "", "", "stop acquiring",
      BEANAIR_DAQ, BEANAIR_MODE_COMMISSIONING, build_daq },
    { "ldc", "cycle", "tx-ratio " DAQ_OPTIONS, "low duty cycle: one reading each cycle",
      BEANAIR_DAQ, BEANAIR_MODE_LDC, build_daq },
    { "alarm", "cycle", "tx-ratio " DAQ_OPTIONS, "hold one reading each cycle against the alarms",
      BEANAIR_DAQ, BEANAIR_MODE_ALARM, build_daq },
    { "streaming", "rate", "duration cycle " DAQ_OPTIONS,
      "stream continuously; with a duration, once; with a cycle too, in bursts",
      BEANAIR_DAQ, BEANAIR_MODE_STREAMING, build_daq },
    { "set", "rate duration cycle", DAQ_OPTIONS, "stream when an alarm threshold is crossed",
      BEANAIR_DAQ, BEANAIR_MODE_SET, build_daq },
    { "shock", "rate duration cycle", DAQ_OPTIONS, "stream after a shock",
      BEANAIR_DAQ, BEANAIR_MODE_SHOCK, build_daq },
    { "shock-sensor", "range rate threshold", "delay", "say what a shock is",
      BEANAIR_SENSOR, 0, build_sensor },
    { "channel", "channel", "enable alarms offset ratio",
      "switch a channel; its alarms and calibration change only if given",
      BEANAIR_CHANNEL, 0, build_channel },
    { "system", "", "lock led power listen diagnostic", "set the lock, LED and power mode",
      BEANAIR_SYSTEM, 0, build_system },
    { "clock", "host", "port zone", "set the NTP server and time zone (default: 0)",
      BEANAIR_CLOCK, 0, build_clock },
    { "profiles", "", "", "ask for every profile; add --wait to see them", BEANAIR_SEND_PROFILES },
    { "no-more", "", "", "let a listening device go back to sleep", BEANAIR_NO_MORE },
    { "reset", "", "", "restart the device", BEANAIR_RESET },

    { "download", "", "output file erase commission when-full zone update-topic",
      "save the datalogger as CSV, in UTC; --zone replaces the one that the device reports",
      BEANAIR_LOGGER, BEANAIR_DO_DOWNLOAD, build_logger },
    { "cancel-download", "", "when-full", "end any download; use it to set --when-full alone",
      BEANAIR_LOGGER, BEANAIR_DO_CANCEL, build_logger },
    { "stop-log", "", "when-full", "stop logging",
      BEANAIR_LOGGER, BEANAIR_DO_STOP_LOGGING, build_logger },
    { "erase-log", "", "when-full", "erase the datalogger",
      BEANAIR_LOGGER, BEANAIR_DO_ERASE, build_logger },
    { "ack", "part", "file", "acknowledge a frame of a download by hand",
      BEANAIR_LOG_REPLY, BEANAIR_ACK, build_reply },
    { "nack", "part", "file", "ask for such a frame again",
      BEANAIR_LOG_REPLY, BEANAIR_NACK, build_reply },

    { "mqtt-start", "", "", "start the MQTT module", BEANAIR_MQTT_START },
    { "mqtt-restart", "", "", "reconnect, dropping what is unpublished", BEANAIR_MQTT_RESTART },
    { "mqtt-stop", "", "", "stop the MQTT module, and so all further commands", BEANAIR_MQTT_STOP },
    { "mqtt-client", "", "client-id keepalive protocol", "set the client id and keep-alive",
      BEANAIR_MQTT_CLIENT, 0, build_client },
    { "mqtt-broker", "host", "port", "move the device to another broker",
      BEANAIR_MQTT_BROKER, 0, build_broker },
    { "mqtt-login", "", "username password-file", "set or remove the login",
      BEANAIR_MQTT_LOGIN, 0, build_login },
    { "mqtt-will", "new-topic", "message qos retain enable", "set the will",
      BEANAIR_MQTT_WILL, 0, build_will },
    { "mqtt-topic", "channel new-topic", "retain enable", "set where a channel is published",
      BEANAIR_MQTT_TOPIC, 0, build_topic },
    { "mqtt-otac-topic", "new-topic", "clean-session enable", "set where commands are taken",
      BEANAIR_MQTT_OTAC_TOPIC, 0, build_otac_topic },
    { 0 },
};
// clang-format on

/* The emulated VSEW on the wire: its reports, the Settings that it obeys, and its misbehaviour. */
#include "emu/emulator.h"
#include "emu/vsew.h"
#include "recorder.h"
#include "source/vsew.h"

/* A backlog goes at up to 800 messages a second, and never far ahead of the broker. */
#define VOLLEY_MESSAGES 16
#define VOLLEY_NS (20 * MSEC)

struct vsew_player {
    struct vsew_play play;
    struct link *link;
    struct vsew_recorder recorder;
    struct machine machine; /* for its vitals and its luck */
    struct timer report_timer, volley_timer;
    int64_t started_ns, reset_ns;
};

const struct vsew_play vsew_play_defaults = {
    .setup = { .tau_s = 0.125F,
               .manifest = VSEW_RAW << VSEW_KIND_SHIFT | 7,
               .interval_ticks = 8,
               .trigger_timeout_s = 5 },
    .sampling_hz = 1000,
    .every_s = 1,
};

static int64_t clock_of(const struct vsew_player *player)
{
    return loop_instant(player->report_timer.loop).utc_ns - player->play.clock_error_s * SEC;
}

static bool happens(struct vsew_player *player, double percent)
{
    return 100 * machine_random(&player->machine) < percent;
}

/* A failure needs no answer here: frames are sent again after the connection that lost them. */
static void send_message(struct vsew_player *player, const struct vsew_message *content)
{
    const struct vsew_play *play = &player->play;
    uint8_t bytes[VSEW_MESSAGE_MAX];
    char topic[VSEW_TOPIC_SIZE];
    struct message message = {
        .topic = play->publish_topic
                     ? play->publish_topic
                     : vsew_topic_format(topic, content->type, VSEW_FIRMWARE, play->client_id),
        .payload = bytes,
        .size = (size_t)vsew_encode(content, bytes),
        .retain = true,
    };

    if (happens(player, play->noise)) {
        struct message damaged = { message.topic, bytes, 1 };

        damaged.size += (size_t)(machine_random(&player->machine) * (double)(message.size - 1));
        link_publish(player->link, &damaged);
    }
    link_publish(player->link, &message);
    if (happens(player, play->replay))
        link_publish(player->link, &message);
}

static void send_vitals(struct vsew_player *player)
{
    int64_t time_ns = clock_of(player);
    struct vsew_message message = { .type = VSEW_VITALS, .firmware = VSEW_FIRMWARE };

    message.vitals = (struct vsew_vitals){
        .utc_ns = time_ns,
        .clock_error_s = player->play.clock_error_s,
        .battery_v = (float)machine_sample(&player->machine, BATTERY, time_ns),
        .temperature_c = (float)machine_sample(&player->machine, TEMP, time_ns),
        .rssi_dbm = (float)round(machine_sample(&player->machine, RSSI, time_ns)),
    };
    send_message(player, &message);
}

static void note_acknowledgements(struct vsew_player *player)
{
    if (link_unacknowledged(player->link) == 0)
        vsew_recorder_acknowledge(&player->recorder);
}

static void send_volley(struct timer *timer)
{
    struct vsew_player *player = CONTAINER_OF(timer, struct vsew_player, volley_timer);
    struct vsew_message message = { .type = VSEW_DATA, .firmware = VSEW_FIRMWARE };

    note_acknowledgements(player);
    for (size_t i = link_unacknowledged(player->link); i < VOLLEY_MESSAGES; i++) {
        if (!vsew_recorder_next(&player->recorder, &message.data))
            return;
        send_message(player, &message);
    }
    timer_start(timer, VOLLEY_NS);
}

static bool is_silent(const struct vsew_player *player, int64_t now_ns)
{
    double into_s = ns_to_seconds(now_ns - player->started_ns) - player->play.silent_after_s;

    return into_s >= 0 && into_s < player->play.silent_for_s;
}

static void reset_if_due(struct vsew_player *player, int64_t now_ns)
{
    double every_s = player->play.reset_every_s;

    if (every_s == 0 || ns_to_seconds(now_ns - player->reset_ns) < every_s)
        return;
    player->reset_ns = now_ns;
    vsew_recorder_rewind(&player->recorder, true);
    log_info(player->play.name, "emulator was reset, and sends its whole memory again");
}

/* What the instrument does each time that it connects. This one just stays connected. */
static void report(struct timer *timer)
{
    struct vsew_player *player = CONTAINER_OF(timer, struct vsew_player, report_timer);
    int64_t now_ns = loop_now(timer->loop);

    timer_start_aligned(timer, seconds_to_ns(player->play.every_s));
    if (is_silent(player, now_ns) || timer_is_running(&player->volley_timer))
        return;
    note_acknowledgements(player);
    reset_if_due(player, now_ns);
    vsew_recorder_advance(&player->recorder, clock_of(player));
    send_vitals(player);
    send_volley(&player->volley_timer);
}

static void on_up(void *context)
{
    struct vsew_player *player = context;

    report(&player->report_timer);
}

static void on_down(void *context, const char *reason)
{
    struct vsew_player *player = context;

    timer_stop(&player->report_timer);
    timer_stop(&player->volley_timer);
    vsew_recorder_rewind(&player->recorder, false);
}

static void on_message(void *context, const struct message *received)
{
    struct vsew_player *player = context;
    const struct vsew_play *play = &player->play;
    struct vsew_message message;
    int r = vsew_decode(&message, play->subscribe_topic ? VSEW_UNKNOWN : VSEW_SETTINGS,
                        received->payload, received->size);

    if (r == 0 && message.type != VSEW_SETTINGS)
        return; /* its own, where both forced topics are the same */
    if (r == 0 && play->subscribe_topic && message.firmware > VSEW_FIRMWARE)
        message.fault = "they are for later firmware";
    if (!message.fault)
        r = vsew_recorder_set(&player->recorder, message.setup, clock_of(player));
    if (message.fault || r < 0)
        log_warning(play->name, "emulator refused Settings: %s",
                    message.fault ? message.fault : "it cannot record that");
    else if (r > 0)
        log_info(play->name, "emulator took Settings, and records manifest 0x%04X",
                 message.setup.manifest);
}

static int connect_link(struct vsew_player *player, struct mqtt *mqtt)
{
    const struct vsew_play *play = &player->play;
    char name[sizeof "emulator/" + VSEW_CLIENT_ID_MAX];
    int r;

    snprintf(name, sizeof name, "emulator/%s", play->name);
    r = link_open(&player->link, mqtt,
                  &(struct link_options){
                      .name = name,
                      .broker = play->broker,
                      .context = player,
                      .on_up = on_up,
                      .on_down = on_down,
                      .on_message = on_message,
                  });
    if (r < 0)
        return r;
    return link_subscribe(player->link,
                          play->subscribe_topic
                              ? play->subscribe_topic
                              : VSEW_TOPIC(VSEW_SETTINGS, VSEW_FIRMWARE, play->client_id));
}

int vsew_player_start(struct vsew_player **result, struct gateway *gateway,
                      const struct vsew_play *play)
{
    struct vsew_player *player = calloc(1, sizeof *player);
    int r;

    if (!player)
        return -ENOMEM;
    player->play = *play;
    player->started_ns = player->reset_ns = loop_now(gateway->loop);
    timer_init(&player->report_timer, gateway->loop, report);
    timer_init(&player->volley_timer, gateway->loop, send_volley);
    machine_init(&player->machine, play->seed, clock_of(player));
    vsew_recorder_init(&player->recorder, play->seed, (uint16_t)play->sampling_hz, &play->setup,
                       clock_of(player) - seconds_to_ns(play->history_s));
    player->recorder.machine.fate = play->fate;
    r = connect_link(player, gateway->mqtt);
    if (r < 0) {
        vsew_player_stop(player);
        return r;
    }
    *result = player;
    return 0;
}

void vsew_player_stop(struct vsew_player *player)
{
    if (!player)
        return;
    timer_stop(&player->report_timer);
    timer_stop(&player->volley_timer);
    link_close(player->link, NULL);
    free(player);
}

static int start(void **emulator, struct gateway *gateway, const struct device_settings *device)
{
    const struct vsew_settings *settings = CONTAINER_OF(device, struct vsew_settings, device);
    struct vsew_play play = vsew_play_defaults;
    struct vsew_player *player = NULL;
    int r;

    play.name = device->spec.name;
    play.broker = settings->broker;
    play.client_id = settings->client_id;
    play.publish_topic = settings->publish_topic;
    play.subscribe_topic = settings->subscribe_topic;
    play.seed = hash_text(HASH_SEED, play.name);
    if (settings->record)
        play.setup = settings->record->setup;
    /* An output ends a stream that pauses for a second. */
    if (VSEW_KIND(play.setup.manifest) == VSEW_RAW)
        play.every_s = 0.5;
    r = vsew_player_start(&player, gateway, &play);
    *emulator = player;
    return r;
}

static void stop(void *emulator)
{
    vsew_player_stop(emulator);
}

const struct emulator_driver vsew_emulator = { .start = start, .stop = stop };

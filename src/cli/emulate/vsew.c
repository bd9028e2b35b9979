/* sensorgw emulate vsew */
#include "emu/vsew.h"
#include "fate.h"
#include "source/vsew.h"

#define YEAR_S (365 * 86400.0)

/* What the options say before it is put into a vsew_play. */
struct vsew_flags {
    const char *broker, *manifest;
    int kind, seed;
    bool velocity;
    double interval_s;
};

static bool parse(struct cli *cli, struct vsew_flags *options, struct vsew_play *play)
{
    static const char *const kinds[] = { "rms", "peaks", "raw", NULL };
    const struct flag flags[] = {
        { "broker", "BROKER", "a URL, or a broker's name in the configuration",
          .text = &options->broker },
        { "client-id", "ID", "its name in standard topics (default CI0042)",
          .text = &play->client_id },
        { "publish-topic", "TOPIC", "send everything on this forced topic",
          .text = &play->publish_topic },
        { "subscribe-topic", "TOPIC", "take Settings from this forced topic",
          .text = &play->subscribe_topic },
        { "record", "KIND", "rms, peaks or raw (default), until Settings come",
          .choice = &options->kind, .choices = kinds },
        { "velocity", NULL, "measure velocity instead of acceleration", .on = &options->velocity },
        { "manifest", "HEX", "record just this, such as 416D, in place of the last two",
          .text = &options->manifest },
        { "interval", "SECONDS", "between frames of rms or peaks, in steps of 0.125 (default 1)",
          .real = &options->interval_s, .min = 0.125, .max = 8191.875 },
        { "rate", "HZ", "the sampling rate (default 1000)", .integer = &play->sampling_hz, .min = 4,
          .max = 4000 },
        { "every", "SECONDS", "between reports (default 1)", .real = &play->every_s, .min = 0.1,
          .max = 86400 },
        { "history", "SECONDS", "start with this much in memory, and send it in a burst",
          .real = &play->history_s, .max = YEAR_S },
        { "clock-error", "SECONDS", "run this far behind the true time, and report so",
          .integer = &play->clock_error_s, .min = -YEAR_S, .max = YEAR_S },
        { "noise", "PERCENT", "send a damaged copy before this share of the messages",
          .real = &play->noise, .max = 100 },
        { "replay", "PERCENT", "send this share of the messages twice", .real = &play->replay,
          .max = 100 },
        { "reset-every", "SECONDS", "forget what was sent, and send the whole memory again",
          .real = &play->reset_every_s, .max = YEAR_S },
        { "silence-after", "SECONDS", "stop reporting, but go on recording",
          .real = &play->silent_after_s, .max = YEAR_S },
        { "silence-for", "SECONDS", "report again after this long (default never)",
          .real = &play->silent_for_s, .max = YEAR_S },
        { "seed", "N", "pick another machine to measure", .integer = &options->seed,
          .max = INT32_MAX },
        FATE_FLAGS(play->fate),
        { 0 },
    };
    const struct usage usage = {
        .synopsis = "emulate vsew [OPTION...]",
        .summary = "Play a VSEW_mk4 on a broker until interrupted. It obeys Settings.\n\n"
                   "Example: sensorgw emulate vsew --broker mqtt://127.0.0.1 --record rms "
                   "--history 3600",
        .flags = flags,
    };

    return cli_parse(cli, &usage);
}

/* The manifest that the options ask for, or 0 if there is no such thing. */
static uint16_t manifest_of(const struct vsew_flags *options)
{
    struct vsew_column columns[VSEW_COLUMNS_MAX];
    unsigned long manifest;
    char *end;

    if (!options->manifest)
        return (uint16_t)(options->kind << VSEW_KIND_SHIFT | options->velocity * VSEW_VELOCITY |
                          (options->kind == VSEW_RAW ? 0x007 : 0x1FF));
    manifest = strtoul(options->manifest, &end, 16);
    if (*end || manifest > UINT16_MAX || !vsew_columns((uint16_t)manifest, columns))
        return 0;
    return (uint16_t)manifest;
}

/* Returns NULL, or what is wrong with the options. */
static const char *complete(struct vsew_play *play, const struct vsew_flags *options)
{
    double ticks = options->interval_s / ns_to_seconds(VSEW_TICK);

    play->name = play->client_id;
    play->seed = (uint64_t)options->seed;
    play->setup.manifest = manifest_of(options);
    if (!play->setup.manifest)
        return "--manifest is not one that a VSEW can record; try 01FF, 41FF or 8007";
    if (ticks > 0 && VSEW_KIND(play->setup.manifest) == VSEW_RAW)
        return "--interval has no effect on raw signals; use --rate, or add --record rms";
    if (ticks != round(ticks))
        return "--interval must be a multiple of 0.125";
    if (ticks > 0)
        play->setup.interval_ticks = (uint16_t)ticks;
    if (vsew_client_id_fault(play->client_id))
        return "--client-id must have 1 to 128 bytes, and no /, + or #";
    if ((play->publish_topic && !topic_is_valid(play->publish_topic, false)) ||
        (play->subscribe_topic && !topic_is_valid(play->subscribe_topic, false)))
        return "a forced topic may not be empty, or contain + or #";
    if (play->silent_after_s > 0 && play->silent_for_s == 0)
        play->silent_for_s = INFINITY;
    return NULL;
}

static int run(struct cli *cli, const struct vsew_play *play)
{
    struct vsew_player *player = NULL;
    int r = cli_start_gateway(cli);

    if (r < 0)
        return EXIT_FAILURE;
    r = vsew_player_start(&player, &cli->gateway, play);
    if (r < 0) {
        log_errno(r, play->name, "cannot start the emulator");
    } else {
        printf("Emulating the VSEW_mk4 %s on %s. Stop it with Ctrl-C.\n", play->client_id,
               play->publish_topic ? play->publish_topic
                                   : VSEW_TOPIC(VSEW_DATA, VSEW_FIRMWARE, play->client_id));
        cli_run(cli, NULL);
    }
    vsew_player_stop(player);
    return r < 0 ? EXIT_FAILURE : EXIT_SUCCESS;
}

int emulate_vsew_command(struct cli *cli)
{
    struct vsew_flags options = { .kind = VSEW_RAW };
    struct vsew_play play = vsew_play_defaults;
    const char *fault;

    play.client_id = "CI0042";
    if (!parse(cli, &options, &play))
        return cli->exit_status;
    if (!fate_flags_agree(&play.fate))
        return EX_USAGE;
    fault = complete(&play, &options);
    if (fault) {
        log_error(NULL, "%s", fault);
        return EX_USAGE;
    }
    play.broker = cli_broker(cli, options.broker);
    return play.broker ? run(cli, &play) : EX_CONFIG;
}

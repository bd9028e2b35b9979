/* `sensorgw emulate ciss`: one emulated CISS on a pty, until interrupted. */
#include "emu/ciss.h"
#include "fate.h"
#include "io/file.h"

static int play(struct cli *cli, const struct ciss_emulation *emulation)
{
    struct emulated_ciss *ciss = NULL;
    int r;

    if (cli_start_gateway(cli) < 0)
        return EXIT_FAILURE;
    r = emulated_ciss_new(&ciss, cli->gateway.loop, emulation);
    if (r == 0) {
        puts(emulation->link);
        cli_run(cli, NULL);
    }
    emulated_ciss_free(ciss);
    if (r == -EBADMSG)
        return EX_DATAERR;
    return r < 0 ? EXIT_FAILURE : EXIT_SUCCESS;
}

/* A reset makes a new pty, so even a port that nobody named needs a name that lasts. */
static int play_in_own_folder(struct cli *cli, struct ciss_emulation *emulation)
{
    const char *parent = getenv("TMPDIR");
    AUTO_FREE char *folder = text_new("%s/sensorgw-XXXXXX", parent ? parent : "/tmp");
    AUTO_FREE char *link = NULL;
    int status = EXIT_FAILURE;

    if (!folder || !mkdtemp(folder)) {
        log_errno(errno, NULL, "cannot make a folder for the port; name one with --link");
        return status;
    }
    emulation->link = link = text_new("%s/ciss", folder);
    if (link)
        status = play(cli, emulation);
    rmdir(folder);
    return status;
}

int emulate_ciss_command(struct cli *cli)
{
    struct ciss_quirks quirks = { 0 };
    struct ciss_emulation emulation = { .quirks = &quirks };
    int seed = 1;
    const struct flag flags[] = {
        { "link", "PATH", "make the port a symlink here, not in a temporary folder",
          .text = &emulation.link },
        { "replay", "CSV", "play this recording as the acceleration, over and over",
          .text = &quirks.replay },
        { "once", NULL, "fall silent at the end of the replay", .on = &emulation.play_once },
        { "seed", "N", "pick another machine to measure", .integer = &seed, .max = INT32_MAX },
        { "rate-error", "PERCENT", "run this much fast, or slow if negative",
          .real = &quirks.rate_error_percent, .min = -10, .max = 10 },
        { "noise", "PERCENT", "put stray bytes before this share of the frames",
          .real = &quirks.noise_percent, .max = 100 },
        { "nack", "PERCENT", "refuse this share of the commands", .real = &quirks.nack_percent,
          .max = 100 },
        { "failures", "PERCENT", "send failure values for this share of the readings",
          .real = &quirks.failure_percent, .max = 100 },
        { "silence-after", "SECONDS", "fall silent this long after being configured",
          .real = &quirks.silence_after_s, .max = 86400 },
        { "reset-after", "SECONDS", "reset this long after each start",
          .real = &quirks.reset_after_s, .max = 86400 },
        FATE_FLAGS(quirks.fate),
        { 0 },
    };
    const struct usage usage = {
        .synopsis = "emulate ciss [OPTION...]",
        .summary = "Play a Bosch CISS on a pseudo-terminal until interrupted, and print its port.\n"
                   "Like the sensor, it sends nothing until it is told to.\n\n"
                   "Example: sensorgw emulate ciss --link /tmp/ciss --replay run.csv",
        .flags = flags,
    };

    if (!cli_parse(cli, &usage))
        return cli->exit_status;
    if (emulation.play_once && !quirks.replay) {
        log_error(NULL, "--once has no effect without --replay; name a file, or leave it out");
        return EX_USAGE;
    }
    if (quirks.replay && fate_is_set(&quirks.fate)) {
        log_error(NULL,
                  "a replay plays as it was recorded; leave out --replay, or the options that "
                  "make the machine stop or wear");
        return EX_USAGE;
    }
    if (!fate_flags_agree(&quirks.fate))
        return EX_USAGE;
    emulation.seed = (uint64_t)seed;
    return emulation.link ? play(cli, &emulation) : play_in_own_folder(cli, &emulation);
}

/* sensorgw emulate beanair */
#include "emu/beanair.h"
#include "codec/text.h"
#include "fate.h"

#define DAY_S 86400

static int play(struct cli *cli, struct wilow_plan *plan, const struct wilow_faults *faults)
{
    struct emulated_wilow *emulator = NULL;
    int r;

    if (cli_start_gateway(cli) < 0)
        return EX_OSERR;
    cli->gateway.batch_ns = 100 * MSEC; /* nothing is read, so fewer wake-ups will do */
    r = emulated_wilow_start(&emulator, &cli->gateway, plan, faults);
    if (r == 0) {
        printf("Wilow %s is playing on %s; stop it with Ctrl-C\n", MAC_TEXT(plan->mac),
               plan->broker->public_url);
        cli_run(cli, NULL);
    } else {
        log_errno(r, NULL, "cannot start the emulator");
    }
    emulated_wilow_stop(emulator);
    return r < 0 ? EX_OSERR : EX_OK;
}

int emulate_beanair_command(struct cli *cli)
{
    struct wilow_plan plan = emulated_wilow_plan(NULL, 0xF4B85E00A4760000);
    struct wilow_faults faults = { 0 };
    int mode = plan.mode, remote_control = plan.remote_control, channels = (int)plan.channel_count;
    const char *broker = NULL;
    const struct flag flags[] = {
        { "broker", "BROKER",
          "A URL, or a broker's name in the configuration; needless if that has only one",
          .text = &broker },
        { "mac", "MAC", "The device's MAC, if not F4B85E00A4760000", .mac = &plan.mac },
        { "channels", "N", "How many of Z, X, Y, Inc X and Inc Y it has", .integer = &channels,
          .min = 1, .max = BEANAIR_CHANNELS },
        { "mode", "MODE", "The mode that it starts in", .choice = &mode,
          .choices = wilow_mode_names },
        { "rate", "HZ", "The rate of its streams", .integer = &plan.rate_hz, .min = 1,
          .max = 2000 },
        { "cycle", "SECONDS", "The time between readings or bursts", .integer = &plan.cycle_s,
          .min = 1, .max = DAY_S },
        { "duration", "SECONDS", "The length of a burst or event", .integer = &plan.duration_s,
          .min = 1, .max = DAY_S },
        { "shock-threshold", "G", "What counts as a shock; 1.06 lets the machine cause some",
          .real = &plan.shock_threshold_g, .min = 0.001, .max = 16 },
        { "log", NULL, "Fill its datalogger too, in a temporary file", .on = &plan.log },
        { "remote-control", "LEVEL", "What OTACs may change", .choice = &remote_control,
          .choices = remote_control_names },
        { "noise", "SHARE", "Send a broken frame before this share of the data frames, from 0 to 1",
          .real = &faults.noise, .max = 1 },
        { "replay", "SHARE", "Send this share of them twice", .real = &faults.replay, .max = 1 },
        { "gaps", "SHARE", "Lose this share of them", .real = &faults.gaps, .max = 1 },
        { "silence", "SECONDS", "Measure for this long, then nothing for as long, in turns",
          .real = &faults.silence_s, .max = DAY_S },
        { "reset", "SECONDS", "Restart this often", .real = &faults.reset_s, .max = DAY_S },
        FATE_FLAGS(faults.fate),
        { 0 },
    };
    const struct usage usage = {
        "emulate beanair [OPTIONS]",
        "Play a Beanair Wilow on a rotating machine, until interrupted. It obeys OTACs, and\n"
        "forgets them when it ends.\n\n"
        "Example: sensorgw emulate beanair --broker mqtt://127.0.0.1 --mode ldc --cycle 5",
        flags,
    };

    if (!cli_parse(cli, &usage))
        return cli->exit_status;
    if (!fate_flags_agree(&faults.fate))
        return EX_USAGE;
    plan.mode = mode;
    plan.remote_control = remote_control;
    plan.channel_count = channels;
    if (plan.mode == WILOW_BURST && plan.duration_s > plan.cycle_s) {
        log_error(NULL, "a burst of %d s does not fit a cycle of %d s; give a longer --cycle",
                  plan.duration_s, plan.cycle_s);
        return EX_USAGE;
    }
    plan.broker = cli_broker(cli, broker);
    return plan.broker ? play(cli, &plan, &faults) : EX_USAGE;
}

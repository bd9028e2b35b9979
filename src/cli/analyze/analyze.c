/* `sensorgw analyze`: the daemon's figures for a recording. */
#include "../cli.h"
#include "codec/text.h"
#include "io/file.h"
#include "model/vibration.h"
#include "playback.h"

#include <strings.h>

struct analyze_run {
    struct playback playback; /* of the file at hand */
    struct device_spec settings;
    struct monitor_spec monitor;
    double rate_hz;
    struct baseline baseline; /* from the files to learn */
    size_t windows;           /* of the file at hand: learned, or printed */

    const char *output_path;
    FILE *out; /* opened with the first row */
    struct channel_set columns;
};

static struct analyze_run *run_of(struct playback *playback)
{
    return CONTAINER_OF(playback, struct analyze_run, playback);
}

static const char *axes_text(unsigned axis_bits)
{
    static const char *const texts[] = { "", "x", "y", "x, y", "z", "x, z", "y, z", "x, y, z" };

    return texts[axis_bits];
}

/* What was found is told to a person, who can see if it is wrong. */
static int check_start(struct playback *playback, bool needs_every_axis)
{
    const struct bands *top = &run_of(playback)->baseline.top;
    struct bands own = { playback->rate_hz, top->window_s, playback->format.axis_bits };

    if (isatty(STDERR_FILENO))
        fprintf(stderr, "%s: %s in %s at %g Hz\n", playback->path, axes_text(own.axis_bits),
                playback->format.unit, own.rate_hz);
    if (!top->axis_bits ||
        (bands_are_comparable(&own, top) && (!needs_every_axis || own.axis_bits == top->axis_bits)))
        return 0;
    log_error(NULL,
              "%s has %s at %g Hz, but what was learned has %s at %g Hz; use recordings that were "
              "made alike",
              playback->path, axes_text(own.axis_bits), own.rate_hz, axes_text(top->axis_bits),
              top->rate_hz);
    return -ECANCELED;
}

/* Each file goes on with the learning of the one before. */
static int start_learning(struct playback *playback)
{
    device_restore_baseline(playback->device, &run_of(playback)->baseline);
    return check_start(playback, true);
}

static int keep_learned(struct playback *playback, const char *time)
{
    struct analyze_run *run = run_of(playback);
    const struct baseline *baseline = device_monitor(playback->device, playback->now_ns).baseline;

    run->windows += baseline->total_s > run->baseline.total_s;
    run->baseline = *baseline;
    return 0;
}

static int start_judging(struct playback *playback)
{
    device_restore_baseline(playback->device, &run_of(playback)->baseline);
    return check_start(playback, false);
}

static int print_heading(struct analyze_run *run)
{
    struct offer offer = { 0 };

    run->out = run->output_path ? fopen(run->output_path, "we") : stdout;
    if (!run->out) {
        log_errno(errno, NULL, "cannot write %s", run->output_path);
        return -ECANCELED;
    }
    offer_add_analysis(&offer, false);
    offer_add_monitor(&offer);
    fputs("time", run->out);
    CHANNEL_FOREACH (channel, &offer.channels) {
        char axis = channel_describe(channel).axis;

        if (axis && !(run->playback.format.axis_bits >> (axis - 'x') & 1))
            continue;
        channel_set_add(&run->columns, channel);
        fprintf(run->out, ",%s", CHANNEL_NAME(channel));
    }
    fputc('\n', run->out);
    return 0;
}

static int print_window(struct playback *playback, const char *time)
{
    struct analyze_run *run = run_of(playback);

    if (!run->output_path && playback->progress >= 0 && isatty(STDOUT_FILENO))
        playback_clear_progress(playback);
    if (run->windows++ == 0 && print_heading(run) < 0)
        return -ECANCELED;
    fputs(time, run->out);
    CHANNEL_FOREACH (channel, &run->columns) {
        struct reading reading = device_read(playback->device, channel, playback->now_ns);

        fprintf(run->out, ",%s", reading.quality == QUALITY_GOOD ? FLOAT_TEXT(reading.value) : "");
    }
    fputc('\n', run->out);
    if (*playback->news && isatty(STDERR_FILENO)) {
        playback_clear_progress(playback);
        fprintf(stderr, "%s: %s\n", time, playback->news);
    }
    return 0;
}

static int play(struct analyze_run *run, const char *path, bool to_learn)
{
    int r;

    run->windows = 0;
    run->playback = (struct playback){
        .path = path,
        .settings = &run->settings,
        .rate_hz = run->rate_hz,
        .on_start = to_learn ? start_learning : start_judging,
        .on_window = to_learn ? keep_learned : print_window,
    };
    r = playback_run(&run->playback);
    if (r == -ECANCELED && run->windows > 0 && !to_learn)
        return EX_CANTCREAT;
    if (r < 0)
        return r == -EBADMSG || r == -ECANCELED ? EX_DATAERR : EX_NOINPUT;
    if (run->windows > 0)
        return EXIT_SUCCESS;
    log_error(NULL, "%s has no whole window of %g s%s; record for longer", path,
              run->settings.window_s,
              to_learn ? " in which the machine runs and no row fails" : "");
    return EX_DATAERR;
}

static int analyze(struct analyze_run *run, struct text_list lessons, const char *path)
{
    int status = EXIT_SUCCESS;

    run->baseline.ordered_s = lessons.count ? INFINITY : 0;
    for (size_t i = 0; status == EXIT_SUCCESS && i < lessons.count; i++)
        status = play(run, lessons.items[i], true);
    if (status != EXIT_SUCCESS)
        return status;
    run->baseline = (struct baseline){ run->baseline.top, .is_ready = lessons.count > 0 };
    status = play(run, path, false);
    if (run->output_path && run->out && (ferror(run->out) | fclose(run->out))) {
        log_errno(errno, NULL, "cannot write %s", run->output_path);
        return EX_IOERR;
    }
    return status;
}

static const struct device_settings *find_device(struct cli *cli, const char *name)
{
    struct suggestion suggestion = { .typed = name };
    const struct device_settings *device;

    if (!cli_load(cli))
        return NULL;
    SECTION_FOREACH (device, cli->settings->devices) {
        if (strcasecmp(device->spec.name, name) == 0)
            return device;
        suggestion_consider(&suggestion, device->spec.name);
    }
    log_error(NULL, "%s has no device \"%s\"%s%s%s", cli->config_path, name,
              *suggestion.nearest ? "; did you mean \"" : "", suggestion.nearest,
              *suggestion.nearest ? "\"?" : "");
    return NULL;
}

/* The defaults are the settings tables', so they come from a configuration too. */
static bool find_settings(struct analyze_run *run, struct cli *cli, const char *name)
{
    static const char plain[] = "devices = ( { name = \"recording\"; type = \"ciss\"; "
                                "mode = \"2khz\"; emulate = true; monitor = { }; } );";
    struct settings *defaults =
        config_parse("", plain, strlen(plain), &settings_schema, NULL, NULL);
    const struct device_settings *usual, *device;

    if (!defaults) {
        log_errno(ENOMEM, NULL, "cannot start");
        return false;
    }
    usual = defaults->devices.items[0];
    assert(usual->spec.monitor);
    device = name ? find_device(cli, name) : usual;
    if (device) {
        run->settings = device->spec;
        run->monitor = *(device->spec.monitor ? device : usual)->spec.monitor;
        run->settings.name = "recording";
        run->settings.offer = (struct offer){ .rate_hz = device->spec.offer.rate_hz };
        run->settings.monitor = &run->monitor;
    }
    section_release(&defaults->section);
    return device;
}

static bool would_overwrite(const char *output_path, struct text_list lessons, const char *path)
{
    bool would = output_path && path_is_same(output_path, path);

    for (size_t i = 0; output_path && i < lessons.count; i++)
        would |= path_is_same(output_path, lessons.items[i]);
    if (would)
        log_error(NULL, "--output would overwrite the recording %s; name another file",
                  output_path);
    return would;
}

int analyze_command(struct cli *cli)
{
    AUTO_FREE const char **paths = calloc((size_t)cli->argc, sizeof *paths);
    struct text_list lessons = { paths };
    struct analyze_run run = { 0 };
    const char *device = NULL;
    const struct flag flags[] = {
        { "rate", "HZ", "the rows a second (default: by the file's times, or else 2000)",
          .real = &run.rate_hz, .min = VIBRATION_RATE_MIN_HZ, .max = RATE_MAX_HZ },
        { "device", "NAME", "use the vibration and monitor settings of this configured device",
          .text = &device },
        { "learn", "FILE", "learn the baseline from this recording; may be given many times",
          .texts = &lessons },
        { "output", "FILE", "write to this file", .text = &run.output_path },
        { 0 },
    };
    const struct usage usage = {
        "analyze [--rate HZ] [--device NAME] [--learn FILE]... FILE",
        "Print as CSV what the daemon would make of a recording of acceleration: a row for each\n"
        "window, with its figures, change and alarm. FILE is CSV too, or - for standard input.\n"
        "It needs no daemon and no configuration.\n\n"
        "Example: sensorgw analyze --learn january.csv today.csv",
        flags,
        .min_words = 1,
        .max_words = 1,
    };

    if (!paths) {
        log_errno(ENOMEM, NULL, "cannot start");
        return EX_OSERR;
    }
    if (!cli_parse(cli, &usage))
        return cli->exit_status;
    if (would_overwrite(run.output_path, lessons, cli->words[0]))
        return EX_USAGE;
    if (cli->config_given && !device)
        log_warning(NULL, "without --device the configuration is not used");
    return find_settings(&run, cli, device) ? analyze(&run, lessons, cli->words[0]) : EX_CONFIG;
}

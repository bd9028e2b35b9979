/* The whole gateway under simulated time: see docs/simulation.md. */
#include "faults.h"
#include "judge.h"

#include <ftw.h>
#include <getopt.h>
#include <inttypes.h>
#include <sysexits.h>

#define FIRST_CALM (30 * SEC)
#define SETTLING_TIME (3 * MINUTE) /* the longest pause between a link's tries, and a minute */

enum { STORM_FAULTS_MAX = 16, STORMS_TO_DRAIN = 4 };

static const char usage[] =
    "Usage: simulate [--seed N] [--faults N] [--trace]\n"
    "\n"
    "Run the daemon through random faults in simulated time, and hold it to its promises.\n"
    "\n"
    "  --seed N    picks the plant and the faults (default: 1)\n"
    "  --faults N  how many (default: 10000)\n"
    "  --trace     print the configuration, each fault and the daemon's log\n";

static struct run {
    const struct plant *plant;
    struct cue next;
    uint64_t faults, faults_wanted;
    int64_t left_in_storm, storm_ns, calm_ns;
} * run;

static void begin_storm(struct cue *cue);

static void end_health(struct cue *cue)
{
    judge_end_health();
    begin_storm(cue);
}

static void begin_health(struct cue *cue)
{
    trace("a healthy stretch begins");
    judge_begin_health();
    cue_set(cue, now() + around(20 * SEC, 3 * MINUTE), end_health);
}

static void settle(struct cue *cue)
{
    int64_t allowed_ns = SETTLING_TIME + STORMS_TO_DRAIN * (run->calm_ns - run->storm_ns);

    if (!judge_settle(run->calm_ns, now() > run->calm_ns + allowed_ns)) {
        cue_set(cue, now() + SEC, settle);
        return;
    }
    trace("all is accounted for");
    if (run->faults == run->faults_wanted || chance(20))
        cue_set(cue, now() + AFTERMATH, begin_health);
    else
        begin_storm(cue);
}

static void strike(struct cue *cue)
{
    if (faults_inflict()) {
        run->faults++;
        run->left_in_storm--;
    }
    if (run->left_in_storm > 0 && run->faults < run->faults_wanted) {
        cue_set(cue, now() + around(20 * MSEC, 20 * SEC), strike);
        return;
    }
    run->calm_ns = MAX(faults_end(), now()) + 3 * SEC;
    cue_set(cue, run->calm_ns, settle);
}

static void begin_storm(struct cue *cue)
{
    if (run->faults == run->faults_wanted) {
        world_end();
        return;
    }
    judge_begin_storm(run->plant->spool_mb * INT64_C(1000000));
    run->storm_ns = now();
    run->left_in_storm = between(1, STORM_FAULTS_MAX);
    cue_set(cue, now() + between(0, SEC), strike);
}

static void print_config(void)
{
    FILE *file = fopen(CONFIG_FILE, "re");

    for (int letter; (letter = getc(file)) != EOF;)
        putchar(letter);
    fclose(file);
}

static void simulate(uint64_t seed, uint64_t faults, bool prints_trace)
{
    struct plant *plant;

    world_open(seed, prints_trace);
    judge_open();
    host_open(&judge_host_handlers);
    plant = plant_open();
    faults_open(plant);
    if (prints_trace)
        print_config();
    run = NEW(struct run);
    *run = (struct run){ plant, .faults_wanted = faults, .calm_ns = FIRST_CALM };
    cue_set(&run->next, FIRST_CALM, settle);
    host_run();
}

static void report(uint64_t seed)
{
    struct judge_tally tally = judge_tally();

    if (world_is_broken())
        printf("To see it again: scripts/simulate --seed %" PRIu64 " --faults %" PRIu64
               " --trace\n",
               seed, run->faults_wanted);
    printf("seed %" PRIu64 ": %" PRIu64 " faults in %.1f h; %" PRIu64 " samples delivered, %" PRIu64
           " repeated, %" PRIu64 " lost in crashes, %" PRIu64 " dropped and counted; %" PRIu64
           " present values; %" PRIu64 " s healthy; heap %zu KiB; digest %08" PRIx32
           "; %d broken promises\n",
           seed, run->faults, ns_to_seconds(now()) / 3600, tally.delivered, tally.repeated,
           tally.lost_in_crashes, tally.dropped, tally.present_values, tally.healthy_s,
           tally.peak_heap / KIB, (uint32_t)(world_digest() >> 32), world_is_broken());
}

static int remove_entry(const char *path, const struct stat *file, int kind, struct FTW *walk)
{
    return remove(path);
}

static bool parse_count(const char *text, uint64_t *count)
{
    char *end;

    errno = 0;
    *count = strtoull(text, &end, 10);
    return *text >= '0' && *text <= '9' && !*end && !errno;
}

int main(int argc, char **argv)
{
    static const struct option options[] = {
        { "seed", required_argument, NULL, 's' },
        { "faults", required_argument, NULL, 'f' },
        { "trace", no_argument, NULL, 't' },
        { "help", no_argument, NULL, 'h' },
        { 0 },
    };
    char folder[] = "/dev/shm/sensorgw-simulation-XXXXXX";
    uint64_t seed = 1, faults = 10000;
    bool prints_trace = false, is_sound = true;
    int letter;

    while (is_sound && (letter = getopt_long(argc, argv, "h", options, NULL)) != -1)
        if (letter == 's' || letter == 'f')
            is_sound = parse_count(optarg, letter == 's' ? &seed : &faults);
        else
            is_sound = prints_trace = letter == 't';
    if (!is_sound || optind < argc) {
        fputs(usage, letter == 'h' ? stdout : stderr);
        return letter == 'h' ? EXIT_SUCCESS : EX_USAGE;
    }
    if (!mkdtemp(folder) || chdir(folder) < 0) {
        perror(folder);
        return EX_CANTCREAT;
    }
    setlinebuf(stdout); /* or each life would print what the one before had left in the buffer */
    unsetenv("NOTIFY_SOCKET");
    unsetenv("JOURNAL_STREAM");
    simulate(seed, faults, prints_trace);
    report(seed);
    nftw(folder, remove_entry, 8, FTW_DEPTH | FTW_PHYS);
    return world_is_broken();
}

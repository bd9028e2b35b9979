#include "daemon.h"

#include <getopt.h>
#include <malloc.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <sysexits.h>

static const char usage[] =
    "Usage: sensorgwd [-c FILE]\n"
    "\n"
    "Read CISS, Wilow and VSEW sensors, and serve them as Beanair, ECloud and Modbus devices.\n"
    "It runs in the foreground. SIGHUP reloads the configuration, and SIGTERM stops it cleanly.\n"
    "\n"
    "  -c, --config FILE  the configuration (default: " DEFAULT_CONFIG_PATH ")\n"
    "  -h, --help         show this help\n"
    "      --version      show the version\n";

static void set_up_process(void)
{
    struct rlimit files;

    /* Each link takes five descriptors, and nothing here uses select(). */
    if (getrlimit(RLIMIT_NOFILE, &files) == 0) {
        files.rlim_cur = files.rlim_max;
        setrlimit(RLIMIT_NOFILE, &files);
    }
    mallopt(M_ARENA_MAX, 1); /* jobs are too brief to deserve heaps of their own */
    umask(027);
    log_open_daemon();
}

int main(int argc, char **argv)
{
    static const struct option options[] = {
        { "config", required_argument, NULL, 'c' },
        { "help", no_argument, NULL, 'h' },
        { "version", no_argument, NULL, 'V' },
        { 0 },
    };
    const char *config_path = DEFAULT_CONFIG_PATH;
    int letter;

    while ((letter = getopt_long(argc, argv, "c:h", options, NULL)) == 'c')
        config_path = optarg;
    if (letter == 'h' || letter == 'V') {
        fputs(letter == 'h' ? usage : "sensorgwd " SENSORGW_VERSION "\n", stdout);
        return EXIT_SUCCESS;
    }
    if (letter != -1 || optind < argc) {
        fputs(usage, stderr);
        return EX_USAGE;
    }
    set_up_process();
    return daemon_run(config_path);
}

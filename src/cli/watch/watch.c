/* `sensorgw watch`: the daemon's snapshots, on the whole terminal or as plain lines. */
#include "../ranking.h"
#include "codec/text.h"
#include "daemon/services.h"
#include "terminal.h"

#include <langinfo.h>
#include <limits.h>
#include <locale.h>
#include <sys/signalfd.h>

struct watcher {
    struct viewer viewer;
    struct trends trends;
    struct ranking ranking;
    struct terminal terminal;
    struct watch signals, keys;
    struct timer check;
    bool plain, said_away, done;
    int count; /* of snapshots still to show, or 0 for no end */
    int exit_status;
};

static void say_away(struct watcher *watcher)
{
    const struct viewer *viewer = &watcher->viewer;

    if (!watcher->said_away)
        printf("%s away: the daemon is away from %s: %s\n",
               UTC_TEXT(loop_instant(viewer->loop).utc_ns, 3), viewer->path,
               viewer_trouble(viewer));
    watcher->said_away = true;
}

static void show(struct watcher *watcher)
{
    const struct viewer *viewer = &watcher->viewer;
    bool live = viewer_state(viewer) == VIEWER_LIVE;

    if (live)
        ranking_sort(&watcher->ranking, json_get(viewer->latest.status, "devices"));
    trends_update(&watcher->trends, live && !watcher->plain ? viewer->latest.status : NULL);
    if (!watcher->plain) {
        terminal_draw(&watcher->terminal, viewer, &watcher->trends);
    } else if (live) {
        plain_print_status(stdout, watcher->terminal.utf8, viewer->latest.status);
        watcher->said_away = false;
        watcher->done |= watcher->count > 0 && --watcher->count == 0;
    } else if (watcher->count > 0) {
        log_error(NULL, "cannot reach the daemon at %s: %s", viewer->path, viewer_trouble(viewer));
        watcher->exit_status = EX_UNAVAILABLE;
        watcher->done = true;
    } else {
        say_away(watcher);
    }
    watcher->done |= fflush(stdout) != 0; /* main says why */
}

static void on_change(struct viewer *viewer)
{
    struct watcher *watcher = CONTAINER_OF(viewer, struct watcher, viewer);

    if (!watcher->done)
        show(watcher);
}

/* Neither a daemon that has come back nor one that has frozen makes itself known. */
static void on_check(struct timer *timer)
{
    struct watcher *watcher = CONTAINER_OF(timer, struct watcher, check);

    timer_start(timer, VIEW_PERIOD);
    viewer_connect(&watcher->viewer);
    if (viewer_state(&watcher->viewer) == VIEWER_AWAY)
        on_change(&watcher->viewer);
}

static void on_keys(struct watch *watch, uint32_t events)
{
    struct watcher *watcher = CONTAINER_OF(watch, struct watcher, keys);

    watcher->done |= !terminal_read_keys(&watcher->terminal);
    terminal_draw(&watcher->terminal, &watcher->viewer, &watcher->trends);
}

/* Let go of the daemon too, so that it does no work for us while we are stopped. */
static void suspend(struct watcher *watcher)
{
    terminal_restore(&watcher->terminal);
    viewer_disconnect(&watcher->viewer);
    trends_update(&watcher->trends, NULL);
    raise(SIGSTOP);
    terminal_take(&watcher->terminal);
    timer_start_soon(&watcher->check);
}

static void on_signal(struct watch *watch, uint32_t events)
{
    struct watcher *watcher = CONTAINER_OF(watch, struct watcher, signals);
    int number = signals_take(watch);

    if (number == SIGTSTP)
        suspend(watcher);
    else if (number == SIGWINCH)
        terminal_draw(&watcher->terminal, &watcher->viewer, &watcher->trends);
    else if (number)
        watcher->done = true;
}

/* Plain lines leave nothing to restore, so there every signal keeps its usual effect. */
static int take_terminal(struct watcher *watcher)
{
    struct loop *loop = watcher->viewer.loop;
    sigset_t signals = signals_block();
    int r = signals_start(&watcher->signals, loop, on_signal);

    if (r < 0)
        return r;
    sigaddset(&signals, SIGQUIT);
    sigaddset(&signals, SIGTSTP);
    sigaddset(&signals, SIGWINCH);
    sigprocmask(SIG_BLOCK, &signals, NULL);
    signalfd(watcher->signals.fd, &signals, 0);
    terminal_take(&watcher->terminal);
    if (watcher->terminal.has_keys)
        return watch_start(&watcher->keys, loop, STDIN_FILENO, EPOLLIN, on_keys);
    return 0;
}

static int run(struct watcher *watcher)
{
    int r = watcher->plain ? 0 : take_terminal(watcher);

    timer_init(&watcher->check, watcher->viewer.loop, on_check);
    timer_start_soon(&watcher->check);
    while (r == 0 && !watcher->done)
        r = loop_step(watcher->viewer.loop);
    terminal_restore(&watcher->terminal);
    watch_stop(&watcher->keys);
    signals_stop(&watcher->signals);
    timer_stop(&watcher->check);
    viewer_disconnect(&watcher->viewer);
    trends_update(&watcher->trends, NULL);
    ranking_clear(&watcher->ranking);
    if (r < 0)
        log_errno(r, NULL, "cannot watch");
    return r < 0 ? EXIT_FAILURE : watcher->exit_status;
}

static bool can_draw(void)
{
    const char *kind = getenv("TERM");

    return isatty(STDOUT_FILENO) && !(kind && streq(kind, "dumb"));
}

int watch_command(struct cli *cli)
{
    struct watcher watcher = { .viewer.on_change = on_change };
    const struct flag flags[] = {
        { "plain", .help = "print plain lines even on a terminal", .on = &watcher.plain },
        { "count", "N",
          "print N snapshots as plain lines and end; with status 69 if the daemon is away",
          .integer = &watcher.count, .min = 1, .max = INT_MAX },
        viewer_socket_flag(&watcher.viewer),
        { 0 },
    };
    const struct usage usage = {
        "watch [--plain] [--count N] [--socket PATH]",
        "Follow the daemon's devices, values, links and backlog, once a second, with the worst\n"
        "machine first. q quits, d changes the detail and the arrow keys scroll. In a pipe it\n"
        "prints plain lines.\n\n"
        "Example: sensorgw watch | grep pump",
        flags,
    };

    if (!cli_parse(cli, &usage))
        return cli->exit_status;
    if (!viewer_find_socket(&watcher.viewer, cli))
        return EX_CONFIG;
    if (cli_start_loop(cli) < 0)
        return EXIT_FAILURE;
    watcher.viewer.loop = cli->gateway.loop;
    setlocale(LC_CTYPE, "");
    watcher.terminal.utf8 = streq(nl_langinfo(CODESET), "UTF-8");
    watcher.plain |= watcher.count > 0 || !can_draw();
    return run(&watcher);
}

/*
 * `sensorgw web`: the page, its data and the metrics. It is connected to the daemon only while
 * requests keep coming, because a viewer makes the daemon analyse every device.
 */
#include "../ranking.h"
#include "../viewer.h"
#include "assets.h"
#include "inquiry.h"
#include "metrics.h"

#include <inttypes.h>

#define DEFAULT_LISTEN "127.0.0.1:8080"
#define LINGER (5 * SEC)                   /* spans several polls of an open page */
#define LINGER_FOR_NEXT_SCRAPE (120 * SEC) /* twice Prometheus's default interval */
#define WARM_UP_MAX (3 * SEC)              /* well within Prometheus's default time-out of 10 s */
#define QUICK_WINDOW_S 1.5 /* the longest whose results are sure to come within the warm-up */

struct web {
    struct viewer viewer;
    struct http http;
    struct inquiries inquiries;
    struct ranking ranking;
    struct timer idle, patience;
};

static void on_change(struct viewer *viewer)
{
    http_release(&CONTAINER_OF(viewer, struct web, viewer)->http);
}

static void on_patience(struct timer *timer)
{
    http_release(&CONTAINER_OF(timer, struct web, patience)->http);
}

static void on_idle(struct timer *timer)
{
    viewer_disconnect(&CONTAINER_OF(timer, struct web, idle)->viewer);
}

static void stay_connected(struct web *web, int64_t span_ns)
{
    int64_t until_ns = loop_now(web->viewer.loop) + span_ns;

    if (!timer_is_running(&web->idle) || web->idle.deadline_ns < until_ns)
        timer_start_at(&web->idle, until_ns);
}

/*
 * Whether a device is streaming, but its analysis, which we have just set off, has no result yet.
 */
static bool is_warming_up(const struct viewer *viewer)
{
    const cJSON *device;

    if (loop_now(viewer->loop) - viewer->connected_ns >= WARM_UP_MAX)
        return false;
    cJSON_ArrayForEach (device, json_get(viewer->latest.status, "devices")) {
        const cJSON *zone = json_get(json_get(device, "channels"), "zone");

        if (zone && streq(json_text(device, "state", ""), "good") &&
            !cJSON_IsNumber(json_get(zone, "value")))
            return true;
    }
    return false;
}

static bool has_slow_analysis(const cJSON *setup)
{
    const cJSON *device;

    cJSON_ArrayForEach (device, json_get(setup, "devices"))
        if (json_number(device, "window_s", 0) > QUICK_WINDOW_S)
            return true;
    return false;
}

static enum MHD_Result send_metrics(struct web *web, struct MHD_Connection *connection, bool live)
{
    AUTO_FREE char *text = NULL;
    size_t size;
    FILE *out = open_memstream(&text, &size);

    if (!out)
        return MHD_NO;
    if (has_slow_analysis(web->viewer.latest.setup))
        stay_connected(web, LINGER_FOR_NEXT_SCRAPE);
    metrics_print(out, live ? web->viewer.latest.status : NULL);
    if (fclose(out) != 0)
        return MHD_NO;
    return http_reply(connection, MHD_HTTP_OK, "text/plain; version=0.0.4; charset=utf-8", text);
}

static const char *argument(struct MHD_Connection *connection, const char *name)
{
    return MHD_lookup_connection_value(connection, MHD_GET_ARGUMENT_KIND, name);
}

/* A device's name has no slash, so that is what parts them. */
static bool is_listed(const char *list, const char *name)
{
    while (list && *list) {
        size_t length = strcspn(list, "/");

        if (length == strlen(name) && memcmp(list, name, length) == 0)
            return true;
        list += length + (list[length] == '/');
    }
    return false;
}

/* The page asks for the waveforms that are on the screen, and says which setup it has. */
static void fill_snapshot(struct web *web, struct MHD_Connection *connection, cJSON *snapshot)
{
    const struct viewer *viewer = &web->viewer;
    const char *known = argument(connection, "setup"), *wanted = argument(connection, "waveforms");
    cJSON *waveforms = cJSON_AddArrayToObject(snapshot, "waveforms"), *waveform;
    char id[17];

    snprintf(id, sizeof id, "%016" PRIx64, viewer->latest.setup_hash);
    cJSON_AddStringToObject(snapshot, "setup_id", id);
    if (!known || !streq(known, id))
        cJSON_AddItemReferenceToObject(snapshot, "setup", viewer->latest.setup);
    cJSON_AddItemReferenceToObject(snapshot, "status", viewer->latest.status);
    cJSON_AddItemToObjectCS(
        snapshot, "order",
        ranking_order(&web->ranking, json_get(viewer->latest.status, "devices")));
    cJSON_ArrayForEach (waveform, viewer->latest.waveforms)
        if (is_listed(wanted, json_text(waveform, "device", "")))
            cJSON_AddItemReferenceToArray(waveforms, waveform);
}

static enum MHD_Result send_snapshot(struct web *web, struct MHD_Connection *connection, bool live)
{
    AUTO_JSON cJSON *snapshot = cJSON_CreateObject();
    AUTO_FREE char *text = NULL;

    if (live)
        fill_snapshot(web, connection, snapshot);
    else
        cJSON_AddStringToObject(snapshot, "away", viewer_trouble(&web->viewer));
    text = cJSON_PrintUnformatted(snapshot);
    return http_reply(connection, MHD_HTTP_OK, "application/json", text);
}

static enum MHD_Result serve_data(struct web *web, struct MHD_Connection *connection, bool metrics)
{
    struct viewer *viewer = &web->viewer;
    bool wants_analysis = metrics || argument(connection, "waveforms");
    enum viewer_state state;

    /* Not at once again: a request that a refusal has released must be told of it. */
    if (!timer_is_running(&web->idle) ||
        loop_now(viewer->loop) - viewer->connected_ns >= VIEW_PERIOD)
        viewer_connect(viewer);
    stay_connected(web, LINGER);
    state = viewer_state(viewer);
    if (state == VIEWER_WAITING ||
        (state == VIEWER_LIVE && wants_analysis && is_warming_up(viewer))) {
        timer_start_at(&web->patience, viewer->connected_ns + MAX(VIEWER_PATIENCE, WARM_UP_MAX));
        return http_hold(&web->http, connection);
    }
    return (metrics ? send_metrics : send_snapshot)(web, connection, state == VIEWER_LIVE);
}

static enum MHD_Result serve(struct http *http, struct MHD_Connection *connection, const char *path)
{
    struct web *web = CONTAINER_OF(http, struct web, http);
    const struct asset *asset = asset_find(path);
    const struct download *download = download_find(path);

    if (asset)
        return http_reply(connection, MHD_HTTP_OK, asset->type, asset->text);
    if (download)
        return inquiries_serve(&web->inquiries, connection, download);
    if (streq(path, "/metrics") || streq(path, "/snapshot"))
        return serve_data(web, connection, streq(path, "/metrics"));
    return http_reply(connection, MHD_HTTP_NOT_FOUND, HTTP_TEXT, "Not found. Try / or /metrics.\n");
}

static void on_done(struct http *http, struct MHD_Connection *connection)
{
    inquiries_forget(&CONTAINER_OF(http, struct web, http)->inquiries, connection);
}

static void announce(const struct endpoint *endpoint)
{
    bool v6 = strchr(endpoint->host, ':');

    printf("Serving http://%s%s%s:%u/\n", v6 ? "[" : "", endpoint->host, v6 ? "]" : "",
           endpoint->port);
    if (!endpoint->is_loopback)
        puts("There is no password: whoever can reach that address can see every value.");
}

static int run(struct web *web, struct cli *cli, struct endpoint *endpoint)
{
    if (cli_start_loop(cli) < 0 || cli_catch_signals(cli) < 0)
        return EXIT_FAILURE;
    web->viewer.loop = cli->gateway.loop;
    timer_init(&web->idle, cli->gateway.loop, on_idle);
    timer_init(&web->patience, cli->gateway.loop, on_patience);
    if (inquiries_start(&web->inquiries, &web->http, cli->gateway.loop, web->viewer.path) < 0) {
        log_errno(ENOMEM, NULL, "cannot start");
    } else if (http_start(&web->http, cli->gateway.loop, endpoint) == 0) {
        announce(endpoint);
        cli_run(cli, NULL);
    }
    inquiries_stop(&web->inquiries);
    http_stop(&web->http);
    ranking_clear(&web->ranking);
    viewer_disconnect(&web->viewer);
    timer_stop(&web->idle);
    timer_stop(&web->patience);
    return cli->interrupted ? EXIT_SUCCESS : EXIT_FAILURE;
}

int web_command(struct cli *cli)
{
    struct web web = { .viewer.on_change = on_change, .http = { serve, on_done } };
    const char *address = DEFAULT_LISTEN;
    const struct flag flags[] = {
        { "listen", "HOST:PORT",
          "where to serve; 0.0.0.0:8080 is every network, and port 0 any free port "
          "(default: " DEFAULT_LISTEN ")",
          .text = &address },
        viewer_socket_flag(&web.viewer),
        { 0 },
    };
    const struct usage usage = {
        "web [--listen HOST:PORT] [--socket PATH]",
        "Serve a live page of the machines, their trends and events, the links and the backlog,\n"
        "and Prometheus metrics at /metrics. It can change nothing, and asks for no password.\n\n"
        "Example: sensorgw web --listen 127.0.0.1:9000",
        flags,
    };
    struct endpoint endpoint;

    if (!cli_parse(cli, &usage))
        return cli->exit_status;
    if (endpoint_parse(&endpoint, address) < 0) {
        log_error(NULL,
                  "--listen cannot be \"%s\"; give HOST:PORT, such as " DEFAULT_LISTEN
                  ", 0.0.0.0:8080 or [::1]:8080",
                  address);
        return EX_USAGE;
    }
    return viewer_find_socket(&web.viewer, cli) ? run(&web, cli, &endpoint) : EX_CONFIG;
}

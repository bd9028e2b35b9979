#include "pages.h"

#include "io/file.h"
#include "sink/history.h"

#include <time.h>

enum { RETRY_MS = 250, RETRIES_MAX = 240 }; /* a capture takes 40 s at most to be whole */

static bool add_time(cJSON *request, const char *key, const char *text, int64_t after_ms)
{
    struct timespec now;
    int64_t time_ms;

    clock_gettime(CLOCK_REALTIME, &now);
    if (!text)
        return true;
    if (period_parse_time(text, (int64_t)now.tv_sec * 1000 + now.tv_nsec / MSEC, after_ms,
                          &time_ms) < 0) {
        log_error(NULL, "--%s cannot be \"%s\"; give " PERIOD_FORMS, key, text);
        return false;
    }
    cJSON_AddNumberToObject(request, key, (double)time_ms);
    return true;
}

static bool add_period(cJSON *request, const struct history_pages *pages)
{
    if (!add_time(request, "from", pages->from, 0) ||
        !add_time(request, "to", pages->to, (int64_t)json_number(request, "from", 0)))
        return false;
    if (json_number(request, "from", 0) < json_number(request, "to", INFINITY))
        return true;
    log_error(NULL, "--to must be later than --from; a date alone means the start of that day");
    return false;
}

static cJSON *read_file(const struct settings *settings, const cJSON *request)
{
    AUTO_FREE char *path = text_new("%s/" HISTORY_FILE, settings->state_dir);

    if (path && access(path, R_OK) == 0)
        return history_answer(path, request);
    log_error(NULL, "%s",
              errno == ENOENT
                  ? "no history is kept; add history = { }; to the configuration, and reload"
                  : "no daemon keeps a history now, and this user may not read what state_dir has "
                    "of one; use sudo, or add history = { }; to the configuration and reload");
    return NULL;
}

/* NULL with the reason printed. */
static cJSON *ask(const struct settings *settings, const cJSON *request)
{
    AUTO_FREE char *path = text_new("%s" HISTORY_SOCKET_SUFFIX, settings->control_socket);
    cJSON *reply = NULL;
    int r = path ? cli_exchange(path, request, &reply) : -ENOMEM;

    if (r == -ENOENT || r == -ECONNREFUSED)
        return read_file(settings, request);
    if (r == -EAGAIN)
        log_error(NULL, "the history does not answer, so the disk may be in trouble; see "
                        "`journalctl -u sensorgw`");
    else if (r < 0)
        log_errno(r, NULL, "cannot reach the daemon at %s", path);
    return reply;
}

static cJSON *ask_patiently(const struct settings *settings, const cJSON *request)
{
    cJSON *reply = ask(settings, request);

    for (int tries = 0; json_get(reply, "retry") && tries < RETRIES_MAX; tries++) {
        cJSON_Delete(reply);
        usleep(RETRY_MS * 1000);
        reply = ask(settings, request);
    }
    return reply;
}

/* The file is made only once there is an answer, so that a mistake costs no older one. */
static int take_pages(struct history_pages *pages, const struct settings *settings,
                      const cJSON *request)
{
    AUTO_JSON cJSON *last = NULL;
    bool has_noted = false;

    while (request) {
        cJSON *reply = ask_patiently(settings, request);

        cJSON_Delete(last);
        if (!(last = reply))
            return EX_UNAVAILABLE;
        if (json_get(reply, "error")) {
            log_error(NULL, "%s", json_text(reply, "error", ""));
            return EXIT_FAILURE;
        }
        if (!pages->out && !(pages->out = cli_open_output(pages->path)))
            return EX_CANTCREAT;
        if (json_get(reply, "note") && !has_noted)
            log_warning(NULL, "%s", json_text(reply, "note", ""));
        has_noted |= json_get(reply, "note") != NULL;
        pages->on_page(pages, reply);
        request = ferror(pages->out) ? NULL : json_get(reply, "next");
    }
    return EXIT_SUCCESS;
}

int history_pages_run(struct history_pages *pages, struct cli *cli, cJSON *request)
{
    int status;

    if (!add_period(request, pages))
        return EX_USAGE;
    if (!cli_load_socket(cli))
        return EX_CONFIG;
    status = take_pages(pages, cli->settings, request);
    return cli_close_output(pages->out, pages->path, status);
}

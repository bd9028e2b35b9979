#include "inquiry.h"

#include "../cli.h"
#include "daemon/settings.h"
#include "io/buffer.h"
#include "io/file.h"
#include "sink/history.h"

#include <sys/socket.h>

#define PAGE_MAX (8 * MIB)
#define PAGE_WAIT (12 * SEC) /* a little longer than the daemon gives a client */
#define CHUNK_SIZE (16 * KIB)

enum { ASKING_MAX = 2 }; /* the socket's other places are left to the commands */

struct inquiry {
    struct inquiries *inquiries;
    TAILQ_ENTRY(inquiry) entry;
    struct MHD_Connection *connection; /* suspended unless the inquiry is idle */
    const struct download *download;
    enum { INQUIRY_IDLE, INQUIRY_WAITING /* for its turn */, INQUIRY_ASKING } state;
    cJSON *request; /* for the next page; NULL after the last */

    struct watch watch;
    struct timer timeout;
    struct buffer input, output;
    size_t pages, items;

    unsigned failure; /* an HTTP status, or 0 */
    bool will_pass;
    char reason[1024];
    char note[256]; /* of the first page */
};

static void ask_in_turn(struct inquiries *inquiries);

static void settle(struct inquiry *inquiry)
{
    timer_stop(&inquiry->timeout);
    watch_stop(&inquiry->watch);
    close_fd(&inquiry->watch.fd);
    buffer_free(&inquiry->input);
    inquiry->state = INQUIRY_IDLE;
    http_resume(inquiry->inquiries->http, inquiry->connection);
}

static void fail(struct inquiry *inquiry, unsigned code, const char *reason)
{
    inquiry->failure = code;
    snprintf(inquiry->reason, sizeof inquiry->reason, "%s\n", reason);
    settle(inquiry);
}

static void fail_for(struct inquiry *inquiry, int error)
{
    const char *reason = strerror(-error);

    if (error == -ENOENT || error == -ECONNREFUSED)
        reason = "the daemon is not running, or keeps no history; for one, add history = { }; to "
                 "the configuration";
    else if (error == -EAGAIN || error == -ECONNRESET || error == -EPIPE)
        reason = "the daemon did not answer; try again";
    fail(inquiry, MHD_HTTP_SERVICE_UNAVAILABLE, reason);
}

static int add_page(struct inquiry *inquiry, cJSON *page)
{
    const struct download *download = inquiry->download;
    AUTO_FREE char *text = NULL;
    size_t size;
    FILE *out = open_memstream(&text, &size);

    if (!out)
        return -ENOMEM;
    if (inquiry->pages == 0)
        APPEND(inquiry->note, "%s", json_text(page, "note", ""));
    cJSON_Delete(inquiry->request);
    inquiry->request = cJSON_DetachItemFromObjectCaseSensitive(page, "next");
    fputs(inquiry->pages++ ? "" : download->opening, out);
    download->write_page(out, page, &inquiry->items);
    fputs(inquiry->request ? "" : download->closing, out);
    return fclose(out) == 0 ? buffer_append(&inquiry->output, text, size) : -ENOMEM;
}

static void take_page(struct inquiry *inquiry)
{
    AUTO_JSON cJSON *page =
        cJSON_ParseWithLength((const char *)inquiry->input.data, inquiry->input.size);
    const char *error = json_text(page, "error", NULL);
    int r = page ? 0 : -EBADMSG;

    inquiry->will_pass = cJSON_IsTrue(json_get(page, "retry"));
    if (error)
        fail(inquiry, inquiry->will_pass ? MHD_HTTP_SERVICE_UNAVAILABLE : MHD_HTTP_BAD_REQUEST,
             error);
    else if (r < 0 || (r = add_page(inquiry, page)) < 0)
        fail_for(inquiry, r);
    else
        settle(inquiry);
}

static void on_input(struct watch *watch, uint32_t events)
{
    struct inquiry *inquiry = CONTAINER_OF(watch, struct inquiry, watch);
    char chunk[64 * KIB];
    ssize_t size = recv(watch->fd, chunk, sizeof chunk, 0);

    if (size < 0 && errno == EAGAIN)
        return;
    if (size <= 0)
        fail_for(inquiry, -ECONNRESET);
    else if (inquiry->input.size > PAGE_MAX ||
             buffer_append(&inquiry->input, chunk, (size_t)size) < 0)
        fail_for(inquiry, -ENOMEM);
    else if (memchr(chunk, '\n', (size_t)size))
        take_page(inquiry);
    ask_in_turn(inquiry->inquiries);
}

static void on_timeout(struct timer *timer)
{
    struct inquiry *inquiry = CONTAINER_OF(timer, struct inquiry, timeout);

    fail_for(inquiry, -EAGAIN);
    ask_in_turn(inquiry->inquiries);
}

/* A new socket always has room for a request. */
static int ask(struct inquiry *inquiry)
{
    AUTO_CLOSE int fd = cli_send_to(inquiry->inquiries->path, inquiry->request, 0);
    int r;

    if (fd < 0)
        return fd;
    r = watch_start(&inquiry->watch, inquiry->inquiries->loop, fd, EPOLLIN, on_input);
    if (r < 0)
        return r;
    take_fd(&fd);
    inquiry->state = INQUIRY_ASKING;
    return 0;
}

static void ask_in_turn(struct inquiries *inquiries)
{
    struct inquiry *inquiry;
    int asking = 0, r;

    TAILQ_FOREACH (inquiry, &inquiries->all, entry)
        asking += inquiry->state == INQUIRY_ASKING;
    TAILQ_FOREACH (inquiry, &inquiries->all, entry) {
        if (asking == ASKING_MAX || inquiry->state != INQUIRY_WAITING)
            continue;
        if ((r = ask(inquiry)) < 0)
            fail_for(inquiry, r);
        else
            asking++;
    }
}

/* To the back of the queue, so that a long download takes turns with short ones. */
static void await_page(struct inquiry *inquiry)
{
    struct inquiries *inquiries = inquiry->inquiries;

    TAILQ_REMOVE(&inquiries->all, inquiry, entry);
    TAILQ_INSERT_TAIL(&inquiries->all, inquiry, entry);
    inquiry->state = INQUIRY_WAITING;
    timer_start(&inquiry->timeout, PAGE_WAIT);
    MHD_suspend_connection(inquiry->connection);
    ask_in_turn(inquiries);
}

/* A failure after the first page breaks the transfer off, so that no part passes for the whole. */
static ssize_t read_body(void *context, uint64_t position, char *room, size_t size)
{
    struct inquiry *inquiry = context;

    if (inquiry->failure)
        return MHD_CONTENT_READER_END_WITH_ERROR;
    if (inquiry->output.size == 0 && !inquiry->request)
        return MHD_CONTENT_READER_END_OF_STREAM;
    if (inquiry->output.size == 0) {
        await_page(inquiry);
        return 0;
    }
    size = MIN(size, inquiry->output.size);
    memcpy(room, inquiry->output.data, size);
    buffer_consume(&inquiry->output, size);
    return (ssize_t)size;
}

static enum MHD_Result respond(struct inquiry *inquiry)
{
    struct MHD_Response *response =
        inquiry->failure ? http_text(inquiry->reason)
                         : MHD_create_response_from_callback(MHD_SIZE_UNKNOWN, CHUNK_SIZE,
                                                             read_body, inquiry, NULL);

    if (response && inquiry->will_pass)
        MHD_add_response_header(response, "Retry-After", "2");
    if (response && *inquiry->note)
        MHD_add_response_header(response, "History-Note", inquiry->note);
    return inquiry->failure
               ? http_send(inquiry->connection, inquiry->failure, HTTP_TEXT, response)
               : http_send(inquiry->connection, MHD_HTTP_OK, inquiry->download->type, response);
}

static enum MHD_Result take_argument(void *context, enum MHD_ValueKind kind, const char *key,
                                     const char *value)
{
    struct inquiry *inquiry = context;
    const char *mistake = download_add_argument(inquiry->request, key, value);

    if (!mistake)
        return MHD_YES;
    inquiry->failure = MHD_HTTP_BAD_REQUEST;
    snprintf(inquiry->reason, sizeof inquiry->reason, "%s\n", mistake);
    return MHD_NO;
}

static struct inquiry *find(const struct inquiries *inquiries,
                            const struct MHD_Connection *connection)
{
    struct inquiry *inquiry;

    TAILQ_FOREACH (inquiry, &inquiries->all, entry)
        if (inquiry->connection == connection)
            return inquiry;
    return NULL;
}

enum MHD_Result inquiries_serve(struct inquiries *inquiries, struct MHD_Connection *connection,
                                const struct download *download)
{
    struct inquiry *inquiry = find(inquiries, connection);

    if (inquiry)
        return respond(inquiry);
    if (!(inquiry = malloc(sizeof *inquiry)))
        return MHD_NO;
    *inquiry = (struct inquiry){ inquiries, .connection = connection, .download = download,
                                 .request = cJSON_CreateObject(), .watch.fd = -1 };
    TAILQ_INSERT_TAIL(&inquiries->all, inquiry, entry);
    timer_init(&inquiry->timeout, inquiries->loop, on_timeout);
    cJSON_AddStringToObject(inquiry->request, "query", download->query);
    MHD_get_connection_values(connection, MHD_GET_ARGUMENT_KIND, take_argument, inquiry);
    if (inquiry->failure)
        return respond(inquiry);
    await_page(inquiry);
    return MHD_YES;
}

void inquiries_forget(struct inquiries *inquiries, struct MHD_Connection *connection)
{
    struct inquiry *inquiry = find(inquiries, connection);

    if (!inquiry)
        return;
    assert(inquiry->state == INQUIRY_IDLE); /* the library ends no suspended connection */
    TAILQ_REMOVE(&inquiries->all, inquiry, entry);
    cJSON_Delete(inquiry->request);
    buffer_free(&inquiry->output);
    free(inquiry);
}

int inquiries_start(struct inquiries *inquiries, struct http *http, struct loop *loop,
                    const char *view_path)
{
    const char *suffix = strrchr(view_path, '.');
    size_t size = suffix && streq(suffix, VIEW_SOCKET_SUFFIX) ? (size_t)(suffix - view_path)
                                                              : strlen(view_path);

    *inquiries = (struct inquiries){ http, loop,
                                     text_new("%.*s" HISTORY_SOCKET_SUFFIX, (int)size, view_path) };
    TAILQ_INIT(&inquiries->all);
    return inquiries->path ? 0 : -ENOMEM;
}

void inquiries_stop(struct inquiries *inquiries)
{
    struct inquiry *inquiry;

    TAILQ_FOREACH (inquiry, &inquiries->all, entry)
        if (inquiry->state != INQUIRY_IDLE)
            fail_for(inquiry, -ECANCELED);
    free(TAKE(inquiries->path));
}

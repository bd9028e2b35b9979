#include "io/questions.h"

#include "io/buffer.h"
#include "io/unix.h"

#include <sys/socket.h>

#define REQUEST_MAX (16 * KIB)
#define CLIENT_TIMEOUT (10 * SEC)

enum { CLIENTS_MAX = 16 };

struct question {
    struct questions *questions;
    TAILQ_ENTRY(question) entry;
    enum { QUESTION_COMING, QUESTION_ASKED, QUESTION_ANSWERED } state;
    struct watch watch;
    struct timer timeout;
    struct buffer bytes; /* the request, and then the reply */
};

int question_take_socket(struct question *question)
{
    int fd = question->watch.fd;

    TAILQ_REMOVE(&question->questions->clients, question, entry);
    question->questions->client_count--;
    timer_stop(&question->timeout);
    watch_stop(&question->watch);
    buffer_free(&question->bytes);
    free(question);
    return fd;
}

static void hang_up(struct question *question)
{
    if (question->state == QUESTION_ASKED)
        question->questions->on_withdrawn(question->questions, question);
    close(question_take_socket(question));
}

static void on_timeout(struct timer *timer)
{
    hang_up(CONTAINER_OF(timer, struct question, timeout));
}

void question_answer(struct question *question, const cJSON *reply)
{
    AUTO_FREE char *text = cJSON_PrintUnformatted(reply);

    question->state = QUESTION_ANSWERED;
    if (text && buffer_append(&question->bytes, text, strlen(text)) == 0 &&
        buffer_append(&question->bytes, "\n", 1) == 0)
        watch_change(&question->watch, EPOLLOUT);
    else
        hang_up(question);
}

/* These two return false if the client is done with. */

static bool read_request(struct question *question)
{
    struct buffer *bytes = &question->bytes;
    char chunk[1024];
    ssize_t size = recv(question->watch.fd, chunk, sizeof chunk, 0);
    AUTO_JSON cJSON *request = NULL;

    if (size <= 0 || bytes->size > REQUEST_MAX || buffer_append(bytes, chunk, (size_t)size) < 0)
        return size < 0 && errno == EAGAIN;
    if (!memchr(chunk, '\n', (size_t)size))
        return true;
    request = cJSON_ParseWithLength((const char *)bytes->data, bytes->size);
    buffer_free(bytes);
    watch_change(&question->watch, 0);
    question->state = QUESTION_ASKED;
    question->questions->on_question(question->questions, question, request);
    return true;
}

static bool write_reply(struct question *question)
{
    ssize_t size =
        send(question->watch.fd, question->bytes.data, question->bytes.size, MSG_NOSIGNAL);

    if (size < 0)
        return errno == EAGAIN;
    buffer_consume(&question->bytes, (size_t)size);
    return question->bytes.size > 0;
}

static void on_client(struct watch *watch, uint32_t events)
{
    struct question *question = CONTAINER_OF(watch, struct question, watch);

    /* While it waits for its answer, all that can wake us is that it has gone. */
    if (question->state == QUESTION_ASKED ||
        !(question->state == QUESTION_COMING ? read_request(question) : write_reply(question)))
        hang_up(question);
}

static void on_accept(struct listener *listener, int fd)
{
    struct questions *questions = CONTAINER_OF(listener, struct questions, listener);
    struct loop *loop = listener->watch.loop;
    struct question *question = calloc(1, sizeof *question);

    if (!question || watch_start(&question->watch, loop, fd, EPOLLIN, on_client) < 0) {
        free(question);
        close(fd);
        return;
    }
    if (questions->client_count == CLIENTS_MAX)
        hang_up(TAILQ_FIRST(&questions->clients));
    question->questions = questions;
    questions->client_count++;
    TAILQ_INSERT_TAIL(&questions->clients, question, entry);
    timer_init(&question->timeout, loop, on_timeout);
    timer_start(&question->timeout, CLIENT_TIMEOUT);
}

int questions_start(struct questions *questions, struct loop *loop, const char *path, mode_t mode)
{
    TAILQ_INIT(&questions->clients);
    return listener_start(&questions->listener, loop, path, mode, on_accept);
}

void questions_stop(struct questions *questions)
{
    struct question *question;

    TAILQ_FOREACH_SAFE (question, &questions->clients, entry)
        hang_up(question);
    listener_stop(&questions->listener);
}

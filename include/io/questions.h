/*
 * A Unix socket that takes one line of JSON from each client, and answers with one. A client has
 * 10 s for both, its line may have 16 KiB, and the seventeenth closes the oldest.
 */
#pragma once

#include "io/listener.h"
#include "json.h"

struct question;

/* Set the handlers and zero the rest. */
struct questions {
    /* Answer now or later. `request` is NULL if it is not JSON, and lasts only for the call. */
    void (*on_question)(struct questions *questions, struct question *question,
                        const cJSON *request);
    /* For an owner that answers later: the client has gone, and the question with it. */
    void (*on_withdrawn)(struct questions *questions, struct question *question);

    struct listener listener;
    TAILQ_HEAD(, question) clients;
    size_t client_count;
};

/* Fails as listener_start does. */
int questions_start(struct questions *questions, struct loop *loop, const char *path, mode_t mode);
/* Harmless if it has not started. */
void questions_stop(struct questions *questions);

/* These end the question. With a NULL `reply`, as for want of memory, the client is hung up on. */
void question_answer(struct question *question, const cJSON *reply);
/* The non-blocking connection, for a caller that has more to say than a line. */
int question_take_socket(struct question *question);

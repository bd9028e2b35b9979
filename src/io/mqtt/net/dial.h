/* From a broker's settings to a connected socket and its credentials, without blocking. */
#pragma once

#include "io/loop.h"
#include "tls.h"

struct dialled {
    int fd;   /* to the broker or its proxy; -1 on failure */
    SSL *tls; /* if the broker has TLS; its handshake is still to come */
    const char *password, *reason;
    unsigned address; /* which of the name's addresses it reached */
};

/* Called once, from the loop. It takes over `fd` and `tls`. The dial is gone afterwards. */
typedef void dial_handler(void *context, const struct dialled *dialled);

struct dial;

/* A name's addresses are tried in turn, from number `first_address`, counted round. */
int dial_start(struct dial **dial, struct loop *loop, const struct broker_settings *broker,
               unsigned first_address, dial_handler *handler, void *context);
/* Accepts NULL. */
void dial_cancel(struct dial *dial);

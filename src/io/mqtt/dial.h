/* From a broker's name to a connected socket, without blocking. */
#pragma once

#include "io/broker.h"
#include "io/loop.h"
#include "tls.h"

struct dial;

/*
 * Called once, from the loop. It takes over `fd` and the TLS session, if the broker has one, whose
 * handshake is still to come. On failure `fd` is -1. The dial is gone afterwards.
 */
typedef void dial_handler(void *context, int fd, SSL *tls, const char *reason);

int dial_start(struct dial **dial, struct loop *loop, const struct broker_settings *broker,
               dial_handler *handler, void *context);
/* Accepts NULL. */
void dial_cancel(struct dial *dial);

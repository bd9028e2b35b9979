/* Why a connection failed: the cause and the remedy, in a sentence. */
#pragma once

#include "base.h"

enum { REASON_SIZE = 400 };

/* The remedy if `error` is this machine's own shortage, and else `otherwise`. */
static inline const char *reason_remedy(int error, const char *otherwise)
{
    if (error == EMFILE || error == ENFILE)
        return "this gateway is out of file descriptors, of which each link takes three; raise "
               "LimitNOFILE in its service, or ulimit -n";
    return error == ENOMEM || error == ENOBUFS ? "this gateway is out of memory" : otherwise;
}

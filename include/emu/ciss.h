/* An emulated CISS: a pty that behaves as the sensor's USB port does. */
#pragma once

#include "source/ciss.h"

struct ciss_emulation {
    const char *name; /* for the log */
    const char *link; /* a symlink to keep pointing at the pty, which changes with each reset */
    const struct ciss_quirks *quirks;
    uint64_t seed;
    bool play_once; /* fall silent at the end of a replay */
};

struct emulated_ciss;

/* Logs its failure: -EBADMSG for a bad replay file. `name` and `quirks` must outlive it. */
int emulated_ciss_new(struct emulated_ciss **result, struct loop *loop,
                      const struct ciss_emulation *emulation);
void emulated_ciss_free(struct emulated_ciss *ciss);

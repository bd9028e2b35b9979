/* The options by which every emulator's machine stops or wears. */
#pragma once

#include "../cli.h"
#include "source/machine_fate.h"

#define FATE_FLAG(name, field, help)                               \
    {                                                              \
        name, "SECONDS", help, .real = &(field), .max = FATE_MAX_S \
    }
#define FATE_FLAGS(fate)                                                                          \
    FATE_FLAG("stop-after", (fate).stop_after_s, "stop the machine after this long"),             \
        FATE_FLAG("stop-for", (fate).stop_for_s, "run it again after this long (default never)"), \
        FATE_FLAG("unbalance-after", (fate).unbalance_after_s,                                    \
                  "add 9 dB at its shaft speed after this long"),                                 \
        FATE_FLAG("bearing-after", (fate).bearing_after_s,                                        \
                  "add 16 dB to its bearing tone after this long")

/* False with the reason printed. */
static inline bool fate_flags_agree(const struct machine_fate *fate)
{
    if (fate_restarts_unstopped(fate))
        log_error(NULL,
                  "--stop-for has no effect, since the machine never stops; add --stop-after");
    return !fate_restarts_unstopped(fate);
}

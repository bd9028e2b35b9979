/* The far end of the daemon's view socket, for `watch` and `web`. */
#pragma once

#include "cli.h"
#include "daemon/view.h"
#include "io/buffer.h"

/* A daemon that has sent no snapshot for this long is away. One or two may merely be late. */
#define VIEWER_PATIENCE (3 * VIEW_PERIOD)

struct snapshot {
    cJSON *setup, *waveforms, *status;
    uint64_t setup_hash;
};

/* Set the first three members, and zero the rest. */
struct viewer {
    struct loop *loop;
    const char *path;
    void (*on_change)(struct viewer *viewer); /* a snapshot came, or the connection was lost */

    struct snapshot latest; /* to be used only while viewer_state says that it is live */
    int64_t made_ns;

    struct watch watch;
    int64_t connected_ns;
    struct buffer input;
    struct snapshot coming;
    char trouble[160];
};

enum viewer_state { VIEWER_AWAY, VIEWER_WAITING /* for the first snapshot */, VIEWER_LIVE };

/* The --socket option, which sets `path`. */
struct flag viewer_socket_flag(struct viewer *viewer);
/* Without that option, set `path` from the configuration. False with the reason printed. */
bool viewer_find_socket(struct viewer *viewer, struct cli *cli);

/* Harmless while connected. A failure shows in viewer_state. */
void viewer_connect(struct viewer *viewer);
/* Hang up, and forget the snapshot. */
void viewer_disconnect(struct viewer *viewer);

enum viewer_state viewer_state(const struct viewer *viewer);
/* Why the daemon is away, and what to do: a clause such as "it is not running; ...". */
const char *viewer_trouble(const struct viewer *viewer);

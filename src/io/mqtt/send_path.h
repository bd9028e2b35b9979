/* What the links to one broker share: a window, at which they take turns. */
#pragma once

#include "flow/window.h"
#include "io/loop.h"

struct send_path {
    struct window window;
    TAILQ_HEAD(, path_place) waiting[LANE_COUNT];
};

/* One link's place in the line of each lane. */
struct path_place {
    struct send_path *path;
    struct timer *wake; /* started when its turn has come */
    struct {
        bool is_waiting;
        TAILQ_ENTRY(path_place) entry;
    } turns[LANE_COUNT];
};

void send_path_init(struct send_path *path);

/* Whether it may send one message now. If not, it waits in line. */
bool send_path_take_turn(struct path_place *place, enum lane lane);
/* Stay in line only for `wanted`, which may be LANE_COUNT, and wake whoever is next. */
void send_path_pass_turn(struct path_place *place, enum lane wanted);

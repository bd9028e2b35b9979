/* The full-screen side of `watch`: taking the terminal over, keys, and drawing a frame. */
#pragma once

#include "layout.h"

#include <termios.h>

/* Set `utf8`, and zero the rest. */
struct terminal {
    bool utf8;
    bool is_taken, has_keys;
    struct termios saved;
    int scroll, page_rows;
    enum detail detail;
    bool detail_chosen; /* else it is the most that fits */
};

/* Switch to the alternate screen and to single keys, and back. Each is harmless if repeated. */
void terminal_take(struct terminal *terminal);
void terminal_restore(struct terminal *terminal);

/* Act on the keys that wait on stdin. False if the user is done. */
bool terminal_read_keys(struct terminal *terminal);

void terminal_draw(struct terminal *terminal, const struct viewer *viewer,
                   const struct trends *trends);

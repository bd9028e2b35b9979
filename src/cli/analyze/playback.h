/* Plays a recording through a hub of its own, which so computes just what the daemon's would. */
#pragma once

#include "codec/csv.h"
#include "model/event.h"

enum { PLAYBACK_BLOCK_ROWS = 64 }; /* so few that at most one window ends in a block */

#define DEFAULT_RATE_HZ 2000
#define RATE_MAX_HZ 100000

struct playback {
    /* From the caller */
    const char *path;
    const struct device_spec *settings; /* with a monitor */
    double rate_hz;                     /* as given, or 0; then the one in use */
    /* Each may log why not, and return -ECANCELED. The first comes before any row is played. */
    int (*on_start)(struct playback *playback);
    int (*on_window)(struct playback *playback, const char *time);

    /* For those two */
    struct csv_format format;
    struct device_spec spec;
    struct device *device;
    int64_t now_ns;
    char news[FINDING_TEXT_SIZE + 16]; /* how the alarm has changed in this window, if it has */

    struct hub *hub;
    struct tap tap;
    struct event_listener listener;
    int progress;                /* as shown, or -1 */
    uint64_t played, window_end; /* in rows; the second is 0 unless a window has just ended */
    size_t rows;                 /* that wait */
    unsigned failed_bits;
    bool gap;
    float values[PLAYBACK_BLOCK_ROWS * AXIS_COUNT];
    int64_t times_ns[1 + PLAYBACK_BLOCK_ROWS]; /* the first is of the last row played */
};

/* Logs its failure: -EBADMSG or -ECANCELED for a mistake in the file. */
int playback_run(struct playback *playback);

/* Take the progress off the terminal, before writing to it. */
void playback_clear_progress(struct playback *playback);

/* One client of `sensorgw record`: a device's rows or bytes, copied to a socket as they are. */
#pragma once

#include "daemon/record_stream.h"
#include "io/loop.h"
#include "model/hub.h"

struct recording_order {
    bool raw;
    double seconds; /* 0: until the client has enough */
    size_t channel_count;
    channel_id channels[RECORDING_COLUMNS_MAX];
};

/* Zeroed, it is empty. */
struct recordings {
    LIST_HEAD(, live_recording) list;
    size_t count;
    uint64_t lost_rows, lost_bytes;
};

struct recording_start {
    struct loop *loop;
    struct hub *hub;
    struct device *device;
    int fd;               /* is taken over, and closed if there is no memory */
    const char *greeting; /* the first line */
};

void recordings_add(struct recordings *recordings, struct recording_start start,
                    const struct recording_order *order);
/* `old` is about to go: go on with its successor, or end if that is NULL. */
void recordings_move(struct recordings *recordings, const struct device *old,
                     struct device *successor);
/* Ends each with what its socket will take now. */
void recordings_stop(struct recordings *recordings);

/*
 * What the control socket sends for
 *
 *   {"command":"record","version":1,"device":NAME,"seconds":N,"channels":[...],"raw":BOOL}
 *
 * First comes a line of JSON, with "error", or else "device", "type", "channels" and any
 * "warning". Packets follow until PACKET_END, in the host's byte order. To end early, the client
 * shuts down its side for writing, and reads on.
 */
#pragma once

#include "model/block.h"

enum { RECORDING_VERSION = 1, RECORDING_COLUMNS_MAX = 64 };

#define RECORDING_MAX_S (366 * 86400.0)

enum packet_kind {
    PACKET_ROWS,    /* a struct packet_rows, then floats row after row; NAN where one failed */
    PACKET_TRAFFIC, /* an enum traffic_way in a byte, the topic or nothing, a NUL, and the bytes */
    PACKET_LOST,    /* a struct packet_loss: the client was too slow */
    PACKET_NOTE,    /* text, of something that has happened to the device or the daemon */
    PACKET_END,     /* text, of why it ends before it was meant to; empty if it does not */
};

struct packet {
    int64_t time_ns; /* UTC, of the first thing that it holds or tells of */
    uint32_t kind;
    uint32_t size; /* of what follows */
};

struct packet_rows {
    double period_s;
    uint8_t gap; /* as in struct block */
    uint8_t column_count;
    uint8_t columns[BLOCK_CHANNELS_MAX]; /* indexes in "channels" */
};

struct packet_loss {
    int64_t last_ns;
    uint64_t count; /* of rows, or of a raw recording's bytes */
};

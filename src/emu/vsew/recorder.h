/*
 * The emulated instrument's memory. It holds only what each record is and how long: a frame's
 * values are made again from its number whenever it is sent, and come out the same each time.
 */
#pragma once

#include "codec/vsew.h"
#include "emu/machine.h"

enum {
    VSEW_RECORDS_MAX = 8,         /* the oldest makes way for a new one */
    VSEW_RECORD_VALUES = 1 << 22, /* a record that is this long is followed by another */
};

struct vsew_record {
    int64_t start_ns;
    struct vsew_setup setup;
    uint32_t frames, sent, acknowledged;
};

struct vsew_recorder {
    struct machine machine;
    uint16_t sampling_hz;
    struct vsew_record records[VSEW_RECORDS_MAX]; /* oldest first; the last is being recorded */
    size_t count;
};

/* Times are by the instrument's clock. `setup` must be one that vsew_recorder_set would take. */
void vsew_recorder_init(struct vsew_recorder *recorder, uint64_t seed, uint16_t sampling_hz,
                        const struct vsew_setup *setup, int64_t start_ns);
void vsew_recorder_advance(struct vsew_recorder *recorder, int64_t now_ns);
/* Start a new record and return 1; or 0 if nothing would change, or -EINVAL. */
int vsew_recorder_set(struct vsew_recorder *recorder, struct vsew_setup setup, int64_t now_ns);

/* Take the next message's worth of unsent frames. False if there are none. */
bool vsew_recorder_next(struct vsew_recorder *recorder, struct vsew_data *data);
/* The broker has all that was sent. */
void vsew_recorder_acknowledge(struct vsew_recorder *recorder);
/* Send again what was not acknowledged, or after a `reset`, everything. */
void vsew_recorder_rewind(struct vsew_recorder *recorder, bool reset);

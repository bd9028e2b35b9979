/*
 * Picks one slave's requests out of all that is heard on a serial line: other slaves' traffic,
 * noise, and the echo of its own replies.
 */
#pragma once

#include "codec/modbus.h"

enum mb_echo { MB_ECHO_UNKNOWN, MB_ECHO_PRESENT, MB_ECHO_ABSENT };

/* Zero it, fill in the transport and unit, and call mb_bus_reset. */
struct mb_bus {
    enum mb_transport transport;
    uint8_t unit;
    uint64_t noise_bytes, foreign_frames, echoes;

    enum mb_echo echo;
    bool learns_echo;
    bool lost; /* the first byte heard follows noise, so it may be the middle of a frame */
    bool sent_is_request; /* so its echo cannot be told from a master that repeats itself */
    size_t heard_size, sent_size;
    uint8_t heard[2 * MB_FRAME_MAX]; /* append here; mb_bus_next leaves half of it free */
    uint8_t sent[2 * MB_FRAME_MAX];  /* what may yet come back */
};

/* Start on a port that has just been opened. An unknown echo is learnt from the traffic. */
void mb_bus_reset(struct mb_bus *bus, enum mb_echo echo);

/*
 * Take the next request for our unit, or broadcast. False if there is none yet. `silent` says that
 * the line has been quiet for longer than an adapter holds bytes back, since the last byte either
 * way.
 */
bool mb_bus_next(struct mb_bus *bus, bool silent, struct mb_frame *request);

/* Tell of what we have just sent. */
void mb_bus_sent(struct mb_bus *bus, const uint8_t *bytes, size_t size);

/* Whether silence would settle anything. */
bool mb_bus_awaits_silence(const struct mb_bus *bus);

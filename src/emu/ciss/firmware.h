/* What a CISS does, with no I/O: commands and time go in, and bytes come out. */
#pragma once

#include "emu/machine.h"
#include "replay.h"
#include "source/ciss.h"

/* Minimum, maximum, mean and deviation in the making. */
struct ciss_tally {
    double min, max, sum, squares;
    unsigned count;
};

/* All that a reset wipes. */
struct firmware_state {
    enum ciss_mode mode;
    unsigned sensors;                    /* that stream, as CISS_SENSOR_BIT */
    int64_t inertial_us, environment_s;  /* periods */
    int64_t inertial_ns, environment_ns; /* when each is next due */
    double range_g;
    double thresholds[CISS_EVENT_COUNT];
    bool over[CISS_EVENT_COUNT];
    struct ciss_tally temp;
    int64_t booted_ns, commanded_ns;
};

struct firmware {
    const struct ciss_quirks *quirks;
    struct machine machine;
    struct replay replay; /* no rows for the machine's own acceleration */
    bool play_once;       /* then fall silent */
    uint64_t played;
    struct firmware_state state;
};

/* Start, or come back from a reset. */
void firmware_boot(struct firmware *firmware, int64_t now_ns);

/* Carry out a frame's commands and answer. -ECONNRESET if the sensor resets instead. */
int firmware_command(struct firmware *firmware, struct reader payload, int64_t now_ns,
                     struct writer *out);

/* The most that one call of firmware_command or firmware_step writes. */
enum { FIRMWARE_OUTPUT_MAX = 2 * CISS_FRAME_MAX };

/* When firmware_step has something to do, or INT64_MAX. */
int64_t firmware_due(const struct firmware *firmware);
/* Do what is due first. -ECONNRESET as above. */
int firmware_step(struct firmware *firmware, struct writer *out);

/* For the two halves of the firmware. */
bool firmware_chance(struct firmware *firmware, double percent);
void firmware_send(struct firmware *firmware, const struct ciss_record *records, size_t count,
                   struct writer *out);
bool firmware_is_silent(const struct firmware *firmware, int64_t now_ns);
/* Count both periods from now. */
void firmware_restart_sampling(struct firmware *firmware, int64_t now_ns);

/*
 * Says when a machine changes. A device whose spec has a monitor gets the channels running, change
 * and alarm from the hub. docs/monitoring.md has the rules; model/event.h tells of what happens.
 */
#pragma once

#include "model/bands.h"
#include "model/hub.h"

#define RUNNING_CHANNEL CHANNEL(RUNNING, STAT_VALUE)
#define CHANGE_CHANNEL CHANNEL(CHANGE, STAT_VALUE)
#define ALARM_CHANNEL CHANNEL(ALARM, STAT_VALUE)

enum { LIMITS_MAX = 32, HOLD_MAX = 3600, LEARN_MAX_S = 365 * 86400, FINDING_TEXT_SIZE = 160 };

enum alarm_level { LEVEL_NORMAL, LEVEL_WARNING, LEVEL_ALARM, LEVEL_COUNT };

/* "normal", "warning" or "alarm". */
const char *alarm_level_name(enum alarm_level level);

struct limit_spec {
    channel_id channel;
    double warning, alarm; /* one of them may be NAN */
    int hold;              /* from 1 to HOLD_MAX readings */
};

static inline bool limit_is_lower(const struct limit_spec *limit)
{
    return limit->alarm < limit->warning;
}

static inline double limit_threshold(const struct limit_spec *limit, enum alarm_level level)
{
    return level == LEVEL_ALARM ? limit->alarm : limit->warning;
}

struct monitor_spec {
    double running_above_g;                   /* 0: always running */
    double learn_s;                           /* of the first baseline; 0: only on command */
    struct limit_spec limits[1 + LIMITS_MAX]; /* the first is on `change`, and the user's follow */
    size_t limit_count;
    double capture_s; /* of waveform that the history keeps of each rise; 0 for none */
};

/* Offer the monitor's channels, as far as what is offered already can give them. */
void offer_add_monitor(struct offer *offer);

/* What has been learned. Zeroed, it is nothing. */
struct baseline {
    struct bands top; /* the highest of each band; it has no axes before the first window */
    bool is_ready;    /* else it is being learned, and nothing is held against it */
    int64_t ready_ns; /* UTC of the window that last finished learning */
    double total_s;   /* of running that it stands for */
    double learned_s; /* of the learning that is under way */
    double ordered_s; /* how long a command has asked that to be; 0 if none has */
};

/* A level, and why. */
struct finding {
    enum alarm_level level;
    int64_t since_ns; /* UTC of the first reading that reached it; 0 if it has always been normal */

    /* Unless it is normal: the newest reading that reached it. */
    const struct limit_spec *limit;
    float value;
    unsigned axis, band; /* if the limit is on `change` */
};

/* Which axis and band or which limit, and by how much. Not for a normal one. */
char *finding_format(char text[FINDING_TEXT_SIZE], const struct finding *finding);
#define FINDING_TEXT(finding) finding_format((char[FINDING_TEXT_SIZE]){ 0 }, finding)

/* The rest is only for a device that has a monitor. */

struct monitor_report {
    enum monitor_state {
        MONITOR_IDLE, /* no baseline: none is to be learned, or nothing has come to learn from */
        MONITOR_LEARNING,
        MONITOR_WATCHING,
        MONITOR_UNSUITED, /* the stream cannot be compared with the baseline */
    } state;
    const struct baseline *baseline;
    double learn_s;                 /* when the learning under way ends; 0 if there is none */
    const struct bands *bands;      /* of the newest window; NULL unless that is good and current */
    struct finding finding;         /* the worst; the `alarm` channel says whether it is current */
    const struct limit_spec *doubt; /* one whose channel is stale or bad, or NULL */
};

/* Its pointers last as long as the device. */
struct monitor_report device_monitor(const struct device *device, int64_t now_ns);
/* That of one of the spec's limits. */
struct finding device_finding(const struct device *device, size_t limit);

/*
 * Learn from the next `seconds` of running: a new baseline, or with `more` a wider one. For that
 * it is -ENOENT if nothing has been learned, and -EDOM if the state is MONITOR_UNSUITED.
 */
int device_learn(struct device *device, double seconds, bool more, struct instant now);

/*
 * Take up what an earlier run knew, before the first block. A level comes back only as far as
 * its value reaches the limit, and lasts only until a reading does not reach it.
 */
void device_restore_baseline(struct device *device, const struct baseline *baseline);
void device_restore_finding(struct device *device, size_t limit, struct finding finding);

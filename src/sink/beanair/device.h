/* The inside of a virtual Wilow, shared by the files that are named below. */
#pragma once

#include "acquisition/acquirer.h"
#include "datalogger/logger.h"
#include "uplink.h"

enum { WILOW_DOZE_QUEUE_MAX = 16 };

enum refusal {
    REFUSED_MALFORMED,
    REFUSED_RETAINED,
    REFUSED_FORBIDDEN,
    REFUSED_RANGE,
    REFUSED_BUSY,
    REFUSAL_COUNT
};

struct wilow {
    struct gateway *gateway;
    struct wilow_plan plan;
    char name[WILOW_NAME_SIZE];
    struct otac_state state;
    struct changes_document changes;

    struct tap tap;
    struct acquirer acquirer;
    struct outlet outlet;
    struct receipt *receipt; /* of the oldest input in the part-filled frame, or NULL */
    unsigned held_inputs;    /* that have come since */
    struct logger logger;
    struct uplink uplink;

    struct timer silence_timer, diagnostic_timer, full_timer;

    bool dozing; /* asleep, between two times of listening */
    struct timer doze_timer;
    struct beanair_config *queued; /* the OTACs that came meanwhile */
    size_t queued_count;

    uint64_t announced[BEANAIR_PROFILE_IDS_MAX]; /* a hash of each profile as it was last sent */
    double announced_hz;
    bool told_of_channels;

    uint64_t frames, frames_offline, frames_stopped;
    uint64_t otacs, otacs_for_others;
    uint64_t refusals[REFUSAL_COUNT];
};

/* device.c */

/* Begin with the plan and the stored changes to it. */
void wilow_load(struct wilow *wilow);
void wilow_save(struct wilow *wilow);
/* Put `next` in force and store it. With `restart` the mode begins anew. */
void wilow_change(struct wilow *wilow, const struct otac_state *next, bool restart);

/* Whether an OTAC may move data or the will to `topic`, without an input reading it back. */
bool wilow_may_publish(const struct wilow *wilow, const char *topic);
/* The configuration may have gained an input since an OTAC chose a topic. */
void wilow_give_way_to_inputs(struct wilow *wilow);

/* control.c */

void control_start(struct wilow *wilow);
void control_stop(struct wilow *wilow);
void control_receive(struct wilow *wilow, const struct message *message);

/* profiles.c */

/* Send the profiles that have changed. */
void profiles_update(struct wilow *wilow);
void profiles_send_all(struct wilow *wilow);
/* Have the next update send the profile that answers `otac`, changed or not. */
void profiles_owe(struct wilow *wilow, const struct beanair_config *otac);

/* diagnostic.c */

void diagnostic_start(struct wilow *wilow);
/* Beanair's clients take a diagnostic for the end of a SET event, so one must follow each. */
void diagnostic_send(struct wilow *wilow);
/* Begin the cycle that the state now has. */
void diagnostic_schedule(struct wilow *wilow);

/* report.c */

/* Some sources show only in their data which channels they have. Returns NULL, or `text`. */
const char *wilow_lacks_channels(const struct wilow *wilow, char *text, size_t size);

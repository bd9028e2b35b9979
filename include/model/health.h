/*
 * Why a device is not working, in words that a person can act on. Sources state what they know, and
 * the rules that make one problem of it are here, so they hold for every sensor and every output.
 */
#pragma once

#include "model/hub.h"

/* For sources. Texts are copied, and cut to DEVICE_PROBLEM_SIZE. */

/* What keeps the device from working and what to do, or NULL. */
void device_set_problem(struct device *device, const char *problem);
/* What to say if the device has no current value at `from_ns` or later; NULL for nothing. */
void device_explain_silence(struct device *device, const char *text, int64_t from_ns);

/* For a device behind a broker: it can be heard from now on. `where` names its topics. */
void device_link_up(struct device *device, const char *where, const char *advice, int64_t now_ns);
void device_link_down(struct device *device, const char *broker, const char *reason);

/*
 * The device's own time in a live message, to find a wrong clock by. `admitted_ns` is how far
 * behind it says that this time is, or 0.
 */
void device_note_clock(struct device *device, int64_t time_ns, int64_t admitted_ns,
                       struct instant now);
/* Whether the last such time was about the present. True before the first. */
bool device_is_prompt(const struct device *device);

/*
 * All that the device can send as it is set now, and `why` it sends nothing else, which must
 * outlive the device. Until this is called, any channel may yet come.
 */
void device_set_supply(struct device *device, const struct channel_set *channels, const char *why);

/* For sinks and the daemon */

struct diagnosis {
    enum quality quality; /* as in struct device_health */
    const char *problem;  /* or NULL; valid until the device is next diagnosed */
    bool is_fault;    /* and not mere silence, or a channel that the device is not set to send */
    size_t gist_size; /* the rest of `problem` is detail, of which a change is no news */
};

/* "good", "stale", "bad" or "waiting". */
const char *device_state_name(enum quality quality);

struct diagnosis device_diagnose(struct device *device, int64_t now_ns);

/*
 * Diagnose the device, and return whether that is a change from the last one returned. A state
 * other than good is none until its reason is known. Only one caller may use this.
 */
bool device_review(struct device *device, int64_t now_ns, struct diagnosis *diagnosis);

/* `handler` is called when a source's word has made a review due. It must not review at once. */
void hub_on_trouble(struct hub *hub, void (*handler)(void *context), void *context);

/* Whether the host's clock is known to be adrift, which is then said beside a sensor's error. */
void hub_set_clock_adrift(struct hub *hub, bool adrift);

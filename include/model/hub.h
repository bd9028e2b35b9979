/*
 * The hub, where sources and sinks meet without knowing each other. A source publishes blocks on
 * its device. A sink taps the device for blocks, reads its newest values, or sends it a request.
 */
#pragma once

#include "model/block.h"
#include "model/request.h"

enum { DEVICE_NAME_MAX = 31, DEVICE_PROBLEM_SIZE = 256 };
enum { STALE_PERIODS = 3 }; /* a value lasts for so many reporting periods */

/* What a device can deliver. It is known from the configuration alone. */
struct offer {
    struct channel_set channels; /* all that an output may name */
    struct channel_set expected; /* those that are sure to come; the rest depend on the device */
    struct channel_set vitals;   /* about the device itself: no sign that it measures */
    double rate_hz;              /* of its acceleration rows; 0 if only the data will tell */
    bool has_own_clock;          /* its rows bring their times; else the host gives them one */
    const char *clock_advice;    /* what to do if that clock is wrong */
    const struct parameter *parameters;
    size_t parameter_count;
};

struct device_spec {
    const char *name;
    struct offer offer;
    double stale_after_s;               /* 0: three reporting periods, and at least 3 s */
    double window_s;                    /* of the vibration analysis */
    double zone_limits_mms[3];          /* the velocities at which zones 1, 2 and 3 begin */
    const struct monitor_spec *monitor; /* model/monitor.h; NULL if it has none */
};

/* The newest row's value of one channel. */
struct reading {
    enum quality quality;
    float value;     /* means nothing if bad or none */
    int64_t time_ns; /* UTC when it was measured */
    int64_t age_ns;  /* since it was measured, not since it arrived */
    uint64_t serial; /* grows with each new reading of the device; 0 before the first */
};

struct traffic;

/* A sink's subscription to one device. */
struct tap {
    struct channel_set channels; /* analysis runs only for a monitor, or a tap of its results */
    /*
     * Called with every block that has one of `channels`; may be NULL. `late` marks history: rows
     * that were stale on arrival, are older than ones already seen, or come from the device's
     * memory. It must not attach or detach.
     */
    void (*on_block)(struct tap *tap, const struct block *block, bool late);
    /* Likewise for the sensor's own bytes (model/traffic.h), whatever `channels` is. */
    void (*on_traffic)(struct tap *tap, const struct traffic *traffic);

    struct device *device; /* set while attached */
    TAILQ_ENTRY(tap) entry;
};

/* How a device's source takes requests. */
struct controls {
    /*
     * Returns 0 once the change is accepted; it is then stored and carried out. -ENOTSUP if the
     * device cannot do such a thing, -ERANGE for a value it cannot take, -ENOTCONN if unreachable.
     */
    int (*request)(struct controls *controls, const struct request *request);
    /* The present value of a parameter, or NAN if it is not set. */
    double (*parameter)(struct controls *controls, size_t index);
};

struct hub;
struct device;

struct hub *hub_new(void);
void hub_free(struct hub *hub);

/*
 * Add a device, which hides any older one of its name. `spec` must outlive it. NULL if no memory.
 */
struct device *hub_add(struct hub *hub, const struct device_spec *spec);
struct device *hub_find(const struct hub *hub, const char *name);
/* Every tap must be detached first. */
void hub_remove(struct hub *hub, struct device *device);

/* The host's clock has been set, forward if `step_ns` is positive: judge every age again. */
void hub_follow_step(struct hub *hub, int64_t step_ns, struct instant now);

const struct device_spec *device_spec(const struct device *device);
/* The channels that outputs ask for by name. It is a problem if one of them cannot come. */
void device_set_named(struct device *device, const struct channel_set *named);

/* For sources */

void device_publish(struct device *device, const struct block *block, struct instant now);
/* The same for rows from the device's memory: they are late, even if not yet stale. */
void device_publish_history(struct device *device, const struct block *block, struct instant now);
/*
 * A row that was published before a restart: it becomes the reading if there is none, and no more.
 */
void device_recall(struct device *device, const struct block *block, struct instant now);
/*
 * How often the device reports, which sets when it is stale unless the file does. One that measures
 * only on events is due each `quiet_s` instead, else 0. Like all that follows, this brings back no
 * value that has been stale.
 */
void device_set_pace(struct device *device, double period_s, double quiet_s, int64_t now_ns);
/* Since `as_of_ns`, the channel's next report has been due only `report_s` after its last. */
void device_announce(struct device *device, channel_id channel, double report_s, int64_t as_of_ns);
/* The device is known to be gone: all that it has reported is stale from now. */
void device_expire(struct device *device);
void device_set_controls(struct device *device, struct controls *controls);

/* For sinks */

void device_attach(struct device *device, struct tap *tap);
/* Harmless on a tap that is not attached. */
void tap_detach(struct tap *tap);

struct reading device_read(const struct device *device, channel_id channel, int64_t now_ns);

/* model/health.h gives the reasons. */
struct device_health {
    enum quality quality;    /* bad while all that it measures keeps failing */
    int64_t age_ns;          /* of its newest row */
    int64_t stale_after_ns;  /* of its values, unless their channel is slower */
    int64_t silent_after_ns; /* of the device; longer if it measures only on events */
    double rate_hz;          /* nominal, of its latest acceleration rows; before any, the offer's */
    uint64_t rows, bad_rows, late_rows;
};

struct device_health device_health(const struct device *device, int64_t now_ns);
/* How old the last row to be published was then. */
int64_t device_lag_ns(const struct device *device);

/*
 * The expected channels, and any others that have come since or that analysis could give. So that
 * they make no tag unasked, vel_rms is among them only if it is named or the device has a monitor,
 * and the zone of a sensor's own velocity only if it is named.
 */
const struct channel_set *device_channels(const struct device *device);
/* For people: those, and any other that has a value and a tap, such as a viewer's. */
struct channel_set device_shown_channels(const struct device *device);

/* As in struct controls. A parameter's index and range are checked here. */
int device_request(struct device *device, const struct request *request);
double device_parameter(const struct device *device, size_t index);

/* One device in a hub, on simulated clocks. */
#pragma once

#include "model/health.h"
#include "support.h"

#define DAY (86400 * SEC)
#define HOUR (3600 * SEC)

static const channel_id temp = CHANNEL(TEMP, STAT_VALUE), light = CHANNEL(LIGHT, STAT_VALUE);
static const struct parameter period = { .name = "period", .min = 1, .max = 10 };

static struct rig {
    struct hub *hub;
    struct device_spec spec;
    struct device *device;
    struct instant now;
    struct tap tap;
    unsigned blocks, requests;
    bool late;
} rig;

static inline void on_block(struct tap *tap, const struct block *block, bool late)
{
    rig.blocks++;
    rig.late = late;
}

static inline int set_up(void **state)
{
    rig = (struct rig){
        .hub = hub_new(),
        .spec = { .name = "room", .offer = { .parameters = &period, .parameter_count = 1 } },
        .now = { 5 * SEC, 1700000000 * SEC },
        .tap.on_block = on_block,
    };
    rig.device = hub_add(rig.hub, &rig.spec);
    channel_set_add(&rig.tap.channels, temp);
    device_attach(rig.device, &rig.tap);
    return 0;
}

static inline int tear_down(void **state)
{
    tap_detach(&rig.tap);
    hub_remove(rig.hub, rig.device);
    hub_free(rig.hub);
    return 0;
}

static inline void pass(int64_t span_ns)
{
    rig.now.mono_ns += span_ns;
    rig.now.utc_ns += span_ns;
}

#define ROW(channel, value, age_ns, ...)                    \
    (&(struct block){ .channel_count = 1,                   \
                      .channels = &(channel),               \
                      .rows = 1,                            \
                      .values = &(float){ value },          \
                      .time_ns = rig.now.utc_ns - (age_ns), \
                      __VA_ARGS__ })
#define publish(...) device_publish(rig.device, ROW(__VA_ARGS__), rig.now)

static inline struct reading reading(channel_id channel)
{
    return device_read(rig.device, channel, rig.now.mono_ns);
}

static inline struct device_health health(void)
{
    return device_health(rig.device, rig.now.mono_ns);
}

static inline void assert_lasts(channel_id channel, int64_t span_ns)
{
    pass(span_ns);
    assert_int_equal(reading(channel).quality, QUALITY_GOOD);
    pass(1);
    assert_int_equal(reading(channel).quality, QUALITY_STALE);
}

static inline void step_clock(int64_t step_ns)
{
    rig.now.utc_ns += step_ns;
    hub_follow_step(rig.hub, step_ns, rig.now);
}

static inline struct channel_set set_of(const channel_id *channels, size_t count)
{
    struct channel_set set = { 0 };

    for (size_t i = 0; i < count; i++)
        channel_set_add(&set, channels[i]);
    return set;
}

static inline void name_channel(channel_id channel)
{
    struct channel_set named = set_of(&channel, 1);

    device_set_named(rig.device, &named);
}

/* The problem, or "" for none. */
static inline const char *problem(void)
{
    const char *text = device_diagnose(rig.device, rig.now.mono_ns).problem;

    return text ? text : "";
}

#define assert_problem(part)      \
    if (!strstr(problem(), part)) \
    fail_msg("the problem is \"%s\"", problem())
#define assert_no_problem() assert_string_equal(problem(), "")

#define TEST(function) cmocka_unit_test_setup_teardown(function, set_up, tear_down)

#include "model/channel.h"
#include "support.h"

struct facts {
    const char *name;
    enum channel_kind kind;
    enum thinning thinning;
    enum motion motion;
    char axis;
};

/* Every quantity as a plain value. */
static const struct facts quantities[] = {
    { "acc_x", CHANNEL_SIGNAL, THIN_LAST, MOTION_ACCELERATION, 'x' },
    { "acc_y", CHANNEL_SIGNAL, THIN_LAST, MOTION_ACCELERATION, 'y' },
    { "acc_z", CHANNEL_SIGNAL, THIN_LAST, MOTION_ACCELERATION, 'z' },
    { "acc", CHANNEL_SIGNAL, THIN_LAST, MOTION_NONE, 0 },
    { "vel_x", CHANNEL_SIGNAL, THIN_LAST, MOTION_VELOCITY, 'x' },
    { "vel_y", CHANNEL_SIGNAL, THIN_LAST, MOTION_VELOCITY, 'y' },
    { "vel_z", CHANNEL_SIGNAL, THIN_LAST, MOTION_VELOCITY, 'z' },
    { "vel", CHANNEL_SIGNAL, THIN_LAST, MOTION_NONE, 0 },
    { "gyro_x", CHANNEL_SIGNAL, THIN_LAST, MOTION_NONE, 'x' },
    { "gyro_y", CHANNEL_SIGNAL, THIN_LAST, MOTION_NONE, 'y' },
    { "gyro_z", CHANNEL_SIGNAL, THIN_LAST, MOTION_NONE, 'z' },
    { "gyro", CHANNEL_SIGNAL, THIN_LAST, MOTION_NONE, 0 },
    { "mag_x", CHANNEL_SIGNAL, THIN_LAST, MOTION_NONE, 'x' },
    { "mag_y", CHANNEL_SIGNAL, THIN_LAST, MOTION_NONE, 'y' },
    { "mag_z", CHANNEL_SIGNAL, THIN_LAST, MOTION_NONE, 'z' },
    { "mag", CHANNEL_SIGNAL, THIN_LAST, MOTION_NONE, 0 },
    { "incl_x", CHANNEL_SIGNAL, THIN_LAST, MOTION_NONE, 'x' },
    { "incl_y", CHANNEL_SIGNAL, THIN_LAST, MOTION_NONE, 'y' },
    { "temp", CHANNEL_LEVEL, THIN_LAST, MOTION_NONE, 0 },
    { "humidity", CHANNEL_LEVEL, THIN_LAST, MOTION_NONE, 0 },
    { "pressure", CHANNEL_LEVEL, THIN_LAST, MOTION_NONE, 0 },
    { "light", CHANNEL_LEVEL, THIN_LAST, MOTION_NONE, 0 },
    { "battery", CHANNEL_LEVEL, THIN_LAST, MOTION_NONE, 0 },
    { "rssi", CHANNEL_LEVEL, THIN_LAST, MOTION_NONE, 0 },
    { "lqi", CHANNEL_LEVEL, THIN_LAST, MOTION_NONE, 0 },
    { "per", CHANNEL_LEVEL, THIN_LAST, MOTION_NONE, 0 },
    { "log_free", CHANNEL_LEVEL, THIN_LAST, MOTION_NONE, 0 },
    { "zone", CHANNEL_STATE, THIN_MAXIMUM, MOTION_NONE, 0 },
    { "running", CHANNEL_STATE, THIN_MAXIMUM, MOTION_NONE, 0 },
    { "change", CHANNEL_LEVEL, THIN_MAXIMUM, MOTION_NONE, 0 },
    { "alarm", CHANNEL_STATE, THIN_MAXIMUM, MOTION_NONE, 0 },
};

/* Every statistic, each of some quantity. */
static const struct facts statistics[] = {
    { "acc_x", CHANNEL_SIGNAL, THIN_LAST, MOTION_ACCELERATION, 'x' },
    { "acc_y_min", CHANNEL_LEVEL, THIN_MINIMUM, MOTION_NONE, 'y' },
    { "temp_max", CHANNEL_LEVEL, THIN_MAXIMUM, MOTION_NONE, 0 },
    { "acc_avg", CHANNEL_LEVEL, THIN_LAST, MOTION_NONE, 0 },
    { "gyro_z_std", CHANNEL_LEVEL, THIN_RMS, MOTION_NONE, 'z' },
    { "vel_x_rms", CHANNEL_LEVEL, THIN_RMS, MOTION_NONE, 'x' },
    { "vel_y_rmsmin", CHANNEL_LEVEL, THIN_MINIMUM, MOTION_NONE, 'y' },
    { "vel_z_rmsmax", CHANNEL_LEVEL, THIN_MAXIMUM, MOTION_NONE, 'z' },
    { "acc_x_peak", CHANNEL_LEVEL, THIN_MAXIMUM, MOTION_NONE, 'x' },
    { "acc_y_crest", CHANNEL_LEVEL, THIN_MAXIMUM, MOTION_NONE, 'y' },
    { "acc_z_kurt", CHANNEL_LEVEL, THIN_MAXIMUM, MOTION_NONE, 'z' },
    { "acc_x_freq", CHANNEL_LEVEL, THIN_LAST, MOTION_NONE, 'x' },
    { "light_evt", CHANNEL_EVENT, THIN_EVERY_CHANGE, MOTION_NONE, 0 },
    { "incl_y_alarm", CHANNEL_EVENT, THIN_EVERY_CHANGE, MOTION_NONE, 'y' },
    { "acc_z_shock", CHANNEL_EVENT, THIN_EVERY_CHANGE, MOTION_NONE, 'z' },
};

/* Returns the channel. */
static int assert_facts(const struct facts *facts)
{
    int channel = channel_find(facts->name);
    struct channel_info info;

    assert_in_range(channel, 0, CHANNEL_COUNT - 1);
    info = channel_describe((channel_id)channel);
    if (info.kind != facts->kind || info.thinning != facts->thinning ||
        info.motion != facts->motion || info.axis != facts->axis)
        fail_msg("%s has kind %d, thinning %d, motion %d and axis '%c'", facts->name, info.kind,
                 info.thinning, info.motion, info.axis ? info.axis : '-');
    return channel;
}

static void each_quantity_says_what_it_is(void **state)
{
    bool is_listed[QUANTITY_COUNT] = { false };

    for (size_t i = 0; i < ARRAY_SIZE(quantities); i++)
        is_listed[CHANNEL_QUANTITY(assert_facts(&quantities[i]))] = true;
    assert_null(memchr(is_listed, false, sizeof is_listed));
}

static void each_statistic_says_what_it_is(void **state)
{
    bool is_listed[STAT_COUNT] = { false };

    for (size_t i = 0; i < ARRAY_SIZE(statistics); i++)
        is_listed[CHANNEL_STATISTIC(assert_facts(&statistics[i]))] = true;
    assert_null(memchr(is_listed, false, sizeof is_listed));
}

static void every_channel_is_found_by_its_name(void **state)
{
    for (channel_id channel = 0; channel < CHANNEL_COUNT; channel++)
        assert_int_equal(channel_find(CHANNEL_NAME(channel)), channel);
    assert_int_equal(channel_find("VEL_X_RMS"), CHANNEL(VEL_X, STAT_RMS));
    assert_int_equal(channel_find("acc_w"), -ENOENT);
}

static void a_statistic_has_the_right_unit_and_range(void **state)
{
    assert_string_equal(channel_describe(CHANNEL(VEL_Y, STAT_RMS)).unit, "mm/s");
    assert_near(channel_describe(CHANNEL(VEL_Y, STAT_RMS)).min, 0, 0);
    assert_near(channel_describe(CHANNEL(ACC_Z, STAT_MIN)).min, -16, 0);
    assert_string_equal(channel_describe(CHANNEL(ACC_X, STAT_FREQ)).unit, "Hz");
    assert_string_equal(channel_describe(CHANNEL(ZONE, STAT_VALUE)).states[3], "D");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(each_quantity_says_what_it_is),
        cmocka_unit_test(each_statistic_says_what_it_is),
        cmocka_unit_test(every_channel_is_found_by_its_name),
        cmocka_unit_test(a_statistic_has_the_right_unit_and_range),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}

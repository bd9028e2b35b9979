#include "model/channel.h"

#include <stdio.h>
#include <strings.h>

static const char *const zone_states[] = { "A", "B", "C", "D", NULL };
static const char *const event_states[] = { "None", "Over", "Under", NULL };
static const char *const alarm_states[] = { "None", "Start", "In progress", "End", NULL };

static const struct {
    const char *name, *title, *unit;
    double min, max;
    int decimals;
    const char *const *states;
} quantities[QUANTITY_COUNT] = {
    [ACC_X] = { "acc_x", "X acceleration", "g", -16, 16, 3 },
    [ACC_Y] = { "acc_y", "Y acceleration", "g", -16, 16, 3 },
    [ACC_Z] = { "acc_z", "Z acceleration", "g", -16, 16, 3 },
    [ACC] = { "acc", "Acceleration", "g", 0, 32, 3 },
    [VEL_X] = { "vel_x", "X velocity", "mm/s", -300, 300, 2 },
    [VEL_Y] = { "vel_y", "Y velocity", "mm/s", -300, 300, 2 },
    [VEL_Z] = { "vel_z", "Z velocity", "mm/s", -300, 300, 2 },
    [GYRO_X] = { "gyro_x", "X angular rate", "°/s", -2000, 2000, 0 },
    [GYRO_Y] = { "gyro_y", "Y angular rate", "°/s", -2000, 2000, 0 },
    [GYRO_Z] = { "gyro_z", "Z angular rate", "°/s", -2000, 2000, 0 },
    [GYRO] = { "gyro", "Angular rate", "°/s", 0, 4000, 0 },
    [MAG_X] = { "mag_x", "X magnetic field", "µT", -1300, 1300, 0 },
    [MAG_Y] = { "mag_y", "Y magnetic field", "µT", -1300, 1300, 0 },
    [MAG_Z] = { "mag_z", "Z magnetic field", "µT", -2500, 2500, 0 },
    [MAG] = { "mag", "Magnetic field", "µT", 0, 3200, 0 },
    [INCL_X] = { "incl_x", "X inclination", "°", -90, 90, 3 },
    [INCL_Y] = { "incl_y", "Y inclination", "°", -90, 90, 3 },
    [TEMP] = { "temp", "Temperature", "°C", -40, 125, 1 },
    [HUMIDITY] = { "humidity", "Relative humidity", "%RH", 0, 100, 2 },
    [PRESSURE] = { "pressure", "Air pressure", "hPa", 300, 1100, 2 },
    [LIGHT] = { "light", "Light", "lx", 0, 2112800, 0 },
    [BATTERY] = { "battery", "Battery voltage", "V", 0, 6, 3 },
    [RSSI] = { "rssi", "Signal strength", "dBm", -128, 0, 0 },
    [LQI] = { "lqi", "Link quality", "", 0, 255, 0 },
    [PER] = { "per", "Packet error rate", "", 0, 65535, 0 },
    [LOG_FREE] = { "log_free", "Free datalogger memory", "%", 0, 100, 1 },
    [ZONE] = { "zone", "Vibration zone", "", 0, 3, 0, zone_states },
};

/* A statistic has its quantity's range, the size of that range, or a unit and range of its own. */
static const struct {
    const char *suffix, *title;
    enum { SAME, MAGNITUDE, OWN } range;
    const char *unit;
    double max;
    int decimals;
    const char *const *states;
} statistics[STAT_COUNT] = {
    [STAT_VALUE] = { "", "", SAME },
    [STAT_MIN] = { "_min", "minimum", SAME },
    [STAT_MAX] = { "_max", "maximum", SAME },
    [STAT_AVG] = { "_avg", "average", SAME },
    [STAT_STD] = { "_std", "standard deviation", MAGNITUDE },
    [STAT_RMS] = { "_rms", "RMS", MAGNITUDE },
    [STAT_RMSMIN] = { "_rmsmin", "lowest RMS", MAGNITUDE },
    [STAT_RMSMAX] = { "_rmsmax", "highest RMS", MAGNITUDE },
    [STAT_PEAK] = { "_peak", "peak", MAGNITUDE },
    [STAT_CREST] = { "_crest", "crest factor", OWN, "", 100, 2 },
    [STAT_KURT] = { "_kurt", "kurtosis", OWN, "", 1000, 2 },
    [STAT_FREQ] = { "_freq", "dominant frequency", OWN, "Hz", 2000, 1 },
    [STAT_EVENT] = { "_evt", "threshold event", OWN, "", 2, 0, event_states },
    [STAT_ALARM] = { "_alarm", "alarm", OWN, "", 3, 0, alarm_states },
    [STAT_SHOCK] = { "_shock", "at the last shock", SAME },
};

struct channel_info channel_describe(channel_id channel)
{
    const __auto_type quantity = &quantities[CHANNEL_QUANTITY(channel)];
    const __auto_type statistic = &statistics[CHANNEL_STATISTIC(channel)];
    struct channel_info info = {
        .unit = quantity->unit,
        .quantity = quantity->title,
        .statistic = statistic->title,
        .min = statistic->range == SAME ? quantity->min : 0,
        .max = quantity->max,
        .decimals = quantity->decimals,
        .states = quantity->states,
    };

    if (statistic->range == OWN) {
        info.unit = statistic->unit;
        info.max = statistic->max;
        info.decimals = statistic->decimals;
        info.states = statistic->states;
    }
    return info;
}

char *channel_format(char name[CHANNEL_NAME_SIZE], channel_id channel)
{
    snprintf(name, CHANNEL_NAME_SIZE, "%s%s", quantities[CHANNEL_QUANTITY(channel)].name,
             statistics[CHANNEL_STATISTIC(channel)].suffix);
    return name;
}

int channel_find(const char *name)
{
    for (channel_id channel = 0; channel < CHANNEL_COUNT; channel++)
        if (strcasecmp(name, CHANNEL_NAME(channel)) == 0)
            return channel;
    return -ENOENT;
}

void channel_set_merge(struct channel_set *set, const struct channel_set *more)
{
    for (size_t i = 0; i < ARRAY_SIZE(set->bits); i++)
        set->bits[i] |= more->bits[i];
}

bool channel_set_overlaps(const struct channel_set *a, const struct channel_set *b)
{
    for (size_t i = 0; i < ARRAY_SIZE(a->bits); i++)
        if (a->bits[i] & b->bits[i])
            return true;
    return false;
}

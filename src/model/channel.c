#include "model/channel.h"

#include <strings.h>

static const char *const zone_states[] = { "A", "B", "C", "D", NULL };
static const char *const running_states[] = { "Stopped", "Running", NULL };
static const char *const level_states[] = { "Normal", "Warning", "Alarm", NULL };
static const char *const event_states[] = { "None", "Over", "Under", NULL };
static const char *const alarm_states[] = { "None", "Start", "In progress", "End", NULL };

#define SIGNAL(letter, title) .kind = CHANNEL_SIGNAL, .axis = (letter), .family = (title)
#define ACCELERATION(letter) SIGNAL(letter, "Acceleration"), .motion = MOTION_ACCELERATION
#define VELOCITY(letter) SIGNAL(letter, "Velocity"), .motion = MOTION_VELOCITY

static const struct {
    const char *name, *title, *unit;
    double min, max;
    int decimals;
    enum channel_kind kind;
    enum thinning thinning;
    const char *const *states;
    enum motion motion;
    char axis;
    const char *family;
} quantities[QUANTITY_COUNT] = {
    [ACC_X] = { "acc_x", "X acceleration", "g", -16, 16, 3, ACCELERATION('x') },
    [ACC_Y] = { "acc_y", "Y acceleration", "g", -16, 16, 3, ACCELERATION('y') },
    [ACC_Z] = { "acc_z", "Z acceleration", "g", -16, 16, 3, ACCELERATION('z') },
    [ACC] = { "acc", "Acceleration", "g", 0, 32, 3, CHANNEL_SIGNAL },
    [VEL_X] = { "vel_x", "X velocity", "mm/s", -300, 300, 2, VELOCITY('x') },
    [VEL_Y] = { "vel_y", "Y velocity", "mm/s", -300, 300, 2, VELOCITY('y') },
    [VEL_Z] = { "vel_z", "Z velocity", "mm/s", -300, 300, 2, VELOCITY('z') },
    [VEL] = { "vel", "Worst velocity", "mm/s", 0, 300, 2, CHANNEL_SIGNAL },
    [GYRO_X] = { "gyro_x", "X angular rate", "°/s", -2000, 2000, 0, SIGNAL('x', "Angular rate") },
    [GYRO_Y] = { "gyro_y", "Y angular rate", "°/s", -2000, 2000, 0, SIGNAL('y', "Angular rate") },
    [GYRO_Z] = { "gyro_z", "Z angular rate", "°/s", -2000, 2000, 0, SIGNAL('z', "Angular rate") },
    [GYRO] = { "gyro", "Angular rate", "°/s", 0, 4000, 0, CHANNEL_SIGNAL },
    [MAG_X] = { "mag_x", "X magnetic field", "µT", -1300, 1300, 0, SIGNAL('x', "Magnetic field") },
    [MAG_Y] = { "mag_y", "Y magnetic field", "µT", -1300, 1300, 0, SIGNAL('y', "Magnetic field") },
    [MAG_Z] = { "mag_z", "Z magnetic field", "µT", -2500, 2500, 0, SIGNAL('z', "Magnetic field") },
    [MAG] = { "mag", "Magnetic field", "µT", 0, 3200, 0, CHANNEL_SIGNAL },
    [INCL_X] = { "incl_x", "X inclination", "°", -90, 90, 3, SIGNAL('x', "Inclination") },
    [INCL_Y] = { "incl_y", "Y inclination", "°", -90, 90, 3, SIGNAL('y', "Inclination") },
    [TEMP] = { "temp", "Temperature", "°C", -40, 125, 1 },
    [HUMIDITY] = { "humidity", "Relative humidity", "%RH", 0, 100, 2 },
    [PRESSURE] = { "pressure", "Air pressure", "hPa", 300, 1100, 2 },
    [LIGHT] = { "light", "Light", "lx", 0, 2112800, 0 },
    [BATTERY] = { "battery", "Battery voltage", "V", 0, 6, 3 },
    [RSSI] = { "rssi", "Signal strength", "dBm", -128, 0, 0 },
    [LQI] = { "lqi", "Link quality", "", 0, 255, 0 },
    [PER] = { "per", "Packet error rate", "", 0, 65535, 0 },
    [LOG_FREE] = { "log_free", "Free datalogger memory", "%", 0, 100, 1 },
    [ZONE] = { "zone", "Vibration zone", "", 0, 3, 0, CHANNEL_STATE, THIN_MAXIMUM, zone_states },
    [RUNNING] = { "running", "Machine", "", 0, 1, 0, CHANNEL_STATE, THIN_MAXIMUM, running_states },
    [CHANGE] = { "change", "Change from baseline", "dB", -100, 100, 1, CHANNEL_LEVEL,
                 THIN_MAXIMUM },
    [ALARM] = { "alarm", "Machine alarm", "", 0, 2, 0, CHANNEL_STATE, THIN_MAXIMUM, level_states },
};

/* A statistic has its quantity's range, the size of that range, or a unit and range of its own. */
static const struct {
    const char *suffix, *title;
    enum thinning thinning;
    enum { SAME, MAGNITUDE, OWN } range;
    const char *unit;
    double max;
    int decimals;
    enum channel_kind kind;
    const char *const *states;
} statistics[STAT_COUNT] = {
    [STAT_VALUE] = { "", "" }, /* all else is the quantity's */
    [STAT_MIN] = { "_min", "minimum", THIN_MINIMUM, SAME },
    [STAT_MAX] = { "_max", "maximum", THIN_MAXIMUM, SAME },
    [STAT_AVG] = { "_avg", "average", THIN_LAST, SAME },
    [STAT_STD] = { "_std", "standard deviation", THIN_RMS, MAGNITUDE },
    [STAT_RMS] = { "_rms", "RMS", THIN_RMS, MAGNITUDE },
    [STAT_RMSMIN] = { "_rmsmin", "lowest RMS", THIN_MINIMUM, MAGNITUDE },
    [STAT_RMSMAX] = { "_rmsmax", "highest RMS", THIN_MAXIMUM, MAGNITUDE },
    [STAT_PEAK] = { "_peak", "peak", THIN_MAXIMUM, MAGNITUDE },
    [STAT_CREST] = { "_crest", "crest factor", THIN_MAXIMUM, OWN, "", 100, 2 },
    [STAT_KURT] = { "_kurt", "kurtosis", THIN_MAXIMUM, OWN, "", 1000, 2 },
    [STAT_FREQ] = { "_freq", "dominant frequency", THIN_LAST, OWN, "Hz", 2000, 1 },
    [STAT_EVENT] = { "_evt", "threshold event", THIN_EVERY_CHANGE, OWN, "", 2, 0, CHANNEL_EVENT,
                     event_states },
    [STAT_ALARM] = { "_alarm", "alarm", THIN_EVERY_CHANGE, OWN, "", 3, 0, CHANNEL_EVENT,
                     alarm_states },
    [STAT_SHOCK] = { "_shock", "at the last shock", THIN_EVERY_CHANGE, SAME,
                     .kind = CHANNEL_EVENT },
};

struct channel_info channel_describe(channel_id channel)
{
    const __auto_type quantity = &quantities[CHANNEL_QUANTITY(channel)];
    const __auto_type statistic = &statistics[CHANNEL_STATISTIC(channel)];
    bool is_plain = CHANNEL_STATISTIC(channel) == STAT_VALUE, own = statistic->range == OWN;

    assert(channel < CHANNEL_COUNT);
    return (struct channel_info){
        .kind = is_plain ? quantity->kind : statistic->kind,
        .thinning = is_plain ? quantity->thinning : statistic->thinning,
        .motion = is_plain ? quantity->motion : MOTION_NONE,
        .axis = quantity->axis,
        .unit = own ? statistic->unit : quantity->unit,
        .quantity = quantity->title,
        .statistic = statistic->title,
        .family = quantity->family ? quantity->family : quantity->title,
        .has_own_unit = own,
        .min = statistic->range == SAME ? quantity->min : 0,
        .max = own ? statistic->max : quantity->max,
        .decimals = own ? statistic->decimals : quantity->decimals,
        .states = own ? statistic->states : quantity->states,
    };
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

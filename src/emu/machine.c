#include "emu/machine.h"

#define TURN (2 * M_PI)
#define MMS2_PER_G 9806.65
#define ONSET_S 2 /* a sudden change would be a knock in every band */
/* With a monitor's default levels, the first makes a warning and the second an alarm. */
#define UNBALANCE_GAIN 2.8
#define BEARING_GAIN 6

enum { UNBALANCE, MISALIGNMENT, BEARING, TONES };

/* As multiples of the shaft speed. */
static const struct {
    double order;
    double amplitude_g[3];
} tones[TONES] = {
    [UNBALANCE] = { 1, { 0.050, 0.035, 0.015 } },
    [MISALIGNMENT] = { 2, { 0.020, 0.030, 0.010 } },
    [BEARING] = { 7.3, { 0.012, 0.008, 0.025 } },
};

/* Everything else swings slowly about a level. */
static const struct {
    double level, swing, period_s, noise;
} drifts[QUANTITY_COUNT] = {
    [GYRO_X] = { 0, 3, 0.7, 0.6 },
    [GYRO_Y] = { 0, 2, 1.1, 0.6 },
    [GYRO_Z] = { 0, 1, 1.9, 0.6 },
    [MAG_X] = { 18, 2, 5, 0.5 },
    [MAG_Y] = { -7, 2, 7, 0.5 },
    [MAG_Z] = { 43, 1, 11, 0.5 },
    [INCL_X] = { 0.8, 0.05, 90, 0.002 },
    [INCL_Y] = { -0.3, 0.04, 130, 0.002 },
    [TEMP] = { 27, 3, 300, 0.03 },
    [HUMIDITY] = { 42, 4, 470, 0.05 },
    [PRESSURE] = { 1009, 2, 3600, 0.02 },
    [LIGHT] = { 320, 40, 200, 1 },
    [BATTERY] = { 3.9, 0.1, 86400, 0.002 },
    [RSSI] = { -58, 3, 60, 1 },
    [LQI] = { 180, 15, 60, 2 },
};

double machine_random(struct machine *machine)
{
    /* A 64-bit linear congruential generator, of which only the high bits are any good. */
    machine->random = machine->random * UINT64_C(6364136223846793005) + 1;
    return (double)(machine->random >> 11) * 0x1p-53;
}

/* Near enough to Gaussian, with a standard deviation of 1. */
static double noise(struct machine *machine)
{
    double sum = 0;

    for (int i = 0; i < 3; i++)
        sum += machine_random(machine);
    return 2 * sum - 3;
}

void machine_init(struct machine *machine, uint64_t seed, int64_t start_ns)
{
    *machine = (struct machine){ hash_bytes(HASH_SEED, &seed, sizeof seed), .start_ns = start_ns };
    machine->shaft_hz = 23 + 6 * machine_random(machine);
    machine->phase = TURN * machine_random(machine);
}

/* From 0 to 1, as something comes about. */
static double onset(double after_s, double time_s)
{
    return after_s > 0 ? CLAMP((time_s - after_s) / ONSET_S, 0, 1) : 0;
}

static double stillness(const struct machine_fate *fate, double time_s)
{
    bool restarts = fate->stop_after_s > 0 && fate->stop_for_s > 0;

    return onset(fate->stop_after_s, time_s) -
           (restarts ? onset(fate->stop_after_s + fate->stop_for_s, time_s) : 0);
}

/* The tones of one axis, as acceleration in g or as its integral in mm/s. */
static double vibration(const struct machine *machine, unsigned axis, double time_s, bool velocity)
{
    const double gains[TONES] = {
        [UNBALANCE] = 1 + (UNBALANCE_GAIN - 1) * onset(machine->fate.unbalance_after_s, time_s),
        [MISALIGNMENT] = 1,
        [BEARING] = 1 + (BEARING_GAIN - 1) * onset(machine->fate.bearing_after_s, time_s),
    };
    double sum = 0;

    for (size_t i = 0; i < TONES; i++) {
        double hz = tones[i].order * machine->shaft_hz;
        double angle = TURN * fmod(hz * time_s, 1) + machine->phase + axis;

        sum += gains[i] * tones[i].amplitude_g[axis] *
               (velocity ? -cos(angle) * MMS2_PER_G / (TURN * hz) : sin(angle));
    }
    return sum * (1 - stillness(&machine->fate, time_s));
}

double machine_sample(struct machine *machine, enum quantity quantity, int64_t time_ns)
{
    double time_s = ns_to_seconds(time_ns - machine->start_ns);
    const __auto_type drift = &drifts[quantity];

    if (quantity <= ACC_Z)
        return (quantity == ACC_Z) + vibration(machine, quantity - ACC_X, time_s, false) +
               0.006 * noise(machine);
    if (quantity >= VEL_X && quantity <= VEL_Z)
        return vibration(machine, quantity - VEL_X, time_s, true) + 0.05 * noise(machine);
    if (drift->period_s == 0)
        return 0;
    return drift->level + drift->noise * noise(machine) +
           drift->swing * sin(TURN * fmod(time_s / drift->period_s, 1) + machine->phase);
}

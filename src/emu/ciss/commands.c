/* How the emulated CISS takes commands. */
#include "firmware.h"

void firmware_boot(struct firmware *firmware, int64_t now_ns)
{
    firmware->state = (struct firmware_state){
        .inertial_us = 100000,
        .environment_s = 1,
        .range_g = 16,
        .booted_ns = now_ns,
        .commanded_ns = now_ns,
    };
    for (size_t i = 0; i < CISS_EVENT_COUNT; i++)
        firmware->state.thresholds[i] = INFINITY;
}

static void enter(struct firmware_state *state, enum ciss_mode mode)
{
    state->mode = mode;
    state->sensors = 0;
    memset(state->over, 0, sizeof state->over);
    state->temp = (struct ciss_tally){ 0 };
}

static int set_period(struct firmware_state *state, const struct ciss_command *command)
{
    if (command->target > CISS_GYROSCOPE) {
        if (command->value < 1 || command->value > 600)
            return -ERANGE;
        state->environment_s = command->value;
    } else if (command->value == CISS_2KHZ_PERIOD_US) {
        enter(state, CISS_MODE_2KHZ);
    } else {
        if (command->value < 10000 || command->value > 600000000)
            return -ERANGE;
        state->inertial_us = command->value;
    }
    return 0;
}

static void set_threshold(struct firmware_state *state, const struct ciss_command *command)
{
    double value = (double)command->value;

    if (command->target == CISS_ACCELEROMETER)
        state->thresholds[0] = value / 1000;
    else if (command->target == CISS_GYROSCOPE)
        state->thresholds[1] = value;
    else if (command->target == CISS_MAGNETOMETER)
        state->thresholds[2] = value;
    else if (command->target == CISS_ENVIRONMENT)
        state->thresholds[3 + command->action - CISS_SET_TEMP_THRESHOLD] = value;
    else
        state->thresholds[6] = value;
}

static int start_or_stop(struct firmware_state *state, enum ciss_target target, bool start)
{
    enum ciss_mode mode = target == CISS_EVENT_MODE ? CISS_MODE_EVENTS : CISS_MODE_AGGREGATE;

    if (target == CISS_ACCELEROMETER && !start && state->mode == CISS_MODE_2KHZ)
        return -ECONNRESET;
    if (target <= CISS_LIGHT_SENSOR && start)
        state->sensors |= CISS_SENSOR_BIT(target);
    else if (target <= CISS_LIGHT_SENSOR)
        state->sensors &= ~CISS_SENSOR_BIT(target);
    else if (target != CISS_BLE && (start || state->mode == mode))
        enter(state, start ? mode : CISS_MODE_STREAM);
    return 0;
}

static int carry_out(struct firmware_state *state, const struct ciss_command *command)
{
    switch (command->action) {
    case CISS_STOP:
    case CISS_START:
        return start_or_stop(state, command->target, command->action == CISS_START);
    case CISS_SET_PERIOD:
        return set_period(state, command);
    case CISS_SET_RANGE:
        if (command->value < 2 || 16 % command->value != 0)
            return -ERANGE;
        state->range_g = (double)command->value;
        return 0;
    case CISS_SET_TIME:
        return 0;
    default:
        set_threshold(state, command);
        return 0;
    }
}

static struct ciss_record nack_of(const struct ciss_command *command, int error)
{
    struct ciss_record nack = { CISS_NACK, (uint8_t)command->target, CISS_INVALID };

    if (error == -ENODEV)
        nack.target = 0;
    else if (error == -ERANGE)
        nack.code = CISS_UNSUPPORTED;
    else if (error == -EAGAIN)
        nack.code = CISS_NOT_EXECUTED;
    return nack;
}

int firmware_command(struct firmware *firmware, struct reader payload, int64_t now_ns,
                     struct writer *out)
{
    struct ciss_record answers[CISS_PAYLOAD_MAX / 3];
    size_t count = 0;
    int r = 0;

    /* The commands behind one that fails are not looked at. */
    while (r == 0 && payload.left > 0 && count < ARRAY_SIZE(answers)) {
        struct ciss_command command;

        r = ciss_command_read(&payload, &command);
        if (r == 0 && firmware_chance(firmware, firmware->quirks->nack_percent))
            r = -EAGAIN;
        if (r == 0)
            r = carry_out(&firmware->state, &command);
        if (r == -ECONNRESET)
            return r;
        if (command.target != CISS_CLOCK)
            firmware_restart_sampling(firmware, now_ns);
        else if (firmware_is_silent(firmware, now_ns))
            return 0;
        answers[count++] = r == 0 ? ciss_ack_of(&command) : nack_of(&command, r);
    }
    firmware_send(firmware, answers, count, out);
    return 0;
}

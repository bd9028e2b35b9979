#include "codec/ciss.h"

#include <inttypes.h>

/* Every action that takes a value. All targets but the clock also start and stop. */
static const struct form {
    enum ciss_target target;
    enum ciss_action action;
    size_t width;
    const char *name, *unit;
} forms[] = {
    { CISS_ACCELEROMETER, CISS_SET_PERIOD, 4, "period", "µs" },
    { CISS_ACCELEROMETER, CISS_SET_THRESHOLD, 2, "threshold", "mg" },
    { CISS_ACCELEROMETER, CISS_SET_RANGE, 1, "range", "g" },
    { CISS_MAGNETOMETER, CISS_SET_PERIOD, 4, "period", "µs" },
    { CISS_MAGNETOMETER, CISS_SET_THRESHOLD, 2, "threshold", "µT" },
    { CISS_GYROSCOPE, CISS_SET_PERIOD, 4, "period", "µs" },
    { CISS_GYROSCOPE, CISS_SET_THRESHOLD, 2, "threshold", "°/s" },
    { CISS_ENVIRONMENT, CISS_SET_PERIOD, 2, "period", "s" },
    { CISS_ENVIRONMENT, CISS_SET_TEMP_THRESHOLD, 1, "temperature threshold", "°C" },
    { CISS_ENVIRONMENT, CISS_SET_HUMIDITY_THRESHOLD, 1, "humidity threshold", "%RH" },
    { CISS_ENVIRONMENT, CISS_SET_PRESSURE_THRESHOLD, 3, "pressure threshold", "hPa" },
    { CISS_LIGHT_SENSOR, CISS_SET_PERIOD, 2, "period", "s" },
    { CISS_LIGHT_SENSOR, CISS_SET_THRESHOLD, 3, "threshold", "lx" },
    { CISS_CLOCK, CISS_SET_TIME, 4, "time", "s" },
};

static const struct form *form_of(const struct ciss_command *command)
{
    static const struct form plain = { .width = 0 };

    if (command->action == CISS_STOP || command->action == CISS_START)
        return &plain;
    for (size_t i = 0; i < ARRAY_SIZE(forms); i++)
        if (forms[i].target == command->target && forms[i].action == command->action)
            return &forms[i];
    return NULL;
}

const char *ciss_target_name(unsigned target)
{
    switch (target) {
    case CISS_ACCELEROMETER:
        return "accelerometer";
    case CISS_MAGNETOMETER:
        return "magnetometer";
    case CISS_GYROSCOPE:
        return "gyroscope";
    case CISS_ENVIRONMENT:
        return "environment sensor";
    case CISS_LIGHT_SENSOR:
        return "light sensor";
    case CISS_BLE:
        return "BLE";
    case CISS_CLOCK:
        return "clock";
    case CISS_EVENT_MODE:
        return "event detection";
    case CISS_AGGREGATE_MODE:
        return "aggregation";
    default:
        return NULL;
    }
}

int ciss_command_read(struct reader *payload, struct ciss_command *command)
{
    const struct form *form;

    *command = (struct ciss_command){ .target = read_u8(payload) };
    if (!ciss_target_name(command->target))
        return payload->overrun ? -EBADMSG : -ENODEV;
    command->action = command->target == CISS_CLOCK ? CISS_SET_TIME : read_u8(payload);
    form = form_of(command);
    if (!form)
        return -ENOTSUP;
    command->value = (int64_t)read_le(payload, form->width);
    if (command->action == CISS_SET_TEMP_THRESHOLD && command->value > INT8_MAX)
        command->value -= 256;
    return reader_finish(payload);
}

void ciss_command_write(struct writer *payload, const struct ciss_command *command)
{
    const struct form *form = form_of(command);

    assert(form);
    write_u8(payload, command->target);
    if (command->action != CISS_SET_TIME)
        write_u8(payload, command->action);
    write_le(payload, (uint64_t)command->value, form->width);
}

char *ciss_command_format(char text[CISS_TEXT_SIZE], const struct ciss_command *command)
{
    const struct form *form = form_of(command);
    const char *target = ciss_target_name(command->target);

    if (!form || !target)
        snprintf(text, CISS_TEXT_SIZE, "unknown command %02X %02X", command->target,
                 command->action);
    else if (form->name)
        snprintf(text, CISS_TEXT_SIZE, "set %s %s to %" PRId64 " %s", target, form->name,
                 command->value, form->unit);
    else
        snprintf(text, CISS_TEXT_SIZE, "%s %s", command->action == CISS_START ? "start" : "stop",
                 target);
    return text;
}

struct ciss_record ciss_ack_of(const struct ciss_command *command)
{
    return (struct ciss_record){
        .id = CISS_ACK,
        .target = (uint8_t)command->target,
        .code = (uint8_t)(command->action == CISS_SET_TIME ? command->value : command->action),
    };
}

bool ciss_record_answers(const struct ciss_record *record, const struct ciss_command *command)
{
    if (record->id == CISS_NACK)
        return record->target == command->target || record->target == 0;
    /* No example shows which byte a sensor echoes for the clock, which has only one action. */
    return record->id == CISS_ACK && record->target == command->target &&
           (record->code == command->action || command->target == CISS_CLOCK);
}

const char *ciss_nack_meaning(const struct ciss_record *nack)
{
    switch (nack->code) {
    case CISS_INVALID:
        return nack->target ? "invalid command" : "invalid sensor";
    case CISS_UNSUPPORTED:
        return "configuration not supported";
    case CISS_NOT_EXECUTED:
        return "command not executed";
    default:
        return "unknown reason";
    }
}

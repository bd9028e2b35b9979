#include "commands.h"

#include "parameters.h"

static const struct {
    enum remote_control needs;
    const char *answer; /* the action that reports its failure, if there is one */
    enum ecloud_awaited awaited;
    bool for_groups;
} rules[ECLOUD_COMMAND_COUNT] = {
    [ECLOUD_WRITE_VALUE] = { REMOTE_MEASUREMENT },
    [ECLOUD_WRITE_CONFIG] = { REMOTE_MEASUREMENT, "Cfg", AWAIT_FETCH },
    [ECLOUD_DATA_ON] = { REMOTE_NONE, .for_groups = true },
    [ECLOUD_DATA_OFF] = { REMOTE_NONE, .for_groups = true },
    [ECLOUD_BACKUP] = { REMOTE_MEASUREMENT, "File" },
    [ECLOUD_RESTORE] = { REMOTE_FULL, "Cfg" },
    [ECLOUD_FIRMWARE] = { REMOTE_FULL, "File" },
    [ECLOUD_DOWNLOAD] = { REMOTE_FULL, "File", AWAIT_GET },
    [ECLOUD_TIME] = { REMOTE_NONE, .for_groups = true },
};

static int write_config(struct ecloud_commands *self, const cJSON *fields,
                        struct ecloud_problem *problem)
{
    int deleted = ecloud_registrar_write(self->registrar, fields, problem);

    if (deleted < 0)
        return deleted;
    /* The cloud has lost its values along with its tags. Otherwise only new tags need one. */
    ecloud_values_repeat(self->values, deleted ? NULL : &(cJSON){ .type = cJSON_Object });
    return 0;
}

/* Every device of the group hears it, and takes the tags that are its own. */
static int write_share(struct ecloud_commands *self, const cJSON *values,
                       struct ecloud_problem *problem)
{
    AUTO_JSON cJSON *share = ecloud_parameters_share(self->values->tags, values);

    if (share && !share->child)
        log_info(self->uplink->name, "a WV to the group has no tag of this device");
    return ecloud_parameters_write(self->values->tags, share, false, problem);
}

static int carry_out(struct ecloud_commands *self, struct ecloud_command *command, bool to_group,
                     struct ecloud_problem *problem)
{
    if (to_group && command->kind == ECLOUD_WRITE_VALUE &&
        self->uplink->output->dialect == ECLOUD_DIALECT_WEBACCESS)
        return write_share(self, command->values, problem);
    if (to_group && !rules[command->kind].for_groups)
        return ecloud_refuse(problem, "it came on the group's topic, but is for one device's");
    switch (command->kind) {
    case ECLOUD_WRITE_VALUE:
        return ecloud_parameters_write(self->values->tags, command->values, false, problem);
    case ECLOUD_WRITE_CONFIG:
        return write_config(self, command->fields, problem);
    case ECLOUD_BACKUP:
        return ecloud_backup(self->maintenance, problem);
    case ECLOUD_RESTORE:
        return ecloud_restore(self->maintenance, problem);
    case ECLOUD_FIRMWARE:
        return ecloud_upgrade(self->maintenance, command->url, problem);
    case ECLOUD_DOWNLOAD:
        return ecloud_file_queue(self->files, &command->file, false, problem);
    case ECLOUD_TIME:
        ecloud_clock_tell(self->uplink, command->utc_ns);
        return 0;
    default:
        assert(command->kind == ECLOUD_DATA_ON || command->kind == ECLOUD_DATA_OFF);
        log_info(self->uplink->name, "the cloud turned data %s",
                 command->kind == ECLOUD_DATA_ON ? "on" : "off");
        ecloud_registrar_handle(self->registrar, REG_ON_LISTENING);
        return 0;
    }
}

static enum ecloud_session_event take_command(struct ecloud_commands *self,
                                              const struct message *message, bool to_group)
{
    CLEANUP(ecloud_command_clear) struct ecloud_command command = { 0 };
    enum ecloud_session_event event = SESSION_ON_NOTHING;
    struct ecloud_problem problem;
    int r = ecloud_command_decode(&command, message->payload, message->size, &problem);
    enum remote_control needs = rules[command.kind].needs;
    /* One tag that is amiss must not cost a fetched profile the others. */
    bool is_sifted = command.fields && ecloud_registrar_is_fetching(self->registrar);

    /* WV has no answer. Sending its tags again shows the operator what they really hold. */
    if (command.values)
        ecloud_values_repeat(self->values, command.values);
    if (self->uplink->output->remote_control < needs) {
        ecloud_refuse(&problem, "it needs remote_control = \"%s\"", remote_control_names[needs]);
        self->forbidden++;
    } else if (message->truncated) {
        ecloud_refuse(&problem, "it is too large; see %s",
                      command.kind == ECLOUD_DOWNLOAD ? "max_file_kb"
                                                      : "the broker's max_packet_kb");
        self->oversized++;
    } else if (r < 0 && !is_sifted) {
        self->malformed++;
    } else if (carry_out(self, &command, to_group, &problem) < 0) {
        self->refused++;
        event = SESSION_ON_BAD_COMMAND;
    } else {
        self->obeyed++;
        return command.kind == ECLOUD_DATA_ON    ? SESSION_ON_DATA_ON
               : command.kind == ECLOUD_DATA_OFF ? SESSION_ON_DATA_OFF
                                                 : SESSION_ON_AGENT_WORD;
    }
    log_warning(self->uplink->name, "refused %s from the cloud: %s",
                ecloud_command_name(command.kind), problem.text);
    if (command.kind == ECLOUD_WRITE_CONFIG && !to_group)
        ecloud_registrar_refuse(self->registrar);
    if (rules[command.kind].answer)
        ecloud_answer(self->uplink, rules[command.kind].answer, false);
    ecloud_conclude(self->uplink, rules[command.kind].awaited, false, problem.text);
    return event;
}

static enum ecloud_session_event take_action(struct ecloud_commands *self,
                                             enum ecloud_action action)
{
    const char *text = ecloud_action_text(action);
    bool bad = action == ECLOUD_AGENT_LOST || action == ECLOUD_CONFIG_FAILED ||
               action == ECLOUD_FILE_FAILED;

    log_at(bad ? LOG_WARNING : LOG_INFO, 0, self->uplink->name, "%s", text);
    self->actions++;
    switch (action) {
    case ECLOUD_AGENT_LOST:
        return SESSION_ON_AGENT_LOST;
    case ECLOUD_AGENT_CONNECTED:
        return SESSION_ON_AGENT_BACK;
    case ECLOUD_DEVICE_CONNECTED:
        ecloud_registrar_handle(self->registrar, REG_ON_LISTENING);
        break;
    case ECLOUD_CONFIG_DONE:
    case ECLOUD_CONFIG_FAILED:
        ecloud_registrar_handle(self->registrar, bad ? REG_ON_REFUSED : REG_ON_ACCEPTED);
        break;
    case ECLOUD_FILE_DONE:
        ecloud_conclude(self->uplink, AWAIT_PUT, true, text);
        break;
    case ECLOUD_FILE_FAILED:
        ecloud_conclude(self->uplink, AWAIT_PUT, false, text);
        ecloud_conclude(self->uplink, AWAIT_GET, false, text);
        ecloud_restore_abandon(self->maintenance, "the cloud has no backup to give");
        break;
    }
    return SESSION_ON_AGENT_WORD;
}

static enum ecloud_session_event take_news(struct ecloud_commands *self,
                                           const struct message *message, bool of_service)
{
    struct ecloud_problem problem;
    int action = of_service ? ecloud_service_decode(message->payload, message->size, &problem)
                            : ecloud_action_decode(message->payload, message->size, &problem);

    if (action < 0) {
        self->malformed++;
        log_warning(self->uplink->name, "ignored an action of the cloud: %s", problem.text);
        return SESSION_ON_NOTHING;
    }
    /* That service was there before this connection, so it has heard all that we said on it. */
    if (message->retain && action == ECLOUD_AGENT_CONNECTED)
        return SESSION_ON_AGENT_WORD;
    return take_action(self, action);
}

enum ecloud_session_event ecloud_commands_take(struct ecloud_commands *self,
                                               const struct message *message)
{
    struct ecloud_topic topic;

    /* An empty message is how a retained one is cleared. */
    if (message->size == 0 || ecloud_topic_parse(&topic, message->topic) < 0)
        return SESSION_ON_NOTHING;
    if (topic.kind == ECLOUD_TOPIC_TO_CLOUD && ecloud_is_echo(self->uplink, message))
        return SESSION_ON_NOTHING;
    /* The service's last word on itself is a state, and holds at any age. */
    if (message->retain && topic.kind != ECLOUD_TOPIC_SERVICE) {
        self->retained++;
        log_notice(self->uplink->name, "ignored a retained message on %s, which may be of any age",
                   message->topic);
        return SESSION_ON_NOTHING;
    }
    if (topic.kind == ECLOUD_TOPIC_COMMAND)
        return take_command(self, message, !topic.device[0]);
    return take_news(self, message, topic.kind == ECLOUD_TOPIC_SERVICE);
}

/* The cloud's commands: who may give which, what each does, and how a refusal is answered. */
#include "node.h"

typedef int command_handler(struct ecloud_node *node, struct ecloud_command *command,
                            struct ecloud_problem *problem);

static int write_value(struct ecloud_node *node, const struct ecloud_tag *tag, double value,
                       bool dry_run, struct ecloud_problem *problem)
{
    size_t index = tag->spec->parameter;
    const struct parameter *parameter = &device_spec(node->device)->offer.parameters[index];
    struct request request = { REQUEST_PARAMETER, dry_run, .parameter = { index, value } };
    int r = device_request(node->device, &request);

    if (r == -ERANGE)
        return ecloud_refuse(problem, "%s takes a number from %g to %g that the sensor supports",
                             tag->spec->name, parameter->min, parameter->max);
    if (r < 0)
        return ecloud_refuse(problem, "the sensor cannot take %s: %s", tag->spec->name,
                             strerror(-r));
    return 0;
}

/* Values that pass one by one may still clash, and then those before are put back. */
static int write_from(struct ecloud_node *node, const cJSON *item, struct ecloud_problem *problem)
{
    const struct ecloud_tag *tag = ecloud_tag_find(node, item->string);
    double before = device_parameter(node->device, tag->spec->parameter);

    if (write_value(node, tag, ecloud_number(item), false, problem) < 0)
        return -EBADMSG;
    if (item->next && write_from(node, item->next, problem) < 0) {
        write_value(node, tag, before, false, &(struct ecloud_problem){ "" });
        return -EBADMSG;
    }
    log_notice(node->name, "the cloud set %s to %g", item->string, ecloud_number(item));
    return 0;
}

int ecloud_write_values(struct ecloud_node *node, const cJSON *values,
                        struct ecloud_problem *problem)
{
    const cJSON *item;

    cJSON_ArrayForEach (item, values) {
        const struct ecloud_tag *tag = ecloud_tag_find(node, item->string);

        if (!tag || !tag->on)
            return ecloud_refuse(problem, "there is no tag \"%.32s\"", item->string);
        if (!tag->writable)
            return ecloud_refuse(problem, "%s is read-only", item->string);
        if (write_value(node, tag, ecloud_number(item), true, problem) < 0)
            return -EBADMSG;
    }
    return values->child ? write_from(node, values->child, problem) : 0;
}

/* WV has no answer. Sending its tags again shows the operator what they really hold. */
static void repeat_tags(struct ecloud_node *node, const cJSON *values)
{
    ECLOUD_TAG_FOREACH (tag, node)
        if (json_get(values, tag->spec->name)) {
            tag->reported = false;
            ecloud_sample_soon(node);
        }
}

static int on_write_value(struct ecloud_node *node, struct ecloud_command *command,
                          struct ecloud_problem *problem)
{
    return ecloud_write_values(node, command->values, problem);
}

static int on_write_config(struct ecloud_node *node, struct ecloud_command *command,
                           struct ecloud_problem *problem)
{
    bool deleted = json_get(command->change, "Del") != NULL;

    if (ecloud_tags_change(node, command->change, deleted, problem) < 0)
        return -EBADMSG;
    log_notice(node->name, "the cloud changed the tag configuration");
    ecloud_answer(node, "Cfg", true);
    ecloud_profile_written(node, command->change);
    /* The cloud has lost its values along with its tags. */
    ECLOUD_TAG_FOREACH (tag, node)
        tag->reported &= !deleted;
    ecloud_sample_soon(node);
    return 0;
}

static int on_switch(struct ecloud_node *node, struct ecloud_command *command,
                     struct ecloud_problem *problem)
{
    bool on = command->kind == ECLOUD_DATA_ON;

    log_info(node->name, "the cloud turned data %s", on ? "on" : "off");
    ecloud_profile_remind(node);
    ecloud_delivery_event(node, on ? FLOW_DATA_ON : FLOW_DATA_OFF);
    return 0;
}

static int on_backup(struct ecloud_node *node, struct ecloud_command *command,
                     struct ecloud_problem *problem)
{
    return ecloud_backup(node, problem);
}

static int on_restore(struct ecloud_node *node, struct ecloud_command *command,
                      struct ecloud_problem *problem)
{
    return ecloud_restore(node, problem);
}

static int on_firmware(struct ecloud_node *node, struct ecloud_command *command,
                       struct ecloud_problem *problem)
{
    return ecloud_upgrade(node, command->url, problem);
}

static int on_download(struct ecloud_node *node, struct ecloud_command *command,
                       struct ecloud_problem *problem)
{
    return ecloud_file_keep(node, &command->file, problem);
}

static int on_time(struct ecloud_node *node, struct ecloud_command *command,
                   struct ecloud_problem *problem)
{
    ecloud_clock_tell(node, command->utc_ns);
    return 0;
}

static const struct {
    command_handler *handler;
    enum remote_control needs;
    const char *answer; /* the action that reports its failure, if there is one */
    enum ecloud_errand errand;
    bool for_groups;
} rules[ECLOUD_COMMAND_COUNT] = {
    [ECLOUD_WRITE_VALUE] = { on_write_value, REMOTE_MEASUREMENT },
    [ECLOUD_WRITE_CONFIG] = { on_write_config, REMOTE_MEASUREMENT, "Cfg", ERRAND_FETCH },
    [ECLOUD_DATA_ON] = { on_switch, REMOTE_NONE, .for_groups = true },
    [ECLOUD_DATA_OFF] = { on_switch, REMOTE_NONE, .for_groups = true },
    [ECLOUD_BACKUP] = { on_backup, REMOTE_MEASUREMENT, "File" },
    [ECLOUD_RESTORE] = { on_restore, REMOTE_FULL, "Cfg" },
    [ECLOUD_FIRMWARE] = { on_firmware, REMOTE_FULL, "File" },
    [ECLOUD_DOWNLOAD] = { on_download, REMOTE_FULL, "File", ERRAND_GET },
    [ECLOUD_TIME] = { on_time, REMOTE_NONE, .for_groups = true },
};

/* Returns NULL if it is done, or else the count to which its refusal belongs. */
static uint64_t *carry_out(struct ecloud_node *node, struct ecloud_command *command,
                           const struct message *message, bool to_group,
                           struct ecloud_problem *problem)
{
    int r = ecloud_command_decode(command, message->payload, message->size, problem);
    enum remote_control needs = rules[command->kind].needs;

    if (node->output->remote_control < needs) {
        ecloud_refuse(problem, "it needs remote_control = \"%s\"", remote_control_names[needs]);
        return &node->counts.forbidden;
    }
    if (message->truncated) {
        ecloud_refuse(problem, "it is too large; see %s",
                      command->kind == ECLOUD_DOWNLOAD ? "max_file_kb"
                                                       : "the broker's max_packet_kb");
        return &node->counts.oversized;
    }
    if (r < 0)
        return &node->counts.malformed;
    node->agent_heard = true;
    if (to_group && !rules[command->kind].for_groups)
        r = ecloud_refuse(problem, "it came on the group's topic, but is for one device's");
    else
        r = rules[command->kind].handler(node, command, problem);
    return r < 0 ? &node->counts.refused : NULL;
}

void ecloud_obey(struct ecloud_node *node, const struct message *message, bool to_group)
{
    CLEANUP(ecloud_command_clear) struct ecloud_command command = { 0 };
    struct ecloud_problem problem;
    uint64_t *refusals = carry_out(node, &command, message, to_group, &problem);

    repeat_tags(node, command.values);
    if (!refusals) {
        node->counts.commands++;
        ecloud_delivery_event(node, FLOW_AGENT_HEARD);
        return;
    }
    ++*refusals;
    log_warning(node->name, "refused %s from the cloud: %s", ecloud_command_name(command.kind),
                problem.text);
    if (rules[command.kind].answer)
        ecloud_answer(node, rules[command.kind].answer, false);
    ecloud_errand_end(node, rules[command.kind].errand, false, problem.text);
}

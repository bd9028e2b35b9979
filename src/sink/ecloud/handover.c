/*
 * Backup, restore and firmware. A backup is the configuration file, without secrets, and then one
 * comment line with what the cloud has changed since. The daemon never writes its configuration or
 * its program, so restore and firmware are handed over to the administrator's commands.
 */
#include "node.h"

#include <math.h>
#include <stdio.h>

#define CHANGES_MARK "\n# sensorgw remote changes, version 1: "
#define BACKUP_WAIT (60 * SEC)
#define BACKUP_NAME_SIZE (ECLOUD_ID_MAX + 16)
#define BACKUP_NAME(node) backup_name((char[BACKUP_NAME_SIZE]){ 0 }, node)

static char *backup_name(char name[BACKUP_NAME_SIZE], const struct ecloud_node *node)
{
    snprintf(name, BACKUP_NAME_SIZE, "sensorgw-%s.conf", node->settings->id);
    return name;
}

/* {"Cfg": as in WC, "Val": as in WV} */
static char *print_changes(struct ecloud_node *node)
{
    AUTO_JSON cJSON *changes = cJSON_CreateObject();
    cJSON *values = cJSON_AddObjectToObject(changes, "Val");

    if (values)
        cJSON_AddItemToObjectCS(changes, "Cfg", ecloud_tags_changes(node));
    ECLOUD_TAG_FOREACH (tag, node) {
        double value = tag->writable ? device_parameter(node->device, tag->spec->parameter) : NAN;

        if (!isnan(value))
            cJSON_AddNumberToObject(values, tag->spec->name, value);
    }
    return cJSON_PrintUnformatted(changes);
}

int ecloud_backup(struct ecloud_node *node, struct ecloud_problem *problem)
{
    struct ecloud_file file = { .name = BACKUP_NAME(node) };
    AUTO_FREE char *changes = print_changes(node);
    AUTO_FREE char *text = NULL;
    FILE *out = changes ? open_memstream(&text, &file.size) : NULL;

    if (out) {
        config_print(node->gateway->configuration, out);
        fprintf(out, CHANGES_MARK "%s\n", changes);
    }
    if (!out || fclose(out) != 0)
        return ecloud_refuse(problem, "there is no memory for the backup");
    file.bytes = (uint8_t *)text;
    return ecloud_file_send(node, &file, problem);
}

static int restore_changes(struct ecloud_node *node, const cJSON *changes,
                           struct ecloud_problem *problem)
{
    const cJSON *tags = json_get(changes, "Cfg"), *values = json_get(changes, "Val");
    AUTO_JSON cJSON *change = tags ? ecloud_change_read(tags, problem) : NULL;

    if ((tags && !change) || ecloud_tags_change(node, change, true, problem) < 0)
        return -EBADMSG;
    ecloud_profile_sync(node);
    return cJSON_IsObject(values) ? ecloud_write_values(node, values, problem) : 0;
}

static const char *setting_for(enum ecloud_command_kind kind)
{
    return kind == ECLOUD_RESTORE ? "restore_command" : "firmware_command";
}

static void on_finished(struct ecloud_runner *runner, const char *failure)
{
    struct ecloud_output *output = CONTAINER_OF(runner, struct ecloud_output, runner);
    struct ecloud_node *node = ecloud_node_find(output, output->running_for);
    const char *subject = node ? node->name : "ecloud";
    AUTO_JSON cJSON *changes = TAKE(output->restored);
    struct ecloud_problem problem;
    bool success = !failure;

    log_at(success ? LOG_NOTICE : LOG_ERR, 0, subject, "%s %s", setting_for(output->running),
           success ? "succeeded" : failure);
    if (!node)
        return;
    if (success && changes && restore_changes(node, changes, &problem) < 0) {
        log_error(subject, "the backup's remote changes were not all restored: %s", problem.text);
        success = false;
    }
    ecloud_answer(node, output->running == ECLOUD_RESTORE ? "Cfg" : "File", success);
}

static struct text_list command_for(const struct ecloud_node *node, enum ecloud_command_kind kind)
{
    return kind == ECLOUD_RESTORE ? node->output->restore_command : node->output->firmware_command;
}

static int check_ready(const struct ecloud_node *node, enum ecloud_command_kind kind,
                       struct ecloud_problem *problem)
{
    if (command_for(node, kind).count == 0)
        return ecloud_refuse(problem, "the configuration has no %s", setting_for(kind));
    if (node->owner->runner.pid)
        return ecloud_refuse(problem, "%s is still running", setting_for(node->owner->running));
    return 0;
}

static int run(struct ecloud_node *node, enum ecloud_command_kind kind, const char *argument,
               struct ecloud_problem *problem)
{
    struct ecloud_output *output = node->owner;
    struct text_list command = command_for(node, kind);
    int r = check_ready(node, kind, problem);

    if (r < 0)
        return r;
    r = ecloud_runner_start(&output->runner, node->gateway->loop, command, argument,
                            node->output->command_timeout_s * SEC, on_finished);
    if (r < 0)
        return ecloud_refuse(problem, "cannot run %s: %s", command.items[0], strerror(-r));
    output->running = kind;
    snprintf(output->running_for, sizeof output->running_for, "%s", node->settings->id);
    /* Not its argument: a URL may hold a secret. */
    log_notice(node->name, "the cloud sent %s; running %s", ecloud_command_name(kind),
               command.items[0]);
    return 0;
}

int ecloud_upgrade(struct ecloud_node *node, const char *url, struct ecloud_problem *problem)
{
    return run(node, ECLOUD_FIRMWARE, url, problem);
}

static void fail_restore(struct ecloud_node *node, const char *reason)
{
    node->counts.refused++;
    log_warning(node->name, "the restore failed: %s", reason);
    ecloud_answer(node, "Cfg", false);
}

static void on_backup_overdue(struct timer *timer)
{
    fail_restore(CONTAINER_OF(timer, struct ecloud_node, restore_wait),
                 "the cloud did not send the backup");
}

int ecloud_restore(struct ecloud_node *node, struct ecloud_problem *problem)
{
    if (check_ready(node, ECLOUD_RESTORE, problem) < 0 ||
        ecloud_file_request(node, &(struct ecloud_file){ BACKUP_NAME(node) }, problem) < 0)
        return -EBADMSG;
    timer_stop(&node->restore_wait);
    timer_init(&node->restore_wait, node->gateway->loop, on_backup_overdue);
    timer_start(&node->restore_wait, BACKUP_WAIT);
    return 0;
}

void ecloud_restore_abandon(struct ecloud_node *node, const char *reason)
{
    if (timer_is_running(&node->restore_wait))
        fail_restore(node, reason);
    timer_stop(&node->restore_wait);
}

void ecloud_restore_continue(struct ecloud_node *node, const struct ecloud_file *file,
                             const char *path)
{
    AUTO_JSON cJSON *changes = NULL;
    AUTO_FREE char *full_path = NULL; /* which no program can take for an option */
    struct ecloud_problem problem;
    const char *line;

    if (!timer_is_running(&node->restore_wait) || !streq(file->name, BACKUP_NAME(node)))
        return;
    timer_stop(&node->restore_wait);
    line = strstr((const char *)file->bytes, CHANGES_MARK);
    if (line) {
        line += strlen(CHANGES_MARK);
        changes = ecloud_parse(line, strcspn(line, "\n"), &problem);
    }
    full_path = realpath(path, NULL);
    if (line && !changes)
        fail_restore(node, "the backup's line of remote changes is damaged");
    else if (!full_path)
        fail_restore(node, "the downloaded backup has gone");
    else if (run(node, ECLOUD_RESTORE, full_path, &problem) < 0)
        fail_restore(node, problem.text);
    else
        node->owner->restored = TAKE(changes);
}

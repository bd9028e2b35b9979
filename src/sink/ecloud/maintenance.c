#include "maintenance.h"

#include "parameters.h"

#define CHANGES_MARK "\n# sensorgw remote changes, version 1: "
/* Enough for a file on a slow link. A download that comes later is not taken for the answer. */
#define BACKUP_WAIT (60 * SEC)
/* A restore_command may only ask root to put the file in place, so the reload comes later. */
#define RELOAD_WAIT (60 * SEC)
#define RELOAD_POLL (250 * MSEC)

/* {"Cfg": as in WC, "Val": as in WV} */
static char *print_changes(const struct ecloud_tags *tags)
{
    AUTO_JSON cJSON *changes = cJSON_CreateObject();

    if (changes) {
        cJSON_AddItemToObjectCS(changes, "Val", ecloud_parameters_read(tags));
        cJSON_AddItemToObjectCS(changes, "Cfg", ecloud_tags_changes(tags));
    }
    return cJSON_PrintUnformatted(changes);
}

int ecloud_backup(struct ecloud_maintenance *self, struct ecloud_problem *problem)
{
    struct ecloud_file file = { .name = self->backup_name };
    AUTO_FREE char *changes = print_changes(self->registrar->tags);
    AUTO_FREE char *text = NULL;
    FILE *out = changes ? open_memstream(&text, &file.size) : NULL;

    if (out) {
        config_print(self->uplink->gateway->configuration, out);
        fprintf(out, CHANGES_MARK "%s\n", changes);
    }
    if (!out || fclose(out) != 0)
        return ecloud_refuse(problem, "there is no memory for the backup");
    file.bytes = (uint8_t *)text;
    return ecloud_file_send(self->files, &file, problem);
}

static int restore_changes(struct ecloud_registrar *registrar, const cJSON *changes,
                           struct ecloud_problem *problem)
{
    const cJSON *tags = json_get(changes, "Cfg"), *values = json_get(changes, "Val");
    AUTO_JSON cJSON *change = tags ? ecloud_change_read(tags, problem) : NULL;

    if ((tags && !change) || ecloud_tags_would_take(registrar->tags, change, problem) < 0)
        return -EBADMSG;
    if (cJSON_IsObject(values) &&
        ecloud_parameters_write(registrar->tags, values, true, problem) < 0)
        return -EBADMSG;
    if (ecloud_tags_change(registrar->tags, change, true, problem) < 0)
        return -EBADMSG;
    ecloud_registrar_handle(registrar, REG_ON_NEW_TAGS);
    return 0;
}

static bool runs_the_backup(const struct ecloud_installer *installer)
{
    AUTO_FREE char *text = NULL;
    size_t size = 0;
    FILE *out = open_memstream(&text, &size);

    if (!out)
        return false;
    config_print(installer->client->uplink->gateway->configuration, out);
    return fclose(out) == 0 && hash_bytes(HASH_SEED, text, size) == installer->file_hash;
}

static void forget_restore(struct ecloud_installer *installer)
{
    timer_stop(&installer->reload_wait);
    cJSON_Delete(TAKE(installer->changes));
}

/* A misfit is a failure only if it is `final`. The cloud is told the first result. */
static void try_changes(struct ecloud_installer *installer, bool final)
{
    struct ecloud_maintenance *self = installer->client;
    struct ecloud_problem problem;
    bool success = restore_changes(self->registrar, installer->changes, &problem) == 0;

    if (!success && !final)
        return;
    if (!success)
        log_error(self->uplink->name, "the backup's remote changes were not restored: %s",
                  problem.text);
    if (!installer->has_answered)
        ecloud_answer(self->uplink, "Cfg", success);
    installer->has_answered = true;
}

/*
 * The changes were made to the backup's file, and a reload undoes those whose keys it alters. So
 * they are tried at once, and unless that file is already in force, again when it is.
 */
static void on_reload_wait(struct timer *timer)
{
    struct ecloud_installer *installer = CONTAINER_OF(timer, struct ecloud_installer, reload_wait);
    bool is_reachable = installer->client && link_is_up(installer->client->uplink->link);
    bool is_in_force = installer->client && runs_the_backup(installer);
    bool is_overdue = loop_now(timer->loop) >= installer->reload_by_ns;

    if (is_overdue || (is_reachable && is_in_force)) {
        if (installer->client && (is_in_force || !installer->has_answered))
            try_changes(installer, true);
        forget_restore(installer);
        return;
    }
    if (is_reachable && !installer->has_answered)
        try_changes(installer, false);
    timer_start(timer, RELOAD_POLL);
}

static const char *setting_for(bool restoring)
{
    return restoring ? "restore_command" : "firmware_command";
}

static void on_finished(struct ecloud_runner *runner, const char *failure)
{
    struct ecloud_installer *installer = CONTAINER_OF(runner, struct ecloud_installer, runner);
    struct ecloud_maintenance *self = installer->client;
    const char *subject = self ? self->uplink->name : "ecloud";
    bool success = !failure;

    log_at(success ? LOG_NOTICE : LOG_ERR, 0, subject, "%s %s", setting_for(installer->restoring),
           success ? "succeeded" : failure);
    if (success && installer->changes) {
        installer->has_answered = false;
        installer->reload_by_ns = loop_now(installer->reload_wait.loop) + RELOAD_WAIT;
        timer_start_soon(&installer->reload_wait);
        return;
    }
    forget_restore(installer);
    if (self)
        ecloud_answer(self->uplink, installer->restoring ? "Cfg" : "File", success);
}

static int check_ready(const struct ecloud_installer *installer, struct text_list command,
                       bool restoring, struct ecloud_problem *problem)
{
    if (command.count == 0)
        return ecloud_refuse(problem, "the configuration has no %s", setting_for(restoring));
    if (installer->runner.child)
        return ecloud_refuse(problem, "%s is still running", setting_for(installer->restoring));
    if (installer->changes && !installer->has_answered)
        return ecloud_refuse(problem, "a restore is waiting for its file to be reloaded");
    return 0;
}

static int run(struct ecloud_maintenance *self, bool restoring, const char *argument,
               struct ecloud_problem *problem)
{
    struct ecloud_installer *installer = self->installer;
    const struct ecloud_settings *output = self->uplink->output;
    struct text_list command = restoring ? output->restore_command : output->firmware_command;
    int r = check_ready(installer, command, restoring, problem);

    if (r < 0)
        return r;
    r = ecloud_runner_start(&installer->runner, self->uplink->gateway, command, argument,
                            output->command_timeout_s * SEC, on_finished);
    if (r < 0)
        return ecloud_refuse(problem, "cannot run %s: %s", command.items[0], strerror(-r));
    forget_restore(installer);
    timer_init(&installer->reload_wait, self->uplink->gateway->loop, on_reload_wait);
    installer->restoring = restoring;
    installer->client = self;
    snprintf(installer->id, sizeof installer->id, "%s", self->uplink->settings->id);
    /* Not its argument: a URL may hold a secret. */
    log_notice(self->uplink->name, "the cloud sent %s; running %s",
               ecloud_command_name(restoring ? ECLOUD_RESTORE : ECLOUD_FIRMWARE), command.items[0]);
    return 0;
}

int ecloud_upgrade(struct ecloud_maintenance *self, const char *url, struct ecloud_problem *problem)
{
    return run(self, false, url, problem);
}

static void fail_restore(struct ecloud_maintenance *self, const char *reason)
{
    self->failed++;
    log_warning(self->uplink->name, "the restore failed: %s", reason);
    ecloud_answer(self->uplink, "Cfg", false);
}

static void on_backup_overdue(struct timer *timer)
{
    fail_restore(CONTAINER_OF(timer, struct ecloud_maintenance, backup_wait),
                 "the cloud did not send the backup");
}

int ecloud_restore(struct ecloud_maintenance *self, struct ecloud_problem *problem)
{
    if (check_ready(self->installer, self->uplink->output->restore_command, true, problem) < 0 ||
        ecloud_file_request(self->uplink, &(struct ecloud_file){ self->backup_name }, problem) < 0)
        return -EBADMSG;
    timer_start(&self->backup_wait, BACKUP_WAIT);
    return 0;
}

void ecloud_restore_abandon(struct ecloud_maintenance *self, const char *reason)
{
    if (timer_is_running(&self->backup_wait))
        fail_restore(self, reason);
    timer_stop(&self->backup_wait);
}

void ecloud_restore_continue(struct ecloud_maintenance *self, const struct ecloud_file *file,
                             const char *path)
{
    AUTO_JSON cJSON *changes = NULL;
    struct ecloud_problem problem;
    const char *line;
    size_t size = 0;

    if (!timer_is_running(&self->backup_wait) || !streq(file->name, self->backup_name))
        return;
    timer_stop(&self->backup_wait);
    line = strstr((const char *)file->bytes, CHANGES_MARK);
    if (line) {
        size = (size_t)(line - (const char *)file->bytes);
        line += strlen(CHANGES_MARK);
        changes = ecloud_parse(line, strcspn(line, "\n"), &problem);
    }
    if (line && !changes) {
        fail_restore(self, "the backup's line of remote changes is damaged");
    } else if (run(self, true, path, &problem) < 0) {
        fail_restore(self, problem.text);
    } else {
        self->installer->changes = TAKE(changes);
        self->installer->file_hash = hash_bytes(HASH_SEED, file->bytes, size);
    }
}

void ecloud_installer_stop(struct ecloud_installer *installer)
{
    ecloud_runner_kill(&installer->runner);
    forget_restore(installer);
}

void ecloud_maintenance_start(struct ecloud_maintenance *self)
{
    const char *id = self->uplink->settings->id;

    snprintf(self->backup_name, sizeof self->backup_name, "sensorgw-%s.conf", id);
    timer_init(&self->backup_wait, self->uplink->gateway->loop, on_backup_overdue);
    if (streq(self->installer->id, id))
        self->installer->client = self;
}

void ecloud_maintenance_stop(struct ecloud_maintenance *self)
{
    ecloud_restore_abandon(self, "the device is stopping");
    if (self->installer->client == self)
        self->installer->client = NULL;
}

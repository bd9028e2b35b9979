/*
 * What `sensorgw send` asks of a device. The control socket answers at once, so the command makes
 * its request and then asks for the "outcome" until the cloud has answered. The newest one counts.
 */
#include "commands.h"

static int start_transfer(struct ecloud_files *files, const cJSON *request, bool put,
                          struct ecloud_problem *problem)
{
    struct ecloud_file file = {
        .name = json_text(request, "name", ""),
        .shared = cJSON_IsTrue(json_get(request, "shared")),
    };
    const char *base_name = ecloud_file_base_name(file.name);

    if (files->uplink->output->remote_control != REMOTE_FULL)
        return ecloud_refuse(problem, "files need remote_control = \"full\" in the ecloud group");
    if (!base_name)
        return ecloud_refuse(problem, "give a name such as report.csv or logs/report.csv: not an "
                                      "absolute path, and no part that starts with a dot");
    files->uplink->outcome.awaited = put ? AWAIT_PUT : AWAIT_GET;
    snprintf(files->uplink->outcome.file, sizeof files->uplink->outcome.file, "%s", base_name);
    return put ? ecloud_file_queue(files, &file, true, problem)
               : ecloud_file_request(files->uplink, &file, problem);
}

static int start(struct ecloud_commands *self, const cJSON *request, struct ecloud_problem *problem)
{
    const char *action = json_text(request, "action", "");
    bool fetch = streq(action, "fetch-config"), withdraw = streq(action, "delete-config");

    self->uplink->outcome.warning[0] = '\0';
    if (!link_is_up(self->uplink->link))
        return ecloud_refuse(problem, "it is not connected to its broker; see `sensorgw status`");
    if (streq(action, "put") || streq(action, "get"))
        return start_transfer(self->files, request, streq(action, "put"), problem);
    if (!fetch && !withdraw && !streq(action, "send-config"))
        return ecloud_refuse(problem, "ECloud has no action \"%s\"", action);
    if (fetch && self->uplink->output->remote_control == REMOTE_NONE)
        return ecloud_refuse(problem, "remote_control = \"none\" lets the cloud change no tags");
    self->uplink->outcome.awaited = fetch ? AWAIT_FETCH : AWAIT_CONFIG;
    ecloud_registrar_handle(self->registrar, fetch      ? REG_ON_FETCH
                                             : withdraw ? REG_ON_DELETE
                                                        : REG_ON_SEND_ALL);
    return 0;
}

int ecloud_commands_serve(struct ecloud_commands *self, const cJSON *request, cJSON *reply)
{
    const struct ecloud_outcome *outcome = &self->uplink->outcome;
    struct ecloud_problem problem;

    if (!streq(json_text(request, "action", ""), "outcome") && start(self, request, &problem) < 0) {
        cJSON_AddStringToObject(reply, "error", problem.text);
        return -EINVAL;
    }
    if (outcome->awaited != AWAIT_NOTHING)
        return 0;
    if (!outcome->text[0]) {
        cJSON_AddStringToObject(reply, "error", "the device was restarted meanwhile; try again");
        return -ECANCELED;
    }
    cJSON_AddStringToObject(reply, outcome->success ? "outcome" : "error", outcome->text);
    if (outcome->warning[0])
        cJSON_AddStringToObject(reply, "warning", outcome->warning);
    return outcome->success ? 0 : -EIO;
}

/*
 * What `sensorgw send` asks of a node. The control socket answers at once, so the command starts an
 * errand and then asks for its "outcome" until the cloud has answered. A new one replaces the last.
 */
#include "node.h"

#include <stdio.h>

void ecloud_errand_end(struct ecloud_node *node, enum ecloud_errand errand, bool success,
                       const char *outcome)
{
    if (errand == ERRAND_NONE || errand != node->errand.awaited)
        return;
    node->errand.awaited = ERRAND_NONE;
    node->errand.failed = !success;
    snprintf(node->errand.outcome.text, sizeof node->errand.outcome.text, "%s", outcome);
}

static int start_transfer(struct ecloud_node *node, const cJSON *request, bool put,
                          struct ecloud_problem *problem)
{
    struct ecloud_file file = {
        .name = json_text(request, "name", ""),
        .shared = cJSON_IsTrue(json_get(request, "shared")),
    };
    const char *base_name = ecloud_file_base_name(file.name);

    if (node->output->remote_control != REMOTE_FULL)
        return ecloud_refuse(problem, "files need remote_control = \"full\" in the ecloud group");
    if (!base_name)
        return ecloud_refuse(problem, "give a name such as report.csv or logs/report.csv: not an "
                                      "absolute path, and no part that starts with a dot");
    node->errand.awaited = put ? ERRAND_PUT : ERRAND_GET;
    snprintf(node->errand.file, sizeof node->errand.file, "%s", base_name);
    return put ? ecloud_file_upload(node, &file, problem)
               : ecloud_file_request(node, &file, problem);
}

static int start(struct ecloud_node *node, const cJSON *request, struct ecloud_problem *problem)
{
    const char *action = json_text(request, "action", "");

    if (!link_is_up(node->link))
        return ecloud_refuse(problem, "it is not connected to its broker; see `sensorgw status`");
    if (streq(action, "put") || streq(action, "get"))
        return start_transfer(node, request, streq(action, "put"), problem);
    if (streq(action, "fetch-config")) {
        if (node->output->remote_control == REMOTE_NONE)
            return ecloud_refuse(problem,
                                 "remote_control = \"none\" lets the cloud change no tags");
        node->errand.awaited = ERRAND_FETCH;
        ecloud_profile_fetch(node);
    } else if (streq(action, "send-config")) {
        node->errand.awaited = ERRAND_CONFIG;
        ecloud_profile_send_all(node);
    } else if (streq(action, "delete-config")) {
        node->errand.awaited = ERRAND_CONFIG;
        ecloud_profile_withdraw(node);
    } else {
        return ecloud_refuse(problem, "ECloud has no action \"%s\"", action);
    }
    return 0;
}

int ecloud_errand_serve(struct ecloud_node *node, const cJSON *request, cJSON *reply)
{
    struct ecloud_problem problem;

    if (!streq(json_text(request, "action", ""), "outcome") && start(node, request, &problem) < 0) {
        cJSON_AddStringToObject(reply, "error", problem.text);
        return -EINVAL;
    }
    if (node->errand.awaited != ERRAND_NONE)
        return 0;
    if (!node->errand.outcome.text[0]) {
        cJSON_AddStringToObject(reply, "error", "the device was restarted meanwhile; try again");
        return -ECANCELED;
    }
    cJSON_AddStringToObject(reply, node->errand.failed ? "error" : "outcome",
                            node->errand.outcome.text);
    return node->errand.failed ? -EIO : 0;
}

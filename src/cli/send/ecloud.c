/* The actions of `sensorgw send` that the running daemon carries out with the ECloud cloud. */
#include "send.h"

#include <poll.h>

#define ASK_EVERY_MS 100 /* the control socket answers only when asked; this feels immediate */

static const struct cloud_action {
    const char *word;
    bool takes_name;
} actions[] = {
    { "put", true }, { "get", true }, { "fetch-config" }, { "send-config" }, { "delete-config" },
};

static const char summary[] =
    "Have the running daemon exchange a file or the tag configuration with ECloud, and wait\n"
    "for the cloud's answer. DEVICE is an ECloud device's id, or its source's name.\n"
    "\n"
    "  put NAME       upload a file from the folder ecloud-files in state_dir\n"
    "  get NAME       download a file into that folder\n"
    "  fetch-config   take over the cloud's tag configuration\n"
    "  send-config    send the whole tag configuration again\n"
    "  delete-config  delete the device and its tags in the cloud, until send-config or a restart\n"
    "\n"
    "NAME may have folders, which count in the cloud alone. Files need remote_control = \"full\".\n"
    "\n"
    "Example: sensorgw send pump get settings/limits.csv";

static const struct cloud_action *find_action(const char *word)
{
    for (size_t i = 0; i < ARRAY_SIZE(actions); i++)
        if (streq(word, actions[i].word))
            return &actions[i];
    return NULL;
}

bool send_ecloud_handles(const char *action)
{
    return find_action(action) != NULL;
}

static cJSON *make_request(const char *device, const char *action)
{
    cJSON *request = cJSON_CreateObject();

    cJSON_AddStringToObject(request, "command", "send");
    cJSON_AddStringToObject(request, "output", "ecloud");
    cJSON_AddStringToObject(request, "device", device);
    cJSON_AddStringToObject(request, "action", action);
    return request;
}

static int await_outcome(const struct cli *cli, const cJSON *request, int timeout_s)
{
    const char *device = json_text(request, "device", "");
    AUTO_JSON cJSON *question = make_request(device, "outcome");

    for (int waited_ms = 0; waited_ms <= timeout_s * 1000; waited_ms += ASK_EVERY_MS) {
        AUTO_JSON cJSON *reply = cli_ask(cli, waited_ms ? question : request);

        if (!reply)
            return EX_UNAVAILABLE;
        if (json_get(reply, "error")) {
            log_error(device, "%s", json_text(reply, "error", ""));
            return EXIT_FAILURE;
        }
        if (json_get(reply, "warning"))
            log_warning(device, "%s", json_text(reply, "warning", ""));
        if (json_get(reply, "outcome")) {
            printf("%s: %s\n", device, json_text(reply, "outcome", ""));
            return EXIT_SUCCESS;
        }
        poll(NULL, 0, ASK_EVERY_MS);
    }
    log_error(device,
              "the request was sent, but the cloud has not answered in %d s; check that "
              "its agent is running",
              timeout_s);
    return EX_TEMPFAIL;
}

int send_ecloud_command(struct cli *cli)
{
    bool shared = false;
    int timeout_s = 30;
    const struct flag flags[] = {
        { "shared", .help = "use the cloud's folder for all groups, not this group's own",
          .on = &shared },
        { "timeout", "SECONDS", "how long to wait for the cloud", .integer = &timeout_s, .min = 1,
          .max = 3600 },
        { 0 },
    };
    const struct usage usage = {
        "send DEVICE put|get NAME | fetch-config | send-config | delete-config",
        summary,
        flags,
        2,
        3,
    };
    AUTO_JSON cJSON *request = NULL;
    const struct cloud_action *action;

    if (!cli_parse(cli, &usage))
        return cli->exit_status;
    action = find_action(cli->words[1]);
    if (!action || cli->word_count != 2 + action->takes_name || shared > action->takes_name) {
        log_error(NULL, "a file's NAME and --shared go with put and get alone, which need a NAME");
        return EX_USAGE;
    }
    if (!cli_load_socket(cli))
        return EX_CONFIG;
    request = make_request(cli->words[0], action->word);
    if (action->takes_name) {
        cJSON_AddStringToObject(request, "name", cli->words[2]);
        cJSON_AddBoolToObject(request, "shared", shared);
    }
    return await_outcome(cli, request, timeout_s);
}

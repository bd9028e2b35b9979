/* The actions of `sensorgw send` that the running daemon carries out with the ECloud cloud. */
#include "cli.h"

#include <poll.h>

#define ASK_EVERY_MS 100

static const struct action {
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

static const struct action *find_action(const char *word)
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

static int await_outcome(const struct settings *settings, const cJSON *request, int timeout_s)
{
    const char *device = json_text(request, "device", "");
    AUTO_JSON cJSON *question = make_request(device, "outcome");

    for (int waited_ms = 0; waited_ms <= timeout_s * 1000; waited_ms += ASK_EVERY_MS) {
        AUTO_JSON cJSON *reply = cli_ask(settings, waited_ms ? question : request);

        if (!reply)
            return EX_UNAVAILABLE;
        if (json_get(reply, "error")) {
            log_error(device, "%s", json_text(reply, "error", ""));
            return EXIT_FAILURE;
        }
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

int send_ecloud_command(int argc, char **argv)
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
    AUTO_SETTINGS struct settings *settings = NULL;
    AUTO_JSON cJSON *request = NULL;
    const struct action *action;
    struct arguments arguments;

    if (!cli_parse(&arguments, &usage, argc, argv))
        return arguments.exit_status;
    action = find_action(arguments.words[1]);
    if (!action || arguments.word_count != 2 + action->takes_name || shared > action->takes_name) {
        log_error(NULL, "a file's NAME and --shared go with put and get alone, which need a NAME");
        return EX_USAGE;
    }
    settings = cli_load_socket(&arguments);
    if (!settings)
        return EX_CONFIG;
    request = make_request(arguments.words[0], action->word);
    if (action->takes_name) {
        cJSON_AddStringToObject(request, "name", arguments.words[2]);
        cJSON_AddBoolToObject(request, "shared", shared);
    }
    return await_outcome(settings, request, timeout_s);
}

#include "daemon.h"

#include "learn.h"
#include "record.h"

static void send_to_output(struct daemon *daemon, const cJSON *request, cJSON *reply)
{
    for (enum output output = 0; output < OUTPUT_COUNT; output++) {
        const struct sink_driver *driver = sink_driver_of(output);
        void *sink = daemon->wiring.sinks[output];

        if (sink && driver->command &&
            streq(driver->schema.name, json_text(request, "output", ""))) {
            int r = driver->command(sink, request, reply);

            if (r < 0 && !json_get(reply, "error"))
                cJSON_AddStringToObject(reply, "error", strerror(-r));
            return;
        }
    }
    cJSON_AddStringToObject(reply, "error",
                            "the daemon does not run that output; configure it and reload");
}

static cJSON *serve(struct daemon *daemon, const cJSON *request)
{
    const char *command = json_text(request, "command", "");
    cJSON *reply;

    if (streq(command, "status"))
        return daemon_status(daemon);
    reply = cJSON_CreateObject();
    if (streq(command, "send"))
        send_to_output(daemon, request, reply);
    else if (streq(command, "learn"))
        learn_serve(&daemon->wiring, request, reply);
    else
        cJSON_AddStringToObject(reply, "error",
                                "the request is not understood; send one line such "
                                "as {\"command\": \"status\"}");
    return reply;
}

static void on_question(struct questions *questions, struct question *question,
                        const cJSON *request)
{
    struct daemon *daemon = CONTAINER_OF(questions, struct daemon, control);
    AUTO_JSON cJSON *reply = NULL;

    if (streq(json_text(request, "command", ""), "record")) {
        record_serve(&daemon->wiring, question, request);
        return;
    }
    reply = serve(daemon, request);
    question_answer(question, reply);
}

int control_open(struct daemon *daemon)
{
    const char *path = daemon->first->control_socket;
    int r;

    daemon->control.on_question = on_question;
    r = questions_start(&daemon->control, daemon->gateway.loop, path, 0660);
    if (r == -EADDRINUSE)
        return log_errno(
            r, NULL, "another daemon or file is at %s; give this one its own control_socket", path);
    if (r < 0)
        return log_errno(
            r, NULL, "cannot listen on %s; set control_socket to a path that this user can write",
            path);
    return 0;
}

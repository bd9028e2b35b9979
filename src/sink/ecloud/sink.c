/*
 * The ECloud output: a node for each device, kept across reloads while its settings stand. A node
 * joins the modules, hears their reports, and does what its session says.
 */
#include "commands.h"
#include "io/parts.h"

#define FLOW_VERSION 1

struct ecloud_output {
    struct gateway *gateway;
    const struct ecloud_settings *settings; /* only while they are being applied */
    struct parts nodes;
    struct ecloud_installer installer;
};

struct ecloud_node {
    struct ecloud_uplink uplink;
    struct ecloud_session session;
    struct ecloud_tags tags;
    struct ecloud_registrar registrar;
    struct ecloud_delivery delivery;
    struct ecloud_values values;
    struct ecloud_files files;
    struct ecloud_maintenance maintenance;
    struct ecloud_commands commands;
    struct timer heartbeat;
    int heartbeat_s; /* that the timer was started with */
};

static void load_session(struct ecloud_session *session, const struct ecloud_uplink *uplink)
{
    AUTO_JSON cJSON *state =
        store_load(uplink->gateway->store, ECLOUD_DOCUMENT(uplink, "flow"), FLOW_VERSION);
    bool on = cJSON_IsTrue(json_get(state, "data_on")) || !uplink->output->wait_for_data_on;

    if (state)
        session->demand = on ? DEMAND_STANDING : DEMAND_OFF;
    session->agent = cJSON_IsTrue(json_get(state, "agent_away")) ? AGENT_LOST : AGENT_SILENT;
    session->waits_for_data_on = uplink->output->wait_for_data_on;
    session->started_ns = loop_now(uplink->gateway->loop);
}

static void save_session(const struct ecloud_session *session, const struct ecloud_uplink *uplink)
{
    AUTO_JSON cJSON *state = cJSON_CreateObject();

    cJSON_AddBoolToObject(state, "data_on", ecloud_session_wants_data(session));
    if (cJSON_AddBoolToObject(state, "agent_away", ecloud_agent_is_away(session->agent)))
        store_save(uplink->gateway->store, ECLOUD_DOCUMENT(uplink, "flow"), FLOW_VERSION, state);
}

static void handle(struct ecloud_node *node, enum ecloud_session_event event)
{
    unsigned actions = ecloud_session_step(&node->session, event, loop_now(node->heartbeat.loop));

    if (actions & (SESSION_SAY_CON | SESSION_SAY_HBT)) {
        ecloud_announce(&node->uplink, actions & SESSION_SAY_CON ? "Con" : "Hbt");
        timer_start_aligned(&node->heartbeat, node->heartbeat_s * SEC);
    }
    if (actions & SESSION_ASK_TIME)
        ecloud_publish(&node->uplink, ECLOUD_TOPIC_CONNECTION, ecloud_flag(&node->uplink, "TSyn"));
    if (actions & SESSION_REGISTER)
        ecloud_registrar_handle(&node->registrar, REG_ON_RESTART);
    if (actions & SESSION_SAVE)
        save_session(&node->session, &node->uplink);
    if (actions & SESSION_FLUSH)
        ecloud_values_release(&node->values, ROUTE_PRESENT);
    if (actions & SESSION_START_FLOW)
        ecloud_values_send_all(&node->values);
    if (actions & (SESSION_START_FLOW | SESSION_STOP_FLOW))
        ecloud_delivery_flow(&node->delivery, actions & SESSION_START_FLOW);
    if (actions & SESSION_RESEND)
        ecloud_delivery_resend(&node->delivery);
    assert(node->delivery.flowing == (node->session.state == SESSION_FLOWING));
}

static void on_heartbeat(struct timer *timer)
{
    handle(CONTAINER_OF(timer, struct ecloud_node, heartbeat), SESSION_ON_HEARTBEAT);
}

static void on_up(void *node)
{
    handle(node, SESSION_ON_LINK_UP);
}

static void on_down(void *context, const char *reason)
{
    struct ecloud_node *node = context;

    timer_stop(&node->heartbeat);
    handle(node, SESSION_ON_LINK_DOWN);
    ecloud_conclude(&node->uplink, node->uplink.outcome.awaited, false,
                    "the connection to the broker broke");
}

static void on_message(void *context, const struct message *message)
{
    struct ecloud_node *node = context;

    handle(node, ecloud_commands_take(&node->commands, message));
}

static void on_tags_changed(struct ecloud_tags *tags, bool grown)
{
    struct ecloud_node *node = CONTAINER_OF(tags, struct ecloud_node, tags);

    if (tags->heartbeat_s != node->heartbeat_s && timer_is_running(&node->heartbeat))
        timer_start_aligned(&node->heartbeat, tags->heartbeat_s * SEC);
    node->heartbeat_s = tags->heartbeat_s;
    ecloud_values_follow_tags(&node->values);
    if (grown)
        ecloud_registrar_handle(&node->registrar, REG_ON_NEW_TAGS);
}

static void on_replayed(struct ecloud_delivery *delivery)
{
    ecloud_values_repeat(&CONTAINER_OF(delivery, struct ecloud_node, delivery)->values, NULL);
}

static void on_saved(struct ecloud_files *files, const struct ecloud_file *file, const char *path)
{
    ecloud_restore_continue(&CONTAINER_OF(files, struct ecloud_node, files)->maintenance, file,
                            path);
}

static int open_node(struct ecloud_node *node, struct ecloud_output *output,
                     const struct ecloud_device_settings *settings)
{
    struct link_options handlers = {
        .context = node, .on_up = on_up, .on_down = on_down, .on_message = on_message
    };
    size_t count = settings->catalog_size;
    int r;

    *node = (struct ecloud_node){
        .uplink = { output->gateway, output->settings, settings },
        .tags = { &node->uplink, sink_device(output->gateway, settings->source), on_tags_changed },
        .registrar = { &node->uplink, &node->session, &node->tags },
        .delivery = { &node->uplink, on_replayed },
        .values = { &node->uplink,
                    &node->session,
                    &node->tags,
                    &node->delivery,
                    { .on_block = ecloud_thin_block } },
        .files = { &node->uplink, on_saved },
        .maintenance = { &node->uplink, &node->registrar, &node->files, &output->installer },
        .commands = { &node->uplink, &node->registrar, &node->values, &node->files,
                      &node->maintenance },
    };
    if (!node->tags.source)
        return -ENODEV;
    node->tags.items = calloc(count, sizeof *node->tags.items);
    node->values.items = calloc(count, sizeof *node->values.items);
    if (!node->tags.items || !node->values.items || ecloud_files_open(&node->files) < 0)
        return -ENOMEM;
    node->tags.count = node->values.count = count;
    r = ecloud_uplink_open(&node->uplink, handlers);
    if (r == 0)
        r = ecloud_delivery_open(&node->delivery);
    if (r < 0)
        return r;
    timer_init(&node->heartbeat, node->uplink.gateway->loop, on_heartbeat);
    load_session(&node->session, &node->uplink);
    ecloud_registrar_start(&node->registrar);
    ecloud_values_start(&node->values);
    ecloud_maintenance_start(&node->maintenance);
    return 0;
}

static void stop_node(void *running)
{
    struct ecloud_node *node = running;

    ecloud_maintenance_stop(&node->maintenance);
    ecloud_files_close(&node->files);
    ecloud_values_stop(&node->values);
    ecloud_delivery_close(&node->delivery);
    ecloud_uplink_close(&node->uplink);
    timer_stop(&node->heartbeat);
    timer_stop(&node->registrar.retry);
    free(node->values.items);
    free(node->tags.items);
    free(node);
}

static int start_node(void *context, struct part *part)
{
    struct ecloud_output *output = context;
    const struct ecloud_device_settings *settings = part->settings;
    struct ecloud_node *node = malloc(sizeof *node);
    int r = node ? open_node(node, output, settings) : -ENOMEM;

    if (r == 0) {
        part->running = node;
        return 0;
    }
    if (node)
        stop_node(node);
    return log_errno(r, "ecloud", "cannot start the device \"%s\"", settings->id);
}

static bool fits(void *context, const struct part *part, const void *wanted)
{
    const struct ecloud_settings *output = ((struct ecloud_output *)context)->settings;
    const struct ecloud_device_settings *settings = wanted;
    const struct ecloud_node *node = part->running;

    for (const struct setting *row = ecloud_setting_rows; row->key; row++)
        if (!streq(row->key, "devices") &&
            !section_key_equal(&node->uplink.output->section, &output->section, row->key))
            return false;
    return section_equal(&node->uplink.settings->section, &settings->section) &&
           node->tags.source == sink_device(node->uplink.gateway, settings->source);
}

static const char *problem_of(const struct ecloud_node *node)
{
    if (node->session.state == SESSION_OFFLINE)
        return NULL; /* the link reports its own */
    if (node->session.state == SESSION_AGENT_AWAY)
        return "the cloud agent is away; it is back when it sends Con or DOn";
    if (ecloud_registrar_is_stuck(&node->registrar))
        return "the cloud's tag configuration was refused, and the log says why; mend it there, or "
               "overwrite it with `sensorgw send DEVICE send-config`";
    if (node->registrar.registration.refusals)
        return "the cloud refuses the tag configuration; see its log, and check that no other "
               "device in the project has these tags";
    if (node->session.state != SESSION_FLOWING && node->session.agent == AGENT_SILENT)
        return "the cloud agent has not answered; check group_id and dialect, or set "
               "wait_for_data_on = false";
    return NULL;
}

static void report_details(const struct ecloud_node *node, cJSON *details)
{
    static const char *const states[] = {
        [REG_UNCONFIRMED] = "unconfirmed",  [REG_CONFIRMED] = "confirmed",
        [REG_FETCHING] = "fetching",        [REG_DELETED] = "deleted",
        [REG_DELETED_FETCHING] = "deleted",
    };
    int tags = 0;

    ECLOUD_TAG_FOREACH (tag, &node->tags)
        tags += tag->on;
    cJSON_AddStringToObject(details, "source", node->uplink.settings->source->spec.name);
    cJSON_AddNumberToObject(details, "tags", tags);
    cJSON_AddStringToObject(details, "configuration", states[node->registrar.registration.state]);
    if (node->uplink.cloud_epoch_ns)
        json_add_seconds(details, "cloud_clock_offset_s", ecloud_clock_offset(&node->uplink));
}

static void report_node(const struct ecloud_node *node, cJSON *outputs)
{
    static const char *const states[] = {
        [SESSION_OFFLINE] = "offline",   [SESSION_AGENT_AWAY] = "agent away",
        [SESSION_DATA_OFF] = "data off", [SESSION_WAITING] = "waiting for DOn",
        [SESSION_FLOWING] = "data on",
    };
    cJSON *part =
        sink_report_part(outputs, "ecloud", node->uplink.settings->id, states[node->session.state]);

    if (problem_of(node))
        cJSON_AddStringToObject(part, "problem", problem_of(node));
    report_details(node, cJSON_AddObjectToObject(part, "details"));
    json_add_count(part, "counters", "values", node->delivery.values);
    json_add_count(part, "counters", "recovered", node->delivery.recovered);
    json_add_count(part, "counters", "commands", node->commands.obeyed);
    json_add_count(part, "counters", "actions", node->commands.actions);
    json_add_count(part, "counters", "files_sent", node->files.sent);
    json_add_count(part, "counters", "files_received", node->files.received);
    json_add_count(part, "counters", "history_while_off", node->values.history_while_off);
    json_add_count(part, "drops", "malformed", node->commands.malformed);
    json_add_count(part, "drops", "oversized", node->commands.oversized);
    json_add_count(part, "drops", "retained", node->commands.retained);
    json_add_count(part, "drops", "forbidden", node->commands.forbidden);
    json_add_count(part, "drops", "refused",
                   node->commands.refused + node->files.failed + node->maintenance.failed);
    json_add_count(part, "drops", "resend_overflow", node->delivery.resend_overflows);
}

static const struct part_kind node_kind = { fits, start_node, stop_node };

static int configure(void **sink, struct gateway *gateway, const void *settings)
{
    struct ecloud_output *output = *sink ? *sink : calloc(1, sizeof *output);

    if (!output)
        return -ENOMEM;
    *sink = output;
    output->gateway = gateway;
    output->settings = settings;
    return parts_configure(&output->nodes, &node_kind, output->settings->devices, output);
}

static void stop(void *sink)
{
    struct ecloud_output *output = sink;

    if (!output)
        return;
    parts_stop(&output->nodes, &node_kind);
    ecloud_installer_stop(&output->installer);
    free(output);
}

static void report(void *sink, cJSON *outputs)
{
    const struct ecloud_output *output = sink;
    const struct ecloud_node *node;

    PARTS_FOREACH (node, output->nodes)
        report_node(node, outputs);
}

/* A device is known by its id in the cloud, or else by its source's name. */
static int command(void *sink, const cJSON *request, cJSON *reply)
{
    const struct ecloud_output *output = sink;
    const char *name = json_text(request, "device", "");
    struct ecloud_node *node;

    PARTS_FOREACH (node, output->nodes)
        if (streq(node->uplink.settings->id, name))
            return ecloud_commands_serve(&node->commands, request, reply);
    PARTS_FOREACH (node, output->nodes)
        if (streq(node->uplink.settings->source->spec.name, name))
            return ecloud_commands_serve(&node->commands, request, reply);
    cJSON_AddStringToObject(reply, "error",
                            "no ECloud device has that id or source; `sensorgw status` lists them");
    return -ENOENT;
}

const struct sink_driver ecloud_sink = {
    .schema = {
        .name = "ecloud",
        .size = sizeof(struct ecloud_settings),
        .settings = ecloud_setting_rows,
        .check = ecloud_settings_check,
    },
    .configure = configure,
    .stop = stop,
    .report = report,
    .command = command,
};

/* A node's connection: what it says by itself, and what it makes of the cloud's actions. */
#include "node.h"

#include <inttypes.h>
#include <stdio.h>

#define KNOCK_PERIOD (60 * SEC)
#define CLOCK_ASK_PERIOD (SEC * 6 * 3600)

#define TOPIC(node, kind, device) \
    ECLOUD_TOPIC((node)->output->dialect, kind, (node)->output->group_id, device)

char *ecloud_document_name(char name[ECLOUD_DOCUMENT_SIZE], const struct ecloud_node *node,
                           const char *what)
{
    /* The group is too long to spell out. */
    snprintf(name, ECLOUD_DOCUMENT_SIZE, "ecloud-%08" PRIx32 "-%s-%s",
             (uint32_t)hash_text(HASH_SEED, TOPIC(node, ECLOUD_TOPIC_DATA, NULL)),
             node->settings->id, what);
    return name;
}

int ecloud_publish(struct ecloud_node *node, enum ecloud_topic_kind kind, char *text)
{
    AUTO_FREE char *payload = text;
    struct message message = {
        .topic = TOPIC(node, kind, kind == ECLOUD_TOPIC_TO_CLOUD ? node->settings->id : NULL),
        .payload = payload,
        .size = payload ? strlen(payload) : 0,
    };

    return payload ? link_publish(node->link, &message) : -ENOMEM;
}

void ecloud_answer(struct ecloud_node *node, const char *key, bool success)
{
    int code = success ? 1 : 2;

    if (ecloud_publish(node, ECLOUD_TOPIC_TO_CLOUD,
                       ecloud_encode_flag(NULL, key, code, ecloud_now(node))) == 0)
        log_info(node->name, "answered %s %d (%s)", key, code, success ? "done" : "failed");
}

/* Con, Hbt, DsC or UeD: retained, so that an agent that comes later knows the device's state. */
struct presence {
    char topic[ECLOUD_TOPIC_SIZE];
    char *text;
    struct message message;
};

static void presence_free(struct presence *presence)
{
    free(presence->text);
}

static const struct message *presence_make(struct presence *presence,
                                           const struct ecloud_node *node, const char *key)
{
    presence->text = ecloud_encode_flag(node->settings->id, key, 1, ecloud_now(node));
    if (!presence->text)
        return NULL;
    presence->message = (struct message){
        .topic = ecloud_topic_format(presence->topic, node->output->dialect,
                                     ECLOUD_TOPIC_CONNECTION, node->output->group_id, NULL),
        .payload = presence->text,
        .size = strlen(presence->text),
        .retain = true,
    };
    return &presence->message;
}

static void announce(struct ecloud_node *node, const char *key)
{
    CLEANUP(presence_free) struct presence presence = { 0 };

    if (presence_make(&presence, node, key))
        link_publish(node->link, &presence.message);
    timer_start_aligned(&node->heartbeat, node->heartbeat_s * SEC);
}

static void on_heartbeat(struct timer *timer)
{
    struct ecloud_node *node = CONTAINER_OF(timer, struct ecloud_node, heartbeat);
    int64_t asked_ago_ns = loop_now(node->gateway->loop) - node->time_asked_ns;
    /* An agent that reached the broker after us may have missed our Con, and we its own. */
    bool unnoticed = !node->delivery.flowing && !node->agent_heard && asked_ago_ns >= KNOCK_PERIOD;

    announce(node, unnoticed ? "Con" : "Hbt");
    if (unnoticed || asked_ago_ns >= CLOCK_ASK_PERIOD)
        ecloud_clock_ask(node);
}

static void introduce(struct ecloud_node *node)
{
    announce(node, "Con");
    ecloud_clock_ask(node);
    ecloud_profile_resync(node);
}

static void on_up(void *context)
{
    introduce(context);
    ecloud_delivery_event(context, FLOW_LINK_UP);
}

static void on_down(void *context, const char *reason, int refusal)
{
    struct ecloud_node *node = context;

    node->agent_heard = false;
    timer_stop(&node->heartbeat);
    ecloud_delivery_event(node, FLOW_LINK_DOWN);
    ecloud_errand_end(node, node->errand.awaited, false, "the connection to the broker broke");
}

static void on_file_answer(struct ecloud_node *node, enum ecloud_action action)
{
    ecloud_errand_end(node, ERRAND_PUT, action == ECLOUD_FILE_DONE, ecloud_action_text(action));
    if (action == ECLOUD_FILE_FAILED) {
        ecloud_errand_end(node, ERRAND_GET, false, ecloud_action_text(action));
        ecloud_restore_abandon(node, "the cloud has no backup to give");
    }
}

static void act_on(struct ecloud_node *node, enum ecloud_action action)
{
    bool bad = action == ECLOUD_AGENT_LOST || action == ECLOUD_CONFIG_FAILED ||
               action == ECLOUD_FILE_FAILED;

    log_at(bad ? LOG_WARNING : LOG_INFO, 0, node->name, "%s", ecloud_action_text(action));
    node->counts.actions++;
    node->agent_heard = action != ECLOUD_AGENT_LOST;
    switch (action) {
    case ECLOUD_AGENT_LOST:
        ecloud_delivery_event(node, FLOW_AGENT_LOST);
        return;
    case ECLOUD_AGENT_CONNECTED:
        introduce(node);
        ecloud_delivery_event(node, FLOW_AGENT_BACK);
        return;
    case ECLOUD_DEVICE_CONNECTED:
        ecloud_profile_remind(node);
        break;
    case ECLOUD_CONFIG_DONE:
    case ECLOUD_CONFIG_FAILED:
        ecloud_profile_answered(node, action == ECLOUD_CONFIG_DONE);
        break;
    case ECLOUD_FILE_DONE:
    case ECLOUD_FILE_FAILED:
        on_file_answer(node, action);
        break;
    }
    ecloud_delivery_event(node, FLOW_AGENT_HEARD);
}

static void on_action(struct ecloud_node *node, const struct message *message)
{
    struct ecloud_problem problem;
    int action = ecloud_action_decode(message->payload, message->size, &problem);

    if (action >= 0) {
        act_on(node, action);
        return;
    }
    node->counts.malformed++;
    log_warning(node->name, "ignored an action of the cloud: %s", problem.text);
}

static void on_message(void *context, const struct message *message)
{
    struct ecloud_node *node = context;
    struct ecloud_topic topic;

    /* An empty message is how a retained one is cleared. */
    if (message->size == 0 || ecloud_topic_parse(&topic, message->topic) < 0)
        return;
    if (message->retain) {
        node->counts.retained++;
        log_notice(node->name, "ignored a retained message on %s, which may be of any age",
                   message->topic);
    } else if (topic.kind == ECLOUD_TOPIC_COMMAND) {
        ecloud_obey(node, message, !topic.device[0]);
    } else {
        on_action(node, message);
    }
}

static int subscribe(struct ecloud_node *node, enum ecloud_topic_kind kind)
{
    int r = link_subscribe(node->link, TOPIC(node, kind, NULL));

    return r < 0 ? r : link_subscribe(node->link, TOPIC(node, kind, node->settings->id));
}

static int open_link(struct ecloud_node *node)
{
    CLEANUP(presence_free) struct presence will = { 0 };
    char client_id[ECLOUD_GROUP_MAX + ECLOUD_ID_MAX + 8];
    struct link_options options = {
        .name = node->name,
        .broker = node->output->broker,
        .client_id = client_id,
        .will_qos = 1,
        .context = node,
        .on_up = on_up,
        .on_down = on_down,
        .on_message = on_message,
    };
    int r;

    if (!presence_make(&will, node, "UeD"))
        return -ENOMEM;
    options.will = will.message;
    /* Base64 and escapes make a file larger on the wire. */
    if (node->output->remote_control == REMOTE_FULL)
        options.max_packet = (2 * (size_t)node->output->max_file_kb + 4) * KIB;
    snprintf(client_id, sizeof client_id, "d:%s:%02d:%s", node->output->group_id,
             node->settings->type_id, node->settings->id);
    r = link_open(&node->link, node->gateway->mqtt, &options);
    if (r == 0)
        r = subscribe(node, ECLOUD_TOPIC_COMMAND);
    return r < 0 ? r : subscribe(node, ECLOUD_TOPIC_TO_DEVICE);
}

static int start(struct ecloud_node *node)
{
    int r;

    ECLOUD_TAG_FOREACH (tag, node)
        tag->spec = &node->settings->catalog[tag - node->tags];
    r = open_link(node);
    if (r == 0)
        r = ecloud_delivery_open(node);
    if (r < 0)
        return r;
    ecloud_profile_start(node);
    ecloud_sampler_start(node);
    return 0;
}

int ecloud_node_open(struct ecloud_output *owner, struct gateway *gateway,
                     const struct ecloud_settings *output,
                     const struct ecloud_device_settings *settings)
{
    struct ecloud_node *node =
        calloc(1, sizeof *node + settings->catalog_size * sizeof *node->tags);
    int r;

    if (!node)
        return -ENOMEM;
    *node = (struct ecloud_node){
        .owner = owner,
        .gateway = gateway,
        .output = output,
        .settings = settings,
        .device = hub_find(gateway->hub, settings->source->spec.name),
        .heartbeat_s = output->heartbeat_s,
    };
    section_hold(&output->section);
    snprintf(node->name, sizeof node->name, "ecloud/%s", settings->id);
    timer_init(&node->heartbeat, gateway->loop, on_heartbeat);
    STAILQ_INIT(&node->transfers);
    TAILQ_INSERT_TAIL(&owner->nodes, node, entry);
    r = node->device ? start(node) : -ENODEV;
    if (r < 0)
        ecloud_node_close(node);
    return r;
}

void ecloud_node_close(struct ecloud_node *node)
{
    CLEANUP(presence_free) struct presence farewell = { 0 };

    ecloud_restore_abandon(node, "the device is stopping");
    job_finish(&node->disk);
    ecloud_sampler_stop(node);
    ecloud_delivery_close(node);
    link_close(node->link, presence_make(&farewell, node, "DsC"));
    timer_stop(&node->heartbeat);
    timer_stop(&node->registration.retry);
    ECLOUD_TAG_FOREACH (tag, node)
        free(tag->wave);
    TAILQ_REMOVE(&node->owner->nodes, node, entry);
    section_release(&node->output->section);
    free(node);
}

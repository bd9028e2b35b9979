/* A node in `sensorgw status`. */
#include "node.h"

static const char *state_of(const struct ecloud_node *node)
{
    if (!link_is_up(node->link))
        return "offline";
    if (node->delivery.flowing)
        return "data on";
    if (node->delivery.agent_away)
        return "agent away";
    return node->delivery.data_on ? "waiting for DOn" : "data off";
}

static const char *problem_of(const struct ecloud_node *node)
{
    if (!link_is_up(node->link))
        return NULL; /* the link reports its own */
    if (node->delivery.agent_away)
        return "the cloud agent is away; it is back when it sends Con or DOn";
    if (node->registration.refusals)
        return "the cloud refuses the tag configuration; see its log, and check that no other "
               "device in the project has these tags";
    if (!node->delivery.flowing && !node->agent_heard)
        return "the cloud agent has not answered; check group_id and dialect, or set "
               "wait_for_data_on = false";
    return NULL;
}

static void report_details(const struct ecloud_node *node, cJSON *details)
{
    const struct ecloud_registration *registration = &node->registration;
    int tags = 0;

    ECLOUD_TAG_FOREACH (tag, node)
        tags += tag->on;
    cJSON_AddStringToObject(details, "source", node->settings->source->spec.name);
    cJSON_AddNumberToObject(details, "tags", tags);
    cJSON_AddStringToObject(details, "configuration",
                            registration->withdrawn  ? "deleted"
                            : registration->fetching ? "fetching"
                            : registration->settled  ? "confirmed"
                                                     : "unconfirmed");
    if (node->cloud_epoch_ns)
        json_add_seconds(details, "cloud_clock_offset_s", ecloud_clock_offset(node));
}

void ecloud_node_report(const struct ecloud_node *node, cJSON *outputs)
{
    cJSON *part = sink_report_part(outputs, "ecloud", node->settings->id, state_of(node));

    if (problem_of(node))
        cJSON_AddStringToObject(part, "problem", problem_of(node));
    report_details(node, cJSON_AddObjectToObject(part, "details"));
#define COUNTER(name) json_add_count(part, "counters", #name, node->counts.name);
#define DROP(name) json_add_count(part, "drops", #name, node->counts.name);
    ECLOUD_COUNTERS(COUNTER)
    ECLOUD_DROPS(DROP)
}

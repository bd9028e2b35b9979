/* Keeps a virtual Wilow's state: stores it, and puts changes to it in force. */
#include "device.h"

#define STORE_VERSION 1

static cJSON *planned_json(const struct wilow *wilow)
{
    struct otac_state planned;

    otac_state_init(&planned, &wilow->plan);
    return otac_state_to_json(&planned, &wilow->plan);
}

void wilow_save(struct wilow *wilow)
{
    AUTO_JSON cJSON *planned = planned_json(wilow);
    AUTO_JSON cJSON *current = otac_state_to_json(&wilow->state, &wilow->plan);
    int r = changes_save(&wilow->changes, planned, current);

    if (r < 0)
        log_errno(r, wilow->name, "cannot store the settings that OTACs have changed");
}

static const char *adopt_changes(void *context, const cJSON *current)
{
    struct wilow *wilow = context;
    struct otac_state changed = wilow->state;
    const char *fault;

    otac_state_from_json(&changed, &wilow->plan, current);
    fault = otac_state_fault(&changed, &wilow->plan);
    if (!fault)
        wilow->state = changed;
    return fault;
}

static void apply_ageing(struct wilow *wilow)
{
    const struct beanair_daq *daq = &wilow->state.daq;
    bool ages = daq->store_and_forward && daq->ageing != WILOW_AGEING_NEVER;

    uplink_set_max_age(&wilow->uplink, ages ? daq->ageing * MSEC : 0);
}

void wilow_load(struct wilow *wilow)
{
    AUTO_JSON cJSON *planned = planned_json(wilow);

    wilow->changes =
        (struct changes_document){ wilow->gateway->store, wilow->name, STORE_VERSION, wilow->name };
    otac_state_init(&wilow->state, &wilow->plan);
    changes_restore(&wilow->changes, planned, adopt_changes, wilow);
    apply_ageing(wilow);
}

void wilow_change(struct wilow *wilow, const struct otac_state *next, bool restart)
{
    if (restart) {
        acquirer_stop(&wilow->acquirer, loop_instant(wilow->gateway->loop));
        logger_end_file(&wilow->logger);
    }
    wilow->state = *next;
    if (restart)
        acquirer_start(&wilow->acquirer);
    apply_ageing(wilow);
    diagnostic_schedule(wilow);
    wilow_save(wilow);
}

void wilow_reset(struct wilow *wilow)
{
    struct otac_state same = wilow->state;

    if (wilow->logger.download)
        logger_act(&wilow->logger, BEANAIR_DO_CANCEL, 0);
    wilow_change(wilow, &same, true);
    uplink_reconnect(&wilow->uplink);
}

/* Data frames carry no MAC, so an input tells ours from its own device's only by the topic. */
bool wilow_may_publish(const struct wilow *wilow, const char *topic)
{
    const struct section *file = wilow->gateway->configuration;
    struct section_list inputs =
        file ? section_top_list(file, "devices") : (struct section_list){ 0 };
    const struct device_settings *input;

    SECTION_FOREACH (input, inputs)
        if (input->takes_topic && input->mac != wilow->plan.mac && input->takes_topic(input, topic))
            return false;
    return true;
}

void wilow_give_way_to_inputs(struct wilow *wilow)
{
    for (int which = 0; which < WILOW_DATA_TOPICS; which++) {
        char *topic = wilow->state.topics[which].topic;

        if (streq(topic, BEANAIR_TOPIC(wilow->plan.mac, which)) || wilow_may_publish(wilow, topic))
            continue;
        log_warning(wilow->name, "going back to the default topic, as an input reads %s", topic);
        beanair_format_topic(topic, wilow->plan.mac, which);
        wilow_save(wilow);
    }
}

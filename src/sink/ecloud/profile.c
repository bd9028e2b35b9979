/*
 * Plug and play: keep the cloud's tags in line with ours. The profile that the cloud last
 * confirmed is stored, and only the difference from it is ever sent.
 */
#include "node.h"

#define PROFILE_VERSION 1
#define PATIENCE_MIN (30 * SEC)
#define PATIENCE_MAX (3600 * SEC)
#define ANSWER_TIME (3 * SEC) /* of an agent that is there */

static cJSON *load_confirmed(const struct ecloud_node *node)
{
    cJSON *profile =
        store_load(node->gateway->store, ECLOUD_DOCUMENT(node, "profile"), PROFILE_VERSION);

    return profile ? profile : cJSON_CreateObject();
}

static void save_confirmed(const struct ecloud_node *node, const cJSON *profile)
{
    if (profile)
        store_save(node->gateway->store, ECLOUD_DOCUMENT(node, "profile"), PROFILE_VERSION,
                   profile);
}

/* Keep only the tags' names, so that the difference has every property and still every DTg. */
static void forget_properties(cJSON *profile)
{
    cJSON *tag;

    cJSON_DeleteItemFromObjectCaseSensitive(profile, "TID");
    cJSON_ArrayForEach (tag, json_get(profile, "UTg"))
        while (tag->child)
            cJSON_DeleteItemFromArray(tag, 0);
}

static void await_answer(struct ecloud_node *node)
{
    node->registration.offered_ns = loop_now(node->gateway->loop);
    timer_start(&node->registration.retry, node->registration.patience_ns);
}

static void send_change(struct ecloud_node *node, const cJSON *change)
{
    ecloud_publish(node, ECLOUD_TOPIC_CONFIG,
                   ecloud_encode(node->settings->id, change, ecloud_now(node)));
    node->registration.unanswered++;
    await_answer(node);
}

static void offer(struct ecloud_node *node, bool whole)
{
    struct ecloud_registration *registration = &node->registration;
    AUTO_JSON cJSON *wanted = ecloud_tags_settle(node);
    AUTO_JSON cJSON *confirmed = load_confirmed(node);
    AUTO_JSON cJSON *change = NULL;

    /* A difference that is refused again may be of something that the cloud no longer has. */
    if (whole || registration->refusals > 1)
        forget_properties(confirmed);
    change = wanted ? ecloud_profile_diff(confirmed, wanted) : NULL;
    registration->settled = !change;
    if (!change || registration->fetching || registration->withdrawn || !link_is_up(node->link))
        return;
    for (cJSON *part; (part = ecloud_change_split(change)); cJSON_Delete(part))
        send_change(node, part);
    send_change(node, change);
}

void ecloud_profile_sync(struct ecloud_node *node)
{
    offer(node, false);
}

void ecloud_profile_grow(struct ecloud_node *node)
{
    const struct channel_set *channels = device_channels(node->device);
    bool grown = false;

    if (memcmp(channels, &node->noticed, sizeof *channels) == 0)
        return;
    node->noticed = *channels;
    ECLOUD_TAG_FOREACH (tag, node)
        if (!tag->heard && tag->spec->origin == TAG_CHANNEL &&
            channel_set_has(channels, tag->spec->channel)) {
            tag->heard = true;
            grown |= tag->presence == TAG_ONCE_HEARD;
        }
    if (grown)
        ecloud_profile_sync(node);
}

void ecloud_profile_fetch(struct ecloud_node *node)
{
    node->registration.fetching = true;
    ecloud_publish(node, ECLOUD_TOPIC_CONFIG,
                   ecloud_encode_flag(node->settings->id, "Cdl", 1, ecloud_now(node)));
    await_answer(node);
}

void ecloud_profile_resync(struct ecloud_node *node)
{
    node->registration.unanswered = 0;
    timer_stop(&node->registration.retry);
    if (node->registration.fetching)
        ecloud_profile_fetch(node);
    else
        ecloud_profile_sync(node);
}

void ecloud_profile_remind(struct ecloud_node *node)
{
    const struct ecloud_registration *registration = &node->registration;

    if ((registration->unanswered || registration->fetching) &&
        loop_now(node->gateway->loop) - registration->offered_ns > ANSWER_TIME)
        ecloud_profile_resync(node);
}

static void stop_fetching(struct ecloud_node *node)
{
    static const char reason[] = "the cloud gave no tag configuration that this device can use";

    log_notice(node->name, "%s, so it keeps its own", reason);
    ecloud_errand_end(node, ERRAND_FETCH, false, reason);
    node->registration.fetching = false;
}

static void on_retry(struct timer *timer)
{
    struct ecloud_node *node = CONTAINER_OF(timer, struct ecloud_node, registration.retry);

    if (!link_is_up(node->link))
        return;
    node->registration.patience_ns = MIN(2 * node->registration.patience_ns, PATIENCE_MAX);
    if (node->registration.fetching && node->agent_heard)
        stop_fetching(node);
    ecloud_profile_resync(node);
}

/* Every change of the tags is offered at once, so what is confirmed is the tags as they are. */
static void confirm(struct ecloud_node *node)
{
    struct ecloud_registration *registration = &node->registration;
    AUTO_JSON cJSON *profile = ecloud_tags_settle(node);

    if (!registration->withdrawn)
        save_confirmed(node, profile);
    registration->settled = true;
    registration->refusals = 0;
    registration->patience_ns = PATIENCE_MIN;
    if (!registration->fetching)
        timer_stop(&registration->retry);
    ecloud_errand_end(node, ERRAND_CONFIG, true, "the cloud confirmed it");
}

void ecloud_profile_answered(struct ecloud_node *node, bool accepted)
{
    struct ecloud_registration *registration = &node->registration;

    if (registration->unanswered && !accepted) {
        registration->unanswered = 0;
        registration->refusals++;
        ecloud_errand_end(node, ERRAND_CONFIG, false, "the cloud refused it");
    } else if (registration->unanswered) {
        if (--registration->unanswered == 0)
            confirm(node);
    } else if (registration->fetching && !accepted) {
        stop_fetching(node);
        ecloud_profile_sync(node);
    }
}

void ecloud_profile_written(struct ecloud_node *node, const cJSON *change)
{
    AUTO_JSON cJSON *confirmed = load_confirmed(node);

    ecloud_profile_apply(confirmed, change);
    save_confirmed(node, confirmed);
    node->registration.fetching = false;
    ecloud_errand_end(node, ERRAND_FETCH, true, "the cloud's tag configuration is in force");
    ecloud_profile_sync(node);
}

void ecloud_profile_send_all(struct ecloud_node *node)
{
    node->registration.unanswered = 0;
    node->registration.fetching = node->registration.withdrawn = false;
    offer(node, true);
}

void ecloud_profile_withdraw(struct ecloud_node *node)
{
    AUTO_JSON cJSON *change = cJSON_CreateObject();

    node->registration.unanswered = 0;
    node->registration.fetching = false;
    node->registration.withdrawn = true;
    save_confirmed(node, change);
    cJSON_AddNumberToObject(change, "Del", 1);
    send_change(node, change);
}

void ecloud_profile_start(struct ecloud_node *node)
{
    AUTO_JSON cJSON *confirmed = load_confirmed(node);
    const cJSON *tags = json_get(confirmed, "UTg");

    timer_init(&node->registration.retry, node->gateway->loop, on_retry);
    node->registration.patience_ns = PATIENCE_MIN;
    node->registration.fetching = node->output->fetch_config && !tags;
    /* A channel that came before a restart keeps its tag, though it has yet to come again. */
    ECLOUD_TAG_FOREACH (tag, node)
        tag->heard = json_get(tags, tag->spec->name) != NULL;
    ecloud_profile_sync(node);
}

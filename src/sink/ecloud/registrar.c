#include "registrar.h"

#define PROFILE_VERSION 1

static cJSON *load_confirmed(const struct ecloud_uplink *uplink)
{
    cJSON *profile =
        store_load(uplink->gateway->store, ECLOUD_DOCUMENT(uplink, "profile"), PROFILE_VERSION);

    return profile ? profile : cJSON_CreateObject();
}

static void save_confirmed(const struct ecloud_uplink *uplink, const cJSON *profile)
{
    if (profile)
        store_save(uplink->gateway->store, ECLOUD_DOCUMENT(uplink, "profile"), PROFILE_VERSION,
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

static unsigned step(struct ecloud_registrar *registrar, enum ecloud_registration_event event)
{
    struct ecloud_registration *registration = &registrar->registration;
    unsigned actions =
        ecloud_registration_step(registration, event, loop_now(registrar->retry.loop));

    if (registration->retry_ns)
        timer_start_at(&registrar->retry, registration->retry_ns);
    else
        timer_stop(&registrar->retry);
    return actions;
}

static void send_change(struct ecloud_registrar *registrar, cJSON *change)
{
    struct ecloud_uplink *uplink = registrar->uplink;

    ecloud_change_in_dialect(change, uplink->output->dialect);
    ecloud_publish(uplink, ECLOUD_TOPIC_CONFIG,
                   ecloud_encode(uplink->settings->id, change, ecloud_now(uplink)));
    step(registrar, REG_ON_SENT);
}

static void offer(struct ecloud_registrar *registrar, bool whole)
{
    AUTO_JSON cJSON *wanted = ecloud_tags_profile(registrar->tags);
    AUTO_JSON cJSON *confirmed = load_confirmed(registrar->uplink);
    AUTO_JSON cJSON *change = NULL;

    if (whole)
        forget_properties(confirmed);
    change = wanted ? ecloud_profile_diff(confirmed, wanted) : NULL;
    step(registrar, change ? REG_ON_DIFFERENT : REG_ON_SAME);
    if (registrar->registration.state != REG_UNCONFIRMED || !link_is_up(registrar->uplink->link))
        return;
    for (cJSON *part = ecloud_change_split(change); part; part = ecloud_change_split(change)) {
        send_change(registrar, part);
        cJSON_Delete(part);
    }
    send_change(registrar, change);
}

void ecloud_registrar_handle(struct ecloud_registrar *registrar,
                             enum ecloud_registration_event event)
{
    static const char unfetched[] = "the cloud gave no tag configuration that this device can use";
    struct ecloud_uplink *uplink = registrar->uplink;
    unsigned actions = step(registrar, event);

    if (actions & REG_STORE) {
        AUTO_JSON cJSON *profile = ecloud_tags_profile(registrar->tags);

        save_confirmed(uplink, profile);
    }
    if (actions & REG_TELL_CONFIRMED)
        ecloud_conclude(uplink, AWAIT_CONFIG, true, "the cloud confirmed it");
    if (actions & REG_TELL_REFUSED)
        ecloud_conclude(uplink, AWAIT_CONFIG, false, "the cloud refused it");
    if (actions & REG_TELL_NOT_FETCHED) {
        log_notice(uplink->name, "%s, so it keeps its own", unfetched);
        ecloud_conclude(uplink, AWAIT_FETCH, false, unfetched);
    }
    if (actions & REG_SEND_CDL)
        ecloud_publish(uplink, ECLOUD_TOPIC_CONFIG, ecloud_flag(uplink, "Cdl"));
    if (actions & REG_SEND_DEL) {
        AUTO_JSON cJSON *change = cJSON_CreateObject();

        save_confirmed(uplink, change);
        cJSON_AddNumberToObject(change, "Del", 1);
        send_change(registrar, change);
    }
    if (actions & REG_OFFER)
        offer(registrar, actions & REG_WHOLE);
}

static void on_retry(struct timer *timer)
{
    struct ecloud_registrar *registrar = CONTAINER_OF(timer, struct ecloud_registrar, retry);
    bool heard =
        ecloud_agent_is_heard(registrar->session->agent) && !ecloud_registrar_is_stuck(registrar);

    /* Otherwise the next connection starts over. */
    if (link_is_up(registrar->uplink->link))
        ecloud_registrar_handle(registrar, heard ? REG_ON_IGNORED : REG_ON_TIMEOUT);
}

static void take_as_confirmed(struct ecloud_registrar *registrar, const cJSON *change,
                              const struct ecloud_skipped *skipped)
{
    struct ecloud_uplink *uplink = registrar->uplink;
    AUTO_JSON cJSON *confirmed = load_confirmed(uplink);

    ecloud_profile_apply(confirmed, change);
    save_confirmed(uplink, confirmed);
    if (skipped->count && uplink->outcome.awaited == AWAIT_FETCH)
        snprintf(uplink->outcome.warning, sizeof uplink->outcome.warning,
                 "tags that are left as the cloud has them: %u; %s", skipped->count,
                 skipped->first.text);
    ecloud_conclude(uplink, AWAIT_FETCH, true, "the cloud's tag configuration is in force");
    ecloud_registrar_handle(registrar, REG_ON_WRITTEN);
}

bool ecloud_registrar_is_fetching(const struct ecloud_registrar *registrar)
{
    return ecloud_registration_is_fetching(&registrar->registration) || registrar->expects_more;
}

bool ecloud_registrar_is_stuck(const struct ecloud_registrar *registrar)
{
    return registrar->refused_fetch && ecloud_registration_is_fetching(&registrar->registration);
}

void ecloud_registrar_refuse(struct ecloud_registrar *registrar)
{
    registrar->refused_fetch = ecloud_registrar_is_fetching(registrar);
    registrar->expects_more = false;
}

int ecloud_registrar_write(struct ecloud_registrar *registrar, const cJSON *fields,
                           struct ecloud_problem *problem)
{
    bool fetching = ecloud_registrar_is_fetching(registrar);
    struct ecloud_skipped skipped = { 0 };
    AUTO_JSON cJSON *change = fetching
                                  ? ecloud_tags_sift(registrar->tags, fields, &skipped, problem)
                                  : ecloud_change_read(fields, problem);
    bool deleted = json_get(change, "Del") != NULL;

    if (!change || ecloud_tags_change(registrar->tags, change, deleted, problem) < 0)
        return -EBADMSG;
    log_notice(registrar->uplink->name, "the cloud changed the tag configuration");
    ecloud_answer(registrar->uplink, "Cfg", true);
    registrar->refused_fetch = false;
    registrar->expects_more =
        fetching && cJSON_GetArraySize(json_get(fields, "UTg")) == ECLOUD_TAGS_PER_MESSAGE;
    take_as_confirmed(registrar, change, &skipped);
    return deleted;
}

void ecloud_registrar_start(struct ecloud_registrar *registrar)
{
    AUTO_JSON cJSON *confirmed = load_confirmed(registrar->uplink);

    timer_init(&registrar->retry, registrar->uplink->gateway->loop, on_retry);
    if (registrar->uplink->output->fetch_config && !json_get(confirmed, "UTg"))
        registrar->registration.state = REG_FETCHING;
    ecloud_tags_start(registrar->tags, json_get(confirmed, "UTg"));
    ecloud_registrar_handle(registrar, REG_ON_NEW_TAGS);
}

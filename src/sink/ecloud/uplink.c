#include "uplink.h"

#include <inttypes.h>

/* The cloud tells whole seconds, after a delay, so a smaller difference means nothing. */
#define CLOCK_TOLERANCE (2 * SEC)

/* Con, Hbt, DsC or UeD: retained, so that an agent that comes later knows the device's state. */
#define PRESENCE(uplink, text)                                                        \
    ((struct message){ ECLOUD_OWN_TOPIC(uplink, ECLOUD_TOPIC_CONNECTION, NULL), text, \
                       strlen(text), .retain = true })

int64_t ecloud_clock_offset(const struct ecloud_uplink *uplink)
{
    struct instant now = loop_instant(uplink->gateway->loop);

    return uplink->cloud_epoch_ns ? uplink->cloud_epoch_ns + now.mono_ns - now.utc_ns : 0;
}

int64_t ecloud_clock_correction(const struct ecloud_uplink *uplink)
{
    int64_t offset_ns = ecloud_clock_offset(uplink);

    return uplink->output->use_cloud_time && llabs(offset_ns) >= CLOCK_TOLERANCE ? offset_ns : 0;
}

bool ecloud_follows_host(const struct ecloud_uplink *uplink)
{
    return !uplink->settings->source->spec.offer.has_own_clock && !ecloud_clock_correction(uplink);
}

int64_t ecloud_now(const struct ecloud_uplink *uplink)
{
    return loop_instant(uplink->gateway->loop).utc_ns + ecloud_clock_correction(uplink);
}

void ecloud_clock_tell(struct ecloud_uplink *uplink, int64_t cloud_utc_ns)
{
    int64_t offset_ns;

    uplink->cloud_epoch_ns = cloud_utc_ns - loop_now(uplink->gateway->loop);
    offset_ns = ecloud_clock_offset(uplink);
    if (llabs(offset_ns) >= CLOCK_TOLERANCE)
        log_warning(uplink->name, "the cloud's clock is %.0f s %s this computer's; %s",
                    fabs(ns_to_seconds(offset_ns)), offset_ns > 0 ? "ahead of" : "behind",
                    uplink->output->use_cloud_time ? "times sent to it are corrected"
                                                   : "check NTP, or set use_cloud_time");
}

char *ecloud_document_name(char name[ECLOUD_DOCUMENT_SIZE], const struct ecloud_uplink *uplink,
                           const char *what)
{
    /* The group is too long to spell out. */
    snprintf(name, ECLOUD_DOCUMENT_SIZE, "ecloud-%08" PRIx32 "-%s-%s",
             (uint32_t)hash_text(HASH_SEED, ECLOUD_OWN_TOPIC(uplink, ECLOUD_TOPIC_DATA, NULL)),
             uplink->settings->id, what);
    return name;
}

int ecloud_publish(struct ecloud_uplink *uplink, enum ecloud_topic_kind kind, char *text)
{
    AUTO_FREE char *payload = text;
    const char *device = kind == ECLOUD_TOPIC_TO_CLOUD ? uplink->settings->id : NULL;
    const char *topic = ECLOUD_OWN_TOPIC(uplink, kind, device);

    if (!payload)
        return -ENOMEM;
    return link_publish(uplink->link, &(struct message){ topic, payload, strlen(payload) });
}

char *ecloud_flag(const struct ecloud_uplink *uplink, const char *key)
{
    return ecloud_encode_flag(uplink->settings->id, key, 1, ecloud_now(uplink));
}

void ecloud_announce(struct ecloud_uplink *uplink, const char *key)
{
    AUTO_FREE char *text = ecloud_flag(uplink, key);

    if (text)
        link_publish(uplink->link, &PRESENCE(uplink, text));
}

void ecloud_answer(struct ecloud_uplink *uplink, const char *key, bool success)
{
    int code = success ? 1 : 2;
    char *text = ecloud_encode_flag(NULL, key, code, ecloud_now(uplink));

    if (text)
        uplink->echoes[uplink->answers++ % ARRAY_SIZE(uplink->echoes)] =
            hash_bytes(HASH_SEED, text, strlen(text));
    if (ecloud_publish(uplink, ECLOUD_TOPIC_TO_CLOUD, text) == 0)
        log_info(uplink->name, "answered %s %d (%s)", key, code, success ? "done" : "failed");
}

bool ecloud_is_echo(const struct ecloud_uplink *uplink, const struct message *message)
{
    uint64_t hash = hash_bytes(HASH_SEED, message->payload, message->size);

    for (size_t i = 0; i < ARRAY_SIZE(uplink->echoes); i++)
        if (uplink->echoes[i] == hash)
            return true;
    return false;
}

void ecloud_conclude(struct ecloud_uplink *uplink, enum ecloud_awaited what, bool success,
                     const char *text)
{
    if (what == AWAIT_NOTHING || what != uplink->outcome.awaited)
        return;
    uplink->outcome.awaited = AWAIT_NOTHING;
    uplink->outcome.success = success;
    snprintf(uplink->outcome.text, sizeof uplink->outcome.text, "%s", text);
}

static int subscribe(struct ecloud_uplink *uplink, enum ecloud_topic_kind kind)
{
    const char *id = uplink->settings->id;
    int r = link_subscribe(uplink->link, ECLOUD_OWN_TOPIC(uplink, kind, NULL));

    return r < 0 ? r : link_subscribe(uplink->link, ECLOUD_OWN_TOPIC(uplink, kind, id));
}

static int subscribe_as_sdk(struct ecloud_uplink *uplink)
{
    const char *id = uplink->settings->id;
    int r = link_subscribe(uplink->link, ECLOUD_OWN_TOPIC(uplink, ECLOUD_TOPIC_TO_CLOUD, id));

    return r < 0
               ? r
               : link_subscribe(uplink->link, ECLOUD_OWN_TOPIC(uplink, ECLOUD_TOPIC_SERVICE, NULL));
}

int ecloud_uplink_open(struct ecloud_uplink *uplink, struct link_options options)
{
    AUTO_FREE char *will = ecloud_flag(uplink, "UeD");
    char client_id[ECLOUD_GROUP_MAX + ECLOUD_ID_MAX + 8];
    int r;

    if (!will)
        return -ENOMEM;
    snprintf(uplink->name, sizeof uplink->name, "ecloud/%s", uplink->settings->id);
    snprintf(client_id, sizeof client_id, "d:%s:%02d:%s", uplink->output->group_id,
             uplink->settings->type_id, uplink->settings->id);
    options.name = uplink->name;
    options.broker = uplink->output->broker;
    options.client_id = client_id;
    options.will = PRESENCE(uplink, will);
    options.will_qos = 1;
    /* Base64 and escapes make a file larger on the wire. */
    if (uplink->output->remote_control == REMOTE_FULL)
        options.max_packet = (2 * (size_t)uplink->output->max_file_kb + 4) * KIB;
    r = link_open(&uplink->link, uplink->gateway->mqtt, &options);
    if (r == 0)
        r = subscribe(uplink, ECLOUD_TOPIC_COMMAND);
    if (r == 0 && uplink->output->dialect == ECLOUD_DIALECT_WEBACCESS)
        r = subscribe_as_sdk(uplink);
    return r < 0 ? r : subscribe(uplink, ECLOUD_TOPIC_TO_DEVICE);
}

void ecloud_uplink_close(struct ecloud_uplink *uplink)
{
    AUTO_FREE char *farewell = ecloud_flag(uplink, "DsC");

    link_close(uplink->link, farewell ? &PRESENCE(uplink, farewell) : NULL);
}

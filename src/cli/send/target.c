/* From DEVICE to a MAC, a broker and topics. */
#include "send.h"

#include "codec/text.h"
#include "source/beanair.h"

/* A Wilow in the configuration, real or virtual. */
struct known_wilow {
    const char *name; /* of the device, or of a virtual one's source */
    uint64_t mac;
    const struct broker_settings *broker;
    const struct wilow_source_settings *real; /* or NULL */
    const struct section_list *channels;      /* of a virtual one; empty for the usual three */
};

/* The output's structs are its own, so they are read by the keys that the file has. */
static bool get_virtual(const struct section *output, size_t index, struct known_wilow *known)
{
    const struct section_list *devices = output ? section_value(output, "devices") : NULL;
    const struct section *device;

    if (!devices || index >= devices->count)
        return false;
    device = devices->items[index];
    *known = (struct known_wilow){
        .name =
            (*(const struct device_settings *const *)section_value(device, "source"))->spec.name,
        .mac = *(const uint64_t *)section_value(device, "mac"),
        .broker = *(const struct broker_settings *const *)section_value(output, "broker"),
        .channels = section_value(device, "channels"),
    };
    return true;
}

/* The real ones come first. False after the last. */
static bool get_known(const struct settings *settings, size_t index, struct known_wilow *known)
{
    const struct device_settings *device;

    if (!settings)
        return false;
    SECTION_FOREACH (device, settings->devices) {
        if (source_driver_of(device) == &beanair_source && index-- == 0) {
            *known = (struct known_wilow){ device->spec.name, device->mac, device->broker,
                                           (const struct wilow_source_settings *)device };
            return true;
        }
    }
    return get_virtual(settings->outputs[OUTPUT_BEANAIR], index, known);
}

static int find_by_name(const struct settings *settings, const char *name,
                        struct known_wilow *found)
{
    struct suggestion suggestion = { .typed = name };
    struct known_wilow known;

    for (size_t i = 0; get_known(settings, i, &known) && !found->real; i++) {
        suggestion_consider(&suggestion, known.name);
        if (!streq(known.name, name))
            continue;
        if (found->name)
            return send_fail(EX_USAGE, "\"%s\" feeds both %s and %s; give the MAC instead", name,
                             MAC_TEXT(found->mac), MAC_TEXT(known.mac));
        *found = known;
    }
    if (found->name)
        return 0;
    if (*suggestion.nearest)
        return send_fail(EX_USAGE, "there is no Wilow \"%s\"; did you mean %s?", name,
                         suggestion.nearest);
    return send_fail(EX_USAGE,
                     "\"%s\" is neither a Wilow in the configuration nor a MAC of 16 hex "
                     "digits",
                     name);
}

static void find_by_mac(const struct settings *settings, struct known_wilow *found)
{
    struct known_wilow known;

    for (size_t i = 0; get_known(settings, i, &known) && !found->name; i++)
        if (known.mac == found->mac)
            *found = known;
}

static int add_topic(struct target *target, const char *topic)
{
    char(*topics)[TOPIC_SIZE];

    if (!topic_is_valid(topic, false) || strlen(topic) >= TOPIC_SIZE)
        return send_fail(EX_USAGE,
                         "cannot publish to \"%s\"; a --topic has 1 to %d bytes, and no "
                         "+ or #",
                         topic, TOPIC_SIZE - 1);
    for (size_t i = 0; i < target->otac_topic_count; i++)
        if (streq(target->otac_topics[i], topic))
            return 0;
    topics = reallocarray(target->otac_topics, target->otac_topic_count + 1, TOPIC_SIZE);
    if (!topics)
        return send_fail(EX_OSERR, "out of memory");
    target->otac_topics = topics;
    snprintf(topics[target->otac_topic_count++], TOPIC_SIZE, "%s", topic);
    return 0;
}

static int add_topic_of(struct target *target, const struct known_wilow *known)
{
    return add_topic(target, known->real ? known->real->otac_topic
                                         : BEANAIR_TOPIC(known->mac, BEANAIR_TOPIC_OTAC));
}

static int add_every_topic(struct target *target)
{
    struct known_wilow known;
    int status = 0;

    for (size_t i = 0; !status && get_known(target->cli->settings, i, &known); i++)
        if (streq(known.broker->url, target->broker->url))
            status = add_topic_of(target, &known);
    if (!status && !target->otac_topic_count)
        return send_fail(EX_USAGE, "no Wilow on that broker is in the configuration; give the "
                                   "--topic that the devices share");
    return status;
}

static int find_topics(struct target *target, const struct known_wilow *known,
                       const struct send_options *options)
{
    bool is_all = known->mac == BEANAIR_MULTICAST;

    beanair_format_topic(target->create_topic, known->mac, BEANAIR_TOPIC_CREATE);
    beanair_format_topic(target->update_topic, known->mac, BEANAIR_TOPIC_UPDATE);
    if (is_all)
        snprintf(target->create_topic, TOPIC_SIZE, "+/CREATE");
    if (known->real) {
        snprintf(target->create_topic, TOPIC_SIZE, "%s", known->real->create_topic);
        snprintf(target->update_topic, TOPIC_SIZE, "%s", known->real->update_topic);
    }
    if (options->update_topic)
        snprintf(target->update_topic, TOPIC_SIZE, "%s", options->update_topic);
    if (!topic_is_valid(target->update_topic, true))
        return send_fail(EX_USAGE, "--update-topic \"%s\" is not valid", target->update_topic);
    if (options->topic)
        return add_topic(target, options->topic);
    return is_all ? add_every_topic(target) : add_topic_of(target, known);
}

/* A virtual Wilow may carry anything, and then a real one's names would mislead. */
static void name_channels(struct target *target, const struct section_list *channels)
{
    size_t count = channels ? channels->count : 0;
    bool is_usual = true;

    for (size_t id = 0; id < BEANAIR_CHANNELS; id++) {
        char *name = target->channel_names[id];

        if (id < count) {
            const char *const *given = section_value(channels->items[id], "name");

            channel_format(name, (channel_id)channel_find(*given));
            is_usual &= streq(name, beanair_channel_names[id]);
        } else if (is_usual) {
            snprintf(name, CHANNEL_NAME_SIZE, "%s", beanair_channel_names[id]);
        } else {
            snprintf(name, CHANNEL_NAME_SIZE, "channel_%zu", id);
        }
    }
}

/* A device that sleeps cannot be asked whether it does, but the daemon may have heard it say so. */
static uint32_t ask_listening_cycle(const struct cli *cli, const char *name)
{
    AUTO_JSON cJSON *request = cJSON_Parse("{\"command\":\"status\"}");
    AUTO_JSON cJSON *status = cli_ask_quietly(cli, request);
    const cJSON *devices = json_get(status, "devices"), *device;

    cJSON_ArrayForEach (device, devices) {
        const cJSON *system = json_get(json_get(device, "details"), "system");

        if (streq(json_text(device, "name", ""), name) &&
            streq(json_text(system, "power_mode", ""), "sleep"))
            return (uint32_t)CLAMP(json_number(system, "listen_s", 1), 1, UINT16_MAX);
    }
    return 0;
}

/* A MAC and a URL say everything, so they work on a machine that has no configuration. */
static bool needs_settings(struct cli *cli, const struct send_options *options, uint64_t mac)
{
    if (!mac)
        return true;
    if (options->print)
        return false;
    return cli->config_given || access(cli->config_path, R_OK) == 0;
}

int target_find(struct target *target, const struct send_options *options)
{
    struct cli *cli = target->cli;
    const char *word = cli->words[0];
    struct known_wilow known = { 0 };
    int status = 0;

    if (streq(word, "all"))
        known.mac = BEANAIR_MULTICAST;
    else if (mac_parse(word, &known.mac) < 0)
        known.mac = 0;
    if (needs_settings(cli, options, known.mac) && !cli_load(cli))
        return EX_CONFIG;
    if (known.mac)
        find_by_mac(cli->settings, &known);
    else
        status = find_by_name(cli->settings, word, &known);
    target->mac = known.mac;
    if (status || options->print)
        return status;

    name_channels(target, known.channels);
    if (known.real)
        target->listen_s = ask_listening_cycle(cli, known.name);
    target->broker =
        known.broker && !options->broker ? known.broker : cli_broker(cli, options->broker);
    return target->broker ? find_topics(target, &known, options) : EX_USAGE;
}

void target_clear(struct target *target)
{
    free(target->otac_topics);
}

/* Listening for Wilows and VSEWs. Nothing is published. */
#include "scan.h"

#include "codec/beanair.h"
#include "codec/text.h"
#include "codec/vsew.h"
#include "source/vsew.h"

enum { SIGHTINGS_MAX = 256, IDENTITY_SIZE = 257 };

struct sighting {
    enum sighting_kind { WILOW, VSEW, FORCED_VSEW } kind;
    char identity[IDENTITY_SIZE]; /* its MAC, client id or topic */
    uint64_t mac;
    bool is_live; /* not only retained */
};

/* The time of listening, which all the brokers share. */
struct scan_period {
    struct timer timer;
    size_t hopeful; /* brokers that have not failed */
    bool done;
};

/* What is heard on one broker. */
struct broker_scan {
    struct scan_period *period;
    const struct broker_settings *broker;
    struct link *link;
    bool was_up, has_failed, overflowed;
    size_t count;
    struct sighting sightings[SIGHTINGS_MAX];
};

static const struct {
    const char *stem, *type, *key, *title;
} kinds[] = {
    [WILOW] = { "wilow", "beanair", "mac", "Wilow" },
    [VSEW] = { "vsew", "vsew", "client_id", "VSEW" },
    [FORCED_VSEW] = { "vsew", "vsew", "publish_topic", "VSEW on" },
};

static bool set_identity(struct sighting *sighting, enum sighting_kind kind, const char *identity)
{
    sighting->kind = kind;
    return snprintf(sighting->identity, IDENTITY_SIZE, "%s", identity) < IDENTITY_SIZE;
}

/* A command or a will says nothing of whether its device is there. */
static bool identify(struct sighting *sighting, const struct message *message)
{
    int wilow_topic = beanair_parse_topic(message->topic, &sighting->mac);
    struct vsew_topic topic = { VSEW_UNKNOWN };
    struct vsew_message decoded;

    if (wilow_topic >= 0)
        return wilow_topic < BEANAIR_TOPIC_WILL && message->size > 0 && sighting->mac != 0 &&
               sighting->mac >> 32 != UINT32_MAX &&
               set_identity(sighting, WILOW, MAC_TEXT(sighting->mac));
    if (vsew_topic_parse(&topic, message->topic) == 0 && !vsew_client_id_fault(topic.client_id))
        return topic.type != VSEW_SETTINGS && message->size > 0 &&
               set_identity(sighting, VSEW, topic.client_id);
    return vsew_decode(&decoded, topic.type, message->payload, message->size) == 0 &&
           decoded.type != VSEW_SETTINGS && set_identity(sighting, FORCED_VSEW, message->topic);
}

static int compare(const void *first, const void *second)
{
    const struct sighting *a = first, *b = second;

    return a->kind != b->kind ? (int)a->kind - (int)b->kind : strcmp(a->identity, b->identity);
}

static void on_message(void *context, const struct message *message)
{
    struct broker_scan *scan = context;
    struct sighting sighting = { .is_live = !message->retain };

    if (!identify(&sighting, message))
        return;
    for (size_t i = 0; i < scan->count; i++)
        if (compare(&scan->sightings[i], &sighting) == 0) {
            scan->sightings[i].is_live |= sighting.is_live;
            return;
        }
    if (scan->count < SIGHTINGS_MAX)
        scan->sightings[scan->count++] = sighting;
    else
        scan->overflowed = true;
}

static void on_up(void *context)
{
    ((struct broker_scan *)context)->was_up = true;
}

/* The link has logged why. There is no use in waiting once every broker has failed. */
static void on_down(void *context, const char *reason)
{
    struct broker_scan *scan = context;

    if (scan->was_up || scan->has_failed)
        return;
    scan->has_failed = true;
    scan->period->done |= --scan->period->hopeful == 0;
}

static void on_time(struct timer *timer)
{
    CONTAINER_OF(timer, struct scan_period, timer)->done = true;
}

static int start_listening(struct broker_scan *scan, struct mqtt *mqtt, const char *more)
{
    const char *const filters[] = { "+/SENSOR/+",
                                    "+/STREAMING",
                                    "+/UPDATE",
                                    "+/CREATE",
                                    VSEW_TOPIC(VSEW_VITALS, 0, "+"),
                                    VSEW_TOPIC(VSEW_DATA, 0, "+"),
                                    more,
                                    NULL };
    char name[80];
    const struct link_options options = { .name = name,
                                          .broker = scan->broker,
                                          .context = scan,
                                          .on_up = on_up,
                                          .on_down = on_down,
                                          .on_message = on_message };
    int r;

    snprintf(name, sizeof name, "scan/%s", scan->broker->name);
    r = link_open(&scan->link, mqtt, &options);
    for (size_t i = 0; filters[i] && r == 0; i++)
        r = link_subscribe(scan->link, filters[i]);
    return r < 0 ? log_errno(r, scan->broker->name, "cannot listen") : 0;
}

static bool is_device(const struct device_settings *device, const struct sighting *sighting)
{
    const struct vsew_settings *vsew = (const struct vsew_settings *)device;
    const char *identity;

    if (sighting->kind == WILOW)
        return device->mac == sighting->mac;
    if (source_driver_of(device) != &vsew_source)
        return false;
    identity = sighting->kind == VSEW ? vsew->client_id : vsew->publish_topic;
    return identity && streq(identity, sighting->identity);
}

static const char *configured_name(const struct settings *settings, const struct broker_scan *scan,
                                   const struct sighting *sighting)
{
    const struct device_settings *device;

    SECTION_FOREACH (device, settings->devices)
        if (device->broker == scan->broker && is_device(device, sighting))
            return device->spec.name;
    return NULL;
}

static bool is_our_output(const struct settings *settings, const struct sighting *sighting)
{
    const struct section *output = settings->outputs[OUTPUT_BEANAIR], *wilow;

    if (output && sighting->kind == WILOW)
        SECTION_FOREACH (wilow, *(const struct section_list *)section_value(output, "devices"))
            if (*(const uint64_t *)section_value(wilow, "mac") == sighting->mac)
                return true;
    return false;
}

static void print_sighting(struct scan_entries *entries, const struct broker_scan *scan,
                           const struct sighting *sighting)
{
    const __auto_type kind = &kinds[sighting->kind];
    const char *name = configured_name(entries->settings, scan, sighting);

    if (name)
        return scan_comment("%s %s is already the device \"%s\".", kind->title, sighting->identity,
                            name);
    if (is_our_output(entries->settings, sighting))
        return scan_comment("Wilow %s is this gateway's own output.", sighting->identity);
    if (!sighting->is_live)
        scan_comment("The next was not heard itself, but the broker has kept a message of it.");
    scan_entry_begin(entries, kind->stem, kind->type);
    scan_entry_add("broker", scan->broker->name);
    scan_entry_add(kind->key, sighting->identity);
    scan_entry_end();
}

static void print_sightings(struct scan_entries *entries, struct broker_scan *scan)
{
    const struct broker_settings *broker = scan->broker;

    if (!scan->was_up)
        return scan_comment("The broker \"%s\" at %s was not reached.", broker->name,
                            broker->public_url);
    scan_comment("On the broker \"%s\" at %s:", broker->name, broker->public_url);
    qsort(scan->sightings, scan->count, sizeof *scan->sightings, compare);
    for (size_t i = 0; i < scan->count; i++)
        print_sighting(entries, scan, &scan->sightings[i]);
    if (scan->overflowed)
        scan_comment("There are more. A gateway reads %d devices at most.", SIGHTINGS_MAX);
    if (scan->count == 0)
        scan_comment("No sensor was heard. For one that reports rarely, give more --seconds.");
}

bool scan_brokers(struct cli *cli, const struct scan_request *request, struct scan_entries *entries)
{
    struct scan_period period = { .hopeful = request->brokers.count };
    AUTO_FREE struct broker_scan *scans = calloc(request->brokers.count, sizeof *scans);
    bool reached_all = true;

    if (!scans) {
        log_error(NULL, "out of memory");
        return false;
    }
    for (size_t i = 0; i < request->brokers.count; i++) {
        scans[i].period = &period;
        scans[i].broker = request->brokers.items[i];
        period.done |= start_listening(&scans[i], cli->gateway.mqtt, request->filter) < 0;
    }
    timer_init(&period.timer, cli->gateway.loop, on_time);
    timer_start(&period.timer, seconds_to_ns(request->seconds));
    cli_run(cli, &period.done);
    timer_stop(&period.timer);
    for (struct broker_scan *scan = scans; scan < scans + request->brokers.count; scan++) {
        link_close(scan->link, NULL);
        print_sightings(entries, scan);
        reached_all &= scan->was_up;
    }
    return reached_all;
}

#include "discovery.h"

#include <ctype.h>
#include <inttypes.h>

enum {
    ID_SIZE = DEVICE_NAME_MAX + 24,
    EXPIRY_MARGIN_S = 60, /* for a reconnection or a busy link */
};

static const char *const device_classes[QUANTITY_COUNT] = {
    [TEMP] = "temperature",  [HUMIDITY] = "humidity", [PRESSURE] = "atmospheric_pressure",
    [LIGHT] = "illuminance", [BATTERY] = "voltage",   [RSSI] = "signal_strength",
};

/* An id has few kinds of character, so a hash keeps other names, and other gateways, apart. */
static char *format_id(char id[ID_SIZE], const struct json_publisher *publisher)
{
    uint64_t hash = hash_text(hash_text(HASH_SEED, publisher->root), publisher->name);

    snprintf(id, ID_SIZE, "sensorgw_%s_%08" PRIx32, publisher->name, (uint32_t)(hash ^ hash >> 32));
    for (char *at = id; *at; at++)
        if (!isascii(*at) || !isalnum((unsigned char)*at))
            *at = '_';
    return id;
}

#define DEVICE_ID(publisher) format_id((char[ID_SIZE]){ 0 }, publisher)

char *json_discovery_topic(char topic[JSON_TOPIC_SIZE], const struct json_publisher *publisher)
{
    return json_topic(topic, HOME_ASSISTANT_TOPIC "/device", DEVICE_ID(publisher), "config");
}

/* It is about the sensor, and not about the machine. */
static bool is_diagnostic(channel_id channel)
{
    return CHANNEL_QUANTITY(channel) >= BATTERY && CHANNEL_QUANTITY(channel) <= LOG_FREE;
}

static bool is_minor(channel_id channel)
{
    enum quantity quantity = CHANNEL_QUANTITY(channel);
    enum statistic statistic = CHANNEL_STATISTIC(channel);

    if (channel_describe(channel).kind == CHANNEL_EVENT)
        return false;
    if ((quantity >= GYRO_X && quantity <= MAG) || (is_diagnostic(channel) && quantity != BATTERY))
        return true;
    return statistic != STAT_VALUE && statistic != STAT_RMS && statistic != STAT_AVG &&
           statistic != STAT_MAX;
}

/* A class has its units converted, which would add 32 to a temperature's standard deviation. */
static const char *device_class_of(channel_id channel)
{
    if (CHANNEL_STATISTIC(channel) == STAT_FREQ)
        return "frequency";
    if (channel_describe(channel).has_own_unit || CHANNEL_STATISTIC(channel) == STAT_STD)
        return NULL;
    return device_classes[CHANNEL_QUANTITY(channel)];
}

static void add_if_any(cJSON *object, const char *key, const char *text)
{
    if (text && text[0])
        cJSON_AddStringToObject(object, key, text);
}

static cJSON *add_entity(cJSON *entities, const struct json_publisher *publisher, const char *key,
                         const char *platform, const char *name, const char *template)
{
    cJSON *entity = cJSON_AddObjectToObject(entities, key);
    char id[ID_SIZE + CHANNEL_NAME_SIZE];

    snprintf(id, sizeof id, "%s_%s", DEVICE_ID(publisher), key);
    cJSON_AddStringToObject(entity, "p", platform);
    cJSON_AddStringToObject(entity, "unique_id", id);
    cJSON_AddStringToObject(entity, "name", name);
    cJSON_AddStringToObject(entity, "value_template", template);
    return entity;
}

/* A template that gives None makes its entity unknown. */
static void add_switch(cJSON *entities, const struct json_publisher *publisher, channel_id channel,
                       const char *name, const char *device_class)
{
    char template[96];

    snprintf(template, sizeof template,
             "{{ {0: 'OFF', 1: 'ON', 2: 'ON'}.get(value_json.get('%s')) }}", CHANNEL_NAME(channel));
    cJSON_AddStringToObject(
        add_entity(entities, publisher, CHANNEL_NAME(channel), "binary_sensor", name, template),
        "device_class", device_class);
}

static void add_sensor(cJSON *entities, const struct json_publisher *publisher, channel_id channel,
                       const char *key)
{
    struct channel_info info = channel_describe(channel);
    char name[64], template[64];
    cJSON *entity;

    snprintf(name, sizeof name, "%s%s%s", channel == ALARM_CHANNEL ? "Alarm level" : info.quantity,
             info.statistic[0] ? " " : "", info.statistic);
    snprintf(template, sizeof template, "{{ value_json.get('%s') }}", CHANNEL_NAME(channel));
    entity = add_entity(entities, publisher, key, "sensor", name, template);
    add_if_any(entity, "unit_of_measurement", streq(info.unit, "%RH") ? "%" : info.unit);
    add_if_any(entity, "device_class", device_class_of(channel));
    add_if_any(entity, "entity_category", is_diagnostic(channel) ? "diagnostic" : NULL);
    if (!info.states) {
        cJSON_AddStringToObject(entity, "state_class", "measurement");
        cJSON_AddNumberToObject(entity, "suggested_display_precision", info.decimals);
    }
    if (is_minor(channel) && !channel_set_has(&publisher->settings->named, channel))
        cJSON_AddFalseToObject(entity, "enabled_by_default");
}

static cJSON *add_availability(cJSON *object, const struct json_publisher *publisher)
{
    cJSON *list = cJSON_AddArrayToObject(object, "availability");

    cJSON_AddStringToObject(json_append_object(list), "topic",
                            JSON_TOPIC(publisher->root, NULL, "status"));
    return list;
}

static void add_entities(cJSON *entities, const struct json_publisher *publisher,
                         int64_t state_period_ns)
{
    int64_t expiry_s = STALE_PERIODS * state_period_ns / SEC + EXPIRY_MARGIN_S;
    cJSON *entity =
        add_entity(entities, publisher, "status", "sensor", "Status", "{{ value_json.status }}");

    /* It says why the others are unavailable, so it goes by the gateway alone. */
    add_availability(entity, publisher);
    cJSON_AddStringToObject(entity, "entity_category", "diagnostic");
    CHANNEL_FOREACH (channel, &publisher->channels) {
        if (channel == ALARM_CHANNEL)
            add_switch(entities, publisher, channel, "Machine alarm", "problem");
        if (channel == RUNNING_CHANNEL)
            add_switch(entities, publisher, channel, "Machine", "running");
        else
            add_sensor(entities, publisher, channel,
                       channel == ALARM_CHANNEL ? "alarm_level" : CHANNEL_NAME(channel));
    }
    /* A broker that loses power together with the gateway never sends the will. */
    cJSON_ArrayForEach (entity, entities)
        cJSON_AddNumberToObject(entity, "expire_after", (double)expiry_s);
}

cJSON *json_discovery_describe(const struct json_publisher *publisher, int64_t state_period_ns)
{
    cJSON *message = cJSON_CreateObject();
    cJSON *device = cJSON_AddObjectToObject(message, "dev");
    cJSON *origin = cJSON_AddObjectToObject(message, "o");
    cJSON *health = json_append_object(add_availability(message, publisher));

    cJSON_AddStringToObject(device, "ids", DEVICE_ID(publisher));
    cJSON_AddStringToObject(device, "name", publisher->name);
    cJSON_AddStringToObject(origin, "name", "sensorgw");
    cJSON_AddStringToObject(origin, "sw", SENSORGW_VERSION);
    cJSON_AddStringToObject(health, "topic", JSON_TOPIC(publisher->root, publisher->name, "state"));
    cJSON_AddStringToObject(health, "value_template",
                            "{{ 'online' if value_json.status == 'good' else 'offline' }}");
    cJSON_AddStringToObject(message, "availability_mode", "all");
    cJSON_AddStringToObject(message, "state_topic",
                            JSON_TOPIC(publisher->root, publisher->name, "state"));
    add_entities(cJSON_AddObjectToObject(message, "cmps"), publisher, state_period_ns);
    return message;
}

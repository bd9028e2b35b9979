#include "states.h"

#include "payload.h"

enum { PERIOD_MIN_S = 5, FEW = 4 };

int64_t json_state_period_ns(const struct json_settings *settings)
{
    return MAX(seconds_to_ns(settings->interval_s), PERIOD_MIN_S * SEC);
}

/* Changes with the device's state, with its alarm, and when a channel gains or loses its value. */
static uint64_t gist_of(const struct json_publisher *publisher, int64_t now_ns)
{
    const struct device *device = publisher->tap.device;
    struct reading alarm = device_read(device, ALARM_CHANNEL, now_ns);
    float level = alarm.quality == QUALITY_GOOD ? alarm.value : -1;
    uint64_t hash = hash_text(HASH_SEED, device_state_name(device_health(device, now_ns).quality));

    CHANNEL_FOREACH (channel, &publisher->channels)
        if (device_read(device, channel, now_ns).quality == QUALITY_GOOD)
            hash = hash_bytes(hash, &channel, sizeof channel);
    return hash_bytes(hash, &level, sizeof level);
}

static int publish_state(struct link *link, const struct json_publisher *publisher,
                         struct instant now)
{
    const struct device *device = publisher->tap.device;
    AUTO_JSON cJSON *payload = json_payload_new(now.utc_ns);

    cJSON_AddStringToObject(payload, "status",
                            device_state_name(device_health(device, now.mono_ns).quality));
    CHANNEL_FOREACH (channel, &publisher->channels) {
        struct reading reading = device_read(device, channel, now.mono_ns);

        json_payload_add(payload, channel, reading.quality == QUALITY_GOOD ? reading.value : NAN);
    }
    return json_publish(link, JSON_TOPIC(publisher->root, publisher->name, "state"), payload);
}

/* The devices share out the seconds, so that their states do not hold up the data together. */
static void start_over(struct json_states *states, const struct parts *publishers, int64_t now_ns)
{
    struct json_publisher *publisher;
    int64_t place = 0;

    PARTS_FOREACH (publisher, *publishers) {
        publisher->stated = 0;
        publisher->state_due_ns = (now_ns / SEC - place++ % PERIOD_MIN_S) * SEC;
    }
    states->repeat_ns = states->online_due_ns = 0;
}

/* Once a whole round is waiting, let it leave, and give the data a period to itself. */
static bool is_resting(struct json_states *states, size_t devices, int64_t now_ns)
{
    size_t waiting = link_unacknowledged(states->link);

    states->is_behind = waiting > (states->is_behind ? 0 : 2 * devices + FEW);
    if (states->is_behind)
        states->resume_ns = now_ns + PERIOD_MIN_S * SEC;
    return now_ns < states->resume_ns;
}

/* Where the broker retains nothing, a newcomer hears it only if it is said again. */
static void say_online(struct json_states *states, int64_t now_ns)
{
    const char *topic = JSON_TOPIC(states->settings->topic, NULL, "status");

    link_publish(states->link, &(struct message){ topic, "online", 6, .retain = true });
    states->online_due_ns =
        link_retains(states->link) ? INT64_MAX : now_ns + json_state_period_ns(states->settings);
}

void json_states_review(struct json_states *states, const struct parts *publishers,
                        struct instant now)
{
    int64_t period_ns = json_state_period_ns(states->settings);
    bool rests = is_resting(states, publishers->count, now.mono_ns);
    struct json_publisher *publisher;

    if (states->repeat_ns && now.mono_ns >= states->repeat_ns)
        start_over(states, publishers, now.mono_ns);
    if (!states->online_due_ns || (now.mono_ns >= states->online_due_ns && !rests))
        say_online(states, now.mono_ns);
    PARTS_FOREACH (publisher, *publishers) {
        uint64_t gist = gist_of(publisher, now.mono_ns);
        bool is_due = now.mono_ns >= publisher->state_due_ns;
        bool is_news = gist != publisher->stated;

        if (is_due)
            publisher->state_due_ns +=
                ((now.mono_ns - publisher->state_due_ns) / period_ns + 1) * period_ns;
        /* On a link that has stalled, even news waits: it is made afresh when there is room. */
        if ((is_news || (is_due && !rests)) &&
            link_unacknowledged(states->link) < 4 * (publishers->count + FEW) &&
            publish_state(states->link, publisher, now) == 0)
            publisher->stated = gist;
    }
}

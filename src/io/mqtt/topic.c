#include "io/link.h"

#include <mosquitto.h>

bool topic_is_valid(const char *topic, bool filter)
{
    size_t size = strlen(topic);

    return size > 0 && size <= UINT16_MAX &&
           mosquitto_validate_utf8(topic, (int)size) == MOSQ_ERR_SUCCESS &&
           (filter ? mosquitto_sub_topic_check(topic) : mosquitto_pub_topic_check(topic)) ==
               MOSQ_ERR_SUCCESS;
}

bool topic_matches(const char *filter, const char *topic)
{
    bool matches = false;

    return mosquitto_topic_matches_sub(filter, topic, &matches) == MOSQ_ERR_SUCCESS && matches;
}

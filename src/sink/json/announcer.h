/*
 * Announces devices to Home Assistant, and withdraws what has left the file: states, devices and
 * single entities. So that this holds across a restart, a document in the store lists what the
 * broker may be retaining. A thing is entered before it is sent, and struck out once its withdrawal
 * is acknowledged. One message is on its way at a time, which leaves a slow link to the data.
 */
#pragma once

#include "io/parts.h"
#include "publisher.h"

struct json_announcer {
    struct store *store;
    struct link *link;
    const struct json_settings *settings;

    /* For each topic: "entities", with the platform of each, and the channels that were "heard". */
    cJSON *retained;
    cJSON *leaving; /* the topics that are yet to be withdrawn on this connection */

    /* The message that is on its way, and its topic's entry once it has arrived: NULL for none. */
    char topic[JSON_TOPIC_SIZE];
    cJSON *entry;
    uint64_t mark, refused;
};

/* 0 or -ENOMEM. */
int json_announcer_open(struct json_announcer *announcer, struct store *store);
void json_announcer_close(struct json_announcer *announcer);

/*
 * Give a new publisher the channels that it had before, so that they are not withdrawn until heard.
 */
void json_announcer_recall(const struct json_announcer *announcer,
                           struct json_publisher *publisher);
/* Find what has to be withdrawn. Call it after a reload, and when the link has come up. */
void json_announcer_plan(struct json_announcer *announcer, const struct parts *publishers);

/* Send the next message if it is time. The link must be up. */
enum json_progress { ANNOUNCER_IDLE, ANNOUNCER_BUSY, ANNOUNCER_DONE };
enum json_progress json_announcer_step(struct json_announcer *announcer,
                                       const struct parts *publishers);

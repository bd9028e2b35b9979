/* TSyn: the cloud's clock against this computer's. */
#include "node.h"

#include <math.h>

/* The cloud tells whole seconds, after a delay, so a smaller difference means nothing. */
#define CLOCK_TOLERANCE (2 * SEC)

/* Kept against the monotonic clock, so that it stays right when this computer's clock is set. */
int64_t ecloud_clock_offset(const struct ecloud_node *node)
{
    struct instant now = loop_instant(node->gateway->loop);

    return node->cloud_epoch_ns ? node->cloud_epoch_ns + now.mono_ns - now.utc_ns : 0;
}

int64_t ecloud_clock_correction(const struct ecloud_node *node)
{
    int64_t offset_ns = ecloud_clock_offset(node);

    return node->output->use_cloud_time && llabs(offset_ns) >= CLOCK_TOLERANCE ? offset_ns : 0;
}

int64_t ecloud_now(const struct ecloud_node *node)
{
    return loop_instant(node->gateway->loop).utc_ns + ecloud_clock_correction(node);
}

void ecloud_clock_tell(struct ecloud_node *node, int64_t cloud_utc_ns)
{
    int64_t offset_ns;

    node->cloud_epoch_ns = cloud_utc_ns - loop_now(node->gateway->loop);
    offset_ns = ecloud_clock_offset(node);
    if (llabs(offset_ns) >= CLOCK_TOLERANCE)
        log_warning(node->name, "the cloud's clock is %.0f s %s this computer's; %s",
                    fabs(ns_to_seconds(offset_ns)), offset_ns > 0 ? "ahead of" : "behind",
                    node->output->use_cloud_time ? "times sent to it are corrected"
                                                 : "check NTP, or set use_cloud_time");
}

void ecloud_clock_ask(struct ecloud_node *node)
{
    node->time_asked_ns = loop_now(node->gateway->loop);
    ecloud_publish(node, ECLOUD_TOPIC_CONNECTION,
                   ecloud_encode_flag(node->settings->id, "TSyn", 1, ecloud_now(node)));
}

#include "publication.h"

#include "device.h"

/* What is derived must be asked for, by name or by a monitor, so that it makes no tag unasked. */
static bool is_asked_for(const struct device *device, channel_id channel)
{
    return channel_set_has(&device->named, channel) ||
           (device->monitor && channel != CHANNEL(ZONE, STAT_VALUE));
}

bool publication_remember(const struct publication *publication, const struct block *block,
                          bool derived)
{
    struct device *device = publication->device;

    for (size_t column = 0; column < block->channel_count; column++)
        if (!derived || is_asked_for(device, block->channels[column]))
            channel_set_add(&device->channels, block->channels[column]);
    return readings_take(&device->readings, block, derived, publication->now);
}

static struct channel_set channels_of(const struct block *block)
{
    struct channel_set channels = { 0 };

    for (size_t column = 0; column < block->channel_count; column++)
        channel_set_add(&channels, block->channels[column]);
    return channels;
}

bool publication_deliver(const struct publication *publication, const struct block *block,
                         bool derived)
{
    bool late = publication_remember(publication, block, derived) || publication->history;
    struct channel_set channels = channels_of(block);
    struct tap *tap;

    TAILQ_FOREACH (tap, &publication->device->taps, entry)
        if (tap->on_block && channel_set_overlaps(&tap->channels, &channels))
            tap->on_block(tap, block, late);
    return late;
}

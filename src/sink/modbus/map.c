/* Ties the map's devices and blocks to their sources. */
#include "map.h"

/* More readings than a source will publish, and room for a million reloads. */
#define VERSIONS_PER_MAP (UINT64_C(1) << 44)

/* The tap takes no blocks. It is there so that the analysis runs for its channels. */
static int attach(struct tap *tap, struct hub *hub, const struct device_settings *source)
{
    struct device *device = hub_find(hub, source->spec.name);

    if (!device)
        return -ENODEV;
    device_attach(device, tap);
    return 0;
}

static int add_device(struct mb_map *map, const struct mb_device_settings *settings,
                      struct hub *hub, struct mb_device *old)
{
    struct mb_device *device = calloc(1, sizeof *device);
    const struct mb_channel_settings *sensor;
    int r;

    if (!device)
        return -ENOMEM;
    map->devices[settings->id] = device;
    device->settings = settings;
    SECTION_FOREACH (sensor, settings->channels)
        channel_set_add(&device->tap.channels, sensor->channel);
    r = attach(&device->tap, hub, settings->source);
    device->first_version =
        old && old->tap.device == device->tap.device ? old->first_version : map->first_version;
    return r < 0 ? r
                 : mb_events_open(&device->events, device->tap.device, &device->tap.channels,
                                  old ? &old->events : NULL);
}

static struct mb_events *events_at(struct mb_map *map, int address)
{
    for (size_t i = 0; map && i < map->settings->blocks.count; i++)
        if (map->blocks[i].settings->address == address)
            return &map->blocks[i].events;
    return NULL;
}

static int add_block(struct mb_block *block, const struct mb_block_settings *settings,
                     struct hub *hub, struct mb_map *old)
{
    int r;

    block->settings = settings;
    for (size_t i = 0; i < settings->count; i++)
        channel_set_add(&block->tap.channels, settings->channels[i]);
    r = attach(&block->tap, hub, settings->source);
    return r < 0 ? r
                 : mb_events_open(&block->events, block->tap.device, &block->tap.channels,
                                  events_at(old, settings->address));
}

int mb_map_new(struct mb_map **result, const struct mb_settings *settings, struct hub *hub,
               struct mb_map *old)
{
    struct mb_map *map = calloc(1, sizeof *map + settings->blocks.count * sizeof *map->blocks);
    int r = 0;

    if (!map)
        return -ENOMEM;
    section_hold(&settings->section);
    map->settings = settings;
    map->first_version = old ? old->first_version + VERSIONS_PER_MAP : 0;
    for (size_t i = 0; r == 0 && i < settings->devices.count; i++) {
        const struct mb_device_settings *device = settings->devices.items[i];

        r = add_device(map, device, hub, old ? old->devices[device->id] : NULL);
    }
    for (size_t i = 0; r == 0 && i < settings->blocks.count; i++)
        r = add_block(&map->blocks[i], settings->blocks.items[i], hub, old);
    if (r < 0) {
        mb_map_free(map);
        return r;
    }
    *result = map;
    return 0;
}

void mb_map_free(struct mb_map *map)
{
    if (!map)
        return;
    for (size_t id = 1; id <= MB_ID_MAX; id++) {
        if (!map->devices[id])
            continue;
        mb_events_close(&map->devices[id]->events);
        tap_detach(&map->devices[id]->tap);
        free(map->devices[id]);
    }
    for (size_t i = 0; i < map->settings->blocks.count; i++) {
        mb_events_close(&map->blocks[i].events);
        tap_detach(&map->blocks[i].tap);
    }
    section_release(&map->settings->section);
    free(map);
}

/* The float table: flat blocks, which a read may start, end or cross anywhere. */
#include "map.h"

/* A block's status is the first of these that any of its channels has. */
static uint16_t status_of(unsigned qualities)
{
    if (qualities >> QUALITY_STALE & 1)
        return 1;
    if (qualities >> QUALITY_BAD & 1)
        return 2;
    return qualities >> QUALITY_NONE & 1 ? 3 : 0;
}

static void fill_block(const struct mb_floats *block, struct mb_poll poll, uint16_t *registers)
{
    const struct mb_floats_settings *settings = block->settings;
    unsigned qualities = 0;
    int64_t age_ns = 0;

    for (size_t i = 0; i < settings->names.count; i++) {
        struct reading reading =
            mb_events_read(&block->events, block->tap.device, settings->channels[i], poll);

        qualities |= 1U << reading.quality;
        age_ns = MAX(age_ns, reading.age_ns);
        mb_float_encode(settings->word_order, reading.quality == QUALITY_GOOD ? reading.value : NAN,
                        registers + MB_FLOATS_HEADER + 2 * i);
    }
    /* An age of 0 would make a block that has never had data look fresh. */
    if (qualities == 1U << QUALITY_NONE)
        age_ns = INT64_MAX;
    registers[0] = status_of(qualities);
    registers[1] = (uint16_t)MIN(age_ns / SEC, UINT16_MAX);
}

/* How many of the registers from `first` up to `end` the read asks for. */
static int overlap(struct mb_range range, int first, int end)
{
    return MAX(MIN(end, range.address + range.count) - MAX(first, range.address), 0);
}

static int copy_overlap(struct mb_read *read, const uint16_t *registers, int first, int end)
{
    int count = overlap(read->range, first, end), from = MAX(first, read->range.address);

    for (int at = from; at < from + count; at++)
        read->registers[at - read->range.address] = registers[at - first];
    return count;
}

/* A value has been read with its second register, for a master that takes one at a time. */
static void advance_events(const struct mb_floats *block, struct mb_read *read)
{
    const struct mb_floats_settings *settings = block->settings;
    struct channel_set given = { 0 };

    if (SLIST_EMPTY(&block->events))
        return;
    for (size_t i = 0; i < settings->names.count; i++) {
        int second = settings->address + MB_FLOATS_HEADER + 2 * (int)i + 1;

        if (overlap(read->range, second, second + 1))
            channel_set_add(&given, settings->channels[i]);
    }
    read->events_dropped += mb_events_advance(&block->events, &given, mb_poll_of(read));
}

enum mb_exception mb_map_read_floats(const struct mb_map *map, struct mb_read *read)
{
    uint16_t registers[MB_FLOATS_HEADER + 2 * MB_FLOATS_CHANNELS_MAX];
    int found, table_end = MB_ORDER_CHECK + 2;

    mb_float_encode(map->settings->word_order, (float)MB_ORDER_CHECK_VALUE, registers);
    found = copy_overlap(read, registers, MB_ORDER_CHECK, MB_ORDER_CHECK + 2);
    for (size_t i = 0; i < map->settings->floats.count; i++) {
        const struct mb_floats *block = &map->floats[i];
        int first = block->settings->address, end = mb_floats_end(block->settings);

        table_end = MAX(table_end, end);
        if (overlap(read->range, first, end) == 0)
            continue;
        fill_block(block, mb_poll_of(read), registers);
        found += copy_overlap(read, registers, first, end);
    }
    if (map->settings->fill_gaps)
        found = overlap(read->range, MB_ORDER_CHECK, table_end);
    if (found != read->range.count)
        return MB_ILLEGAL_ADDRESS;
    for (size_t i = 0; i < map->settings->floats.count; i++)
        advance_events(&map->floats[i], read);
    return MB_OK;
}

/* The flat blocks of floats and integers, which a read may start, end or cross anywhere. */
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

/* How many of the registers from `first` up to `end` the read asks for. */
static int overlap(struct mb_range range, int first, int end)
{
    return MAX(MIN(end, range.address + range.count) - MAX(first, range.address), 0);
}

/* A float is read with its second register, for a master that takes one at a time. */
static bool is_read(const struct mb_read *read, const struct mb_block_settings *block, size_t index)
{
    int end = mb_block_address(block, index + 1);

    return overlap(read->range, end - 1, end);
}

static void fill_block(const struct mb_block *block, struct mb_read *read, uint16_t *registers)
{
    const struct mb_block_settings *settings = block->settings;
    unsigned qualities = 0;
    int64_t age_ns = 0;

    for (size_t i = 0; i < settings->count; i++) {
        struct reading reading = mb_events_read(&block->events, block->tap.device,
                                                settings->channels[i], mb_poll_of(read));
        const struct mb_integer_settings *integer = mb_integer(settings, i);
        uint16_t *at = registers + (mb_block_address(settings, i) - settings->address);
        float value = reading.quality == QUALITY_GOOD ? reading.value : NAN;

        qualities |= 1U << reading.quality;
        age_ns = MAX(age_ns, reading.age_ns);
        if (!integer)
            mb_float_encode(settings->word_order, value, at);
        else if (!mb_integer_encode(value * integer->scale, at))
            read->saturated += is_read(read, settings, i);
    }
    /* An age of 0 would make a block that has never had data look fresh. */
    if (qualities == 1U << QUALITY_NONE)
        age_ns = INT64_MAX;
    registers[0] = status_of(qualities);
    registers[1] = (uint16_t)MIN(age_ns / SEC, UINT16_MAX);
}

static int copy_overlap(struct mb_read *read, const uint16_t *registers, int first, int end)
{
    int count = overlap(read->range, first, end), from = MAX(first, read->range.address);

    for (int at = from; at < from + count; at++)
        read->registers[at - read->range.address] = registers[at - first];
    return count;
}

static void advance_events(const struct mb_block *block, struct mb_read *read)
{
    const struct mb_block_settings *settings = block->settings;
    struct channel_set given = { 0 };

    if (SLIST_EMPTY(&block->events))
        return;
    for (size_t i = 0; i < settings->count; i++)
        if (is_read(read, settings, i))
            channel_set_add(&given, settings->channels[i]);
    read->events_dropped += mb_events_advance(&block->events, &given, mb_poll_of(read));
}

enum mb_exception mb_map_read_blocks(const struct mb_map *map, struct mb_read *read)
{
    uint16_t registers[MB_BLOCK_HEADER + 2 * MB_BLOCK_CHANNELS_MAX];
    int found, table_end = MB_ORDER_CHECK + 2;

    mb_float_encode(map->settings->word_order, (float)MB_ORDER_CHECK_VALUE, registers);
    found = copy_overlap(read, registers, MB_ORDER_CHECK, MB_ORDER_CHECK + 2);
    for (size_t i = 0; i < map->settings->blocks.count; i++) {
        const struct mb_block *block = &map->blocks[i];
        int first = block->settings->address, end = mb_block_end(block->settings);

        table_end = MAX(table_end, end);
        if (overlap(read->range, first, end) == 0)
            continue;
        fill_block(block, read, registers);
        found += copy_overlap(read, registers, first, end);
    }
    if (map->settings->fill_gaps)
        found = overlap(read->range, MB_ORDER_CHECK, table_end);
    if (found != read->range.count)
        return MB_ILLEGAL_ADDRESS;
    for (size_t i = 0; i < map->settings->blocks.count; i++)
        advance_events(&map->blocks[i], read);
    return MB_OK;
}

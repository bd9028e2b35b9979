/* Lists what the settings put at which address. */
#include "sink/modbus.h"

#include "codec/modbus_otac.h"
#include "settings.h"

#include <stdarg.h>

struct listing {
    const struct mb_settings *settings;
    mb_entry_visitor *visit;
    void *context;
    struct mb_entry entry; /* what the next entries have in common */
};

PRINTF_LIKE(4, 5)
static void list(struct listing *listing, unsigned address, unsigned length, const char *format,
                 ...)
{
    struct mb_entry entry = listing->entry;
    char content[160];
    va_list arguments;

    va_start(arguments, format);
    vsnprintf(content, sizeof content, format, arguments);
    va_end(arguments);
    entry.address = address;
    entry.length = length;
    entry.content = content;
    listing->visit(listing->context, &entry);
}

static void list_data(struct listing *listing, const struct mb_device_settings *device,
                      uint8_t sensors)
{
    static const char *const dates[] = {
        [MB_DATE_EPOCH] = ", Unix time (2)",
        [MB_DATE_LONG] = ", year to second (6)",
        [MB_DATE_NONE] = "",
    };
    struct mb_query query = { MB_QUERY_DATA, (uint8_t)device->id, sensors };
    char parts[128];
    int size = snprintf(parts, sizeof parts, "%s", dates[listing->settings->date]);

    for (size_t i = 0; i < device->channels.count; i++)
        if (sensors >> i & 1)
            size += snprintf(parts + size, sizeof parts - (size_t)size, ", %s%s",
                             CHANNEL_NAME(mb_sensor(device, i)->channel),
                             mb_sensor(device, i)->encoding.registers == 2 ? " (2)" : "");
    list(listing, mb_query_address(query), mb_data_length(listing->settings, device, sensors), "%s",
         parts + strlen(", "));
}

static void list_device(struct listing *listing, const struct mb_device_settings *device)
{
    uint8_t id = (uint8_t)device->id;
    char name[CHANNEL_NAME_SIZE];

    listing->entry = (struct mb_entry){ .id = id, .source = device->source->spec.name };
    list(listing, mb_query_address((struct mb_query){ MB_QUERY_SENSORS, id }),
         1 + (unsigned)device->channels.count, "sensor count, then each one's length");
    list(listing, mb_query_address((struct mb_query){ MB_QUERY_BITMAP, id }), 1,
         "bitmap of sensors with data");
    if (device->channels.count > 1)
        list_data(listing, device, mb_all_sensors(device));
    for (size_t i = 0; i < device->channels.count; i++) {
        const struct mb_channel_settings *sensor = mb_sensor(device, i);

        listing->entry.channel = channel_format(name, sensor->channel);
        listing->entry.unit = channel_describe(sensor->channel).unit;
        listing->entry.encoding = &sensor->encoding;
        list_data(listing, device, (uint8_t)(1U << i));
    }
}

static void list_block(struct listing *listing, const struct mb_block_settings *block)
{
    char name[CHANNEL_NAME_SIZE];

    listing->entry = (struct mb_entry){ MB_TABLE_BOTH, .source = block->source->spec.name };
    list(listing, block->address, 1, "status: 0 good, 1 stale, 2 sensor fault, 3 no data yet");
    listing->entry.unit = "s";
    list(listing, block->address + 1, 1, "age");
    for (unsigned i = 0; i < block->count; i++) {
        listing->entry.channel = channel_format(name, block->channels[i]);
        listing->entry.unit = channel_describe(block->channels[i]).unit;
        if (mb_integer(block, i))
            list(listing, mb_block_address(block, i), 1,
                 "int16 of %.12g times the value; -32768 unless good", mb_integer(block, i)->scale);
        else
            list(listing, mb_block_address(block, i), 2, "float32 %s",
                 mb_word_order_names[block->word_order]);
    }
}

const char *mb_entry_functions(const struct mb_entry *entry)
{
    static const char *const functions[] = {
        [MB_TABLE_INPUT] = "4",
        [MB_TABLE_HOLDING] = "3/6/16/23",
        [MB_TABLE_BOTH] = "3/4",
    };

    return functions[entry->table];
}

unsigned mb_entry_plc(const struct mb_entry *entry)
{
    return (entry->table == MB_TABLE_INPUT ? 300001 : 400001) + entry->address;
}

void mb_describe(const struct section *modbus, mb_entry_visitor *visit, void *context)
{
    const struct mb_settings *settings = CONTAINER_OF(modbus, struct mb_settings, section);
    struct listing listing = { settings, visit, context, { MB_TABLE_INPUT } };
    const struct mb_device_settings *device;
    const struct mb_block_settings *block;

    list(&listing, mb_query_address((struct mb_query){ MB_QUERY_READY }),
         1 + 2 * (unsigned)MIN(settings->devices.count, MB_READY_MAX),
         "ready list: count, then address and length of each");
    list(&listing, mb_query_address((struct mb_query){ MB_QUERY_COUNT }), 1, "device count");
    SECTION_FOREACH (device, settings->devices)
        list_device(&listing, device);

    listing.entry = (struct mb_entry){ MB_TABLE_BOTH };
    list(&listing, MB_ORDER_CHECK, 2, "float32 %s, always %.4f",
         mb_word_order_names[settings->word_order], MB_ORDER_CHECK_VALUE);
    SECTION_FOREACH (block, settings->blocks)
        list_block(&listing, block);

    listing.entry = (struct mb_entry){ MB_TABLE_HOLDING };
    list(&listing, MB_USER_FIRST, MB_USER_COUNT, "user registers");
    if (settings->remote_control != REMOTE_NONE)
        list(&listing, MB_OTAC_ADDRESS, MB_USER_FIRST + MB_USER_COUNT - MB_OTAC_ADDRESS,
             "OTAC, written with function 16");
}

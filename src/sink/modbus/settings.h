/* The `modbus` group of the configuration. */
#pragma once

#include "codec/modbus.h"
#include "codec/modbus_bus.h"
#include "codec/modbus_value.h"
#include "io/address.h"
#include "io/serial.h"
#include "sink/sink.h"

enum {
    MB_USER_FIRST = 999,
    MB_USER_COUNT = 31,
    MB_ORDER_CHECK = 1998,
    MB_BLOCKS_FIRST = 2000,
    MB_BLOCKS_LAST = 16383,
    MB_BLOCK_HEADER = 2, /* status and age */
    MB_BLOCK_CHANNELS_MAX = 250,
    MB_MASTERS_MAX = 256,
    MB_LINES_MAX = 32,
};

#define MB_ORDER_CHECK_VALUE 1234.5678

struct mb_tcp_settings {
    struct section section;
    const char *listen;
    int port, max_masters;
    struct text_list allow;

    struct in6_addr address;
    struct ip_network *networks; /* one for each of `allow` */
};

struct mb_line_settings {
    struct section section;
    const char *port;
    enum mb_transport transport;
    int baud_index, gap_ms;
    enum mb_echo echo;
    struct serial_format format;
};

struct mb_channel_settings {
    struct section section;
    const char *name;
    struct mb_encoding encoding;

    channel_id channel;
};

struct mb_device_settings {
    struct section section;
    int id;
    const struct device_settings *source;
    uint64_t mac;                 /* 0 if it has none */
    struct section_list channels; /* of struct mb_channel_settings */
};

struct mb_integer_settings {
    struct section section;
    const char *name;
    double scale;
};

/* An item of `floats` or of `integers`. */
struct mb_block_settings {
    struct section section;
    int address;
    const struct device_settings *source;
    struct text_list names;        /* of floats */
    enum mb_word_order word_order; /* likewise */
    struct section_list integers;  /* of struct mb_integer_settings */

    channel_id *channels;
    size_t count;
    int width; /* of a value, in registers */
};

struct mb_settings {
    struct section section;
    int unit;
    enum mb_date date;
    enum mb_word_order word_order;
    bool fill_gaps;
    enum remote_control remote_control;
    const struct mb_tcp_settings *tcp;
    struct section_list lines, devices, floats, integers;

    struct section_list blocks; /* the floats and the integers */
};

extern const struct setting mb_setting_rows[];
void mb_settings_check(void *settings);

extern const struct schema mb_tcp_schema, mb_line_schema, mb_device_schema, mb_floats_schema,
    mb_integers_schema;
extern const char *const mb_word_order_names[];

static inline const struct mb_channel_settings *mb_sensor(const struct mb_device_settings *device,
                                                          size_t index)
{
    return device->channels.items[index];
}

/* The bitmap of all of a device's sensors. */
static inline uint8_t mb_all_sensors(const struct mb_device_settings *device)
{
    return (uint8_t)((1U << device->channels.count) - 1);
}

/* In registers: the date and the values of `sensors`. */
unsigned mb_data_length(const struct mb_settings *settings, const struct mb_device_settings *device,
                        uint8_t sensors);

/* NULL in a block of floats. */
static inline const struct mb_integer_settings *mb_integer(const struct mb_block_settings *block,
                                                           size_t index)
{
    return block->integers.count ? block->integers.items[index] : NULL;
}

/* The first register of a block's value. */
static inline int mb_block_address(const struct mb_block_settings *block, size_t index)
{
    return block->address + MB_BLOCK_HEADER + block->width * (int)index;
}

/* The register after a block's last. */
static inline int mb_block_end(const struct mb_block_settings *block)
{
    return mb_block_address(block, block->count);
}

bool mb_tcp_allows(const struct mb_tcp_settings *tcp, const struct in6_addr *address);

#include "miss.h"

#include "sink/modbus.h"

#include <limits.h>

/* What a PLC adds to an address in its five-digit numbers. */
enum { PLC_INPUT_BASE = 30001, PLC_HOLDING_BASE = 40001 };

/* Addresses that belong together. */
struct mb_area {
    enum mb_table table;
    int first, last;
    const char *title;
    const struct device_settings *source; /* or NULL */
};

/* One look at every area, for some registers as one function reaches them. */
struct mb_search {
    uint8_t function;
    int first, last;
    int found, distance;
    struct mb_area nearest;
};

static bool reaches(uint8_t function, enum mb_table table)
{
    if (function == MB_READ_INPUT)
        return table != MB_TABLE_HOLDING;
    return table == MB_TABLE_HOLDING || (table == MB_TABLE_BOTH && function == MB_READ_HOLDING);
}

static void consider(struct mb_search *search, struct mb_area area)
{
    /* In the BeanGateway map the start address is a question, and any length will do. */
    int last = area.table == MB_TABLE_INPUT ? search->first : search->last;
    int shared = MIN(last, area.last) - MAX(search->first, area.first) + 1;

    if (!reaches(search->function, area.table))
        return;
    if (shared > 0)
        search->found += shared + search->last - last;
    if (-shared < search->distance) {
        search->distance = -shared;
        search->nearest = area;
    }
}

static void consider_queries(struct mb_search *search, struct mb_query first, uint8_t more,
                             const char *title, const struct device_settings *source)
{
    int address = mb_query_address(first);

    consider(search, (struct mb_area){ MB_TABLE_INPUT, address, address + more, title, source });
}

static struct mb_search look_up(const struct mb_settings *settings, uint8_t function, int address,
                                int count)
{
    struct mb_search search = { function, address, address + count - 1, .distance = INT_MAX };
    const struct mb_block_settings *block;
    const struct mb_device_settings *device;

    SECTION_FOREACH (block, settings->blocks)
        consider(&search, (struct mb_area){ MB_TABLE_BOTH, block->address, mb_block_end(block) - 1,
                                            "the block of ", block->source });
    consider(&search, (struct mb_area){ MB_TABLE_BOTH, MB_ORDER_CHECK, MB_ORDER_CHECK + 1,
                                        "the word order check" });
    consider(&search, (struct mb_area){ MB_TABLE_HOLDING, MB_USER_FIRST,
                                        MB_USER_FIRST + MB_USER_COUNT - 1, "the user area" });
    consider_queries(&search, (struct mb_query){ MB_QUERY_READY }, 0, "the ready list", NULL);
    consider_queries(&search, (struct mb_query){ MB_QUERY_COUNT }, 0, "the device count", NULL);
    SECTION_FOREACH (device, settings->devices) {
        uint8_t id = (uint8_t)device->id;

        consider_queries(&search, (struct mb_query){ MB_QUERY_SENSORS, id }, 0,
                         "the sensor list of ", device->source);
        consider_queries(&search, (struct mb_query){ MB_QUERY_BITMAP, id }, mb_all_sensors(device),
                         "the data of ", device->source);
    }
    return search;
}

static bool exists(const struct mb_settings *settings, uint8_t function, int address, int count)
{
    return look_up(settings, function, address, count).found == count;
}

/* A master that merges its tags begins and ends with one, whatever lies between. */
static bool fits(const struct mb_settings *settings, uint8_t function, int address, int count)
{
    return exists(settings, function, address, count) ||
           (exists(settings, function, address, 1) &&
            exists(settings, function, address + count - 1, 1));
}

static const char *advice(const struct mb_settings *settings, uint8_t function, int address,
                          int count)
{
    bool is_input = function == MB_READ_INPUT;

    if (fits(settings, function, address, count))
        return "it runs over a gap between blocks: set modbus.fill_gaps = true";
    if (fits(settings, function, address - 1, count))
        return "it may be off by one: addresses here count from 0, so try one lower";
    if (fits(settings, function, address + 1, count))
        return "it may be off by one: a master that counts from 1 needs one higher";
    if (fits(settings, function, address - (is_input ? PLC_INPUT_BASE : PLC_HOLDING_BASE), count))
        return is_input ? "it looks like a PLC's number: subtract 30001"
                        : "it looks like a PLC's number: subtract 40001";
    if (exists(settings, MB_READ_HOLDING, address, count))
        return "read it with function 3";
    if (exists(settings, MB_READ_INPUT, address, count))
        return "read it with function 4";
    return "`sensorgw registers` lists the addresses";
}

static char *format_span(char text[32], int first, int last)
{
    snprintf(text, 32, first == last ? "%d" : "%d to %d", first, last);
    return text;
}

#define SPAN_TEXT(first, last) format_span((char[32]){ 0 }, first, last)

char *mb_miss_explain(char text[MB_MISS_SIZE], const struct mb_settings *settings,
                      const struct mb_request *request)
{
    uint8_t function = request->function;
    struct mb_range range = request->read;
    struct mb_search search;

    if (request->write.count &&
        !exists(settings, function, request->write.address, request->write.count))
        range = request->write;
    search = look_up(settings, function, range.address, range.count);
    snprintf(text, MB_MISS_SIZE,
             "function %d finds no such address as %s; the nearest is %s%s at %s; %s", function,
             SPAN_TEXT(search.first, search.last), search.nearest.title,
             search.nearest.source ? search.nearest.source->spec.name : "",
             SPAN_TEXT(search.nearest.first, search.nearest.last),
             advice(settings, function, range.address, range.count));
    return text;
}

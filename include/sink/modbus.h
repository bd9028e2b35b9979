/* The Modbus register map as a list, for people to read. */
#pragma once

#include "codec/modbus_value.h"
#include "io/config.h"

/* Something that a master can ask for. Text that does not apply is NULL. */
struct mb_entry {
    enum mb_table { MB_TABLE_INPUT, MB_TABLE_HOLDING, MB_TABLE_BOTH } table;
    unsigned address, length;
    int id; /* of a device in the BeanGateway map, or 0 */
    const char *source, *channel, *unit;
    const char *content;
    const struct mb_encoding *encoding; /* of a value that needs converting */
};

/* The function codes that reach an entry, such as "3/4", and its six-digit PLC number. */
const char *mb_entry_functions(const struct mb_entry *entry);
unsigned mb_entry_plc(const struct mb_entry *entry);

typedef void mb_entry_visitor(void *context, const struct mb_entry *entry);

/* Visit every entry of the `modbus` group. An entry is valid only during its call. */
void mb_describe(const struct section *modbus, mb_entry_visitor *visit, void *context);

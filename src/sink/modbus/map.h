/* The registers that show the hub's devices. A reload makes a new map. */
#pragma once

#include "events.h"
#include "settings.h"

/* What the slave remembers of one master: which data it has read. Zeroed for a new one. */
struct mb_master {
    uint64_t read_version[MB_ID_MAX + 1];
    uint8_t last_id;
    uint64_t number; /* given at its first read */
};

struct mb_device {
    const struct mb_device_settings *settings;
    struct tap tap;
    struct mb_events events;
    /* Added to a reading's serial, it gives a version that grows even if the source is replaced. */
    uint64_t first_version;
};

struct mb_block {
    const struct mb_block_settings *settings;
    struct tap tap;
    struct mb_events events;
};

struct mb_map {
    const struct mb_settings *settings;
    uint64_t first_version;
    struct mb_device *devices[MB_ID_MAX + 1]; /* by id */
    struct mb_block blocks[];
};

/*
 * `old` may be NULL, and is fit only to be freed afterwards. Of a source that it has too, what
 * masters have read stays read, and events stay waiting.
 */
int mb_map_new(struct mb_map **result, const struct mb_settings *settings, struct hub *hub,
               struct mb_map *old);
void mb_map_free(struct mb_map *map);

/* One read request at work. */
struct mb_read {
    struct mb_range range;
    struct mb_master *master;
    int64_t now_ns;
    uint16_t *registers; /* MB_READ_MAX zeros, to be filled */
    unsigned saturated;  /* how many values were off their scale */
    uint64_t events_dropped;
};

static inline struct mb_poll mb_poll_of(const struct mb_read *read)
{
    return (struct mb_poll){ read->master->number, read->now_ns };
}

enum mb_exception mb_map_read_inputs(const struct mb_map *map, struct mb_read *read);
enum mb_exception mb_map_read_blocks(const struct mb_map *map, struct mb_read *read);

/* Carry out an OTAC, and log what became of it. `peer` names the master. */
enum mb_exception mb_map_command(const struct mb_map *map, const struct mb_request *request,
                                 const char *peer);

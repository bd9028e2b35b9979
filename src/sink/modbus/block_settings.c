/* The settings of the flat blocks, of floats and of integers. */
#include "settings.h"

const char *const mb_word_order_names[] = { "ABCD", "CDAB", "BADC", "DCBA", NULL };

/* False if there is no memory. */
static bool lay_out(struct mb_block_settings *block, size_t count, int width)
{
    int last;

    block->count = count;
    block->width = width;
    last = mb_block_end(block) - 1;
    if (last > MB_BLOCKS_LAST)
        section_error(&block->section, "address",
                      "this block would end at register %d, past %d; start it at %d or below", last,
                      MB_BLOCKS_LAST, block->address - (last - MB_BLOCKS_LAST));
    block->channels = section_alloc(&block->section, count * sizeof *block->channels);
    return block->channels;
}

static void find_channel(struct mb_block_settings *block, size_t index, const char *name)
{
    int found = sink_find_channel(&block->section, "channels", block->source, name);

    if (found >= 0)
        block->channels[index] = (channel_id)found;
}

static void check_floats(void *settings)
{
    struct mb_block_settings *block = settings;

    if (lay_out(block, block->names.count, 2))
        for (size_t i = 0; i < block->count; i++)
            find_channel(block, i, block->names.items[i]);
}

static void check_integers(void *settings)
{
    struct mb_block_settings *block = settings;

    if (lay_out(block, block->integers.count, 1))
        for (size_t i = 0; i < block->count; i++)
            find_channel(block, i, mb_integer(block, i)->name);
}

#define BLOCK(key, type, field) SETTING(key, type, struct mb_block_settings, field)
#define ADDRESS \
    BLOCK("address", INT, address), .required = true, .min = MB_BLOCKS_FIRST, .max = MB_BLOCKS_LAST
#define SOURCE                                                                 \
    BLOCK("source", REFERENCE, source), .required = true, .target = "devices", \
                                        .help = "The device whose values it has."

static const struct setting floats_rows[] = {
    { ADDRESS, .help = "The block's first register, counted from 0. It holds the status, the next "
                       "the age, and each pair after that a float." },
    { SOURCE },
    { BLOCK("channels", TEXTS, names), .required = true, .min = 1, .max = MB_BLOCK_CHANNELS_MAX,
      .help = "The channels in order. One request can read a block of up to 61." },
    { BLOCK("word_order", CHOICE, word_order), .choices = mb_word_order_names,
      .help = "For this block alone, in place of the word_order of the modbus group." },
    { 0 },
};

const struct schema mb_floats_schema = {
    .name = "float block",
    .size = sizeof(struct mb_block_settings),
    .settings = floats_rows,
    .check = check_floats,
};

static const struct setting integer_rows[] = {
    { SETTING("name", TEXT, struct mb_integer_settings, name), .required = true, .min = 1,
      .max = 64, .help = "The source's channel." },
    { SETTING("scale", REAL, struct mb_integer_settings, scale), .fallback = "1", .min = 1e-6,
      .max = 1e6,
      .help = "The register holds the value times this, rounded and kept within 32767 either way. "
              "It is -32768 unless the value is good." },
    { 0 },
};

static const struct schema integer_schema = {
    .name = "channel",
    .size = sizeof(struct mb_integer_settings),
    .settings = integer_rows,
    .shorthand = "name",
};

static const struct setting integers_rows[] = {
    { ADDRESS, .help = "The block's first register, counted from 0. It holds the status, the next "
                       "the age, and each after that a signed 16-bit integer." },
    { SOURCE },
    { BLOCK("channels", LIST, integers), .required = true, .min = 1, .max = MB_BLOCK_CHANNELS_MAX,
      .schema = &integer_schema,
      .help = "The channels in order, each a name or a group. One request can read a block of up "
              "to 123." },
    { 0 },
};

const struct schema mb_integers_schema = {
    .name = "integer block",
    .size = sizeof(struct mb_block_settings),
    .settings = integers_rows,
    .check = check_integers,
};

/* The three Modbus tables, and a master that polls them over TCP. */
#include "judge.h"
#include "plant/plant.h"

#define ANSWER_TIME (100 * MSEC)

enum { PORT = 502, UNIT = 26, FLOATS_AT = 2000, BLOCK_REGISTERS = 4, MAP_AT = 0x4000 };
enum { INTEGERS_AT = 3000, NOT_GOOD = 0x8000 };
enum { READ_INPUT = 4, EXCEPTION = 0x80, NO_ANSWER_FROM_DEVICE = 0x0b, HEADER_SIZE = 7 };

static struct modbus_master {
    const struct plant *plant;
    struct wire wire;
    struct cue polling;
    bool swaps_words, fills_gaps;
    enum { FLOATS, INTEGERS, MAP } table;
    const struct sensor *asked; /* unless it is the floats, which are read all at once */
    int64_t asked_ns;           /* 0 once answered */
} * self;

static void read_block(const struct sensor *sensor, const uint8_t *block)
{
    uint32_t bits = be_at(block + 4, 4);
    bool is_good = be_at(block, 2) == 0;
    float value;

    if (self->swaps_words)
        bits = bits << 16 | bits >> 16;
    memcpy(&value, &bits, sizeof value);
    if (is_good == (bool)isnan(value))
        broken("truth", "the float table has %g for %s, with status %u", value, sensor->name,
               be_at(block, 2));
    else
        judge_present(sensor, "the float table", is_good ? (int)lroundf(value * 1000) : 0);
}

static void read_integers(const uint8_t *block)
{
    uint32_t status = be_at(block, 2), value = be_at(block + 4, 2);

    if ((status == 0) == (value == NOT_GOOD))
        broken("truth", "the integers have %u for %s, with status %u", value, self->asked->name,
               status);
    else
        judge_present(self->asked, "the integers", status == 0 ? (int)value : 0);
}

static void on_answer(struct wire *wire, const uint8_t *frame, size_t size)
{
    const uint8_t *pdu = frame + HEADER_SIZE, *block = pdu + 2;
    size_t registers = self->table == FLOATS ? BLOCK_REGISTERS * self->plant->sensor_count : 3;

    self->asked_ns = 0;
    if (self->table == MAP && pdu[0] == (READ_INPUT | EXCEPTION) && pdu[1] == NO_ANSWER_FROM_DEVICE)
        judge_present(self->asked, "the BeanGateway map", 0);
    else if (pdu[0] != READ_INPUT || size != HEADER_SIZE + 2 + 2 * registers)
        broken("delivery", "Modbus answers %02x %02x in %zu bytes", pdu[0], pdu[1], size);
    else if (self->table == MAP)
        judge_present(self->asked, "the BeanGateway map", (int)be_at(block + 4, 2));
    else if (self->table == INTEGERS)
        read_integers(block);
    else
        SENSOR_FOREACH (sensor, self->plant) {
            read_block(sensor, block);
            block += 2 * BLOCK_REGISTERS;
        }
}

static void ask(size_t address, size_t count)
{
    struct bytes *out = &self->wire.incoming;

    bytes_add_be(out, 6, 6); /* the length of the rest */
    bytes_add_be(out, UNIT << 8 | READ_INPUT, 2);
    bytes_add_be(out, address << 16 | count, 4);
    self->asked_ns = now();
}

static void poll_gateway(struct cue *cue)
{
    size_t index = (size_t)between(0, (int64_t)self->plant->sensor_count - 1);

    cue_set(cue, now() + between(ANSWER_TIME, SEC), poll_gateway);
    if (host_serving_since() > now() - ANSWER_TIME)
        return;
    if (self->wire.is_open && self->asked_ns)
        broken("isolation", "Modbus has not answered since %.3f", ns_to_seconds(self->asked_ns));
    if (!self->wire.is_open) {
        self->wire.has_ended = false;
        if (!kernel_call(PORT, &self->wire))
            broken("isolation", "Modbus refuses a connection");
    }
    self->table = ONE_OF(FLOATS, FLOATS, INTEGERS, MAP);
    self->asked = self->plant->sensors[index];
    if (self->table == MAP)
        ask(MAP_AT + 256 * (index + 1) + 1, 3);
    else if (self->table == INTEGERS)
        ask(INTEGERS_AT + BLOCK_REGISTERS * index, 3);
    else
        ask(FLOATS_AT, BLOCK_REGISTERS * self->plant->sensor_count);
}

static void open_output(const struct plant *plant)
{
    static const struct wire_handlers handlers = { on_answer };

    self = NEW(struct modbus_master);
    *self = (struct modbus_master){ plant, { &handlers }, .swaps_words = chance(50) };
    poll_gateway(&self->polling);
}

static void write_group(FILE *file)
{
    const struct plant *plant = self->plant;

    fprintf(file, "modbus = { tcp = { port = %d; }; word_order = \"%s\"; fill_gaps = %s;\n", PORT,
            self->swaps_words ? "CDAB" : "ABCD", self->fills_gaps ? "true" : "false");
    fprintf(file, "  floats = (\n");
    for (size_t i = 0; i < plant->sensor_count; i++)
        fprintf(file, "  { address = %zu; source = \"%s\"; channels = [ \"%s\" ]; },\n",
                FLOATS_AT + BLOCK_REGISTERS * i, plant->sensors[i]->name,
                plant->sensors[i]->channel);
    fprintf(file, "  ); integers = (\n");
    for (size_t i = 0; i < plant->sensor_count; i++)
        fprintf(file,
                "  { address = %zu; source = \"%s\"; "
                "channels = ( { name = \"%s\"; scale = 1000; } ); },\n",
                INTEGERS_AT + BLOCK_REGISTERS * i, plant->sensors[i]->name,
                plant->sensors[i]->channel);
    fprintf(file, "  ); devices = (\n");
    for (size_t i = 0; i < plant->sensor_count; i++)
        fprintf(file,
                "  { id = %zu; source = \"%s\"; "
                "channels = ( { name = \"%s\"; ratio = 0.001; offset = 0; } ); },\n",
                i + 1, plant->sensors[i]->name, plant->sensors[i]->channel);
    fprintf(file, "); };\n");
}

static void edit(void)
{
    self->fills_gaps = !self->fills_gaps;
}

static void upset(int64_t until_ns)
{
    trace("the Modbus master hangs up");
    self->wire.has_ended = true;
}

const struct output_kind modbus_output = { open_output, write_group, edit, upset };

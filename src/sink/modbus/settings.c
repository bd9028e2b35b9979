/* The `modbus` group itself, and the mistakes that lie between its parts. */
#include "settings.h"

#include "codec/text.h"
#include "io/file.h"

static const char *const date_names[] = { "epoch", "long", "none", NULL };

const struct setting mb_setting_rows[] = {
    { SETTING("unit", INT, struct mb_settings, unit), .fallback = "26", .min = 1,
      .max = MB_UNIT_MAX,
      .help = "The slave address. On TCP, units 0 and 255 are answered as well." },
    { SETTING("date", CHOICE, struct mb_settings, date), .fallback = "\"epoch\"",
      .choices = date_names,
      .help = "The date before a device's values in the BeanGateway map: Unix time in two "
              "registers, year to second in UTC in six, or none." },
    { SETTING("word_order", CHOICE, struct mb_settings, word_order), .fallback = "\"ABCD\"",
      .choices = mb_word_order_names,
      .help = "The order of a float's bytes, where A is the most significant. It is right when "
              "registers 1998 and 1999 read as 1234.5678." },
    { SETTING("fill_gaps", BOOL, struct mb_settings, fill_gaps), .fallback = "false",
      .help = "Unused registers between the blocks read as 0, for a master that merges its tags "
              "into one request. Otherwise such a read is refused." },
    { SETTING("remote_control", CHOICE, struct mb_settings, remote_control), .fallback = "\"none\"",
      .choices = remote_control_names,
      .help = "With \"measurement\" or \"full\", any master may change a sensor's acquisition "
              "and power mode by writing an OTAC." },
    { SETTING("tcp", GROUP, struct mb_settings, tcp), .schema = &mb_tcp_schema,
      .help = "Serves Modbus TCP." },
    { SETTING("serial", LIST, struct mb_settings, lines), .max = MB_LINES_MAX,
      .schema = &mb_line_schema,
      .help = "The serial lines on which to serve Modbus RTU or ASCII." },
    { SETTING("devices", LIST, struct mb_settings, devices), .max = MB_ID_MAX,
      .schema = &mb_device_schema, .help = "The devices of the BeanGateway map." },
    { SETTING("floats", LIST, struct mb_settings, floats), .max = 1024, .schema = &mb_floats_schema,
      .help = "Flat blocks of floats with a status and an age, which functions 3 and 4 read." },
    { SETTING("integers", LIST, struct mb_settings, integers), .max = 1024,
      .schema = &mb_integers_schema,
      .help = "The same with one signed register for each channel. They lie among the floats." },
    { 0 },
};

static void check_port_is_free(const struct mb_settings *modbus,
                               const struct mb_line_settings *line)
{
    struct section_list devices = section_top_list(&modbus->section, "devices");
    const struct device_settings *device;
    const struct mb_line_settings *earlier;

    SECTION_FOREACH (device, devices)
        if (device->port && path_is_same(device->port, line->port))
            section_error(&line->section, "port",
                          "%s is the port of the device \"%s\"; Modbus needs a port of its own",
                          line->port, device->spec.name);
    SECTION_FOREACH (earlier, modbus->lines) {
        if (earlier == line)
            break;
        if (path_is_same(earlier->port, line->port))
            section_error(&line->section, "port",
                          "%s is already used by the serial line on %s; list each port once",
                          line->port, earlier->port);
    }
}

static void check_mac_is_free(const struct mb_settings *modbus,
                              const struct mb_device_settings *device)
{
    const struct mb_device_settings *earlier;

    SECTION_FOREACH (earlier, modbus->devices) {
        if (earlier == device)
            break;
        if (device->mac && earlier->mac == device->mac && earlier->source != device->source)
            section_error(&device->section, "mac",
                          "id %d has the mac %s too, so an OTAC could mean \"%s\" or \"%s\"; give "
                          "each source its own",
                          earlier->id, MAC_TEXT(device->mac), earlier->source->spec.name,
                          device->source->spec.name);
    }
}

static void check_registers_are_free(const struct mb_settings *modbus,
                                     const struct mb_block_settings *block)
{
    const struct mb_block_settings *earlier;

    SECTION_FOREACH (earlier, modbus->blocks) {
        if (earlier == block)
            break;
        if (block->address < mb_block_end(earlier) && earlier->address < mb_block_end(block)) {
            section_error(&block->section, "address",
                          "registers %d to %d overlap the block at %d to %d; start this one at %d "
                          "or above",
                          block->address, mb_block_end(block) - 1, earlier->address,
                          mb_block_end(earlier) - 1, mb_block_end(earlier));
            break;
        }
    }
}

static void check_otacs_have_a_target(const struct mb_settings *modbus)
{
    const struct mb_device_settings *device;

    SECTION_FOREACH (device, modbus->devices)
        if (device->mac)
            return;
    section_warning(&modbus->section, "remote_control",
                    "an OTAC names its device by MAC, and none of modbus.devices has one; give a "
                    "mac to each that masters may change");
}

static void gather_blocks(struct mb_settings *modbus)
{
    struct section_list *blocks = &modbus->blocks;
    size_t count = modbus->floats.count + modbus->integers.count;
    struct mb_block_settings *block;

    if (count == 0 || !(blocks->items = section_alloc(&modbus->section, count * sizeof(void *))))
        return;
    SECTION_FOREACH (block, modbus->floats)
        blocks->items[blocks->count++] = block;
    SECTION_FOREACH (block, modbus->integers)
        blocks->items[blocks->count++] = block;
}

void mb_settings_check(void *settings)
{
    struct mb_settings *modbus = settings;
    const struct mb_line_settings *line;
    const struct mb_device_settings *device;
    struct mb_block_settings *block;

    if (!section_has(&modbus->section, "tcp") && !section_has(&modbus->section, "serial"))
        section_error(&modbus->section, NULL,
                      "no master could reach this slave; add tcp = { port = 502; }; or a serial "
                      "line");
    SECTION_FOREACH (line, modbus->lines)
        check_port_is_free(modbus, line);
    SECTION_FOREACH (device, modbus->devices)
        check_mac_is_free(modbus, device);
    if (modbus->remote_control != REMOTE_NONE)
        check_otacs_have_a_target(modbus);
    gather_blocks(modbus);
    SECTION_FOREACH (block, modbus->blocks) {
        check_registers_are_free(modbus, block);
        if (!section_has(&block->section, "word_order"))
            block->word_order = modbus->word_order;
    }
}

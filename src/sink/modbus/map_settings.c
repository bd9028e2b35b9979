/* The settings of the BeanGateway map's devices. */
#include "settings.h"

static void check_channel(void *settings)
{
    const struct mb_channel_settings *sensor = settings;
    const struct mb_encoding *encoding = &sensor->encoding;

    if (encoding->ratio == 0)
        section_error(&sensor->section, "ratio",
                      "a ratio of 0 would make every value the same; give the size of one step, "
                      "such as 0.001, or leave it out");
    if (encoding->registers > 1 && encoding->formula != MB_LINEAR)
        section_error(&sensor->section, "dynamic",
                      "the encoding \"%s\" has one register; leave out dynamic, or use \"linear\"",
                      mb_formula_names[encoding->formula]);
}

static const struct setting channel_rows[] = {
    { SETTING("name", TEXT, struct mb_channel_settings, name), .required = true, .min = 1,
      .max = 64, .help = "The source's channel." },
    { SETTING("encoding", CHOICE, struct mb_channel_settings, encoding.formula),
      .fallback = "\"linear\"", .choices = mb_formula_names,
      .help = "The formula that the master applies: ratio x raw + offset, or that of the Beanair "
              "sensor of this name. `sensorgw registers` prints it." },
    { SETTING("ratio", REAL, struct mb_channel_settings, encoding.ratio), .min = -1e9, .max = 1e9,
      .help = "The ratio in the master's formula, which is A for an inclinometer. For \"linear\" "
              "the default spreads the channel's range over the raw values; otherwise it is 1." },
    { SETTING("offset", REAL, struct mb_channel_settings, encoding.offset), .min = -1e12,
      .max = 1e12,
      .help = "The offset in the master's formula, which is B for an inclinometer. For \"linear\" "
              "the default is the bottom of the channel's range; otherwise it is 0." },
    { SETTING("dynamic", INT, struct mb_channel_settings, encoding.registers), .fallback = "1",
      .min = 1, .max = 2, .unit = "registers",
      .help = "The size of the value: 1 is two bytes, and 2 is four with the high word first." },
    { 0 },
};

static const struct schema channel_schema = {
    .name = "channel",
    .size = sizeof(struct mb_channel_settings),
    .settings = channel_rows,
    .shorthand = "name",
    .check = check_channel,
};

static void fill_in_encoding(struct mb_encoding *encoding, channel_id channel)
{
    struct channel_info info = channel_describe(channel);
    bool linear = encoding->formula == MB_LINEAR;

    if (isnan(encoding->ratio))
        encoding->ratio = linear ? (info.max - info.min) / mb_raw_max(encoding) : 1;
    if (isnan(encoding->offset))
        encoding->offset = linear ? info.min : 0;
}

static void check_device(void *settings)
{
    struct mb_device_settings *device = settings;
    struct mb_channel_settings *sensor;

    if (!section_has(&device->section, "mac"))
        device->mac = device->source->mac;
    SECTION_FOREACH (sensor, device->channels) {
        int found = sink_find_channel(&sensor->section, "name", device->source, sensor->name);

        if (found < 0)
            continue;
        sensor->channel = (channel_id)found;
        fill_in_encoding(&sensor->encoding, sensor->channel);
    }
}

static const struct setting device_rows[] = {
    { SETTING("id", INT, struct mb_device_settings, id), .required = true, .unique = true, .min = 1,
      .max = MB_ID_MAX,
      .help = "The number from which the device's addresses follow: its network id or its index "
              "in the MAC table, whichever the master was set up with." },
    { SETTING("source", REFERENCE, struct mb_device_settings, source), .required = true,
      .target = "devices", .help = "The device whose values it has." },
    { SETTING("mac", MAC, struct mb_device_settings, mac),
      .help = "The MAC by which an OTAC names it. The default is the source's own, if it has "
              "one." },
    { SETTING("channels", LIST, struct mb_device_settings, channels),
      .fallback = "( \"acc_z\", \"acc_x\", \"acc_y\" )", .min = 1, .max = MB_SENSORS_MAX,
      .schema = &channel_schema,
      .help = "Its sensors in order, each a channel's name or a group. For more than four, give "
              "the source another id." },
    { 0 },
};

const struct schema mb_device_schema = {
    .name = "Modbus device",
    .size = sizeof(struct mb_device_settings),
    .settings = device_rows,
    .check = check_device,
};

unsigned mb_data_length(const struct mb_settings *settings, const struct mb_device_settings *device,
                        uint8_t sensors)
{
    unsigned length = (unsigned)mb_date_length(settings->date);

    for (size_t i = 0; i < device->channels.count; i++)
        if (sensors >> i & 1)
            length += mb_sensor(device, i)->encoding.registers;
    return length;
}

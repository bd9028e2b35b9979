#include "settings.h"

#include "io/file.h"

#define DEFAULT_PREFIX_MAX (ECLOUD_TAG_MAX - 1 - CHANNEL_NAME_MAX)

static const char *const dialects[] = { "ecloud", "webaccess", NULL };
static const char *const recoveries[] = { "drec", "replay", NULL };

static void check_id(const struct section *section, const char *key, const char *id)
{
    char forbidden = ecloud_id_forbidden(id);

    if (forbidden)
        section_error(section, key,
                      "%s \"%s\" has '%c', which cannot stand in ECloud's topics and client ids; "
                      "give it one without / \\ + # and :",
                      key, id, forbidden);
}

static const char *default_prefix(const struct section *section, const char *name)
{
    char *prefix = section_alloc(section, DEFAULT_PREFIX_MAX + 1);
    size_t size = strnlen(name, DEFAULT_PREFIX_MAX);

    while ((name[size] & 0xC0) == 0x80) /* not through a character */
        size--;
    return prefix ? memcpy(prefix, name, size) : "";
}

static void check_device(void *settings)
{
    struct ecloud_device_settings *device = settings;
    const char *name = device->source->spec.name;

    if (!device->id)
        device->id = name;
    if (!device->description)
        device->description = name;
    if (!device->tag_prefix)
        device->tag_prefix = default_prefix(&device->section, name);
    check_id(&device->section, "id", device->id);
    check_id(&device->section, "backup_id", device->backup_id);
    if (streq(device->id, device->backup_id))
        section_error(&device->section, "backup_id",
                      "\"%s\" cannot be its own backup; give the id of the other device",
                      device->id);
    if (ecloud_tag_forbidden(device->tag_prefix))
        section_error(&device->section, "tag_prefix",
                      "the tags of \"%s\" would start with \"%s\", but ECloud allows no '%c' in a "
                      "tag; give it a tag_prefix without spaces and ( ) & , : . %% = # \"",
                      name, device->tag_prefix, ecloud_tag_forbidden(device->tag_prefix));
    else
        ecloud_catalog_build(device);
}

#define DEVICE(key, kind, field) SETTING(key, kind, struct ecloud_device_settings, field)

static const struct setting device_rows[] = {
    { DEVICE("source", REFERENCE, source), .target = "devices", .required = true,
      .help = "The name of the device whose readings are sent." },
    { DEVICE("id", TEXT, id), .min = 1, .max = ECLOUD_ID_MAX,
      .help = "The device's id in the cloud, unique in the group. The default is the source's "
              "name." },
    { DEVICE("type_id", INT, type_id), .fallback = "1", .min = 1, .max = 11,
      .help = "The kind of device in ECloud's list, where 1 is temperature and 2 humidity. It is "
              "part of the MQTT client id." },
    { DEVICE("description", TEXT, description), .max = ECLOUD_DESCRIPTION_MAX,
      .help = "What the cloud shows for the device. The default is the source's name." },
    { DEVICE("backup_id", TEXT, backup_id), .fallback = "\"\"", .max = ECLOUD_ID_MAX,
      .help = "On a primary device, the id of the device that the cloud turns on when this one is "
              "lost. The two may share a tag_prefix." },
    { DEVICE("tag_prefix", TEXT, tag_prefix), .min = 1, .max = ECLOUD_TAG_MAX - 2,
      .help = "A tag is named PREFIX_CHANNEL and has 21 bytes at most, so 8 bytes always fit. The "
              "default is the first 8 bytes of the source's name." },
    { DEVICE("channels", TEXTS, channels), .min = 1, .max = 1000,
      .help = "Send only these, and those in tags. Each is a channel, a writable parameter of the "
              "source, \"status\", or a waveform such as \"acc_x_wave\". The default is every "
              "channel that the source delivers, its parameters and \"status\"." },
    { DEVICE("tags", LIST, tags), .schema = &ecloud_tag_schema, .max = 1000,
      .help = "Settings for single tags. A tag that is named here is always sent." },
    { 0 },
};

static const struct schema device_schema = {
    .name = "ECloud device",
    .size = sizeof(struct ecloud_device_settings),
    .settings = device_rows,
    .shorthand = "source",
    .check = check_device,
};

static void imply_device(void *settings, const struct device_settings *source)
{
    ((struct ecloud_device_settings *)settings)->source = source;
}

static const char *shared_tag(const struct ecloud_device_settings *a,
                              const struct ecloud_device_settings *b)
{
    if (strncmp(a->tag_prefix, b->tag_prefix, MIN(strlen(a->tag_prefix), strlen(b->tag_prefix))))
        return NULL;
    for (size_t i = 0; i < a->catalog_size; i++)
        for (size_t k = 0; k < b->catalog_size; k++)
            if (a->catalog[i].presence != TAG_OFF && b->catalog[k].presence != TAG_OFF &&
                streq(a->catalog[i].name, b->catalog[k].name))
                return a->catalog[i].name;
    return NULL;
}

static void check_pair(const struct ecloud_device_settings *earlier,
                       const struct ecloud_device_settings *device)
{
    bool partners = streq(earlier->backup_id, device->id) || streq(device->backup_id, earlier->id);
    const char *tag = partners ? NULL : shared_tag(earlier, device);

    if (streq(earlier->id, device->id))
        section_error(&device->section, "id",
                      "two ECloud devices have the id \"%s\"; give one of them another id",
                      device->id);
    else if (tag)
        section_error(&device->section, "tag_prefix",
                      "\"%s\" and \"%s\" would both have the tag %s; give one of them a tag_prefix "
                      "of its own in ecloud.devices",
                      earlier->id, device->id, tag);
}

static void check_group(const struct ecloud_settings *output)
{
    const char *group = output->group_id;
    size_t size = strlen(group);
    bool fits = size <= ECLOUD_GROUP_PART_MAX;

    check_id(&output->section, "group_id", group);
    for (size_t at = 0; at < size && at <= ECLOUD_GROUP_PART_MAX; at++)
        fits |= group[at] == '_' && size - at - 1 <= ECLOUD_GROUP_PART_MAX;
    if (!fits)
        section_error(&output->section, "group_id",
                      "group_id must be PROJECT_SCADA, with %d bytes at most in each of the two",
                      ECLOUD_GROUP_PART_MAX);
    else if (!strchr(group, '_'))
        section_warning(&output->section, "group_id",
                        "group_id \"%s\" has no underscore; ECloud expects PROJECT_SCADA", group);
}

static void check_login(const struct ecloud_settings *output)
{
    const struct broker_settings *broker = output->broker;
    bool long_name = broker->username && strlen(broker->username) > ECLOUD_LOGIN_MAX;
    AUTO_FREE char *filed = NULL;

    if (long_name || (broker->password && strlen(broker->password) > ECLOUD_LOGIN_MAX))
        section_error(&output->section, "broker",
                      "the %s of broker \"%s\" is longer than the %d bytes that ECloud allows; "
                      "shorten it",
                      long_name ? "username" : "password", broker->name, ECLOUD_LOGIN_MAX);
    if (broker->password_file && file_read(broker->password_file, 4 * KIB, &filed, NULL) == 0 &&
        strcspn(filed, "\r\n") > ECLOUD_LOGIN_MAX)
        section_warning(&output->section, "broker",
                        "the password in %s is longer than the %d bytes that ECloud allows",
                        broker->password_file, ECLOUD_LOGIN_MAX);
}

static void check_command(const struct ecloud_settings *output, const char *key,
                          struct text_list command)
{
    if (command.count == 0)
        return;
    if (command.items[0][0] != '/')
        section_error(&output->section, key,
                      "%s must start with a program's full path, then each argument as an item",
                      key);
    else if (output->remote_control != REMOTE_FULL)
        section_warning(&output->section, key, "%s is never run unless remote_control is \"full\"",
                        key);
    else if (access(command.items[0], X_OK) < 0)
        section_warning(&output->section, key, "cannot run %s: %s", command.items[0],
                        strerror(errno));
}

static void check_backup_ids(const struct ecloud_settings *output)
{
    const struct ecloud_device_settings *device;

    SECTION_FOREACH (device, output->devices)
        if (output->dialect == ECLOUD_DIALECT_WEBACCESS && !ecloud_id_is_number(device->backup_id))
            section_warning(&device->section, "backup_id",
                            "WebAccess knows a backup device by a number, and \"%s\" goes as a "
                            "text; give that number",
                            device->backup_id);
}

void ecloud_settings_check(void *settings)
{
    struct ecloud_settings *output = settings;

    if (output->dialect == ECLOUD_DIALECT_WEBACCESS && !section_has(&output->section, "recovery"))
        output->recovery = RECOVERY_REPLAY;
    check_group(output);
    check_login(output);
    check_backup_ids(output);
    check_command(output, "firmware_command", output->firmware_command);
    check_command(output, "restore_command", output->restore_command);
    if (output->fetch_config && output->remote_control == REMOTE_NONE)
        section_error(&output->section, "fetch_config",
                      "fetch_config lets the cloud change tags, which remote_control = \"none\" "
                      "forbids; change one of the two");
    if (!section_has(&output->section, "devices"))
        output->devices = sink_imply_devices(&output->section, &device_schema, imply_device);
    for (size_t later = 1; later < output->devices.count; later++)
        for (size_t earlier = 0; earlier < later; earlier++)
            check_pair(output->devices.items[earlier], output->devices.items[later]);
}

#define OUTPUT(key, kind, field) SETTING(key, kind, struct ecloud_settings, field)

const struct setting ecloud_setting_rows[] = {
    { OUTPUT("broker", REFERENCE, broker), .target = "brokers", .required = true,
      .help = "The name of the cloud's broker. Each device has a connection of its own to it." },
    { OUTPUT("group_id", TEXT, group_id), .required = true, .min = 1, .max = ECLOUD_GROUP_MAX,
      .help = "The project's name and the SCADA's name, joined by an underscore." },
    { OUTPUT("dialect", CHOICE, dialect), .choices = dialects, .fallback = "\"ecloud\"",
      .help = "Whose topics to use: ECloud's under mqtt-main, or Advantech WebAccess's under "
              "iot-2. Advantech's service SDK wants a device's id to equal group_id, and sends no "
              "DOn." },
    { OUTPUT("recovery", CHOICE, recovery), .choices = recoveries, .fallback = "\"drec\"",
      .help = "How values from an outage are sent: as DRec messages, or as ordinary values with "
              "their old times. In the webaccess dialect the default is \"replay\"." },
    { OUTPUT("remote_control", CHOICE, remote_control), .choices = remote_control_names,
      .fallback = "\"measurement\"",
      .help = "What the cloud may do. With \"none\" it can only turn data on and off and tell the "
              "time. \"measurement\" adds writing values, changing tags and asking for a backup. "
              "\"full\" adds files, restore and firmware." },
    { OUTPUT("wait_for_data_on", BOOL, wait_for_data_on), .fallback = "true",
      .help = "Send no values until the cloud asks for them with DOn." },
    { OUTPUT("interval", REAL, interval_s), .fallback = "1.0", .min = 0.05, .max = 86400,
      .unit = "s",
      .help = "How often changed values are sent. A faster channel gives one value for each "
              "interval: its largest, least, RMS or last, as its name says. "
              "Events and changes of state are sent at once." },
    { OUTPUT("heartbeat", INT, heartbeat_s), .fallback = "10", .min = 1, .max = 65535, .unit = "s",
      .help = "How often each device tells the cloud that it is alive." },
    { OUTPUT("deadband_percent", REAL, deadband_percent), .fallback = "0", .min = 0, .max = 100,
      .unit = "%",
      .help = "The deadband of every analog channel that has none of its own, as a part of its "
              "span. With 0, every change is sent." },
    { OUTPUT("resend_window", INT, resend_window_s), .fallback = "1", .min = 0, .max = 3600,
      .unit = "s",
      .help = "When the broker reports the cloud agent lost, what was sent in this time before is "
              "sent again on its return. One and a half times the agent's MQTT keep-alive covers "
              "an agent that is cut off silently." },
    { OUTPUT("fetch_config", BOOL, fetch_config), .fallback = "false",
      .help = "For a gateway that replaces another: a device whose tags the cloud has never "
              "confirmed first asks for the cloud's tag configuration, instead of overwriting "
              "it." },
    { OUTPUT("use_cloud_time", BOOL, use_cloud_time), .fallback = "false",
      .help = "Correct the times in ECloud messages when this computer's clock is 2 s or more off "
              "the cloud's. The system clock is never set." },
    { OUTPUT("max_file_kb", INT, max_file_kb), .fallback = "1024", .min = 1, .max = 16384,
      .unit = "KiB", .help = "The largest file that is sent to the cloud or taken from it." },
    { OUTPUT("firmware_command", TEXTS, firmware_command), .min = 1, .max = 16,
      .help = "The program to run when the cloud asks for a firmware upgrade, and its arguments. "
              "The cloud's URL is added as the last one. No shell is used." },
    { OUTPUT("restore_command", TEXTS, restore_command), .min = 1, .max = 16,
      .help = "The program to run when the cloud asks to restore a backup, and its arguments. The "
              "path of the downloaded backup is added as the last one. No shell is used." },
    { OUTPUT("command_timeout", INT, command_timeout_s), .fallback = "600", .min = 1, .max = 86400,
      .unit = "s", .help = "A firmware or restore command that runs longer than this is killed." },
    { OUTPUT("devices", LIST, devices), .schema = &device_schema, .max = 1000,
      .help = "The devices that the cloud sees. The default is every device, under its name." },
    { 0 },
};

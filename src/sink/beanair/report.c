/* A virtual Wilow's part of `status`. */
#include "codec/text.h"
#include "device.h"

const char *wilow_lacks_channels(const struct wilow *wilow, char *text, size_t size)
{
    const struct device *device = wilow->tap.device;

    if (!enabled_channels(&wilow->state) ||
        !device_health(device, loop_now(wilow->gateway->loop)).rows)
        return NULL;
    BITMAP_FOREACH (id, enabled_channels(&wilow->state))
        if (channel_set_has(device_channels(device), wilow->plan.channels[id].source))
            return NULL;
    snprintf(text, size,
             "\"%s\" has sent none of the channels that are on, such as %s; set `channels` "
             "to some that `sensorgw watch` shows",
             device_spec(device)->name, CHANNEL_NAME(wilow->plan.channels[0].source));
    return text;
}

static const char *problem(const struct wilow *wilow, char *text, size_t size)
{
    const struct logger *logger = &wilow->logger;

    if (wilow->state.stopped)
        return "an OTAC has stopped its MQTT module; send the start OTAC";
    if (logger->error) {
        snprintf(text, size, "the datalogger cannot use its file in state_dir: %s",
                 strerror(-logger->error));
        return text;
    }
    if (logger->full)
        return "the datalogger is full; download and erase it, or raise log_max_mb";
    return wilow_lacks_channels(wilow, text, size);
}

static void add_counts(const struct wilow *wilow, cJSON *part)
{
    json_add_count(part, "counters", "rows", wilow->acquirer.rows);
    json_add_count(part, "counters", "rows_as_readings", wilow->acquirer.slow_rows);
    json_add_count(part, "counters", "frames", wilow->frames);
    json_add_count(part, "counters", "otacs", wilow->otacs);
    json_add_count(part, "counters", "otacs_for_others", wilow->otacs_for_others);
    json_add_count(part, "counters", "logged_rows", wilow->logger.rows);
    json_add_count(part, "counters", "downloads", wilow->logger.downloads);
    json_add_count(part, "drops", "bad_values", wilow->acquirer.bad_values);
    json_add_count(part, "drops", "saturated_values", wilow->outlet.saturated);
    json_add_count(part, "drops", "rows_outside_1970_to_2106", wilow->acquirer.undated_rows);
    json_add_count(part, "drops", "rows_without_memory", wilow->acquirer.lost_rows);
    json_add_count(part, "drops", "frames_offline", wilow->frames_offline);
    json_add_count(part, "drops", "frames_switched_off", wilow->frames_stopped);
    json_add_count(part, "drops", "otacs_malformed", wilow->refusals[REFUSED_MALFORMED]);
    json_add_count(part, "drops", "otacs_retained", wilow->refusals[REFUSED_RETAINED]);
    json_add_count(part, "drops", "otacs_forbidden", wilow->refusals[REFUSED_FORBIDDEN]);
    json_add_count(part, "drops", "otacs_out_of_range", wilow->refusals[REFUSED_RANGE]);
    json_add_count(part, "drops", "otacs_while_asleep", wilow->refusals[REFUSED_BUSY]);
    json_add_count(part, "drops", "connections_rolled_back", wilow->uplink.rollbacks);
    json_add_count(part, "drops", "log_rows_when_full", wilow->logger.rows_when_full);
    json_add_count(part, "drops", "log_rows_unwritten", wilow->logger.rows_unwritten);
    json_add_count(part, "drops", "downloads_given_up", wilow->logger.failed_downloads);
}

static void add_details(const struct wilow *wilow, cJSON *details)
{
    const struct beanair_daq *daq = &wilow->state.daq;

    cJSON_AddStringToObject(details, "source", device_spec(wilow->tap.device)->name);
    cJSON_AddStringToObject(details, "mode", beanair_mode_names[daq->mode - 1]);
    if (daq->mode == BEANAIR_MODE_STREAMING)
        cJSON_AddStringToObject(details, "streaming", beanair_streaming_names[daq->streaming - 1]);
    if (mode_takes_readings(daq->mode))
        cJSON_AddNumberToObject(details, "cycle_s", daq->cycle_s);
    else if (daq->mode != BEANAIR_MODE_COMMISSIONING)
        cJSON_AddNumberToObject(details, "rate_hz",
                                capture_rate(daq->rate_hz, wilow->announced_hz));
    cJSON_AddBoolToObject(details, "transmitting", daq->transmit && !daq->stand_alone);
    cJSON_AddBoolToObject(details, "logging", daq_logs(daq));
    cJSON_AddBoolToObject(details, "locked", wilow->state.system.locked);
    cJSON_AddBoolToObject(details, "asleep", wilow->dozing);
    cJSON_AddNumberToObject(details, "log_files", wilow->logger.used.files);
    cJSON_AddNumberToObject(details, "log_bytes", (double)wilow->logger.used.bytes);
}

void wilow_report(const struct wilow *wilow, cJSON *outputs)
{
    const char *link = uplink_is_up(&wilow->uplink) ? "online" : "offline";
    cJSON *part = sink_report_part(outputs, "beanair", MAC_TEXT(wilow->plan.mac),
                                   wilow->state.stopped ? "stopped" : link);
    char text[DEVICE_PROBLEM_SIZE];
    const char *trouble = problem(wilow, text, sizeof text);

    if (trouble)
        cJSON_AddStringToObject(part, "problem", trouble);
    add_counts(wilow, part);
    add_details(wilow, cJSON_AddObjectToObject(part, "details"));
}

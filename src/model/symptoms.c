/* What sources tell the hub about their devices' health. */
#include "device.h"
#include "model/health.h"

/* After connecting, the broker's stored and queued messages and a first report need their time. */
#define LISTEN_MAX (10 * SEC)
/* What it has retained comes within a long round trip. */
#define RETAINED_WITHIN (2 * SEC)

/* A cut must not leave half a character, since the text goes into JSON. */
static void keep_text(char kept[DEVICE_PROBLEM_SIZE], const char *text)
{
    size_t size = strnlen(text, DEVICE_PROBLEM_SIZE - 1);

    while (size > 0 && (text[size] & 0xC0) == 0x80)
        size--;
    memcpy(kept, text, size);
    kept[size] = '\0';
}

static void change_text(struct device *device, char kept[DEVICE_PROBLEM_SIZE], const char *text)
{
    if (streq(kept, text))
        return;
    keep_text(kept, text);
    if (device->hub->on_trouble)
        device->hub->on_trouble(device->hub->context);
}

void hub_on_trouble(struct hub *hub, void (*handler)(void *context), void *context)
{
    hub->on_trouble = handler;
    hub->context = context;
}

void hub_set_clock_adrift(struct hub *hub, bool adrift)
{
    hub->clock_adrift = adrift;
}

void device_set_problem(struct device *device, const char *problem)
{
    change_text(device, device->symptoms.problem, problem ? problem : "");
}

void device_explain_silence(struct device *device, const char *text, int64_t from_ns)
{
    keep_text(device->symptoms.silence, text ? text : "");
    device->symptoms.silence_from_ns = from_ns;
}

void device_link_up(struct device *device, const char *where, const char *advice, int64_t now_ns)
{
    char text[2 * DEVICE_PROBLEM_SIZE];

    snprintf(text, sizeof text, "nothing has been heard lately on %s; %s", where, advice);
    device_explain_silence(device, text,
                           now_ns + MIN(readings_silent_after(&device->readings), LISTEN_MAX));
    device->symptoms.retained_until_ns = now_ns + RETAINED_WITHIN;
    change_text(device, device->symptoms.outage, "");
}

/* The reason is detail: the link logs it, once for all that share the broker. */
void device_link_down(struct device *device, const char *broker, const char *reason)
{
    char text[2 * DEVICE_PROBLEM_SIZE];
    size_t size;

    snprintf(text, sizeof text, "no connection to broker \"%s\"", broker);
    size = strlen(text);
    snprintf(text + size, sizeof text - size, ": %s", reason);
    device->symptoms.outage_gist_size = size;
    change_text(device, device->symptoms.outage, text);
}

void device_note_clock(struct device *device, int64_t time_ns, int64_t admitted_ns,
                       struct instant now)
{
    clock_watch_note(&device->symptoms.clock, time_ns, readings_stale_after(&device->readings),
                     admitted_ns, now);
}

bool device_is_prompt(const struct device *device)
{
    return !device->symptoms.clock.delay_ns;
}

void device_set_supply(struct device *device, const struct channel_set *channels, const char *why)
{
    device->symptoms.supply = *channels;
    device->symptoms.supply_limit = why;
}

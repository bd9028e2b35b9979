/* Turns an OTAC into a request to the source that it names. */
#include "map.h"

#include "codec/modbus_otac.h"
#include "codec/text.h"

static struct request request_of(const struct mb_otac *otac)
{
    static const uint8_t modes[] = {
        [MB_OTAC_COMMISSIONING] = ACQUIRE_NOTHING, [MB_OTAC_LDC] = ACQUIRE_PERIODIC,
        [MB_OTAC_SURVEY] = ACQUIRE_SURVEY,         [MB_OTAC_CONTINUOUS] = ACQUIRE_CONTINUOUS,
        [MB_OTAC_BURST] = ACQUIRE_BURSTS,          [MB_OTAC_ONE_SHOT] = ACQUIRE_ONCE,
    };

    if (otac->kind >= MB_OTAC_ACTIVE)
        return (struct request){
            .kind = REQUEST_POWER,
            .power = { .sleep = otac->kind != MB_OTAC_ACTIVE, .listen_ratio = otac->listen_ratio },
        };
    return (struct request){
        .kind = REQUEST_ACQUISITION,
        .acquisition = {
            .mode = modes[otac->kind],
            .cycle_s = otac->cycle_s,
            .report_s = otac->report_s,
            .duration_s = otac->duration_s,
            .rate_hz = otac->rate_hz,
            .transmit = otac->transmit,
            .log = otac->log,
            .stand_alone = otac->stand_alone,
        },
    };
}

static struct device *find_source(const struct mb_map *map, uint64_t mac)
{
    const struct mb_device_settings *device;

    SECTION_FOREACH (device, map->settings->devices)
        if (device->mac && device->mac == mac)
            return map->devices[device->id]->tap.device;
    return NULL;
}

static struct exception_cause {
    enum mb_exception exception;
    const char *reason;
} refusal_of(int error)
{
    switch (error) {
    case -ENOTSUP:
        return (struct exception_cause){ MB_ILLEGAL_FUNCTION,
                                         "the device has no such mode or option" };
    case -ERANGE:
        return (struct exception_cause){ MB_ILLEGAL_VALUE, "the device cannot take those values" };
    case -ENOTCONN:
        return (struct exception_cause){ MB_TARGET_SILENT,
                                         "the device is out of reach; try later" };
    default:
        return (struct exception_cause){ MB_DEVICE_FAILURE, strerror(-error) };
    }
}

static enum mb_exception carry_out(struct device *source, const struct mb_otac *otac,
                                   const char *peer)
{
    const char *name = device_spec(source)->name, *mode = mb_otac_name(otac->kind);
    struct request request = request_of(otac);
    int r = device_request(source, &request);
    struct exception_cause refusal;

    if (r == 0) {
        log_notice("modbus", "OTAC from %s accepted: %s for \"%s\"", peer, mode, name);
        return MB_OK;
    }
    refusal = refusal_of(r);
    log_warning("modbus", "OTAC from %s refused: %s for \"%s\": %s", peer, mode, name,
                refusal.reason);
    return refusal.exception;
}

enum mb_exception mb_map_command(const struct mb_map *map, const struct mb_request *request,
                                 const char *peer)
{
    struct mb_otac otac;
    const char *fault = mb_otac_parse(request->values, 2 * (size_t)request->write.count, &otac);
    struct device *source = find_source(map, otac.mac);

    if (map->settings->remote_control == REMOTE_NONE) {
        log_warning("modbus",
                    "OTAC from %s refused: remote_control is \"none\"; set it to \"measurement\" "
                    "to let masters change sensors",
                    peer);
        return MB_ILLEGAL_FUNCTION;
    }
    if (fault) {
        log_warning("modbus", "OTAC from %s refused as malformed: %s", peer, fault);
        return MB_ILLEGAL_VALUE;
    }
    if (!source) {
        log_warning("modbus", "OTAC from %s refused: none of modbus.devices has the mac %s", peer,
                    MAC_TEXT(otac.mac));
        return MB_TARGET_SILENT;
    }
    return carry_out(source, &otac, peer);
}

#include "model/traffic.h"

#include "device.h"

void device_show_traffic(struct device *device, const struct traffic *traffic)
{
    struct tap *tap;

    if (!traffic->topic && traffic->size == 0)
        return;
    TAILQ_FOREACH (tap, &device->taps, entry)
        if (tap->on_traffic)
            tap->on_traffic(tap, traffic);
}

/* An emulator plays one device on the real wire, for `emulate = true`. */
#pragma once

#include "gateway.h"

struct emulator_driver {
    /* Play the device that `settings` describes. It starts before its source and stops after. */
    int (*start)(void **emulator, struct gateway *gateway, const struct device_settings *settings);
    /* Accepts NULL. */
    void (*stop)(void *emulator);
};

extern const struct emulator_driver ciss_emulator, beanair_emulator, vsew_emulator;

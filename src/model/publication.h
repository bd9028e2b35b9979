/* How what is worked out from a block reaches the device's readings and taps. */
#pragma once

#include "model/hub.h"

/* The circumstances in which a block came, which hold for what is derived from it too. */
struct publication {
    struct device *device;
    struct instant now;
    bool history;
};

/* Keep the block's last row as the newest readings. Returns whether the block is history. */
bool publication_remember(const struct publication *publication, const struct block *block,
                          bool derived);
/* The same, and hand it to the taps. Returns whether it was late. */
bool publication_deliver(const struct publication *publication, const struct block *block,
                         bool derived);

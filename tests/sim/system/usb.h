/* Serial ports, in place of libserialport and the terminal calls. */
#pragma once

#include "kernel.h"

struct usb_port {
    struct wire wire;
    char path[32];
    bool is_plugged;
};

void usb_open(void);
/* Gives it a path, and plugs it in. */
void usb_add(struct usb_port *port, const struct wire_handlers *handlers);
void usb_unplug(struct usb_port *port);

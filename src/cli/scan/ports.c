/* The serial ports that sysfs knows. libserialport's own list opens the on-board ones. */
#include "scan.h"

#include "io/file.h"

#include <glob.h>
#include <limits.h>

#define BOSCH_USB_VENDOR "108c"

enum { ATTRIBUTE_SIZE = 64 };

/* The first line of a sysfs file, or "" if there is none. */
static char *read_attribute(char text[ATTRIBUTE_SIZE], const char *folder, const char *name)
{
    AUTO_FREE char *path = text_new("%s/%s", folder, name);
    AUTO_FREE char *bytes = NULL;

    text[0] = '\0';
    if (path && file_read(path, 4 * KIB, &bytes, NULL) == 0)
        snprintf(text, ATTRIBUTE_SIZE, "%.*s", (int)strcspn(bytes, "\n"), bytes);
    return text;
}

#define ATTRIBUTE(folder, name) read_attribute((char[ATTRIBUTE_SIZE]){ 0 }, folder, name)

static void find_all(glob_t *found, const char *root, const char *pattern)
{
    char path[PATH_MAX];

    snprintf(path, sizeof path, "%s%s", root, pattern);
    *found = (glob_t){ 0 };
    glob(path, 0, NULL, found);
}

/* Shorten the path of a port's device to that of the USB device which it is part of. */
static bool climb_to_usb(char *folder)
{
    for (char *slash; !*ATTRIBUTE(folder, "idVendor"); *slash = '\0')
        if (!(slash = strrchr(folder, '/')))
            return false;
    return true;
}

static void describe_usb(struct scan_port *port, const char *name, const char *usb)
{
    const char *vendor = ATTRIBUTE(usb, "idVendor"), *product = ATTRIBUTE(usb, "product");
    const char *maker = ATTRIBUTE(usb, "manufacturer");

    snprintf(port->description, sizeof port->description, "%s, USB %s:%s%s%s%s%s", name, vendor,
             ATTRIBUTE(usb, "idProduct"), *maker ? " " : "", maker, *product ? " " : "", product);
    if (strstr(product, "CISS"))
        port->kind = PORT_CISS;
    else if (streq(vendor, BOSCH_USB_VENDOR) || strstr(name, "ACM"))
        port->kind = PORT_MAYBE_CISS;
}

/* Two sensors with no serial number share one name by id, so the other goes by its socket. */
static bool find_link(struct scan_port *port, const char *root, const char *pattern,
                      const char *name)
{
    CLEANUP(globfree) glob_t links;

    find_all(&links, root, pattern);
    for (size_t i = 0; i < links.gl_pathc; i++) {
        AUTO_FREE char *target = realpath(links.gl_pathv[i], NULL);

        if (target && streq(basename(target), name)) {
            snprintf(port->path, sizeof port->path, "%s", links.gl_pathv[i] + strlen(root));
            return true;
        }
    }
    return false;
}

/* False for a virtual terminal, or for one of the places that the kernel keeps for a UART. */
static bool describe(struct scan_port *port, const char *root, const char *folder)
{
    AUTO_FREE char *link = text_new("%s/device", folder);
    AUTO_FREE char *device = link ? realpath(link, NULL) : NULL;
    const char *name = basename(folder);

    if (!device || streq(ATTRIBUTE(folder, "type"), "0"))
        return false;
    *port = (struct scan_port){ .kind = PORT_OTHER };
    if (!find_link(port, root, "/dev/serial/by-id/*", name) &&
        !find_link(port, root, "/dev/serial/by-path/*", name))
        snprintf(port->path, sizeof port->path, "/dev/%s", name);
    if (climb_to_usb(device))
        describe_usb(port, name, device);
    else
        snprintf(port->description, sizeof port->description, "on board%s",
                 streq(ATTRIBUTE(folder, "console"), "Y") ? ", the system's console" : "");
    return true;
}

size_t scan_list_ports(const char *root, struct scan_port ports[SCAN_PORTS_MAX])
{
    CLEANUP(globfree) glob_t terminals;
    size_t count = 0;

    find_all(&terminals, root, "/sys/class/tty/*");
    for (size_t i = 0; i < terminals.gl_pathc && count < SCAN_PORTS_MAX; i++)
        count += describe(&ports[count], root, terminals.gl_pathv[i]);
    return count;
}

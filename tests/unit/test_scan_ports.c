#include "support.h"

#include "cli/scan/scan.h"
#include "io/file.h"

#include <ftw.h>
#include <libgen.h>

#define USB "/sys/devices/soc/usb1/"

static char root[32];
static struct scan_port ports[SCAN_PORTS_MAX];

/* With the folders above it made. For the caller to free. */
static char *place(const char *path)
{
    AUTO_FREE char *folder = text_new("%s%s", root, path);

    assert_int_equal(folder_make(dirname(folder), 0700), 0);
    return text_new("%s%s", root, path);
}

static void add_file(const char *path, const char *text)
{
    AUTO_FREE char *file = place(path);

    assert_int_equal(file_replace(file, text, strlen(text)), 0);
}

static void add_link(const char *path, const char *target)
{
    AUTO_FREE char *link = place(path);
    AUTO_FREE char *to = place(target);

    assert_int_equal(folder_make(to, 0700), 0);
    assert_int_equal(symlink(to, link), 0);
}

static int make_root(void **state)
{
    snprintf(root, sizeof root, "/tmp/sensorgw-XXXXXX");
    return mkdtemp(root) ? 0 : -1;
}

static int remove_one(const char *path, const struct stat *file, int kind, struct FTW *where)
{
    return remove(path);
}

static int remove_root(void **state)
{
    return nftw(root, remove_one, 16, FTW_DEPTH | FTW_PHYS);
}

static void test_only_real_uarts_are_listed(void **state)
{
    add_file("/sys/class/tty/tty1/dev", "4:1\n");
    add_link("/sys/class/tty/ttyS1/device", "/sys/devices/serial8250");
    add_file("/sys/class/tty/ttyS1/type", "0\n");
    assert_int_equal(scan_list_ports(root, ports), 0);

    add_link("/sys/class/tty/ttyAMA0/device", "/sys/devices/soc/serial");
    add_file("/sys/class/tty/ttyAMA0/type", "32\n");
    add_file("/sys/class/tty/ttyAMA0/console", "Y\n");
    assert_int_equal(scan_list_ports(root, ports), 1);
    assert_string_equal(ports[0].path, "/dev/ttyAMA0");
    assert_string_equal(ports[0].description, "on board, the system's console");
    assert_int_equal(ports[0].kind, PORT_OTHER);
}

static void test_usb_ports_are_told_apart(void **state)
{
    add_link("/sys/class/tty/ttyACM0/device", USB "1-1/1-1:1.0");
    add_file(USB "1-1/idVendor", "108c\n");
    add_file(USB "1-1/idProduct", "0001\n");
    add_file(USB "1-1/manufacturer", "Bosch\n");
    add_file(USB "1-1/product", "CISS\n");
    add_link("/sys/class/tty/ttyACM1/device", USB "1-2/1-2:1.0");
    add_file(USB "1-2/idVendor", "2341\n");
    add_link("/sys/class/tty/ttyUSB0/device", USB "1-3/1-3:1.0/ttyUSB0");
    add_file(USB "1-3/idVendor", "0403\n");
    add_file(USB "1-3/idProduct", "6001\n");
    add_file(USB "idVendor", "1d6b\n");

    assert_int_equal(scan_list_ports(root, ports), 3);
    assert_string_equal(ports[0].description, "ttyACM0, USB 108c:0001 Bosch CISS");
    assert_int_equal(ports[0].kind, PORT_CISS);
    assert_int_equal(ports[1].kind, PORT_MAYBE_CISS);
    assert_string_equal(ports[2].description, "ttyUSB0, USB 0403:6001");
    assert_int_equal(ports[2].kind, PORT_OTHER);
}

static void test_the_most_lasting_name_is_given(void **state)
{
    add_link("/sys/class/tty/ttyACM1/device", USB "1-1/1-1:1.0");
    add_link("/sys/class/tty/ttyACM10/device", USB "1-2/1-2:1.0");
    add_link("/dev/serial/by-id/usb-Sensor-if00", "/dev/ttyACM10");
    add_link("/dev/serial/by-path/usb-0:1:1.0", "/dev/ttyACM1");
    add_link("/dev/serial/by-path/usb-0:2:1.0", "/dev/ttyACM10");

    assert_int_equal(scan_list_ports(root, ports), 2);
    assert_string_equal(ports[0].path, "/dev/serial/by-path/usb-0:1:1.0");
    assert_string_equal(ports[1].path, "/dev/serial/by-id/usb-Sensor-if00");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test_setup_teardown(test_only_real_uarts_are_listed, make_root, remove_root),
        cmocka_unit_test_setup_teardown(test_usb_ports_are_told_apart, make_root, remove_root),
        cmocka_unit_test_setup_teardown(test_the_most_lasting_name_is_given, make_root,
                                        remove_root),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}

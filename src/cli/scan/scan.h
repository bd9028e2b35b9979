/* The parts of `sensorgw scan`. */
#pragma once

#include "../cli.h"

/* Entries, as lines for the list `devices`. All else that is printed is a comment. */

struct scan_entries {
    const struct settings *settings; /* empty if there is no configuration */
    unsigned number;                 /* in the last name that was given */
};

/* A line of comment, in which a device's own text can do no harm. */
void scan_comment(const char *format, ...) PRINTF_LIKE(1, 2);

/* Start an entry, under a name like `stem` that is free. Add its keys, then end it. */
void scan_entry_begin(struct scan_entries *entries, const char *stem, const char *type);
void scan_entry_add(const char *key, const char *text);
void scan_entry_end(void);

/* Serial ports */

enum { SCAN_PORTS_MAX = 256, SCAN_PATH_SIZE = 320 };

struct scan_port {
    char path[SCAN_PATH_SIZE]; /* the name that is most likely to last */
    char description[160];
    enum { PORT_OTHER, PORT_MAYBE_CISS, PORT_CISS } kind;
};

/*
 * What the kernel says of the ports under `root`, which is "" but in tests. None is opened, since
 * even that resets some devices. Returns how many there are.
 */
size_t scan_list_ports(const char *root, struct scan_port ports[SCAN_PORTS_MAX]);

/* 0 if a CISS answers on `path`, -ETIMEDOUT if none does, -EINTR, or a serial_error. */
int scan_probe_port(struct cli *cli, const char *path);

/* Brokers */

struct scan_request {
    struct section_list brokers;
    const char *filter; /* where VSEWs with forced topics may be, or NULL */
    double seconds;
};

/* Listen to all the brokers at once, then print what was heard. False if any was not reached. */
bool scan_brokers(struct cli *cli, const struct scan_request *request,
                  struct scan_entries *entries);

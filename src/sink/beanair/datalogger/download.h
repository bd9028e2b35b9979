/* The device's side of a datalogger's download: one frame at a time, each until it is answered. */
#pragma once

#include "logfile.h"

#define DOWNLOAD_PATIENCE (3 * SEC)
enum { DOWNLOAD_ATTEMPTS = 5 };

struct wilow_download {
    uint64_t mac;
    int zone_min; /* of the stored dates */
    uint32_t first_file;
    struct extent end; /* what was in the memory when it began */
    bool then_erase;

    struct extent place;          /* after `record` */
    struct logfile_record record; /* for logfile_read to fill */
    uint64_t first_byte;
    uint32_t sequence;
    unsigned attempts; /* at sending `record`; 0 while the next is yet to be read */
};

enum download_step {
    DOWNLOAD_READ, /* read the next record, then call download_loaded */
    DOWNLOAD_SEND, /* send download_frame, and wait for the answer */
    DOWNLOAD_WAIT, /* that was no answer to the frame that is out */
    DOWNLOAD_DONE,
    DOWNLOAD_FAILED,
};

enum download_step download_loaded(struct wilow_download *download);
enum download_step download_answered(struct wilow_download *download,
                                     const struct beanair_log_reply *reply);
enum download_step download_timed_out(struct wilow_download *download);

/* With its date in the zone `zone_min`. Returns its size, or a negative errno. */
int download_frame(const struct wilow_download *download, int zone_min,
                   uint8_t frame[BEANAIR_FRAME_MAX]);

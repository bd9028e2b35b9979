#include "download.h"

static enum beanair_log_part part(const struct wilow_download *download)
{
    return download->record.kind == RECORD_HEADING ? BEANAIR_LOG_FIRST : BEANAIR_LOG_DATA;
}

enum download_step download_loaded(struct wilow_download *download)
{
    bool heading = part(download) == BEANAIR_LOG_FIRST;

    if (heading && download->place.files == download->first_file + 1)
        download->first_byte = download->place.bytes - download->record.size;
    download->sequence = heading ? 0 : download->sequence + 1;
    download->attempts = 1;
    return DOWNLOAD_SEND;
}

enum download_step download_timed_out(struct wilow_download *download)
{
    return download->attempts++ < DOWNLOAD_ATTEMPTS ? DOWNLOAD_SEND : DOWNLOAD_FAILED;
}

enum download_step download_answered(struct wilow_download *download,
                                     const struct beanair_log_reply *reply)
{
    if (!download->attempts || reply->file != download->place.files - 1 ||
        reply->part != part(download))
        return DOWNLOAD_WAIT;
    if (reply->answer == BEANAIR_NACK)
        return download_timed_out(download);
    if (reply->answer != BEANAIR_ACK)
        return DOWNLOAD_WAIT;
    download->attempts = 0;
    return download->place.bytes < download->end.bytes ? DOWNLOAD_READ : DOWNLOAD_DONE;
}

static int read_heading(const struct wilow_download *download, int zone_min,
                        struct beanair_log_frame *fields)
{
    int64_t start_ns;

    if (beanair_log_decode(fields, download->record.bytes, download->record.size) < 0)
        return -EBADMSG;
    if (beanair_date_to_utc(&fields->first.start, download->zone_min, &start_ns) == 0)
        fields->first.start = beanair_date_from_utc(start_ns, zone_min);
    return 0;
}

int download_frame(const struct wilow_download *download, int zone_min,
                   uint8_t frame[BEANAIR_FRAME_MAX])
{
    const struct logfile_record *record = &download->record;
    struct beanair_log_frame fields = { .samples = record->bytes,
                                        .sample_count = record->size / BEANAIR_SAMPLE_SIZE };

    if (part(download) == BEANAIR_LOG_FIRST && read_heading(download, zone_min, &fields) < 0)
        return -EBADMSG;
    fields.mac = download->mac;
    fields.part = part(download);
    fields.file = download->place.files - 1;
    fields.sequence = MAX(download->sequence, 1);
    fields.wants_ack = true;
    fields.progress =
        (uint32_t)(BEANAIR_PROGRESS_MAX * (download->place.bytes - download->first_byte) /
                   (download->end.bytes - download->first_byte));
    return beanair_log_encode(frame, BEANAIR_FRAME_MAX, &fields);
}

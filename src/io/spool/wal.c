#include "wal.h"

#include "cells.h"
#include "io/file.h"

#include <fcntl.h>

/* What a frame shares with the log's header, and hands on to the next frame. */
struct wal_link {
    uint64_t salt, checksum;
};

static struct wal_link link_at(const uint8_t *bytes)
{
    return (struct wal_link){ big_endian(bytes, 8), big_endian(bytes + 8, 8) };
}

/* Words are in the order of the machine that wrote them, which is this one. */
static uint64_t add_up(uint64_t checksum, const uint8_t *bytes, size_t size)
{
    uint32_t first = (uint32_t)(checksum >> 32), second = (uint32_t)checksum, words[2];

    for (size_t i = 0; i < size; i += sizeof words) {
        memcpy(words, bytes + i, sizeof words);
        first += words[0] + second;
        second += words[1] + first;
    }
    return (uint64_t)first << 32 | second;
}

static off_t frame_offset(const struct wal *wal, size_t index)
{
    return WAL_HEADER_SIZE + (off_t)index * (off_t)(WAL_FRAME_HEADER_SIZE + wal->page_size);
}

/* False at the end of the file. A frame that the disk cannot read comes as zeros. */
static bool read_frame(const struct wal *wal, size_t index, uint8_t *frame)
{
    size_t size = WAL_FRAME_HEADER_SIZE + wal->page_size;
    ssize_t got =
        index < WAL_FRAMES_MAX ? pread(wal->fd, frame, size, frame_offset(wal, index)) : 0;

    if (got < (ssize_t)size)
        memset(frame, 0, size);
    return got != 0;
}

static bool follows(const struct wal *wal, struct wal_link before, const uint8_t *frame)
{
    struct wal_link own = link_at(frame + 8);
    uint64_t checksum = add_up(before.checksum, frame, 8);

    return own.salt && own.salt == before.salt &&
           own.checksum == add_up(checksum, frame + WAL_FRAME_HEADER_SIZE, wal->page_size);
}

/* The salt tells this log's frames from older ones that it has not yet overwritten. */
static uint64_t find_salt(const struct wal *wal, uint8_t *frame)
{
    struct wal_link before = { 0 };

    for (size_t index = 0; read_frame(wal, index, frame); index++) {
        if (follows(wal, before, frame))
            return before.salt;
        before = link_at(frame + 8);
    }
    return 0;
}

/* All zeros if it is damaged. */
static struct wal_link read_header(const struct wal *wal)
{
    uint8_t header[WAL_HEADER_SIZE];

    if (pread(wal->fd, header, sizeof header, 0) != sizeof header ||
        link_at(header + 16).checksum != add_up(0, header, 24))
        return (struct wal_link){ 0 };
    return link_at(header + 16);
}

static void scan(struct wal *wal, uint8_t *frame)
{
    struct wal_link before = read_header(wal);
    bool has_header = before.salt != 0;
    uint64_t salt = has_header ? before.salt : find_salt(wal, frame);
    bool has_gap = false, had_gap = false;
    uint32_t commit = 1;
    size_t count = 0;

    for (size_t index = 0; salt && read_frame(wal, index, frame); index++) {
        struct wal_link own = link_at(frame + 8);
        bool is_sound = follows(wal, before, frame);
        uint32_t page_count = (uint32_t)big_endian(frame + 4, 4); /* only a commit has one */

        has_gap |= !is_sound;
        /* A frame after a lost one cannot be checked, but each message in it can. */
        if (own.salt == salt && (is_sound || before.salt != salt))
            wal->frames[count++] =
                (struct wal_frame){ (uint32_t)big_endian(frame, 4), (uint32_t)index, commit };
        if (own.salt == salt && page_count) {
            commit++;
            wal->frame_count = count;
            wal->page_count = page_count;
            /* A power cut tears only the last commit, and SQLite is right to undo that. */
            wal->is_broken = had_gap || !has_header;
            had_gap = has_gap;
        }
        before = own;
    }
}

static int compare_pages(const void *left, const void *right)
{
    const struct wal_frame *a = left, *b = right;

    return (a->page > b->page) - (a->page < b->page);
}

static int compare_frames(const void *left, const void *right)
{
    const struct wal_frame *a = left, *b = right;

    return compare_pages(a, b) ?: (a->index > b->index) - (a->index < b->index);
}

int wal_open(struct wal *wal, const char *path, size_t page_size)
{
    AUTO_FREE char *wal_path = text_new("%s-wal", path);
    AUTO_FREE uint8_t *frame = malloc(WAL_FRAME_HEADER_SIZE + page_size);

    *wal = (struct wal){ -1, page_size, malloc(WAL_FRAMES_MAX * sizeof *wal->frames) };
    if (!wal_path || !frame || !wal->frames)
        return -ENOMEM;
    wal->fd = open(wal_path, O_RDONLY | O_CLOEXEC);
    if (wal->fd >= 0)
        scan(wal, frame);
    qsort(wal->frames, wal->frame_count, sizeof *wal->frames, compare_frames);
    return 0;
}

void wal_close(struct wal *wal)
{
    close_fd(&wal->fd);
    free(TAKE(wal->frames));
}

uint32_t wal_read(const struct wal *wal, uint32_t page, uint8_t *bytes)
{
    const struct wal_frame *frame = bsearch(&(struct wal_frame){ page }, wal->frames,
                                            wal->frame_count, sizeof *frame, compare_pages);

    if (!frame)
        return 0;
    while (frame + 1 < wal->frames + wal->frame_count && frame[1].page == page)
        frame++;
    if (pread(wal->fd, bytes, wal->page_size,
              frame_offset(wal, frame->index) + WAL_FRAME_HEADER_SIZE) != (ssize_t)wal->page_size)
        return 0;
    return frame->commit;
}

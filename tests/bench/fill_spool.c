/* fill_spool FOLDER COUNT FRAMES: spool that many frames for each sensor, as an outage would. */
#include "bench.h"

#include "io/outbox.h"

enum { FRAMES_AT_ONCE = 4000 }; /* what an outbox holds in memory */

static void push_frame(struct outbox *outbox, long sensor, long sequence)
{
    uint8_t frame[FRAME_SIZE];
    struct writer out = writer_over(frame, sizeof frame);
    char topic[32];

    snprintf(topic, sizeof topic, TOPIC_FORMAT, (unsigned)sensor + 1);
    write_header(&out, (uint32_t)sequence);
    for (long number = sequence * FRAME_ROWS; out.size < sizeof frame; number++) {
        write_sample(&out, ROW_Z);
        write_sample(&out, (int)(number % NUMBER_BASE));
        write_sample(&out, (int)(number / NUMBER_BASE));
    }
    outbox_push(outbox, &(struct message){ topic, frame, sizeof frame });
}

static bool fill(struct spool *spool, long count, long first, long end)
{
    struct outbox *outboxes[SENSORS_MAX];
    char name[32];

    for (long i = 0; i < count; i++) {
        snprintf(name, sizeof name, "beanair/02000000000000%02X", (unsigned)i + 1);
        if (outbox_open(&outboxes[i], spool, name) < 0)
            return false;
    }
    for (long sequence = first; sequence < end; sequence++)
        for (long i = 0; i < count; i++)
            push_frame(outboxes[i], i, sequence);
    return true;
}

int main(int argc, char **argv)
{
    long count = number_argument(argv[2]), frames = number_argument(argv[3]);
    struct loop *loop;
    struct spool *spool;

    if (loop_new(&loop) < 0)
        return 1;
    for (long first = 0; first < frames; first += FRAMES_AT_ONCE) {
        if (spool_open(&spool, loop, argv[1], 512000000) < 0 ||
            !fill(spool, count, first, MIN(first + FRAMES_AT_ONCE, frames)))
            return 1;
        spool_close(spool);
    }
    loop_free(loop);
    return 0;
}

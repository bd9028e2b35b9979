/*
 * sensors FOLDER COUNT ROWS: that many CISS sensors on ptys, FOLDER/tty0 and up. Once enabled, each
 * sends ROWS numbered rows at 2 kHz, out of step with the others. Rows that find no room are lost.
 */
#include "bench.h"

#include <fcntl.h>
#include <pty.h>

struct sensor {
    int fd;
    bool enabled;
    long sent;
};

static void send_frame(int fd, const uint8_t *payload, size_t size)
{
    uint8_t frame[260] = { 0xfe, (uint8_t)size };

    memcpy(frame + 2, payload, size);
    for (size_t i = 1; i < size + 2; i++)
        frame[size + 2] ^= frame[i];
    if (write(fd, frame, size + 3) != (ssize_t)size + 3)
        puts("overrun");
}

static void obey(struct sensor *sensor)
{
    uint8_t bytes[256];
    ssize_t size = read(sensor->fd, bytes, sizeof bytes);

    for (ssize_t at = 0; at + 4 < size; at += bytes[at + 1] + 3) {
        send_frame(sensor->fd, (uint8_t[]){ 1, bytes[at + 2], bytes[at + 3] }, 3);
        sensor->enabled |= bytes[at + 2] == 0x80 && bytes[at + 3] == 1;
    }
}

static void send_rows(struct sensor *sensor)
{
    uint8_t payload[16 * 7];
    struct writer out = writer_over(payload, sizeof payload);

    for (; out.size < sizeof payload; sensor->sent++) {
        write_u8(&out, 2);
        write_u16le(&out, sensor->sent % NUMBER_BASE);
        write_u16le(&out, sensor->sent / NUMBER_BASE);
        write_u16le(&out, ROW_Z);
    }
    send_frame(sensor->fd, payload, out.size);
}

static bool plug(struct sensor *sensor, const char *folder, long index)
{
    struct termios raw = { 0 };
    char path[256];
    int slave;

    cfmakeraw(&raw);
    cfsetspeed(&raw, B115200);
    snprintf(path, sizeof path, "%s/tty%ld", folder, index);
    return openpty(&sensor->fd, &slave, NULL, &raw, NULL) == 0 &&
           fcntl(sensor->fd, F_SETFL, O_NONBLOCK) == 0 && symlink(ttyname(slave), path) == 0;
}

int main(int argc, char **argv)
{
    static struct sensor sensors[SENSORS_MAX];
    long count = number_argument(argv[2]), rows = number_argument(argv[3]);
    int64_t start_ns = now_ns();

    setlinebuf(stdout);
    for (long i = 0; i < count; i++)
        if (!plug(&sensors[i], argv[1], i))
            return 1;
    puts("ready");
    for (long tick = 0;; tick++) {
        sleep_until(start_ns + tick * MSEC);
        for (long i = tick % 8; i < count; i += 8) {
            if (sensors[i].sent < 2000)
                obey(&sensors[i]);
            if (sensors[i].enabled && sensors[i].sent < rows)
                send_rows(&sensors[i]);
        }
    }
}

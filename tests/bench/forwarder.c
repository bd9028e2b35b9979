/*
 * forwarder FOLDER COUNT [PORT]: the least that could do the job. It reads the ports every 50 ms
 * and publishes 110 rows a frame at QoS 1, on one connection, with no recovery of any kind. Built
 * with FLOOR, it reads the ports and discards.
 */
#include "bench.h"

#include <fcntl.h>

struct port {
    int fd;
    uint8_t input[8192];
    size_t size;
    uint8_t frame[FRAME_SIZE];
    struct writer out;
    uint32_t sequence;
    char topic[32];
};

#ifdef FLOOR

static void connect_broker(const char *port)
{
}

static void serve_broker(void)
{
}

static void forward(struct port *port)
{
    port->size = 0;
}

#else

#include <mosquitto.h>

static struct mosquitto *client;

static void connect_broker(const char *port)
{
    mosquitto_lib_init();
    client = mosquitto_new(NULL, true, NULL);
    mosquitto_max_inflight_messages_set(client, 0);
    mosquitto_connect(client, "127.0.0.1", (int)number_argument(port), 60);
}

/* Acknowledgements are taken in with the next round, so that they wake nobody. */
static void serve_broker(void)
{
    do
        errno = 0;
    while (mosquitto_loop_read(client, 1) == MOSQ_ERR_SUCCESS && errno != EAGAIN);
    if (mosquitto_want_write(client))
        mosquitto_loop_write(client, 1);
}

static void add_row(struct port *port, struct reader *in)
{
    int x = read_i16le(in), y = read_i16le(in), z = read_i16le(in);

    if (port->out.size == 0) {
        port->out = writer_over(port->frame, sizeof port->frame);
        write_header(&port->out, port->sequence++);
    }
    write_sample(&port->out, z);
    write_sample(&port->out, x);
    write_sample(&port->out, y);
    if (port->out.size == FRAME_SIZE) {
        mosquitto_publish(client, NULL, port->topic, FRAME_SIZE, port->frame, 1, false);
        port->out.size = 0;
    }
}

static void forward(struct port *port)
{
    size_t at = 0;

    while (at + 2 < port->size && at + port->input[at + 1] + 3 <= port->size) {
        struct reader in = reader_over(port->input + at + 2, port->input[at + 1]);

        at += in.left + 3;
        while (read_u8(&in) == 2)
            add_row(port, &in);
    }
    memmove(port->input, port->input + at, port->size -= at);
}

#endif

int main(int argc, char **argv)
{
    static const uint8_t enable[] = { 0xfe, 2, 0x80, 1, 0x83 };
    static struct port ports[SENSORS_MAX];
    long count = number_argument(argv[2]);
    char path[256];

    connect_broker(argv[3]);
    for (long i = 0; i < count; i++) {
        snprintf(path, sizeof path, "%s/tty%ld", argv[1], i);
        snprintf(ports[i].topic, sizeof ports[i].topic, TOPIC_FORMAT, (unsigned)i + 1);
        ports[i].fd = open(path, O_RDWR | O_NOCTTY | O_NONBLOCK);
        if (write(ports[i].fd, enable, sizeof enable) < 0)
            return 1;
    }
    for (int64_t due_ns = now_ns();; sleep_until(due_ns += 50 * MSEC)) {
        serve_broker();
        for (struct port *port = ports; port < ports + count; port++) {
            ssize_t size =
                read(port->fd, port->input + port->size, sizeof port->input - port->size);

            port->size += (size_t)MAX(size, 0);
            forward(port);
        }
    }
}

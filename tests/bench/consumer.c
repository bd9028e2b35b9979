/* consumer PORT ROWS: says "complete" once that many numbered rows have come with none missing. */
#include "bench.h"

#include <mosquitto.h>

static long expected[SENSORS_MAX], total, wanted;

static void on_message(struct mosquitto *client, void *context,
                       const struct mosquitto_message *message)
{
    long *next = &expected[strtol(message->topic + 14, NULL, 16) % SENSORS_MAX];
    struct reader in = reader_over(message->payload, (size_t)message->payloadlen);

    for (read_span(&in, FRAME_HEADER); in.left > 0;) {
        long z = (long)read_u24le(&in), number = (long)read_u24le(&in);

        number += NUMBER_BASE * (long)read_u24le(&in);
        if (number > *next || z != ROW_Z)
            printf("%s has row %ld in place of %ld\n", message->topic, number, *next);
        if (number < *next)
            continue;
        *next = number + 1;
        if (++total == wanted)
            puts("complete");
    }
}

static void on_subscribed(struct mosquitto *client, void *context, int id, int count,
                          const int *qos)
{
    puts("ready");
}

int main(int argc, char **argv)
{
    struct mosquitto *client;

    setlinebuf(stdout);
    wanted = number_argument(argv[2]);
    mosquitto_lib_init();
    client = mosquitto_new(NULL, true, NULL);
    mosquitto_message_callback_set(client, on_message);
    mosquitto_subscribe_callback_set(client, on_subscribed);
    return mosquitto_connect(client, "127.0.0.1", (int)number_argument(argv[1]), 60) ||
           mosquitto_subscribe(client, NULL, "+/STREAMING", 0) ||
           mosquitto_loop_forever(client, -1, 1);
}

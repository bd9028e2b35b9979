/*
 * modbus_peer serve PORT: a plain libmodbus server.
 * modbus_peer poll PORT SECONDS: read as fast as answers come; print the rate and the p99 in ms.
 */
#include "bench.h"

#include <modbus.h>

enum { BUCKETS = 100000 }; /* of a microsecond each */

static int serve(modbus_t *modbus)
{
    modbus_mapping_t *map = modbus_mapping_new(0, 0, 0, 4000);
    uint8_t request[MODBUS_TCP_MAX_ADU_LENGTH];
    int listener = modbus_tcp_listen(modbus, 1), size;

    puts("ready");
    fflush(stdout);
    while (modbus_tcp_accept(modbus, &listener) >= 0) {
        while ((size = modbus_receive(modbus, request)) > 0)
            modbus_reply(modbus, request, size, map);
        modbus_close(modbus);
    }
    return 1;
}

static int poll_server(modbus_t *modbus, long seconds)
{
    static long histogram[BUCKETS];
    long count = 0, below = 0, p99_us = 0;
    int64_t start_ns = now_ns(), sent_ns = start_ns;
    uint16_t registers[8];

    if (modbus_connect(modbus) < 0)
        return 1;
    for (; sent_ns - start_ns < seconds * SEC; count++) {
        int64_t answered_ns;

        if (modbus_read_input_registers(modbus, 2000, ARRAY_SIZE(registers), registers) < 0)
            return 1;
        answered_ns = now_ns();
        histogram[MIN((answered_ns - sent_ns) / USEC, BUCKETS - 1)]++;
        sent_ns = answered_ns;
    }
    while ((below += histogram[p99_us++]) < count - count / 100)
        ;
    printf("%f %f\n", (double)count / ns_to_seconds(sent_ns - start_ns), (double)p99_us / 1000);
    return 0;
}

int main(int argc, char **argv)
{
    modbus_t *modbus = modbus_new_tcp("127.0.0.1", (int)number_argument(argv[2]));

    return streq(argv[1], "serve") ? serve(modbus) : poll_server(modbus, number_argument(argv[3]));
}

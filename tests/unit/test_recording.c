/* From the hub, through a recording's socket, to its CSV. */
#include "support.h"

#include "cli/record/transcript.h"
#include "daemon/recording.h"
#include "io/buffer.h"

#include <sys/socket.h>

#define START (1800000000 * SEC)
#define X CHANNEL(ACC_X, STAT_VALUE)
#define T CHANNEL(TEMP, STAT_VALUE)

enum { RATE = 2000, BLOCK_ROWS = 100 };

struct session {
    struct loop *loop;
    struct hub *hub;
    struct device_spec spec;
    struct device *device;
    struct recordings recordings;
    int fd;
    struct buffer input;
    bool is_greeted;
    struct transcript transcript;
    char *csv, told[1024];
    size_t csv_size;
};

static void tell(struct transcript *transcript, const char *text)
{
    struct session *session = CONTAINER_OF(transcript, struct session, transcript);

    APPEND(session->told, "%s\n", text);
}

static void begin(struct session *session, const struct recording_order *order,
                  const char *greeting)
{
    int ends[2];

    *session = (struct session){ .hub = hub_new(), .spec = { "pump", .window_s = 1 } };
    assert_int_equal(loop_new(&session->loop), 0);
    assert_int_equal(socketpair(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK, 0, ends), 0);
    session->fd = ends[1];
    session->device = hub_add(session->hub, &session->spec);
    session->transcript = (struct transcript){ open_memstream(&session->csv, &session->csv_size),
                                               false, tell, cJSON_Parse(greeting) };
    recordings_add(
        &session->recordings,
        (struct recording_start){ session->loop, session->hub, session->device, ends[0], "" },
        order);
    assert_int_equal(transcript_begin(&session->transcript), 0);
}

/* One turn of the daemon's loop, and all that it has sent. */
static void read_some(struct session *session)
{
    struct buffer *input = &session->input;
    struct packet packet;
    char bytes[4096];

    loop_step(session->loop);
    for (ssize_t size; (size = read(session->fd, bytes, sizeof bytes)) > 0;)
        buffer_append(input, bytes, (size_t)size);
    if (!session->is_greeted)
        buffer_consume(input, 1);
    session->is_greeted = true;
    while (input->size >= sizeof packet && memcpy(&packet, input->data, sizeof packet) &&
           input->size >= sizeof packet + packet.size) {
        assert_int_equal(
            transcript_take(&session->transcript, &packet, input->data + sizeof packet), 0);
        buffer_consume(input, sizeof packet + packet.size);
    }
}

/* Returns the CSV, to free. */
static char *finish(struct session *session)
{
    shutdown(session->fd, SHUT_WR);
    while (!session->transcript.has_ended)
        read_some(session);
    assert_int_equal(session->recordings.count, 0);
    transcript_finish(&session->transcript);
    fclose(session->transcript.out);
    cJSON_Delete((cJSON *)session->transcript.greeting);
    buffer_free(&session->input);
    close(session->fd);
    hub_remove(session->hub, session->device);
    hub_free(session->hub);
    loop_free(session->loop);
    return session->csv;
}

static void publish(struct session *session, struct block block)
{
    device_publish(session->device, &block, (struct instant){ SEC, block.time_ns });
}

/* Each row holds its own number. */
static void publish_numbered(struct session *session, size_t first)
{
    float values[BLOCK_ROWS];

    for (size_t i = 0; i < BLOCK_ROWS; i++)
        values[i] = (float)(first + i);
    publish(session, (struct block){ 1, (channel_id[]){ X }, NULL, BLOCK_ROWS, values,
                                     START + (int64_t)first * SEC / RATE, 1.0 / RATE, RATE });
}

static void test_one_time_is_one_line_and_a_failed_value_is_empty(void **state)
{
    struct session session;
    AUTO_FREE char *csv = NULL;

    begin(&session, &(struct recording_order){ .channel_count = 2, .channels = { T, X } },
          "{\"channels\":[\"temp\",\"acc_x\"]}");
    publish(&session, (struct block){ 1, (channel_id[]){ X }, NULL, 2, (float[]){ 0.1F, -2 }, START,
                                      0.5, 2 });
    publish(&session,
            (struct block){ 1, (channel_id[]){ T }, NULL, 1, (float[]){ 21.5F }, START + SEC / 2 });
    publish(&session, (struct block){ 1, (channel_id[]){ X }, (uint8_t[]){ QUALITY_BAD }, 1,
                                      (float[]){ 7 }, START + 9 * SEC, 0.5, 2, .gap = true });
    csv = finish(&session);
    assert_string_equal(csv, "time,temp,acc_x\n"
                             "2027-01-15T08:00:00.000000Z,,0.1\n"
                             "2027-01-15T08:00:00.500000Z,21.5,-2\n"
                             "2027-01-15T08:00:09.000000Z,,\n");
    assert_string_equal(session.told,
                        "after line 3, the sensor's rows break off at 2027-01-15T08:00:00.500000Z "
                        "and go on at 2027-01-15T08:00:09.000000Z\n");
}

static void test_seconds_are_counted_in_rows(void **state)
{
    struct session session;

    begin(&session, &(struct recording_order){ false, 0.33, 1, { X } },
          "{\"channels\":[\"acc_x\"]}");
    for (size_t first = 0; first < RATE; first += BLOCK_ROWS)
        publish_numbered(&session, first);
    while (!session.transcript.has_ended)
        read_some(&session);
    free(finish(&session));
    assert_int_equal(session.transcript.count, 660);
    assert_false(session.transcript.is_cut_short);
}

static void test_a_slow_reader_is_told_which_rows_it_lost(void **state)
{
    struct session session;
    AUTO_FREE char *csv = NULL;
    size_t sent = 0, kept, resumed;
    char expected[100];

    begin(&session, &(struct recording_order){ false, 0, 1, { X } }, "{\"channels\":[\"acc_x\"]}");
    for (; session.recordings.lost_rows < RATE; sent += BLOCK_ROWS)
        publish_numbered(&session, sent);
    kept = sent - RATE;
    assert_in_range(kept, 100000, 2 * MIB / sizeof(float));
    while (!session.transcript.lost)
        read_some(&session);
    publish_numbered(&session, resumed = sent);
    csv = finish(&session);
    assert_int_equal(session.transcript.count, kept + BLOCK_ROWS);
    snprintf(expected, sizeof expected, "after line %zu, lost 2000 rows from ", kept + 1);
    assert_non_null(strstr(session.told, expected));
    snprintf(expected, sizeof expected, ",%zu\n", kept - 1);
    assert_int_equal(strtoul(strchr(strstr(csv, expected) + 1, ',') + 1, NULL, 10), resumed);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(test_one_time_is_one_line_and_a_failed_value_is_empty),
        cmocka_unit_test(test_seconds_are_counted_in_rows),
        cmocka_unit_test(test_a_slow_reader_is_told_which_rows_it_lost),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}

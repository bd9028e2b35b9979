/* The parts of the CISS source that do no I/O: plans, requests, and records into blocks. */
#include "source/ciss/publisher.h"
#include "support.h"

#define ALL_SENSORS ((1U << CISS_SENSOR_COUNT) - 1)
#define STOPS "8000 8100 8200 8300 8400 fc00 fd00 "

static struct ciss_task task_of(enum ciss_mode mode, double period_ms)
{
    return (struct ciss_task){
        .mode = mode,
        .sensors = ALL_SENSORS,
        .knobs = { period_ms, 10, 16, 0.05, 50, 50, -5, 23, 600, 100 },
    };
}

static void assert_plan(const struct ciss_task *task, const char *commands)
{
    uint8_t bytes[256];
    struct writer out = writer_over(bytes, sizeof bytes);
    struct ciss_plan plan;

    ciss_plan_make(&plan, task, true);
    for (size_t i = 0; i < plan.count; i++)
        ciss_command_write(&out, &plan.steps[i].command);
    assert_hex(bytes, out.size, commands);
}

static void each_mode_has_its_commands(void **state)
{
    struct ciss_task task = task_of(CISS_MODE_STREAM, 100);

    assert_plan(&task, STOPS "800410 8002a0860100 8001 8102a0860100 8101 8202a0860100 8201 "
                             "83020a00 8301 84020a00 8401");
    task.knobs[CISS_PERIOD_MS] = 0.5;
    assert_plan(&task, STOPS "800410 8002f4010000 8001");
    task = task_of(CISS_MODE_AGGREGATE, 100);
    task.switch_ble = task.set_clock = true;
    assert_plan(&task, STOPS "9000 9100000000 800410 fd01");
    task = task_of(CISS_MODE_EVENTS, 100);
    assert_plan(&task, STOPS "800410 8002a0860100 8102a0860100 8202a0860100 83020a00 84020a00 "
                             "80033200 82033200 81033200 8307fb 830817 8309580200 8403640000 fc01");
    task.sensors = CISS_SENSOR_BIT(CISS_ENVIRONMENT);
    task.pressure_in_pa = true;
    assert_plan(&task, STOPS "83020a00 8003ff7f 8203ff7f 8103ff7f 8307fb 830817 830960ea00 "
                             "8403ffff7f fc01");
}

static int acquire(enum ciss_mode mode, struct acquisition acquisition, struct ciss_task *task)
{
    const struct ciss_task configured = task_of(mode, 100);

    *task = configured;
    return ciss_task_acquire(task, &configured, &acquisition);
}

static void only_the_rates_of_a_ciss_are_accepted(void **state)
{
    struct ciss_task task;

    for (uint32_t hz = 0; hz <= 2001; hz++) {
        struct acquisition stream = { ACQUIRE_CONTINUOUS, .rate_hz = hz };

        assert_int_equal(acquire(CISS_MODE_STREAM, stream, &task),
                         (hz >= 1 && hz <= 100) || hz == 2000 ? 0 : -ERANGE);
        assert_int_equal(acquire(CISS_MODE_EVENTS, stream, &task), -ENOTSUP);
    }
}

static void a_long_cycle_leaves_readings_out(void **state)
{
    struct acquisition monthly = { ACQUIRE_PERIODIC, .cycle_s = 30 * 86400 };
    struct ciss_task task;

    assert_int_equal(acquire(CISS_MODE_EVENTS, monthly, &task), -ERANGE);
    assert_int_equal(acquire(CISS_MODE_AGGREGATE, monthly, &task), -ENOTSUP);
    assert_int_equal(acquire(CISS_MODE_STREAM, monthly, &task), 0);
    assert_near(ciss_task_pace(&task, CISS_GYROSCOPE).period_s, 600, 0);
    assert_int_equal(ciss_task_pace(&task, CISS_LIGHT_SENSOR).keep_one_in, 4320);
    monthly.log = true;
    assert_int_equal(acquire(CISS_MODE_STREAM, monthly, &task), -ENOTSUP);
}

static int turn(struct ciss_task *task, enum ciss_knob knob, double value)
{
    struct ciss_task wanted = *task;

    wanted.knobs[knob] = value;
    return ciss_task_turn(task, wanted.knobs, false);
}

static void knobs_must_go_together(void **state)
{
    struct ciss_task task = task_of(CISS_MODE_EVENTS, 100);

    assert_int_equal(turn(&task, CISS_THRESHOLDS, 5), 0);
    assert_int_equal(turn(&task, CISS_RANGE_G, 4), -ERANGE);
    assert_int_equal(turn(&task, CISS_RANGE_G, 7), -ERANGE);
    assert_int_equal(turn(&task, CISS_RANGE_G, 8), 0);
    assert_int_equal(turn(&task, CISS_ENV_PERIOD_S, 1.5), -ERANGE);
}

static void stored_changes_must_suit_the_mode(void **state)
{
    struct ciss_task fast = task_of(CISS_MODE_STREAM, 0.5), slow = task_of(CISS_MODE_STREAM, 100);
    struct ciss_task events = task_of(CISS_MODE_EVENTS, 100);
    AUTO_JSON cJSON *document = NULL;

    fast.duration_s = 5;
    fast.cycle_s = 60;
    document = ciss_task_to_json(&fast);
    assert_true(ciss_task_from_json(&slow, document));
    assert_true(ciss_task_equal(&slow, &fast));
    assert_false(ciss_task_from_json(&events, document));
}

/* A publisher on a hub of its own, with a tap that notes each block. */
struct bench {
    struct device_spec spec;
    struct hub *hub;
    struct ciss_publisher publisher;
    struct tap tap;
    char blocks[256];
    int64_t last_ns;
};

static void note_block(struct tap *tap, const struct block *block, bool late)
{
    struct bench *bench = CONTAINER_OF(tap, struct bench, tap);
    size_t used = strlen(bench->blocks);

    snprintf(bench->blocks + used, sizeof bench->blocks - used, "%s%s*%zu%s ",
             block->gap ? "|" : "", CHANNEL_NAME(block->channels[0]), block->rows,
             block->quality ? "!" : "");
    if (block->channels[0] == CHANNEL(ACC_X, STAT_VALUE)) {
        assert_true(block->time_ns > bench->last_ns);
        bench->last_ns = block_row_time(block, block->rows - 1);
    }
}

static void bench_open(struct bench *bench, struct ciss_task task)
{
    *bench = (struct bench){ .spec.name = "ciss", .hub = hub_new(), .tap.on_block = note_block };
    bench->publisher.device = hub_add(bench->hub, &bench->spec);
    bench->publisher.now = (struct instant){ SEC, 1800000000 * SEC };
    ciss_publisher_channels(&task, &bench->tap.channels);
    device_attach(bench->publisher.device, &bench->tap);
    ciss_publisher_start(&bench->publisher, &task);
}

static void bench_close(struct bench *bench, const char *blocks)
{
    ciss_publisher_flush(&bench->publisher);
    assert_string_equal(bench->blocks, blocks);
    ciss_publisher_free(&bench->publisher);
    tap_detach(&bench->tap);
    hub_remove(bench->hub, bench->publisher.device);
    hub_free(bench->hub);
}

static void add(struct bench *bench, const char *payload)
{
    struct bytes bytes = hex(payload);
    struct reader in = reader_over(bytes.data, bytes.size);
    struct ciss_record answer;

    assert_false(ciss_publisher_add(&bench->publisher, &in, &answer));
}

static struct reading reading_of(const struct bench *bench, const char *channel)
{
    return device_read(bench->publisher.device, (channel_id)channel_find(channel), SEC);
}

static void failures_and_losses_split_a_block(void **state)
{
    struct bench bench;

    bench_open(&bench, task_of(CISS_MODE_STREAM, 0.5));
    add(&bench, "02010002000300 02010002000300 02004000400040 02010002000300");
    ciss_publisher_note_loss(&bench.publisher);
    add(&bench, "02010002000300 089e0a0000 02010002000300");
    assert_int_equal(bench.publisher.unwanted_records, 1);
    bench_close(&bench, "|acc_x*2 acc_x*1! acc_x*1 |acc_x*2 ");
}

static void one_failed_value_leaves_its_neighbours_good(void **state)
{
    struct bench bench;

    bench_open(&bench, task_of(CISS_MODE_STREAM, 100));
    add(&bench, "05d500 07983a 0691830100");
    assert_int_equal(reading_of(&bench, "humidity").quality, QUALITY_BAD);
    assert_int_equal(reading_of(&bench, "temp").quality, QUALITY_GOOD);
    assert_near(reading_of(&bench, "pressure").value, 992.17F, 0);
    bench_close(&bench, "|temp*1! ");
}

static void every_aggregate_reaches_the_channel_of_its_name(void **state)
{
    uint8_t payload[1 + 2 * CISS_VALUES_MAX] = { CISS_MOTION_AGGREGATE };
    struct reader in = reader_over(payload, sizeof payload);
    struct ciss_record record;
    struct bench bench;

    for (size_t i = 0; i < CISS_VALUES_MAX; i++)
        payload[1 + 2 * i] = (uint8_t)i;
    bench_open(&bench, task_of(CISS_MODE_AGGREGATE, 100));
    ciss_publisher_add(&bench.publisher, &in, &record);
    for (size_t i = 0; i < CISS_VALUES_MAX; i++) {
        struct ciss_field field = ciss_field(CISS_MOTION_AGGREGATE, i);

        assert_near(reading_of(&bench, field.name).value, (double)i / (i < 16 ? 1000 : 1), 1e-7);
    }
    bench_close(&bench, "|acc_x_min*1 ");
}

static void a_crossing_holds_until_the_next(void **state)
{
    struct bench bench;

    bench_open(&bench, task_of(CISS_MODE_EVENTS, 100));
    add(&bench, "7a0c00");
    add(&bench, "7a0010");
    assert_near(reading_of(&bench, "gyro_evt").value, 2, 0);
    assert_near(reading_of(&bench, "light_evt").value, 1, 0);
    assert_near(reading_of(&bench, "mag_evt").value, 0, 0);
    bench_close(&bench, "|acc_evt*1 acc_evt*1 ");
}

static void of_a_long_cycle_one_reading_is_passed_on(void **state)
{
    struct bench bench;

    bench_open(&bench, task_of(CISS_MODE_STREAM, 1800e3));
    for (int i = 0; i < 7; i++) {
        bench.publisher.now.mono_ns += 600 * SEC;
        bench.publisher.now.utc_ns += 600 * SEC;
        add(&bench, "02010002000300");
    }
    bench_close(&bench, "|acc_x*1 acc_x*1 acc_x*1 ");
}

static void add_after(struct bench *bench, int64_t pause_ns, const char *payload)
{
    bench->publisher.now.mono_ns += pause_ns;
    bench->publisher.now.utc_ns += pause_ns;
    add(bench, payload);
    ciss_publisher_flush(&bench->publisher);
}

static struct ciss_task survey_of(enum ciss_mode mode)
{
    struct acquisition survey = { ACQUIRE_SURVEY, .cycle_s = 2, .report_s = 6 };
    struct ciss_task task;

    assert_int_equal(acquire(mode, survey, &task), 0);
    assert_near(ciss_task_pace(&task, CISS_ACCELEROMETER).period_s, 2, 0);
    return task;
}

static void a_survey_reports_each_transmission_cycle(void **state)
{
    struct ciss_task survey = survey_of(CISS_MODE_STREAM), loaded = task_of(CISS_MODE_STREAM, 100);
    AUTO_JSON cJSON *document = ciss_task_to_json(&survey);
    struct bench bench;

    assert_true(ciss_task_from_json(&loaded, document));
    bench_open(&bench, loaded);
    for (int i = 0; i < 7; i++)
        add_after(&bench, 2 * SEC, "02010002000300");
    bench_close(&bench, "|acc_x*1 acc_x*1 acc_x*1 ");
    assert_int_equal(turn(&loaded, CISS_PERIOD_MS, 100), 0);
    assert_int_equal(ciss_task_pace(&loaded, CISS_ACCELEROMETER).keep_one_in, 1);
}

static void a_survey_reports_a_crossing_at_once(void **state)
{
    struct bench bench;

    bench_open(&bench, survey_of(CISS_MODE_EVENTS));
    for (int second = 0; second < 9; second++)
        ciss_publisher_confirm(&bench.publisher);
    add(&bench, "7a0c00");
    assert_near(reading_of(&bench, "gyro_evt").value, 2, 0);
    bench_close(&bench, "|acc_evt*1 acc_evt*1 acc_evt*1 ");
}

static void a_frame_may_hold_several_rows_of_each_kind(void **state)
{
    struct bench bench;

    bench_open(&bench, task_of(CISS_MODE_STREAM, 100));
    add(&bench, "05d500 07210b 02010002000300 05d600 07220b 089e0a0000 02010002000300");
    assert_near(reading_of(&bench, "temp").value, 21.4F, 0);
    bench_close(&bench, "|temp*1 |light*1 temp*1 |acc_x*2 ");
}

/* The rate under which rows go out after 40 s of them, with every tenth `pause_ns` late. */
static double rate_after(double told_ms, int64_t period_ns, int64_t pause_ns)
{
    struct bench bench;
    double rate_hz;

    bench_open(&bench, task_of(CISS_MODE_STREAM, told_ms));
    bench.tap.on_block = NULL;
    for (int row = 0; bench.publisher.now.mono_ns < 40 * SEC; row++)
        add_after(&bench, period_ns + (row % 10 ? 0 : pause_ns), "02010002000300");
    rate_hz = device_health(bench.publisher.device, 0).rate_hz;
    bench_close(&bench, "");
    return rate_hz;
}

static void a_sensor_that_keeps_its_own_rate_is_followed(void **state)
{
    assert_near(rate_after(1000, 99600 * USEC, 0), 10, 0);
    assert_near(rate_after(1000, 10100 * USEC, 0), 100, 0);
    assert_near(rate_after(10, 40 * MSEC, 0), 25, 0);
    assert_near(rate_after(100, 2 * SEC, 0), 0.5, 0);
}

static void drift_bursts_and_replays_change_no_rate(void **state)
{
    assert_near(rate_after(100, 92 * MSEC, 0), 10, 0);
    assert_near(rate_after(100, MSEC, 990 * MSEC), 10, 0);
    assert_near(rate_after(0.5, 800 * USEC, 0), 2000, 0);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(each_mode_has_its_commands),
        cmocka_unit_test(only_the_rates_of_a_ciss_are_accepted),
        cmocka_unit_test(a_long_cycle_leaves_readings_out),
        cmocka_unit_test(knobs_must_go_together),
        cmocka_unit_test(stored_changes_must_suit_the_mode),
        cmocka_unit_test(failures_and_losses_split_a_block),
        cmocka_unit_test(one_failed_value_leaves_its_neighbours_good),
        cmocka_unit_test(every_aggregate_reaches_the_channel_of_its_name),
        cmocka_unit_test(a_crossing_holds_until_the_next),
        cmocka_unit_test(of_a_long_cycle_one_reading_is_passed_on),
        cmocka_unit_test(a_survey_reports_each_transmission_cycle),
        cmocka_unit_test(a_survey_reports_a_crossing_at_once),
        cmocka_unit_test(a_frame_may_hold_several_rows_of_each_kind),
        cmocka_unit_test(a_sensor_that_keeps_its_own_rate_is_followed),
        cmocka_unit_test(drift_bursts_and_replays_change_no_rate),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}

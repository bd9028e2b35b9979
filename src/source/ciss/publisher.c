#include "publisher.h"

#include "io/log.h"

#define SERIES_OF(sensor) ((sensor)-CISS_ACCELEROMETER)
#define VALUE(quantity) CHANNEL(quantity, STAT_VALUE)
#define EVENT(quantity) CHANNEL(quantity, STAT_EVENT)
#define STATISTICS(quantity)                                                               \
    CHANNEL(quantity, STAT_MIN), CHANNEL(quantity, STAT_MAX), CHANNEL(quantity, STAT_AVG), \
        CHANNEL(quantity, STAT_STD)

/* From this period up, lateness shows a lost row for certain and damaged bytes need not. */
#define SELF_CHECKING_PERIOD_S 0.2
#define ROWS_KEPT 512

enum { INERTIAL_COUNT = SERIES_OF(CISS_GYROSCOPE) + 1 };
enum { MARK_FAILED = 1, MARK_LOSS = 2 };

static const struct {
    size_t count;
    channel_id channels[CISS_VALUES_MAX];
} columns[CISS_SERIES_COUNT] = {
    { 3, { VALUE(ACC_X), VALUE(ACC_Y), VALUE(ACC_Z) } },
    { 3, { VALUE(MAG_X), VALUE(MAG_Y), VALUE(MAG_Z) } },
    { 3, { VALUE(GYRO_X), VALUE(GYRO_Y), VALUE(GYRO_Z) } },
    { 3, { VALUE(TEMP), VALUE(PRESSURE), VALUE(HUMIDITY) } },
    { 1, { VALUE(LIGHT) } },
    { 32,
      { STATISTICS(ACC_X), STATISTICS(ACC_Y), STATISTICS(ACC_Z), STATISTICS(ACC),
        STATISTICS(GYRO_X), STATISTICS(GYRO_Y), STATISTICS(GYRO_Z), STATISTICS(GYRO) } },
    { 4, { STATISTICS(TEMP) } },
    { CISS_EVENT_COUNT,
      { EVENT(ACC), EVENT(GYRO), EVENT(MAG), EVENT(TEMP), EVENT(HUMIDITY), EVENT(PRESSURE),
        EVENT(LIGHT) } },
};

/* One row of a series, of which a frame need not bring every column. */
struct ciss_row {
    uint32_t present, failed;
    float values[CISS_VALUES_MAX];
};

static bool delivers(const struct ciss_task *task, size_t series)
{
    if (task->mode == CISS_MODE_EVENTS)
        return series == CISS_SERIES_EVENTS;
    if (task->mode == CISS_MODE_AGGREGATE)
        return series == CISS_SERIES_MOTION || series == CISS_SERIES_TEMP;
    return ciss_task_is_2khz(task) ? series == 0 : task->sensors >> series & 1;
}

void ciss_publisher_channels(const struct ciss_task *task, struct channel_set *channels)
{
    for (size_t series = 0; series < CISS_SERIES_COUNT; series++)
        for (unsigned i = 0; i < columns[series].count && delivers(task, series); i++)
            if (series != CISS_SERIES_EVENTS || ciss_task_uses(task, CISS_THRESHOLDS + i))
                channel_set_add(channels, columns[series].channels[i]);
}

static struct ciss_pace pace_of(const struct ciss_task *task, size_t series)
{
    switch (series) {
    case CISS_SERIES_MOTION:
        return (struct ciss_pace){ CISS_AGGREGATE_PERIOD_S, 1 };
    case CISS_SERIES_TEMP:
        return (struct ciss_pace){ CISS_AGGREGATE_TEMP_PERIOD_S, 1 };
    case CISS_SERIES_EVENTS:
        return (struct ciss_pace){ CISS_EVENTS_REPORT_S,
                                   MAX(task->report_s / CISS_EVENTS_REPORT_S, 1) };
    default:
        return ciss_task_pace(task, CISS_ACCELEROMETER + (unsigned)series);
    }
}

/* A whole rate that was turned into a period must come back whole. */
static double rate_of(struct ciss_pace pace)
{
    double rate_hz = 1 / (pace.period_s * pace.keep_one_in);

    return fabs(rate_hz - round(rate_hz)) < 1e-12 ? round(rate_hz) : rate_hz;
}

void ciss_publisher_start(struct ciss_publisher *publisher, const struct ciss_task *task)
{
    double report_s = INFINITY;

    ciss_publisher_flush(publisher);
    memset(publisher->crossings, 0, sizeof publisher->crossings);
    publisher->channels = (struct channel_set){ 0 };
    publisher->period_s = INFINITY;
    publisher->is_2khz = task && ciss_task_is_2khz(task);
    for (size_t i = 0; i < CISS_SERIES_COUNT; i++) {
        struct ciss_series *series = &publisher->series[i];

        series->on = task && delivers(task, i);
        if (!series->on)
            continue;
        series->pace = pace_of(task, i);
        series->report_s = MAX(series->pace.period_s * series->pace.keep_one_in, task->cycle_s);
        series->rate_hz = i == CISS_SERIES_EVENTS ? 0 : rate_of(series->pace);
        series->to_leave_out = 0;
        series->loss_next = false;
        series->cadence = (struct ciss_cadence){ 0 };
        timebase_start(&series->timebase, i == CISS_SERIES_EVENTS ? 0 : series->pace.period_s);
        publisher->period_s = MIN(publisher->period_s, series->pace.period_s);
        report_s = MIN(report_s, series->report_s);
    }
    if (task) {
        ciss_publisher_channels(task, &publisher->channels);
        device_set_pace(publisher->device, report_s, 0, publisher->now.mono_ns);
    }
}

static void free_rows(struct ciss_series *series)
{
    free(TAKE(series->rows));
    free(TAKE(series->marks));
    series->capacity = 0;
}

void ciss_publisher_free(struct ciss_publisher *publisher)
{
    for (size_t i = 0; i < INERTIAL_COUNT; i++)
        free_rows(&publisher->series[i]);
}

/* Rows must not go out under a rate that they do not have. At 2 kHz, another rate is a replay. */
static void follow_cadence(struct ciss_publisher *publisher, size_t index, size_t rows)
{
    struct ciss_series *series = &publisher->series[index];
    double period_s = series->pace.period_s;

    if (publisher->is_2khz || series->pace.keep_one_in > 1)
        return;
    period_s = ciss_cadence_follow(&series->cadence, period_s, rows, publisher->now.mono_ns);
    if (period_s == series->pace.period_s)
        return;
    log_warning(device_spec(publisher->device)->name,
                "the %s sends at %g Hz, not at %g Hz; its rows are passed on at their true rate",
                ciss_target_name(CISS_ACCELEROMETER + (unsigned)index), 1 / period_s,
                series->rate_hz);
    series->pace.period_s = period_s;
    series->rate_hz = rate_of(series->pace);
    series->report_s = MAX(series->report_s, period_s);
    timebase_start(&series->timebase, period_s);
}

static struct stamp stamp_rows(struct ciss_publisher *publisher, struct ciss_series *series,
                               size_t rows)
{
    const struct row_arrival arrival = { rows, publisher->now, publisher->absent_ns, series->loss };
    bool started = series->timebase.running;
    struct stamp stamp = timebase_stamp(&series->timebase, &arrival);

    series->gap |= stamp.gap;
    publisher->gaps += started && (stamp.is_hole || series->loss);
    publisher->heard_ns = publisher->now.mono_ns;
    return stamp;
}

/* Whether the next reading is one to pass on. */
static bool is_kept(struct ciss_series *series)
{
    bool kept = series->to_leave_out == 0;

    series->to_leave_out = (kept ? series->pace.keep_one_in : series->to_leave_out) - 1;
    return kept;
}

static void publish(struct ciss_publisher *publisher, struct ciss_series *series,
                    struct block *block)
{
    block->period_s *= series->pace.keep_one_in;
    block->rate_hz = series->rate_hz;
    block->measured_hz = timebase_rate_hz(&series->timebase) / series->pace.keep_one_in;
    block->report_s = series->report_s;
    block->gap = series->gap;
    series->gap = false;
    device_publish(publisher->device, block, publisher->now);
}

static void publish_row(struct ciss_publisher *publisher, size_t index, const struct ciss_row *row)
{
    struct ciss_series *series = &publisher->series[index];
    channel_id channels[CISS_VALUES_MAX];
    uint8_t quality[CISS_VALUES_MAX];
    float values[CISS_VALUES_MAX];
    struct stamp stamp = stamp_rows(publisher, series, 1);
    struct block block = {
        .channels = channels,
        .quality = row->failed ? quality : NULL,
        .rows = 1,
        .values = values,
        .time_ns = stamp.time_ns,
        .period_s = stamp.period_s,
    };

    for (size_t i = 0; i < columns[index].count; i++) {
        if (!(row->present >> i & 1) ||
            !channel_set_has(&publisher->channels, columns[index].channels[i]))
            continue;
        channels[block.channel_count] = columns[index].channels[i];
        quality[block.channel_count] = row->failed >> i & 1 ? QUALITY_BAD : QUALITY_GOOD;
        values[block.channel_count++] = row->values[i];
    }
    if (is_kept(series))
        publish(publisher, series, &block);
}

/* A block has one quality and no gap inside, so the rows go out in runs that share their mark. */
static void publish_gathered(struct ciss_publisher *publisher, size_t index)
{
    static const uint8_t all_bad[3] = { QUALITY_BAD, QUALITY_BAD, QUALITY_BAD };
    struct ciss_series *series = &publisher->series[index];
    struct stamp stamp = stamp_rows(publisher, series, series->count);
    size_t after_loss = series->loss ? series->count - 1 : 0;

    while (after_loss > 0 && !(series->marks[after_loss] & MARK_LOSS))
        after_loss--;
    for (size_t first = 0, end; first < series->count; first = end) {
        uint8_t failed = series->marks[first] & MARK_FAILED;
        struct block block = {
            .channel_count = 3,
            .channels = columns[index].channels,
            .quality = failed ? all_bad : NULL,
            .values = series->rows[first].values,
            .time_ns = stamp.time_ns + seconds_to_ns((double)first * stamp.period_s) -
                       (first < after_loss ? stamp.jump_ns : 0),
            .period_s = stamp.period_s,
        };

        for (end = first + 1; end < series->count && series->marks[end] == failed;)
            end++;
        block.rows = end - first;
        series->gap |= series->marks[first] & MARK_LOSS;
        publish(publisher, series, &block);
    }
}

void ciss_publisher_flush(struct ciss_publisher *publisher)
{
    for (size_t i = 0; i < INERTIAL_COUNT; i++) {
        struct ciss_series *series = &publisher->series[i];

        if (series->count == 0)
            continue;
        follow_cadence(publisher, i, series->count);
        publish_gathered(publisher, i);
        /* What a stall made it grow to is given back once the stall is over. */
        if (series->capacity > ROWS_KEPT && series->count <= ROWS_KEPT)
            free_rows(series);
        series->count = 0;
        series->loss = false;
    }
}

static bool make_room(struct ciss_series *series)
{
    size_t capacity = MAX(2 * series->capacity, 4);
    void *rows = reallocarray(series->rows, capacity, sizeof *series->rows), *marks;

    if (!rows)
        return false;
    series->rows = rows;
    marks = realloc(series->marks, capacity);
    if (!marks)
        return false;
    series->marks = marks;
    series->capacity = capacity;
    return true;
}

static void gather(struct ciss_publisher *publisher, struct ciss_series *series,
                   const struct ciss_record *record)
{
    if (series->count == series->capacity && !make_room(series)) {
        publisher->rows_without_memory++;
        series->loss_next = true;
        return;
    }
    for (size_t axis = 0; axis < 3; axis++)
        series->rows[series->count].values[axis] = record->values[axis];
    series->marks[series->count++] =
        (record->failed ? MARK_FAILED : 0) | (series->loss_next ? MARK_LOSS : 0);
    series->loss |= series->loss_next;
    series->loss_next = false;
}

void ciss_publisher_note_loss(struct ciss_publisher *publisher)
{
    for (size_t i = 0; i < INERTIAL_COUNT; i++)
        publisher->series[i].loss_next =
            publisher->series[i].pace.period_s < SELF_CHECKING_PERIOD_S;
}

void ciss_publisher_confirm(struct ciss_publisher *publisher)
{
    struct ciss_row row = { .present = UINT32_MAX };

    memcpy(row.values, publisher->crossings, sizeof publisher->crossings);
    if (publisher->series[CISS_SERIES_EVENTS].on)
        publish_row(publisher, CISS_SERIES_EVENTS, &row);
}

static void add_events(struct ciss_publisher *publisher, const struct ciss_record *record)
{
    for (size_t i = 0; i < CISS_EVENT_COUNT; i++)
        if (record->values[i] != CISS_UNCHANGED) {
            publisher->crossings[i] = record->values[i];
            publisher->events++;
            publisher->series[CISS_SERIES_EVENTS].to_leave_out = 0;
        }
    ciss_publisher_confirm(publisher);
}

static void add_whole_row(struct ciss_publisher *publisher, size_t series,
                          const struct ciss_record *record)
{
    struct ciss_row row = { .present = UINT32_MAX, .failed = record->failed };

    if (series < CISS_SENSOR_COUNT)
        follow_cadence(publisher, series, 1);
    memcpy(row.values, record->values, record->count * sizeof *row.values);
    publish_row(publisher, series, &row);
}

static void end_environment(struct ciss_publisher *publisher, struct ciss_row *row)
{
    if (row->present & 1) /* by temp alone, since the three may come in frames of their own */
        follow_cadence(publisher, SERIES_OF(CISS_ENVIRONMENT), 1);
    if (row->present)
        publish_row(publisher, SERIES_OF(CISS_ENVIRONMENT), row);
    row->present = row->failed = 0;
}

static void add_environment(struct ciss_publisher *publisher, struct ciss_row *row,
                            const struct ciss_record *record)
{
    size_t column = record->id - CISS_TEMP;

    if (row->present >> column & 1)
        end_environment(publisher, row);
    row->present |= 1U << column;
    row->failed |= record->failed << column;
    row->values[column] = record->values[0];
}

static size_t series_of(enum ciss_record_id id)
{
    switch (id) {
    case CISS_ACC:
    case CISS_MAG:
    case CISS_GYRO:
        return id - CISS_ACC;
    case CISS_LIGHT:
        return SERIES_OF(CISS_LIGHT_SENSOR);
    case CISS_MOTION_AGGREGATE:
        return CISS_SERIES_MOTION;
    case CISS_TEMP_AGGREGATE:
        return CISS_SERIES_TEMP;
    case CISS_EVENTS:
        return CISS_SERIES_EVENTS;
    default:
        return SERIES_OF(CISS_ENVIRONMENT);
    }
}

static void add_reading(struct ciss_publisher *publisher, const struct ciss_record *record,
                        struct ciss_row *environment)
{
    size_t index = series_of(record->id);
    struct ciss_series *series = &publisher->series[index];

    publisher->readings++;
    if (!series->on)
        publisher->unwanted_records++;
    else if (index < INERTIAL_COUNT && series->pace.keep_one_in == 1)
        gather(publisher, series, record);
    else if (index == SERIES_OF(CISS_ENVIRONMENT))
        add_environment(publisher, environment, record);
    else if (index == CISS_SERIES_EVENTS)
        add_events(publisher, record);
    else
        add_whole_row(publisher, index, record);
}

bool ciss_publisher_add(struct ciss_publisher *publisher, struct reader *payload,
                        struct ciss_record *answer)
{
    struct ciss_row environment = { 0 };
    bool answered = false;

    while (!answered && ciss_record_read(payload, answer) == 0) {
        answered = answer->id == CISS_ACK || answer->id == CISS_NACK;
        if (!answered)
            add_reading(publisher, answer, &environment);
    }
    end_environment(publisher, &environment);
    return answered;
}

double ciss_publisher_rate_hz(const struct ciss_publisher *publisher)
{
    for (size_t i = 0; i < CISS_SERIES_COUNT; i++)
        if (publisher->series[i].on)
            return timebase_rate_hz(&publisher->series[i].timebase);
    return 0;
}

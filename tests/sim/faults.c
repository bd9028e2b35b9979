#include "faults.h"

#include "system/clock.h"
#include "system/files.h"
#include "system/host.h"

static struct faults {
    struct plant *plant;
    int64_t end_ns;
    struct cue time_server;
} * faults;

struct occasion {
    struct broker *broker;
    int64_t until_ns;
};

/* The network and the brokers */

static bool cut(struct occasion at)
{
    route_cut(at.broker->route, ONE_OF(30, 100), false);
    return true;
}

static bool forget_connections(struct occasion at)
{
    route_cut(at.broker->route, ONE_OF(30, 100), true);
    return true;
}

static bool darken(struct occasion at)
{
    route_darken(at.broker->route, at.until_ns);
    return true;
}

static bool delay(struct occasion at)
{
    struct route_quality quality = route_usual(at.broker->route);

    quality.round_trip_ns += around(100 * MSEC, 2 * SEC);
    route_degrade(at.broker->route, quality, at.until_ns);
    return true;
}

static bool narrow(struct occasion at)
{
    struct route_quality quality = route_usual(at.broker->route);

    quality.bytes_per_s = MIN(quality.bytes_per_s, around(2000, 32000));
    route_degrade(at.broker->route, quality, at.until_ns);
    return true;
}

static bool throttle(struct occasion at)
{
    int rate = ONE_OF(5, 10, 100);

    broker_throttle(at.broker, rate,
                    ONE_OF(REFUSE_BY_IGNORING, REFUSE_WITH_A_CODE, REFUSE_BY_HANGING_UP),
                    at.until_ns);
    return true;
}

static bool deny(struct occasion at)
{
    broker_deny(at.broker, ONE_OF("/", "/STREAMING", "/SENSOR/", "data"), at.until_ns);
    return true;
}

static bool refuse_logins(struct occasion at)
{
    broker_refuse_logins(at.broker, at.until_ns);
    return true;
}

static bool restart_broker(struct occasion at)
{
    broker_restart(at.broker, at.until_ns);
    return true;
}

/* Sensors and consumers */

static bool upset_sensor(struct occasion at)
{
    const struct plant *plant = faults->plant;
    struct sensor *sensor = plant->sensors[between(0, (int64_t)plant->sensor_count - 1)];

    sensor->kind->upset(sensor, at.until_ns);
    return true;
}

static bool upset_output(struct occasion at)
{
    plant_pick_output()->upset(at.until_ns);
    return true;
}

/* The gateway's computer */

static void on_time_server(struct cue *cue)
{
    clock_set_error(0);
}

static void set_clock_until(int64_t error_ns, int64_t until_ns)
{
    clock_set_error(error_ns);
    cue_set(&faults->time_server, until_ns, on_time_server);
    faults->end_ns = MAX(faults->end_ns, until_ns);
}

static bool step_clock(struct occasion at)
{
    int64_t size_ns = around(200 * MSEC, MINUTE * 60 * 24 * 400);

    set_clock_until(chance(50) ? size_ns : -size_ns, at.until_ns);
    return true;
}

static bool reload(struct occasion at)
{
    plant_edit(faults->plant);
    host_reload();
    return true;
}

static bool stop(struct occasion at)
{
    return host_end_daemon(DEATH_STOP, at.until_ns - now());
}

static bool kill_daemon(struct occasion at)
{
    return host_end_daemon(DEATH_KILL, at.until_ns - now());
}

static bool cut_power(struct occasion at)
{
    return host_end_daemon(DEATH_POWER, at.until_ns - now());
}

static bool slow_disk(struct occasion at)
{
    files_slow_down(around(200 * MSEC, 5 * SEC), at.until_ns);
    return true;
}

static bool fill_disk(struct occasion at)
{
    files_fill(chance(50) ? 0 : around(KIB, MIB), at.until_ns);
    return true;
}

static const struct fault {
    const char *name;
    bool (*inflict)(struct occasion at);
    int weight;
    int longest_s; /* 0 if it is over at once */
    bool is_of_a_broker;
} table[] = {
    { "connections are reset", cut, 5, 0, true },
    { "connections die in silence", forget_connections, 3, 0, true },
    { "an outage", darken, 8, 200, true },
    { "latency", delay, 4, 60, true },
    { "a narrow link", narrow, 4, 60, true },
    { "throttling", throttle, 4, 60, true },
    { "topics are denied", deny, 3, 60, true },
    { "logins are refused", refuse_logins, 2, 60, true },
    { "the broker restarts", restart_broker, 4, 60, true },
    { "a sensor's fault", upset_sensor, 14, 120 },
    { "a consumer's doing", upset_output, 14, 60 },
    { "a wrong clock", step_clock, 6, 60 },
    { "a reload", reload, 9 },
    { "a clean stop", stop, 4, 20 },
    { "kill -9", kill_daemon, 5, 5 },
    { "a power cut", cut_power, 5, 30 },
    { "a slow disk", slow_disk, 3, 30 },
    { "a full disk", fill_disk, 3, 60 },
};

static const struct fault *pick_fault(void)
{
    const struct fault *fault = table;
    int64_t total = 0;

    for (size_t i = 0; i < ARRAY_SIZE(table); i++)
        total += table[i].weight;
    for (int64_t pick = between(0, total - 1); pick >= fault->weight; fault++)
        pick -= fault->weight;
    return fault;
}

bool faults_inflict(void)
{
    const struct fault *fault = pick_fault();
    int64_t span_ns = fault->longest_s ? around(300 * MSEC, fault->longest_s * SEC) : 0;
    struct occasion at = { plant_pick_broker(faults->plant, 60), now() + span_ns };

    if (!fault->inflict(at))
        return false;
    trace("FAULT: %s%s%s, for %.3f s", fault->name, fault->is_of_a_broker ? " at " : "",
          fault->is_of_a_broker ? at.broker->name : "", ns_to_seconds(span_ns));
    faults->end_ns = MAX(faults->end_ns, at.until_ns);
    return true;
}

int64_t faults_end(void)
{
    return faults->end_ns;
}

void faults_open(struct plant *plant)
{
    faults = NEW(struct faults);
    faults->plant = plant;
}

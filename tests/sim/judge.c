#include "judge.h"

#include "plant/broker.h"
#include "system/clock.h"
#include "system/files.h"

#include <inttypes.h>

#define TIME_ERROR_MAX (100 * MSEC)
#define CRASH_COST SEC            /* and the round trip, and what is held back */
#define OWN_CLOCK_ERROR (SEC / 2) /* of a wireless sensor, at most */
#define REPEAT_AGE_MAX (3 * MINUTE)
#define HEAP_MAX (72 * MIB) /* 64 MiB of messages that neither broker nor disk takes */
#define HEALTHY_HEAP_MAX (4 * MIB)

enum { FEEDS_MAX = 64, DEATHS_MAX = 64, FRAME_ROWS_MAX = 255, STATE_WRITES_MAX = 8 };

static struct judge {
    struct feed feeds[FEEDS_MAX];
    size_t feed_count;
    struct judge_tally tally;

    struct round {
        int64_t began_ns, spool_limit_bytes;
        struct loss_window {
            int64_t from_ns, death_ns;
            bool had_disk;
        } windows[DEATHS_MAX];
        size_t window_count;
        bool may_drop, logged_drops, has_uncounted_drops;
        int64_t drops_unclaimed;
    } round;

    struct life {
        double drops;
        bool logged_loss, logged_drops;
    } life;

    int64_t backlog_seen_ns, status_ns, died_ns, crashed_ns, dropped_ns, paced_ns;
    int64_t healthy_since_ns; /* or 0 */
    struct disk_use use_when_healthy;
} * judge;

void judge_open(void)
{
    judge = NEW(struct judge);
}

struct feed *judge_add_feed(struct feed feed)
{
    assert(judge->feed_count < FEEDS_MAX && feed.sensor->feed_count < 8);
    feed.bit = (uint8_t)(1 << feed.sensor->feed_count++);
    judge->feeds[judge->feed_count] = feed;
    return &judge->feeds[judge->feed_count++];
}

struct judge_tally judge_tally(void)
{
    return judge->tally;
}

/* What arrives */

static void check_time(const struct feed *feed, uint64_t first, uint64_t last,
                       const struct claim *claim)
{
    const struct sample *oldest = ledger_at(feed->sensor, first);
    int64_t error_ns = claim->time_ns - oldest->stamp_ns;
    int64_t low_ns =
        claim->time_ns - ledger_at(feed->sensor, last)->stamp_ns - claim->after_ns - TIME_ERROR_MAX;
    int64_t high_ns = error_ns + claim->before_ns + TIME_ERROR_MAX;
    int64_t since_ns = oldest->measured_ns;

    /* A later daemon cannot know of every step. */
    if (since_ns > judge->died_ns)
        since_ns = MAX(since_ns, claim->written_ns - SEC);
    /* A time in whole seconds can follow a step only to the second. */
    if (claim->before_ns >= SEC && !feed->sensor->broker) {
        low_ns -= clock_steps_since(oldest->measured_ns) * SEC;
        high_ns += clock_steps_since(oldest->measured_ns) * SEC;
    }
    if (feed->sensor->broker ? low_ns > 0 || high_ns < 0
                             : !clock_had_error(since_ns, low_ns, high_ns))
        broken("time", "%s: sample %" PRIu64 ", measured at %.3f, has a time that is %+.3f s off",
               feed->name, first, ns_to_seconds(oldest->measured_ns), ns_to_seconds(error_ns));
}

static bool may_be_overtaken(const struct feed *feed, const struct sample *sample)
{
    /* Input that a new daemon is sent again may be thinned to other samples than before. */
    if ((feed->span_ns || feed->held_ns) && feed->sensor->broker &&
        sample->offered_ns <= judge->died_ns)
        return true;
    /* A message that the broker turns down is passed by those on their way, or is set aside. */
    return sample->refused & feed->bit;
}

static void check_order(struct feed *feed, uint64_t first, uint64_t last, const struct claim *claim)
{
    const struct sample *sample = ledger_at(feed->sensor, first);
    bool may_fall = !feed->sensor->broker && clock_stepped_at() >= feed->newest_measured_ns;

    if (first < feed->next) {
        if (!may_be_overtaken(feed, sample))
            broken("order", "%s: sample %" PRIu64 ", measured at %.3f, came after %" PRIu64,
                   feed->name, first, ns_to_seconds(sample->measured_ns), feed->next - 1);
        return;
    }
    if (claim->time_ns + MIN(claim->before_ns, 1) <= feed->newest_time_ns && !may_fall)
        broken("time", "%s: the time falls by %.4f s at sample %" PRIu64 ", measured at %.3f",
               feed->name, ns_to_seconds(feed->newest_time_ns - claim->time_ns), first,
               ns_to_seconds(sample->measured_ns));
    feed->next = last + 1;
    feed->newest_time_ns = claim->time_ns;
    feed->newest_measured_ns = sample->measured_ns;
}

static void receive(struct feed *feed, uint64_t first, uint64_t last, const struct claim *claim)
{
    struct sample *sample = ledger_at(feed->sensor, first);

    check_time(feed, first, last, claim);
    if (claim->was_refused) {
        sample->refused |= feed->bit;
        return;
    }
    if (sample->delivered & feed->bit) {
        judge->tally.repeated++;
        return;
    }
    if (claim->keeps_order)
        check_order(feed, first, last, claim);
    judge->tally.delivered++;
    feed->reached_ns = MAX(feed->reached_ns, sample->measured_ns);
    for (; first <= last; first++)
        sample++->delivered |= feed->bit;
}

void judge_row(struct feed *feed, struct row row, struct claim claim)
{
    uint64_t number;

    if (ledger_find_row(feed->sensor, row, &number))
        receive(feed, number, number, &claim);
    else
        broken("truth", "%s: the row %d, %d, %d was not measured, or long ago", feed->name, row.x,
               row.y, row.z);
}

int64_t judge_reading(struct feed *feed, int z, struct claim claim)
{
    uint64_t first, last;

    if (!ledger_find_tick(feed->sensor, z, &first, &last)) {
        broken("truth", "%s: the value %d was not measured, or long ago", feed->name, z);
        return now();
    }
    receive(feed, first, last, &claim);
    return ledger_at(feed->sensor, last)->measured_ns;
}

/* What is shown as present */

static void check_absent(const struct sensor *sensor, const char *who)
{
    bool was_just_read = sensor->heard_ns && now() - sensor->heard_ns < sensor->lifetime_ns / 2;

    if (was_just_read || judge_is_healthy())
        broken("truth", "%s has no value of %s, which is healthy", who, sensor->name);
}

static int64_t age_limit(const struct sensor *sensor)
{
    return sensor->lifetime_ns + (sensor->broker ? OWN_CLOCK_ERROR : TIME_ERROR_MAX);
}

void judge_past(const struct sensor *sensor, const char *who, int z, int64_t time_ns)
{
    int64_t true_ns = time_ns - TRUE_UTC_AT_START, measured_ns;
    uint64_t first, last;

    judge->tally.present_values++;
    if (z == 0 && judge_is_healthy())
        check_absent(sensor, who);
    /* It may have waited for its link for so long that the ledger has moved on. */
    if (z == 0 || !ledger_find_tick(sensor, z, &first, &last))
        return;
    measured_ns = ledger_at(sensor, last)->measured_ns;
    if (clock_was_right_since(ledger_at(sensor, first)->measured_ns) &&
        true_ns - measured_ns > age_limit(sensor))
        broken("truth", "%s shows a value of %s as good that is %.3f s old", who, sensor->name,
               ns_to_seconds(true_ns - measured_ns));
}

void judge_present(const struct sensor *sensor, const char *who, int z)
{
    int64_t most_ns = age_limit(sensor);
    uint64_t first, last;
    int64_t age_ns;

    judge->tally.present_values++;
    if (z == 0) {
        check_absent(sensor, who);
        return;
    }
    /* By a wrong clock, no one can tell the age of a sample that has a time of its own. */
    if (sensor->broker && !clock_was_right_since(now() - most_ns))
        return;
    if (!ledger_find_tick(sensor, z, &first, &last)) {
        broken("truth", "%s shows %d of %s, which was not measured, or long ago", who, z,
               sensor->name);
        return;
    }
    age_ns = now() - ledger_at(sensor, last)->measured_ns;
    if (age_ns > most_ns)
        broken("truth", "%s shows a value of %s as good that is %.3f s old", who, sensor->name,
               ns_to_seconds(age_ns));
    if (sensor->failed_ns && now() - sensor->failed_ns > TIME_ERROR_MAX)
        broken("truth", "%s shows %s as good, which has failed", who, sensor->name);
    if (now() - age_ns < sensor->heard_ns - SEC / 2)
        broken("truth", "%s shows a value of %s that is not the newest", who, sensor->name);
}

/* What the daemon says */

static void on_logged(const char *line)
{
    judge->life.logged_loss |= strstr(line, "messages are lost") != NULL;
    judge->life.logged_drops |= strstr(line, "is being dropped") != NULL;
    judge->round.logged_drops |= judge->life.logged_drops;
    if (judge_is_healthy() && strncmp(line, "error: ", 7) == 0)
        broken("truth", "the log has an error while nothing is wrong");
}

static void count_drops(const cJSON *drops)
{
    struct round *round = &judge->round;
    const cJSON *count;
    double total = 0;

    round->may_drop |= files_troubled_until() > round->began_ns ||
                       files_use().spool_bytes > round->spool_limit_bytes / 2;
    cJSON_ArrayForEach (count, drops)
        if (streq(count->string, "spool_full") || streq(count->string, "memory_full"))
            total += count->valuedouble;
        else if (count->valuedouble > 0 && !streq(count->string, "set_aside"))
            broken("delivery", "%.0f messages were dropped as %s", count->valuedouble,
                   count->string);
    if (total > judge->life.drops && !round->may_drop)
        broken("delivery", "messages were dropped though the spool has room");
    if (total > judge->life.drops && !judge->life.logged_drops)
        broken("delivery", "messages were dropped with no line in the log");
    if (total > judge->life.drops)
        judge->dropped_ns = now();
    round->drops_unclaimed += (int64_t)(total - judge->life.drops);
    judge->life.drops = total;
}

static double number_in(const cJSON *object, const char *key)
{
    return cJSON_GetNumberValue(member(object, key));
}

static void check_no_problem(const cJSON *parts)
{
    const cJSON *part;

    cJSON_ArrayForEach (part, parts)
        if (cJSON_IsString(member(part, "problem")))
            broken("truth", "while nothing is wrong, status says of %s: %s",
                   member(part, "name")->valuestring, member(part, "problem")->valuestring);
}

static void on_status(const cJSON *status, size_t heap_bytes)
{
    const cJSON *backlog = member(status, "backlog"), *link;

    cJSON_ArrayForEach (link, member(status, "links"))
        if (member(member(link, "details"), "rate_limit"))
            judge->paced_ns = now();
    count_drops(member(backlog, "drops"));
    judge->status_ns = now();
    if (!(number_in(backlog, "oldest_age_s") < 3) || number_in(backlog, "set_aside_messages") > 0)
        judge->backlog_seen_ns = now();
    judge->tally.peak_heap = MAX(judge->tally.peak_heap, heap_bytes);
    if (heap_bytes > (judge_is_healthy() ? HEALTHY_HEAP_MAX : HEAP_MAX))
        broken("memory", "the daemon has %zu KiB allocated", heap_bytes / KIB);
    if (judge_is_healthy()) {
        check_no_problem(member(status, "devices"));
        check_no_problem(member(status, "links"));
    }
}

static void on_died(enum death death)
{
    struct round *round = &judge->round;
    bool had_disk = now() > files_troubled_until() + DISK_RECOVERY_TIME;

    assert(round->window_count < DEATHS_MAX);
    if (death != DEATH_STOP || (judge->life.logged_loss && files_full_until() > round->began_ns))
        round->windows[round->window_count++] =
            (struct loss_window){ had_disk ? now() : files_troubled_since(), now(), had_disk };
    round->has_uncounted_drops |= round->may_drop && judge->life.logged_drops;
    if (death != DEATH_STOP || !had_disk)
        judge->crashed_ns = now();
    judge->life = (struct life){ 0 };
    judge->backlog_seen_ns = judge->died_ns = now();
}

int64_t judge_crashed_at(void)
{
    return judge->crashed_ns;
}

const struct host_handlers judge_host_handlers = { on_logged, on_status, on_died };

/* What never arrives */

static bool fell_in_a_crash(const struct feed *feed, const struct sample *sample)
{
    const struct round *round = &judge->round;

    for (size_t i = 0; i < round->window_count; i++) {
        const struct loss_window *window = &round->windows[i];
        int64_t cost_ns = CRASH_COST + feed->held_ns +
                          route_round_trip(feed->broker->route, window->from_ns - 10 * SEC);

        /* Input is acknowledged only once it is safe, so what passes straight on is never lost. */
        if (feed->sensor->broker && feed->held_ns == 0 && window->had_disk)
            continue;
        if (sample->offered_ns <= window->death_ns && sample->taken_ns >= window->from_ns - cost_ns)
            return true;
    }
    return false;
}

static bool is_missing(const struct feed *feed, uint64_t number)
{
    const struct sample *sample = ledger_at(feed->sensor, number);

    return sample->is_owed && !(sample->delivered & feed->bit) &&
           !(feed->waived_since_ns && sample->taken_ns >= feed->waived_since_ns - feed->held_ns);
}

/* The end of the run of missing samples that begins at `first`. */
static uint64_t end_of_run(const struct feed *feed, uint64_t first, bool in_a_crash)
{
    while (first < feed->sensor->end && is_missing(feed, first) &&
           fell_in_a_crash(feed, ledger_at(feed->sensor, first)) == in_a_crash)
        first++;
    return first;
}

static int64_t span_of(const struct sensor *sensor, uint64_t first, uint64_t end)
{
    return (int64_t)(end - first) * sensor->period_ns;
}

/* Set the loss against the messages that the gateway says that it dropped. */
static bool was_dropped(const struct feed *feed, uint64_t count)
{
    struct round *round = &judge->round;
    int64_t per_message = MAX(2 * feed->span_ns / feed->sensor->period_ns, FRAME_ROWS_MAX);
    int64_t messages = ((int64_t)count + per_message - 1) / per_message;

    if (messages > round->drops_unclaimed && !round->has_uncounted_drops)
        return false;
    round->drops_unclaimed -= messages;
    judge->tally.dropped += count;
    return true;
}

static bool audit(struct feed *feed, int64_t calm_ns, bool last_chance)
{
    const struct sensor *sensor = feed->sensor;
    /* A step of the clock moves the bounds of the intervals. */
    int64_t span_ns = feed->span_ns * (clock_stepped_at() > judge->round.began_ns ? 2 : 1);

    while (feed->audited < sensor->end && ledger_at(sensor, feed->audited)->measured_ns < calm_ns) {
        uint64_t first = feed->audited, end = end_of_run(feed, first, true);

        if (end > first) {
            judge->tally.lost_in_crashes += span_ns ? 0 : end - first;
        } else if ((end = end_of_run(feed, first, false)) > first &&
                   span_of(sensor, first, end) > span_ns && !was_dropped(feed, end - first)) {
            if (last_chance)
                broken("delivery",
                       "%s: samples %" PRIu64 " to %" PRIu64 " never came. They were measured "
                       "from %.3f for %.3f s, and the first was taken at %.3f",
                       feed->name, first, end - 1,
                       ns_to_seconds(ledger_at(sensor, first)->measured_ns),
                       ns_to_seconds(span_of(sensor, first, end)),
                       ns_to_seconds(ledger_at(sensor, first)->taken_ns));
            return false;
        }
        feed->audited = MAX(end, first + 1);
    }
    return true;
}

void judge_begin_storm(int64_t spool_limit_bytes)
{
    judge->round = (struct round){ now(), spool_limit_bytes };
}

bool judge_settle(int64_t calm_ns, bool last_chance)
{
    struct feed *feed, *end = judge->feeds + judge->feed_count;

    /* A full spool goes on dropping in the calm, and that belongs to this round's count. */
    calm_ns = MAX(calm_ns, judge->dropped_ns);
    if (judge->status_ns <= MAX(judge->backlog_seen_ns, calm_ns)) {
        if (last_chance)
            broken("drain", "there is still a backlog");
        return false;
    }
    for (feed = judge->feeds; feed < end; feed++)
        if (feed->reached_ns < calm_ns) {
            if (last_chance)
                broken("drain", "%s has had nothing that was measured after %.3f", feed->name,
                       ns_to_seconds(feed->reached_ns));
            return false;
        }
    for (feed = judge->feeds; feed < end; feed++)
        if (!audit(feed, calm_ns, last_chance))
            return false;
    for (feed = judge->feeds; feed < end; feed++) {
        feed->waived_since_ns = 0;
        ledger_forget_before(feed->sensor, judge->round.began_ns - REPEAT_AGE_MAX);
    }
    return true;
}

/* What a healthy gateway leaves alone */

void judge_begin_health(void)
{
    judge->healthy_since_ns = now();
    judge->use_when_healthy = files_use();
}

void judge_end_health(void)
{
    struct disk_use use = files_use();

    /* A link that is still slowed to a broker's former limit holds bursts back, and saves them. */
    if (use.spool_writes > judge->use_when_healthy.spool_writes &&
        judge->paced_ns < judge->healthy_since_ns - AFTERMATH)
        broken("flash", "the spool was written while nothing was wrong");
    if (use.other_writes > judge->use_when_healthy.other_writes + STATE_WRITES_MAX)
        broken("flash", "%" PRIu64 " files were written while nothing was wrong",
               use.other_writes - judge->use_when_healthy.other_writes);
    judge->tally.healthy_s += (uint64_t)((now() - judge->healthy_since_ns) / SEC);
    judge->healthy_since_ns = 0;
}

bool judge_is_healthy(void)
{
    return judge->healthy_since_ns != 0;
}

/* The backlog, as `status` shows it. */
#include "internal.h"

static const char *const drop_names[DROP_COUNT] = {
    [DROP_SPOOL_FULL] = "spool_full", [DROP_MEMORY_FULL] = "memory_full",
    [DROP_DAMAGED] = "damaged",       [DROP_AGED] = "aged",
    [DROP_CLEARED] = "cleared",       [DROP_INVALID] = "invalid",
    [DROP_UNREADABLE] = "unreadable", [DROP_SET_ASIDE] = "set_aside",
};

struct summary {
    struct amount amount;
    int64_t age_ns;
    uint64_t drops[DROP_COUNT];
};

static struct summary summarise(const struct outbox *outbox)
{
    const struct spool_entry *oldest = TAILQ_FIRST(&outbox->entries);
    struct summary summary = {
        .amount = { outbox->in_memory.count + outbox->hole.amount.count,
                    outbox->in_memory.bytes + outbox->hole.amount.bytes },
        .age_ns = oldest ? loop_now(outbox->spool->loop) - oldest->mono_ns : 0,
    };

    if (outbox_has_hole(outbox) && outbox->hole.oldest_ns)
        summary.age_ns =
            MAX(summary.age_ns, loop_now(outbox->spool->loop) - outbox->hole.oldest_ns);
    memcpy(summary.drops, outbox->drops, sizeof summary.drops);
    return summary;
}

static void report_summary(const struct summary *summary, cJSON *report)
{
    cJSON_AddNumberToObject(report, "messages", (double)summary->amount.count);
    cJSON_AddNumberToObject(report, "bytes", (double)summary->amount.bytes);
    json_add_seconds(report, "oldest_age_s", summary->age_ns);
    for (size_t i = 0; i < DROP_COUNT; i++)
        json_add_count(report, "drops", drop_names[i], summary->drops[i]);
}

static void report_outbox(const struct outbox *outbox, const struct summary *summary, cJSON *report)
{
    const char *state = outbox_is_sending(outbox) ? "sending"
                        : outbox->is_held         ? "held"
                                                  : "waiting";

    cJSON_AddStringToObject(report, "name", outbox->name);
    cJSON_AddStringToObject(report, "state", outbox->is_open ? state : "unused");
    report_summary(summary, report);
    json_add_count(report, "counters", "queued", outbox->pushed);
    json_add_count(report, "counters", "delivered", outbox->delivered);
}

/* At the rate of the last minute or two. Null while the spool is not growing. */
static void report_time_left(const struct spool *spool, cJSON *report)
{
    int64_t now_ns = loop_now(spool->loop), span_ns = now_ns - spool->growth[0].mono_ns;
    double grown = (double)spool->used_bytes - (double)spool->growth[0].used_bytes;

    if (spool->evicted_ns && now_ns - spool->evicted_ns < 5 * SEC)
        cJSON_AddNumberToObject(report, "full_in_s", 0);
    else if (grown > 0 && now_ns - spool->growth[1].mono_ns < 120 * SEC)
        cJSON_AddNumberToObject(
            report, "full_in_s",
            (double)(int64_t)((double)spool->room_bytes / grown * ns_to_seconds(span_ns)));
    else
        cJSON_AddNullToObject(report, "full_in_s");
}

void spool_report(const struct spool *spool, cJSON *report)
{
    cJSON *outboxes = cJSON_CreateArray();
    struct summary total = { 0 };
    uint64_t set_aside = 0;
    const struct outbox *outbox;

    TAILQ_FOREACH (outbox, &spool->outboxes, entry) {
        struct summary summary = summarise(outbox);

        for (size_t i = 0; i < DROP_COUNT; i++)
            total.drops[i] += summary.drops[i];
        if (strncmp(outbox->name, SET_ASIDE_PREFIX, strlen(SET_ASIDE_PREFIX)) == 0) {
            set_aside += summary.amount.count;
            continue;
        }
        total.amount.count += summary.amount.count;
        total.amount.bytes += summary.amount.bytes;
        total.age_ns = MAX(total.age_ns, summary.age_ns);
        if (outbox->is_open || summary.amount.count)
            report_outbox(outbox, &summary, json_append_object(outboxes));
    }
    report_summary(&total, report);
    cJSON_AddNumberToObject(report, "disk_bytes", (double)spool->used_bytes);
    cJSON_AddNumberToObject(report, "limit_bytes", (double)spool->max_bytes);
    report_time_left(spool, report);
    cJSON_AddNumberToObject(report, "set_aside_messages", (double)set_aside);
    json_add_text(report, "problem", spool->error[0] ? spool->error : NULL);
    json_add_count(report, "counters", "transactions", spool->commits);
    json_add_count(report, "counters", "damaged_files", spool->damaged_files);
    if (!cJSON_AddItemToObject(report, "outboxes", outboxes))
        cJSON_Delete(outboxes);
}

/* Waiting messages follow the host's clock when it is set, as they leave. */
#include "internal.h"

#define DOCUMENT "spool-clock"

void spool_keep_clock(struct spool *spool, struct store *store)
{
    AUTO_JSON cJSON *json = store_load(store, DOCUMENT, ERAS_VERSION);

    spool->store = store;
    eras_from_json(&spool->eras, json);
    spool->next_id = MAX(spool->next_id, eras_newest_id(&spool->eras));
    eras_begin(&spool->eras, spool->next_id, loop_instant(spool->loop));
}

void retime_save(struct spool *spool)
{
    AUTO_JSON cJSON *json = NULL;

    if (!spool->store || spool->eras_are_saved)
        return;
    json = eras_to_json(&spool->eras);
    spool->eras_are_saved = json && store_save(spool->store, DOCUMENT, ERAS_VERSION, json) == 0;
}

void spool_follow_step(struct spool *spool, int64_t step_ns)
{
    const struct outbox *outbox;

    eras_follow_step(&spool->eras, spool->next_id, step_ns, loop_instant(spool->loop));
    spool->eras_are_saved = false;
    /* With nothing on disk, the next commit is soon enough: a healthy gateway writes nothing. */
    TAILQ_FOREACH (outbox, &spool->outboxes, entry)
        if (outbox->saving_id > outbox->deleted_id)
            retime_save(spool);
}

void outbox_set_retimer(struct outbox *outbox, outbox_retimer *retimer)
{
    outbox->retimer = retimer;
}

int64_t retime_pushed_ns(const struct spool *spool, const struct queued *queued)
{
    struct instant now = loop_instant(spool->loop);
    int64_t utc_ns = queued->utc_ns + eras_shift_ns(&spool->eras, queued->id);

    return now.mono_ns - MAX(now.utc_ns - utc_ns, 0);
}

/* The entry itself must not change, since a job may be writing it. */
const struct queued *retime_view(const struct outbox *outbox, struct spool_entry *entry)
{
    int64_t shift_ns = eras_shift_ns(&outbox->spool->eras, entry->queued.id);
    outbox_retimer *retimer = outbox->origin->retimer;
    struct spool_entry *copy = entry->retimed;

    if (shift_ns == 0 || !retimer)
        return &entry->queued;
    if (copy && copy->queued.utc_ns == entry->queued.utc_ns + shift_ns)
        return &copy->queued;
    free(copy);
    copy = entry->retimed = entry_new(&entry->queued);
    if (!copy) /* a wrong date is better than no data */
        return &entry->queued;
    copy->queued.utc_ns += shift_ns;
    retimer(copy->queued.message.topic, copy->bytes, copy->queued.message.size, shift_ns);
    return &copy->queued;
}

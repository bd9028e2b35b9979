#include "database.h"

struct spool_entry *entry_new(const struct queued *queued)
{
    const struct message *message = &queued->message;
    size_t topic_size = strlen(message->topic) + 1;
    struct spool_entry *entry = malloc(sizeof *entry + message->size + topic_size);

    if (!entry)
        return NULL;
    *entry = (struct spool_entry){ .queued = *queued, .holders = 1 };
    entry->queued.message.payload = entry->bytes;
    entry->queued.message.receipt = NULL;
    entry->queued.message.topic = memcpy(entry->bytes + message->size, message->topic, topic_size);
    if (message->size)
        memcpy(entry->bytes, message->payload, message->size);
    return entry;
}

void entry_release(struct spool_entry *entry)
{
    if (--entry->holders > 0)
        return;
    free(entry->retimed);
    free(entry);
}

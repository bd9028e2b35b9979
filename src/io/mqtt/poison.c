#include "poison.h"

#define VERDICT_WITHIN (3 * SEC)

#define BAN_FIRST (15 * SEC)
#define BAN_MAX (3600 * SEC)
#define STRIKES 3U

enum { DOUBLINGS_MAX = 5, CAREFUL_MESSAGES = 128 };

bool poison_needs_trial(const struct poison_hunt *hunt, uint64_t fingerprint)
{
    return hunt->careful > 0 && fingerprint == hunt->fingerprint;
}

bool poison_is_convicted(const struct poison_hunt *hunt, uint64_t fingerprint)
{
    return hunt->strikes >= STRIKES << MIN(hunt->convictions, DOUBLINGS_MAX) &&
           fingerprint == hunt->fingerprint;
}

void poison_sent(struct poison_hunt *hunt, uint64_t fingerprint, int64_t now_ns)
{
    if (poison_needs_trial(hunt, fingerprint))
        hunt->trial_ns = now_ns;
}

static void acquit(struct poison_hunt *hunt)
{
    *hunt = (struct poison_hunt){ .careful = hunt->careful, .convictions = hunt->convictions };
}

void poison_acknowledged(struct poison_hunt *hunt, uint64_t fingerprint, bool was_queued)
{
    hunt->careful -= hunt->careful > 0;
    if (was_queued)
        hunt->convictions = 0;
    if (fingerprint == hunt->fingerprint)
        acquit(hunt);
}

void poison_set_aside(struct poison_hunt *hunt, bool was_queued)
{
    hunt->convictions += was_queued;
    acquit(hunt);
}

void poison_lost(struct poison_hunt *hunt, uint64_t fingerprint, bool by_peer, int64_t now_ns)
{
    bool is_again = fingerprint == hunt->fingerprint;
    bool failed_trial = is_again && hunt->trial_ns && now_ns - hunt->trial_ns < VERDICT_WITHIN;

    if (!by_peer) {
        *hunt = (struct poison_hunt){ .convictions = hunt->convictions };
        return;
    }
    *hunt = (struct poison_hunt){
        .fingerprint = fingerprint,
        .convictions = hunt->convictions,
        .careful = is_again || hunt->careful ? CAREFUL_MESSAGES : 0,
        .strikes = is_again ? hunt->strikes + failed_trial : 0,
    };
}

int64_t bans_add(struct bans *bans, const struct message *message)
{
    uint64_t topic = hash_text(HASH_SEED, message->topic);
    size_t i = 0;

    while (i < bans->count && bans->list[i].topic != topic)
        i++;
    i %= ARRAY_SIZE(bans->list);
    bans->list[i].any_size = i < bans->count;
    bans->list[i].topic = topic;
    bans->list[i].size = message->size;
    bans->count = MAX(bans->count, i + 1);
    return MIN(BAN_FIRST << MIN(bans->rounds, 8), BAN_MAX);
}

bool bans_cover(const struct bans *bans, const struct message *message)
{
    for (size_t i = 0; i < bans->count; i++)
        if (bans->list[i].topic == hash_text(HASH_SEED, message->topic) &&
            (bans->list[i].any_size || bans->list[i].size == message->size))
            return true;
    return false;
}

void bans_lift(struct bans *bans)
{
    *bans = (struct bans){ .rounds = bans->rounds + 1 };
}

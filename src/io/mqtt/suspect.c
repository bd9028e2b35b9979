#include "suspect.h"

#define VERDICT_WITHIN (3 * SEC)

#define BAN_FIRST (15 * SEC)
#define BAN_MAX (3600 * SEC)
#define STRIKES 3U

enum { DOUBLINGS_MAX = 5, CAREFUL_MESSAGES = 128 };

bool suspect_needs_trial(const struct suspect *suspect, uint64_t fingerprint)
{
    return suspect->careful > 0 && fingerprint == suspect->fingerprint;
}

bool suspect_is_convicted(const struct suspect *suspect, uint64_t fingerprint)
{
    return suspect->strikes >= STRIKES << MIN(suspect->convictions, DOUBLINGS_MAX) &&
           fingerprint == suspect->fingerprint;
}

void suspect_sent(struct suspect *suspect, uint64_t fingerprint, int64_t now_ns)
{
    if (suspect_needs_trial(suspect, fingerprint))
        suspect->trial_ns = now_ns;
}

static void acquit(struct suspect *suspect)
{
    *suspect = (struct suspect){ .careful = suspect->careful, .convictions = suspect->convictions };
}

void suspect_acknowledged(struct suspect *suspect, uint64_t fingerprint, bool was_queued)
{
    suspect->careful -= suspect->careful > 0;
    if (was_queued)
        suspect->convictions = 0;
    if (fingerprint == suspect->fingerprint)
        acquit(suspect);
}

void suspect_set_aside(struct suspect *suspect, bool was_queued)
{
    suspect->convictions += was_queued;
    acquit(suspect);
}

void suspect_lost(struct suspect *suspect, uint64_t fingerprint, bool by_peer, int64_t now_ns)
{
    bool is_again = fingerprint == suspect->fingerprint;
    bool failed_trial =
        is_again && suspect->trial_ns && now_ns - suspect->trial_ns < VERDICT_WITHIN;

    if (!by_peer) {
        *suspect = (struct suspect){ .convictions = suspect->convictions };
        return;
    }
    *suspect = (struct suspect){
        .fingerprint = fingerprint,
        .convictions = suspect->convictions,
        .careful = is_again || suspect->careful ? CAREFUL_MESSAGES : 0,
        .strikes = is_again ? suspect->strikes + failed_trial : 0,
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

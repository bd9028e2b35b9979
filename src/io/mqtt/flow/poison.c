#include "poison.h"

#define VERDICT_WITHIN (3 * SEC) /* two of the longest round trips; later, it is the network */

enum { STRIKES = 3, CAREFUL_MESSAGES = 32 };

bool poison_needs_trial(const struct poison_hunt *hunt, uint64_t fingerprint)
{
    return hunt->careful > 0 && fingerprint == hunt->suspect;
}

void poison_sent(struct poison_hunt *hunt, uint64_t fingerprint, int64_t now_ns)
{
    if (poison_needs_trial(hunt, fingerprint))
        hunt->trial_ns = now_ns;
}

static void close_case(struct poison_hunt *hunt)
{
    *hunt = (struct poison_hunt){ .careful = hunt->careful, .has_convicted = hunt->has_convicted };
}

bool poison_acknowledged(struct poison_hunt *hunt, uint64_t fingerprint)
{
    bool was_in_vain = hunt->careful == 1 && !hunt->has_convicted;

    hunt->careful -= hunt->careful > 0;
    if (fingerprint == hunt->suspect)
        close_case(hunt);
    return was_in_vain;
}

static bool accuse(struct poison_hunt *hunt, uint64_t fingerprint, bool failed_trial)
{
    bool is_again = fingerprint == hunt->suspect;

    *hunt = (struct poison_hunt){
        .suspect = fingerprint,
        .careful = is_again || hunt->careful ? CAREFUL_MESSAGES : 0,
        .has_convicted = hunt->careful && hunt->has_convicted,
        .strikes = is_again ? hunt->strikes + failed_trial : 0,
    };
    if (hunt->strikes < STRIKES)
        return false;
    hunt->has_convicted = true;
    close_case(hunt);
    return true;
}

bool poison_hung_up(struct poison_hunt *hunt, uint64_t fingerprint, int64_t now_ns)
{
    return accuse(hunt, fingerprint, hunt->trial_ns && now_ns - hunt->trial_ns < VERDICT_WITHIN);
}

bool poison_ignored(struct poison_hunt *hunt, uint64_t fingerprint)
{
    return accuse(hunt, fingerprint, true);
}

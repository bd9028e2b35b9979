#include "suspect.h"

#define VERDICT_WITHIN (3 * SEC)

enum { STRIKES = 3, CAREFUL_MESSAGES = 128 };

bool suspect_needs_trial(const struct suspect *suspect, uint64_t fingerprint)
{
    return suspect->careful > 0 && fingerprint == suspect->fingerprint;
}

bool suspect_is_convicted(const struct suspect *suspect, uint64_t fingerprint)
{
    return suspect->strikes >= STRIKES && fingerprint == suspect->fingerprint;
}

void suspect_sent(struct suspect *suspect, uint64_t fingerprint, int64_t now_ns)
{
    if (suspect_needs_trial(suspect, fingerprint))
        suspect->trial_ns = now_ns;
}

void suspect_settled(struct suspect *suspect, uint64_t fingerprint)
{
    suspect->careful -= suspect->careful > 0;
    if (fingerprint == suspect->fingerprint)
        *suspect = (struct suspect){ .careful = suspect->careful };
}

void suspect_lost(struct suspect *suspect, uint64_t fingerprint, bool by_peer, int64_t now_ns)
{
    bool is_again = fingerprint == suspect->fingerprint;
    bool failed_trial =
        is_again && suspect->trial_ns && now_ns - suspect->trial_ns < VERDICT_WITHIN;

    if (!by_peer) {
        *suspect = (struct suspect){ 0 };
        return;
    }
    *suspect = (struct suspect){
        .fingerprint = fingerprint,
        .careful = is_again || suspect->careful ? CAREFUL_MESSAGES : 0,
        .strikes = is_again ? suspect->strikes + failed_trial : 0,
    };
}

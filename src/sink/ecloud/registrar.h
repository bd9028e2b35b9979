/*
 * Plug and play: does what the registration says, to keep the cloud's tags in line with ours. The
 * profile that the cloud last confirmed is stored, and only the difference from it is ever sent.
 */
#pragma once

#include "registration.h"
#include "session.h"
#include "tags.h"

struct ecloud_registrar {
    struct ecloud_uplink *uplink;
    const struct ecloud_session *session;
    struct ecloud_tags *tags;

    struct ecloud_registration registration;
    struct timer retry; /* stop it to end */
    bool expects_more;  /* what was fetched filled its message */
    bool refused_fetch; /* so the cloud has tags, which ours must not overwrite */
};

/* Starts the tags too, from what the cloud has confirmed. */
void ecloud_registrar_start(struct ecloud_registrar *registrar);
void ecloud_registrar_handle(struct ecloud_registrar *registrar,
                             enum ecloud_registration_event event);
/*
 * Take and answer the fields of a WC, a change that the cloud has made on its side. Returns whether
 * it began with Del, or -EBADMSG. Tell of each WC that is refused, here or before.
 */
int ecloud_registrar_write(struct ecloud_registrar *registrar, const cJSON *fields,
                           struct ecloud_problem *problem);
void ecloud_registrar_refuse(struct ecloud_registrar *registrar);
/* Whether a WC would be the answer to our Cdl. */
bool ecloud_registrar_is_fetching(const struct ecloud_registrar *registrar);
/* It goes on asking, since it could not take that answer. */
bool ecloud_registrar_is_stuck(const struct ecloud_registrar *registrar);

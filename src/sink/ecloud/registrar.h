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
};

/* Starts the tags too, from what the cloud has confirmed. */
void ecloud_registrar_start(struct ecloud_registrar *registrar);
void ecloud_registrar_handle(struct ecloud_registrar *registrar,
                             enum ecloud_registration_event event);
/* The cloud has made this change on its side. */
void ecloud_registrar_written(struct ecloud_registrar *registrar, const cJSON *change);

/* The cloud's commands and actions: who may give which, and how a refusal is answered. */
#pragma once

#include "maintenance.h"
#include "values.h"

struct ecloud_commands {
    struct ecloud_uplink *uplink;
    struct ecloud_registrar *registrar;
    struct ecloud_values *values;
    struct ecloud_files *files;
    struct ecloud_maintenance *maintenance;

    uint64_t obeyed, actions, malformed, oversized, retained, forbidden, refused;
};

/* Act on a message from the cloud, and return what it means for the session. */
enum ecloud_session_event ecloud_commands_take(struct ecloud_commands *self,
                                               const struct message *message);
/* Serve a request of `sensorgw send`. */
int ecloud_commands_serve(struct ecloud_commands *self, const cJSON *request, cJSON *reply);

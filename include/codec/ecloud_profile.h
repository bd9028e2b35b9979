/*
 * ECloud tag configuration, kept as the JSON that the protocol uses.
 *
 * A profile is {"TID", "Dsc", "Hbt", "BID", "UTg": {TAG: {PROPERTY: VALUE}}}. A change has any of
 * those members, and may add "Del": 1 and "DTg": {TAG: 1}. An empty object is the empty profile.
 * Results are the caller's to delete.
 */
#pragma once

#include "codec/ecloud.h"

enum ecloud_tag_type { ECLOUD_ANALOG = 1, ECLOUD_DIGITAL, ECLOUD_TEXT };

/*
 * The change that the cloud wrote in `body`, with each property under its usual name, of its usual
 * type and within its limits. Properties that the protocol does not define are left out. NULL and
 * `problem` if anything is wrong.
 */
cJSON *ecloud_change_read(const cJSON *body, struct ecloud_problem *problem);

/* The same for one member of "UTg", which is added to `into`. 0, or -EBADMSG and `problem`. */
int ecloud_tag_read(cJSON *into, const cJSON *tag, struct ecloud_problem *problem);

/* WebAccess has "BID" as an integer, where 0 stands for the empty id. Do this last, to send it. */
void ecloud_change_in_dialect(cJSON *change, enum ecloud_dialect dialect);
bool ecloud_id_is_number(const char *id);

/* Whether the properties of one tag agree with each other: 0, or -EBADMSG and `problem`. */
int ecloud_tag_check(const cJSON *tag, struct ecloud_problem *problem);
/* Whether it is a display format, such as "4.2". */
bool ecloud_format_is_valid(const char *format);

/* Carry out a change: Del, then DTg, then UTg. */
void ecloud_profile_apply(cJSON *profile, const cJSON *change);

/* The change that makes `from` into `to`, or NULL if they are the same. */
cJSON *ecloud_profile_diff(const cJSON *from, const cJSON *to);

/* Move a message's worth of tags out of `change` into a change of their own. NULL if all fit. */
cJSON *ecloud_change_split(cJSON *change);

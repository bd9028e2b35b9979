/* From a request of an output to the OTAC that has a Wilow do that, and change nothing else. */
#pragma once

#include "profiles.h"

#include "model/request.h"

/*
 * `period_s` is the pace of its data, for want of a profile. Returns 0, -ENOTSUP, or -ERANGE for
 * values that this Wilow would refuse or cut down.
 */
int wilow_translate(struct beanair_config *otac, const struct request *request,
                    const struct wilow_profiles *profiles, double period_s);

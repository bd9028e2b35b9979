/* vsew_source's schema, and what follows from the settings alone. */
#pragma once

#include "source/vsew.h"

extern const struct setting vsew_setting_rows[];
void vsew_settings_check(void *settings);

/* Whether the instrument publishes on `text`. If so, `topic` is what that tells, or zeroed. */
bool vsew_settings_match(const struct vsew_settings *vsew, const char *text,
                         struct vsew_topic *topic);

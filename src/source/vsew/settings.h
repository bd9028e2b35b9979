/* The parts of vsew_source's schema. */
#pragma once

#include "source/vsew.h"

extern const struct setting vsew_setting_rows[];
void vsew_settings_check(void *settings);

/* Explains a request for an address that does not exist. The master sees only exception 02. */
#pragma once

#include "settings.h"

enum { MB_MISS_SIZE = 384 };

/* What was asked, the nearest thing that exists, and the likely mistake if one fits. */
char *mb_miss_explain(char text[MB_MISS_SIZE], const struct mb_settings *settings,
                      const struct mb_request *request);

#pragma once

#include "query.h"

void reply_with_capture(struct history_query *query);

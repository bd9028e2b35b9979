#pragma once

#include "query.h"

void reply_with_events(struct history_query *query);

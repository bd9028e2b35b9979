#pragma once

#include "query.h"

void reply_with_trends(struct history_query *query);

/* One bad sector must not cost a year of trends. */
#pragma once

#include "room.h"

/* Copy every row that can still be read from the file at `path`. It blocks. */
void rescue_history(struct room *room, const char *path);

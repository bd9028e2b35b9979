/* A broker's password_file. */
#pragma once

#include "base.h"

/* Its first line in UTF-8, however it was saved, for the caller to free. This blocks. */
int password_read(const char *path, char **password);

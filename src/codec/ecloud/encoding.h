/* The encodings in which ECloud's JSON carries text and files. */
#pragma once

#include "text/utf8.h"

/* A text for the caller to free, or NULL if there is no memory. */
char *base64_encode(const uint8_t *bytes, size_t size);
/* `bytes` must have room for strlen(text). Line breaks are skipped. The size, or -EBADMSG. */
ssize_t base64_decode(uint8_t *bytes, const char *text);

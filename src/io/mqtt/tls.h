/* The client's side of TLS, on OpenSSL. */
#pragma once

#include "base.h"

#include <openssl/ssl.h>

enum { REASON_SIZE = 320 };

struct tls_files {
    char *ca, *cert, *key; /* each may be NULL */
};

/* A session that will accept only `host`. It reads files. NULL, with the `reason`, on failure. */
SSL *tls_new(const char *host, const struct tls_files *files, char reason[REASON_SIZE]);

/* Why a call on `session` failed with SSL_ERROR_SSL, and what to do. */
void tls_explain(const SSL *session, char reason[REASON_SIZE]);

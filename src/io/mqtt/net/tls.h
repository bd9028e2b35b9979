/* The client's side of TLS, on OpenSSL. */
#pragma once

#include "io/broker.h"
#include "reason.h"

#include <openssl/ssl.h>

/* A session that will accept only the broker's host. It reads files. NULL, with the `reason`. */
SSL *tls_new(const struct broker_settings *broker, char reason[REASON_SIZE]);

/* NULL if the file looks like PEM or cannot be read, and else what to do about it. */
const char *tls_file_fault(const char *path);

/* Why a call on `session` failed with SSL_ERROR_SSL, and what to do. */
void tls_explain(const SSL *session, const struct broker_settings *broker,
                 char reason[REASON_SIZE]);

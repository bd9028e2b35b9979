#include "tls.h"

#include <openssl/err.h>
#include <openssl/x509v3.h>

static const char *first_error(void)
{
    unsigned long error = ERR_peek_error();
    const char *text = ERR_reason_error_string(error);

    if (ERR_SYSTEM_ERROR(error))
        text = strerrordesc_np(ERR_GET_REASON(error));
    ERR_clear_error();
    return text ? text : "unknown error";
}

static bool refuse_file(char reason[REASON_SIZE], const char *key, const char *path)
{
    snprintf(reason, REASON_SIZE,
             "cannot use %s %s: %s; it must be PEM, readable and without a "
             "passphrase",
             key, path, first_error());
    return false;
}

/* The system's folder is searched on demand; its one-file bundle would cost a megabyte a link. */
static bool load_authorities(SSL_CTX *context, const char *path, char reason[REASON_SIZE])
{
    if (path)
        return SSL_CTX_load_verify_file(context, path) || refuse_file(reason, "ca_file", path);
    if (getenv(X509_get_default_cert_file_env()))
        SSL_CTX_set_default_verify_file(context);
    SSL_CTX_set_default_verify_dir(context);
    return true;
}

static bool load_identity(SSL_CTX *context, const struct tls_files *files, char reason[REASON_SIZE])
{
    const char *key = files->key ? files->key : files->cert;

    if (!files->cert)
        return true;
    /* An empty passphrase, or OpenSSL would ask the terminal for one. */
    SSL_CTX_set_default_passwd_cb_userdata(context, (void *)"");
    if (!SSL_CTX_use_certificate_chain_file(context, files->cert))
        return refuse_file(reason, "cert_file", files->cert);
    return SSL_CTX_use_PrivateKey_file(context, key, SSL_FILETYPE_PEM) ||
           refuse_file(reason, "key_file", key);
}

static bool expect_host(SSL *session, const char *host)
{
    if (X509_VERIFY_PARAM_set1_ip_asc(SSL_get0_param(session), host))
        return true;
    SSL_set_hostflags(session, X509_CHECK_FLAG_NO_PARTIAL_WILDCARDS);
    return SSL_set1_host(session, host) && SSL_set_tlsext_host_name(session, host);
}

SSL *tls_new(const char *host, const struct tls_files *files, char reason[REASON_SIZE])
{
    SSL_CTX *context = SSL_CTX_new(TLS_client_method());
    SSL *session = NULL;

    snprintf(reason, REASON_SIZE, "cannot set up TLS");
    if (context && load_authorities(context, files->ca, reason) &&
        load_identity(context, files, reason))
        session = SSL_new(context);
    SSL_CTX_free(context);
    if (!session || !expect_host(session, host)) {
        SSL_free(session);
        return NULL;
    }
    SSL_set_min_proto_version(session, TLS1_2_VERSION);
    SSL_set_verify(session, SSL_VERIFY_PEER, NULL);
    SSL_set_options(session, SSL_OP_IGNORE_UNEXPECTED_EOF | SSL_OP_NO_RENEGOTIATION);
    SSL_set_mode(session, SSL_MODE_ENABLE_PARTIAL_WRITE | SSL_MODE_ACCEPT_MOVING_WRITE_BUFFER |
                              SSL_MODE_RELEASE_BUFFERS);
    SSL_set_connect_state(session);
    reason[0] = '\0';
    return session;
}

static const char *verify_remedy(long result)
{
    switch (result) {
    case X509_V_ERR_CERT_HAS_EXPIRED:
    case X509_V_ERR_CERT_NOT_YET_VALID:
        return "check this machine's clock, or have the certificate renewed";
    case X509_V_ERR_HOSTNAME_MISMATCH:
    case X509_V_ERR_IP_ADDRESS_MISMATCH:
        return "put the host name that is in the certificate in the url";
    default:
        return "set ca_file to the authority that signed it";
    }
}

void tls_explain(const SSL *session, char reason[REASON_SIZE])
{
    long result = SSL_get_verify_result(session);
    const char *error = first_error();

    if (result != X509_V_OK)
        snprintf(reason, REASON_SIZE, "its certificate is refused: %s; %s",
                 X509_verify_cert_error_string(result), verify_remedy(result));
    else
        snprintf(reason, REASON_SIZE,
                 "TLS failed: %s; check that this is the broker's TLS port, "
                 "and whether it wants a client certificate",
                 error);
}

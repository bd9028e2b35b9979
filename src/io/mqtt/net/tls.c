#include "tls.h"

#include "io/file.h"

#include <arpa/inet.h>
#include <openssl/err.h>
#include <openssl/x509v3.h>

#define FILE_MAX MIB

enum { DER_SEQUENCE = 0x30, NAME_SIZE = 96 };

static const char *error_text(unsigned long error)
{
    const char *text = ERR_SYSTEM_ERROR(error) ? strerrordesc_np(ERR_GET_REASON(error))
                                               : ERR_reason_error_string(error);

    return text ? text : "unknown error";
}

static unsigned long take_error(void)
{
    unsigned long error = ERR_peek_error();

    ERR_clear_error();
    return error;
}

const char *tls_file_fault(const char *path)
{
    AUTO_FREE char *bytes = NULL;
    size_t size;

    if (file_read(path, FILE_MAX, &bytes, &size) < 0 || memmem(bytes, size, "-----BEGIN ", 11))
        return NULL;
    if (bytes[0] == DER_SEQUENCE)
        return "it is DER or PKCS #12, not PEM; convert it, a certificate with "
               "`openssl x509 -inform der -in FILE -out FILE.pem`";
    return "it is not PEM, which is plain text with a line that starts -----BEGIN";
}

static bool refuse_file(char reason[REASON_SIZE], const char *key, const char *path)
{
    unsigned long error = take_error();
    const char *remedy = tls_file_fault(path);

    if (ERR_SYSTEM_ERROR(error))
        remedy = reason_remedy(ERR_GET_REASON(error), "the service's user must be able to read it");
    else if (!remedy && streq(key, "key_file"))
        remedy = "it must hold the certificate's own key, without a passphrase";
    snprintf(reason, REASON_SIZE, "cannot use %s %s: %s; %s", key, path, error_text(error),
             remedy ? remedy : "it must hold a certificate");
    return false;
}

/* The system's folder is searched on demand; its one-file bundle would cost a megabyte a link. */
static bool load_authorities(SSL_CTX *context, const char *path, char reason[REASON_SIZE])
{
    if (path) {
        /* Whoever is in the file is trusted, a root or not. */
        X509_VERIFY_PARAM_set_flags(SSL_CTX_get0_param(context), X509_V_FLAG_PARTIAL_CHAIN);
        return SSL_CTX_load_verify_file(context, path) || refuse_file(reason, "ca_file", path);
    }
    if (getenv(X509_get_default_cert_file_env()))
        SSL_CTX_set_default_verify_file(context);
    SSL_CTX_set_default_verify_dir(context);
    return true;
}

static bool load_identity(SSL_CTX *context, const struct broker_settings *broker,
                          char reason[REASON_SIZE])
{
    const char *key = broker->key_file ? broker->key_file : broker->cert_file;

    if (!broker->cert_file)
        return true;
    /* An empty passphrase, or OpenSSL would ask the terminal for one. */
    SSL_CTX_set_default_passwd_cb_userdata(context, (void *)"");
    if (!SSL_CTX_use_certificate_chain_file(context, broker->cert_file))
        return refuse_file(reason, "cert_file", broker->cert_file);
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

/* On the wire, the name follows its length. */
static bool offer_protocol(SSL *session, const char *name)
{
    char list[1 + UINT8_MAX + 1];
    int size = snprintf(list, sizeof list, "%c%s", (int)strlen(name), name);

    assert(size < (int)sizeof list);
    return SSL_set_alpn_protos(session, (const uint8_t *)list, size) == 0;
}

SSL *tls_new(const struct broker_settings *broker, char reason[REASON_SIZE])
{
    SSL_CTX *context = SSL_CTX_new(TLS_client_method());
    SSL *session = NULL;

    snprintf(reason, REASON_SIZE, "cannot set up TLS");
    if (context && load_authorities(context, broker->ca_file, reason) &&
        load_identity(context, broker, reason))
        session = SSL_new(context);
    SSL_CTX_free(context);
    if (!session || !expect_host(session, broker->address.host) ||
        (broker->alpn && !offer_protocol(session, broker->alpn))) {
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

/* Explaining */

static char *common_name(char text[NAME_SIZE], X509_NAME *name)
{
    if (!name || X509_NAME_get_text_by_NID(name, NID_commonName, text, NAME_SIZE) < 0)
        text[0] = '\0';
    return text;
}

/* The first name or address for which a certificate is valid. Empty if it lists none. */
static char *listed_name(char text[NAME_SIZE], const X509 *certificate)
{
    GENERAL_NAMES *names = X509_get_ext_d2i(certificate, NID_subject_alt_name, NULL, NULL);

    text[0] = '\0';
    for (int i = 0; i < sk_GENERAL_NAME_num(names) && !text[0]; i++) {
        int kind;
        const ASN1_STRING *name = GENERAL_NAME_get0_value(sk_GENERAL_NAME_value(names, i), &kind);

        if (kind == GEN_DNS)
            snprintf(text, NAME_SIZE, "%.*s", name->length, name->data);
        else if (kind == GEN_IPADD && (name->length == 4 || name->length == 16))
            inet_ntop(name->length == 4 ? AF_INET : AF_INET6, name->data, text, NAME_SIZE);
    }
    GENERAL_NAMES_free(names);
    return text;
}

#define SAY(...) snprintf(text, size, __VA_ARGS__)

static void advise_on_name(const X509 *certificate, const char *host, char *text, size_t size)
{
    char common[NAME_SIZE], listed[NAME_SIZE];

    common_name(common, X509_get_subject_name(certificate));
    listed_name(listed, certificate);
    if (strcasecmp(common, host) == 0)
        SAY("it has %s only as its CN, which does not count; have it issued again with that in "
            "subjectAltName",
            host);
    else
        SAY("it is for \"%s\"; use that as the url's host, or have %s added to its subjectAltName",
            listed[0] ? listed : common, host);
}

static void advise_on_certificate(const SSL *session, const struct broker_settings *broker,
                                  char *text, size_t size)
{
    const X509 *certificate = sk_X509_value(SSL_get_peer_cert_chain(session), 0);
    long result = SSL_get_verify_result(session);
    char issuer[NAME_SIZE];

    common_name(issuer, certificate ? X509_get_issuer_name(certificate) : NULL);
    if (result == X509_V_ERR_CERT_HAS_EXPIRED || result == X509_V_ERR_CERT_NOT_YET_VALID)
        SAY("check this machine's clock, or have the certificate renewed");
    else if (certificate &&
             (result == X509_V_ERR_HOSTNAME_MISMATCH || result == X509_V_ERR_IP_ADDRESS_MISMATCH))
        advise_on_name(certificate, broker->address.host, text, size);
    else if (broker->ca_file)
        SAY("%s does not vouch for it; add the certificate of \"%s\", who signed it, to that file",
            broker->ca_file, issuer);
    else
        SAY("set ca_file to the certificate of \"%s\", who signed it", issuer);
}

static const char *handshake_remedy(unsigned long error, const struct broker_settings *broker)
{
    int code = ERR_GET_REASON(error);

    if (code == SSL_R_TLSV1_ALERT_NO_APPLICATION_PROTOCOL)
        return "set alpn to the name that the broker wants on this port";
    if (code == SSL_R_TLSV1_ALERT_PROTOCOL_VERSION || code == SSL_R_UNSUPPORTED_PROTOCOL)
        return "the broker must speak TLS 1.2 or later";
    if (code < SSL_AD_REASON_OFFSET) /* it sent no alert, so it may not speak TLS at all */
        return "check that this is the broker's TLS port";
    return broker->cert_file ? "check that the broker trusts cert_file, and that it has not expired"
                             : "it may want a client certificate; set cert_file";
}

void tls_explain(const SSL *session, const struct broker_settings *broker, char reason[REASON_SIZE])
{
    long result = SSL_get_verify_result(session);
    unsigned long error = take_error();
    int size;

    if (result == X509_V_OK) {
        snprintf(reason, REASON_SIZE, "TLS failed: %s; %s", error_text(error),
                 handshake_remedy(error, broker));
        return;
    }
    size = snprintf(reason, REASON_SIZE, "its certificate is refused: %.100s; ",
                    X509_verify_cert_error_string(result));
    advise_on_certificate(session, broker, reason + size, REASON_SIZE - size);
}

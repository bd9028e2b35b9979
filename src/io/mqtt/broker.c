#include "io/broker.h"

#include "net/password.h"
#include "net/tls.h"

#include <limits.h>

struct broker_settings *broker_copy(const struct broker_settings *broker)
{
    struct broker_settings own = *broker, *copy;
    const char **texts[] = {
        &own.name,     &own.url,           &own.proxy,     &own.username,
        &own.password, &own.password_file, &own.ca_file,   &own.cert_file,
        &own.key_file, &own.alpn,          &own.client_id, &own.public_url,
    };
    size_t size = sizeof own;
    char *next;

    for (size_t i = 0; i < ARRAY_SIZE(texts); i++)
        size += *texts[i] ? strlen(*texts[i]) + 1 : 0;
    copy = malloc(size);
    if (!copy)
        return NULL;
    next = (char *)(copy + 1);
    for (size_t i = 0; i < ARRAY_SIZE(texts); i++) {
        const char *text = *texts[i];

        if (text) {
            *texts[i] = next;
            next = stpcpy(next, text) + 1;
        }
    }
    own.section = (struct section){ 0 };
    *copy = own;
    return copy;
}

/* A token is all that follows the ?, and a proxy's login is all between the // and the @. */

static void hide_token(char *url)
{
    url[strcspn(url, "?")] = '\0';
}

static void hide_login(char *url)
{
    char *start = strstr(url, "//"), *at = strrchr(url, '@');

    if (start && at > start)
        memmove(start + 2, at + 1, strlen(at + 1) + 1);
}

static bool check_has_tls(const struct broker_settings *broker, const char *key)
{
    if (!broker->address.tls)
        section_error(&broker->section, key,
                      "%s has no effect without TLS; start the url with mqtts:// or wss://", key);
    return broker->address.tls;
}

static void warn_unreadable(const struct broker_settings *broker, const char *key, const char *path,
                            int error)
{
    section_warning(&broker->section, key, "cannot read %s: %s; broker \"%s\" needs it to connect",
                    path, strerror(error), broker->name);
}

static void check_tls_file(const struct broker_settings *broker, const char *key, const char *path)
{
    const char *fault;

    if (!path || !check_has_tls(broker, key))
        return;
    if (access(path, R_OK) < 0) {
        warn_unreadable(broker, key, path, errno);
        return;
    }
    fault = tls_file_fault(path);
    if (fault)
        section_warning(&broker->section, key, "cannot use %s %s: %s", key, path, fault);
}

static void check_password_file(const struct broker_settings *broker)
{
    AUTO_FREE char *password = NULL;
    int r = password_read(broker->password_file, &password);

    if (r < 0)
        warn_unreadable(broker, "password_file", broker->password_file, -r);
    else if (!*password)
        section_warning(&broker->section, "password_file",
                        "the first line of %s is empty; put the password there",
                        broker->password_file);
}

static void check_urls(struct broker_settings *broker)
{
    const char *mistake = broker_address_parse(&broker->address, broker->url);
    char *public_url = section_alloc(&broker->section, strlen(broker->url) + 1);

    if (mistake)
        section_error(&broker->section, "url", "the url %s", mistake);
    mistake = broker->proxy ? proxy_address_parse(&broker->proxy_address, broker->proxy) : NULL;
    if (mistake)
        section_error(&broker->section, "proxy", "the proxy %s", mistake);
    if (public_url)
        hide_token(memcpy(public_url, broker->url, strlen(broker->url)));
    broker->public_url = public_url;
}

static void check_broker(void *settings)
{
    struct broker_settings *broker = settings;
    const struct section *section = &broker->section;

    check_urls(broker);
    if (section->broken)
        return;
    if (broker->password && broker->password_file)
        section_error(section, "password", "give password or password_file, not both");
    if ((broker->password || broker->password_file) && !broker->username)
        section_error(section, NULL, "MQTT sends no password without a user; add username");
    if (broker->key_file && !broker->cert_file)
        section_error(section, "key_file", "key_file belongs to a certificate; add cert_file");
    if (broker->password_file)
        check_password_file(broker);
    check_tls_file(broker, "ca_file", broker->ca_file);
    check_tls_file(broker, "cert_file", broker->cert_file);
    check_tls_file(broker, "key_file", broker->key_file);
    if (broker->alpn)
        check_has_tls(broker, "alpn");
}

#define BROKER(key, type, field) SETTING(key, type, struct broker_settings, field)

static const struct setting broker_settings[] = {
    { BROKER("name", TEXT, name), .min = 1, .max = 63, .required = true, .unique = true,
      .help = "What devices and outputs call this broker." },
    { BROKER("url", TEXT, url), .min = 1, .max = 2400, .required = true, .hide_secret = hide_token,
      .help = "mqtt://HOST, mqtts://HOST, ws://HOST/PATH or wss://HOST/PATH, with :PORT after the "
              "host unless it is 1883, 8883, 80 or 443 in that order. An IPv6 address goes in "
              "square brackets. A query after ? is sent, and is kept secret like a password." },
    { BROKER("username", TEXT, username), .min = 1, .max = 1024, .help = "The user to log in as." },
    { BROKER("password", TEXT, password), .max = 4096, .secret = true,
      .help = "The user's password. Prefer password_file." },
    { BROKER("password_file", TEXT, password_file), .is_path = true, .min = 1, .max = PATH_MAX - 1,
      .help = "A file whose first line is the password. It is read at each connection." },
    { BROKER("ca_file", TEXT, ca_file), .is_path = true, .min = 1, .max = PATH_MAX - 1,
      .help = "The authorities to trust, in PEM, in place of the system's: a root, or the "
              "intermediate that signed the broker's certificate. The broker's "
              "certificate and host name are always checked." },
    { BROKER("cert_file", TEXT, cert_file), .is_path = true, .min = 1, .max = PATH_MAX - 1,
      .help = "A client certificate and its chain, in PEM." },
    { BROKER("key_file", TEXT, key_file), .is_path = true, .min = 1, .max = PATH_MAX - 1,
      .help = "The client certificate's key, in PEM and with no passphrase, if cert_file does not "
              "hold it." },
    { BROKER("keepalive", INT, keepalive_s), .fallback = "30", .min = 5, .max = 65535, .unit = "s",
      .help = "A broker that is silent or stops acknowledging is given up within this time." },
    { BROKER("max_packet_kb", INT, max_packet_kb), .fallback = "256", .min = 4, .max = 65536,
      .unit = "KiB", .help = "A larger incoming message is counted and skipped." },
    { BROKER("protocol", CHOICE, protocol), .fallback = "\"auto\"",
      .choices = (const char *const[]){ "auto", "5", "3.1.1", NULL },
      .help = "The version of MQTT. auto speaks 5, and 3.1.1 where the broker lacks 5 or its "
              "receive maximum is too small for the live data. Under 3.1.1 a broker may "
              "acknowledge a message that it denies." },
    { BROKER("max_rate", REAL, max_rate), .min = 0.1, .max = 1000000, .unit = "messages/s",
      .help = "The most that each connection sends. Without it, a broker's limit is found by "
              "trial." },
    { BROKER("retain", BOOL, retain), .fallback = "true",
      .help = "Send retained messages and wills where a protocol has them, unless the broker says "
              "that it has none." },
    { BROKER("client_id", TEXT, client_id), .fallback = "\"sensorgw\"", .max = 100,
      .help = "How those client ids begin that the protocols leave to us. 15 hex digits follow. "
              "A change leaves behind what the broker holds for the old ids." },
    { BROKER("alpn", TEXT, alpn), .min = 1, .max = UINT8_MAX,
      .help = "The protocol to name in the TLS handshake, such as x-amzn-mqtt-ca." },
    { BROKER("proxy", TEXT, proxy), .min = 1, .max = 1100, .hide_secret = hide_login,
      .help =
          "Connect through an HTTP proxy: http://HOST:PORT, or http://USER:PASSWORD@HOST:PORT." },
    { 0 },
};

const struct schema broker_schema = {
    .name = "broker",
    .size = sizeof(struct broker_settings),
    .settings = broker_settings,
    .check = check_broker,
};

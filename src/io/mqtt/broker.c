#include "io/broker.h"

#include <ctype.h>
#include <limits.h>

static const struct {
    const char *prefix;
    int port;
    bool tls, websocket;
} schemes[] = {
    { "mqtt://", 1883, false, false },
    { "mqtts://", 8883, true, false },
    { "ws://", 80, false, true },
    { "wss://", 443, true, true },
};

/* Each of these takes its part from the front of `*url`. */

static const char *parse_scheme(struct broker_address *address, const char **url)
{
    for (size_t i = 0; i < ARRAY_SIZE(schemes); i++) {
        size_t size = strlen(schemes[i].prefix);

        if (strncasecmp(*url, schemes[i].prefix, size) == 0) {
            *address = (struct broker_address){
                .port = schemes[i].port,
                .tls = schemes[i].tls,
                .websocket = schemes[i].websocket,
            };
            *url += size;
            return NULL;
        }
    }
    return "must start with mqtt://, mqtts://, ws:// or wss://";
}

static const char *parse_host(struct broker_address *address, const char **url)
{
    bool bracketed = **url == '[';
    const char *host = *url + bracketed;
    size_t size = strcspn(host, bracketed ? "]" : ":/");

    if (memchr(*url, '@', strcspn(*url, "/")))
        return "may not hold a user or password; use the keys username and password_file";
    if (size == 0 || (bracketed && !host[size]))
        return "has no host; write it like mqtt://broker.local or mqtt://[::1]:1883";
    if (size >= sizeof address->host)
        return "has a host name of more than 253 characters";
    for (size_t i = 0; i < size; i++) {
        if (!isalnum((unsigned char)host[i]) && !strchr(".-_:%", host[i]))
            return "has a character in its host that no host name can have";
        address->host[i] = (char)tolower((unsigned char)host[i]);
    }
    *url = host + size + bracketed;
    return NULL;
}

static const char *parse_port(struct broker_address *address, const char **url)
{
    char *end;
    long port;

    if (**url != ':')
        return NULL;
    port = strtol(*url + 1, &end, 10);
    if (port < 1 || port > UINT16_MAX || (*end && *end != '/'))
        return "needs a port from 1 to 65535; an IPv6 address goes in [brackets]";
    address->port = (int)port;
    *url = end;
    return NULL;
}

static const char *parse_path(struct broker_address *address, const char *path)
{
    if (!address->websocket)
        return *path && !streq(path, "/") ? "has a path, which only ws:// and wss:// use" : NULL;
    if (*path && *path != '/')
        return "needs a / before its path";
    if (strlen(path) >= sizeof address->path)
        return "has a path of more than 255 characters";
    for (const char *c = path; *c; c++)
        if (!isgraph((unsigned char)*c))
            return "has a special letter in its path; write it as %C3%A9 or the like";
    snprintf(address->path, sizeof address->path, "%s", *path ? path : "/");
    return NULL;
}

const char *broker_address_parse(struct broker_address *address, const char *url)
{
    const char *mistake = parse_scheme(address, &url);

    if (strchr(url, ' '))
        return "has a space; remove it, or in a path write it as %20";
    if (!mistake)
        mistake = parse_host(address, &url);
    if (!mistake)
        mistake = parse_port(address, &url);
    return mistake ? mistake : parse_path(address, url);
}

static void check_file(const struct broker_settings *broker, const char *key, const char *path,
                       bool needs_tls)
{
    if (!path)
        return;
    if (needs_tls && !broker->address.tls)
        section_error(&broker->section, key,
                      "%s has no effect without TLS; start the url with "
                      "mqtts:// or wss://",
                      key);
    else if (access(path, R_OK) < 0)
        section_warning(&broker->section, key,
                        "cannot read %s: %s; broker \"%s\" needs it to connect", path,
                        strerror(errno), broker->name);
}

static void check_broker(void *settings)
{
    struct broker_settings *broker = settings;
    const struct section *section = &broker->section;
    const char *mistake = broker_address_parse(&broker->address, broker->url);

    if (mistake) {
        section_error(section, "url", "the url %s", mistake);
        return;
    }
    if (broker->password && broker->password_file)
        section_error(section, "password", "give password or password_file, not both");
    if ((broker->password || broker->password_file) && !broker->username)
        section_error(section, NULL, "MQTT sends no password without a user; add username");
    if (broker->key_file && !broker->cert_file)
        section_error(section, "key_file", "key_file belongs to a certificate; add cert_file");
    check_file(broker, "password_file", broker->password_file, false);
    check_file(broker, "ca_file", broker->ca_file, true);
    check_file(broker, "cert_file", broker->cert_file, true);
    check_file(broker, "key_file", broker->key_file, true);
}

#define BROKER(key, type, field) SETTING(key, type, struct broker_settings, field)

static const struct setting broker_settings[] = {
    { BROKER("name", TEXT, name), .min = 1, .max = 63, .required = true, .unique = true,
      .help = "What devices and outputs call this broker." },
    { BROKER("url", TEXT, url), .min = 1, .max = 560, .required = true,
      .help = "mqtt://HOST, mqtts://HOST, ws://HOST/PATH or wss://HOST/PATH, with :PORT after the "
              "host unless it is 1883, 8883, 80 or 443 in that order. An IPv6 address goes in "
              "square brackets." },
    { BROKER("username", TEXT, username), .min = 1, .max = 1024, .help = "The user to log in as." },
    { BROKER("password", TEXT, password), .max = 4096, .secret = true,
      .help = "The user's password. Prefer password_file." },
    { BROKER("password_file", TEXT, password_file), .min = 1, .max = PATH_MAX - 1,
      .help = "A file whose first line is the password. It is read at each connection." },
    { BROKER("ca_file", TEXT, ca_file), .min = 1, .max = PATH_MAX - 1,
      .help = "The authorities to trust, in PEM, in place of the system's. The broker's "
              "certificate and host name are always checked." },
    { BROKER("cert_file", TEXT, cert_file), .min = 1, .max = PATH_MAX - 1,
      .help = "A client certificate and its chain, in PEM." },
    { BROKER("key_file", TEXT, key_file), .min = 1, .max = PATH_MAX - 1,
      .help = "The client certificate's key, in PEM and with no passphrase, if cert_file does not "
              "hold it." },
    { BROKER("keepalive", INT, keepalive_s), .fallback = "30", .min = 5, .max = 65535, .unit = "s",
      .help = "A broker that is silent or stops acknowledging is given up within this time." },
    { BROKER("max_packet_kb", INT, max_packet_kb), .fallback = "256", .min = 4, .max = 65536,
      .unit = "KiB", .help = "A larger incoming message is counted and skipped." },
    { 0 },
};

const struct schema broker_schema = {
    .name = "broker",
    .size = sizeof(struct broker_settings),
    .settings = broker_settings,
    .check = check_broker,
};

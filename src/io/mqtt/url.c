/* The URLs of brokers and proxies. */
#include "io/broker.h"

#include <ctype.h>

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
    size_t size = strcspn(host, bracketed ? "]" : ":/?");

    if (memchr(*url, '@', strcspn(*url, "/?")))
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
    if (port < 1 || port > UINT16_MAX || (*end && !strchr("/?", *end)))
        return "needs a port from 1 to 65535; an IPv6 address goes in [brackets]";
    address->port = (int)port;
    *url = end;
    return NULL;
}

static const char *parse_path(struct broker_address *address, const char *path)
{
    if (!address->websocket)
        return *path && !streq(path, "/") ? "has a path, which only ws:// and wss:// use" : NULL;
    if (*path && !strchr("/?", *path))
        return "needs a / before its path";
    if (strlen(path) + (*path != '/') >= sizeof address->path)
        return "has a path of more than 2047 characters";
    for (const char *c = path; *c; c++)
        if (!isgraph((unsigned char)*c))
            return "has a special letter in its path; write it as %C3%A9 or the like";
    snprintf(address->path, sizeof address->path, "%s%s", *path == '/' ? "" : "/", path);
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

/* %40 stands for @, and so on. */
static const char *parse_login(struct proxy_address *proxy, const char *text, size_t size)
{
    size_t made = 0;

    for (size_t i = 0; i < size; i++) {
        char byte = text[i];

        if (byte == '%' && isxdigit((unsigned char)text[i + 1]) &&
            isxdigit((unsigned char)text[i + 2])) {
            byte = (char)strtol((char[]){ text[i + 1], text[i + 2], '\0' }, NULL, 16);
            i += 2;
        }
        if (made + 1 == sizeof proxy->login)
            return "has a user and password of more than 255 characters";
        proxy->login[made++] = byte;
    }
    return strchr(proxy->login, ':') ? NULL : "has a user with no password; write USER:PASSWORD@";
}

const char *proxy_address_parse(struct proxy_address *proxy, const char *url)
{
    static const char scheme[] = "http://";
    struct broker_address address = { .port = 80 };
    const char *at = strrchr(url, '@'), *mistake = NULL;

    *proxy = (struct proxy_address){ 0 };
    if (strncasecmp(url, scheme, strlen(scheme)) != 0)
        return "must be an HTTP proxy, written like http://proxy.example.com:3128";
    url += strlen(scheme);
    if (at) {
        mistake = parse_login(proxy, url, (size_t)(at - url));
        url = at + 1;
    }
    if (!mistake &&
        (parse_host(&address, &url) || parse_port(&address, &url) || parse_path(&address, url)))
        mistake = "must have a host, a port from 1 to 65535 and no path, like http://10.0.0.1:3128";
    memcpy(proxy->host, address.host, sizeof proxy->host);
    proxy->port = address.port;
    return mistake;
}

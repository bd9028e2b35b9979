#include "http.h"

#include "io/file.h"

#include <ctype.h>
#include <openssl/evp.h>

#define HEAD_MAX (16 * KIB)

enum { HTTP_FORBIDDEN = 403, HTTP_PROXY_LOGIN = 407 };

char *http_authority(char text[HTTP_AUTHORITY_SIZE], const struct broker_address *address,
                     int usual_port)
{
    bool is_ipv6 = strchr(address->host, ':') != NULL;
    int size = snprintf(text, HTTP_AUTHORITY_SIZE, is_ipv6 ? "[%s]" : "%s", address->host);

    if (address->port != usual_port)
        snprintf(text + size, HTTP_AUTHORITY_SIZE - size, ":%d", address->port);
    return text;
}

int http_take_response(struct buffer *incoming, char **head)
{
    const uint8_t *end = memmem(incoming->data, MIN(incoming->size, HEAD_MAX), "\r\n\r\n", 4);
    size_t size = end ? (size_t)(end - incoming->data) + 4 : incoming->size;
    const char *status;

    if (!end && size < HEAD_MAX)
        return -EAGAIN;
    *head = strndup((const char *)incoming->data, size);
    if (!*head)
        return -ENOMEM;
    buffer_consume(incoming, size);
    status = strchr(*head, ' ');
    if (!end || strncmp(*head, "HTTP/1.", 7) != 0 || !status ||
        strspn(status + 1, "0123456789") != 3)
        return 0;
    return (int)strtol(status + 1, NULL, 10);
}

int proxy_request(struct buffer *wire, const struct proxy_address *proxy,
                  const struct broker_address *broker)
{
    char authority[HTTP_AUTHORITY_SIZE], login[sizeof proxy->login * 4 / 3 + 4];
    AUTO_FREE char *request = NULL;

    http_authority(authority, broker, 0);
    EVP_EncodeBlock((uint8_t *)login, (const uint8_t *)proxy->login, (int)strlen(proxy->login));
    request = text_new("CONNECT %s HTTP/1.1\r\nHost: %s\r\n%s%s%s\r\n", authority, authority,
                       *login ? "Proxy-Authorization: Basic " : "", login, *login ? "\r\n" : "");
    return request ? buffer_append(wire, request, strlen(request)) : -ENOMEM;
}

static const char *proxy_remedy(int status, const struct proxy_address *proxy)
{
    if (status == HTTP_PROXY_LOGIN)
        return proxy->login[0] ? "check the user and password in proxy"
                               : "write proxy as http://USER:PASSWORD@HOST:PORT";
    if (status == HTTP_FORBIDDEN)
        return "have it allow CONNECT to the broker's port; many allow only 443";
    return status ? "check the url, and that the proxy can reach the broker"
                  : "check that proxy names an HTTP proxy";
}

int proxy_take_response(struct buffer *incoming, const struct proxy_address *proxy,
                        char reason[REASON_SIZE])
{
    AUTO_FREE char *head = NULL;
    int status = http_take_response(incoming, &head);

    if (status < 0 || status / 100 == 2)
        return MIN(status, 0);
    snprintf(reason, REASON_SIZE, "the proxy answered \"%.*s\"; %s",
             (int)MIN(strcspn(head, "\r"), 60), head, proxy_remedy(status, proxy));
    return -EPROTO;
}

#include "base/address.h"

#include <arpa/inet.h>
#include <ctype.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>
#include <sys/un.h>

#include "base/units.h"

#define SEPARATORS " \t,"

static bool refuse(const char *text, struct error *error)
{
    return error_set(error,
                     "\"%s\" is not an address, such as 127.0.0.1:11211, [::1]:11211 or "
                     "/run/mcdos.sock",
                     excerpt(text).text);
}

static bool parse_path(const char *text, struct address *address, struct error *error)
{
    const size_t longest = sizeof((struct sockaddr_un){0}.sun_path) - 1;
    if (strlen(text) > longest)
        return error_set(error, "\"%s\" is too long; a socket's path has at most %zu bytes",
                         excerpt(text).text, longest);
    snprintf(address->name, sizeof address->name, "%s", text);
    address->is_path = true;
    return true;
}

/* Ignores a zone, as in fe80::1%eth0. */
static bool parse_v6(const char *host, struct in6_addr *bits)
{
    char bare[ADDRESS_NAME_MAX];
    snprintf(bare, sizeof bare, "%.*s", (int)strcspn(host, "%"), host);
    return inet_pton(AF_INET6, bare, bits) == 1;
}

static bool is_v4(const char *host)
{
    struct in_addr bits;
    return inet_pton(AF_INET, host, &bits) == 1;
}

static bool is_host(const char *host)
{
    struct in6_addr bits;
    if (strchr(host, ':') != NULL)
        return strpbrk(host, "[]") == NULL && parse_v6(host, &bits);
    /* The resolver would take "11211" or "10.1" for an address, and never the one meant. */
    if (host[strspn(host, "0123456789.")] == '\0')
        return is_v4(host) || strcmp(host, "0") == 0;
    for (; *host != '\0'; host++)
        if (!isalnum((unsigned char)*host) && strchr(".-_", *host) == NULL)
            return false;
    return true;
}

/* Copies the host and returns what follows it, or NULL. */
static const char *take_host(const char *text, struct address *address)
{
    const bool has_brackets = *text == '[';
    const char *host = text + has_brackets;
    size_t length = strcspn(host, has_brackets ? "]" : ":");
    if (!has_brackets && strchr(host, ':') != strrchr(host, ':'))
        length = strlen(host);
    if (length >= sizeof address->name || (has_brackets && host[length] != ']'))
        return NULL;
    snprintf(address->name, sizeof address->name, "%.*s", (int)length, host);
    return is_host(address->name) ? host + length + has_brackets : NULL;
}

/* Returns what follows the prefix, if there is one. */
static const char *take_tls_prefix(const char *text, struct address *address)
{
    address->is_tls = strncasecmp(text, "tls:", strlen("tls:")) == 0;
    address->names_tls = address->is_tls || strncasecmp(text, "notls:", strlen("notls:")) == 0;
    return address->names_tls ? strchr(text, ':') + 1 : text;
}

bool address_parse(const char *text, int default_port, struct address *address, struct error *error)
{
    *address = (struct address){0};
    if (strstr(text, "://") == NULL)
        text = take_tls_prefix(text, address);
    if (strchr(text, '/') != NULL && strstr(text, "://") == NULL)
        return parse_path(text, address, error);

    const char *rest = take_host(text, address);
    if (rest == NULL || (*rest != '\0' && *rest != ':'))
        return refuse(text, error);
    if (*rest == '\0') {
        address->port = (uint16_t)(default_port == ADDRESS_NEEDS_PORT ? 11211 : default_port);
        return default_port != ADDRESS_NEEDS_PORT ||
               error_set(error, "\"%s\" needs a port, as in %s", excerpt(text).text,
                         address_format(address).text);
    }
    uint64_t port;
    if (!units_parse_number(rest + 1, &port, error))
        return refuse(text, error);
    if (port > UINT16_MAX)
        return error_set(error, "the port of \"%s\" is too large; the most is 65535",
                         excerpt(text).text);
    address->port = (uint16_t)port;
    return true;
}

static size_t count_words(const char *text)
{
    size_t count = 0;
    for (text += strspn(text, SEPARATORS); *text != '\0'; text += strspn(text, SEPARATORS)) {
        text += strcspn(text, SEPARATORS);
        count++;
    }
    return count;
}

bool address_parse_list(const char *text, int default_port, struct address **addresses,
                        size_t *count, struct error *error)
{
    const size_t words = count_words(text);
    if (words == 0)
        return refuse(text, error);
    if (words > ADDRESS_LIST_MAX)
        return error_set(error, "%zu addresses are too many; the most is %d", words,
                         ADDRESS_LIST_MAX);
    struct address *list = calloc(words, sizeof *list);
    if (list == NULL)
        return error_set(error, "out of memory");

    for (size_t i = 0; i < words; i++) {
        text += strspn(text, SEPARATORS);
        const size_t length = strcspn(text, SEPARATORS);
        char *word = strndup(text, length);
        const bool parsed = word != NULL ? address_parse(word, default_port, &list[i], error)
                                         : error_set(error, "out of memory");
        free(word);
        if (!parsed) {
            free(list);
            return false;
        }
        text += length;
    }
    *addresses = list;
    *count = words;
    return true;
}

/* Without brackets, the host could not be told from its port, or would be read as a TLS prefix. */
static bool needs_brackets(const char *host)
{
    return strchr(host, ':') != NULL || strcasecmp(host, "tls") == 0 ||
           strcasecmp(host, "notls") == 0;
}

struct address_text address_format(const struct address *address)
{
    struct address_text result;
    if (address->is_path)
        snprintf(result.text, sizeof result.text, "%s", address->name);
    else if (needs_brackets(address->name))
        snprintf(result.text, sizeof result.text, "[%s]:%u", address->name, address->port);
    else
        snprintf(result.text, sizeof result.text, "%s:%u", address->name, address->port);
    return result;
}

bool address_is_same(const struct address *one, const struct address *other)
{
    if (one->is_path || other->is_path)
        return strcmp(one->name, other->name) == 0;
    return one->port != 0 && one->port == other->port && strcasecmp(one->name, other->name) == 0;
}

/* Whether listening on `wide` also listens on `host`. */
static bool covers(const char *wide, const char *host)
{
    struct in6_addr wide_bits;
    struct in6_addr host_bits;
    if (parse_v6(wide, &wide_bits) && parse_v6(host, &host_bits))
        return IN6_IS_ADDR_UNSPECIFIED(&wide_bits) ||
               (IN6_ARE_ADDR_EQUAL(&wide_bits, &host_bits) &&
                strcmp(strchrnul(wide, '%'), strchrnul(host, '%')) == 0);
    if (strcasecmp(wide, "localhost") == 0 && strcmp(host, "127.0.0.1") == 0)
        return true;
    return strcasecmp(wide, host) == 0 || (strcmp(wide, "0.0.0.0") == 0 && is_v4(host));
}

bool address_collides(const struct address *one, const struct address *other)
{
    if (one->is_path || other->is_path)
        return strcmp(one->name, other->name) == 0;
    return one->port != 0 && one->port == other->port &&
           (covers(one->name, other->name) || covers(other->name, one->name));
}

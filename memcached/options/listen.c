#include "memcached/options/listen.h"

#include <arpa/inet.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "base/log.h"

#define SEPARATORS " \t,;"

struct address_list {
    struct address *addresses;
    size_t count;
};

static bool take(const char **text, const char *prefix)
{
    const bool is_there = strncmp(*text, prefix, strlen(prefix)) == 0;
    *text += is_there ? strlen(prefix) : 0;
    return is_there;
}

/* Takes the prefixes that address_parse does not know, and sets what they mean in `wanted`. */
static bool take_prefixes(const char **text, struct address *wanted, struct error *error)
{
    for (;;) {
        const char *close = strstr(*text, "]:");
        if (take(text, "notls:")) {
            wanted->names_tls = true;
        } else if (take(text, "tls:")) {
            wanted->names_tls = wanted->is_tls = true;
        } else if (take(text, "btls:")) {
            wanted->names_tls = wanted->is_tls = wanted->skips_certificate = true;
        } else if (take(text, "mtls:")) {
            wanted->names_tls = wanted->is_tls = wanted->needs_certificate = true;
        } else if (take(text, "proto[proxy]:")) {
            return error_set(error, "proto[proxy] is refused: there is no Lua proxy");
        } else if (close != NULL && take(text, "proto[")) {
            wanted->names_protocol = true;
            wanted->is_text_only = take(text, "ascii");
            wanted->is_binary_only = take(text, "binary");
            *text = close + strlen("]:");
        } else if (close != NULL && take(text, "tag[")) {
            *text = close + strlen("]:");
        } else {
            return true;
        }
    }
}

static bool add(struct address_list *list, const struct address *wanted, const char *host,
                const char *rest, int port, struct error *error)
{
    char text[2 * ADDRESS_NAME_MAX];
    snprintf(text, sizeof text, "%s%s", host, rest);
    struct address parsed;
    if (!address_parse(text, port, &parsed, error))
        return false;
    struct address address = *wanted;
    memcpy(address.name, parsed.name, sizeof address.name);
    address.port = parsed.port;
    address.is_path = parsed.is_path;
    address.is_tls |= parsed.is_tls;
    address.names_tls |= parsed.names_tls;

    const struct address *end = list->addresses + list->count;
    /* After 127.0.0.1, memcached listens on what is left of localhost. */
    for (const struct address *old = list->addresses; old < end; old++) {
        if (strcmp(address.name, "localhost") == 0 && strcmp(old->name, "127.0.0.1") == 0 &&
            address_collides(old, &address)) {
            snprintf(address.name, sizeof address.name, "::1");
            address.is_optional = true;
        }
    }
    /* A repeat is dropped, unless it asks for TLS in another way, which is then reported. */
    for (const struct address *old = list->addresses; old < end; old++)
        if (address_is_same(old, &address) &&
            (!address.names_tls || (old->names_tls && old->is_tls == address.is_tls &&
                                    old->needs_certificate == address.needs_certificate)))
            return true;
    if (list->count == ADDRESS_LIST_MAX)
        return error_set(error, "there are too many addresses; the most is %d", ADDRESS_LIST_MAX);
    list->addresses[list->count++] = address;
    return true;
}

/* 127.1 for 127.0.0.1, and the like. A number that could be a port is not taken for one. */
static bool spell_out_v4(const char *text, size_t length, char full[INET_ADDRSTRLEN])
{
    char host[ADDRESS_NAME_MAX];
    snprintf(host, sizeof host, "%.*s", (int)length, text);
    struct in_addr bits;
    return inet_aton(host, &bits) != 0 && ntohl(bits.s_addr) > UINT16_MAX &&
           inet_ntop(AF_INET, &bits, full, INET_ADDRSTRLEN) != NULL;
}

static bool add_word(struct address_list *list, const char *word, int port, struct error *error)
{
    struct address wanted = {0};
    if (!take_prefixes(&word, &wanted, error))
        return false;
    const char *rest = strchrnul(word, ':');
    if (*word == '*' && rest == word + 1) {
        struct address optional = wanted;
        optional.is_optional = true;
        return add(list, &wanted, "0.0.0.0", rest, port, error) &&
               add(list, &optional, "[::]", rest, port, error);
    }
    char full[INET_ADDRSTRLEN];
    if (strchr(word, ':') == strrchr(word, ':') && spell_out_v4(word, (size_t)(rest - word), full))
        return add(list, &wanted, full, rest, port, error);
    return add(list, &wanted, word, "", port, error);
}

bool listen_parse(const struct settings *settings, struct address **addresses, size_t *count,
                  struct error *error)
{
    char *words = strdup(settings->listen != NULL ? settings->listen : "127.0.0.1 ::1");
    struct address_list list = {calloc(ADDRESS_LIST_MAX, sizeof *list.addresses), 0};
    bool is_read = words != NULL && list.addresses != NULL;
    if (!is_read)
        error_set(error, "out of memory");
    for (char *rest = words; is_read && rest != NULL;) {
        const char *word = strsep(&rest, SEPARATORS);
        is_read = *word == '\0' || add_word(&list, word, (int)settings->port, error);
    }
    free(words);
    if (is_read && list.count == 0)
        is_read = error_set(error, "the value is missing");
    if (!is_read) {
        free(list.addresses);
        return error_prefix(error, "%s",
                            settings->listen_is_inherited ? LISTEN_VARIABLE : "-l (--listen)");
    }
    list.addresses[1].is_optional |= settings->listen == NULL;
    /* Each of a thousand tenants may keep such a list. */
    struct address *fitted = realloc(list.addresses, list.count * sizeof *fitted);
    *addresses = fitted != NULL ? fitted : list.addresses;
    *count = list.count;
    return true;
}

void listen_log_notices(const struct settings *settings)
{
    if (settings->listen == NULL)
        return;
    if (settings->socket_path != NULL && !settings->listen_is_inherited)
        log_line(LOG_ALWAYS, "-l (--listen) has no effect: -s takes its place");
    if (strstr(settings->listen, "tag[") != NULL)
        log_line(LOG_ALWAYS, "tag[] in -l (--listen) has no effect: there is no Lua proxy");
    if (strstr(settings->listen, "proto[") != NULL &&
        (settings->sasl || settings->auth_file != NULL))
        log_line(LOG_ALWAYS, "proto[] in -l (--listen) has no effect: the way of logging in "
                             "decides the protocol");
}

/* Where to listen or connect: host:port, [v6]:port or the path of a socket. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "base/error.h"

enum {
    ADDRESS_NAME_MAX = 256,
    ADDRESS_LIST_MAX = 64,
    ADDRESS_NEEDS_PORT = -1,
};

struct address {
    char name[ADDRESS_NAME_MAX]; /* a host, without brackets, or a path */
    uint16_t port;               /* 0 lets the kernel choose */
    bool is_path;
    bool is_optional; /* a default: skipped if this machine cannot listen there */
    bool is_tls;
    bool names_tls; /* it began with tls: or notls:, which overrides -Z */
    /* The rest is set only by prefixes in -l. */
    bool needs_certificate, skips_certificate; /* mtls: and btls:, which override ssl_verify_mode */
    bool names_protocol;                       /* proto[], which overrides -B */
    bool is_text_only, is_binary_only;
};

/* A path is whatever holds a slash. A host alone gets `default_port`, unless that is
 * ADDRESS_NEEDS_PORT. Either may follow tls: or notls:. No name is looked up. */
bool address_parse(const char *text, int default_port, struct address *address,
                   struct error *error);
/* One or more, with spaces or commas between. On success the caller frees *addresses. */
bool address_parse_list(const char *text, int default_port, struct address **addresses,
                        size_t *count, struct error *error);

/* Returned by value, so that `address_format(a).text` can be an argument of printf. */
struct address_text {
    char text[ADDRESS_NAME_MAX + sizeof "[]:65535"];
};

struct address_text address_format(const struct address *address);
/* Whether both name one listener. Each address with port 0 is a listener of its own. */
bool address_is_same(const struct address *one, const struct address *other);
/* Whether the two certainly cannot both be listened on. No name is looked up. */
bool address_collides(const struct address *one, const struct address *other);

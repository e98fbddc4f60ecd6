/* The server's settings, apart from tenants. The table of flags in table.h fills them in. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "base/units.h"

#define SETTINGS_MEMORY_MIN MIB
#define SETTINGS_MEMORY_MAX TIB

enum {
    SETTINGS_THREADS_MAX = 256
};

/* -B */
enum protocol_choice {
    PROTOCOL_AUTO,
    PROTOCOL_ASCII,
    PROTOCOL_BINARY,
};

enum tls_key_format {
    TLS_KEY_PEM,
    TLS_KEY_DER,
};

/* What is asked of a client's certificate, numbered as ssl_verify_mode is. */
enum tls_verify {
    TLS_VERIFY_NONE,
    TLS_VERIFY_REQUEST, /* it may have none, but one that it shows must be good */
    TLS_VERIFY_REQUIRE,
    TLS_VERIFY_ONCE, /* required, on the first handshake only */
};

enum tls_version {
    TLS_VERSION_1_2,
    TLS_VERSION_1_3,
};

/* Each listener's address says whether it uses TLS. A string that was not given is NULL. */
struct tls_settings {
    bool by_default; /* -Z */
    bool is_used;    /* by any listener; then there is a chain_cert */
    char *chain_cert;
    char *key; /* NULL: it is in chain_cert */
    enum tls_key_format key_format;
    enum tls_verify verify;
    char *ca_cert;
    char *ciphers;
    enum tls_version min_version;
    bool session_cache;
};

struct settings {
    uint64_t memory;            /* -m, in bytes */
    uint64_t item_max;          /* -I, in bytes */
    uint64_t connection_memory; /* never less than twice item_max */
    uint64_t threads;           /* -t */
    uint64_t max_connections;   /* -c */
    uint64_t port;              /* -p; 0 lets the kernel choose */
    uint64_t udp_port;          /* -U; always 0 */
    uint64_t verbosity;         /* -v */
    char *listen;               /* every -l, with commas between, or NULL */
    bool listen_is_inherited;   /* there was no -l, and `listen` is from the environment */
    char *user;                 /* -u, or NULL */

    char *socket_path;      /* -s, or NULL; it takes the place of -l and -p */
    uint64_t socket_mode;   /* -a: the permissions of every socket file */
    uint64_t backlog;       /* -b */
    uint64_t turn_requests; /* -R: the most requests of one connection before the next one's turn */
    uint64_t idle_timeout;  /* -o idle_timeout, in seconds; 0: none */
    uint64_t stall_timeout; /* -o stall_timeout, likewise */
    enum protocol_choice protocol;

    bool evictions_disabled; /* -M */
    bool cas_disabled;       /* -C */
    bool flush_disabled;     /* -F */
    bool dumping_disabled;   /* -X */
    bool watch_disabled;     /* -W */
    bool shutdown_enabled;   /* -A */
    bool no_io_uring;
    bool track_sizes;      /* -o track_sizes */
    bool detail_enabled;   /* -D was given: `stats detail` starts out on */
    char prefix_delimiter; /* -D */

    bool sasl;       /* -S */
    char *auth_file; /* -Y, or NULL */
    struct tls_settings tls;

    bool daemon;      /* -d */
    char *pid_file;   /* -P, or NULL */
    char *state_file; /* -e, or NULL */
    bool lock_memory; /* -k */
    bool core_dumps;  /* -r */
};

/* A blocking text connection to a running server, with the TLS and the login that it may demand. */
#pragma once

#include <jansson.h>

#include "bench/client/conn.h"
#include "memcached/auth/login_file.h"

struct remote_options {
    char *address;
    char *credentials; /* the path of a USER:PASSWORD file, or NULL */
    struct tls_client_options tls;
    uint64_t timeout_ns;
};

struct remote {
    struct client_conn conn;
    struct address address;
    struct tls_client *tls_client; /* NULL unless the address begins with tls: */
    char logins[LOGINS_MAX][LOGIN_BYTES_MAX];
    unsigned login_count;
    uint64_t timeout_ns;
};

/* Parses the address and reads the files, without connecting. The options must outlive `remote`.
 * The caller owes remote_free, even after a failure. */
bool remote_init(struct remote *remote, const struct remote_options *options, struct error *error);
void remote_free(struct remote *remote);

/* Every error below names the server's address. */

/* Closes any earlier connection, connects and logs in. On success the server has answered. */
bool remote_connect(struct remote *remote, struct error *error);
/* Adds to conn.out, which is sent before the next wait for a reply. */
void remote_write(struct remote *remote, const char *format, ...)
    __attribute__((format(printf, 2, 3)));
bool remote_send(struct remote *remote, struct error *error);
/* Sends conn.out, and waits until more bytes have been added to conn.in. */
bool remote_receive(struct remote *remote, struct error *error);
/* The next line without its LF or CRLF. It is valid until the next read. */
bool remote_read_line(struct remote *remote, struct span *line, struct error *error);
/* Makes an error of a reply that is not the one hoped for, and returns false. */
bool remote_refused(const struct remote *remote, struct span line, struct error *error);

/* Reads the reply to a `stats` command that was written, as an object with the names in their
 * order. Values that are numbers become numbers, and any text is safe to print. A refusal gives an
 * empty object, and a failure NULL. The caller owes json_decref. */
json_t *remote_read_stats(struct remote *remote, struct error *error);

#include "bench/client/conn.h"

#include <errno.h>
#include <fcntl.h>
#include <netdb.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <openssl/ssl.h>
#include <stdio.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <unistd.h>

#include "base/clock.h"
#include "bench/allocate.h"
#include "memcached/net/tls_common.h"

enum {
    READ_BYTES_MIN = 16384
};

/* Returns the socket, or -1 with errno set. */
static int connect_to(const struct sockaddr *peer, socklen_t length, uint64_t timeout_ns)
{
    int fd = socket(peer->sa_family, SOCK_STREAM | SOCK_CLOEXEC, 0);
    if (fd < 0)
        return -1;
    struct timeval timeout = clock_timeval(timeout_ns);
    setsockopt(fd, SOL_SOCKET, SO_SNDTIMEO, &timeout, sizeof timeout);
    setsockopt(fd, SOL_SOCKET, SO_RCVTIMEO, &timeout, sizeof timeout);
    if (peer->sa_family != AF_UNIX)
        setsockopt(fd, IPPROTO_TCP, TCP_NODELAY, &(int){1}, sizeof(int));
    if (connect(fd, peer, length) == 0)
        return fd;
    int cause = errno == EINPROGRESS ? ETIMEDOUT : errno;
    close(fd);
    errno = cause;
    return -1;
}

static bool open_unix(struct client_conn *conn, const char *path, uint64_t timeout_ns,
                      struct error *error)
{
    struct sockaddr_un peer = {.sun_family = AF_UNIX};
    if (strlen(path) >= sizeof peer.sun_path)
        return error_set(error, "a socket's path must be under %zu bytes", sizeof peer.sun_path);
    memcpy(peer.sun_path, path, strlen(path) + 1);
    conn->socket = connect_to((struct sockaddr *)&peer, sizeof peer, timeout_ns);
    return conn->socket >= 0 || error_set(error, "%s", strerror(errno));
}

static bool open_tcp(struct client_conn *conn, const struct address *address, int family,
                     uint64_t timeout_ns, struct error *error)
{
    char port[sizeof "65535"];
    snprintf(port, sizeof port, "%u", address->port);
    const struct addrinfo hints = {
        .ai_family = family, .ai_socktype = SOCK_STREAM, .ai_flags = AI_NUMERICSERV};
    struct addrinfo *peers;
    int failure = getaddrinfo(address->name, port, &hints, &peers);
    if (failure)
        return error_set(error, "%s", gai_strerror(failure));
    for (const struct addrinfo *peer = peers; peer && conn->socket < 0; peer = peer->ai_next)
        conn->socket = connect_to(peer->ai_addr, peer->ai_addrlen, timeout_ns);
    int cause = errno;
    freeaddrinfo(peers);
    return conn->socket >= 0 || error_set(error, "%s", strerror(cause));
}

bool client_conn_open(struct client_conn *conn, const struct address *address, uint64_t timeout_ns,
                      struct error *error)
{
    return client_conn_open_family(conn, address, AF_UNSPEC, timeout_ns, error);
}

static void init_conn(struct client_conn *conn)
{
    *conn = (struct client_conn){.socket = -1};
    /* So that an empty buffer has an address too, which parsers pass to memchr. */
    buffer_must_reserve(&conn->in, 1);
    buffer_must_reserve(&conn->out, 1);
}

bool client_conn_open_family(struct client_conn *conn, const struct address *address, int family,
                             uint64_t timeout_ns, struct error *error)
{
    init_conn(conn);
    bool is_open = address->is_path ? open_unix(conn, address->name, timeout_ns, error)
                                    : open_tcp(conn, address, family, timeout_ns, error);
    return is_open || error_prefix(error, "cannot connect to %s", address_format(address).text);
}

enum client_io_status client_conn_begin_open(struct client_conn *conn, const struct sockaddr *peer,
                                             socklen_t length, struct error *error)
{
    init_conn(conn);
    conn->socket = socket(peer->sa_family, SOCK_STREAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0);
    if (conn->socket >= 0) {
        setsockopt(conn->socket, IPPROTO_TCP, TCP_NODELAY, &(int){1}, sizeof(int));
        if (connect(conn->socket, peer, length) == 0 || errno == EINPROGRESS)
            return CLIENT_IO_OK;
    }
    const int cause = errno;
    error_set(error, "cannot connect again: %s", strerror(cause));
    return cause == EADDRNOTAVAIL ? CLIENT_IO_AGAIN : CLIENT_IO_ERROR;
}

bool client_conn_start_tls(struct client_conn *conn, const struct tls_client *tls_client,
                           const struct address *address, struct error *error)
{
    conn->ssl = tls_client_connect(tls_client, conn->socket, address->name, error);
    return conn->ssl || error_prefix(error, "cannot connect to %s", address_format(address).text);
}

void client_conn_set_nonblocking(struct client_conn *conn)
{
    fcntl(conn->socket, F_SETFL, O_NONBLOCK);
}

void client_conn_close(struct client_conn *conn)
{
    SSL_free(conn->ssl);
    conn->ssl = NULL;
    if (conn->socket >= 0)
        close(conn->socket);
    conn->socket = -1;
    buffer_reset(&conn->in, 0);
    buffer_reset(&conn->out, 0);
}

void client_conn_abort(struct client_conn *conn)
{
    const struct linger at_once = {.l_onoff = 1, .l_linger = 0};
    if (conn->socket >= 0)
        setsockopt(conn->socket, SOL_SOCKET, SO_LINGER, &at_once, sizeof at_once);
    client_conn_close(conn);
}

static enum client_io_status status_of_errno(struct error *error)
{
    if (errno == EAGAIN)
        return CLIENT_IO_AGAIN;
    error_set(error, "lost the connection: %s", strerror(errno));
    return CLIENT_IO_ERROR;
}

static enum client_io_status status_of_ssl(const SSL *ssl, struct error *error)
{
    int cause = SSL_get_error(ssl, 0);
    if (tls_would_block(cause))
        return CLIENT_IO_AGAIN;
    error_set(error, "lost the connection: %s",
              cause == SSL_ERROR_ZERO_RETURN ? "the server closed it" : tls_client_failure());
    return CLIENT_IO_ERROR;
}

static enum client_io_status send_tls(struct client_conn *conn, struct error *error)
{
    struct buffer *out = &conn->out;
    while (buffer_length(out) > 0) {
        size_t sent;
        if (!SSL_write_ex(conn->ssl, buffer_data(out), buffer_length(out), &sent))
            return status_of_ssl(conn->ssl, error);
        buffer_consume(out, sent);
    }
    return CLIENT_IO_OK;
}

/* Drains what OpenSSL has read ahead, since those bytes would not make the socket readable. */
static enum client_io_status receive_tls(struct client_conn *conn, struct error *error)
{
    struct buffer *in = &conn->in;
    do {
        char *room = buffer_must_reserve(in, READ_BYTES_MIN);
        size_t received;
        if (!SSL_read_ex(conn->ssl, room, in->capacity - in->end, &received))
            return status_of_ssl(conn->ssl, error);
        buffer_commit(in, room + received);
    } while (SSL_has_pending(conn->ssl));
    return CLIENT_IO_OK;
}

enum client_io_status client_conn_send(struct client_conn *conn, struct error *error)
{
    if (conn->ssl)
        return send_tls(conn, error);
    struct buffer *out = &conn->out;
    while (buffer_length(out) > 0) {
        ssize_t sent = send(conn->socket, buffer_data(out), buffer_length(out), MSG_NOSIGNAL);
        if (sent >= 0)
            buffer_consume(out, (size_t)sent);
        else if (errno != EINTR)
            return status_of_errno(error);
    }
    return CLIENT_IO_OK;
}

enum client_io_status client_conn_receive(struct client_conn *conn, struct error *error)
{
    if (conn->ssl)
        return receive_tls(conn, error);
    struct buffer *in = &conn->in;
    char *room = buffer_must_reserve(in, READ_BYTES_MIN);
    ssize_t received = TEMP_FAILURE_RETRY(recv(conn->socket, room, in->capacity - in->end, 0));
    if (received < 0)
        return status_of_errno(error);
    if (received == 0) {
        error_set(error, "lost the connection: the server closed it");
        return CLIENT_IO_ERROR;
    }
    buffer_commit(in, room + received);
    return CLIENT_IO_OK;
}

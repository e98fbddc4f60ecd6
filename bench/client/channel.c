#include "bench/client/channel.h"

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

#include "bench/client/timeval.h"

enum {
    READ_BYTES_MIN = 16384
};

/* Returns the socket, or -1 with errno set. */
static int connect_to(const struct sockaddr *peer, socklen_t length, uint64_t timeout_ns)
{
    int fd = socket(peer->sa_family, SOCK_STREAM | SOCK_CLOEXEC, 0);
    if (fd < 0)
        return -1;
    struct timeval timeout = timeval_of(timeout_ns);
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

static bool open_path(struct channel *channel, const char *path, uint64_t timeout_ns,
                      struct error *error)
{
    struct sockaddr_un peer = {.sun_family = AF_UNIX};
    if (strlen(path) >= sizeof peer.sun_path)
        return error_set(error, "a socket's path must be under %zu bytes", sizeof peer.sun_path);
    memcpy(peer.sun_path, path, strlen(path) + 1);
    channel->socket = connect_to((struct sockaddr *)&peer, sizeof peer, timeout_ns);
    return channel->socket >= 0 || error_set(error, "%s", strerror(errno));
}

static bool open_host(struct channel *channel, const struct address *address, uint64_t timeout_ns,
                      struct error *error)
{
    char port[sizeof "65535"];
    snprintf(port, sizeof port, "%u", address->port);
    const struct addrinfo hints = {.ai_socktype = SOCK_STREAM, .ai_flags = AI_NUMERICSERV};
    struct addrinfo *peers;
    int failure = getaddrinfo(address->name, port, &hints, &peers);
    if (failure)
        return error_set(error, "%s", gai_strerror(failure));
    for (const struct addrinfo *peer = peers; peer && channel->socket < 0; peer = peer->ai_next)
        channel->socket = connect_to(peer->ai_addr, peer->ai_addrlen, timeout_ns);
    int cause = errno;
    freeaddrinfo(peers);
    return channel->socket >= 0 || error_set(error, "%s", strerror(cause));
}

bool channel_open(struct channel *channel, const struct address *address, uint64_t timeout_ns,
                  struct error *error)
{
    *channel = (struct channel){.socket = -1};
    bytes_make_room(&channel->in, 1);
    bytes_make_room(&channel->out, 1);
    bool is_open = address->is_path ? open_path(channel, address->name, timeout_ns, error)
                                    : open_host(channel, address, timeout_ns, error);
    return is_open || error_prefix(error, "cannot connect to %s", address_format(address).text);
}

bool channel_secure(struct channel *channel, const struct trust *trust,
                    const struct address *address, struct error *error)
{
    channel->session = trust_connect(trust, channel->socket, address->name, error);
    return channel->session ||
           error_prefix(error, "cannot connect to %s", address_format(address).text);
}

void channel_stop_blocking(struct channel *channel)
{
    fcntl(channel->socket, F_SETFL, O_NONBLOCK);
}

void channel_close(struct channel *channel)
{
    SSL_free(channel->session);
    channel->session = NULL;
    if (channel->socket >= 0)
        close(channel->socket);
    channel->socket = -1;
    bytes_free(&channel->in);
    bytes_free(&channel->out);
}

static enum channel_status status_of_errno(struct error *error)
{
    if (errno == EAGAIN)
        return CHANNEL_WAITING;
    error_set(error, "lost the connection: %s", strerror(errno));
    return CHANNEL_BROKEN;
}

static enum channel_status status_of_session(const SSL *session, struct error *error)
{
    int cause = SSL_get_error(session, 0);
    if (cause == SSL_ERROR_WANT_READ || cause == SSL_ERROR_WANT_WRITE)
        return CHANNEL_WAITING;
    error_set(error, "lost the connection: %s",
              cause == SSL_ERROR_ZERO_RETURN ? "the server closed it" : trust_failure());
    return CHANNEL_BROKEN;
}

static enum channel_status send_securely(struct channel *channel, struct error *error)
{
    struct bytes *out = &channel->out;
    while (bytes_length(out) > 0) {
        size_t sent;
        if (!SSL_write_ex(channel->session, bytes_front(out), bytes_length(out), &sent))
            return status_of_session(channel->session, error);
        bytes_take(out, sent);
    }
    return CHANNEL_MOVED;
}

/* What OpenSSL has read ahead would wake nobody, so all of it is taken. */
static enum channel_status receive_securely(struct channel *channel, struct error *error)
{
    struct bytes *in = &channel->in;
    do {
        char *room = bytes_reserve(in, READ_BYTES_MIN);
        size_t received;
        if (!SSL_read_ex(channel->session, room, in->capacity - in->back, &received))
            return status_of_session(channel->session, error);
        bytes_commit(in, room + received);
    } while (SSL_has_pending(channel->session));
    return CHANNEL_MOVED;
}

enum channel_status channel_send(struct channel *channel, struct error *error)
{
    if (channel->session)
        return send_securely(channel, error);
    struct bytes *out = &channel->out;
    while (bytes_length(out) > 0) {
        ssize_t sent = send(channel->socket, bytes_front(out), bytes_length(out), MSG_NOSIGNAL);
        if (sent >= 0)
            bytes_take(out, (size_t)sent);
        else if (errno != EINTR)
            return status_of_errno(error);
    }
    return CHANNEL_MOVED;
}

enum channel_status channel_receive(struct channel *channel, struct error *error)
{
    if (channel->session)
        return receive_securely(channel, error);
    struct bytes *in = &channel->in;
    char *room = bytes_reserve(in, READ_BYTES_MIN);
    ssize_t received = TEMP_FAILURE_RETRY(recv(channel->socket, room, in->capacity - in->back, 0));
    if (received < 0)
        return status_of_errno(error);
    if (received == 0) {
        error_set(error, "lost the connection: the server closed it");
        return CHANNEL_BROKEN;
    }
    bytes_commit(in, room + received);
    return CHANNEL_MOVED;
}

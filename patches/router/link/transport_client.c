#include "patches/router/link/transport_client.h"

#include <errno.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <openssl/err.h>
#include <openssl/ssl.h>
#include <string.h>
#include <unistd.h>

#include "memcached/net/tls_common.h"

static const char closed[] = "it closed the connection";

static bool start_tls(struct transport_client *transport, const struct upstream *upstream)
{
    transport->tls = SSL_new(upstream->tls);
    if (transport->tls == NULL || SSL_set_fd(transport->tls, transport->socket) != 1)
        return false;
    SSL_set_connect_state(transport->tls);
    return upstream->address.is_path || tls_expect_host(transport->tls, upstream->address.name);
}

bool transport_client_open(struct transport_client *transport, const struct upstream *upstream,
                           const struct endpoint *endpoint)
{
    const int kind = SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC;
    *transport = (struct transport_client){.socket = socket(endpoint->address.ss_family, kind, 0)};
    if (transport->socket < 0) {
        transport->cause = strerrordesc_np(errno);
        return false;
    }
    const int on = 1;
    const struct linger abrupt = {.l_onoff = 1};
    setsockopt(transport->socket, IPPROTO_TCP, TCP_NODELAY, &on, sizeof on);
    /* Close with a reset, so that the kernel sends no old writes afterwards, even if the router is
     * killed. */
    setsockopt(transport->socket, SOL_SOCKET, SO_LINGER, &abrupt, sizeof abrupt);

    if (connect(transport->socket, (const struct sockaddr *)&endpoint->address, endpoint->length) !=
            0 &&
        errno != EINPROGRESS)
        transport->cause = strerrordesc_np(errno);
    else if (upstream->tls != NULL && !start_tls(transport, upstream))
        transport->cause = "out of memory";
    if (transport->cause != NULL)
        transport_client_close(transport);
    return transport->cause == NULL;
}

void transport_client_close(struct transport_client *transport)
{
    SSL_free(transport->tls);
    close(transport->socket);
    transport->tls = NULL;
    transport->socket = -1;
}

static ssize_t plain_result(struct transport_client *transport, ssize_t moved)
{
    if (moved > 0)
        return moved;
    if (moved < 0 && (errno == EAGAIN || errno == EINTR))
        return TRANSPORT_CLIENT_BLOCKED;
    transport->cause = moved == 0 ? closed : strerrordesc_np(errno);
    return TRANSPORT_CLIENT_CLOSED;
}

static const char *tls_cause(const struct transport_client *transport, int reason)
{
    const long verification = SSL_get_verify_result(transport->tls);
    if (verification != X509_V_OK)
        return X509_verify_cert_error_string(verification);
    if (reason == SSL_ERROR_SYSCALL && errno != 0)
        return strerrordesc_np(errno);
    const char *text = ERR_reason_error_string(ERR_peek_error());
    return text != NULL ? text : closed;
}

static ssize_t tls_result(struct transport_client *transport, int succeeded, size_t moved)
{
    const int reason = SSL_get_error(transport->tls, succeeded);
    if (reason == SSL_ERROR_NONE)
        return (ssize_t)moved;
    if (tls_would_block(reason))
        return TRANSPORT_CLIENT_BLOCKED;
    transport->cause = tls_cause(transport, reason);
    /* The queue is the thread's, and what stays in it is blamed on the next connection. */
    ERR_clear_error();
    return TRANSPORT_CLIENT_CLOSED;
}

ssize_t transport_client_read(struct transport_client *transport, char *bytes, size_t room)
{
    if (transport->tls == NULL)
        return plain_result(transport, recv(transport->socket, bytes, room, 0));
    size_t moved = 0;
    ERR_clear_error();
    const int succeeded = SSL_read_ex(transport->tls, bytes, room, &moved);
    return tls_result(transport, succeeded, moved);
}

ssize_t transport_client_write(struct transport_client *transport, const char *bytes, size_t length)
{
    transport->wants_writable = true;
    if (transport->tls == NULL)
        return plain_result(transport, send(transport->socket, bytes, length, MSG_NOSIGNAL));
    size_t moved = 0;
    ERR_clear_error();
    const int succeeded = SSL_write_ex(transport->tls, bytes, length, &moved);
    transport->wants_writable = !SSL_want_read(transport->tls);
    return tls_result(transport, succeeded, moved);
}

bool transport_client_has_buffered(const struct transport_client *transport)
{
    return transport->tls != NULL && SSL_pending(transport->tls) > 0;
}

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

static bool start_tls(struct wire *wire, const struct remote *remote)
{
    wire->tls = SSL_new(remote->tls);
    if (wire->tls == NULL || SSL_set_fd(wire->tls, wire->socket) != 1)
        return false;
    SSL_set_connect_state(wire->tls);
    return remote->address.is_path || tls_expect_host(wire->tls, remote->address.name);
}

bool wire_open(struct wire *wire, const struct remote *remote, const struct endpoint *endpoint)
{
    const int kind = SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC;
    *wire = (struct wire){.socket = socket(endpoint->address.ss_family, kind, 0)};
    if (wire->socket < 0) {
        wire->cause = strerrordesc_np(errno);
        return false;
    }
    const int on = 1;
    const struct linger abrupt = {.l_onoff = 1};
    setsockopt(wire->socket, IPPROTO_TCP, TCP_NODELAY, &on, sizeof on);
    /* Also when the router is killed, so that the kernel does not go on sending its writes. */
    setsockopt(wire->socket, SOL_SOCKET, SO_LINGER, &abrupt, sizeof abrupt);

    if (connect(wire->socket, (const struct sockaddr *)&endpoint->address, endpoint->length) != 0 &&
        errno != EINPROGRESS)
        wire->cause = strerrordesc_np(errno);
    else if (remote->tls != NULL && !start_tls(wire, remote))
        wire->cause = "out of memory";
    if (wire->cause != NULL)
        wire_close(wire);
    return wire->cause == NULL;
}

void wire_close(struct wire *wire)
{
    SSL_free(wire->tls);
    close(wire->socket);
    wire->tls = NULL;
    wire->socket = -1;
}

static ssize_t judge_plain(struct wire *wire, ssize_t moved)
{
    if (moved > 0)
        return moved;
    if (moved < 0 && (errno == EAGAIN || errno == EINTR))
        return WIRE_BLOCKED;
    wire->cause = moved == 0 ? closed : strerrordesc_np(errno);
    return WIRE_ENDED;
}

static const char *tls_cause(const struct wire *wire, int reason)
{
    const long verdict = SSL_get_verify_result(wire->tls);
    if (verdict != X509_V_OK)
        return X509_verify_cert_error_string(verdict);
    if (reason == SSL_ERROR_SYSCALL && errno != 0)
        return strerrordesc_np(errno);
    const char *text = ERR_reason_error_string(ERR_peek_error());
    return text != NULL ? text : closed;
}

static ssize_t judge_tls(struct wire *wire, int succeeded, size_t moved)
{
    const int reason = SSL_get_error(wire->tls, succeeded);
    if (reason == SSL_ERROR_NONE)
        return (ssize_t)moved;
    if (tls_would_block(reason))
        return WIRE_BLOCKED;
    wire->cause = tls_cause(wire, reason);
    /* The queue is the thread's, and what stays in it is blamed on the next connection. */
    ERR_clear_error();
    return WIRE_ENDED;
}

ssize_t wire_read(struct wire *wire, char *bytes, size_t room)
{
    if (wire->tls == NULL)
        return judge_plain(wire, recv(wire->socket, bytes, room, 0));
    size_t moved = 0;
    ERR_clear_error();
    const int succeeded = SSL_read_ex(wire->tls, bytes, room, &moved);
    return judge_tls(wire, succeeded, moved);
}

ssize_t wire_write(struct wire *wire, const char *bytes, size_t length)
{
    wire->needs_room = true;
    if (wire->tls == NULL)
        return judge_plain(wire, send(wire->socket, bytes, length, MSG_NOSIGNAL));
    size_t moved = 0;
    ERR_clear_error();
    const int succeeded = SSL_write_ex(wire->tls, bytes, length, &moved);
    wire->needs_room = !SSL_want_read(wire->tls);
    return judge_tls(wire, succeeded, moved);
}

bool wire_has_more(const struct wire *wire)
{
    return wire->tls != NULL && SSL_pending(wire->tls) > 0;
}

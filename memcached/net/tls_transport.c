/* The server's TLS transport: the handshake, reads and writes. */
#include <errno.h>
#include <openssl/err.h>
#include <openssl/ssl.h>
#include <string.h>
#include <sys/socket.h>
#include <unistd.h>

#include "base/log.h"
#include "memcached/net/tls.h"
#include "memcached/net/tls_common.h"
#include "memcached/net/tls_identity.h"

enum {
    RECORD_BYTES = SSL3_RT_MAX_PLAIN_LENGTH,
    RECORDS_PER_READ = 128,
};

/* SSL_get_error reports whatever is in the thread's error queue, where other users of OpenSSL, such
 * as SASL's plug-ins, may have left errors. Peeking is cheaper than clearing. */
static void clear_stale_errors(void)
{
    if (ERR_peek_error() != 0)
        ERR_clear_error();
}

/* SSL_get_error for a call that failed with `status`. */
static int error_of(struct transport *transport, int status)
{
    const int cause = SSL_get_error(transport->tls, status);
    /* After a fatal error, OpenSSL must not send close_notify. */
    if (cause == SSL_ERROR_SSL || cause == SSL_ERROR_SYSCALL)
        SSL_set_quiet_shutdown(transport->tls, 1);
    return cause;
}

static ssize_t stop_reading(struct transport *transport, int status, ssize_t total)
{
    const int cause = error_of(transport, status);
    ERR_clear_error();
    /* If the connection ended after some bytes, return those, and let the next read find the
     * end. */
    transport->read_when_writable = cause != SSL_ERROR_WANT_READ;
    return total > 0 || tls_would_block(cause) ? total : TRANSPORT_ENDED;
}

/* OpenSSL keeps reading while records carry no data, as key updates do. A client that sent those
 * endlessly would occupy the worker, so past a limit it is treated as closed. */
static void count_record(int is_sent, int version, int type, const void *bytes, size_t length,
                         SSL *tls, void *argument)
{
    (void)version, (void)bytes, (void)length;
    unsigned *records = argument;
    if (records != NULL && !is_sent && type == SSL3_RT_HEADER && ++*records > 2 * RECORDS_PER_READ)
        SSL_set_shutdown(tls, SSL_RECEIVED_SHUTDOWN);
}

static ssize_t read_records(struct transport *transport, struct iovec *vectors, size_t count,
                            const unsigned *records)
{
    ssize_t total = 0;
    for (size_t i = 0; i < count; i++) {
        for (size_t filled = 0; filled < vectors[i].iov_len;) {
            /* After a short message the socket is probably empty, so save the system call. */
            const bool seems_empty =
                total > 0 && total < RECORD_BYTES && !transport->read_when_writable;
            if (seems_empty || *records >= RECORDS_PER_READ)
                return total;
            size_t bytes;
            const int status = SSL_read_ex(transport->tls, (char *)vectors[i].iov_base + filled,
                                           vectors[i].iov_len - filled, &bytes);
            if (status != 1)
                return stop_reading(transport, status, total);
            transport->read_when_writable = SSL_has_pending(transport->tls) == 1;
            filled += bytes;
            total += (ssize_t)bytes;
        }
    }
    return total;
}

static ssize_t tls_read(struct transport *transport, struct iovec *vectors, size_t count)
{
    clear_stale_errors();
    unsigned records = 0;
    SSL_set_msg_callback_arg(transport->tls, &records);
    const ssize_t total = read_records(transport, vectors, count, &records);
    SSL_set_msg_callback_arg(transport->tls, NULL);
    return total;
}

/* Copies up to a record of what follows the first `skip` bytes, and returns how much. */
static size_t gather(char *record, const struct iovec *vectors, size_t count, size_t skip)
{
    size_t length = 0;
    for (size_t i = 0; i < count && length < RECORD_BYTES; i++) {
        if (skip >= vectors[i].iov_len) {
            skip -= vectors[i].iov_len;
            continue;
        }
        const size_t left = vectors[i].iov_len - skip;
        const size_t bytes = left < RECORD_BYTES - length ? left : RECORD_BYTES - length;
        memcpy(record + length, (const char *)vectors[i].iov_base + skip, bytes);
        length += bytes;
        skip = 0;
    }
    return length;
}

/* A record that blocked counts as unsent, so the next write begins with the same bytes, as OpenSSL
 * demands. */
static ssize_t tls_write(struct transport *transport, struct iovec *vectors, size_t count)
{
    clear_stale_errors();
    char record[RECORD_BYTES];
    size_t total = 0;
    for (;;) {
        size_t bytes = gather(record, vectors, count, total);
        if (bytes == 0)
            return (ssize_t)total;
        const int status = SSL_write_ex(transport->tls, record, bytes, &bytes);
        if (status != 1) {
            /* It wants to read only if the client broke off a handshake message. The socket would
             * stay writable, and the worker would spin. */
            const bool is_alive = error_of(transport, status) == SSL_ERROR_WANT_WRITE;
            ERR_clear_error();
            return is_alive ? (ssize_t)total : TRANSPORT_ENDED;
        }
        total += bytes;
    }
}

static void tls_close(struct transport *transport)
{
    if (!transport->in_handshake)
        SSL_shutdown(transport->tls);
    SSL_free(transport->tls);
    ERR_clear_error();
    close(transport->socket);
}

static const struct transport_ops tls_transport = {tls_read, tls_write, tls_close};

bool tls_wrap(SSL_CTX *context, enum tls_verify verify, bool needs_certificate,
              struct transport *transport)
{
    SSL *tls = SSL_new(context);
    if (tls == NULL || SSL_set_fd(tls, transport->socket) != 1) {
        SSL_free(tls);
        ERR_clear_error();
        return false;
    }
    /* There is never a second handshake, so "once" is the same as "require". */
    if (needs_certificate || verify >= TLS_VERIFY_REQUIRE)
        SSL_set_verify(tls, SSL_VERIFY_PEER | SSL_VERIFY_FAIL_IF_NO_PEER_CERT, NULL);
    else if (verify == TLS_VERIFY_REQUEST)
        SSL_set_verify(tls, SSL_VERIFY_PEER, NULL);
    /* A session must not resume on a listener that has a stricter mode. */
    SSL_set_session_id_context(tls, (const unsigned char *)&verify, sizeof verify);
    SSL_set_msg_callback(tls, count_record);
    SSL_set_accept_state(tls);
    transport->ops = &tls_transport;
    transport->tls = tls;
    transport->in_handshake = true;
    return true;
}

/* A plain-text client would not understand a TLS alert, so it gets a plain-text error. */
static enum handshake refuse_plain_text(const struct transport *transport)
{
    static const char refusal[] = "CLIENT_ERROR this port needs TLS\r\n";
    char opening[RECORD_BYTES];
    log_line(LOG_VERBOSE, "refusing a connection: it sent plain text to a TLS port");
    /* Closing with bytes unread would reset the connection. */
    recv(transport->socket, opening, sizeof opening, 0);
    send(transport->socket, refusal, strlen(refusal), MSG_NOSIGNAL);
    return HANDSHAKE_FAILED;
}

enum handshake tls_handshake(struct transport *transport)
{
    if (BIO_number_read(SSL_get_rbio(transport->tls)) == 0) {
        /* Peek at the first byte to detect plain text. If none has come, return, or OpenSSL might
         * be the first to see it. */
        unsigned char first;
        const ssize_t seen = recv(transport->socket, &first, 1, MSG_PEEK);
        if (seen < 0 && errno == EAGAIN)
            return HANDSHAKE_UNFINISHED;
        if (seen == 1 && first != SSL3_RT_HANDSHAKE)
            return refuse_plain_text(transport);
    }
    ERR_clear_error();
    const int status = SSL_do_handshake(transport->tls);
    /* A client can draw a handshake out until after its certificate has expired. */
    if (status == 1 && tls_identity_has_expired(transport->tls)) {
        log_line(LOG_VERBOSE, "refusing a connection: its certificate has expired");
        return HANDSHAKE_FAILED;
    }
    if (status == 1) {
        transport->in_handshake = false;
        transport->read_when_writable = SSL_has_pending(transport->tls) == 1;
        return SSL_session_reused(transport->tls) ? HANDSHAKE_RESUMED : HANDSHAKE_NEW_SESSION;
    }
    const int cause = error_of(transport, status);
    transport->read_when_writable = cause == SSL_ERROR_WANT_WRITE;
    if (tls_would_block(cause))
        return HANDSHAKE_UNFINISHED;
    const long verify_result = SSL_get_verify_result(transport->tls);
    const char *reason = tls_error_reason();
    log_line(LOG_VERBOSE, "refusing a connection: its TLS handshake failed: %s",
             verify_result != X509_V_OK ? X509_verify_cert_error_string(verify_result) : reason);
    return HANDSHAKE_FAILED;
}

bool tls_is_mid_record(const struct transport *transport)
{
    /* The state is "read body" once a record's header has come. */
    return transport->tls != NULL && (SSL_has_pending(transport->tls) == 1 ||
                                      strcmp(SSL_rstate_string(transport->tls), "RB") == 0);
}

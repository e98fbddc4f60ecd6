#include "memcached/net/transport.h"

#include <errno.h>
#include <linux/sockios.h>
#include <sys/ioctl.h>
#include <sys/socket.h>
#include <unistd.h>

static ssize_t io_result(ssize_t moved)
{
    if (moved > 0)
        return moved;
    return moved < 0 && (errno == EAGAIN || errno == EINTR) ? TRANSPORT_BLOCKED : TRANSPORT_ENDED;
}

/* recv and send are cheaper than recvmsg and sendmsg, and serve all but large values. */
static ssize_t plain_read(struct transport *transport, struct iovec *vectors, size_t count)
{
    if (count == 1)
        return io_result(recv(transport->socket, vectors->iov_base, vectors->iov_len, 0));
    struct msghdr message = {.msg_iov = vectors, .msg_iovlen = count};
    return io_result(recvmsg(transport->socket, &message, 0));
}

static ssize_t plain_write(struct transport *transport, struct iovec *vectors, size_t count)
{
    if (count == 1)
        return io_result(
            send(transport->socket, vectors->iov_base, vectors->iov_len, MSG_NOSIGNAL));
    const struct msghdr message = {.msg_iov = vectors, .msg_iovlen = count};
    return io_result(sendmsg(transport->socket, &message, MSG_NOSIGNAL));
}

static void plain_close(struct transport *transport)
{
    close(transport->socket);
}

const struct transport_ops plain_transport = {plain_read, plain_write, plain_close};

uint32_t transport_queued_bytes(const struct transport *transport)
{
    int bytes = 0;
    return ioctl(transport->socket, SIOCOUTQ, &bytes) == 0 ? (uint32_t)bytes : 0;
}

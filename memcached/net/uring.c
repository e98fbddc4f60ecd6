#include "memcached/net/uring.h"

#include <assert.h>
#include <liburing.h>
#include <stdlib.h>

struct ring {
    struct io_uring queues;
    /* Requests were left in the queue. Their buffers have moved on, so they must never run. */
    bool is_jammed;
};

struct ring *ring_open(void)
{
    struct ring *ring = calloc(1, sizeof *ring);
    if (ring != NULL &&
        io_uring_queue_init(RING_TRANSFERS_MAX, &ring->queues, IORING_SETUP_SUBMIT_ALL) == 0)
        return ring;
    free(ring);
    return NULL;
}

void ring_close(struct ring *ring)
{
    if (ring != NULL)
        io_uring_queue_exit(&ring->queues);
    free(ring);
}

bool ring_works(const struct ring *ring)
{
    return !ring->is_jammed;
}

static void collect_one(struct ring *ring)
{
    struct io_uring_cqe *completion;
    while (io_uring_wait_cqe(&ring->queues, &completion) != 0)
        continue;
    struct transfer *transfer = io_uring_cqe_get_data(completion);
    transfer->moved = completion->res > 0 ? (size_t)completion->res : 0;
    io_uring_cqe_seen(&ring->queues, completion);
}

static void move(struct ring *ring, int operation, struct transfer *transfers, size_t count)
{
    assert(count <= RING_TRANSFERS_MAX);
    for (size_t i = 0; i < count; i++)
        transfers[i].moved = 0;
    if (ring->is_jammed || count == 0)
        return;

    for (struct transfer *transfer = transfers; transfer < transfers + count; transfer++) {
        struct io_uring_sqe *request = io_uring_get_sqe(&ring->queues);
        io_uring_prep_rw(operation, request, transfer->socket, transfer->bytes,
                         (unsigned)transfer->length, 0);
        /* Without the first, the kernel would keep a request that cannot move until it can. */
        request->msg_flags = MSG_DONTWAIT | MSG_NOSIGNAL;
        io_uring_sqe_set_data(request, transfer);
    }
    const int submitted = io_uring_submit(&ring->queues);
    ring->is_jammed = submitted != (int)count;
    for (int i = 0; i < submitted; i++)
        collect_one(ring);
}

void ring_read(struct ring *ring, struct transfer *transfers, size_t count)
{
    move(ring, IORING_OP_RECV, transfers, count);
}

void ring_write(struct ring *ring, struct transfer *transfers, size_t count)
{
    move(ring, IORING_OP_SEND, transfers, count);
}

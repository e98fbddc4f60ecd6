#include "memcached/net/uring.h"

#include <assert.h>
#include <liburing.h>
#include <stdlib.h>

struct uring {
    struct io_uring queues;
    /* A submission left requests in the queue. Their buffers have been reused, so they must never
     * run. */
    bool is_broken;
};

struct uring *uring_open(void)
{
    struct uring *uring = calloc(1, sizeof *uring);
    if (uring != NULL &&
        io_uring_queue_init(URING_OPS_MAX, &uring->queues, IORING_SETUP_SUBMIT_ALL) == 0)
        return uring;
    free(uring);
    return NULL;
}

void uring_close(struct uring *uring)
{
    if (uring != NULL)
        io_uring_queue_exit(&uring->queues);
    free(uring);
}

bool uring_works(const struct uring *uring)
{
    return !uring->is_broken;
}

static void collect_one(struct uring *uring)
{
    struct io_uring_cqe *completion;
    while (io_uring_wait_cqe(&uring->queues, &completion) != 0)
        continue;
    struct uring_op *op = io_uring_cqe_get_data(completion);
    op->moved = completion->res > 0 ? (size_t)completion->res : 0;
    io_uring_cqe_seen(&uring->queues, completion);
}

static void submit_and_wait(struct uring *uring, int operation, struct uring_op *ops, size_t count)
{
    assert(count <= URING_OPS_MAX);
    for (size_t i = 0; i < count; i++)
        ops[i].moved = 0;
    if (uring->is_broken || count == 0)
        return;

    for (struct uring_op *op = ops; op < ops + count; op++) {
        struct io_uring_sqe *request = io_uring_get_sqe(&uring->queues);
        io_uring_prep_rw(operation, request, op->socket, op->bytes, (unsigned)op->length, 0);
        /* Without MSG_DONTWAIT, the kernel would hold the request until the socket is ready. */
        request->msg_flags = MSG_DONTWAIT | MSG_NOSIGNAL;
        io_uring_sqe_set_data(request, op);
    }
    const int submitted = io_uring_submit(&uring->queues);
    uring->is_broken = submitted != (int)count;
    for (int i = 0; i < submitted; i++)
        collect_one(uring);
}

void uring_read(struct uring *uring, struct uring_op *ops, size_t count)
{
    submit_and_wait(uring, IORING_OP_RECV, ops, count);
}

void uring_write(struct uring *uring, struct uring_op *ops, size_t count)
{
    submit_and_wait(uring, IORING_OP_SEND, ops, count);
}

#include "memcached/conn/io_batch.h"

#include <stdlib.h>

#include "memcached/conn/conn_io.h"
#include "memcached/net/uring.h"

enum {
    /* More would save little, and the first reply waits for the last turn. */
    CONNS_MAX = URING_OPS_MAX,
    RBUF_BYTES = 8 * 1024,
    WBUF_BYTES = 8 * 1024, /* longer replies are not worth a copy, and are sent directly */
};

_Static_assert((int)CONNS_MAX <= (int)BATCH_MAX, "their first keys are prefetched as one batch");

struct io_batch {
    struct uring *uring;
    struct event *flush_event;
    size_t count;
    struct conn *conns[CONNS_MAX]; /* NULL for one that has closed */
    char rbufs[CONNS_MAX][RBUF_BYTES];
    char wbufs[CONNS_MAX][WBUF_BYTES];
};

static void compact(struct io_batch *batch)
{
    size_t count = 0;
    for (size_t i = 0; i < batch->count; i++)
        if (batch->conns[i] != NULL)
            batch->conns[count++] = batch->conns[i];
    batch->count = count;
}

static void read_all(struct io_batch *batch, struct uring_op *reads)
{
    for (size_t i = 0; i < batch->count; i++) {
        const struct conn *conn = batch->conns[i];
        const size_t length = conn->session.last_value_was_large ? SHORT_READ_BYTES : RBUF_BYTES;
        reads[i] = (struct uring_op){conn->transport.socket, batch->rbufs[i], .length = length};
    }
    uring_read(batch->uring, reads, batch->count);
}

static void prefetch_all(const struct io_batch *batch, const struct uring_op *reads)
{
    const struct session *sessions[CONNS_MAX];
    struct span inputs[CONNS_MAX];
    for (size_t i = 0; i < batch->count; i++) {
        sessions[i] = &batch->conns[i]->session;
        inputs[i] = (struct span){reads[i].bytes, (uint32_t)reads[i].moved};
    }
    dispatch_prefetch(&batch->conns[0]->worker->dispatcher, sessions, inputs, batch->count);
}

/* Runs one connection's turn, and returns the length of the replies that it left in its `wbufs`. */
static size_t process_one(struct io_batch *batch, size_t index, const struct uring_op *read)
{
    struct conn *conn = batch->conns[index];
    struct io_slot slot = {
        .received = {read->bytes, (uint32_t)read->moved},
        .is_filled = read->moved == read->length,
        .replies = batch->wbufs[index],
        .reply_room = WBUF_BYTES,
    };
    conn->io_slot = &slot;
    conn_process(conn);
    if (batch->conns[index] == NULL)
        return 0;
    conn->io_slot = NULL;
    return slot.reply_length;
}

static void io_batch_run(struct io_batch *batch)
{
    struct uring_op reads[CONNS_MAX];
    struct uring_op writes[CONNS_MAX];
    struct conn *writers[CONNS_MAX];
    size_t write_count = 0;
    const size_t count = batch->count;

    read_all(batch, reads);
    prefetch_all(batch, reads);
    for (size_t i = 0; i < count; i++) {
        const size_t length = process_one(batch, i, &reads[i]);
        if (length == 0)
            continue;
        writers[write_count] = batch->conns[i];
        writes[write_count++] =
            (struct uring_op){reads[i].socket, batch->wbufs[i], .length = length};
    }
    uring_write(batch->uring, writes, write_count);
    const uint64_t now_ns = clock_now_ns();
    for (size_t i = 0; i < write_count; i++) {
        const struct span replies = {writes[i].bytes, (uint32_t)writes[i].length};
        conn_batch_sent(writers[i], replies, writes[i].moved, now_ns);
    }
}

void io_batch_flush(struct io_batch *batch)
{
    compact(batch);
    if (batch->count == 1)
        conn_process(batch->conns[0]);
    else if (batch->count > 1)
        io_batch_run(batch);
    batch->count = 0;
}

static void on_flush(evutil_socket_t unused, short events, void *batch)
{
    (void)unused;
    (void)events;
    io_batch_flush(batch);
}

struct io_batch *io_batch_create(struct event_base *events)
{
    struct io_batch *batch = calloc(1, sizeof *batch);
    if (batch == NULL)
        return NULL;
    batch->uring = uring_open();
    batch->flush_event = event_new(events, -1, 0, on_flush, batch);
    if (batch->uring != NULL && batch->flush_event != NULL)
        return batch;
    io_batch_destroy(batch);
    return NULL;
}

void io_batch_destroy(struct io_batch *batch)
{
    if (batch == NULL)
        return;
    uring_close(batch->uring);
    if (batch->flush_event != NULL)
        event_free(batch->flush_event);
    free(batch);
}

void io_batch_add(struct io_batch *batch, struct conn *conn)
{
    if (!uring_works(batch->uring)) {
        conn_process(conn);
        return;
    }
    batch->conns[batch->count++] = conn;
    if (batch->count == CONNS_MAX)
        io_batch_flush(batch);
    else if (batch->count == 1)
        /* The flush runs after the other events of this pass of the event loop. */
        event_active(batch->flush_event, EV_TIMEOUT, 0);
}

void io_batch_remove(struct io_batch *batch, const struct conn *conn)
{
    for (size_t i = 0; i < batch->count; i++)
        if (batch->conns[i] == conn)
            batch->conns[i] = NULL;
}

#include "memcached/conn/io_batch.h"

#include <stdlib.h>

#include "memcached/net/uring.h"

enum {
    /* More would save little, and the first reply waits for the last turn. */
    CONNS_MAX = URING_OPS_MAX,
    RBUF_BYTES = 8 * 1024,
    WBUF_BYTES = 8 * 1024, /* longer replies are not worth a copy, and go by themselves */
};

struct io_batch {
    struct uring *uring;
    struct event *flush_event;
    void (*serve)(struct stream *stream);
    size_t count;
    struct stream *conns[CONNS_MAX]; /* NULL for one that has ended */
    char rbufs[CONNS_MAX][RBUF_BYTES];
    char wbufs[CONNS_MAX][WBUF_BYTES];
};

static void compact(struct io_batch *io_batch)
{
    size_t count = 0;
    for (size_t i = 0; i < io_batch->count; i++)
        if (io_batch->conns[i] != NULL)
            io_batch->conns[count++] = io_batch->conns[i];
    io_batch->count = count;
}

static void read_all(struct io_batch *io_batch, struct uring_op *reads)
{
    for (size_t i = 0; i < io_batch->count; i++)
        reads[i] = (struct uring_op){io_batch->conns[i]->transport.socket, io_batch->rbufs[i],
                                     .length = RBUF_BYTES};
    uring_read(io_batch->uring, reads, io_batch->count);
}

/* Returns the length of the replies that it left in its outbox. */
static size_t process_one(struct io_batch *io_batch, size_t index, const struct uring_op *read)
{
    struct stream *stream = io_batch->conns[index];
    struct io_slot io_slot = {
        .received = {read->bytes, (uint32_t)read->moved},
        .is_filled = read->moved == read->length,
        .replies = io_batch->wbufs[index],
        .reply_room = WBUF_BYTES,
    };
    stream->io_slot = &io_slot;
    io_batch->serve(stream);
    if (io_batch->conns[index] == NULL)
        return 0;
    stream->io_slot = NULL;
    return io_slot.reply_length;
}

static void io_batch_run(struct io_batch *io_batch)
{
    struct uring_op reads[CONNS_MAX];
    struct uring_op writes[CONNS_MAX];
    struct stream *writers[CONNS_MAX];
    size_t write_count = 0;
    const size_t count = io_batch->count;

    read_all(io_batch, reads);
    for (size_t i = 0; i < count; i++) {
        const size_t length = process_one(io_batch, i, &reads[i]);
        if (length == 0)
            continue;
        writers[write_count] = io_batch->conns[i];
        writes[write_count++] =
            (struct uring_op){reads[i].socket, io_batch->wbufs[i], .length = length};
    }
    uring_write(io_batch->uring, writes, write_count);
    for (size_t i = 0; i < write_count; i++) {
        const struct span replies = {writes[i].bytes, (uint32_t)writes[i].length};
        if (!stream_note_sent(writers[i], replies, writes[i].moved))
            io_batch->serve(writers[i]);
    }
}

static void io_batch_flush(struct io_batch *io_batch)
{
    compact(io_batch);
    if (io_batch->count == 1)
        io_batch->serve(io_batch->conns[0]);
    else
        io_batch_run(io_batch);
    io_batch->count = 0;
}

static void on_flush(evutil_socket_t unused, short events, void *io_batch)
{
    (void)unused;
    (void)events;
    io_batch_flush(io_batch);
}

struct io_batch *io_batch_create(struct event_base *events, void (*serve)(struct stream *stream))
{
    struct io_batch *io_batch = calloc(1, sizeof *io_batch);
    if (io_batch == NULL)
        return NULL;
    io_batch->serve = serve;
    io_batch->uring = uring_open();
    io_batch->flush_event = event_new(events, -1, 0, on_flush, io_batch);
    if (io_batch->uring != NULL && io_batch->flush_event != NULL)
        return io_batch;
    io_batch_destroy(io_batch);
    return NULL;
}

void io_batch_destroy(struct io_batch *io_batch)
{
    if (io_batch == NULL)
        return;
    uring_close(io_batch->uring);
    if (io_batch->flush_event != NULL)
        event_free(io_batch->flush_event);
    free(io_batch);
}

void io_batch_add(struct io_batch *io_batch, struct stream *stream)
{
    if (!uring_works(io_batch->uring)) {
        io_batch->serve(stream);
        return;
    }
    io_batch->conns[io_batch->count++] = stream;
    if (io_batch->count == CONNS_MAX)
        io_batch_flush(io_batch);
    else if (io_batch->count == 1)
        /* It runs after the other events that the same wait brought. */
        event_active(io_batch->flush_event, EV_TIMEOUT, 0);
}

void io_batch_remove(struct io_batch *io_batch, const struct stream *stream)
{
    for (size_t i = 0; i < io_batch->count; i++)
        if (io_batch->conns[i] == stream)
            io_batch->conns[i] = NULL;
}

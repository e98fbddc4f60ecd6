#include "memcached/conn/conn_io.h"

#include <stdlib.h>
#include <string.h>

#include "base/clock.h"
#include "base/log.h"
#include "memcached/conn/io_batch.h"
#include "memcached/net/tls.h"

enum {
    IOVECS_MAX = 256,
    /* About what one system call moves in a slice of the scheduler. */
    SLICE_IO_BYTES = 256 * 1024,
};

bool conn_out_of_memory(struct conn *conn)
{
    counters_add(conn->session.counters, COUNTER_MALLOC_FAILS, 1);
    log_line(LOG_VERBOSE, "closing a connection for lack of memory");
    return false;
}

/* ---- Time to serve ---- */

void conn_start_timing(struct conn *conn)
{
    if (sched_is_queued(&conn->sched) || conn->pending_out != NULL ||
        conn->session.async_queue != NULL)
        return;
    if (conn->worker->polled_ns == 0)
        conn->worker->polled_ns = clock_now_ns();
    conn->ready_ns = conn->worker->polled_ns;
    conn->session.served_tenant = TENANT_NONE;
}

/* At the first write of the replies, so that a client that reads slowly adds nothing. */
static void stop_timing(struct conn *conn, uint64_t now_ns)
{
    if (conn->ready_ns > 0 && conn->session.served_tenant != TENANT_NONE)
        serve_times_record(stats_serve_times(conn->worker->shared->stats), conn->worker->id,
                           conn->session.served_tenant, conn->ready_ns, now_ns);
    conn->ready_ns = 0;
}

/* ---- Reading ---- */

static size_t iovec_bytes(const struct iovec *vectors, size_t count)
{
    size_t bytes = 0;
    for (size_t i = 0; i < count; i++)
        bytes += vectors[i].iov_len;
    return bytes;
}

/* Shortens a large transfer that would hold up other tenants. Returns the vectors that remain. */
static size_t fit_in_slice(const struct conn *conn, struct iovec *vectors, size_t count)
{
    size_t room = conn_in_slice(conn) ? SLICE_IO_BYTES : SIZE_MAX;
    for (size_t i = 0; i < count; i++) {
        if (vectors[i].iov_len >= room) {
            vectors[i].iov_len = room;
            return i + 1;
        }
        room -= vectors[i].iov_len;
    }
    return count;
}

static size_t read_size(const struct conn *conn)
{
    const struct session *session = &conn->session;
    if (session_in_value_recv(session))
        return session->value_recv.request.value_tail.length + SHORT_READ_BYTES;
    return session->last_value_was_large || conn_mem_is_low(conn) ? SHORT_READ_BYTES
                                                                  : INPUT_READ_BYTES;
}

bool conn_read(struct conn *conn, bool *filled)
{
    char *place = input_prepare(&conn->input, conn->worker->read_buffer);
    if (place == NULL)
        return conn_out_of_memory(conn);

    struct iovec vectors[IOVECS_MAX];
    struct chain_cursor *unfilled = &conn->session.value_recv.unfilled;
    size_t count = unfilled->remaining > 0 ? chain_vectors(unfilled, vectors, IOVECS_MAX - 1) : 0;
    const size_t chain_room = iovec_bytes(vectors, count);
    if (chain_room == unfilled->remaining)
        vectors[count++] = (struct iovec){place, read_size(conn)};
    count = fit_in_slice(conn, vectors, count);

    const ssize_t received = conn->transport.ops->read(&conn->transport, vectors, count);
    if (received <= 0)
        return received == TRANSPORT_BLOCKED;
    conn->made_progress = true;
    counters_add(conn->session.counters, COUNTER_BYTES_READ, received);
    *filled = (size_t)received == iovec_bytes(vectors, count);

    const size_t chained = (size_t)received < chain_room ? (size_t)received : chain_room;
    if (chained > 0)
        chain_advance(unfilled, chained);
    conn->input.unparsed.length += (uint32_t)((size_t)received - chained);
    return true;
}

bool conn_take_batched_read(struct conn *conn, bool *filled)
{
    const struct io_slot *slot = conn->io_slot;
    if (slot == NULL || slot->received.length == 0)
        return false;
    counters_add(conn->session.counters, COUNTER_BYTES_READ, slot->received.length);
    counters_add(conn->session.counters, COUNTER_BATCHED_READS, 1);
    conn->input.unparsed = slot->received;
    conn->made_progress = true;
    *filled = slot->is_filled;
    return true;
}

bool conn_is_mid_request(const struct conn *conn)
{
    return conn->input.unparsed.length > 0 || session_in_value_recv(&conn->session) ||
           conn->session.swallow > 0 || tls_is_mid_record(&conn->transport);
}

/* ---- Writing ---- */

bool conn_write(struct conn *conn, struct output *output)
{
    while (output_size(output) > 0) {
        struct iovec vectors[IOVECS_MAX];
        const size_t count =
            fit_in_slice(conn, vectors, output_vectors(output, vectors, IOVECS_MAX));
        const ssize_t sent = conn->transport.ops->write(&conn->transport, vectors, count);
        if (conn->ready_ns > 0)
            stop_timing(conn, clock_now_ns());
        if (sent <= 0)
            return sent == TRANSPORT_BLOCKED;
        conn->made_progress = true;
        counters_add(conn->session.counters, COUNTER_BYTES_WRITTEN, sent);
        output_advance(output, (size_t)sent);
        if ((size_t)sent < iovec_bytes(vectors, count) || conn_in_slice(conn))
            break;
    }
    return true;
}

/* Leaves the replies for the I/O batch to send, in place of conn_write. False if they do not fit,
 * or if the connection might send more or close before the batch writes. */
static bool queue_batched_write(struct conn *conn, struct output *output)
{
    struct io_slot *slot = conn->io_slot;
    const size_t length = output_size(output);
    if (slot == NULL || conn->parse_status != PARSE_NEEDS_INPUT ||
        conn->session.async_queue != NULL || output->attachment_count > 0 || length == 0 ||
        length > slot->reply_room)
        return false;
    memcpy(slot->replies, output->bytes + output->sent, length);
    slot->reply_length = length;
    output_advance(output, length);
    return true;
}

static bool keep_pending(struct conn *conn, struct output *output)
{
    conn->pending_out = calloc(1, sizeof *conn->pending_out);
    return (conn->pending_out != NULL && output_move(output, conn->pending_out)) ||
           conn_out_of_memory(conn);
}

void conn_free_pending(struct conn *conn)
{
    if (conn->pending_out != NULL)
        output_free(conn->pending_out);
    free(conn->pending_out);
    conn->pending_out = NULL;
}

bool conn_send_replies(struct conn *conn, struct output *output)
{
    if (conn->session.throttle_ns > 0) {
        conn->throttled_until_ns = clock_now_ns() + conn->session.throttle_ns;
        conn->session.throttle_ns = 0;
        conn->flush_early = false;
    }
    bool alive = !output->failed || conn_out_of_memory(conn);
    if (alive && conn->throttled_until_ns == 0 && !queue_batched_write(conn, output))
        alive = conn_write(conn, output);
    if (alive && output_size(output) > 0)
        alive = keep_pending(conn, output);
    output_clear(output);
    return alive;
}

void conn_batch_sent(struct conn *conn, struct span replies, size_t sent, uint64_t now_ns)
{
    stop_timing(conn, now_ns);
    counters_add(conn->session.counters, COUNTER_BYTES_WRITTEN, (int64_t)sent);
    if (sent == replies.length)
        return;
    conn->pending_out = calloc(1, sizeof *conn->pending_out);
    if (conn->pending_out != NULL)
        output_append(conn->pending_out, replies.bytes + sent, replies.length - sent);
    if (conn->pending_out == NULL || conn->pending_out->failed) {
        conn_out_of_memory(conn);
        conn->parse_status = PARSE_CLOSE;
    }
    conn_process(conn);
}

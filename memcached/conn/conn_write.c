#include "memcached/conn/conn_write.h"

#include <stdlib.h>

#include "base/clock.h"
#include "base/log.h"
#include "memcached/net/tls.h"
#include "memcached/protocol/reply_stream.h"

bool stream_lacks_memory(struct stream *stream)
{
    counters_add(stream->session.counters, COUNTER_MALLOC_FAILS, 1);
    log_line(LOG_VERBOSE, "closing a connection for lack of memory");
    return false;
}

size_t stream_vector_bytes(const struct iovec *vectors, size_t count)
{
    size_t bytes = 0;
    for (size_t i = 0; i < count; i++)
        bytes += vectors[i].iov_len;
    return bytes;
}

/* Sends what the socket takes. False if the connection has ended. */
static bool send_output(struct stream *stream, struct output *output)
{
    while (output_size(output) > 0) {
        struct iovec vectors[STREAM_VECTORS_MAX];
        const size_t count = output_vectors(output, vectors, STREAM_VECTORS_MAX);
        const ssize_t sent = stream->transport.ops->write(&stream->transport, vectors, count);
        if (sent <= 0)
            return sent == TRANSPORT_BLOCKED;
        stream->moved = true;
        counters_add(stream->session.counters, COUNTER_BYTES_WRITTEN, sent);
        output_advance(output, (size_t)sent);
        if ((size_t)sent < stream_vector_bytes(vectors, count))
            break;
    }
    return true;
}

void stream_free_backlog(struct stream *stream)
{
    if (stream->pending_out != NULL)
        output_free(stream->pending_out);
    free(stream->pending_out);
    stream->pending_out = NULL;
}

bool stream_send_backlog(struct stream *stream)
{
    if (!send_output(stream, stream->pending_out))
        return false;
    if (output_size(stream->pending_out) == 0)
        stream_free_backlog(stream);
    return true;
}

static bool keep_backlog(struct stream *stream, struct output *output)
{
    stream->pending_out = calloc(1, sizeof *stream->pending_out);
    return (stream->pending_out != NULL && output_move(output, stream->pending_out)) ||
           stream_lacks_memory(stream);
}

/* Only if nothing else will be sent, and the socket not closed, before the convoy has sent. */
static bool leave_to_convoy(struct stream *stream, struct output *output)
{
    struct io_slot *io_slot = stream->io_slot;
    const size_t length = output_size(output);
    if (io_slot == NULL || stream->step != PARSE_NEEDS_INPUT ||
        stream->session.async_queue != NULL || output->attachment_count > 0 || length == 0 ||
        length > io_slot->reply_room)
        return false;
    memcpy(io_slot->replies, output->bytes + output->sent, length);
    io_slot->reply_length = length;
    output_advance(output, length);
    return true;
}

bool stream_send_replies(struct stream *stream, struct output *output)
{
    if (stream->session.throttle_ns > 0) {
        stream->throttled_until_ns = clock_now_ns() + stream->session.throttle_ns;
        stream->session.throttle_ns = 0;
        stream->flush_early = false;
    }
    bool alive = !output->failed || stream_lacks_memory(stream);
    if (alive && stream->throttled_until_ns == 0 && !leave_to_convoy(stream, output))
        alive = send_output(stream, output);
    if (alive && output_size(output) > 0)
        alive = keep_backlog(stream, output);
    output_clear(output);
    return alive;
}

bool stream_take_from_convoy(struct stream *stream, bool *filled)
{
    const struct io_slot *io_slot = stream->io_slot;
    if (io_slot == NULL || io_slot->received.length == 0)
        return false;
    counters_add(stream->session.counters, COUNTER_BYTES_READ, io_slot->received.length);
    counters_add(stream->session.counters, COUNTER_BATCHED_READS, 1);
    stream->input.unparsed = io_slot->received;
    stream->moved = true;
    *filled = io_slot->is_filled;
    return true;
}

bool stream_note_sent(struct stream *stream, struct span replies, size_t sent)
{
    counters_add(stream->session.counters, COUNTER_BYTES_WRITTEN, (int64_t)sent);
    if (sent == replies.length)
        return true;
    stream->pending_out = calloc(1, sizeof *stream->pending_out);
    if (stream->pending_out != NULL)
        output_append(stream->pending_out, replies.bytes + sent, replies.length - sent);
    if (stream->pending_out == NULL || stream->pending_out->failed) {
        stream_lacks_memory(stream);
        stream->step = PARSE_CLOSE;
    }
    return false;
}

bool stream_is_amid_request(const struct stream *stream)
{
    return stream->input.unparsed.length > 0 || session_in_value_recv(&stream->session) ||
           stream->session.swallow > 0 || tls_is_amid_record(&stream->transport);
}

const char *stream_state_name(const struct stream *stream)
{
    const struct session *session = &stream->session;
    if (session->reply_stream != NULL)
        return session->reply_stream->is_endless ? "conn_watch" : "conn_parse_cmd";
    if (stream->pending_out != NULL)
        return "conn_mwrite";
    if (session_in_value_recv(session))
        return "conn_nread";
    if (session->swallow > 0)
        return "conn_swallow";
    return stream->step == PARSE_NEEDS_INPUT ? "conn_waiting" : "conn_new_cmd";
}

#include "memcached/conn/conn_io.h"

#include <stdlib.h>

#include "base/clock.h"
#include "base/log.h"
#include "memcached/net/tls.h"
#include "memcached/protocol/reply_stream.h"

enum {
    /* Enough for a command line, where what follows it had better not land in a buffer. */
    SHORT_READ_BYTES = 2048,
    /* A connection may hold this much unaccounted, and is never dropped for it. */
    UNTRACKED_BYTES = 2048,
    /* A line of keys may take this fraction of connection memory, up to LINE_CEILING_BYTES. */
    LINE_FRACTION = 4,
    LINE_CEILING_BYTES = 1 << 30,
};

/* Gets the session a grant of what it wants, unless that means waiting. */
static bool conn_reserve(struct worker *worker, struct stream *stream)
{
    struct session *session = &stream->session;
    if (session->granted >= session->wanted)
        return true;
    if (!conn_mem_reserve(&worker->mem_queue, &stream->mem, session->wanted - session->granted))
        return false;
    session->granted = session->wanted;
    return true;
}

static size_t spare_bytes(const struct worker *worker, const struct stream *stream)
{
    return conn_mem_spare(&worker->shared->mem_pool, stream->mem.tenant);
}

static bool mem_is_low(const struct worker *worker, const struct stream *stream)
{
    return spare_bytes(worker, stream) < worker->shared->settings->item_max;
}

static size_t read_size(const struct worker *worker, const struct stream *stream)
{
    const struct session *session = &stream->session;
    if (session_in_value_recv(session))
        return session->value_recv.request.value_tail.length + SHORT_READ_BYTES;
    return session->last_value_was_large || mem_is_low(worker, stream) ? SHORT_READ_BYTES
                                                                       : INPUT_READ_BYTES;
}

/* One read: into what an upload's chain lacks, and then the input. False if the connection has
 * ended. `filled` says that there was no room for more. */
static bool receive(struct worker *worker, struct stream *stream, bool *filled)
{
    char *place = input_open(&stream->input, worker->buffer);
    if (place == NULL)
        return stream_lacks_memory(stream);

    struct iovec vectors[STREAM_VECTORS_MAX];
    struct chain_cursor *unfilled = &stream->session.value_recv.unfilled;
    size_t count =
        unfilled->remaining > 0 ? chain_vectors(unfilled, vectors, STREAM_VECTORS_MAX - 1) : 0;
    const size_t chain_room = stream_vector_bytes(vectors, count);
    if (chain_room == unfilled->remaining)
        vectors[count++] = (struct iovec){place, read_size(worker, stream)};

    const ssize_t received = stream->transport.ops->read(&stream->transport, vectors, count);
    if (received <= 0)
        return received == TRANSPORT_BLOCKED;
    stream->moved = true;
    counters_add(stream->session.counters, COUNTER_BYTES_READ, received);
    *filled = (size_t)received == stream_vector_bytes(vectors, count);

    const size_t chained = (size_t)received < chain_room ? (size_t)received : chain_room;
    if (chained > 0)
        chain_advance(unfilled, chained);
    stream->input.unparsed.length += (uint32_t)((size_t)received - chained);
    return true;
}

static void parse(struct worker *worker, struct stream *stream)
{
    do {
        stream->step = dispatch_input(&worker->dispatcher, &stream->session,
                                      &stream->input.unparsed, spare_bytes(worker, stream));
    } while (stream->step == PARSE_NEEDS_MEMORY && conn_reserve(worker, stream));
}

/* Reads if the parser needs that, and answers. False if the connection has ended. */
static bool conn_read_and_run(struct worker *worker, struct stream *stream)
{
    struct session *session = &stream->session;
    bool filled = false;
    if (stream->step == PARSE_NEEDS_INPUT && !stream_take_from_convoy(stream, &filled) &&
        !receive(worker, stream, &filled))
        return false;
    parse(worker, stream);

    if (filled && stream->step == PARSE_NEEDS_INPUT && session->throttle_ns == 0) {
        /* The read was kept short for the sake of a value. If one came, the rest has too. */
        if (!session_in_value_recv(session))
            session->last_value_was_large = false;
        else if (stream->input.unparsed.length == 0 && receive(worker, stream, &filled))
            parse(worker, stream);
    }
    if (session->async_queue != NULL &&
        !(async_commit(session->async_queue) && async_run(session->async_queue, 0)))
        worker->dispatcher.output.failed = true;
    return stream_send_replies(stream, &worker->dispatcher.output) &&
           (input_keep(&stream->input) || stream_lacks_memory(stream));
}

/* Sends what a docket that is not running has to say, and goes on with it if it is not done. False
 * if the connection has ended. */
static bool conn_run_async(struct worker *worker, struct stream *stream)
{
    struct session *session = &stream->session;
    struct async_queue *async_queue = session->async_queue;
    if (!stream_send_replies(stream, &async_queue->output))
        return false;
    async_trim(async_queue);
    session->wanted = async_queue->wanted;
    if (async_queue->answered == async_queue->count) {
        async_close(async_queue);
        if (stream->step == PARSE_NEEDS_RESULTS || stream->step == PARSE_NEEDS_MEMORY)
            stream->step = PARSE_OK;
        return true;
    }
    if (stream->pending_out != NULL || !conn_reserve(worker, stream))
        return true;
    return async_run(async_queue, session->granted) || stream_lacks_memory(stream);
}

static void end_feed(struct session *session)
{
    if (session->reply_stream != NULL)
        session->reply_stream->close(session->reply_stream);
    session->reply_stream = NULL;
}

/* Sends the feed's next piece. False if the connection has ended. */
static bool conn_run_stream(struct worker *worker, struct stream *stream)
{
    struct reply_stream *reply_stream = stream->session.reply_stream;
    struct iovec waste = {worker->buffer, INPUT_READ_BYTES};
    if (reply_stream->is_endless &&
        stream->transport.ops->read(&stream->transport, &waste, 1) == TRANSPORT_ENDED)
        return false;

    worker->dispatcher.session = &stream->session;
    const enum stream_status state = reply_stream->produce(reply_stream, &worker->dispatcher);
    stream->stream_idle = state == STREAM_WAIT;
    if (state == STREAM_END || state == STREAM_CLOSE) {
        end_feed(&stream->session);
        stream->step = state == STREAM_END ? PARSE_OK : PARSE_CLOSE;
    }
    return stream_send_replies(stream, &worker->dispatcher.output);
}

static bool line_is_endless(const struct worker *worker, const struct stream *stream)
{
    const size_t length = stream->input.unparsed.length;
    return length > INPUT_CARRY_BYTES &&
           (length > worker->shared->settings->connection_memory / LINE_FRACTION ||
            length > LINE_CEILING_BYTES);
}

static bool is_throttled(const struct stream *stream)
{
    return stream->throttled_until_ns > 0 && !(stream->flush_early && stream->pending_out != NULL);
}

static enum conn_wait next_awaited(const struct stream *stream)
{
    if (is_throttled(stream))
        return WAIT_TIME;
    if (stream->pending_out != NULL)
        return WAIT_WRITABLE;
    const struct async_queue *async_queue = stream->session.async_queue;
    /* A client mostly waits for its replies, so its event can stay as it is until it does not. */
    if (async_queue != NULL && async_queue->is_running)
        return WAIT_READABLE;
    if (async_queue != NULL)
        return async_queue->wanted > 0 ? WAIT_MEMORY : WAIT_WRITABLE;
    if (stream->step == PARSE_OK)
        return WAIT_WRITABLE;
    if (stream->step == PARSE_STREAM && !stream->stream_idle)
        return WAIT_WRITABLE;
    if (stream->step == PARSE_STREAM)
        return stream->session.reply_stream->is_endless ? WAIT_NOTIFY_OR_READABLE : WAIT_NOTIFY;
    if (stream->step == PARSE_NEEDS_MEMORY)
        return WAIT_MEMORY;
    if (stream->step == PARSE_CLOSE)
        return WAIT_NOTHING;
    return stream->transport.read_when_writable ? WAIT_WRITABLE : WAIT_READABLE;
}

/* A stranger uses no tenant's memory. */
static void assign_claim(struct worker *worker, struct stream *stream)
{
    const struct role role = stream->session.role;
    const uint16_t tenant = role.anonymous ? TENANT_ALL : role.tenant;
    if (tenant != stream->mem.tenant)
        conn_mem_set_tenant(&worker->mem_queue, &stream->mem, tenant);
}

static enum conn_wait enter(struct worker *worker, struct stream *stream)
{
    const char *refusal = acl_admit(&stream->session, worker->shared->stats, &stream->transport);
    assign_claim(worker, stream);
    if (refusal == NULL)
        return next_awaited(stream);
    struct iovec words = {(char *)refusal, strlen(refusal)};
    stream->transport.ops->write(&stream->transport, &words, 1);
    return WAIT_NOTHING;
}

enum conn_wait conn_handshake(struct worker *worker, struct stream *stream)
{
    if (!stream->transport.in_handshake)
        return enter(worker, stream);
    const enum handshake handshake = tls_handshake(&stream->transport);
    if (handshake == HANDSHAKE_UNFINISHED)
        return next_awaited(stream);
    if (handshake == HANDSHAKE_FAILED) {
        counters_add(stream->session.counters, COUNTER_SSL_HANDSHAKE_ERRORS, 1);
        return WAIT_NOTHING;
    }
    const enum conn_wait wait = enter(worker, stream);
    if (handshake == HANDSHAKE_NEW_SESSION)
        counters_add(stream->session.counters, COUNTER_SSL_NEW_SESSIONS, 1);
    return wait;
}

static enum conn_wait conn_step(struct worker *worker, struct stream *stream)
{
    if (is_throttled(stream)) {
        /* The event loop's clock is coarse, so its timer may be early. */
        if (clock_now_ns() < stream->throttled_until_ns)
            return WAIT_TIME;
        stream->throttled_until_ns = 0;
        stream->moved = true;
    }

    if (stream->pending_out != NULL) {
        /* The bell may have rung meanwhile. */
        stream->stream_idle = false;
        if (!stream_send_backlog(stream))
            return WAIT_NOTHING;
    } else if (stream->session.async_queue != NULL) {
        if (!conn_run_async(worker, stream))
            return WAIT_NOTHING;
    } else if (stream->step == PARSE_CLOSE) {
        return WAIT_NOTHING;
    } else if (stream->step == PARSE_STREAM) {
        if (!conn_run_stream(worker, stream))
            return WAIT_NOTHING;
    } else if (stream->step == PARSE_NEEDS_INPUT && line_is_endless(worker, stream)) {
        log_line(LOG_VERBOSE, "closing a connection whose line of keys does not end");
        return WAIT_NOTHING;
    } else {
        stream->session.wanted =
            stream->step == PARSE_NEEDS_INPUT ? input_growth(&stream->input) : 0;
        if (!conn_reserve(worker, stream))
            return WAIT_MEMORY;
        if (!conn_read_and_run(worker, stream))
            return WAIT_NOTHING;
        if (stream->step == PARSE_OK)
            counters_add(stream->session.counters, COUNTER_CONN_YIELDS, 1);
    }
    return next_awaited(stream);
}

static size_t held_bytes(const struct stream *stream, enum conn_wait wait)
{
    /* Waiting is not stalling, and what those who wait have read must not keep them waiting. */
    if (wait == WAIT_MEMORY && stream->input.capacity <= INPUT_BUFFER_BYTES)
        return 0;
    size_t held = stream->input.capacity + chain_bytes(stream->session.value_recv.request.chain);
    if (stream->pending_out != NULL)
        held += sizeof *stream->pending_out + stream->pending_out->capacity +
                stream->pending_out->retained;
    if (stream->session.async_queue != NULL)
        held += async_bytes(stream->session.async_queue);
    return held > UNTRACKED_BYTES ? held : 0;
}

static bool is_answering(const struct stream *stream)
{
    return stream->session.async_queue != NULL && stream->session.async_queue->is_running;
}

bool conn_can_batch(const struct worker *worker, const struct stream *stream)
{
    return stream->transport.tls == NULL && stream->step == PARSE_NEEDS_INPUT &&
           stream->session.async_queue == NULL && !stream_is_amid_request(stream) &&
           !mem_is_low(worker, stream);
}

enum conn_wait conn_process(struct worker *worker, struct stream *stream)
{
    if (stream->transport.in_handshake)
        return conn_handshake(worker, stream);
    if (is_answering(stream))
        return WAIT_RESULTS;
    stream->moved = false;
    const enum conn_wait wait = conn_step(worker, stream);
    stream->session.granted = 0;
    stream->mem.server_blocked = wait == WAIT_TIME || wait == WAIT_NOTIFY || is_answering(stream);
    assign_claim(worker, stream);
    conn_mem_update(&worker->mem_queue, &stream->mem, held_bytes(stream, wait), stream->moved);
    return wait;
}

void turn_end_stream(struct worker *worker, struct stream *stream)
{
    end_feed(&stream->session);
    session_end(&stream->session);
    input_free(&stream->input);
    stream_free_backlog(stream);
    conn_mem_release(&worker->mem_queue, &stream->mem);
    stream->transport.ops->close(&stream->transport);
}

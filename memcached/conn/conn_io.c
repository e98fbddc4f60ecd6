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
    PETTY_BYTES = 2048,
    /* A line of keys may take this fraction of connection memory, up to LINE_CEILING_BYTES. */
    LINE_FRACTION = 4,
    LINE_CEILING_BYTES = 1 << 30,
};

/* Gets the session a grant of what it wants, unless that means waiting. */
static bool obtain(struct connections *connections, struct stream *stream)
{
    struct session *session = &stream->session;
    if (session->granted >= session->wanted)
        return true;
    if (!claim_take(&connections->claims, &stream->claim, session->wanted - session->granted))
        return false;
    session->granted = session->wanted;
    return true;
}

static size_t spare_bytes(const struct connections *connections, const struct stream *stream)
{
    return allowance_spare(&connections->commons->allowance, stream->claim.tenant);
}

static bool is_tight(const struct connections *connections, const struct stream *stream)
{
    return spare_bytes(connections, stream) < connections->commons->settings->item_max;
}

static size_t read_size(const struct connections *connections, const struct stream *stream)
{
    const struct session *session = &stream->session;
    if (session_in_value_recv(session))
        return session->value_recv.request.value_tail.length + SHORT_READ_BYTES;
    return session->last_value_was_large || is_tight(connections, stream) ? SHORT_READ_BYTES
                                                                          : INPUT_READ_BYTES;
}

/* One read: into what an upload's chain lacks, and then the input. False if the connection has
 * ended. `filled` says that there was no room for more. */
static bool receive(struct connections *connections, struct stream *stream, bool *filled)
{
    char *place = input_open(&stream->input, connections->buffer);
    if (place == NULL)
        return stream_lacks_memory(stream);

    struct iovec vectors[STREAM_VECTORS_MAX];
    struct chain_cursor *unfilled = &stream->session.value_recv.unfilled;
    size_t count =
        unfilled->remaining > 0 ? chain_vectors(unfilled, vectors, STREAM_VECTORS_MAX - 1) : 0;
    const size_t chain_room = stream_vector_bytes(vectors, count);
    if (chain_room == unfilled->remaining)
        vectors[count++] = (struct iovec){place, read_size(connections, stream)};

    const ssize_t received = stream->transport.kind->read(&stream->transport, vectors, count);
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

static void parse(struct connections *connections, struct stream *stream)
{
    do {
        stream->step = dispatch_input(&connections->dispatcher, &stream->session,
                                      &stream->input.unparsed, spare_bytes(connections, stream));
    } while (stream->step == PARSE_NEEDS_MEMORY && obtain(connections, stream));
}

/* Reads if the parser needs that, and answers. False if the connection has ended. */
static bool converse(struct connections *connections, struct stream *stream)
{
    struct session *session = &stream->session;
    bool filled = false;
    if (stream->step == PARSE_NEEDS_INPUT && !stream_take_from_convoy(stream, &filled) &&
        !receive(connections, stream, &filled))
        return false;
    parse(connections, stream);

    if (filled && stream->step == PARSE_NEEDS_INPUT && session->throttle_ns == 0) {
        /* The read was kept short for the sake of a value. If one came, the rest has too. */
        if (!session_in_value_recv(session))
            session->last_value_was_large = false;
        else if (stream->input.unparsed.length == 0 && receive(connections, stream, &filled))
            parse(connections, stream);
    }
    if (session->async_queue != NULL &&
        !(async_commit(session->async_queue) && async_run(session->async_queue, 0)))
        connections->dispatcher.output.failed = true;
    return stream_send_replies(stream, &connections->dispatcher.output) &&
           (input_keep(&stream->input) || stream_lacks_memory(stream));
}

/* Sends what a docket that is not running has to say, and goes on with it if it is not done. False
 * if the connection has ended. */
static bool work_docket(struct connections *connections, struct stream *stream)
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
    if (stream->backlog != NULL || !obtain(connections, stream))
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
static bool draw_feed(struct connections *connections, struct stream *stream)
{
    struct reply_stream *reply_stream = stream->session.reply_stream;
    struct iovec waste = {connections->buffer, INPUT_READ_BYTES};
    if (reply_stream->is_endless &&
        stream->transport.kind->read(&stream->transport, &waste, 1) == TRANSPORT_ENDED)
        return false;

    connections->dispatcher.session = &stream->session;
    const enum stream_status state = reply_stream->produce(reply_stream, &connections->dispatcher);
    stream->is_dry = state == STREAM_WAIT;
    if (state == STREAM_END || state == STREAM_CLOSE) {
        end_feed(&stream->session);
        stream->step = state == STREAM_END ? PARSE_OK : PARSE_CLOSE;
    }
    return stream_send_replies(stream, &connections->dispatcher.output);
}

static bool line_is_endless(const struct connections *connections, const struct stream *stream)
{
    const size_t length = stream->input.unparsed.length;
    return length > INPUT_CARRY_BYTES &&
           (length > connections->commons->settings->connection_memory / LINE_FRACTION ||
            length > LINE_CEILING_BYTES);
}

static bool is_held(const struct stream *stream)
{
    return stream->throttled_until_ns > 0 && !(stream->is_hurried && stream->backlog != NULL);
}

static enum awaited next_awaited(const struct stream *stream)
{
    if (is_held(stream))
        return AWAIT_TIME;
    if (stream->backlog != NULL)
        return AWAIT_WRITABLE;
    const struct async_queue *async_queue = stream->session.async_queue;
    /* A client mostly waits for its replies, so its event can stay as it is until it does not. */
    if (async_queue != NULL && async_queue->is_running)
        return AWAIT_READABLE;
    if (async_queue != NULL)
        return async_queue->wanted > 0 ? AWAIT_MEMORY : AWAIT_WRITABLE;
    if (stream->step == PARSE_OK)
        return AWAIT_WRITABLE;
    if (stream->step == PARSE_STREAM && !stream->is_dry)
        return AWAIT_WRITABLE;
    if (stream->step == PARSE_STREAM)
        return stream->session.reply_stream->is_endless ? AWAIT_BELL_OR_READABLE : AWAIT_BELL;
    if (stream->step == PARSE_NEEDS_MEMORY)
        return AWAIT_MEMORY;
    if (stream->step == PARSE_CLOSE)
        return AWAIT_NOTHING;
    return stream->transport.reads_unprompted ? AWAIT_WRITABLE : AWAIT_READABLE;
}

/* A stranger uses no tenant's memory. */
static void assign_claim(struct connections *connections, struct stream *stream)
{
    const struct role role = stream->session.role;
    const uint16_t tenant = role.anonymous ? TENANT_ALL : role.tenant;
    if (tenant != stream->claim.tenant)
        claim_assign(&connections->claims, &stream->claim, tenant);
}

static enum awaited enter(struct connections *connections, struct stream *stream)
{
    const char *refusal =
        door_enter(&stream->session, connections->commons->stats, &stream->transport);
    assign_claim(connections, stream);
    if (refusal == NULL)
        return next_awaited(stream);
    struct iovec words = {(char *)refusal, strlen(refusal)};
    stream->transport.kind->write(&stream->transport, &words, 1);
    return AWAIT_NOTHING;
}

enum awaited turn_greet(struct connections *connections, struct stream *stream)
{
    if (!stream->transport.is_shaking_hands)
        return enter(connections, stream);
    const enum handshake handshake = tls_shake_hands(&stream->transport);
    if (handshake == HANDSHAKE_UNFINISHED)
        return next_awaited(stream);
    if (handshake == HANDSHAKE_FAILED) {
        counters_add(stream->session.counters, COUNTER_SSL_HANDSHAKE_ERRORS, 1);
        return AWAIT_NOTHING;
    }
    const enum awaited awaited = enter(connections, stream);
    if (handshake == HANDSHAKE_NEW_SESSION)
        counters_add(stream->session.counters, COUNTER_SSL_NEW_SESSIONS, 1);
    return awaited;
}

static enum awaited advance(struct connections *connections, struct stream *stream)
{
    if (is_held(stream)) {
        /* The event loop's clock is coarse, so its timer may be early. */
        if (clock_now_ns() < stream->throttled_until_ns)
            return AWAIT_TIME;
        stream->throttled_until_ns = 0;
        stream->moved = true;
    }

    if (stream->backlog != NULL) {
        /* The bell may have rung meanwhile. */
        stream->is_dry = false;
        if (!stream_send_backlog(stream))
            return AWAIT_NOTHING;
    } else if (stream->session.async_queue != NULL) {
        if (!work_docket(connections, stream))
            return AWAIT_NOTHING;
    } else if (stream->step == PARSE_CLOSE) {
        return AWAIT_NOTHING;
    } else if (stream->step == PARSE_STREAM) {
        if (!draw_feed(connections, stream))
            return AWAIT_NOTHING;
    } else if (stream->step == PARSE_NEEDS_INPUT && line_is_endless(connections, stream)) {
        log_line(LOG_VERBOSE, "closing a connection whose line of keys does not end");
        return AWAIT_NOTHING;
    } else {
        stream->session.wanted =
            stream->step == PARSE_NEEDS_INPUT ? input_growth(&stream->input) : 0;
        if (!obtain(connections, stream))
            return AWAIT_MEMORY;
        if (!converse(connections, stream))
            return AWAIT_NOTHING;
        if (stream->step == PARSE_OK)
            counters_add(stream->session.counters, COUNTER_CONN_YIELDS, 1);
    }
    return next_awaited(stream);
}

static size_t held_bytes(const struct stream *stream, enum awaited awaited)
{
    /* Waiting is not stalling, and what those who wait have read must not keep them waiting. */
    if (awaited == AWAIT_MEMORY && stream->input.capacity <= INPUT_BUFFER_BYTES)
        return 0;
    size_t held = stream->input.capacity + chain_bytes(stream->session.value_recv.request.chain);
    if (stream->backlog != NULL)
        held += sizeof *stream->backlog + stream->backlog->capacity + stream->backlog->retained;
    if (stream->session.async_queue != NULL)
        held += async_bytes(stream->session.async_queue);
    return held > PETTY_BYTES ? held : 0;
}

static bool is_answering(const struct stream *stream)
{
    return stream->session.async_queue != NULL && stream->session.async_queue->is_running;
}

bool turn_is_routine(const struct connections *connections, const struct stream *stream)
{
    return stream->transport.tls == NULL && stream->step == PARSE_NEEDS_INPUT &&
           stream->session.async_queue == NULL && !stream_is_amid_request(stream) &&
           !is_tight(connections, stream);
}

enum awaited turn_take(struct connections *connections, struct stream *stream)
{
    if (stream->transport.is_shaking_hands)
        return turn_greet(connections, stream);
    if (is_answering(stream))
        return AWAIT_ANSWERS;
    stream->moved = false;
    const enum awaited awaited = advance(connections, stream);
    stream->session.granted = 0;
    stream->claim.is_excused =
        awaited == AWAIT_TIME || awaited == AWAIT_BELL || is_answering(stream);
    assign_claim(connections, stream);
    claim_settle(&connections->claims, &stream->claim, held_bytes(stream, awaited), stream->moved);
    return awaited;
}

void turn_end_stream(struct connections *connections, struct stream *stream)
{
    end_feed(&stream->session);
    session_end(&stream->session);
    input_free(&stream->input);
    stream_free_backlog(stream);
    claim_release(&connections->claims, &stream->claim);
    stream->transport.kind->close(&stream->transport);
}

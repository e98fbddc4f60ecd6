#include "patches/router/link/link_io.h"

#include <string.h>

#include "base/clock.h"

enum {
    READ_BYTES = 64 * 1024,
    WRITE_BYTES = 64 * 1024,
    TLS_RECORD_BYTES = 16 * 1024,
    BUFFER_KEPT_BYTES = 128 * 1024,
    /* A read of so much counts as progress, even if it ends no reply. */
    PROGRESS_BYTES = 16 * 1024,
    QUOTED_BYTES = 60,
};

bool link_io_queue(struct link *link, const struct replica_cmd *cmd, void *caller)
{
    struct inflight_cmd *pending = inflight_add(&link->inflight);
    if (pending == NULL)
        return false;
    pending->cmd = *cmd;
    pending->caller = caller;
    return true;
}

static bool queue_first(struct link *link, enum replica_cmd_kind kind, struct span value)
{
    struct inflight_cmd *pending = inflight_add_first(&link->inflight);
    if (pending == NULL)
        return false;
    *pending = (struct inflight_cmd){.cmd = {.kind = kind, .value.tail = value}};
    link->inflight_value_bytes += value.length;
    return true;
}

bool link_io_queue_handshake(struct link *link, struct span login)
{
    return queue_first(link, REPLICA_HANDSHAKE, (struct span){"", 0}) &&
           (login.length == 0 || queue_first(link, REPLICA_LOGIN, login));
}

void link_io_schedule(struct link *link, uint64_t now)
{
    struct inflight *inflight = &link->inflight;
    for (; inflight->scheduled != inflight->end; inflight->scheduled++) {
        struct inflight_cmd *pending = inflight_at(inflight, inflight->scheduled);
        link->inflight_value_bytes += value_length(pending->cmd.value);
        pending->due_ns = now + link->upstream->delay_ns;
        pending->started_ns = now;
        pending->allowed_ns =
            link->upstream->timeout_ns + link->inflight_value_bytes * NS_PER_VALUE_BYTE;
    }
}

/* Adds to the output what fits of the value, and then its line end. False if out of memory. */
static bool stage_value(struct link *link, size_t limit)
{
    struct span *run = &link->unstaged_run;
    while (run->length > 0 || (*run = value_reader_next(&link->unstaged)).length > 0) {
        const size_t room = limit - buffer_length(&link->out);
        const uint32_t bytes = run->length < room ? run->length : (uint32_t)room;
        if (!buffer_append(&link->out, run->bytes, bytes))
            return false;
        *run = (struct span){run->bytes + bytes, run->length - bytes};
        if (run->length > 0)
            return true;
    }
    link->is_mid_value = false;
    return buffer_append(&link->out, "\r\n", 2);
}

bool link_io_keep_value(struct link *link)
{
    return !link->is_mid_value || stage_value(link, SIZE_MAX);
}

static const struct replica_cmd *next_due(const struct link *link, uint64_t now)
{
    const struct inflight *inflight = &link->inflight;
    if (inflight->staged == inflight->scheduled ||
        (!link->handshake_done && inflight->staged != inflight->first))
        return NULL;
    const struct inflight_cmd *pending = inflight_at(inflight, inflight->staged);
    return pending->due_ns <= now ? &pending->cmd : NULL;
}

/* Fills the empty output with whole commands, or with the next piece of one that is too long for
 * it. So a link holds little of any value. And no TLS record has the end of a long command and the
 * start of another, which memcached before 1.6.39 leaves unread. False if out of memory. */
static bool stage(struct link *link, uint64_t now)
{
    struct buffer *out = &link->out;
    const size_t limit = link->upstream->tls != NULL ? TLS_RECORD_BYTES : WRITE_BYTES;
    buffer_reset(out, BUFFER_KEPT_BYTES);
    if (link->is_mid_value)
        return stage_value(link, limit);
    for (const struct replica_cmd *cmd; (cmd = next_due(link, now)) != NULL;) {
        const bool has_value = replica_cmd_has_value(cmd);
        const size_t most = REPLICA_CMD_BYTES_MAX + (has_value ? value_length(cmd->value) : 0);
        if (buffer_length(out) > 0 && buffer_length(out) + most > limit)
            break;
        char *to = buffer_reserve(out, REPLICA_CMD_BYTES_MAX);
        if (to == NULL)
            return false;
        buffer_commit(out, replica_cmd_encode(to, cmd, link->avoids_ms));
        link->inflight.staged++;
        if (!has_value)
            continue;
        link->is_mid_value = true;
        link->unstaged = value_reader_start(cmd->value);
        link->unstaged_run.length = 0;
        if (!stage_value(link, limit))
            return false;
    }
    return true;
}

/* The replica's time runs from the write, however long the router took to get to that. */
static void restart_times(struct link *link, uint32_t from)
{
    const uint64_t started_ns = clock_now_ns() - link->upstream->delay_ns;
    for (uint32_t index = from; index != link->inflight.staged; index++)
        inflight_at(&link->inflight, index)->started_ns = started_ns;
}

bool link_io_write(struct link *link, uint64_t now, struct error *error)
{
    struct buffer *out = &link->out;
    const struct inflight *inflight = &link->inflight;
    for (;;) {
        /* What is left of a command counts as a new one. */
        const bool is_continued = buffer_length(out) > 0 || link->is_mid_value;
        const uint32_t from =
            inflight->staged - (is_continued && inflight->staged != inflight->first);
        if (buffer_length(out) == 0 && !stage(link, now))
            return error_set(error, "out of memory");
        if (buffer_length(out) == 0)
            return true;
        const ssize_t sent =
            transport_client_write(&link->transport, buffer_data(out), buffer_length(out));
        if (sent == TRANSPORT_CLIENT_CLOSED)
            return error_set(error, "%s", link->transport.cause);
        if (sent > 0 || !is_continued)
            restart_times(link, from);
        if (sent == TRANSPORT_CLIENT_BLOCKED)
            return true;
        buffer_consume(out, (size_t)sent);
    }
}

static void deliver(struct link *link, const struct replica_reply *reply)
{
    const struct inflight_cmd *pending = inflight_at(&link->inflight, link->inflight.first++);
    link->inflight_value_bytes -= value_length(pending->cmd.value);
    link->handshake_done |= pending->cmd.kind == REPLICA_HANDSHAKE;
    link->avoids_ms |= reply->kind == REPLY_OLD_RELEASE;
    if (reply->kind == REPLY_REFUSED || reply->kind == REPLY_TOO_LARGE)
        link_counts_add(link->counts, LINK_ERRORS);
    if (pending->caller != NULL)
        link->on_reply(pending->caller, link, reply);
}

static bool starts_with(struct span input, const char *text)
{
    return input.length >= strlen(text) && memcmp(input.bytes, text, strlen(text)) == 0;
}

static bool reject_reply(const struct link *link, struct span input, struct error *error)
{
    const size_t length = input.length < QUOTED_BYTES ? input.length : QUOTED_BYTES;
    const char *end = memchr(input.bytes, '\r', length);
    const bool lacks_meta =
        !link->handshake_done && (starts_with(input, "VERSION") || starts_with(input, "ERROR"));
    return error_set(error, "it answered \"%.*s\"%s",
                     (int)(end != NULL ? (size_t)(end - input.bytes) : length), input.bytes,
                     lacks_meta ? "; a replica needs the meta commands of memcached 1.6" : "");
}

static void skip(struct link *link)
{
    const size_t length = buffer_length(&link->in);
    const size_t bytes = link->skip_bytes < length ? link->skip_bytes : length;
    link->in.start += bytes;
    link->skip_bytes -= bytes;
}

/* Moves a long value's whole pages from the input to a chain, and then finds its tail. */
static enum decode_status decode_long_value(struct link *link, uint32_t length,
                                            struct replica_reply *reply, size_t *bytes)
{
    struct buffer *in = &link->in;
    in->start += chain_write(&link->unfilled, buffer_data(in), buffer_length(in));
    const struct span tail = {buffer_data(in), length % PAGE_BYTES};
    *reply = (struct replica_reply){REPLY_VALUE, {link->arriving, tail}};
    *bytes = tail.length + 2;
    if (link->unfilled.remaining > 0 || buffer_length(in) < *bytes)
        return DECODE_INCOMPLETE;
    return memcmp(tail.bytes + tail.length, "\r\n", 2) == 0 ? DECODE_OK : DECODE_INVALID;
}

/* As replica_reply_decode, but the input buffer need never hold a long value. */
static enum decode_status decode(struct link *link, const struct replica_cmd *cmd,
                                 struct replica_reply *reply, size_t *bytes)
{
    const uint32_t length = value_length(cmd->value);
    if (link->arriving.pages == 0) {
        const enum decode_status status =
            replica_reply_decode(cmd->kind, length, buffer_span(&link->in), reply, bytes);
        if (status != DECODE_INCOMPLETE || reply->kind != REPLY_VALUE || length < PAGE_BYTES)
            return status;
        struct chain chain;
        if (!chain_create(link->pool, length / PAGE_BYTES, &chain)) {
            reply->kind = REPLY_REFUSED;
            return DECODE_OK;
        }
        link->arriving = chain;
        link->unfilled = chain_start(chain);
        link->in.start = (size_t)(reply->value.tail.bytes - link->in.bytes);
    }
    return decode_long_value(link, length, reply, bytes);
}

static void drop_arriving(struct link *link)
{
    chain_release(link->arriving);
    link->arriving.pages = 0;
}

static bool take_replies(struct link *link, struct error *error)
{
    struct buffer *in = &link->in;
    for (skip(link); buffer_length(in) > 0; skip(link)) {
        const struct span input = {in->bytes + in->start, (uint32_t)buffer_length(in)};
        const struct inflight *inflight = &link->inflight;
        if (inflight->first == inflight->staged)
            return reject_reply(link, input, error);
        const struct replica_cmd *cmd = &inflight_at(inflight, inflight->first)->cmd;
        struct replica_reply reply;
        size_t bytes;
        const enum decode_status status = decode(link, cmd, &reply, &bytes);
        if (status == DECODE_INVALID) {
            /* It may be an old release that did not say so. */
            link->avoids_ms |= cmd->kind == REPLICA_SET;
            return reject_reply(link, input, error);
        }
        if (status == DECODE_INCOMPLETE)
            return true;
        /* A value that is too large is refused before it has all been sent. */
        if (inflight->first + 1 == inflight->staged && !link_io_keep_value(link))
            return error_set(error, "out of memory");
        link->skip_bytes = bytes;
        deliver(link, &reply);
        drop_arriving(link);
    }
    buffer_reset(in, BUFFER_KEPT_BYTES);
    return true;
}

bool link_io_read(struct link *link, struct error *error)
{
    struct buffer *in = &link->in;
    ssize_t received;
    do {
        char *to = buffer_reserve(in, READ_BYTES);
        if (to == NULL)
            return error_set(error, "out of memory");
        received = transport_client_read(&link->transport, to, READ_BYTES);
        if (received == TRANSPORT_CLIENT_CLOSED)
            return error_set(error, "%s", link->transport.cause);
        in->end += (size_t)received;
        const uint32_t first = link->inflight.first;
        if (!take_replies(link, error))
            return false;
        if (link->inflight.first != first || received >= PROGRESS_BYTES)
            link->progress_ns = clock_now_ns();
    } while (transport_client_has_buffered(&link->transport) ||
             (link->arriving.pages > 0 && received >= PROGRESS_BYTES));
    return true;
}

static bool is_greeting(const struct inflight_cmd *pending)
{
    return pending->cmd.kind == REPLICA_LOGIN || pending->cmd.kind == REPLICA_HANDSHAKE;
}

unsigned link_io_fail_pending(struct link *link)
{
    struct inflight *inflight = &link->inflight;
    unsigned count = 0;
    link_io_schedule(link, 0);
    for (uint32_t index = inflight->first; index != inflight->end; index++) {
        void *caller = inflight_at(inflight, index)->caller;
        inflight_at(inflight, index)->caller = NULL;
        if (caller != NULL) {
            link->on_reply(caller, link, &(struct replica_reply){.kind = REPLY_NONE});
            count++;
        }
    }
    while (inflight->end != inflight->staged &&
           !is_greeting(inflight_at(inflight, inflight->end - 1)))
        link->inflight_value_bytes -=
            value_length(inflight_at(inflight, --inflight->end)->cmd.value);
    inflight->scheduled = inflight->end;
    return count;
}

void link_io_rewind(struct link *link)
{
    struct inflight *inflight = &link->inflight;
    while (inflight->first != inflight->scheduled &&
           inflight_at(inflight, inflight->first)->caller == NULL)
        link->inflight_value_bytes -=
            value_length(inflight_at(inflight, inflight->first++)->cmd.value);
    inflight->staged = inflight->first;
    link->is_mid_value = false;
    link->skip_bytes = 0;
    drop_arriving(link);
    buffer_reset(&link->in, 0);
    buffer_reset(&link->out, 0);
}

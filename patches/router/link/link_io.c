#include "patches/router/link/link_io.h"

#include <string.h>

enum {
    READ_BYTES = 64 * 1024,
    BUFFER_KEPT_BYTES = 256 * 1024,
    /* A deadline allows for moving the values before it at 20 MB a second. */
    NS_PER_VALUE_BYTE = 50,
    QUOTED_BYTES = 60,
};

bool link_io_queue(struct link *link, const struct replica_cmd *cmd, void *caller)
{
    char *start = buffer_reserve(&link->out, replica_cmd_max_bytes(cmd));
    struct inflight_cmd *pending = start != NULL ? inflight_add(&link->inflight) : NULL;
    if (pending == NULL)
        return false;
    *pending = (struct inflight_cmd){
        .caller = caller,
        .cmd_bytes = (uint32_t)(replica_cmd_encode(start, cmd) - start),
        .value_bytes = cmd->value.length,
        .kind = cmd->kind,
    };
    link->out.end += pending->cmd_bytes;
    return true;
}

void link_io_schedule(struct link *link, uint64_t now)
{
    struct inflight *inflight = &link->inflight;
    for (; inflight->scheduled != inflight->end; inflight->scheduled++) {
        struct inflight_cmd *pending = inflight_at(inflight, inflight->scheduled);
        link->inflight_value_bytes += pending->value_bytes;
        pending->due_ns = pending->kind == REPLICA_HANDSHAKE ? now : now + link->upstream->delay_ns;
        pending->deadline_ns =
            now + link->upstream->timeout_ns + link->inflight_value_bytes * NS_PER_VALUE_BYTE;
    }
    for (; inflight->released != inflight->end; inflight->released++) {
        const struct inflight_cmd *pending = inflight_at(inflight, inflight->released);
        if (pending->due_ns > now || (!link->handshake_done && pending->kind != REPLICA_HANDSHAKE))
            break;
        link->sendable += pending->cmd_bytes;
    }
}

bool link_io_write(struct link *link, struct error *error)
{
    struct buffer *out = &link->out;
    while (link->sendable > 0) {
        const ssize_t sent =
            transport_client_write(&link->transport, out->bytes + out->start, link->sendable);
        if (sent == TRANSPORT_CLIENT_CLOSED)
            return error_set(error, "%s", link->transport.cause);
        if (sent == TRANSPORT_CLIENT_BLOCKED)
            return true;
        out->start += (size_t)sent;
        link->sendable -= (size_t)sent;
    }
    if (buffer_length(out) == 0)
        buffer_reset(out, BUFFER_KEPT_BYTES);
    return true;
}

static void deliver(struct link *link, const struct replica_reply *reply)
{
    const struct inflight_cmd pending = *inflight_at(&link->inflight, link->inflight.first++);
    link->inflight_value_bytes -= pending.value_bytes;
    link->handshake_done = true;
    if (reply->kind == REPLY_REFUSED || reply->kind == REPLY_TOO_LARGE)
        link_counts_add(link->counts, LINK_ERRORS);
    if (pending.caller != NULL)
        link->on_reply(pending.caller, link, reply);
}

static bool reject_reply(struct span input, struct error *error)
{
    const size_t length = input.length < QUOTED_BYTES ? input.length : QUOTED_BYTES;
    const char *end = memchr(input.bytes, '\r', length);
    return error_set(error, "it answered \"%.*s\"",
                     (int)(end != NULL ? (size_t)(end - input.bytes) : length), input.bytes);
}

static void skip(struct link *link)
{
    const size_t length = buffer_length(&link->in);
    const size_t bytes = link->skip_bytes < length ? link->skip_bytes : length;
    link->in.start += bytes;
    link->skip_bytes -= bytes;
}

static bool take_replies(struct link *link, struct error *error)
{
    struct buffer *in = &link->in;
    for (skip(link); buffer_length(in) > 0; skip(link)) {
        const struct span input = {in->bytes + in->start, (uint32_t)buffer_length(in)};
        if (link->inflight.first == link->inflight.released)
            return reject_reply(input, error);
        const struct inflight_cmd *pending = inflight_at(&link->inflight, link->inflight.first);
        struct replica_reply reply;
        size_t bytes;
        const enum decode_status status =
            replica_reply_decode(pending->kind, pending->value_bytes, input, &reply, &bytes);
        if (status == DECODE_INVALID)
            return reject_reply(input, error);
        link->needed_bytes = status == DECODE_INCOMPLETE ? bytes : 0;
        if (status == DECODE_INCOMPLETE)
            return true;
        link->skip_bytes = bytes;
        deliver(link, &reply);
    }
    buffer_reset(in, BUFFER_KEPT_BYTES);
    return true;
}

bool link_io_read(struct link *link, struct error *error)
{
    struct buffer *in = &link->in;
    do {
        const size_t missing = link->needed_bytes > 0 ? link->needed_bytes - buffer_length(in) : 0;
        const size_t room = missing > READ_BYTES ? missing : READ_BYTES;
        char *to = buffer_reserve(in, room);
        if (to == NULL)
            return error_set(error, "out of memory");
        const ssize_t received = transport_client_read(&link->transport, to, room);
        if (received == TRANSPORT_CLIENT_CLOSED)
            return error_set(error, "%s", link->transport.cause);
        in->end += (size_t)received;
        if (!take_replies(link, error))
            return false;
    } while (transport_client_has_buffered(&link->transport));
    return true;
}

unsigned link_io_fail_pending(struct link *link)
{
    unsigned count = 0;
    for (uint32_t index = link->inflight.first; index != link->inflight.end; index++) {
        void *caller = inflight_at(&link->inflight, index)->caller;
        inflight_at(&link->inflight, index)->caller = NULL;
        if (caller != NULL) {
            link->on_reply(caller, link, &(struct replica_reply){.kind = REPLY_NONE});
            count++;
        }
    }
    return count;
}

void link_io_clear(struct link *link)
{
    link->inflight.first = link->inflight.released = link->inflight.scheduled = link->inflight.end;
    link->sendable = link->needed_bytes = link->skip_bytes = link->inflight_value_bytes = 0;
    buffer_reset(&link->in, 0);
    buffer_reset(&link->out, 0);
}

#include "patches/router/link/link_io.h"

#include <string.h>

enum {
    READ_BYTES = 64 * 1024,
    BUFFER_KEPT_BYTES = 256 * 1024,
    /* A deadline allows for moving the values before it at 20 MB a second. */
    NS_PER_VALUE_BYTE = 50,
    QUOTED_BYTES = 60,
};

bool traffic_queue(struct link *link, const struct order *order, void *caller)
{
    char *start = buffer_reserve(&link->out, dialect_room(order));
    struct call *call = start != NULL ? calls_add(&link->calls) : NULL;
    if (call == NULL)
        return false;
    *call = (struct call){
        .caller = caller,
        .order_bytes = (uint32_t)(dialect_put(start, order) - start),
        .value_bytes = order->value.length,
        .kind = order->kind,
    };
    link->out.end += call->order_bytes;
    return true;
}

void traffic_schedule(struct link *link, uint64_t now)
{
    struct calls *calls = &link->calls;
    for (; calls->timed != calls->end; calls->timed++) {
        struct call *call = calls_at(calls, calls->timed);
        link->under_way += call->value_bytes;
        call->due_ns = call->kind == ORDER_GREET ? now : now + link->remote->delay_ns;
        call->deadline_ns = now + link->remote->timeout_ns + link->under_way * NS_PER_VALUE_BYTE;
    }
    for (; calls->released != calls->end; calls->released++) {
        const struct call *call = calls_at(calls, calls->released);
        if (call->due_ns > now || (!link->is_greeted && call->kind != ORDER_GREET))
            break;
        link->sendable += call->order_bytes;
    }
}

bool traffic_write(struct link *link, struct error *error)
{
    struct buffer *out = &link->out;
    while (link->sendable > 0) {
        const ssize_t sent = wire_write(&link->wire, out->bytes + out->start, link->sendable);
        if (sent == WIRE_ENDED)
            return error_set(error, "%s", link->wire.cause);
        if (sent == WIRE_BLOCKED)
            return true;
        out->start += (size_t)sent;
        link->sendable -= (size_t)sent;
    }
    if (buffer_length(out) == 0)
        buffer_reset(out, BUFFER_KEPT_BYTES);
    return true;
}

static void deliver(struct link *link, const struct reply *reply)
{
    const struct call call = *calls_at(&link->calls, link->calls.first++);
    link->under_way -= call.value_bytes;
    link->is_greeted = true;
    if (reply->kind == REPLY_REFUSED || reply->kind == REPLY_TOO_LARGE)
        link_counts_add(link->counts, LINK_ERRORS);
    if (call.caller != NULL)
        link->hear(call.caller, link, reply);
}

static bool refuse(struct span input, struct error *error)
{
    const size_t length = input.length < QUOTED_BYTES ? input.length : QUOTED_BYTES;
    const char *end = memchr(input.bytes, '\r', length);
    return error_set(error, "it answered \"%.*s\"",
                     (int)(end != NULL ? (size_t)(end - input.bytes) : length), input.bytes);
}

static void skip(struct link *link)
{
    const size_t length = buffer_length(&link->in);
    const size_t bytes = link->skipping < length ? link->skipping : length;
    link->in.start += bytes;
    link->skipping -= bytes;
}

static bool take_replies(struct link *link, struct error *error)
{
    struct buffer *in = &link->in;
    for (skip(link); buffer_length(in) > 0; skip(link)) {
        const struct span input = {in->bytes + in->start, (uint32_t)buffer_length(in)};
        if (link->calls.first == link->calls.released)
            return refuse(input, error);
        const struct call *call = calls_at(&link->calls, link->calls.first);
        struct reply reply;
        size_t bytes;
        const enum reading reading =
            dialect_read(call->kind, call->value_bytes, input, &reply, &bytes);
        if (reading == READING_GARBLED)
            return refuse(input, error);
        link->awaited = reading == READING_SHORT ? bytes : 0;
        if (reading == READING_SHORT)
            return true;
        link->skipping = bytes;
        deliver(link, &reply);
    }
    buffer_reset(in, BUFFER_KEPT_BYTES);
    return true;
}

bool traffic_read(struct link *link, struct error *error)
{
    struct buffer *in = &link->in;
    do {
        const size_t lacking = link->awaited > 0 ? link->awaited - buffer_length(in) : 0;
        const size_t room = lacking > READ_BYTES ? lacking : READ_BYTES;
        char *place = buffer_reserve(in, room);
        if (place == NULL)
            return error_set(error, "out of memory");
        const ssize_t received = wire_read(&link->wire, place, room);
        if (received == WIRE_ENDED)
            return error_set(error, "%s", link->wire.cause);
        in->end += (size_t)received;
        if (!take_replies(link, error))
            return false;
    } while (wire_has_more(&link->wire));
    return true;
}

unsigned traffic_disappoint(struct link *link)
{
    unsigned count = 0;
    for (uint32_t mark = link->calls.first; mark != link->calls.end; mark++) {
        void *caller = calls_at(&link->calls, mark)->caller;
        calls_at(&link->calls, mark)->caller = NULL;
        if (caller != NULL) {
            link->hear(caller, link, &(struct reply){.kind = REPLY_NONE});
            count++;
        }
    }
    return count;
}

void traffic_clear(struct link *link)
{
    link->calls.first = link->calls.released = link->calls.timed = link->calls.end;
    link->sendable = link->awaited = link->skipping = link->under_way = 0;
    buffer_reset(&link->in, 0);
    buffer_reset(&link->out, 0);
}

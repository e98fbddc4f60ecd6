#include "tests/fuzz/rig/conversation.h"

#include <stdlib.h>
#include <string.h>

#include "memcached/protocol/binary/command.h"
#include "tests/fuzz/rig/input.h"
#include "tests/fuzz/rig/site.h"
#include "tests/fuzz/rig/world.h"

#define CALL_MARK "\xfe\xfc"
/* From here on, plain `stats` tells of CPU time and of how the bytes arrived. */
#define FIRST_UNSTEADY_STATISTIC "rusage_user"

enum {
    CALLS_MAX = 6,
    BINARY_HEADER_BYTES = 24,
    SENT_BYTES_MAX = 160 * 1024,
    /* A client hangs up after so much, as a short input can ask for any amount. */
    REPLY_BYTES_MAX = 600 * 1024,
    /* As in memcached, a longer line closes the connection only if its end has yet to arrive. */
    UNFINISHED_LINE_MAX = 2048,
};

struct client {
    struct span unsent;
    struct cuts reads, writes; /* the server's */
    struct buffer replies;
    bool has_ended; /* by its own choice */
};

struct call {
    unsigned door;
    unsigned time;
    struct buffer sent;
    struct client whole, cut;
};

static struct client *caller;

static size_t room_of(const struct iovec *vectors, size_t count)
{
    size_t room = 0;
    for (size_t i = 0; i < count; i++)
        room += vectors[i].iov_len;
    return room;
}

static ssize_t give_input(struct transport *transport, struct iovec *vectors, size_t count)
{
    (void)transport;
    caller->has_ended = caller->unsent.length == 0;
    if (caller->has_ended)
        return TRANSPORT_ENDED;
    const size_t piece = cuts_next(&caller->reads, caller->unsent.length);
    size_t given = 0;
    for (size_t i = 0; i < count && given < piece; i++) {
        const size_t bytes =
            piece - given < vectors[i].iov_len ? piece - given : vectors[i].iov_len;
        memcpy(vectors[i].iov_base, caller->unsent.bytes + given, bytes);
        given += bytes;
    }
    caller->unsent.bytes += given;
    caller->unsent.length -= (uint32_t)given;
    return (ssize_t)given;
}

static ssize_t take_replies(struct transport *transport, struct iovec *vectors, size_t count)
{
    (void)transport;
    if (caller->replies.end >= REPLY_BYTES_MAX)
        return TRANSPORT_ENDED;
    const size_t piece = cuts_next(&caller->writes, room_of(vectors, count));
    for (size_t left = piece; left > 0; vectors++) {
        const size_t bytes = left < vectors->iov_len ? left : vectors->iov_len;
        append(&caller->replies, vectors->iov_base, bytes);
        left -= bytes;
    }
    return (ssize_t)piece;
}

static void hang_up(struct transport *transport)
{
    (void)transport;
    caller = NULL;
}

static void play(unsigned kind, struct call *calls, size_t count, const struct cuts *cuts)
{
    static const struct transport_ops transport = {give_input, take_replies, hang_up};
    world_set_time(0);
    struct site *site = site_open(kind);
    for (struct call *call = calls; call < calls + count; call++) {
        caller = cuts != NULL ? &call->cut : &call->whole;
        caller->unsent = span_of(&call->sent);
        if (cuts != NULL)
            caller->reads = caller->writes = *cuts;
        world_set_time(call->time);
        site_serve(site, call->door, &transport);
        REQUIRE(caller == NULL);
    }
    site_close(site);
}

static bool has_long_line(struct span sent)
{
    while (sent.length > UNFINISHED_LINE_MAX) {
        const char *end = memrchr(sent.bytes, '\n', UNFINISHED_LINE_MAX + 1);
        if (end == NULL)
            return true;
        sent = (struct span){end + 1, sent.length - (uint32_t)(end + 1 - sent.bytes)};
    }
    return false;
}

static bool is_binary(const struct client *client)
{
    return client->replies.end > 0 && (uint8_t)client->replies.bytes[0] == BINARY_RESPONSE_MAGIC;
}

static bool was_cut_short(const struct call *call, const struct client *client)
{
    return client->replies.end >= REPLY_BYTES_MAX ||
           (!client->has_ended && !is_binary(client) && has_long_line(span_of(&call->sent)));
}

static struct span steady_replies(const struct client *client)
{
    struct span replies = span_of(&client->replies);
    struct span steady = input_until(&replies, FIRST_UNSTEADY_STATISTIC);
    /* In the binary protocol, its length comes before its name. */
    if (steady.length < client->replies.end && steady.length >= BINARY_HEADER_BYTES)
        steady.length -= BINARY_HEADER_BYTES;
    return steady;
}

/* False if the two servers may rightly differ from now on. */
static bool compare(const struct call *call)
{
    struct span whole = steady_replies(&call->whole);
    struct span cut = steady_replies(&call->cut);
    if (was_cut_short(call, &call->whole) && cut.length > whole.length)
        cut.length = whole.length;
    if (was_cut_short(call, &call->cut) && whole.length > cut.length)
        whole.length = cut.length;
    require_same(whole, cut, "with the input whole and in pieces");
    return !was_cut_short(call, &call->whole) && !was_cut_short(call, &call->cut);
}

void converse(struct span input, bool (*is_wanted)(uint8_t first))
{
    const unsigned kind = input_byte(&input);
    const struct cuts cuts = input_cuts(&input);
    struct call calls[CALLS_MAX] = {0};
    size_t count = 0;
    size_t room = SENT_BYTES_MAX;
    for (unsigned time = 0; input.length > 0 && count < CALLS_MAX;) {
        const unsigned door = input_byte(&input);
        time += input_byte(&input);
        const struct span text = input_until(&input, CALL_MARK);
        if (text.length == 0 || !is_wanted((uint8_t)text.bytes[0]))
            continue;
        calls[count] = (struct call){.door = door, .time = time};
        input_expand(text, room, &calls[count].sent);
        room -= calls[count++].sent.end;
    }
    if (count == 0)
        return;

    play(kind, calls, count, NULL);
    play(kind, calls, count, &cuts);
    bool is_comparable = true;
    for (struct call *call = calls; call < calls + count; call++) {
        is_comparable = is_comparable && compare(call);
        free(call->sent.bytes);
        free(call->whole.replies.bytes);
        free(call->cut.replies.bytes);
    }
}

#include "tests/fuzz/harness/conversation.h"

#include <stdlib.h>
#include <string.h>

#include "memcached/protocol/binary/command.h"
#include "tests/fuzz/harness/fake_sys.h"
#include "tests/fuzz/harness/fuzz_server.h"
#include "tests/fuzz/harness/input.h"

#define CONN_SEPARATOR "\xfe\xfc"
/* From each of these on, statistics depend on CPU time and on how the input was cut. */
#define FIRST_VARYING_STATISTIC "rusage_user"
#define FIRST_SAMPLED_STATISTIC "read_rate"

enum {
    CONNS_MAX = 6,
    BINARY_HEADER_BYTES = 24,
    SENT_BYTES_MAX = 160 * 1024,
    /* A client closes after this much, since a short input can ask for any amount. */
    REPLY_BYTES_MAX = 600 * 1024,
    /* As in memcached, a longer line closes the connection only if its end has yet to arrive. */
    UNFINISHED_LINE_MAX = 2048,
};

struct client {
    struct span unsent;
    struct cuts reads, writes; /* the server's */
    struct buffer replies;
    bool has_ended; /* it sent all of its script before the server closed */
};

struct script {
    unsigned listener;
    unsigned time;
    struct buffer sent;
    struct client whole, cut;
};

static struct client *current_client;

static size_t room_of(const struct iovec *vectors, size_t count)
{
    size_t room = 0;
    for (size_t i = 0; i < count; i++)
        room += vectors[i].iov_len;
    return room;
}

static ssize_t fake_read(struct transport *transport, struct iovec *vectors, size_t count)
{
    (void)transport;
    current_client->has_ended = current_client->unsent.length == 0;
    if (current_client->has_ended)
        return TRANSPORT_ENDED;
    const size_t piece = cuts_next(&current_client->reads, current_client->unsent.length);
    size_t given = 0;
    for (size_t i = 0; i < count && given < piece; i++) {
        const size_t bytes =
            piece - given < vectors[i].iov_len ? piece - given : vectors[i].iov_len;
        memcpy(vectors[i].iov_base, current_client->unsent.bytes + given, bytes);
        given += bytes;
    }
    current_client->unsent.bytes += given;
    current_client->unsent.length -= (uint32_t)given;
    return (ssize_t)given;
}

static ssize_t fake_write(struct transport *transport, struct iovec *vectors, size_t count)
{
    (void)transport;
    if (current_client->replies.end >= REPLY_BYTES_MAX)
        return TRANSPORT_ENDED;
    const size_t piece = cuts_next(&current_client->writes, room_of(vectors, count));
    for (size_t left = piece; left > 0; vectors++) {
        const size_t bytes = left < vectors->iov_len ? left : vectors->iov_len;
        append(&current_client->replies, vectors->iov_base, bytes);
        left -= bytes;
    }
    return (ssize_t)piece;
}

static void fake_close(struct transport *transport)
{
    (void)transport;
    current_client = NULL;
}

static void run_scripts(struct fuzz_server *(*open_server)(unsigned kind), unsigned kind,
                        struct script *scripts, size_t count, const struct cuts *cuts)
{
    static const struct transport_ops transport = {fake_read, fake_write, fake_close};
    fake_sys_set_time(0);
    struct fuzz_server *server = open_server(kind);
    for (struct script *script = scripts; script < scripts + count; script++) {
        current_client = cuts != NULL ? &script->cut : &script->whole;
        current_client->unsent = span_of(&script->sent);
        if (cuts != NULL)
            current_client->reads = current_client->writes = *cuts;
        fake_sys_set_time(script->time);
        fuzz_server_serve(server, script->listener, &transport);
        REQUIRE(current_client == NULL);
    }
    fuzz_server_close(server);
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

static bool was_cut_short(const struct script *script, const struct client *client)
{
    return client->replies.end >= REPLY_BYTES_MAX ||
           (!client->has_ended && !is_binary(client) && has_long_line(span_of(&script->sent)));
}

static struct span repeatable_replies(const struct client *client)
{
    struct span replies = span_of(&client->replies);
    struct span unvarying = input_until(&replies, FIRST_VARYING_STATISTIC);
    struct span repeatable = input_until(&unvarying, FIRST_SAMPLED_STATISTIC);
    /* In the binary protocol, its length comes before its name. */
    if (repeatable.length < client->replies.end && repeatable.length >= BINARY_HEADER_BYTES)
        repeatable.length -= BINARY_HEADER_BYTES;
    return repeatable;
}

/* Returns false if a connection was cut short, after which the two servers' states may differ. */
static bool compare(const struct script *script)
{
    struct span whole = repeatable_replies(&script->whole);
    struct span cut = repeatable_replies(&script->cut);
    if (was_cut_short(script, &script->whole) && cut.length > whole.length)
        cut.length = whole.length;
    if (was_cut_short(script, &script->cut) && whole.length > cut.length)
        whole.length = cut.length;
    require_same(whole, cut, "with the input whole and in pieces");
    return !was_cut_short(script, &script->whole) && !was_cut_short(script, &script->cut);
}

/* Returns how many there are. With no `is_wanted`, all are. */
static size_t read_scripts(struct span input, bool (*is_wanted)(uint8_t first),
                           struct script scripts[CONNS_MAX])
{
    size_t count = 0;
    size_t room = SENT_BYTES_MAX;
    for (unsigned time = 0; input.length > 0 && count < CONNS_MAX;) {
        const unsigned listener = input_byte(&input);
        time += input_byte(&input);
        const struct span text = input_until(&input, CONN_SEPARATOR);
        if (text.length == 0 || (is_wanted != NULL && !is_wanted((uint8_t)text.bytes[0])))
            continue;
        scripts[count] = (struct script){.listener = listener, .time = time};
        input_expand(text, room, &scripts[count].sent);
        room -= scripts[count++].sent.end;
    }
    return count;
}

static void free_scripts(struct script *scripts, size_t count)
{
    for (struct script *script = scripts; script < scripts + count; script++) {
        free(script->sent.bytes);
        free(script->whole.replies.bytes);
        free(script->cut.replies.bytes);
    }
}

void fuzz_conversation(struct span input, bool (*is_wanted)(uint8_t first))
{
    const unsigned kind = input_byte(&input);
    const struct cuts cuts = input_cuts(&input);
    struct script scripts[CONNS_MAX] = {0};
    const size_t count = read_scripts(input, is_wanted, scripts);
    if (count == 0)
        return;
    run_scripts(fuzz_server_open, kind, scripts, count, NULL);
    run_scripts(fuzz_server_open, kind, scripts, count, &cuts);
    for (size_t i = 0; i < count && compare(&scripts[i]); i++)
        continue;
    free_scripts(scripts, count);
}

void fuzz_conversation_once(struct span input, struct fuzz_server *(*open_server)(unsigned kind))
{
    const unsigned kind = input_byte(&input);
    const struct cuts cuts = input_cuts(&input);
    struct script scripts[CONNS_MAX] = {0};
    const size_t count = read_scripts(input, NULL, scripts);
    if (count > 0)
        run_scripts(open_server, kind, scripts, count, &cuts);
    free_scripts(scripts, count);
}

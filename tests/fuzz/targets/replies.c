/*
 * What a replica sends to a router's link, whole and in pieces. The input is the cuts, the number
 * of commands, two bytes for each command's kind and length, and then the replica's bytes.
 */
#include <stdlib.h>
#include <string.h>

#include "base/units.h"
#include "patches/router/link/link_io.h"
#include "tests/fuzz/harness/input.h"

enum {
    CMDS_MAX = 32,
    CMD_KINDS = 3, /* besides the handshake */
    LONG_VALUE_FACTOR = 512,
    SENT_BYTES_MAX = 400 * 1024,
};

struct expectation {
    struct replica_cmd cmd;
    unsigned replies;
    struct buffer *log;
};

static struct span unsent;
static struct cuts cuts;
static struct page_pool pool;

/* These three take the place of transport_client.c. */

ssize_t transport_client_read(struct transport_client *transport, char *bytes, size_t room)
{
    transport->cause = "it closed the connection";
    if (unsent.length == 0)
        return TRANSPORT_CLIENT_CLOSED;
    const size_t piece = cuts_next(&cuts, room < unsent.length ? room : unsent.length);
    memcpy(bytes, unsent.bytes, piece);
    unsent = (struct span){unsent.bytes + piece, unsent.length - (uint32_t)piece};
    return (ssize_t)piece;
}

ssize_t transport_client_write(struct transport_client *transport, const char *bytes, size_t length)
{
    (void)transport;
    (void)bytes;
    return (ssize_t)cuts_next(&cuts, length);
}

bool transport_client_has_buffered(const struct transport_client *transport)
{
    (void)transport;
    return false;
}

static void on_reply(void *caller, struct link *link, const struct replica_reply *reply)
{
    (void)link;
    struct expectation *expectation = caller;
    expectation->replies++;
    append(expectation->log, &reply->kind, sizeof reply->kind);
    if (reply->kind != REPLY_VALUE)
        return;
    REQUIRE(expectation->cmd.kind == REPLICA_GET);
    REQUIRE(value_length(reply->value) == value_length(expectation->cmd.value));
    struct value_reader reader = value_reader_start(reply->value);
    for (struct span run; (run = value_reader_next(&reader)).length > 0;)
        append(expectation->log, run.bytes, run.length);
}

static struct replica_cmd take_cmd(struct span *input)
{
    static const char value[UINT8_MAX * LONG_VALUE_FACTOR];
    const unsigned choice = input_byte(input);
    const unsigned factor = choice > INT8_MAX ? LONG_VALUE_FACTOR : 1;
    return (struct replica_cmd){
        .kind = REPLICA_GET + choice % CMD_KINDS,
        .key = {"key", strlen("key")},
        .value.tail = {value, input_byte(input) * factor},
    };
}

/* Notes in `log` the reply to each command. */
static void run(struct span input, struct buffer *log)
{
    static const struct upstream upstream;
    struct link_counts counts = {0};
    /* As if the handshake were done, so that every command is out before the first reply. */
    struct link link = {.upstream = &upstream,
                        .counts = &counts,
                        .on_reply = on_reply,
                        .pool = &pool,
                        .handshake_done = true};
    struct expectation expectations[CMDS_MAX + 1] = {{.cmd = {REPLICA_HANDSHAKE}, .log = log}};
    const size_t count = 1 + input_byte(&input) % CMDS_MAX;
    for (size_t i = 1; i < count; i++)
        expectations[i] = (struct expectation){.cmd = take_cmd(&input), .log = log};
    for (size_t i = 0; i < count; i++)
        REQUIRE(link_io_queue(&link, &expectations[i].cmd, &expectations[i]));
    link_io_schedule(&link, 0);

    struct error error = {""};
    struct buffer sent = {0};
    input_expand(input, SENT_BYTES_MAX, &sent);
    unsent = span_of(&sent);
    REQUIRE(link_io_write(&link, 0, &error));
    while (check_error(link_io_read(&link, &error), &error))
        continue;
    REQUIRE(!inflight_is_empty(&link.inflight) || link.inflight_value_bytes == 0);
    link_io_fail_pending(&link);
    for (size_t i = 0; i < count; i++)
        REQUIRE(expectations[i].replies == 1);
    link_io_rewind(&link);
    free(link.inflight.ring);
    free(sent.bytes);
}

void fuzz(struct span input)
{
    struct error error;
    REQUIRE(pool.page_count > 0 || pages_open(&pool, MIB, MIB, &error));
    const struct cuts chosen = input_cuts(&input);
    struct buffer whole = {0};
    struct buffer cut = {0};
    cuts = (struct cuts){0};
    run(input, &whole);
    cuts = chosen;
    run(input, &cut);
    require_same(span_of(&whole), span_of(&cut), "with the replies whole and in pieces");
    free(whole.bytes);
    free(cut.bytes);
}

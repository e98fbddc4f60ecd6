/*
 * What a replica sends to a router's link, whole and in pieces. The input is the cuts, the number
 * of orders, two bytes for each order's kind and length, and then the replica's bytes.
 */
#include <stdlib.h>
#include <string.h>

#include "patches/router/link/link_io.h"
#include "tests/fuzz/harness/input.h"

enum {
    ORDERS_MAX = 32,
    ORDER_KINDS = 3, /* after the greeting */
    LONG_VALUE_FACTOR = 512,
    SENT_BYTES_MAX = 400 * 1024,
};

struct asking {
    struct order order;
    unsigned hearings;
    struct buffer *heard;
};

static struct span unsent;
static struct cuts cuts;

/* These three take the place of wire.c. */

ssize_t wire_read(struct wire *wire, char *bytes, size_t room)
{
    wire->cause = "it closed the connection";
    if (unsent.length == 0)
        return WIRE_ENDED;
    const size_t piece = cuts_next(&cuts, room < unsent.length ? room : unsent.length);
    memcpy(bytes, unsent.bytes, piece);
    unsent = (struct span){unsent.bytes + piece, unsent.length - (uint32_t)piece};
    return (ssize_t)piece;
}

ssize_t wire_write(struct wire *wire, const char *bytes, size_t length)
{
    (void)wire;
    (void)bytes;
    return (ssize_t)cuts_next(&cuts, length);
}

bool wire_has_more(const struct wire *wire)
{
    (void)wire;
    return false;
}

static void hear(void *caller, struct link *link, const struct reply *reply)
{
    (void)link;
    struct asking *asking = caller;
    asking->hearings++;
    append(asking->heard, &reply->kind, sizeof reply->kind);
    if (reply->kind != REPLY_VALUE)
        return;
    REQUIRE(asking->order.kind == ORDER_FETCH);
    REQUIRE(reply->value.length == asking->order.value.length);
    append(asking->heard, reply->value.bytes, reply->value.length);
}

static struct order take_order(struct span *input)
{
    static const char value[UINT8_MAX * LONG_VALUE_FACTOR];
    const unsigned choice = input_byte(input);
    const unsigned factor = choice > INT8_MAX ? LONG_VALUE_FACTOR : 1;
    return (struct order){
        .kind = ORDER_FETCH + choice % ORDER_KINDS,
        .key = {"key", strlen("key")},
        .value = {value, input_byte(input) * factor},
    };
}

/* Notes in `heard` what became of each order. */
static void play(struct span input, struct buffer *heard)
{
    static const struct remote remote;
    struct link_counts counts = {0};
    /* As if it were greeted, so that every order is out before the first reply. */
    struct link link = {.remote = &remote, .counts = &counts, .hear = hear, .is_greeted = true};
    struct asking askings[ORDERS_MAX + 1] = {{.order = {ORDER_GREET}, .heard = heard}};
    const size_t count = 1 + input_byte(&input) % ORDERS_MAX;
    for (size_t i = 1; i < count; i++)
        askings[i] = (struct asking){.order = take_order(&input), .heard = heard};
    for (size_t i = 0; i < count; i++)
        REQUIRE(traffic_queue(&link, &askings[i].order, &askings[i]));
    traffic_schedule(&link, 0);

    struct error error = {""};
    struct buffer sent = {0};
    input_expand(input, SENT_BYTES_MAX, &sent);
    unsent = span_of(&sent);
    REQUIRE(traffic_write(&link, &error));
    while (check_error(traffic_read(&link, &error), &error))
        continue;
    REQUIRE(!calls_are_none(&link.calls) || link.under_way == 0);
    traffic_disappoint(&link);
    for (size_t i = 0; i < count; i++)
        REQUIRE(askings[i].hearings == 1);
    traffic_clear(&link);
    free(link.calls.ring);
    free(sent.bytes);
}

void fuzz(struct span input)
{
    const struct cuts chosen = input_cuts(&input);
    struct buffer whole = {0};
    struct buffer cut = {0};
    cuts = (struct cuts){0};
    play(input, &whole);
    cuts = chosen;
    play(input, &cut);
    require_same(span_of(&whole), span_of(&cut), "with the replies whole and in pieces");
    free(whole.bytes);
    free(cut.bytes);
}

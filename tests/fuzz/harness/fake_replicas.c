#include "tests/fuzz/harness/fake_replicas.h"

#include <stdlib.h>
#include <sys/eventfd.h>
#include <unistd.h>

#include "memcached/protocol/tokenize.h"
#include "tests/fuzz/harness/fake_sys.h"
#include "tests/fuzz/harness/target.h"

enum {
    REPLICAS = 4,
    ITEMS = 32, /* of each; a key's hash chooses its place */
    PEERS_MAX = 32,
    PAUSE_SECONDS = 2,
    HANG_SECONDS = 8,
};

struct fake_item {
    struct buffer key, value;
};

/* A replica's end of a connection. Its socket is an eventfd, ready while there is more to read. */
struct peer {
    const struct transport_client *transport; /* NULL: not in use */
    struct fake_item *items;
    struct buffer in, out;
    bool is_closed;
    unsigned silent_seconds;
};

static struct {
    uint8_t faults[FAULTS];
    unsigned commands;
    struct fake_item items[REPLICAS][ITEMS];
    struct peer peers[PEERS_MAX];
    struct router_ctx *ctx;
    struct event *tick;
} fake;

/* These take the place of transport_client.c's. */
bool open_peer(struct transport_client *transport, const struct upstream *upstream,
               const struct endpoint *endpoint) __asm__("__wrap_transport_client_open");
void close_peer(struct transport_client *transport) __asm__("__wrap_transport_client_close");
ssize_t read_peer(struct transport_client *transport, char *bytes,
                  size_t room) __asm__("__wrap_transport_client_read");
ssize_t write_peer(struct transport_client *transport, const char *bytes,
                   size_t length) __asm__("__wrap_transport_client_write");

static struct peer *peer_of(const struct transport_client *transport)
{
    for (struct peer *peer = fake.peers; peer < fake.peers + PEERS_MAX; peer++)
        if (peer->transport == transport)
            return peer;
    fuzz_fail("a connection is not open, or too many are");
}

static void update_readiness(const struct peer *peer)
{
    eventfd_read(peer->transport->socket, &(eventfd_t){0});
    if (peer->silent_seconds == 0 && (peer->is_closed || buffer_length(&peer->out) > 0))
        eventfd_write(peer->transport->socket, 1);
}

static void start_ticking(void)
{
    evtimer_add(fake.tick, &(struct timeval){0});
}

/* A second passes on each turn of the event loop, for as long as a replica is silent. */
static void on_tick(evutil_socket_t socket, short events, void *unused)
{
    (void)socket, (void)events, (void)unused;
    fake_sys_skip_second();
    for (unsigned i = 0; i < fake.ctx->topology->upstream_count; i++)
        event_active(&fake.ctx->links[i]->timer, EV_TIMEOUT, 0);
    for (struct peer *peer = fake.peers; peer < fake.peers + PEERS_MAX; peer++) {
        if (peer->silent_seconds == 0)
            continue;
        peer->silent_seconds--;
        update_readiness(peer);
        start_ticking();
    }
}

static void forget(struct fake_item *items, size_t count)
{
    for (size_t i = 0; i < count; i++) {
        buffer_reset(&items[i].key, 0);
        buffer_reset(&items[i].value, 0);
    }
}

static void say(struct peer *peer, const char *text)
{
    append(&peer->out, text, strlen(text));
}

/* Returns false if the command is not to be carried out. */
static bool meet_fault(struct peer *peer, struct fake_item *item, bool is_write)
{
    const enum fault fault = fake.faults[fake.commands++ % FAULTS];
    switch (fault) {
    case FAULT_IGNORES:
        say(peer, is_write ? "HD\r\n" : "");
        return !is_write;
    case FAULT_EVICTS:
        forget(item, 1);
        break;
    case FAULT_REFUSES:
    case FAULT_TALKS_NONSENSE:
        say(peer, fault == FAULT_REFUSES ? "SERVER_ERROR busy\r\n" : "VA x\r\n");
        return false;
    case FAULT_CLOSES:
    case FAULT_RESTARTS:
        forget(peer->items, fault == FAULT_RESTARTS ? ITEMS : 0);
        peer->is_closed = true;
        start_ticking();
        return false;
    case FAULT_PAUSES:
    case FAULT_HANGS:
        peer->silent_seconds = fault == FAULT_PAUSES ? PAUSE_SECONDS : HANG_SECONDS;
        start_ticking();
        break;
    case FAULT_TIME_PASSES:
        start_ticking();
        break;
    }
    return true;
}

static void run_command(struct peer *peer, struct span name, struct span key, struct span value)
{
    REQUIRE(key.length > 0 && key.length <= KEY_MAX_BYTES);
    for (uint32_t i = 0; i < key.length; i++)
        REQUIRE((unsigned char)key.bytes[i] > ' ');
    struct fake_item *item = &peer->items[XXH3_64bits(key.bytes, key.length) % ITEMS];
    if (!meet_fault(peer, item, !token_is(name, "mg")))
        return;
    const bool is_present =
        item->key.end == key.length && memcmp(item->key.bytes, key.bytes, key.length) == 0;
    if (token_is(name, "md")) {
        forget(item, is_present);
        say(peer, is_present ? "HD\r\n" : "NF\r\n");
    } else if (!token_is(name, "mg")) {
        forget(item, 1);
        append(&item->key, key.bytes, key.length);
        append(&item->value, value.bytes, value.length);
        say(peer, "HD\r\n");
    } else if (is_present) {
        char line[sizeof "VA 18446744073709551615\r\n"];
        snprintf(line, sizeof line, "VA %zu\r\n", item->value.end);
        say(peer, line);
        append(&peer->out, item->value.bytes, item->value.end);
        say(peer, "\r\n");
    } else {
        say(peer, "EN\r\n");
    }
}

/* The router may send nothing but well-formed commands. False if the next is not yet whole. */
static bool take_command(struct peer *peer)
{
    const struct span input = buffer_span(&peer->in);
    const char *end = memmem(input.bytes, input.length, "\r\n", 2);
    if (end == NULL)
        return false;
    struct span line = {input.bytes, (uint32_t)(end - input.bytes)};
    size_t bytes = line.length + 2;
    const struct span name = token_next(&line);
    const struct span key = token_next(&line);
    struct span value = {end + 2, 0};
    if (token_is(name, "set")) {
        token_next(&line);
        token_next(&line);
    }
    if (token_is(name, "ms") || token_is(name, "set")) {
        REQUIRE(token_to_u32(token_next(&line), &value.length));
        bytes += value.length + 2;
        if (input.length < bytes)
            return false;
        REQUIRE(memcmp(value.bytes + value.length, "\r\n", 2) == 0);
        run_command(peer, name, key, value);
    } else if (token_is(name, "mg") || token_is(name, "md")) {
        run_command(peer, name, key, value);
    } else {
        REQUIRE(token_is(name, "version") || token_is(name, "mn"));
        say(peer, token_is(name, "mn") ? "MN\r\n" : "VERSION 1.6.45\r\n");
    }
    buffer_consume(&peer->in, bytes);
    return true;
}

/* A replica's address is a path that ends in its number. */
bool open_peer(struct transport_client *transport, const struct upstream *upstream,
               const struct endpoint *endpoint)
{
    (void)endpoint;
    const char *path = upstream->address.name;
    *transport = (struct transport_client){.socket = eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK)};
    REQUIRE(transport->socket >= 0);
    *peer_of(NULL) = (struct peer){.transport = transport,
                                   .items = fake.items[path[strlen(path) - 1] % REPLICAS]};
    return true;
}

void close_peer(struct transport_client *transport)
{
    struct peer *peer = peer_of(transport);
    close(transport->socket);
    free(peer->in.bytes);
    free(peer->out.bytes);
    *peer = (struct peer){0};
}

ssize_t read_peer(struct transport_client *transport, char *bytes, size_t room)
{
    struct peer *peer = peer_of(transport);
    const size_t waiting = buffer_length(&peer->out);
    if (peer->silent_seconds > 0 || (waiting == 0 && !peer->is_closed))
        return TRANSPORT_CLIENT_BLOCKED;
    if (waiting == 0) {
        transport->cause = "it closed the connection";
        return TRANSPORT_CLIENT_CLOSED;
    }
    /* So little that long values come in pieces. */
    const size_t most = room < PAGE_BYTES - 1 ? room : PAGE_BYTES - 1;
    const size_t length = waiting < most ? waiting : most;
    memcpy(bytes, buffer_data(&peer->out), length);
    buffer_consume(&peer->out, length);
    update_readiness(peer);
    return (ssize_t)length;
}

/* A silent replica takes nothing more, so that a time-out may find a command half written. */
ssize_t write_peer(struct transport_client *transport, const char *bytes, size_t length)
{
    struct peer *peer = peer_of(transport);
    transport->wants_writable = true;
    if (peer->silent_seconds > 0)
        return TRANSPORT_CLIENT_BLOCKED;
    const size_t taken = length < PAGE_BYTES ? length : PAGE_BYTES;
    append(&peer->in, bytes, taken);
    while (!peer->is_closed && take_command(peer))
        continue;
    update_readiness(peer);
    return (ssize_t)taken;
}

void fake_replicas_open(const uint8_t faults[FAULTS])
{
    memcpy(fake.faults, faults, sizeof fake.faults);
    fake.commands = 0;
}

void fake_replicas_serve(struct router_ctx *ctx)
{
    fake.ctx = ctx;
    fake.tick = evtimer_new(ctx->events, on_tick, NULL);
    REQUIRE(fake.tick != NULL);
}

void fake_replicas_close(void)
{
    if (fake.tick != NULL)
        event_free(fake.tick);
    fake.tick = NULL;
    for (size_t i = 0; i < REPLICAS; i++)
        forget(fake.items[i], ITEMS);
}

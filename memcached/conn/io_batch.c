#include "memcached/conn/io_batch.h"

#include <stdlib.h>

#include "memcached/net/uring.h"

enum {
    /* More would save little, and the first reply waits for the last turn. */
    MEMBERS_MAX = RING_TRANSFERS_MAX,
    INBOX_BYTES = 8 * 1024,
    OUTBOX_BYTES = 8 * 1024, /* longer replies are not worth a copy, and go by themselves */
};

struct convoy {
    struct ring *ring;
    struct event *departure;
    void (*serve)(struct stream *stream);
    size_t count;
    struct stream *members[MEMBERS_MAX]; /* NULL for one that has ended */
    char inboxes[MEMBERS_MAX][INBOX_BYTES];
    char outboxes[MEMBERS_MAX][OUTBOX_BYTES];
};

static void close_ranks(struct convoy *convoy)
{
    size_t count = 0;
    for (size_t i = 0; i < convoy->count; i++)
        if (convoy->members[i] != NULL)
            convoy->members[count++] = convoy->members[i];
    convoy->count = count;
}

static void read_for_all(struct convoy *convoy, struct transfer *reads)
{
    for (size_t i = 0; i < convoy->count; i++)
        reads[i] = (struct transfer){convoy->members[i]->transport.socket, convoy->inboxes[i],
                                     .length = INBOX_BYTES};
    ring_read(convoy->ring, reads, convoy->count);
}

/* Returns the length of the replies that it left in its outbox. */
static size_t take_turn(struct convoy *convoy, size_t member, const struct transfer *read)
{
    struct stream *stream = convoy->members[member];
    struct berth berth = {
        .received = {read->bytes, (uint32_t)read->moved},
        .is_filled = read->moved == read->length,
        .replies = convoy->outboxes[member],
        .reply_room = OUTBOX_BYTES,
    };
    stream->berth = &berth;
    convoy->serve(stream);
    if (convoy->members[member] == NULL)
        return 0;
    stream->berth = NULL;
    return berth.reply_length;
}

static void travel(struct convoy *convoy)
{
    struct transfer reads[MEMBERS_MAX];
    struct transfer writes[MEMBERS_MAX];
    struct stream *writers[MEMBERS_MAX];
    size_t write_count = 0;
    const size_t count = convoy->count;

    read_for_all(convoy, reads);
    for (size_t i = 0; i < count; i++) {
        const size_t length = take_turn(convoy, i, &reads[i]);
        if (length == 0)
            continue;
        writers[write_count] = convoy->members[i];
        writes[write_count++] =
            (struct transfer){reads[i].socket, convoy->outboxes[i], .length = length};
    }
    ring_write(convoy->ring, writes, write_count);
    for (size_t i = 0; i < write_count; i++) {
        const struct span replies = {writes[i].bytes, (uint32_t)writes[i].length};
        if (!stream_note_sent(writers[i], replies, writes[i].moved))
            convoy->serve(writers[i]);
    }
}

static void depart(struct convoy *convoy)
{
    close_ranks(convoy);
    if (convoy->count == 1)
        convoy->serve(convoy->members[0]);
    else
        travel(convoy);
    convoy->count = 0;
}

static void on_departure(evutil_socket_t unused, short events, void *convoy)
{
    (void)unused;
    (void)events;
    depart(convoy);
}

struct convoy *convoy_open(struct event_base *events, void (*serve)(struct stream *stream))
{
    struct convoy *convoy = calloc(1, sizeof *convoy);
    if (convoy == NULL)
        return NULL;
    convoy->serve = serve;
    convoy->ring = ring_open();
    convoy->departure = event_new(events, -1, 0, on_departure, convoy);
    if (convoy->ring != NULL && convoy->departure != NULL)
        return convoy;
    convoy_close(convoy);
    return NULL;
}

void convoy_close(struct convoy *convoy)
{
    if (convoy == NULL)
        return;
    ring_close(convoy->ring);
    if (convoy->departure != NULL)
        event_free(convoy->departure);
    free(convoy);
}

void convoy_join(struct convoy *convoy, struct stream *stream)
{
    if (!ring_works(convoy->ring)) {
        convoy->serve(stream);
        return;
    }
    convoy->members[convoy->count++] = stream;
    if (convoy->count == MEMBERS_MAX)
        depart(convoy);
    else if (convoy->count == 1)
        /* It runs after the other events that the same wait brought. */
        event_active(convoy->departure, EV_TIMEOUT, 0);
}

void convoy_leave(struct convoy *convoy, const struct stream *stream)
{
    for (size_t i = 0; i < convoy->count; i++)
        if (convoy->members[i] == stream)
            convoy->members[i] = NULL;
}

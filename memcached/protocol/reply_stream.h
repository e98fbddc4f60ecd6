/* Replies that are produced in pieces or later: key dumps, `watch`, and those of main jobs. */
#pragma once

#include <stdbool.h>

#include "memcached/protocol/dispatch.h"

enum stream_status {
    STREAM_MORE, /* call again once the client has taken this */
    STREAM_WAIT, /* call again once dispatcher->notify has been signalled */
    STREAM_END,  /* go on with the next command */
    STREAM_CLOSE,
};

/* Both functions run on the connection's worker, under no lock. */
struct reply_stream {
    /* Adds a piece, of about OUTPUT_TURN_BYTES at most, to dispatcher->output. It may use the
     * backend, and may be called when it has nothing to add. */
    enum stream_status (*produce)(struct reply_stream *reply_stream, struct dispatcher *dispatcher);
    /* Called once: after STREAM_END or STREAM_CLOSE, or when the connection closes first. */
    void (*close)(struct reply_stream *reply_stream);
    /* It lasts until the client leaves, and what the client sends meanwhile is thrown away. */
    bool is_endless;
};

/* A command returns what this returns. Later commands wait until the stream has ended. */
static inline enum parse_status reply_stream_start(struct dispatcher *dispatcher,
                                                   struct reply_stream *reply_stream)
{
    batch_flush(dispatcher);
    dispatcher->session->reply_stream = reply_stream;
    return PARSE_STREAM;
}

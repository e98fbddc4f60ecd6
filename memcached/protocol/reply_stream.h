/* Replies that do not come at once: long listings, endless logs, and the answers to errands. */
#pragma once

#include <stdbool.h>

#include "memcached/protocol/dispatch.h"

enum stream_status {
    STREAM_MORE, /* call again once the client has taken this */
    STREAM_WAIT, /* call again after the worker's bell has rung */
    STREAM_END,  /* go on with the next command */
    STREAM_CLOSE,
};

/* Both functions run on the connection's worker, under no lock. */
struct reply_stream {
    /* Adds a piece, of about OUTPUT_TURN_BYTES at most, to exchange->output. It may use the lane,
     * and may be called with nothing new to say. */
    enum stream_status (*produce)(struct reply_stream *reply_stream, struct dispatcher *dispatcher);
    /* Called once: after its end, or when the connection closes first. */
    void (*close)(struct reply_stream *reply_stream);
    /* It lasts until the client leaves, and what the client sends meanwhile is thrown away. */
    bool is_endless;
};

/* For a command to return. Later commands wait until the feed has ended. */
static inline enum parse_status reply_stream_start(struct dispatcher *dispatcher,
                                                   struct reply_stream *reply_stream)
{
    batch_flush(dispatcher);
    dispatcher->session->reply_stream = reply_stream;
    return PARSE_STREAM;
}

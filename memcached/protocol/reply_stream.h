/* Replies that do not come at once: long listings, endless logs, and the answers to errands. */
#pragma once

#include <stdbool.h>

#include "memcached/protocol/dispatch.h"

enum feed_state {
    FEED_MORE,  /* call again once the client has taken this */
    FEED_DRY,   /* call again after the worker's bell has rung */
    FEED_ENDED, /* go on with the next command */
    FEED_HANGS_UP,
};

/* Both functions run on the connection's worker, under no lock. */
struct feed {
    /* Adds a piece, of about OUTPUT_TURN_BYTES at most, to exchange->output. It may use the lane,
     * and may be called with nothing new to say. */
    enum feed_state (*produce)(struct feed *feed, struct exchange *exchange);
    /* Called once: after its end, or when the connection closes first. */
    void (*close)(struct feed *feed);
    /* It lasts until the client leaves, and what the client sends meanwhile is thrown away. */
    bool is_endless;
};

/* For a command to return. Later commands wait until the feed has ended. */
static inline enum step feed_start(struct exchange *exchange, struct feed *feed)
{
    exchange_run(exchange);
    exchange->session->feed = feed;
    return STEP_FEED;
}

/*
 * Which replicas are behind, and since when. It is read off the links' counters, so requests do
 * nothing for it, and a simulated loss, which is neither a failure nor a time-out, goes unnoticed.
 *
 * Apart from backlog_is_in_sync, these are for the worker that repairs, or for when none is
 * running.
 */
#pragma once

#include "patches/router/topology.h"

enum {
    /* As a time since which a replica is behind: it may lack any key. */
    SINCE_EVER = 1
};

/* Whether it is up, and has been refilled since it last returned or joined. */
bool backlog_is_in_sync(const struct health *health);

/* Notes what has happened to the upstream's links since the last call. */
void backlog_watch(const struct topology *topology, const struct upstream *upstream, uint32_t now);
/* Notes which replicas a new topology gives keys to. `before` is NULL at the start. */
void backlog_follow(const struct topology *topology, const struct topology *before);

/* The replica may lack what was written since then. */
void backlog_add(struct backlog *backlog, uint32_t since);
/* Due after any of its times has been cleared. */
void backlog_publish(struct backlog *backlog);

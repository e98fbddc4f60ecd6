/*
 * Keeps all transfers under way within connection_memory.
 *
 * Each connection has a claim on the server's allowance for what it holds between turns: leftover
 * input, unsent replies with their chains, and the chain of an arriving value. Anything large is
 * asked for first, and waits in line if it does not fit. While memory is short, each worker drops
 * its connections that have moved no byte for a second, the longest stalled first. So a client
 * that keeps sending or reading may be delayed, but is never refused. What fits in its tenant's own
 * part of the quota does not wait behind other tenants, and is not dropped for them.
 *
 * A connection that holds nothing between turns, as most do, writes nothing that threads share.
 */
#pragma once

#include <event2/event.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <sys/queue.h>

#include "memcached/net/quota.h"

/* One for the server. */
struct allowance {
    struct quota held;
    _Atomic int64_t wanted; /* by the claims that wait */
    _Atomic int64_t wanted_by[TENANT_ALL + 1];
};

/* One for each connection. All zero holds nothing. */
struct claim {
    size_t held;
    size_t wanted;
    uint64_t moved_ns;
    uint16_t tenant; /* whose memory it is */
    bool is_excused; /* it is the server that keeps it from moving */
    TAILQ_ENTRY(claim) among_holders;
    TAILQ_ENTRY(claim) among_waiters;
};

/* One for each worker, and only for its thread. */
struct claims {
    struct allowance *allowance;
    /* The wait is over, and the claim now holds `bytes` more. */
    void (*grant)(struct claim *claim, size_t bytes);
    /* Must release the claim. */
    void (*drop)(struct claim *claim);
    /* An excused claim is to give up what it can. It may be released, but no other. */
    void (*hurry)(struct claim *claim);

    TAILQ_HEAD(, claim) holders; /* the longest stalled first */
    TAILQ_HEAD(, claim) waiters;
    struct event *timer;
};

/* What a turn may use without asking: nothing that others wait for. */
size_t allowance_spare(const struct allowance *allowance, unsigned tenant);

/* The first four fields must be set. False if out of memory. */
bool claims_open(struct claims *claims, struct event_base *events);
void claims_close(struct claims *claims);

/* Adds to what the claim holds, if that fits and it is not another's turn. */
bool claim_take(struct claims *claims, struct claim *claim, size_t bytes);
/* Gets in line for a grant. */
void claim_wait(struct claims *claims, struct claim *claim, size_t bytes);
/* States what the claim holds after a turn, fit or not, and whether bytes moved in that turn. */
void claim_settle(struct claims *claims, struct claim *claim, size_t held, bool moved);
/* Makes it that tenant's, with what it holds. It must not be waiting. */
void claim_assign(struct claims *claims, struct claim *claim, uint16_t tenant);
void claim_release(struct claims *claims, struct claim *claim);

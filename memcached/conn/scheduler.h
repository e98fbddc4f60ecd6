/*
 * Shares a worker's time between tenants. With one tenant it is not used.
 *
 * This is start-time fair queueing. Connections that are ready wait in their tenant's queue. Each
 * tenant has a virtual time, which grows by the CPU time that its turns take, and the tenant with
 * the lowest goes next. A tenant that was idle starts from the virtual time of the last one served,
 * so it goes at once but has saved nothing up.
 *
 * Turns run in slices of about SLICE_NS. Between slices the event loop polls, without waiting, so
 * that a new request is seen soon however many others are queued.
 */
#pragma once

#include <event2/event.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <sys/queue.h>

#include "base/clock.h"
#include "memcached/core/backend.h"

#define SLICE_NS (200 * NS_PER_US)

/* One connection's place in a queue. It starts zeroed. */
struct sched_entry {
    struct sched_tenant *queued_in; /* NULL while it is not queued */
    TAILQ_ENTRY(sched_entry) link;
};

struct sched_tenant {
    TAILQ_HEAD(, sched_entry) queue;
    uint32_t queue_length;
    bool is_active; /* it is in the heap, or in the group that is running */
    uint64_t virtual_ns;
    uint64_t turn_ns; /* what a turn of its last group took, on average */
    /* In the group that is running. */
    uint32_t turns;
    uint64_t used_ns;
};

/* Only for its worker's thread. */
struct scheduler {
    /* Runs the entry's turn, or leaves it for `finish_turns`. It is no longer queued. */
    void (*start_turn)(struct sched_entry *entry);
    /* Runs the turns that were left, which may then share system calls. */
    void (*finish_turns)(struct scheduler *scheduler);

    struct event *slice_event;
    bool is_due;          /* a slice is running, or will run */
    uint64_t deadline_ns; /* when the running turns should end; 0 outside a slice */
    uint64_t cpu_ns;      /* the thread's CPU time when they began */
    uint64_t virtual_ns;  /* of the tenant that was served last */
    size_t queued;        /* entries, of all tenants */
    size_t heap_count;
    struct sched_tenant *heap[TENANT_NONE + 1]; /* the lowest virtual time first */
    struct sched_tenant tenants[TENANT_NONE + 1];
};

/* The two callbacks must be set, and the rest zeroed. False if out of memory. */
bool scheduler_init(struct scheduler *scheduler, struct event_base *events);
void scheduler_free(struct scheduler *scheduler);

/* Queues an entry that is not queued, for one turn. */
void scheduler_add(struct scheduler *scheduler, struct sched_entry *entry, unsigned tenant_id);
/* Must be called before an entry is freed, whether or not it is queued. */
void scheduler_remove(struct scheduler *scheduler, struct sched_entry *entry);
/* Says how long a turn took, during a slice. Time that is not reported, such as that of an I/O
 * batch's system calls, is divided among the turns that ran together. */
void scheduler_charge(struct scheduler *scheduler, unsigned tenant_id, uint64_t ns);

static inline bool sched_is_queued(const struct sched_entry *entry)
{
    return entry->queued_in != NULL;
}

/* A write that only postpones an object's expiry leaves its timer alone, and the timer is set again
 * when it fires. So the heap grows with the objects, not with the writes. */
#include "proxy-sim/trace/expiry.h"

#include <stdlib.h>

static void push(struct expiry *expiry, struct object_entry *entry)
{
    size_t at = expiry->count++;
    for (; at > 0 && expiry->heap[(at - 1) / 2].time > entry->expiry; at = (at - 1) / 2)
        expiry->heap[at] = expiry->heap[(at - 1) / 2];
    expiry->heap[at] = (struct expiry_timer){entry->expiry, entry->object};
    entry->timer = entry->expiry;
}

static struct expiry_timer pop(struct expiry *expiry)
{
    struct expiry_timer *heap = expiry->heap;
    const struct expiry_timer soonest = heap[0];
    const struct expiry_timer last = heap[--expiry->count];
    size_t at = 0;
    for (size_t child = 1; child < expiry->count; at = child, child = 2 * at + 1) {
        child += child + 1 < expiry->count && heap[child + 1].time < heap[child].time;
        if (heap[child].time >= last.time)
            break;
        heap[at] = heap[child];
    }
    heap[at] = last;
    return soonest;
}

static bool reserve_timer(struct expiry *expiry)
{
    if (expiry->count < expiry->capacity)
        return true;
    struct expiry_timer *heap = reallocarray(expiry->heap, 2 * expiry->capacity + 1, sizeof *heap);
    if (!heap)
        return false;
    expiry->heap = heap;
    expiry->capacity = 2 * expiry->capacity + 1;
    return true;
}

bool expiry_track(struct expiry *expiry, const struct trace_request *request, bool has_filled)
{
    /* In most formats a read has no TTL, and the object then keeps that of its last write. */
    const bool fills_with_ttl = has_filled && (request->action == TRACE_FILL || request->ttl > 0);
    if (request->action != TRACE_WRITE && request->action != TRACE_DELETE && !request->sets_ttl &&
        !fills_with_ttl)
        return true;
    const uint64_t end = (uint64_t)request->time + request->ttl;
    if (request->action == TRACE_DELETE || request->ttl == 0 || end > UINT32_MAX) {
        struct object_entry *known = object_table_find(&expiry->table, request->object);
        if (known)
            known->expiry = 0;
        return true;
    }
    struct object_entry *entry = object_table_get(&expiry->table, request->object);
    if (!entry || !reserve_timer(expiry))
        return false;
    entry->expiry = (uint32_t)end;
    entry->key_length = request->key_length;
    entry->client = request->client;
    if (entry->timer == 0 || entry->timer > entry->expiry)
        push(expiry, entry);
    return true;
}

bool expiry_is_pending(const struct expiry *expiry, uint64_t object)
{
    const struct object_entry *entry = object_table_find(&expiry->table, object);
    return entry && entry->expiry != 0;
}

bool expiry_pop_due(struct expiry *expiry, struct trace_request *request)
{
    const uint32_t now = request->time;
    while (expiry->count > 0 && expiry->heap[0].time <= now) {
        const struct expiry_timer timer = pop(expiry);
        struct object_entry *entry = object_table_find(&expiry->table, timer.object);
        if (entry->timer != timer.time)
            continue;
        entry->timer = 0;
        if (entry->expiry > now) {
            push(expiry, entry);
        } else if (entry->expiry != 0) {
            entry->expiry = 0;
            *request = (struct trace_request){.object = entry->object,
                                              .time = now,
                                              .client = entry->client,
                                              .key_length = entry->key_length,
                                              .action = TRACE_EXPIRE};
            return true;
        }
    }
    return false;
}

void expiry_free(struct expiry *expiry)
{
    object_table_free(&expiry->table);
    free(expiry->heap);
}

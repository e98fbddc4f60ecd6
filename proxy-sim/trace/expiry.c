/* A write that only puts an object's end off leaves its alarm alone, which is set again when it
 * rings. So the heap follows the objects, not the writes. */
#include "proxy-sim/trace/expiry.h"

#include <stdlib.h>

static void push(struct expiry *expiry, struct note *note)
{
    size_t at = expiry->count++;
    for (; at > 0 && expiry->heap[(at - 1) / 2].time > note->expiry; at = (at - 1) / 2)
        expiry->heap[at] = expiry->heap[(at - 1) / 2];
    expiry->heap[at] = (struct alarm){note->expiry, note->object};
    note->alarm = note->expiry;
}

static struct alarm pop(struct expiry *expiry)
{
    struct alarm *heap = expiry->heap;
    const struct alarm soonest = heap[0];
    const struct alarm last = heap[--expiry->count];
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

static bool make_room(struct expiry *expiry)
{
    if (expiry->count < expiry->room)
        return true;
    struct alarm *heap = reallocarray(expiry->heap, 2 * expiry->room + 1, sizeof *heap);
    if (!heap)
        return false;
    expiry->heap = heap;
    expiry->room = 2 * expiry->room + 1;
    return true;
}

bool expiry_see(struct expiry *expiry, const struct trace_request *request)
{
    if (request->action != TRACE_WRITE && request->action != TRACE_DELETE)
        return true;
    const uint64_t end = (uint64_t)request->time + request->ttl;
    if (request->action == TRACE_DELETE || request->ttl == 0 || end > UINT32_MAX) {
        struct note *known = notes_find(&expiry->notes, request->object);
        if (known)
            known->expiry = 0;
        return true;
    }
    struct note *note = notes_get(&expiry->notes, request->object);
    if (!note || !make_room(expiry))
        return false;
    note->expiry = (uint32_t)end;
    note->key_length = request->key_length;
    if (note->alarm == 0 || note->alarm > note->expiry)
        push(expiry, note);
    return true;
}

bool expiry_take(struct expiry *expiry, struct trace_request *request)
{
    const uint32_t now = request->time;
    while (expiry->count > 0 && expiry->heap[0].time <= now) {
        const struct alarm alarm = pop(expiry);
        struct note *note = notes_find(&expiry->notes, alarm.object);
        if (note->alarm != alarm.time)
            continue;
        note->alarm = 0;
        if (note->expiry > now) {
            push(expiry, note);
        } else if (note->expiry != 0) {
            request->action = TRACE_DELETE;
            request->object = note->object;
            request->key_length = note->key_length;
            return true;
        }
    }
    return false;
}

void expiry_free(struct expiry *expiry)
{
    notes_free(&expiry->notes);
    free(expiry->heap);
}

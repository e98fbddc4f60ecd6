#include "patches/router/txn.h"

#include <string.h>

#include "patches/router/batch.h"
#include "patches/router/commands.h"
#include "patches/router/directory/fingerprint.h"

enum {
    COPY_KEPT_BYTES = 2048,
    /* An op that outlasts its answer is outside connection memory. So while a lane's ops keep more
     * than this, reads wait for their slower replicas. */
    EARLY_ANSWER_BYTES = 4 << 20,
};

static struct op *take_op(struct router_lane *lane)
{
    struct op *op = lane->free_ops;
    if (op != NULL)
        lane->free_ops = op->next;
    else
        op = &lane->ops[lane->ops_made++];
    memset(op, 0, offsetof(struct op, copy));
    memset(&op->result, 0, offsetof(struct result, spans));
    op->lane = lane;
    op->is_running = op->is_wanted = true;
    lane->ops_running++;
    return op;
}

static void free_if_unused(struct op *op)
{
    if (op->is_running || op->is_wanted)
        return;
    op->lane->copy_bytes -= op->copy_bytes;
    buffer_reset(&op->copy, COPY_KEPT_BYTES);
    op->next = op->lane->free_ops;
    op->lane->free_ops = op;
}

struct op *op_start(struct job *job, const struct request *request, struct place place)
{
    struct router_lane *lane = job->lane;
    struct entry *entry = directory_lock(place, lane->now);
    if (entry != NULL && verdict_needs_copy(request) &&
        !job->batch->admit(job->batch, entry->length)) {
        directory_unlock(place);
        return NULL;
    }
    struct op *op = take_op(lane);
    op->job = job;
    op->request = request;
    op->place = place;
    op->key.bytes = memcpy(op->key_bytes, request->key, request->key_length);
    op->key.length = request->key_length;
    op->peeks = request->verb == VERB_INSPECT || op_asks(op, ASK_NO_BUMP);
    op->asker = place.tag ^ job->batch->client;
    op->draw = draw_links(lane, request, op->asker);
    if (glance_suffices(op, entry))
        glance_begin(op, entry);
    else
        change_begin(op, entry);
    return op;
}

void op_leave(struct op *op)
{
    op->is_wanted = false;
    free_if_unused(op);
}

static void await(struct op *op, replica_set replicas, void (*then)(struct op *op))
{
    op->awaited = replicas;
    op->then = then;
    if (replicas == 0)
        then(op);
}

void op_fetch(struct op *op, void (*then)(struct op *op))
{
    const struct request *request = op->request;
    struct order order = {
        .kind = ORDER_FETCH,
        .key = op->key,
        .value.length = op->entry.length,
        .peeks = op->peeks,
        .touches = verdict_touches(request),
    };
    if (order.touches)
        order.ttl = lane_ttl(op->lane, lane_expiry(op->lane, request->ttl));
    const replica_set updated = draw_updated(op->lane, &op->draw);
    replica_set asked = lane_send(op->lane, updated, &order, op);
    if (updated != op->draw.reachable) {
        order.peeks = true;
        asked |= lane_send(op->lane, op->draw.reachable & ~updated, &order, op);
    }
    op->draw.reachable = asked;
    op->lacking = 0;
    await(op, asked, then);
}

void op_store(struct op *op, replica_set replicas, void (*then)(struct op *op))
{
    const struct order order = {
        .kind = ORDER_STORE,
        .key = op->key,
        .value = op->value,
        .client_flags = op->entry.client_flags,
        .ttl = lane_ttl(op->lane, op->entry.expiry),
    };
    op->refusal = OUTCOME_UNREACHABLE;
    await(op, lane_send(op->lane, replicas, &order, op), then);
}

void op_erase(struct op *op, void (*then)(struct op *op))
{
    const struct order order = {.kind = ORDER_ERASE, .key = op->key};
    op->lacking = 0;
    await(op, lane_send(op->lane, op->draw.reachable, &order, op), then);
}

void op_repair(struct op *op)
{
    const replica_set needy = op->lacking & draw_updated(op->lane, &op->draw);
    lane_count(op->lane, needy, LINK_REPAIRS);
    op_store(op, needy, op_end);
}

/* False if there is no memory for it. */
static bool keep_copy(struct op *op, struct span value)
{
    char *bytes = buffer_reserve(&op->copy, value.length);
    if (bytes == NULL)
        return false;
    op->value = (struct span){memcpy(bytes, value.bytes, value.length), value.length};
    op->copy_bytes = value.length;
    op->lane->copy_bytes += value.length;
    return true;
}

static void hear_value(struct op *op, struct link *link, const struct reply *reply)
{
    if (reply->kind == REPLY_ODD_VALUE || fingerprint_of(&op->lane->router->directory.hasher,
                                                         reply->value) != op->entry.fingerprint) {
        link_counts_add(link->counts, LINK_OUTDATED);
        op->lacking |= replica_set_of(link->number);
        return;
    }
    link_counts_add(link->counts, LINK_HITS);
    if (op->is_found || !keep_copy(op, reply->value))
        return;
    op->is_found = true;
    if (!op->is_holding && op->lane->copy_bytes <= EARLY_ANSWER_BYTES)
        glance_hit(op);
}

void op_hear(void *caller, struct link *link, const struct reply *reply)
{
    struct op *op = caller;
    const replica_set replica = replica_set_of(link->number);
    switch (reply->kind) {
    case REPLY_VALUE:
    case REPLY_ODD_VALUE:
        hear_value(op, link, reply);
        break;
    case REPLY_ABSENT:
        op->lacking |= replica;
        break;
    case REPLY_DONE:
        op->was_stored = true;
        break;
    case REPLY_TOO_LARGE:
    case REPLY_REFUSED:
        op->refusal = reply->kind == REPLY_TOO_LARGE ? OUTCOME_TOO_LARGE : OUTCOME_NO_MEMORY;
        break;
    case REPLY_NONE:
        op->draw.reachable &= ~replica;
        break;
    }
    op->awaited &= ~replica;
    if (op->awaited == 0)
        op->then(op);
}

void op_take_effect(struct op *op)
{
    op->has_taken_effect = true;
    job_wake(op->job);
}

void op_conclude(struct op *op)
{
    if (op->request->verb == VERB_GET && op->result.outcome == OUTCOME_NOT_FOUND)
        draw_remember_miss(op->lane, &op->draw, op->asker);
    op->is_concluded = true;
    op_take_effect(op);
}

static void grant(struct op *op, struct router_lane *from)
{
    struct router_lane *lane = op->lane;
    struct op *top = atomic_load(&lane->granted);
    do
        op->next_granted = top;
    while (!atomic_compare_exchange_weak(&lane->granted, &top, op));
    if (lane != from)
        lane_ring(lane);
}

void op_end(struct op *op)
{
    struct router_lane *lane = op->lane;
    if (op->is_holding) {
        struct hold *next = directory_release(op->place, &op->hold);
        if (next != NULL)
            grant((struct op *)next, lane);
    }
    op->is_running = false;
    lane->ops_running--;
    free_if_unused(op);
    lane_wake(lane);
}

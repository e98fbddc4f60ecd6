/*
 * The holders that one list has in one band and one shard: what a policy works on.
 *
 * They lie in doubly linked queues. No slot has a reference below QUEUES_MAX, so the link at each
 * end of a queue holds that queue's number, and a holder needs no bits to say which it is in.
 *
 * Holders join at the head. `older` leads from there to the tail, and `newer` leads back. Follow
 * them with holder_older and holder_newer, which give 0 at the end.
 */
#pragma once

#include "memcached/store/holder.h"

enum {
    /* Every list has these two queues. A policy that needs more provides them. */
    FIRST_QUEUE,
    SECOND_QUEUE,
    BASIC_QUEUES,
    QUEUES_MAX = 512,
};

_Static_assert(QUEUES_MAX <= 1 << REFS_PER_PAGE_SHIFT, "the first page is never handed out");

/* A holder's `state`. Its low bit says which of the list's `lengths` counts the holder. */
enum holder_state {
    HOLDER_FIRST,
    HOLDER_SECOND,
    HOLDER_ORPHAN,
    HOLDER_SECOND_USED, /* for a policy that marks those used since they were linked */
};

/* All zero is an empty one. */
struct queue {
    ref_t head;
    ref_t tail;
};

struct list_shard {
    _Alignas(CACHE_LINE_BYTES) struct queue queues[BASIC_QUEUES];
    uint32_t lengths[BASIC_QUEUES];
    uint32_t items;
    ref_t hand;      /* where a policy that walks its queue has got to, or 0 */
    uint32_t target; /* for a policy that tunes the length of a queue */
    ref_t cursor;    /* the next holder of a search for dead items, or 0 */
    uint64_t bytes;  /* the items' whole footprints */
    /* Memory that the policy has allocated for this list, and how much of it has been charged. */
    uint32_t history_bytes;
    uint32_t history_charged;
    struct queue *more_queues; /* the policy's, numbered from BASIC_QUEUES */

    void *policy_state; /* the same in all shards and bands of a list */
    uint16_t more_queue_count;
    uint16_t cursor_next_queue;
    bool needs_another_round;
};

static inline struct queue *list_shard_queue(struct list_shard *list, unsigned number)
{
    return number < BASIC_QUEUES ? &list->queues[number]
                                 : &list->more_queues[number - BASIC_QUEUES];
}

static inline unsigned list_shard_queue_count(const struct list_shard *list)
{
    return BASIC_QUEUES + list->more_queue_count;
}

/* A holder's neighbour, or 0 at the end of its queue. */
static inline ref_t holder_newer(const struct holder *holder)
{
    return holder->newer >= QUEUES_MAX ? holder->newer : 0;
}

static inline ref_t holder_older(const struct holder *holder)
{
    return holder->older >= QUEUES_MAX ? holder->older : 0;
}

/* Makes two links each other's neighbours. Either may be a queue's number, for its end. */
static inline void list_shard_join(struct list_shard *list, const struct slab *slab, ref_t newer,
                                   ref_t older)
{
    if (newer >= QUEUES_MAX)
        holder_at(slab, newer)->older = older;
    else
        list_shard_queue(list, newer)->head = older >= QUEUES_MAX ? older : 0;
    if (older >= QUEUES_MAX)
        holder_at(slab, older)->newer = newer;
    else
        list_shard_queue(list, older)->tail = newer >= QUEUES_MAX ? newer : 0;
}

/* These two change only the links, and leave the counts and the hand to the caller. */
static inline void list_shard_link(struct list_shard *list, const struct slab *slab, ref_t ref,
                                   unsigned number)
{
    struct queue *queue = list_shard_queue(list, number);
    struct holder *holder = holder_at(slab, ref);
    holder->newer = number;
    holder->older = queue->head != 0 ? queue->head : number;
    *(queue->head != 0 ? &holder_at(slab, queue->head)->newer : &queue->tail) = ref;
    queue->head = ref;
}

static inline void list_shard_unlink(struct list_shard *list, const struct slab *slab, ref_t ref)
{
    const struct holder *holder = holder_at(slab, ref);
    if (list->cursor == ref)
        list->cursor = holder_newer(holder);
    list_shard_join(list, slab, holder->newer, holder->older);
}

/* Adds a holder at the head of a queue. */
static inline void list_shard_add(struct list_shard *list, const struct slab *slab, ref_t ref,
                                  unsigned queue, enum holder_state state)
{
    holder_at(slab, ref)->state = state;
    list_shard_link(list, slab, ref, queue);
    list->lengths[state & 1]++;
    list->items++;
}

/* The same for FIRST_QUEUE or SECOND_QUEUE, whose holders have the state of that number. */
static inline void list_shard_push(struct list_shard *list, const struct slab *slab, ref_t ref,
                                   unsigned queue)
{
    list_shard_add(list, slab, ref, queue, (enum holder_state)queue);
}

static inline void list_shard_remove(struct list_shard *list, const struct slab *slab, ref_t ref)
{
    const struct holder *holder = holder_at(slab, ref);
    if (list->hand == ref)
        list->hand = holder_newer(holder);
    list_shard_unlink(list, slab, ref);
    list->lengths[holder->state & 1]--;
    list->items--;
}

static inline void list_shard_move_to_head(struct list_shard *list, const struct slab *slab,
                                           ref_t ref, unsigned queue)
{
    list_shard_remove(list, slab, ref);
    list_shard_push(list, slab, ref, queue);
}

/* Moves all of one queue to the head of another, in constant time. No holder's state changes. */
static inline void list_shard_splice(struct list_shard *list, const struct slab *slab,
                                     unsigned from, unsigned to)
{
    const struct queue moved = *list_shard_queue(list, from);
    if (moved.head == 0)
        return;
    const ref_t head = list_shard_queue(list, to)->head;
    list_shard_join(list, slab, moved.tail, head != 0 ? head : to);
    list_shard_join(list, slab, to, moved.head);
    *list_shard_queue(list, from) = (struct queue){0};
}

/* The holder that was at `from` has been copied to `to`, and keeps its place. */
static inline void list_shard_follow_move(struct list_shard *list, const struct slab *slab,
                                          ref_t from, ref_t to)
{
    if (list->hand == from)
        list->hand = to;
    if (list->cursor == from)
        list->cursor = to;
    const struct holder *holder = holder_at(slab, to);
    list_shard_join(list, slab, holder->newer, to);
    list_shard_join(list, slab, to, holder->older);
}

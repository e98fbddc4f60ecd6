#include "memcached/conn/conn_memory.h"

#include <assert.h>

#include "base/clock.h"
#include "memcached/conn/input.h"

#define STALL_NS NS_PER_SECOND

enum {
    /* Workers do not tell each other when memory is freed or runs short, so each one polls. */
    WAITING_POLL_US = 1000,
    ACTIVE_POLL_US = 100 * 1000,
    /* A reservation under this fraction of the shared memory may pass the queue, if it fits. */
    PASSING_FRACTION = 256,
};

static size_t unless_wanted(int64_t left, const _Atomic int64_t *wanted)
{
    return left > 0 && atomic_load(wanted) == 0 ? (size_t)left : 0;
}

static size_t reserved_spare(const struct conn_mem_pool *pool, unsigned tenant)
{
    return unless_wanted(quota_reserved_left(&pool->held, tenant), &pool->wanted_by[tenant]);
}

size_t conn_mem_spare(const struct conn_mem_pool *pool, unsigned tenant)
{
    return reserved_spare(pool, tenant) +
           unless_wanted(quota_shared_left(&pool->held), &pool->wanted);
}

static bool is_short(const struct conn_mem_pool *pool)
{
    return atomic_load(&pool->wanted) > quota_shared_left(&pool->held);
}

/* Whether all that its tenant holds and wants fits in the tenant's reserved share. */
static bool within_reserve(const struct conn_mem_pool *pool, const struct conn_mem *mem)
{
    return atomic_load(&pool->wanted_by[mem->tenant]) <=
           quota_reserved_left(&pool->held, mem->tenant);
}

/* Without `may_use_shared`, it must fit in the tenant's reserved share. */
static bool reserve(struct conn_mem_pool *pool, const struct conn_mem *mem, size_t bytes,
                    bool may_use_shared)
{
    const int64_t most = may_use_shared ? INT64_MAX : quota_reserved(&pool->held, mem->tenant);
    return quota_take(&pool->held, mem->tenant, (int64_t)bytes, most);
}

static void add_wanted(struct conn_mem_pool *pool, const struct conn_mem *mem, int64_t bytes)
{
    atomic_fetch_add(&pool->wanted, bytes);
    atomic_fetch_add(&pool->wanted_by[mem->tenant], bytes);
}

static void schedule_timer(struct conn_mem_queue *queue)
{
    const bool waiting = !TAILQ_EMPTY(&queue->waiters);
    const struct timeval delay = {.tv_usec = waiting ? WAITING_POLL_US : ACTIVE_POLL_US};
    if (waiting || !TAILQ_EMPTY(&queue->active))
        evtimer_add(queue->timer, &delay);
}

/* Sets what it holds and restarts its stall clock. The caller adjusts the pool. */
static void set_held(struct conn_mem_queue *queue, struct conn_mem *mem, size_t held)
{
    if (mem->held > 0)
        TAILQ_REMOVE(&queue->active, mem, active_link);
    mem->held = held;
    if (held == 0)
        return;
    mem->progress_ns = clock_now_ns();
    TAILQ_INSERT_TAIL(&queue->active, mem, active_link);
    if (!evtimer_pending(queue->timer, NULL))
        schedule_timer(queue);
}

static void stop_waiting(struct conn_mem_queue *queue, struct conn_mem *mem)
{
    TAILQ_REMOVE(&queue->waiters, mem, waiter_link);
    add_wanted(queue->pool, mem, -(int64_t)mem->wanted);
    mem->wanted = 0;
}

static void flush_blocked_early(struct conn_mem_queue *queue)
{
    struct conn_mem *next = is_short(queue->pool) ? TAILQ_FIRST(&queue->active) : NULL;
    while (next != NULL) {
        struct conn_mem *mem = next;
        next = TAILQ_NEXT(mem, active_link);
        if (mem->server_blocked && !within_reserve(queue->pool, mem))
            queue->flush_early(mem);
    }
}

static void drop_stalled(struct conn_mem_queue *queue)
{
    const uint64_t now = clock_now_ns();
    struct conn_mem *next = TAILQ_FIRST(&queue->active);
    while (next != NULL && next->progress_ns + STALL_NS <= now && is_short(queue->pool)) {
        struct conn_mem *longest = next;
        next = TAILQ_NEXT(longest, active_link);
        const bool waits_for_server = longest->server_blocked || longest->wanted > 0;
        if (waits_for_server || (!within_reserve(queue->pool, longest) && !queue->drop(longest)))
            set_held(queue, longest, longest->held);
    }
}

/* False if the waiter holds nothing, and so keeps nobody waiting, or another has the overdraft. */
static bool start_overdraft(struct conn_mem_queue *queue, struct conn_mem *mem, size_t bytes)
{
    if (mem->held == 0 || atomic_load(&queue->pool->has_overdraft) ||
        atomic_exchange(&queue->pool->has_overdraft, true))
        return false;
    queue->overdrawn = mem;
    /* A client that pipelines may always have one read's input left over. */
    queue->repaid_at = mem->held > INPUT_BUFFER_BYTES ? mem->held : INPUT_BUFFER_BYTES;
    quota_add(&queue->pool->held, mem->tenant, (int64_t)bytes);
    return true;
}

/* It also ends once the memory fits after all, so that a slow client does not keep it from others.
 */
static void end_overdraft_if_repaid(struct conn_mem_queue *queue)
{
    const struct conn_mem *mem = queue->overdrawn;
    const struct quota *quota = &queue->pool->held;
    if (mem != NULL && (mem->held <= queue->repaid_at || quota_shared_left(quota) >= 0 ||
                        quota_reserved_left(quota, mem->tenant) >= 0)) {
        queue->overdrawn = NULL;
        atomic_store(&queue->pool->has_overdraft, false);
    }
}

static void grant_in_order(struct conn_mem_queue *queue)
{
    /* A granted connection may queue again at once. Stop after the present waiters, so that the
     * worker gets back to its sockets. */
    size_t left = 0;
    for (struct conn_mem *mem = TAILQ_FIRST(&queue->waiters); mem != NULL;
         mem = TAILQ_NEXT(mem, waiter_link))
        left++;

    bool is_first = true;
    for (struct conn_mem *next = TAILQ_FIRST(&queue->waiters); left > 0; left--) {
        struct conn_mem *mem = next;
        next = TAILQ_NEXT(mem, waiter_link);
        const size_t bytes = mem->wanted;
        if (!reserve(queue->pool, mem, bytes, is_first) && !start_overdraft(queue, mem, bytes)) {
            is_first = false;
            continue;
        }
        stop_waiting(queue, mem);
        set_held(queue, mem, mem->held + bytes);
        queue->grant(mem, bytes);
    }
}

static void on_timer(evutil_socket_t unused, short events, void *argument)
{
    (void)unused;
    (void)events;
    struct conn_mem_queue *queue = argument;
    flush_blocked_early(queue);
    drop_stalled(queue);
    end_overdraft_if_repaid(queue);
    grant_in_order(queue);
    schedule_timer(queue);
}

bool conn_mem_queue_init(struct conn_mem_queue *queue, struct event_base *events)
{
    TAILQ_INIT(&queue->active);
    TAILQ_INIT(&queue->waiters);
    queue->timer = evtimer_new(events, on_timer, queue);
    return queue->timer != NULL;
}

void conn_mem_queue_free(struct conn_mem_queue *queue)
{
    assert(TAILQ_EMPTY(&queue->active) && TAILQ_EMPTY(&queue->waiters));
    if (queue->timer != NULL)
        event_free(queue->timer);
}

bool conn_mem_reserve(struct conn_mem_queue *queue, struct conn_mem *mem, size_t bytes)
{
    struct conn_mem_pool *pool = queue->pool;
    const bool may_pass =
        atomic_load(&pool->wanted) == 0 || (int64_t)bytes <= pool->held.shared / PASSING_FRACTION;
    if (mem == queue->overdrawn)
        quota_add(&pool->held, mem->tenant, (int64_t)bytes);
    else if ((!may_pass && bytes > reserved_spare(pool, mem->tenant)) ||
             !reserve(pool, mem, bytes, may_pass))
        return false;
    set_held(queue, mem, mem->held + bytes);
    return true;
}

void conn_mem_wait(struct conn_mem_queue *queue, struct conn_mem *mem, size_t bytes)
{
    assert(mem->wanted == 0 && bytes > 0);
    const bool first = TAILQ_EMPTY(&queue->waiters);
    mem->wanted = bytes;
    add_wanted(queue->pool, mem, (int64_t)bytes);
    TAILQ_INSERT_TAIL(&queue->waiters, mem, waiter_link);
    if (first)
        schedule_timer(queue);
}

void conn_mem_update(struct conn_mem_queue *queue, struct conn_mem *mem, size_t held,
                     bool made_progress)
{
    if (held == mem->held && !made_progress)
        return;
    if (held != mem->held)
        quota_add(&queue->pool->held, mem->tenant, (int64_t)held - (int64_t)mem->held);
    set_held(queue, mem, held);
    if (mem == queue->overdrawn)
        end_overdraft_if_repaid(queue);
}

void conn_mem_set_tenant(struct conn_mem_queue *queue, struct conn_mem *mem, uint16_t tenant)
{
    assert(mem->wanted == 0);
    if (mem->held > 0) {
        quota_add(&queue->pool->held, mem->tenant, -(int64_t)mem->held);
        quota_add(&queue->pool->held, tenant, (int64_t)mem->held);
    }
    mem->tenant = tenant;
}

void conn_mem_release(struct conn_mem_queue *queue, struct conn_mem *mem)
{
    if (mem->wanted > 0)
        stop_waiting(queue, mem);
    conn_mem_update(queue, mem, 0, false);
}

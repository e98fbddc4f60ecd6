#include "memcached/conn/scheduler.h"

#include <assert.h>

enum {
    GROUP_TURNS_MAX = 16 /* as many as an I/O batch takes */
};

/* Turns that run together, so that they can share an I/O batch. */
struct group {
    struct sched_tenant *tenants[GROUP_TURNS_MAX];
    size_t tenant_count;
    uint64_t turns;
    uint64_t expected_ns;
};

/* ---- The heap of tenants ---- */

static void heap_push(struct scheduler *scheduler, struct sched_tenant *tenant)
{
    struct sched_tenant **heap = scheduler->heap;
    size_t place = scheduler->heap_count++;
    for (; place > 0 && heap[(place - 1) / 2]->virtual_ns > tenant->virtual_ns;
         place = (place - 1) / 2)
        heap[place] = heap[(place - 1) / 2];
    heap[place] = tenant;
}

static void heap_pop(struct scheduler *scheduler)
{
    struct sched_tenant **heap = scheduler->heap;
    const size_t count = --scheduler->heap_count;
    struct sched_tenant *last = heap[count];
    size_t place = 0;
    for (size_t child; (child = 2 * place + 1) < count; place = child) {
        child += child + 1 < count && heap[child + 1]->virtual_ns < heap[child]->virtual_ns;
        if (last->virtual_ns <= heap[child]->virtual_ns)
            break;
        heap[place] = heap[child];
    }
    heap[place] = last;
}

/* The tenant that goes next, or NULL. It discards those whose queued connections have closed. */
static struct sched_tenant *next_tenant(struct scheduler *scheduler)
{
    while (scheduler->heap_count > 0 && scheduler->heap[0]->queue_length == 0) {
        scheduler->heap[0]->is_active = false;
        heap_pop(scheduler);
    }
    return scheduler->heap_count > 0 ? scheduler->heap[0] : NULL;
}

/* ---- Slices ---- */

static bool has_room(const struct group *group, const struct sched_tenant *tenant, uint64_t turns)
{
    return group->turns + turns <= GROUP_TURNS_MAX &&
           group->expected_ns + turns * tenant->turn_ns <= SLICE_NS;
}

static void start_turns(struct scheduler *scheduler, struct group *group,
                        struct sched_tenant *tenant)
{
    group->tenants[group->tenant_count++] = tenant;
    tenant->turns = 0;
    tenant->used_ns = 0;
    do {
        struct sched_entry *entry = TAILQ_FIRST(&tenant->queue);
        scheduler_remove(scheduler, entry);
        tenant->turns++;
        group->turns++;
        group->expected_ns += tenant->turn_ns;
        scheduler->start_turn(entry);
    } while (tenant->queue_length > 0 && has_room(group, tenant, 1) && tenant->used_ns < SLICE_NS);
}

/* Tenants pay for CPU time, so that none pays for the kernel running another thread. That clock
 * needs a system call, so it is read once for the group, and divided by the cheaper clock. A turn
 * that none waits behind does without it, and pays for at most a slice. */
static double share_on_cpu(struct scheduler *scheduler, uint64_t took_ns)
{
    if (scheduler->cpu_ns == 0)
        return took_ns > SLICE_NS ? (double)SLICE_NS / (double)took_ns : 1;
    const uint64_t before_ns = scheduler->cpu_ns;
    scheduler->cpu_ns = clock_read_ns(CLOCK_THREAD_CPUTIME_ID);
    return (double)(scheduler->cpu_ns - before_ns) / (double)(took_ns + 1);
}

static void charge_group(struct scheduler *scheduler, const struct group *group, uint64_t took_ns)
{
    const double on_cpu = share_on_cpu(scheduler, took_ns);
    uint64_t unreported_ns = took_ns;
    for (size_t i = 0; i < group->tenant_count; i++) {
        const uint64_t used_ns = group->tenants[i]->used_ns;
        unreported_ns -= used_ns < unreported_ns ? used_ns : unreported_ns;
    }
    for (size_t i = 0; i < group->tenant_count; i++) {
        struct sched_tenant *tenant = group->tenants[i];
        const uint64_t elapsed_ns = tenant->used_ns + unreported_ns * tenant->turns / group->turns;
        const uint64_t ns = (uint64_t)((double)elapsed_ns * on_cpu);
        tenant->virtual_ns += ns;
        tenant->turn_ns = ns / tenant->turns;
        tenant->is_active = tenant->queue_length > 0;
        if (tenant->is_active)
            heap_push(scheduler, tenant);
    }
}

/* Runs as many of the first tenant's turns as should fit in a slice. A later tenant joins only if
 * all of its turns fit, so a quiet tenant's reply does not wait in a batch with a busy one's.
 * Returns the time at the end. */
static uint64_t run_group(struct scheduler *scheduler, uint64_t start_ns)
{
    struct group group = {0};
    struct sched_tenant *tenant = next_tenant(scheduler);
    scheduler->virtual_ns = tenant->virtual_ns;
    scheduler->deadline_ns = start_ns + SLICE_NS;
    do {
        heap_pop(scheduler);
        start_turns(scheduler, &group, tenant);
        tenant = tenant->queue_length == 0 ? next_tenant(scheduler) : NULL;
    } while (tenant != NULL && has_room(&group, tenant, tenant->queue_length));
    scheduler->finish_turns(scheduler);
    scheduler->deadline_ns = 0;

    const uint64_t end_ns = clock_now_ns();
    charge_group(scheduler, &group, end_ns - start_ns);
    return end_ns;
}

static void run_slice(evutil_socket_t unused, short events, void *argument)
{
    (void)unused;
    (void)events;
    struct scheduler *scheduler = argument;
    scheduler->cpu_ns = scheduler->queued > 1 ? clock_read_ns(CLOCK_THREAD_CPUTIME_ID) : 0;
    const uint64_t start_ns = clock_now_ns();
    /* A group may take a whole slice, so none starts in the second half. */
    for (uint64_t now = start_ns; scheduler->queued > 0 && now - start_ns < SLICE_NS / 2;)
        now = run_group(scheduler, now);

    scheduler->is_due = scheduler->queued > 0;
    /* A timer of zero fires after the next poll's events. It fails only for lack of memory. */
    if (scheduler->is_due && evtimer_add(scheduler->slice_event, &(struct timeval){0}) != 0)
        event_active(scheduler->slice_event, EV_TIMEOUT, 0);
}

bool scheduler_init(struct scheduler *scheduler, struct event_base *events)
{
    scheduler->slice_event = evtimer_new(events, run_slice, scheduler);
    return scheduler->slice_event != NULL;
}

void scheduler_free(struct scheduler *scheduler)
{
    assert(scheduler->queued == 0);
    if (scheduler->slice_event != NULL)
        event_free(scheduler->slice_event);
}

void scheduler_add(struct scheduler *scheduler, struct sched_entry *entry, unsigned tenant_id)
{
    assert(!sched_is_queued(entry));
    struct sched_tenant *tenant = &scheduler->tenants[tenant_id];
    if (!tenant->is_active) {
        TAILQ_INIT(&tenant->queue);
        tenant->is_active = true;
        if (tenant->virtual_ns < scheduler->virtual_ns)
            tenant->virtual_ns = scheduler->virtual_ns;
        heap_push(scheduler, tenant);
    }
    TAILQ_INSERT_TAIL(&tenant->queue, entry, link);
    entry->queued_in = tenant;
    tenant->queue_length++;
    scheduler->queued++;
    /* The slice runs after the other events of this pass of the event loop. */
    if (!scheduler->is_due)
        event_active(scheduler->slice_event, EV_TIMEOUT, 0);
    scheduler->is_due = true;
}

void scheduler_remove(struct scheduler *scheduler, struct sched_entry *entry)
{
    struct sched_tenant *tenant = entry->queued_in;
    if (tenant == NULL)
        return;
    TAILQ_REMOVE(&tenant->queue, entry, link);
    entry->queued_in = NULL;
    tenant->queue_length--;
    scheduler->queued--;
}

void scheduler_charge(struct scheduler *scheduler, unsigned tenant_id, uint64_t ns)
{
    scheduler->tenants[tenant_id].used_ns += ns;
}

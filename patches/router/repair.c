/*
 * The directory has only hashes, so the keys must come from the replicas. A round takes as its
 * targets the replicas that are up and behind, and then has each replica in turn, the source, list
 * its keys. For every key that belongs on a target, a transaction copies the current value to where
 * it is lacking. A source that cannot be reached is itself marked as behind, so that a later round
 * spreads what only it had.
 *
 * A list is read as fast as it comes, since memcached may hold a lock on items while it waits for
 * its reader. If the wanted keys take too much memory, the source is listed again for each range of
 * their tags.
 *
 * A step starts a bounded number of those transactions, and the next waits until they have ended.
 */
#include "patches/router/repair.h"

#include <stdlib.h>

#include "base/clock.h"
#include "base/log.h"
#include "memcached/protocol/tokenize.h"
#include "patches/router/backlog.h"
#include "patches/router/link/query.h"
#include "patches/router/txn.h"

#define STEP_NS (5 * NS_PER_MS)
#define IDLE_NS (100 * NS_PER_MS)
/* After this long without progress, what stands in the way is left for a later round. */
#define STALL_NS (3 * NS_PER_SECOND)

enum {
    JOBS_MAX = 128,   /* so at most 25,600 keys a second */
    NS_PER_BYTE = 30, /* and 32 MB of values */
    WANTED_BYTES_MAX = 8 << 20,
    /* memcached's uptime starts at 2, and both clocks count whole seconds. */
    UPTIME_SLACK_SECONDS = 5,
};

/* A listed key that a target may lack. */
struct wanted {
    uint64_t tag;
    uint32_t value_length;
    uint16_t tenant;
    uint8_t key_length;
    char key[KEY_MAX_BYTES]; /* a buffer has only `key_length` bytes of it */
};

struct job {
    struct refill refill;
    bool was_started; /* in the last step */
    struct wanted wanted;
};

struct repair {
    struct router_ctx *ctx;
    uint64_t watch_ns;   /* when to look at the links again */
    uint64_t resume_ns;  /* nothing else is done before then */
    uint64_t stalled_ns; /* when progress stopped, or 0 */
    struct query query;
    struct health *asked; /* between rounds: the one whose uptime `query` is for */

    struct topology *topology;    /* the round's; NULL between rounds */
    bool was_cut_short;           /* the last round, by a reload */
    unsigned source;              /* an upstream */
    unsigned replica;             /* the source's */
    struct keyspace *bare;        /* the source's one keyspace, if its keys have no prefix */
    bool is_listed;               /* the source has sent its last key */
    bool is_flowing;              /* it sent keys in the last step, and has more */
    uint64_t first_tag, last_tag; /* the range that it is listed for */
    struct buffer wanted;
    replica_set unlistable;

    unsigned job_limit; /* lowered while links are too slow for it */
    unsigned job_count;
    struct job jobs[JOBS_MAX];
};

struct repair *repair_create(void)
{
    return calloc(1, sizeof(struct repair));
}

void repair_destroy(struct repair *repair)
{
    if (repair == NULL)
        return;
    query_close(&repair->query);
    buffer_reset(&repair->wanted, 0);
    health_release(repair->asked);
    topology_release(repair->topology);
    free(repair);
}

static struct backlog *backlog_of(const struct repair *repair, unsigned upstream)
{
    return &repair->ctx->topology->upstreams[upstream].health->backlog;
}

static bool is_up(const struct repair *repair, unsigned upstream)
{
    return health_is_up(repair->ctx->topology->upstreams[upstream].health);
}

/* Pauses before another try. False once that has gone on for too long. */
static bool may_retry(struct repair *repair)
{
    const uint64_t now = clock_now_ns();
    if (repair->stalled_ns == 0)
        repair->stalled_ns = now;
    repair->resume_ns = now + IDLE_NS;
    return now - repair->stalled_ns < STALL_NS;
}

/* ---- Whether a replica that was reconnected to has restarted ---- */

static void judge_restart(struct repair *repair, uint64_t uptime)
{
    struct backlog *backlog = &repair->asked->backlog;
    if (backlog->reconnected_at != 0 &&
        uptime <= repair->ctx->now - backlog->reconnected_at + UPTIME_SLACK_SECONDS)
        backlog_add(backlog, SINCE_EVER);
    backlog->reconnected_at = 0;
    backlog_publish(backlog);
    query_close(&repair->query);
    health_release(repair->asked);
    repair->asked = NULL;
}

static void ask_uptime(struct repair *repair, unsigned upstream)
{
    repair->asked = health_retain(repair->ctx->topology->upstreams[upstream].health);
    if (!query_open(&repair->query, repair->ctx->links[upstream], "stats\r\n"))
        judge_restart(repair, 0);
}

static void read_uptime(struct repair *repair)
{
    uint64_t uptime = 0;
    bool has_ended = !query_poll(&repair->query);
    for (struct span line; !has_ended && query_next_line(&repair->query, &line);) {
        has_ended = !span_skip(&line, SPAN("STAT "));
        if (!has_ended && span_skip(&line, SPAN("uptime ")))
            has_ended = token_to_u64(line, &uptime);
    }
    if (has_ended)
        judge_restart(repair, uptime);
}

/* ---- Jobs ---- */

static struct txn_key key_of(const struct router_tenant *tenant, struct span stored)
{
    return (struct txn_key){
        tenant, stored, directory_key(&tenant->keyspace->directory, stored.bytes, stored.length)};
}

/* Takes the prefix off the key. NULL if it is not one of this router's. */
static struct keyspace *find_keyspace(const struct repair *repair, struct span *key)
{
    if (repair->bare != NULL)
        return repair->bare;
    struct span prefix = {key->bytes, 0};
    while (prefix.length < key->length && strchr(":#", key->bytes[prefix.length++]) == NULL)
        continue;
    span_skip(key, prefix);
    return topology_find_keyspace(repair->topology, prefix);
}

static size_t wanted_bytes(const struct wanted *wanted)
{
    return offsetof(struct wanted, key) + wanted->key_length;
}

static void read_wanted(struct wanted *wanted, const char *bytes)
{
    memcpy(wanted, bytes, offsetof(struct wanted, key));
    memcpy(wanted, bytes, wanted_bytes(wanted));
}

static void halve_range(struct repair *repair)
{
    struct buffer *keys = &repair->wanted;
    repair->last_tag = repair->first_tag + (repair->last_tag - repair->first_tag) / 2;
    char *kept = keys->bytes + keys->start;
    struct wanted wanted;
    for (const char *next = kept; next < keys->bytes + keys->end; next += wanted_bytes(&wanted)) {
        read_wanted(&wanted, next);
        if (wanted.tag <= repair->last_tag)
            kept = mempcpy(kept, &wanted, wanted_bytes(&wanted));
    }
    buffer_commit(keys, kept);
}

/* Keeps the key if a target may lack it, and returns false if there is no memory for that. In a
 * shared keyspace it uses the links of the tenant that wrote the key, so that it is that tenant's
 * budget that takes it. */
static bool consider(struct repair *repair, struct span stored)
{
    const struct topology *topology = repair->topology;
    const struct keyspace *keyspace = find_keyspace(repair, &stored);
    if (keyspace == NULL || keyspace->targets == 0 || stored.length == 0)
        return true;
    const replica_set placed = placement_find(&topology->placement, stored.bytes, stored.length);
    if ((placed & keyspace->targets) == 0 || placed == replica_set_of(repair->replica))
        return true;

    const uint32_t now = repair->ctx->now;
    const struct dir_key dir_key = key_of(topology->by_number[keyspace->writer], stored).dir_key;
    if (dir_key.tag < repair->first_tag || dir_key.tag > repair->last_tag)
        return true;
    struct wanted wanted = {.tag = dir_key.tag};
    const struct dir_entry *entry = directory_lock_stripe(dir_key, now);
    if (entry != NULL && (keyspace->refill_since == SINCE_EVER ||
                          dir_entry_idle_seconds(entry, now) <= now - keyspace->refill_since)) {
        const unsigned number = dir_table_owner(&dir_key.stripe->table, entry);
        const struct router_tenant *owner =
            number < TENANTS_MAX ? topology->by_number[number] : NULL;
        const bool may_write = owner != NULL && owner->keyspace == keyspace && !owner->is_read_only;
        wanted.tenant = may_write ? owner->number : keyspace->writer;
        wanted.value_length = entry->length;
        wanted.key_length = (uint8_t)stored.length;
    }
    directory_unlock_stripe(dir_key);
    if (wanted.key_length == 0)
        return true;
    span_put(wanted.key, stored);
    if (!buffer_append(&repair->wanted, &wanted, wanted_bytes(&wanted)))
        return false;
    if (buffer_length(&repair->wanted) > WANTED_BYTES_MAX - sizeof wanted)
        halve_range(repair);
    return buffer_length(&repair->wanted) <= WANTED_BYTES_MAX;
}

/* Starts as many jobs as one step may have, and pauses for as long as their values take. */
static void start_jobs(struct repair *repair)
{
    struct router_ctx *ctx = repair->ctx;
    while (repair->job_count < JOBS_MAX && buffer_length(&repair->wanted) > 0) {
        struct job *job = &repair->jobs[repair->job_count++];
        job->was_started = false;
        read_wanted(&job->wanted, buffer_data(&repair->wanted));
        buffer_consume(&repair->wanted, wanted_bytes(&job->wanted));
    }
    uint64_t pause_ns = 0;
    for (unsigned i = 0; i < repair->job_count; i++) {
        struct job *job = &repair->jobs[i];
        if (i >= repair->job_limit || pause_ns >= STEP_NS ||
            !txn_may_start(ctx, job->wanted.tenant))
            continue;
        const struct txn_key key = key_of(ctx->topology->by_number[job->wanted.tenant],
                                          (struct span){job->wanted.key, job->wanted.key_length});
        job->was_started = true;
        txn_refill(ctx, &key, repair->replica, &job->refill);
        pause_ns += (uint64_t)job->wanted.value_length * NS_PER_BYTE;
    }
    repair->resume_ns = clock_now_ns() + (pause_ns > STEP_NS ? pause_ns : STEP_NS);
}

static bool has_running_job(const struct repair *repair)
{
    for (unsigned i = 0; i < repair->job_count; i++)
        if (repair->jobs[i].was_started && repair->jobs[i].refill.is_running)
            return true;
    return false;
}

/* Whether every replica that the job missed is due for a round that will cover this key. With
 * `gives_up` it makes them so. */
static bool is_settled(const struct repair *repair, const struct job *job, bool gives_up)
{
    const struct router_tenant *tenant = repair->topology->by_number[job->wanted.tenant];
    const uint32_t since = tenant->keyspace->refill_since;
    for (replica_set rest = job->refill.missed; rest != 0;) {
        struct backlog *backlog = backlog_of(repair, tenant->upstreams[replica_set_take(&rest)]);
        if (gives_up)
            backlog_add(backlog, since);
        if (earlier_of(backlog->missed_since, since) != backlog->missed_since)
            return false;
    }
    return true;
}

/* Drops the jobs that are done. False if one has failed, and is to be tried again after a pause. */
static bool collect_jobs(struct repair *repair)
{
    const bool gives_up =
        repair->stalled_ns != 0 && clock_now_ns() - repair->stalled_ns >= STALL_NS;
    bool has_failed = false;
    unsigned kept = 0;
    for (unsigned i = 0; i < repair->job_count; i++) {
        struct job *job = &repair->jobs[i];
        if (job->was_started && is_settled(repair, job, gives_up))
            continue;
        has_failed |= job->was_started;
        job->was_started = false;
        repair->jobs[kept++] = *job;
    }
    if (has_failed) {
        repair->job_limit = (repair->job_limit + 3) / 4;
        may_retry(repair);
    } else if (kept < repair->job_count) {
        repair->job_limit += repair->job_limit < JOBS_MAX;
        repair->stalled_ns = 0;
    }
    repair->job_count = kept;
    return !has_failed;
}

/* ---- Sources ---- */

/* The earliest time from which the source's keys are wanted, or 0 if none are. Also sets `bare`. */
static uint32_t survey_source(struct repair *repair)
{
    const struct topology *topology = repair->topology;
    uint32_t since = 0;
    repair->bare = NULL;
    for (unsigned i = 0; i < topology->keyspace_count; i++) {
        struct keyspace *keyspace = topology->keyspaces[i];
        const struct router_tenant *writer = topology->by_number[keyspace->writer];
        if (keyspace->targets == 0 || writer->upstreams[repair->replica] != repair->source)
            continue;
        since = earlier_of(since, keyspace->refill_since);
        if (keyspace->prefix.length == 0 || !(writer->prefixed & replica_set_of(repair->replica)))
            repair->bare = keyspace;
    }
    return since;
}

static void next_range(struct repair *repair)
{
    const uint64_t width = repair->last_tag - repair->first_tag;
    repair->first_tag = repair->last_tag + 1;
    repair->last_tag = repair->first_tag + width;
    repair->is_listed = false;
}

static void next_source(struct repair *repair)
{
    repair->first_tag = 0;
    repair->last_tag = UINT64_MAX;
    repair->is_listed = false;
    repair->stalled_ns = 0;
    repair->source++;
    repair->replica += repair->source == repair->topology->replicas[repair->replica].upstream_end;
}

static void on_source_failed(struct repair *repair)
{
    buffer_reset(&repair->wanted, 0);
    struct backlog *backlog = backlog_of(repair, repair->source);
    const uint32_t since = survey_source(repair);
    const bool is_due = earlier_of(backlog->missed_since, since) == backlog->missed_since;
    if (is_due || !may_retry(repair)) {
        backlog_add(backlog, since);
        repair->last_tag = UINT64_MAX;
        repair->is_listed = true;
    }
}

static void on_source_forbids(struct repair *repair, struct span reply)
{
    struct backlog *backlog = backlog_of(repair, repair->source);
    if (!backlog->is_logged_unlistable)
        log_line(
            LOG_ALWAYS,
            "replica %s does not list its keys (\"%.*s\"), so only reads will copy them to the "
            "other replicas",
            repair->topology->replicas[repair->replica].name,
            (int)(reply.length < REPLY_LINE_MAX ? reply.length : REPLY_LINE_MAX), reply.bytes);
    backlog->is_logged_unlistable = true;
    repair->unlistable |= replica_set_of(repair->replica);
    repair->last_tag = UINT64_MAX;
    repair->is_listed = true;
}

/* By `hash` memcached lists every key. By `all` it misses those that move between its queues. */
static void read_source(struct repair *repair)
{
    const bool is_open =
        repair->query.is_open || (is_up(repair, repair->source) &&
                                  query_open(&repair->query, repair->ctx->links[repair->source],
                                             "lru_crawler metadump hash\r\n"));
    enum dump_line kind = is_open && query_poll(&repair->query) ? DUMP_KEY : DUMP_BUSY;
    struct span line = {0};
    while (kind == DUMP_KEY && query_next_line(&repair->query, &line)) {
        char bytes[KEY_MAX_BYTES];
        struct span key;
        kind = dump_line_parse(line, bytes, &key);
        if (kind == DUMP_KEY && !consider(repair, key))
            kind = DUMP_BUSY;
    }
    repair->is_flowing = kind == DUMP_KEY && line.length > 0;
    repair->is_listed = kind == DUMP_END;
    if (kind == DUMP_BUSY)
        on_source_failed(repair);
    else if (kind == DUMP_FORBIDDEN)
        on_source_forbids(repair, line);
    if (kind != DUMP_KEY)
        query_close(&repair->query);
}

/* ---- Rounds ---- */

static void choose_targets(const struct repair *repair, const struct router_tenant *tenant)
{
    struct keyspace *keyspace = tenant->keyspace;
    for (unsigned replica = 0; replica < repair->topology->replica_count; replica++) {
        const uint32_t since = backlog_of(repair, tenant->upstreams[replica])->refill_since;
        keyspace->targets |= since != 0 ? replica_set_of(replica) : 0;
        keyspace->refill_since = earlier_of(keyspace->refill_since, since);
    }
    keyspace->writer = tenant->number;
}

static void begin_round(struct repair *repair)
{
    const struct topology *topology = repair->topology = topology_retain(repair->ctx->topology);
    repair->source = repair->replica = 0;
    repair->first_tag = 0;
    repair->last_tag = UINT64_MAX;
    repair->unlistable = 0;
    repair->job_limit = JOBS_MAX;
    for (unsigned i = 0; i < topology->upstream_count; i++) {
        struct backlog *backlog = backlog_of(repair, i);
        if (is_up(repair, i)) {
            backlog->refill_since = earlier_of(backlog->refill_since, backlog->missed_since);
            backlog->missed_since = 0;
        }
    }
    for (unsigned i = 0; i < topology->keyspace_count; i++)
        topology->keyspaces[i]->targets = topology->keyspaces[i]->refill_since = 0;
    for (unsigned i = 0; i < topology->tenant_count; i++)
        if (!topology->tenants[i].is_read_only)
            choose_targets(repair, &topology->tenants[i]);
    for (unsigned i = 0; i < topology->keyspace_count; i++) {
        struct keyspace *keyspace = topology->keyspaces[i];
        if (keyspace->targets != 0 &&
            directory_totals(&keyspace->directory, repair->ctx->now).items == 0)
            keyspace->targets = 0;
    }
}

static void end_round(struct repair *repair, bool is_cut_short)
{
    const struct topology *topology = repair->topology;
    for (unsigned i = 0, replica = 0; !is_cut_short && i < topology->upstream_count; i++) {
        replica += i == topology->replicas[replica].upstream_end;
        if ((repair->unlistable & ~replica_set_of(replica)) == 0) {
            backlog_of(repair, i)->refill_since = 0;
            backlog_publish(backlog_of(repair, i));
        }
    }
    query_close(&repair->query);
    topology_release(repair->topology);
    repair->topology = NULL;
    repair->was_cut_short = is_cut_short;
    repair->is_listed = repair->is_flowing = false;
    buffer_reset(&repair->wanted, 0);
    repair->job_count = 0;
    repair->stalled_ns = 0;
    repair->resume_ns = clock_now_ns() + IDLE_NS;
}

/* Whether a round that began under one may go on under the other. */
static bool is_same_layout(const struct topology *one, const struct topology *other)
{
    bool is_same = one->upstream_count == other->upstream_count &&
                   one->tenant_count == other->tenant_count &&
                   placement_only_adds(&one->placement, &other->placement);
    for (unsigned i = 0; is_same && i < one->upstream_count; i++)
        is_same = one->upstreams[i].health == other->upstreams[i].health;
    for (unsigned i = 0; is_same && i < one->tenant_count; i++) {
        const struct router_tenant *tenant = &one->tenants[i], *next = &other->tenants[i];
        is_same = tenant->number == next->number && tenant->keyspace == next->keyspace &&
                  tenant->is_read_only == next->is_read_only && tenant->prefixed == next->prefixed;
    }
    return is_same;
}

static void continue_round(struct repair *repair)
{
    struct topology *topology = repair->ctx->topology;
    if (repair->topology != topology && !is_same_layout(repair->topology, topology)) {
        end_round(repair, true);
        return;
    }
    topology_retain(topology);
    topology_release(repair->topology);
    repair->topology = topology;

    if (!collect_jobs(repair))
        return;
    if (repair->is_listed && repair->job_count == 0 && buffer_length(&repair->wanted) == 0)
        (repair->last_tag == UINT64_MAX ? next_source : next_range)(repair);
    while (!repair->query.is_open && !repair->is_listed &&
           repair->source < topology->upstream_count && survey_source(repair) == 0)
        next_source(repair);
    if (repair->source == topology->upstream_count) {
        end_round(repair, false);
        return;
    }
    if (!repair->is_listed)
        read_source(repair);
    if (repair->is_listed)
        start_jobs(repair);
}

static void find_work(struct repair *repair)
{
    bool is_due = repair->was_cut_short;
    for (unsigned i = 0; i < repair->ctx->topology->upstream_count; i++) {
        if (!is_up(repair, i))
            continue;
        if (backlog_of(repair, i)->reconnected_at != 0) {
            ask_uptime(repair, i);
            return;
        }
        is_due |= backlog_of(repair, i)->missed_since != 0;
    }
    if (is_due)
        begin_round(repair);
}

uint64_t repair_step(struct repair *repair, struct router_ctx *ctx)
{
    repair->ctx = ctx;
    if (!router_ctx_is_current(ctx) || has_running_job(repair))
        return STEP_NS;
    const uint64_t now = clock_now_ns();
    router_ctx_tick(ctx);
    for (unsigned i = 0; now >= repair->watch_ns && i < ctx->topology->upstream_count; i++)
        backlog_watch(ctx->topology, &ctx->topology->upstreams[i], ctx->now);
    if (now >= repair->watch_ns)
        repair->watch_ns = now + IDLE_NS / 2;

    if (now < repair->resume_ns)
        return repair->resume_ns - now < IDLE_NS ? repair->resume_ns - now : IDLE_NS;
    if (repair->asked != NULL)
        read_uptime(repair);
    else if (repair->topology != NULL)
        continue_round(repair);
    else
        find_work(repair);
    if (repair->query.is_open)
        return repair->is_flowing ? 0 : NS_PER_MS;
    return repair->asked != NULL || repair->topology != NULL ? STEP_NS : IDLE_NS;
}

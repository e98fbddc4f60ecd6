/*
 * To load everything and evict would serve one list, but not lists that share: an item would go for
 * being worth little to one, before the file has said what it is worth to another.
 *
 * So each list's cutoff is found first, as a quantile of its holders' ranks, weighted by charge.
 * Each pass sorts the ranks that are still in question into buckets, and keeps the bucket in which
 * the budget runs out. Holders that are dropped leave the others larger shares, so with shared
 * items the search is repeated.
 */
#include "patches/sharing/state/cutoff.h"

#include <stdlib.h>

enum {
    BUCKET_BITS = 9,
    BUCKETS = 1 << BUCKET_BITS,
    /* A search ends at a bucket with less than this fraction of the budget. */
    PRECISION = 256,
    SHARING_ROUNDS = 3,
};

struct rank_bucket {
    uint64_t charge;
    uint64_t lowest;
    uint64_t highest;
};

struct search {
    bool is_running;
    uint64_t lowest; /* these two bound the cutoff */
    uint64_t highest;
    uint64_t budget;
    uint64_t room; /* what the ranks above `highest` leave of it */
    struct rank_bucket buckets[BUCKETS];
};

struct survey {
    struct loader *loader;
    bool has_shares; /* some charge was a share */
    struct search *searches[LISTS_MAX];
};

uint64_t cutoff_rank(const struct loaded_tenant *tenant, const struct saved_holder *holder)
{
    const uint32_t followed = loader_followed(tenant, holder->standing.followed);
    const bool is_in_grace =
        followed != 0 && tenant->list->policy->state != NULL &&
        (followed - 1) * 100.0 < tenant->list->params.grace_percent * (1 << FOLLOWED_BITS);
    const uint64_t worth = is_in_grace ? WORTH_MAX + 1 : holder->standing.worth;
    return ((worth + 1) << ATIME_BITS) - 1 - holder->age;
}

static void count_holder(struct search *search, uint64_t rank, uint64_t charge)
{
    if (search == NULL || !search->is_running || rank < search->lowest || rank > search->highest)
        return;
    const unsigned shift =
        64 - BUCKET_BITS -
        (unsigned)__builtin_clzll((search->highest - search->lowest) | (BUCKETS - 1));
    struct rank_bucket *bucket = &search->buckets[(rank - search->lowest) >> shift];
    if (bucket->charge == 0 || rank < bucket->lowest)
        bucket->lowest = rank;
    if (rank > bucket->highest)
        bucket->highest = rank;
    bucket->charge += charge;
}

/* Whether it stays under the cutoffs of the round before. */
static bool is_admitted(const struct loader *loader, const struct loaded_tenant *tenant,
                        const struct saved_holder *holder)
{
    return tenant != NULL && cutoff_rank(tenant, holder) >= loader->cutoffs[tenant->list->number];
}

static void count_item(struct survey *survey, struct state_record *record)
{
    struct loader *loader = survey->loader;
    const struct store_ctx *ctx = &loader->ctx->store_ctx;
    struct saved_item item;
    records_get_item(record, &item);
    const struct loaded_keyspace *keyspace = &loader->keyspaces[item.key.keyspace];
    if (!keyspace->exists || store_has_expired(ctx, keyspace->flush_time) ||
        store_has_expired(ctx, loader_second(loader, item.ttl_ms)))
        return;
    const bool is_split = item.holder_count > 1 && loader->cache->accounts.splits_lengths;
    survey->has_shares |= is_split;
    unsigned admitted = 0;
    struct saved_holder *const end = loader->holders + item.holder_count;
    for (struct saved_holder *holder = loader->holders; holder < end; holder++) {
        records_get_holder(record, holder);
        admitted +=
            is_split && is_admitted(loader, loader_tenant_of(loader, keyspace, holder), holder);
    }
    for (const struct saved_holder *holder = loader->holders; holder < end; holder++) {
        const struct loaded_tenant *tenant = loader_tenant_of(loader, keyspace, holder);
        if (tenant == NULL)
            continue;
        uint64_t charge = holder->charge;
        if (is_split)
            charge = charge * item.holder_count / (admitted + !is_admitted(loader, tenant, holder));
        count_holder(survey->searches[tenant->list->number], cutoff_rank(tenant, holder), charge);
    }
}

/* A fault in the file is left for the loading itself to report. */
static void read_once(struct survey *survey)
{
    struct state_reader reader;
    if (state_reader_open_again(&reader, survey->loader->reader))
        for (struct state_record record; state_next(&reader, &record);)
            if (record.type == STATE_ITEM)
                count_item(survey, &record);
    state_reader_close(&reader);
}

static void narrow(struct search *search)
{
    const struct rank_bucket *bucket = &search->buckets[BUCKETS - 1];
    for (; bucket > search->buckets && bucket->charge <= search->room; bucket--)
        search->room -= bucket->charge;
    search->is_running = bucket->charge > search->room;
    if (search->is_running) {
        search->lowest = bucket->lowest;
        search->highest = bucket->highest;
        search->is_running =
            bucket->lowest < bucket->highest && bucket->charge > search->budget / PRECISION;
    }
    memset(search->buckets, 0, sizeof search->buckets);
}

static void run_round(struct survey *survey)
{
    struct search **const end = survey->searches + LISTS_MAX;
    for (struct search **search = survey->searches; search < end; search++) {
        if (*search == NULL)
            continue;
        (*search)->is_running = true;
        (*search)->lowest = 0;
        (*search)->highest = ((uint64_t)BUCKETS << ATIME_BITS) - 1;
        (*search)->room = (*search)->budget;
    }
    for (bool is_running = true; is_running;) {
        read_once(survey);
        is_running = false;
        for (struct search **search = survey->searches; search < end; search++) {
            if (*search != NULL && (*search)->is_running)
                narrow(*search);
            is_running |= *search != NULL && (*search)->is_running;
        }
    }
    for (unsigned list = 0; list < LISTS_MAX; list++)
        if (survey->searches[list] != NULL)
            survey->loader->cutoffs[list] = survey->searches[list]->lowest;
}

static bool has_less_room(const struct loaded_tenant *tenant)
{
    return tenant->list != NULL &&
           tenant->charged > (uint64_t)(list_budget(tenant->list) / CHARGE_SCALE);
}

void cutoff_find(struct loader *loader)
{
    /* Otherwise the saved charges say nothing of the new ones. */
    bool is_needed = false;
    for (unsigned i = 0; i < TENANTS_MAX && loader->keeps_unit && loader->keeps_mode; i++)
        is_needed |= has_less_room(&loader->tenants[i]);
    if (!is_needed)
        return;
    struct survey survey = {.loader = loader};
    for (const struct loaded_tenant *tenant = loader->tenants;
         tenant < loader->tenants + TENANTS_MAX; tenant++) {
        if (tenant->list == NULL || survey.searches[tenant->list->number] != NULL)
            continue;
        struct search *search = calloc(1, sizeof *search);
        if (search != NULL)
            search->budget =
                (uint64_t)list_budget(tenant->list) / (CHARGE_SCALE / SAVED_CHARGE_SCALE);
        survey.searches[tenant->list->number] = search;
    }
    for (unsigned round = 0; round < (survey.has_shares ? SHARING_ROUNDS : 1); round++)
        run_round(&survey);
    for (unsigned list = 0; list < LISTS_MAX; list++)
        free(survey.searches[list]);
}

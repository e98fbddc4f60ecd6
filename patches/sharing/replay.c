#include "patches/sharing/replay.h"

#include "memcached/store/command.h"
#include "memcached/store/prefetch.h"
#include "patches/sharing/holders.h"

static struct key key_of_visit(const struct store *store, const struct visit *visit)
{
    return key_make(&store->hasher, visit->key, visit->key_length,
                    store->keyspace_of[visit->tenant]);
}

static enum visit_result read_item(const struct command *command)
{
    struct store_lane *lane = command->lane;
    if (command->ref == 0) {
        ledger_residency.miss(lane);
        return VISIT_MISS;
    }
    const struct tally *list_hits = &ledger_lane_of(lane)->counts[lane->tenant][COUNT_LIST_HITS];
    const uint64_t before = tally_read(list_hits);
    if (!ledger_residency.use(lane, command->shard, command->ref, USE_READ))
        return VISIT_MISS;
    return tally_read(list_hits) != before ? VISIT_LIST_HIT : VISIT_SHARED_HIT;
}

static enum visit_result play(struct store_lane *lane, const struct visit *visit, struct key key)
{
    static const struct request set = {.verb = VERB_SET};
    struct result written;
    struct command command = {
        .lane = lane,
        .request = &set,
        .shard = store_shard(lane->store, key.hash),
        .key = key,
        .result = &written,
    };
    lane->request = &set;
    lane->tenant = visit->tenant;
    lane->stamp++;

    store_lock(command.shard);
    command.ref = index_find(&command.shard->index, &key);
    const enum visit_result result = read_item(&command);
    if (result == VISIT_MISS && !visit->is_read_only) {
        struct item_draft draft = command_draft(&command, 0);
        draft.length = visit->length;
        draft.is_hollow = true;
        command_write(&command, &draft, NULL, 0);
    }
    store_unlock(lane->store, command.shard);
    if (lane->unsettled)
        store_settle(lane);
    return result;
}

void replay_visits(struct lane *lane, const struct visit *visits, size_t count,
                   enum visit_result *results)
{
    struct store_lane *store_lane = store_lane_of(lane);
    for (size_t done = 0; done < count; done += BATCH_MAX) {
        const size_t batch = count - done < BATCH_MAX ? count - done : BATCH_MAX;
        struct key keys[BATCH_MAX];
        for (size_t i = 0; i < batch; i++)
            keys[i] = key_of_visit(store_lane->store, &visits[done + i]);
        struct prefetcher prefetcher;
        prefetch_start(&prefetcher, store_lane->store, keys, batch,
                       store_lane->store->reads_relink);
        for (size_t i = 0; i < batch; i++) {
            prefetch_ahead(&prefetcher, i);
            results[done + i] = play(store_lane, &visits[done + i], keys[i]);
        }
    }
}

enum visit_result replay_read(struct lane *lane, const struct visit *visit)
{
    struct store_lane *store_lane = store_lane_of(lane);
    struct visit read = *visit;
    read.is_read_only = true;
    return play(store_lane, &read, key_of_visit(store_lane->store, visit));
}

bool replay_is_listed(struct lane *lane, const struct visit *visit)
{
    struct store_lane *store_lane = store_lane_of(lane);
    const struct ledger *ledger = ledger_lane_of(store_lane)->ledger;
    const struct key key = key_of_visit(store_lane->store, visit);
    struct shard *shard = store_shard(store_lane->store, key.hash);
    store_lock(shard);
    const ref_t item = index_find(&shard->index, &key);
    const bool is_listed =
        item != 0 && holders_find(ledger, shard, item, ledger->lists[visit->tenant]) != 0;
    store_unlock(store_lane->store, shard);
    return is_listed;
}

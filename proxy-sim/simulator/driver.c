#include "proxy-sim/simulator/driver.h"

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

/* Locks the key's shard and finds its item. Owes end_visit. */
static inline struct command begin_visit(struct store_lane *lane, const struct visit *visit,
                                         struct key key, struct result *result)
{
    static const struct request set = {.verb = VERB_SET};
    struct shard *shard = store_shard(lane->store, key.hash);
    lane->request = &set;
    lane->tenant = visit->tenant;
    lane->stamp++;
    store_lock(shard);
    return (struct command){lane, &set, shard, key, index_find(&shard->index, &key), result};
}

static inline void end_visit(const struct command *command)
{
    store_unlock(command->lane->store, command->shard);
    if (command->lane->unsettled)
        store_settle(command->lane);
}

static bool write_item(struct command *command, uint32_t length)
{
    struct item_draft draft = command_draft(command, 0);
    draft.length = length;
    draft.is_hollow = true;
    return command_write(command, &draft, NULL, 0) == OUTCOME_DONE;
}

static enum visit_result play(struct store_lane *lane, const struct visit *visit, struct key key)
{
    struct result written;
    struct command command = begin_visit(lane, visit, key, &written);
    const enum visit_result result = read_item(&command);
    if (result == VISIT_MISS && !visit->is_read_only)
        write_item(&command, visit->length);
    end_visit(&command);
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
        prefetch_start(&prefetcher, store_lane->store, keys, NULL, batch);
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

static void change(struct store_lane *lane, const struct visit *visit, bool is_write)
{
    struct result written;
    struct command command = begin_visit(lane, visit, key_of_visit(lane->store, visit), &written);
    const bool is_stored = is_write && write_item(&command, visit->length);
    if (!is_stored && command.ref != 0)
        command_remove(&command);
    end_visit(&command);
}

void replay_write(struct lane *lane, const struct visit *visit)
{
    change(store_lane_of(lane), visit, true);
}

void replay_delete(struct lane *lane, const struct visit *visit)
{
    change(store_lane_of(lane), visit, false);
}

void replay_lift_memory(struct lane *lane)
{
    atomic_store(&store_lane_of(lane)->store->memory, UINT64_C(1) << 60);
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

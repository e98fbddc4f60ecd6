/*
 * Open addressing within segments of one page. A table can have any number of segments, so it grows
 * in small steps and stays between 76% and 86% full, where doubling would leave it half empty.
 *
 * Segments are in the order of the positions that they hold. A resize therefore moves them one at
 * a time from the front, taking the new table's pages as it frees the old one's: there is no pause,
 * and never two whole tables.
 */
#include "memcached/store/index.h"

#include <assert.h>

#include "memcached/store/index_resize.h"

enum {
    SEGMENTS_MAX = 1 << 18,
    TABLE_BYTES = SEGMENTS_MAX * (sizeof(ref_t) + sizeof(uint16_t)),
    COMMIT_STEP_SEGMENTS = KERNEL_PAGE_MAX_BYTES / sizeof(ref_t),
    CROWDED_ITEMS = SEGMENT_SLOTS * 95 / 100,
    /* A resize moves a segment this often, so none gains over 2% before it is moved. */
    CHANGES_PER_STEP = 64,
    PREFETCH_AHEAD = 16,
};

static uint32_t segment_number(const struct index_table *table, uint64_t position)
{
    return (uint32_t)(position * table->count >> 32);
}

static uint64_t segment_start(const struct index_table *table, uint64_t number)
{
    return (number * INDEX_POSITIONS + table->count - 1) / table->count;
}

static const struct index_table *table_at(const struct index *index, uint64_t position)
{
    return position < index->boundary ? &index->successor : &index->table;
}

static uint16_t *load_at(struct index *index, uint64_t position)
{
    const struct index_table *table = table_at(index, position);
    return &table->loads[segment_number(table, position)];
}

static struct bucket *segment_at(const struct index *index, uint64_t position)
{
    const struct index_table *table = table_at(index, position);
    return slab_at(index->slab, table->segments[segment_number(table, position)]);
}

static bool commit_more(struct index_table *table)
{
    const size_t end = (size_t)table->committed + COMMIT_STEP_SEGMENTS;
    const size_t loads = SEGMENTS_MAX * sizeof *table->segments;
    if (!map_commit(table->segments, 0, end * sizeof *table->segments) ||
        !map_commit(table->segments, loads, loads + end * sizeof *table->loads))
        return false;
    table->committed = (uint32_t)end;
    return true;
}

static bool add_segment(struct index *index, struct index_table *table, uint32_t number)
{
    if (number >= table->committed && !commit_more(table))
        return false;
    const uint32_t page = pages_charge_one(index->slab->pool, index->slab->zone);
    if (page == 0)
        return false;
    memset(page_bytes(index->slab->pool, page), 0, PAGE_BYTES);
    table->segments[number] = page_ref(page);
    table->loads[number] = 0;
    return true;
}

static bool open_table(struct index_table *table)
{
    table->segments = map_reserve(TABLE_BYTES);
    if (table->segments != NULL)
        table->loads = (uint16_t *)(table->segments + SEGMENTS_MAX);
    return table->segments != NULL && commit_more(table);
}

bool index_open(struct index *index, struct slab *slab, const struct hasher *hasher)
{
    *index = (struct index){.slab = slab, .hasher = hasher, .table.count = 1};
    return open_table(&index->table) && open_table(&index->successor) &&
           add_segment(index, &index->table, 0);
}

void index_close(struct index *index)
{
    map_release(index->table.segments, TABLE_BYTES);
    map_release(index->successor.segments, TABLE_BYTES);
}

void index_reserve(struct index *index, uint64_t items)
{
    assert(index->items == 0 && index->successor.count == 0);
    struct index_table *table = &index->table;
    const uint64_t wanted = index_segments_for(items);
    while (table->count < wanted && table->count < SEGMENTS_MAX &&
           add_segment(index, table, table->count))
        table->count++;
}

ref_t index_find(const struct index *index, const struct key *key)
{
    const struct bucket *segment = segment_at(index, key->hash >> 32);
    const uint8_t tag = tag_of(key->hash);
    unsigned at = home_of(key->hash);
    for (unsigned probes = 0; probes < SEGMENT_BUCKETS; probes++) {
        const struct bucket *bucket = &segment[at];
        for (unsigned slots = bucket_match(bucket, tag); slots != 0; slots &= slots - 1) {
            const ref_t ref = bucket->refs[__builtin_ctz(slots)];
            if (key_matches(key, item_at(index->slab, ref)))
                return ref;
        }
        if (bucket_overflow(bucket, tag) == 0)
            break;
        at = probe_after(at, tag);
    }
    return 0;
}

static bool place(struct index *index, uint64_t hash, ref_t ref)
{
    struct bucket *segment = segment_at(index, hash >> 32);
    const uint8_t tag = tag_of(hash);
    unsigned at = home_of(hash);
    for (unsigned probes = 0; probes < SEGMENT_BUCKETS; probes++) {
        const unsigned empty = bucket_match(&segment[at], TAG_EMPTY);
        if (empty != 0) {
            segment[at].tags[__builtin_ctz(empty)] = tag;
            segment[at].refs[__builtin_ctz(empty)] = ref;
            index->is_crowded |= ++*load_at(index, hash >> 32) > CROWDED_ITEMS;
            return true;
        }
        bucket_count_overflow(&segment[at], tag, 1);
        at = probe_after(at, tag);
    }
    for (at = 0; at < SEGMENT_BUCKETS; at++)
        bucket_count_overflow(&segment[at], tag, -1);
    return false;
}

/* Puts `to` in the place of `from`, which must be there; 0 removes it. */
static inline void redirect(struct index *index, uint64_t hash, ref_t from, ref_t to)
{
    struct bucket *segment = segment_at(index, hash >> 32);
    const uint8_t tag = tag_of(hash);
    for (unsigned at = home_of(hash);; at = probe_after(at, tag)) {
        struct bucket *bucket = &segment[at];
        for (unsigned slots = bucket_match(bucket, tag); slots != 0; slots &= slots - 1) {
            const int slot = __builtin_ctz(slots);
            if (bucket->refs[slot] == from) {
                bucket->refs[slot] = to;
                bucket->tags[slot] = to != 0 ? tag : TAG_EMPTY;
                return;
            }
        }
        assert(bucket_overflow(bucket, tag) != 0);
        if (to == 0)
            bucket_count_overflow(bucket, tag, -1);
    }
}

uint64_t index_fullest_position(const struct index *index)
{
    const struct index_table *table = &index->table;
    uint32_t fullest = segment_number(table, index->boundary);
    for (uint32_t number = fullest; number < table->count; number++)
        fullest = table->loads[number] > table->loads[fullest] ? number : fullest;
    return segment_start(table, fullest);
}

uint64_t index_segment_start(const struct index *index, uint64_t position)
{
    const struct index_table *table = table_at(index, position);
    return segment_start(table, segment_number(table, position));
}

uint64_t index_segment_end(const struct index *index, uint64_t position)
{
    const struct index_table *table = table_at(index, position);
    const uint64_t next = segment_start(table, segment_number(table, position) + 1);
    return table == &index->successor && next > index->boundary ? index->boundary : next;
}

ref_t index_slot(const struct index *index, uint64_t position, unsigned slot)
{
    const struct bucket *bucket = &segment_at(index, position)[slot / BUCKET_SLOTS];
    return bucket->tags[slot % BUCKET_SLOTS] != TAG_EMPTY ? bucket->refs[slot % BUCKET_SLOTS] : 0;
}

size_t index_list_segment(const struct index *index, uint64_t *position, ref_t refs[SEGMENT_SLOTS])
{
    const struct bucket *segment = segment_at(index, *position);
    size_t count = 0;
    for (const struct bucket *bucket = segment; bucket < segment + SEGMENT_BUCKETS; bucket++)
        for (unsigned slot = 0; slot < BUCKET_SLOTS; slot++)
            if (bucket->tags[slot] != TAG_EMPTY)
                refs[count++] = bucket->refs[slot];
    *position = index_segment_end(index, *position);
    return count;
}

static bool begin_resize(struct index *index)
{
    const uint64_t count = index->table.count;
    const uint64_t wanted = index_segments_wanted(index);
    if (wanted == count || wanted > SEGMENTS_MAX)
        return false;
    /* By no more than half, so that what is inserted during the resize still fits. */
    index->successor.count = (uint32_t)(wanted > count / 2 ? wanted : count / 2);
    index->successor_pages = 0;
    index->grew_while_sparse = wanted > count && index_is_sparse(index);
    return true;
}

static void end_resize(struct index *index)
{
    const struct index_table spare = index->table;
    index->table = index->successor;
    index->successor = spare;
    index->successor.count = 0;
    index->successor_pages = 0;
    index->boundary = 0;
    index->is_crowded = false;
}

/* Only the successor's segment at the boundary has items already, so no other can overflow. */
static bool successor_has_room(const struct index *index, const uint64_t *hashes, size_t count)
{
    const uint32_t first = segment_number(&index->successor, index->boundary);
    size_t load = index->successor.loads[first];
    for (size_t i = 0; i < count; i++)
        load += segment_number(&index->successor, hashes[i] >> 32) == first;
    return load <= SEGMENT_SLOTS;
}

/* False if it has to wait, for memory or for items to leave. */
static bool move_segment(struct index *index)
{
    ref_t refs[SEGMENT_SLOTS];
    const ref_t old = index->table.segments[segment_number(&index->table, index->boundary)];
    uint64_t end = index->boundary;
    const size_t count = index_list_segment(index, &end, refs);
    for (; index->successor_pages <= segment_number(&index->successor, end - 1);
         index->successor_pages++)
        if (!add_segment(index, &index->successor, index->successor_pages))
            return false;

    uint64_t hashes[SEGMENT_SLOTS];
    for (size_t i = 0; i < count; i++) {
        if (i + PREFETCH_AHEAD < count)
            item_prefetch(item_at(index->slab, refs[i + PREFETCH_AHEAD]));
        hashes[i] = key_of_item(index->hasher, item_at(index->slab, refs[i])).hash;
    }
    index->is_stuck = !successor_has_room(index, hashes, count);
    if (index->is_stuck)
        return false;

    index->boundary = end;
    for (size_t i = 0; i < count; i++) {
        const bool placed = place(index, hashes[i], refs[i]);
        assert(placed);
        (void)placed;
    }
    pages_free_one(index->slab->pool, ref_page(index->slab->zone, old));
    if (end == INDEX_POSITIONS)
        end_resize(index);
    return true;
}

void index_relocate_segment(struct index *index, uint64_t position)
{
    const struct index_table *table = table_at(index, position);
    ref_t *segment = &table->segments[segment_number(table, position)];
    *segment = page_ref(pages_relocate(index->slab->pool, ref_page(index->slab->zone, *segment)));
}

bool index_maintain(struct index *index)
{
    index->changes = 0;
    return (index->successor.count != 0 || begin_resize(index)) && move_segment(index);
}

bool index_insert(struct index *index, uint64_t hash, ref_t ref)
{
    if (++index->changes >= CHANGES_PER_STEP)
        index_maintain(index);
    /* It may have failed to grow while memory was short. */
    if (!place(index, hash, ref) && !(index_maintain(index) && place(index, hash, ref)))
        return false;
    index->items++;
    return true;
}

void index_replace(struct index *index, uint64_t hash, ref_t from, ref_t to)
{
    redirect(index, hash, from, to);
}

void index_remove(struct index *index, uint64_t hash, ref_t ref)
{
    redirect(index, hash, ref, 0);
    --*load_at(index, hash >> 32);
    index->items--;
    if (++index->changes >= CHANGES_PER_STEP)
        index_maintain(index);
}

uint64_t index_bytes(const struct index *index)
{
    const uint32_t moved = segment_number(&index->table, index->boundary);
    return (uint64_t)(index->table.count - moved + index->successor_pages) * PAGE_BYTES;
}

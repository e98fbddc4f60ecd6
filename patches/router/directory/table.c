#include "patches/router/directory/table.h"

#include <sys/mman.h>

#include "memcached/memory/pages.h"
#include "memcached/memory/prefetch_line.h"

enum {
    FIRST_ROWS = 12, /* one page */
    GROWING_PERCENT = 85,
    FULL_PERCENT = 97,
    /* In place of the owner that is to lose an entry though it is within its limit. */
    NOBODY = TENANTS_MAX,
    ANYONE,
};

_Static_assert(sizeof(struct dir_row) / ROW_SLOTS == 40,
               "a key must cost under 48 bytes when full");

struct row_pair {
    struct dir_row *rows[2];
};

static struct row_pair rows_of(const struct dir_table *table, uint64_t tag)
{
    return (struct row_pair){{
        &table->rows[(tag >> 32) * table->row_count >> 32],
        &table->rows[(tag & UINT32_MAX) * table->row_count >> 32],
    }};
}

static struct dir_entry *find_in(struct dir_row *row, uint64_t tag)
{
    for (unsigned slot = 0; slot < ROW_SLOTS; slot++)
        if (row->tags[slot] == tag)
            return &row->entries[slot];
    return NULL;
}

static uint64_t *tag_of(const struct dir_table *table, const struct dir_entry *entry)
{
    struct dir_row *row = &table->rows[((const char *)entry - (char *)table->rows) / sizeof *row];
    return &row->tags[entry - row->entries];
}

static uint16_t *owner_of(const struct dir_table *table, const struct dir_entry *entry)
{
    const size_t row = ((const char *)entry - (char *)table->rows) / sizeof *table->rows;
    uint16_t *owners = (uint16_t *)&table->rows[table->row_count];
    return &owners[row * ROW_SLOTS + (size_t)(entry - table->rows[row].entries)];
}

unsigned dir_table_owner(const struct dir_table *table, const struct dir_entry *entry)
{
    return table->owners != NULL ? *owner_of(table, entry) : TENANTS_MAX;
}

static void count_owned(const struct dir_table *table, unsigned owner, int change)
{
    if (table->owners != NULL)
        atomic_fetch_add_explicit(&table->owners[owner].items, (uint64_t)change,
                                  memory_order_relaxed);
}

void dir_table_set_owner(struct dir_table *table, const struct dir_entry *entry, unsigned owner)
{
    if (table->owners == NULL || *owner_of(table, entry) == owner)
        return;
    count_owned(table, *owner_of(table, entry), -1);
    count_owned(table, owner, 1);
    *owner_of(table, entry) = (uint16_t)owner;
}

static void label_slot(const struct dir_table *table, const struct dir_entry *slot, uint64_t tag,
                       unsigned owner)
{
    *tag_of(table, slot) = tag;
    if (table->owners != NULL)
        *owner_of(table, slot) = (uint16_t)owner;
}

static bool is_fuller_than(const struct dir_table *table, unsigned percent)
{
    return table->items * 100 >= (uint64_t)table->row_count * ROW_SLOTS * percent;
}

struct dir_entry *dir_table_find(const struct dir_table *table, uint64_t tag)
{
    if (table->rows == NULL)
        return NULL;
    const struct row_pair pair = rows_of(table, tag);
    prefetch_line(pair.rows[1]);
    struct dir_entry *entry = find_in(pair.rows[0], tag);
    return entry != NULL ? entry : find_in(pair.rows[1], tag);
}

void dir_table_remove(struct dir_table *table, struct dir_entry *entry)
{
    count_owned(table, dir_table_owner(table, entry), -1);
    *tag_of(table, entry) = 0;
    table->items--;
}

/* Also frees the slots of expired entries. */
static unsigned count_free(struct dir_table *table, struct dir_row *row, uint32_t now)
{
    unsigned count = 0;
    for (unsigned slot = 0; slot < ROW_SLOTS; slot++) {
        if (row->tags[slot] != 0 && dir_entry_has_expired(&row->entries[slot], now))
            dir_table_remove(table, &row->entries[slot]);
        count += row->tags[slot] == 0;
    }
    return count;
}

/* Moves one of the row's entries to its other row, and returns the slot that it left, or NULL. */
static struct dir_entry *displace(struct dir_table *table, struct dir_row *row)
{
    for (unsigned slot = 0; slot < ROW_SLOTS; slot++) {
        const struct row_pair pair = rows_of(table, row->tags[slot]);
        struct dir_entry *free_slot = find_in(pair.rows[pair.rows[0] == row], 0);
        if (free_slot != NULL) {
            *free_slot = row->entries[slot];
            label_slot(table, free_slot, row->tags[slot],
                       dir_table_owner(table, &row->entries[slot]));
            return &row->entries[slot];
        }
    }
    return NULL;
}

static bool is_protected(const struct dir_table *table, const struct dir_entry *entry,
                         unsigned payer)
{
    if (table->owners == NULL || payer == ANYONE || payer == *owner_of(table, entry))
        return false;
    const struct dir_owner *owner = &table->owners[*owner_of(table, entry)];
    return atomic_load_explicit(&owner->items, memory_order_relaxed) <= owner->limit;
}

static bool is_older(const struct dir_entry *entry, const struct dir_entry *other, uint32_t now)
{
    const uint32_t idle = dir_entry_idle_seconds(entry, now);
    const uint32_t other_idle = dir_entry_idle_seconds(other, now);
    return idle > other_idle || (idle == other_idle && entry->cas < other->cas);
}

/* Both rows are full. NULL if all their entries are protected. */
static struct dir_entry *evict_oldest(struct dir_table *table, struct row_pair pair, unsigned payer,
                                      uint32_t now)
{
    struct dir_entry *oldest = NULL;
    for (unsigned i = 0; i < 2 * ROW_SLOTS; i++) {
        struct dir_entry *entry = &pair.rows[i / ROW_SLOTS]->entries[i % ROW_SLOTS];
        if ((oldest == NULL || is_older(entry, oldest, now)) && !is_protected(table, entry, payer))
            oldest = entry;
    }
    if (oldest == NULL)
        return NULL;
    if (table->owners != NULL)
        atomic_fetch_add(&table->owners[*owner_of(table, oldest)].evictions, 1);
    dir_table_remove(table, oldest);
    table->evictions++;
    return oldest;
}

/* Frees a slot in two full rows, or returns NULL. If all their entries are protected, one of them
 * moves to its other row, and an entry there is evicted. */
static struct dir_entry *evict_near(struct dir_table *table, struct row_pair pair, unsigned payer,
                                    uint32_t now)
{
    struct dir_entry *slot = evict_oldest(table, pair, payer, now);
    for (unsigned i = 0; slot == NULL && i < 2; i++)
        slot = displace(table, pair.rows[i]);
    for (unsigned i = 0; slot == NULL && i < 2 * ROW_SLOTS; i++) {
        struct dir_row *row = pair.rows[i / ROW_SLOTS];
        if (evict_oldest(table, rows_of(table, row->tags[i % ROW_SLOTS]), payer, now) != NULL)
            slot = displace(table, row);
    }
    return slot;
}

/* It is rare that none of the 144 entries in reach is the writer's own or over a limit. */
static struct dir_entry *make_room(struct dir_table *table, struct row_pair pair, unsigned writer,
                                   uint32_t now)
{
    struct dir_entry *slot = evict_near(table, pair, NOBODY, now);
    if (slot == NULL)
        slot = evict_near(table, pair, writer, now);
    return slot != NULL ? slot : evict_oldest(table, pair, ANYONE, now);
}

/* NULL if the tag's rows are full and none of their entries can move. */
static struct dir_entry *find_free_slot(struct dir_table *table, uint64_t tag, uint32_t now)
{
    const struct row_pair pair = rows_of(table, tag);
    const unsigned first_free = count_free(table, pair.rows[0], now);
    const unsigned second_free = count_free(table, pair.rows[1], now);
    struct dir_entry *entry = find_in(pair.rows[second_free > first_free], 0);
    for (unsigned i = 0; i < 2 && entry == NULL && !is_fuller_than(table, FULL_PERCENT); i++)
        entry = displace(table, pair.rows[i]);
    return entry;
}

static struct dir_entry *take_slot(struct dir_table *table, struct dir_entry *free_slot,
                                   uint64_t tag, unsigned owner, uint32_t now)
{
    struct dir_entry *entry =
        free_slot != NULL ? free_slot : make_room(table, rows_of(table, tag), owner, now);
    label_slot(table, entry, tag, owner);
    table->items++;
    return entry;
}

static void unmap(const struct dir_table *table)
{
    if (table->rows != NULL)
        munmap(table->rows, table->row_count * dir_table_row_bytes(table));
}

/* If there is no memory, the table stays as it is. */
static void resize(struct dir_table *table, uint32_t count, uint32_t now)
{
    struct dir_row *rows = map_sparse(count * dir_table_row_bytes(table));
    if (rows == NULL)
        return;
    const struct dir_table old = *table;
    table->rows = rows;
    table->row_count = count;
    table->items = 0;
    for (uint32_t row = 0; row < old.row_count; row++)
        for (unsigned slot = 0; slot < ROW_SLOTS; slot++) {
            const uint64_t tag = old.rows[row].tags[slot];
            const struct dir_entry *entry = &old.rows[row].entries[slot];
            if (tag != 0)
                *take_slot(table, find_free_slot(table, tag, now), tag,
                           dir_table_owner(&old, entry), now) = *entry;
        }
    unmap(&old);
}

static void grow(struct dir_table *table, uint32_t now)
{
    const uint32_t wanted = table->row_count + table->row_count / 3;
    const uint32_t count = wanted > FIRST_ROWS ? wanted : FIRST_ROWS;
    resize(table, count < table->rows_max ? count : table->rows_max, now);
}

void dir_table_reserve(struct dir_table *table, uint64_t items, uint32_t now)
{
    const uint64_t wanted = items / (ROW_SLOTS * GROWING_PERCENT / 100);
    const uint32_t count = wanted < table->rows_max ? (uint32_t)wanted : table->rows_max;
    if (count > table->row_count && count > FIRST_ROWS)
        resize(table, count, now);
}

void dir_table_shrink(struct dir_table *table, uint32_t now)
{
    if (table->row_count > table->rows_max)
        resize(table, table->rows_max, now);
}

struct dir_entry *dir_table_insert(struct dir_table *table, uint64_t tag, unsigned owner,
                                   uint32_t now)
{
    const bool may_grow = table->row_count < table->rows_max;
    struct dir_entry *free_slot = NULL;
    if (!may_grow || !is_fuller_than(table, GROWING_PERCENT))
        free_slot = find_free_slot(table, tag, now);
    /* In a small table a key's rows can be full long before the rest. */
    if (free_slot == NULL && may_grow) {
        grow(table, now);
        if (table->rows == NULL)
            return NULL;
        free_slot = find_free_slot(table, tag, now);
    }
    struct dir_entry *entry = take_slot(table, free_slot, tag, owner, now);
    count_owned(table, owner, 1);
    return entry;
}

void dir_table_clear(struct dir_table *table)
{
    for (uint32_t row = 0; table->owners != NULL && row < table->row_count; row++)
        for (unsigned slot = 0; slot < ROW_SLOTS; slot++)
            if (table->rows[row].tags[slot] != 0)
                dir_table_remove(table, &table->rows[row].entries[slot]);
    unmap(table);
    *table = (struct dir_table){
        .owners = table->owners, .rows_max = table->rows_max, .evictions = table->evictions};
}

#include "patches/router/directory/table.h"

#include <sys/mman.h>

#include "memcached/memory/pages.h"

enum {
    FIRST_ROWS = 12, /* one page */
    GROWING_PERCENT = 85,
    FULL_PERCENT = 97,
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

static bool is_fuller_than(const struct dir_table *table, unsigned percent)
{
    return table->items * 100 >= (uint64_t)table->row_count * ROW_SLOTS * percent;
}

struct dir_entry *dir_table_find(const struct dir_table *table, uint64_t tag)
{
    if (table->rows == NULL)
        return NULL;
    const struct row_pair pair = rows_of(table, tag);
    __builtin_prefetch(pair.rows[1]);
    struct dir_entry *entry = find_in(pair.rows[0], tag);
    return entry != NULL ? entry : find_in(pair.rows[1], tag);
}

void dir_table_remove(struct dir_table *table, struct dir_entry *entry)
{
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
            *tag_of(table, free_slot) = row->tags[slot];
            return &row->entries[slot];
        }
    }
    return NULL;
}

static struct dir_entry *evict_oldest(struct dir_table *table, struct row_pair pair, uint32_t now)
{
    struct dir_entry *oldest = &pair.rows[0]->entries[0];
    for (unsigned i = 1; i < 2 * ROW_SLOTS; i++) {
        struct dir_entry *entry = &pair.rows[i / ROW_SLOTS]->entries[i % ROW_SLOTS];
        const uint32_t idle = dir_entry_idle_seconds(entry, now);
        const uint32_t longest = dir_entry_idle_seconds(oldest, now);
        if (idle > longest || (idle == longest && entry->cas < oldest->cas))
            oldest = entry;
    }
    dir_table_remove(table, oldest);
    table->evictions++;
    return oldest;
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
                                   uint64_t tag, uint32_t now)
{
    struct dir_entry *entry =
        free_slot != NULL ? free_slot : evict_oldest(table, rows_of(table, tag), now);
    *tag_of(table, entry) = tag;
    table->items++;
    return entry;
}

static void unmap(const struct dir_table *table)
{
    if (table->rows != NULL)
        munmap(table->rows, table->row_count * sizeof *table->rows);
}

/* If there is no memory, the table stays as it is. */
static void grow(struct dir_table *table, uint32_t now)
{
    uint32_t count = table->row_count == 0 ? FIRST_ROWS : table->row_count + table->row_count / 3;
    if (count > table->rows_max)
        count = table->rows_max;
    struct dir_row *rows = map_sparse(count * sizeof *rows);
    if (rows == NULL)
        return;
    const struct dir_table old = *table;
    table->rows = rows;
    table->row_count = count;
    table->items = 0;
    for (uint32_t row = 0; row < old.row_count; row++)
        for (unsigned slot = 0; slot < ROW_SLOTS; slot++) {
            const uint64_t tag = old.rows[row].tags[slot];
            if (tag != 0)
                *take_slot(table, find_free_slot(table, tag, now), tag, now) =
                    old.rows[row].entries[slot];
        }
    unmap(&old);
}

struct dir_entry *dir_table_insert(struct dir_table *table, uint64_t tag, uint32_t now)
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
    return take_slot(table, free_slot, tag, now);
}

void dir_table_clear(struct dir_table *table)
{
    unmap(table);
    *table = (struct dir_table){.rows_max = table->rows_max, .evictions = table->evictions};
}

#include "patches/router/directory/table.h"

#include <sys/mman.h>

#include "memcached/memory/pages.h"

enum {
    FIRST_ROWS = 12, /* one page */
    GROWING_PERCENT = 85,
    FULL_PERCENT = 97,
};

_Static_assert(sizeof(struct row) / ROW_SLOTS == 40, "a key must cost under 48 bytes when full");

struct pair {
    struct row *rows[2];
};

static struct pair rows_of(const struct table *table, uint64_t tag)
{
    return (struct pair){{
        &table->rows[(tag >> 32) * table->row_count >> 32],
        &table->rows[(tag & UINT32_MAX) * table->row_count >> 32],
    }};
}

static struct entry *find_in(struct row *row, uint64_t tag)
{
    for (unsigned slot = 0; slot < ROW_SLOTS; slot++)
        if (row->tags[slot] == tag)
            return &row->entries[slot];
    return NULL;
}

static uint64_t *tag_of(const struct table *table, const struct entry *entry)
{
    struct row *row = &table->rows[((const char *)entry - (char *)table->rows) / sizeof *row];
    return &row->tags[entry - row->entries];
}

static bool is_fuller_than(const struct table *table, unsigned percent)
{
    return table->items * 100 >= (uint64_t)table->row_count * ROW_SLOTS * percent;
}

struct entry *table_find(const struct table *table, uint64_t tag)
{
    if (table->rows == NULL)
        return NULL;
    const struct pair pair = rows_of(table, tag);
    __builtin_prefetch(pair.rows[1]);
    struct entry *entry = find_in(pair.rows[0], tag);
    return entry != NULL ? entry : find_in(pair.rows[1], tag);
}

void table_remove(struct table *table, struct entry *entry)
{
    *tag_of(table, entry) = 0;
    table->items--;
}

/* Also frees the slots of expired entries. */
static unsigned count_free(struct table *table, struct row *row, uint32_t now)
{
    unsigned count = 0;
    for (unsigned slot = 0; slot < ROW_SLOTS; slot++) {
        if (row->tags[slot] != 0 && entry_has_expired(&row->entries[slot], now))
            table_remove(table, &row->entries[slot]);
        count += row->tags[slot] == 0;
    }
    return count;
}

/* Moves one of the row's entries to its other row, and returns the slot that it left, or NULL. */
static struct entry *displace(struct table *table, struct row *row)
{
    for (unsigned slot = 0; slot < ROW_SLOTS; slot++) {
        const struct pair pair = rows_of(table, row->tags[slot]);
        struct entry *vacancy = find_in(pair.rows[pair.rows[0] == row], 0);
        if (vacancy != NULL) {
            *vacancy = row->entries[slot];
            *tag_of(table, vacancy) = row->tags[slot];
            return &row->entries[slot];
        }
    }
    return NULL;
}

static struct entry *forget_oldest(struct table *table, struct pair pair, uint32_t now)
{
    struct entry *oldest = &pair.rows[0]->entries[0];
    for (unsigned i = 1; i < 2 * ROW_SLOTS; i++) {
        struct entry *entry = &pair.rows[i / ROW_SLOTS]->entries[i % ROW_SLOTS];
        const uint32_t idle = entry_idle_seconds(entry, now);
        const uint32_t longest = entry_idle_seconds(oldest, now);
        if (idle > longest || (idle == longest && entry->cas < oldest->cas))
            oldest = entry;
    }
    table_remove(table, oldest);
    table->forgotten++;
    return oldest;
}

/* NULL if the tag's rows are full and none of their entries can move. */
static struct entry *find_vacancy(struct table *table, uint64_t tag, uint32_t now)
{
    const struct pair pair = rows_of(table, tag);
    const unsigned first_free = count_free(table, pair.rows[0], now);
    const unsigned second_free = count_free(table, pair.rows[1], now);
    struct entry *entry = find_in(pair.rows[second_free > first_free], 0);
    for (unsigned i = 0; i < 2 && entry == NULL && !is_fuller_than(table, FULL_PERCENT); i++)
        entry = displace(table, pair.rows[i]);
    return entry;
}

static struct entry *take_slot(struct table *table, struct entry *vacancy, uint64_t tag,
                               uint32_t now)
{
    struct entry *entry =
        vacancy != NULL ? vacancy : forget_oldest(table, rows_of(table, tag), now);
    *tag_of(table, entry) = tag;
    table->items++;
    return entry;
}

static void unmap(const struct table *table)
{
    if (table->rows != NULL)
        munmap(table->rows, table->row_count * sizeof *table->rows);
}

/* If there is no memory, the table stays as it is. */
static void grow(struct table *table, uint32_t now)
{
    uint32_t count = table->row_count == 0 ? FIRST_ROWS : table->row_count + table->row_count / 3;
    if (count > table->rows_max)
        count = table->rows_max;
    struct row *rows = map_sparse(count * sizeof *rows);
    if (rows == NULL)
        return;
    const struct table old = *table;
    table->rows = rows;
    table->row_count = count;
    table->items = 0;
    for (uint32_t row = 0; row < old.row_count; row++)
        for (unsigned slot = 0; slot < ROW_SLOTS; slot++) {
            const uint64_t tag = old.rows[row].tags[slot];
            if (tag != 0)
                *take_slot(table, find_vacancy(table, tag, now), tag, now) =
                    old.rows[row].entries[slot];
        }
    unmap(&old);
}

struct entry *table_insert(struct table *table, uint64_t tag, uint32_t now)
{
    const bool may_grow = table->row_count < table->rows_max;
    struct entry *vacancy = NULL;
    if (!may_grow || !is_fuller_than(table, GROWING_PERCENT))
        vacancy = find_vacancy(table, tag, now);
    /* In a small table a key's rows can be full long before the rest. */
    if (vacancy == NULL && may_grow) {
        grow(table, now);
        if (table->rows == NULL)
            return NULL;
        vacancy = find_vacancy(table, tag, now);
    }
    return take_slot(table, vacancy, tag, now);
}

void table_clear(struct table *table)
{
    unmap(table);
    *table = (struct table){.rows_max = table->rows_max, .forgotten = table->forgotten};
}

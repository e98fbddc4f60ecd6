/*
 * Saves and loads the directories. A write changes the directory before any replica, so what is
 * saved is at least as new as every copy, whatever was in flight. Nothing is assumed of the
 * replicas: each copy must still match its fingerprint, and after a load they are all checked in
 * the background.
 *
 * Keyspaces and tenants are matched by name, as in a reload.
 */
#include "patches/router/state.h"

#include <inttypes.h>

#include "base/clock.h"
#include "base/log.h"
#include "patches/router/backlog.h"
#include "patches/router/worker.h"

#define MS_MAX (UINT32_MAX * UINT64_C(1000))

enum {
    MARK_FETCHED = 1 << 0,
    MARK_STALE = 1 << 1,
    MARK_TOKEN_TAKEN = 1 << 2,
    MARK_KEY_IN_BASE64 = 1 << 3,
    MARKS_KNOWN = (1 << 4) - 1,

    IDLE_MAX = LAST_USE_MASK / 2,
    /* The owner of a key whose writer has left its keyspace. A new router gives this number last.
     */
    FORMER_TENANT = TENANTS_MAX - 1,
};

/* ---- Saving ---- */

struct saver {
    struct state_writer *writer;
    uint64_t now_ms; /* on the router's clock */
    uint32_t now;
};

/* Puts the time until a second that is still to come, or 0 for none. */
static void put_delay(const struct saver *saver, uint32_t second)
{
    state_put_number(saver->writer, second != 0 ? second * UINT64_C(1000) - saver->now_ms : 0);
}

static void save_entry(const struct saver *saver, uint64_t tag, const struct dir_entry *entry,
                       unsigned owner)
{
    struct state_writer *writer = saver->writer;
    state_begin(writer, STATE_ROUTER_ENTRY);
    state_put_number(writer, tag);
    state_put_number(writer, entry->fingerprint);
    state_put_number(writer, entry->cas);
    state_put_number(writer, entry->client_flags);
    state_put_number(writer, entry->length);
    put_delay(saver, entry->expiry);
    state_put_number(writer, dir_entry_idle_seconds(entry, saver->now));
    state_put_number(writer, (entry->fetched ? MARK_FETCHED : 0) | (entry->stale ? MARK_STALE : 0) |
                                 (entry->token_taken ? MARK_TOKEN_TAKEN : 0) |
                                 (entry->key_in_base64 ? MARK_KEY_IN_BASE64 : 0));
    state_put_number(writer, owner < TENANTS_MAX ? owner : 0);
    state_end(writer);
}

/* One slot of every row at a time, so that the table that is loaded fills evenly. */
static void save_table(const struct saver *saver, const struct dir_table *table)
{
    for (unsigned slot = 0; slot < ROW_SLOTS; slot++) {
        for (uint32_t i = 0; i < table->row_count; i++) {
            const struct dir_entry *entry = &table->rows[i].entries[slot];
            if (table->rows[i].tags[slot] != 0 && !dir_entry_has_expired(entry, saver->now))
                save_entry(saver, table->rows[i].tags[slot], entry, dir_table_owner(table, entry));
        }
    }
}

static void save_keyspace(const struct saver *saver, struct keyspace *keyspace)
{
    struct state_writer *writer = saver->writer;
    struct directory *directory = &keyspace->directory;
    /* This also carries out a flush that is due, so that all stripes wait for the same one. */
    const uint64_t items = directory_totals(directory, saver->now).items;
    state_begin(writer, STATE_ROUTER_KEYSPACE);
    state_put_bytes(writer, span_of_string(keyspace->prefix.text));
    state_put_bytes(writer, (struct span){(const char *)directory->hasher.secret,
                                          sizeof directory->hasher.secret});
    put_delay(saver, directory_flush_time(directory));
    state_put_number(writer, items);
    state_end(writer);
    for (uint32_t i = 0; i < directory->stripe_count && writer->failure == 0; i++)
        save_table(saver, &directory->stripes[i].table);
}

void router_save(struct backend *backend, struct state_writer *writer)
{
    const struct router *router = router_of(backend);
    const struct topology *topology = router->topology;
    const uint64_t now_ms = (writer->saved_ns - router->epoch_ns) / NS_PER_MS;
    const struct saver saver = {writer, now_ms, (uint32_t)(now_ms / 1000)};
    uint64_t last_cas = 0;
    for (unsigned i = 0; i < router->workers; i++)
        last_cas = router->ctxs[i].last_cas > last_cas ? router->ctxs[i].last_cas : last_cas;
    state_begin(writer, STATE_ROUTER);
    state_put_number(writer, last_cas);
    state_end(writer);
    for (unsigned i = 0; i < topology->tenant_count; i++) {
        state_begin(writer, STATE_ROUTER_TENANT);
        state_put_number(writer, topology->tenants[i].number);
        state_put_bytes(writer, span_of_string(topology->tenants[i].name));
        state_end(writer);
    }
    for (unsigned i = 0; i < topology->keyspace_count; i++)
        save_keyspace(&saver, topology->keyspaces[i]);
}

/* ---- Loading ---- */

struct loader {
    struct router *router;
    struct state_reader *reader;
    uint32_t now;
    bool has_begun;
    const struct router_tenant *tenants[TENANTS_MAX]; /* by the numbers that they had */
    struct keyspace *keyspace; /* of the entries that follow; NULL if they are not wanted */
    uint64_t entries;
};

/* The router's second at which a saved delay ends: 0 for none, and `now` if it has ended. */
static uint32_t get_second(const struct loader *loader, struct state_record *record)
{
    return state_second(loader->reader, state_get_number(record, MS_MAX), loader->router->epoch_ns,
                        loader->now);
}

/* Cas numbers follow the date, which may have been set back. */
static void load_router(struct loader *loader, struct state_record *record)
{
    const uint64_t last_cas = state_get_number(record, INT64_MAX);
    for (unsigned i = 0; i < loader->router->workers; i++)
        loader->router->ctxs[i].last_cas = last_cas;
    loader->has_begun = true;
}

static void load_tenant(struct loader *loader, struct state_record *record)
{
    const uint64_t number = state_get_number(record, TENANTS_MAX - 1);
    loader->tenants[number] =
        topology_find_tenant(loader->router->topology, state_get_bytes(record, UINT32_MAX));
}

static void load_keyspace(struct loader *loader, struct state_record *record)
{
    struct keyspace *keyspace =
        topology_find_keyspace(loader->router->topology, state_get_bytes(record, UINT32_MAX));
    const struct span secret = state_get_bytes(record, UINT32_MAX);
    const uint32_t flush_time = get_second(loader, record);
    const uint64_t items = state_get_number(record, UINT64_MAX);
    if (secret.length != sizeof(struct hasher))
        state_fail_damaged(loader->reader);
    const bool is_wanted = keyspace != NULL && !expiry_has_passed(flush_time, loader->now) &&
                           !loader->reader->has_failed;
    loader->keyspace = is_wanted ? keyspace : NULL;
    if (!is_wanted)
        return;
    span_put((char *)keyspace->directory.hasher.secret, secret);
    directory_flush(&keyspace->directory, flush_time, loader->now);
    directory_reserve(&keyspace->directory, items, loader->now);
}

static void load_entry(struct loader *loader, struct state_record *record)
{
    const uint64_t tag = state_get_number(record, UINT64_MAX);
    struct dir_entry entry = {.fingerprint = state_get_number(record, UINT64_MAX)};
    entry.cas = state_get_number(record, UINT64_MAX);
    entry.client_flags = (uint32_t)state_get_number(record, UINT32_MAX);
    entry.length = (uint32_t)state_get_number(record, UINT32_MAX);
    entry.expiry = get_second(loader, record);
    const uint64_t idle =
        state_get_number(record, UINT32_MAX) + loader->reader->elapsed_ns / NS_PER_SECOND;
    entry.last_use = (loader->now - (idle < IDLE_MAX / 2 ? idle : IDLE_MAX / 2)) & LAST_USE_MASK;
    const uint64_t marks = state_get_number(record, UINT32_MAX);
    entry.fetched = (marks & MARK_FETCHED) != 0;
    entry.stale = (marks & MARK_STALE) != 0;
    entry.token_taken = (marks & MARK_TOKEN_TAKEN) != 0;
    entry.key_in_base64 = (marks & MARK_KEY_IN_BASE64) != 0;
    const struct router_tenant *writer = loader->tenants[state_get_number(record, TENANTS_MAX - 1)];
    if (marks > MARKS_KNOWN)
        state_fail_newer(loader->reader);
    loader->entries++;
    if (loader->keyspace == NULL || dir_entry_has_expired(&entry, loader->now) ||
        entry.length > loader->router->item_max)
        return;

    struct dir_table *table = &directory_stripe(&loader->keyspace->directory, tag)->table;
    if (tag == 0 || dir_table_find(table, tag) != NULL) {
        state_fail_damaged(loader->reader);
        return;
    }
    const bool is_member = writer != NULL && writer->keyspace == loader->keyspace;
    struct dir_entry *slot =
        dir_table_insert(table, tag, is_member ? writer->number : FORMER_TENANT, loader->now);
    if (slot != NULL)
        *slot = entry;
}

void router_load(struct backend *backend, struct state_reader *reader)
{
    struct router *router = router_of(backend);
    const struct topology *topology = router->topology;
    router_ctx_tick(router->ctxs);
    struct loader loader = {router, reader, .now = router->ctxs[0].now};
    for (struct state_record record; state_next(reader, &record);) {
        if (record.type == STATE_ROUTER)
            load_router(&loader, &record);
        else if (record.type == STATE_ROUTER_TENANT)
            load_tenant(&loader, &record);
        else if (record.type == STATE_ROUTER_KEYSPACE)
            load_keyspace(&loader, &record);
        else if (record.type == STATE_ROUTER_ENTRY)
            load_entry(&loader, &record);
        else
            state_skip(&record);
    }
    if (!loader.has_begun)
        state_fail_damaged(reader);

    uint64_t loaded = 0;
    for (unsigned i = 0; i < topology->keyspace_count; i++) {
        struct directory *directory = &topology->keyspaces[i]->directory;
        if (reader->has_failed) {
            directory_flush(directory, loader.now, loader.now);
            hasher_draw_secret(&directory->hasher);
        }
        loaded += directory_totals(directory, loader.now).items;
    }
    for (unsigned i = 0; loaded > 0 && i < topology->upstream_count; i++)
        backlog_add(&topology->upstreams[i].health->backlog, SINCE_EVER);
    if (!reader->has_failed)
        log_line(LOG_ALWAYS, "loaded %" PRIu64 " of %" PRIu64 " keys in %.2f s", loaded,
                 loader.entries, (double)(clock_now_ns() - reader->opened_ns) / NS_PER_SECOND);
}

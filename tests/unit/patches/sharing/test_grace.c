/*
 * The promise of grace: a victim is past its grace, or else it is the oldest of a list on which all
 * are within theirs. A reference follows the requests and the evictions, and knows for each listed
 * item the charge of the new entries since its last write.
 */
#include <math.h>
#include <stdio.h>

#include "base/random.h"
#include "patches/sharing/cache.h"
#include "tests/unit/checks.h"
#include "tests/unit/patches/sharing/fixture.h"
#include "tests/unit/seed.h"

enum {
    THREADS_MAX = 4,
    TENANTS = 3, /* the last has a keyspace of its own */
    KEYS = 1000,
    PHASES = 5,
    REQUESTS_PER_PHASE = 1500,
    WRITES_WITH_ALL_IN_GRACE = 25,
    POPULAR_KEYS = 500,
    LOWER_BAND_BYTES = 300,
};

static const char *const charges[] = {"footprint", "value", "count"};
static const char *const modes[] = {"shared", "partitioned", "pooled"};
/* By charge. The first is large enough for the policy to learn. */
static const unsigned budgets[] = {600000, 200000, 200};

struct setup {
    enum charge_unit unit;
    enum sharing_mode mode;
    unsigned threads;
    double grace; /* in percent */
    bool has_bands;
};

struct entry {
    uint64_t write;  /* the number of the request that last wrote it; 0 if it is not listed */
    int64_t entered; /* the list's, just after that */
};

struct reference_list {
    int64_t entered; /* the charge of all new entries so far */
    struct entry entries[2 * KEYS];
};

/* Its keys from KEYS on are those of the private keyspace. */
struct reference {
    struct item_visitor visitor;
    struct setup setup;
    uint64_t request;
    uint32_t lengths[2 * KEYS];
    struct reference_list lists[TENANTS];

    unsigned past_grace; /* these three count victims */
    unsigned oldest;
    unsigned too_soon;
    char first_too_soon[128];
};

static struct reference_list *list_of(struct reference *reference, unsigned tenant)
{
    return &reference->lists[reference->setup.mode == MODE_POOLED ? 0 : tenant];
}

static unsigned key_of(unsigned tenant, unsigned number)
{
    return tenant == TENANTS - 1 ? KEYS + number : number;
}

static bool band_of(const struct reference *reference, unsigned key)
{
    return reference->setup.has_bands && reference->lengths[key] > LOWER_BAND_BYTES;
}

static int64_t charge_of(const struct reference *reference, unsigned key)
{
    const struct setup *setup = &reference->setup;
    const int key_length = snprintf(NULL, 0, "k%u", key);
    const uint64_t length =
        cache_item_length(setup->unit, key < KEYS, (uint32_t)key_length, reference->lengths[key]);
    unsigned holders = 0;
    for (unsigned list = 0; list < TENANTS; list++)
        holders += reference->lists[list].entries[key].write != 0;
    if (setup->mode != MODE_SHARED || holders <= 1)
        return (int64_t)length * CHARGE_SCALE;
    const unsigned nodes = setup->unit == CHARGE_FOOTPRINT ? (holders - 1) * NODE_SLOT_BYTES : 0;
    return (int64_t)(length + nodes) * CHARGE_SCALE / holders;
}

static void start_grace(struct reference *reference, struct reference_list *list, unsigned key,
                        bool is_new)
{
    list->entries[key].write = reference->request;
    if (is_new)
        list->entered += charge_of(reference, key);
    list->entries[key].entered = list->entered;
}

/* A value that moves to another band is a new entry there, on every list that has it. */
static void resize(struct reference *reference, unsigned key, uint32_t length)
{
    const bool band = band_of(reference, key);
    reference->lengths[key] = length;
    for (unsigned list = 0; list < TENANTS && band != band_of(reference, key); list++)
        if (reference->lists[list].entries[key].write != 0)
            start_grace(reference, &reference->lists[list], key, true);
}

/* What a request is about to do, before the evictions that it causes. */
static void foresee(struct reference *reference, unsigned tenant, enum op op, unsigned key,
                    uint32_t length, bool exists)
{
    reference->request++;
    if (op != OP_SET && exists == (op == OP_ADD))
        return;
    if (op == OP_DELETE) {
        for (unsigned list = 0; list < TENANTS; list++)
            reference->lists[list].entries[key].write = 0;
        return;
    }
    if (op_has_value(op))
        resize(reference, key, op == OP_APPEND ? reference->lengths[key] + length : length);
    struct reference_list *list = list_of(reference, tenant);
    const bool joins = list->entries[key].write == 0;
    if (joins || op != OP_GET)
        start_grace(reference, list, key, joins);
}

static const struct entry *oldest_in_band(const struct reference *reference,
                                          const struct reference_list *list, unsigned victim)
{
    const struct entry *oldest = &list->entries[victim];
    for (unsigned key = 0; key < 2 * KEYS; key++)
        if (list->entries[key].write != 0 && list->entries[key].write < oldest->write &&
            band_of(reference, key) == band_of(reference, victim))
            oldest = &list->entries[key];
    return oldest;
}

/* In percent of the list's budget. */
static double age_of(const struct setup *setup, const struct reference_list *list,
                     const struct entry *entry)
{
    const double budget = budgets[setup->unit] * (setup->mode == MODE_POOLED ? TENANTS : 1);
    return (double)(list->entered - entry->entered) / CHARGE_SCALE * 100 / budget;
}

static unsigned number_in(struct span key)
{
    unsigned number = 0;
    for (size_t i = 1; i < key.length; i++)
        number = 10 * number + (unsigned)(key.bytes[i] - '0');
    return number;
}

static void on_eviction(struct item_visitor *visitor, const struct item_info *info)
{
    struct reference *reference = (struct reference *)visitor;
    const struct setup *setup = &reference->setup;
    struct reference_list *list = list_of(reference, info->tenant);
    const unsigned key = number_in(info->key);
    struct entry *victim = &list->entries[key];
    assert_int_not_equal(victim->write, 0);

    const double age = age_of(setup, list, victim);
    const double tolerance = setup->threads > 1 ? setup->grace / 10 : 0;
    if (age >= setup->grace - tolerance) {
        reference->past_grace++;
    } else {
        const struct entry *oldest = oldest_in_band(reference, list, key);
        const double oldest_age = age_of(setup, list, oldest);
        if (oldest == victim ||
            (oldest_age - age < tolerance && victim->write < reference->request))
            reference->oldest++;
        else if (reference->too_soon++ == 0)
            snprintf(reference->first_too_soon, sizeof reference->first_too_soon,
                     "evicted at an age of %.2f%%, and the oldest had %.2f%%", age, oldest_age);
    }
    victim->write = 0;
}

/* ---- The load ---- */

struct run {
    struct reference reference;
    struct cache *cache;
    struct backend_ctx *ctxs[THREADS_MAX];
    struct random random;
};

/* The workers take turns, so that the order of requests is known. */
static void request(struct run *run, unsigned tenant, enum op op, unsigned key, uint32_t length)
{
    struct backend_ctx *ctx = run->ctxs[random_below(&run->random, run->reference.setup.threads)];
    /* Orphans go unannounced. */
    const bool exists = fixture_request(ctx, tenant, OP_DEBUG, key, 0).status == STATUS_OK;
    foresee(&run->reference, tenant, op, key, length, exists);
    fixture_request(ctx, tenant, op, key, op_has_value(op) ? length : 0);
}

/* Even, since the fixture gives flags to the others. Now and then it is a third of a budget. */
static uint32_t draw_length(struct random *random, unsigned doublings)
{
    const unsigned bits = random_below(random, 500) == 0 ? 15 : 1 + random_below(random, doublings);
    return 2 * (uint32_t)random_below(random, 1U << bits);
}

/* Touches items as their grace is about to end, so that new ones must push out some that are within
 * theirs, and those are of every age. */
static void keep_all_in_grace(struct run *run, unsigned tenant)
{
    const struct setup *setup = &run->reference.setup;
    const struct reference_list *list = list_of(&run->reference, tenant);
    struct random *random = &run->random;
    const double oldest = setup->grace * (0.7 + 0.5 * random_unit(random));
    for (unsigned write = 0; write < WRITES_WITH_ALL_IN_GRACE; write++) {
        for (unsigned key = 0; key < 2 * KEYS; key++) {
            const struct entry *entry = &list->entries[key];
            const unsigned user = key >= KEYS ? TENANTS - 1 : tenant % (TENANTS - 1);
            if (entry->write != 0 && age_of(setup, list, entry) > oldest * (1 - key % 8 / 16.0))
                request(run, user, OP_TOUCH, key, 0);
        }
        request(run, tenant, OP_SET, key_of(tenant, (unsigned)random_below(random, KEYS)),
                draw_length(random, 11));
    }
}

/* Each phase has its own mix of commands, sizes and popular keys. */
static void run_phase(struct run *run)
{
    static const enum op all_ops[] = {OP_GET, OP_GET,     OP_GET,    OP_SET,   OP_SET,
                                      OP_ADD, OP_REPLACE, OP_APPEND, OP_TOUCH, OP_DELETE};
    struct random *random = &run->random;
    enum op ops[8] = {OP_SET, OP_SET, OP_GET};
    for (size_t i = 3; i < LENGTH_OF(ops); i++)
        ops[i] = all_ops[random_below(random, LENGTH_OF(all_ops))];
    const unsigned doublings = 10 + (unsigned)random_below(random, 5);
    const unsigned shift = (unsigned)random_below(random, KEYS);
    const double skew = 1 + 3 * random_unit(random);
    for (unsigned i = 0; i < REQUESTS_PER_PHASE; i++) {
        const unsigned tenant = (unsigned)random_below(random, TENANTS);
        const unsigned rank = (unsigned)(KEYS * pow(random_unit(random), skew));
        const unsigned key = key_of(tenant, (shift + rank) % KEYS);
        const enum op op = ops[random_below(random, LENGTH_OF(ops))];
        if (op != OP_APPEND || run->reference.lengths[key] < 20000)
            request(run, tenant, op, key, draw_length(random, doublings));
    }
    if (run->reference.setup.grace > 0)
        keep_all_in_grace(run, (unsigned)random_below(random, TENANTS));
}

static const char *config_of(const struct setup *setup, bool keeps_orphans)
{
    static char text[512];
    char tenant[64];
    snprintf(tenant, sizeof tenant, "budget = %u\ngrace = %g%%", budgets[setup->unit],
             setup->grace);
    snprintf(text, sizeof text,
             "[server]\nmemory = 32M\ncharge = %s\nmode = %s\nthreads = %u\nkeep_orphans = %s\n%s"
             "[tenant a]\nkeyspace = common\n%s\n[tenant b]\nkeyspace = common\n%s\n"
             "[tenant c]\n%s\n",
             charges[setup->unit], modes[setup->mode], setup->threads, keeps_orphans ? "yes" : "no",
             setup->has_bands ? "slabs = partitioned\nbands = 300:20% max:80%\n" : "", tenant,
             tenant, tenant);
    return text;
}

/* `sabotage` may be NULL. The result lasts until the next call. */
static const struct reference *run_with(struct setup setup, void (*sabotage)(struct list *list))
{
    static struct run run;
    static uint64_t runs;
    memset(&run, 0, sizeof run);
    run.reference.visitor.visit = on_eviction;
    run.reference.setup = setup;
    run.random.state = random_mix(test_seed()) + runs++;
    run.cache = fixture_open(config_of(&setup, random_below(&run.random, 2)));
    fixture_seed_hash(run.cache, &run.random);
    run.cache->backend.eviction_visitor = &run.reference.visitor;
    for (unsigned i = 0; i < setup.threads; i++)
        run.ctxs[i] = fixture_ctx(run.cache, i);
    for (unsigned tenant = 0; tenant < TENANTS && sabotage != NULL; tenant++)
        sabotage(run.cache->accounts.lists[tenant]);
    for (unsigned phase = 0; phase < PHASES; phase++)
        run_phase(&run);

    for (unsigned tenant = 0; tenant < TENANTS; tenant++) {
        unsigned items = 0;
        for (unsigned key = 0; key < 2 * KEYS; key++)
            items += list_of(&run.reference, tenant)->entries[key].write != 0;
        assert_int_equal(fixture_stat(run.ctxs[0], tenant, "tenant", "items"), items);
    }
    fixture_audit(run.cache);
    cache_destroy(&run.cache->backend);
    return &run.reference;
}

static void check_every_charge_and_mode(unsigned threads, double grace, bool has_bands)
{
    unsigned past_grace = 0;
    unsigned oldest = 0;
    for (unsigned i = 0; i < LENGTH_OF(charges) * LENGTH_OF(modes); i++) {
        const struct setup setup = {i / LENGTH_OF(modes), i % LENGTH_OF(modes), threads, grace,
                                    has_bands};
        const struct reference *reference = run_with(setup, NULL);
        if (reference->too_soon > 0)
            fail_msg("charge = %s, mode = %s, grace = %g%%: %u left too soon; the first was %s",
                     charges[setup.unit], modes[setup.mode], grace, reference->too_soon,
                     reference->first_too_soon);
        past_grace += reference->past_grace;
        oldest += reference->oldest;
    }
    assert_true(past_grace > 1000);
    assert_true(oldest > 0 || grace == 0);
}

static const double graces[] = {0, 2.5, 10, 25, 50, 90};

static void grace_is_exact_on_one_thread(void **state)
{
    (void)state;
    for (size_t i = 0; i < LENGTH_OF(graces); i++)
        check_every_charge_and_mode(1, graces[i], false);
}

static void grace_holds_within_a_tenth_over_several_shards(void **state)
{
    (void)state;
    for (size_t i = 0; i < LENGTH_OF(graces); i++)
        check_every_charge_and_mode(THREADS_MAX, graces[i], false);
}

static void grace_holds_within_each_band(void **state)
{
    (void)state;
    check_every_charge_and_mode(1, 50, true);
    check_every_charge_and_mode(THREADS_MAX, 50, true);
}

static void shorten_grace(struct list *list)
{
    list->params.grace_percent *= 0.8;
}

static void take_overwrites_for_reads(struct list *list)
{
    static struct policy broken;
    broken = policy_adaptive;
    broken.rewrite = NULL;
    list->policy = &broken;
}

static void take_reads_for_writes(struct list *list)
{
    static struct policy broken;
    broken = policy_adaptive;
    broken.hit = broken.rewrite;
    list->policy = &broken;
}

static void ignore_the_other_shards(struct list *list)
{
    static struct policy broken;
    broken = policy_adaptive;
    broken.evict_hint = NULL;
    list->policy = &broken;
}

static void the_reference_notices_a_broken_policy(void **state)
{
    (void)state;
    for (unsigned threads = 1; threads <= THREADS_MAX; threads *= THREADS_MAX) {
        const struct setup setup = {CHARGE_VALUE, MODE_SHARED, threads, 50, false};
        assert_true(run_with(setup, shorten_grace)->too_soon > 0);
        assert_true(run_with(setup, take_overwrites_for_reads)->too_soon > 0);
        assert_true(run_with(setup, take_reads_for_writes)->too_soon > 0);
        assert_true(threads == 1 || run_with(setup, ignore_the_other_shards)->too_soon > 0);
    }
}

/* Only the first keys are read, so the policy would rather drop each new one at once. */
static void write_unread_keys(struct backend_ctx *ctx, unsigned first, unsigned end)
{
    for (unsigned key = first; key < end; key++) {
        fixture_request(ctx, 0, OP_SET, key, 10);
        fixture_request(ctx, 0, OP_GET, key % POPULAR_KEYS, 0);
    }
}

static void a_reload_to_a_longer_grace_or_to_adaptive_covers_the_latest_writes(void **state)
{
    (void)state;
    static const char *const before[] = {"grace = 10%", "grace = 47%", "policy = lru"};
    for (size_t i = 0; i < LENGTH_OF(before); i++) {
        char text[128] = "[server]\nthreads = 1\ncharge = count\n[tenant a]\nbudget = 1000\n";
        const size_t common = strlen(text);
        snprintf(text + common, sizeof text - common, "%s", before[i]);
        struct cache *cache = fixture_open(text);
        struct backend_ctx *ctx = fixture_ctx(cache, 0);
        write_unread_keys(ctx, 0, 5000);
        snprintf(text + common, sizeof text - common, "grace = 60%%");
        fixture_reload(cache, text);
        write_unread_keys(ctx, 5000, 5500);
        for (unsigned key = 4900; key < 5500; key++)
            assert_int_equal(fixture_request(ctx, 0, OP_DEBUG, key, 0).status, STATUS_OK);
        fixture_audit(cache);
        cache_destroy(&cache->backend);
    }
}

/* ---- Threads that really race ---- */

enum {
    RACE_BUDGET = 2000,
    RACE_WRITES = 60000,
};

/* Each key is written once, so the entries that have followed it are at most those begun by now,
 * less those that were complete when it was begun. */
static struct {
    struct cache *cache;
    atomic_uint workers, begun, complete, victims, too_soon;
    unsigned complete_before[RACE_WRITES];
} race;

static void on_racing_eviction(struct item_visitor *visitor, const struct item_info *info)
{
    (void)visitor;
    race.victims++;
    race.too_soon +=
        race.begun - race.complete_before[number_in(info->key)] < RACE_BUDGET * 45 / 100;
}

static void *write_and_read(void *unused)
{
    struct backend_ctx *ctx = fixture_ctx(race.cache, race.workers++);
    for (unsigned i = 0; i < RACE_WRITES / THREADS_MAX; i++) {
        const unsigned key = race.begun++;
        race.complete_before[key] = race.complete;
        fixture_request(ctx, 0, OP_SET, key, 10);
        race.complete++;
        fixture_request(ctx, 0, OP_GET, key % POPULAR_KEYS, 0);
    }
    return unused;
}

static void grace_holds_while_threads_race(void **state)
{
    (void)state;
    race.cache = fixture_open("[server]\nthreads = 4\ncharge = count\n[tenant a]\nbudget = 2000\n");
    race.cache->backend.eviction_visitor = &(struct item_visitor){on_racing_eviction};
    pthread_t threads[THREADS_MAX];
    for (unsigned i = 0; i < THREADS_MAX; i++)
        assert_int_equal(pthread_create(&threads[i], NULL, write_and_read, NULL), 0);
    for (unsigned i = 0; i < THREADS_MAX; i++)
        pthread_join(threads[i], NULL);
    assert_true(race.victims >= RACE_WRITES - RACE_BUDGET);
    assert_int_equal(race.too_soon, 0);
    fixture_audit(race.cache);
    cache_destroy(&race.cache->backend);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(grace_is_exact_on_one_thread),
        cmocka_unit_test(grace_holds_within_a_tenth_over_several_shards),
        cmocka_unit_test(grace_holds_within_each_band),
        cmocka_unit_test(the_reference_notices_a_broken_policy),
        cmocka_unit_test(a_reload_to_a_longer_grace_or_to_adaptive_covers_the_latest_writes),
        cmocka_unit_test(grace_holds_while_threads_race),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}

#include "proxy-sim/commands/theory.h"

#include <inttypes.h>

#include "proxy-sim/commands/table.h"

enum {
    LABEL_WIDTH = 50,
    CELL_WIDTH = 10,
};

/* Each figure is a line of the table and a member of the JSON. */
static void add_figure(struct answer *theory, const char *key, const char *label, double figure)
{
    fprintf(theory->table, "%-*s", LABEL_WIDTH, label);
    table_ratio(theory->table, figure, CELL_WIDTH);
    fputc('\n', theory->table);
    theory->json = json_with(theory->json, key, json_of_real(figure));
}

static double miss_ratio_of(const struct unreliable_system *system)
{
    return unreliable_average_floor(system) + unreliable_excess(system);
}

static void add_limits(struct answer *theory, const struct unreliable_system *system)
{
    struct unreliable_system equal = unreliable_equal_split(system, system->count);
    struct unreliable_system unequal = unreliable_unequal_split(system);
    struct unreliable_system best = unreliable_equal_split(system, unreliable_best_count(system));
    add_figure(theory, "excess", "Theorem 1, above the floor", unreliable_excess(system));
    add_figure(theory, "average_miss_ratio", "Theorem 1, on average over all hashes",
               miss_ratio_of(system));
    fputs("\nThe same memory, with every key on every replica:\n", theory->table);
    fprintf(theory->table, "%-*s  %*u\n", LABEL_WIDTH, "best number of equal replicas", CELL_WIDTH,
            best.count);
    theory->json = json_with(theory->json, "best_count", json_integer(best.count));
    add_figure(theory, "best_count_miss_ratio", "their miss ratio", miss_ratio_of(&best));
    add_figure(theory, "best_count_limit", "that number in the limit, by Theorem 3",
               unreliable_best_count_limit(system));
    add_figure(theory, "equal_miss_ratio", "miss ratio of the file's replicas, split equally",
               miss_ratio_of(&equal));
    add_figure(theory, "unequal_miss_ratio", "and split unequally", miss_ratio_of(&unequal));
    add_figure(theory, "rho", "rho: the part left of the misses above the floor",
               unreliable_rho(system));
    add_figure(theory, "threshold", "unequal is better above a link success of",
               unreliable_threshold(system));
}

static void add_unequal_split(struct answer *theory, const struct unreliable_system *system)
{
    struct unreliable_system unequal = unreliable_unequal_split(system);
    json_t *split = json_array();
    uint64_t objects[REPLICAS_MAX];
    unreliable_whole_objects(&unequal, objects);
    fputs("the unequal split, in objects:", theory->table);
    for (unsigned i = 0; i < unequal.count; i++) {
        fprintf(theory->table, " %" PRIu64, objects[i]);
        split = json_followed_by(split, json_of_count(objects[i]));
    }
    fputc('\n', theory->table);
    theory->json = json_with(theory->json, "unequal_split", split);
}

static void add_two_caches(struct answer *theory, const struct scenario *scenario)
{
    static const struct {
        const char *key, *label;
    } kinds[TWO_CACHES_COUNT] = {
        [TWO_CACHES_POOLED] = {"pooled", "one pooled cache"},
        [TWO_CACHES_LFU_LFU] = {"lfu_lfu", "LFU, LFU"},
        [TWO_CACHES_LRU_LFU] = {"lru_lfu", "LRU, LFU"},
        [TWO_CACHES_LRU_LRU_INDEPENDENT] = {"lru_lru_independent", "LRU, LRU, update = one"},
        [TWO_CACHES_LRU_LRU] = {"lru_lru", "LRU, LRU"},
    };
    double popularity = popularity_chance(&scenario->flows[0].popularity, 1);
    double success = 1 - scenario->replication->replicas[0].loss;
    json_t *rows = json_object();
    fputs("\ntwo caches              miss ratio  pooling is better above a link success of\n",
          theory->table);
    for (enum two_caches kind = 0; kind < TWO_CACHES_COUNT; kind++) {
        double miss_ratio = two_caches_miss_ratio(kind, popularity, success);
        double threshold = two_caches_threshold(kind, popularity);
        fprintf(theory->table, "%-22s", kinds[kind].label);
        table_ratio(theory->table, miss_ratio, CELL_WIDTH);
        table_ratio(theory->table, threshold, 0);
        fputc('\n', theory->table);
        json_t *row = json_with(json_object(), "miss_ratio", json_of_real(miss_ratio));
        rows =
            json_with(rows, kinds[kind].key, json_with(row, "threshold", json_of_real(threshold)));
    }
    theory->json = json_with(theory->json, "two_caches", rows);
}

/* Returns why the theorems do not apply, or NULL. */
static const char *add_theorems(struct answer *theory, const struct scenario *scenario,
                                const struct replicas_summary *summary)
{
    struct unreliable_system system;
    const char *objection = replica_prediction_as_system(scenario, &system);
    if (objection)
        return objection;
    if (system.exponent > 1) {
        add_figure(theory, "theorem_miss_ratio", "Theorem 1, with the hash in use",
                   summary->theorem);
        add_limits(theory, &system);
    }
    add_unequal_split(theory, &system);
    return system.exponent > 1 ? NULL : "they need a Zipf exponent above 1";
}

void theory_of_replicas(const struct scenario *scenario, const struct replicas_summary *summary,
                        struct answer *answer)
{
    struct answer theory = {answer->table, json_object()};
    enum two_caches kind;
    const char *objection = NULL;
    if (replica_prediction_as_two_caches(scenario, &kind)) {
        add_two_caches(&theory, scenario);
    } else {
        fputc('\n', theory.table);
        add_figure(&theory, "characteristic_time_miss_ratio", "characteristic time",
                   summary->characteristic_time);
        objection = add_theorems(&theory, scenario, summary);
    }
    if (objection)
        fprintf(theory.table, "No theorems: %s.\n", objection);
    answer->json = json_with(answer->json, "theory",
                             json_with(theory.json, "warning", json_of_text(objection)));
}

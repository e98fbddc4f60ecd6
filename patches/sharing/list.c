#include "patches/sharing/list.h"

#include <stdlib.h>

struct list *list_create(unsigned number, enum charge_unit unit, unsigned shard_count,
                         const struct banding *banding, const int64_t *typical_lengths,
                         uint64_t curve_bytes)
{
    struct list *list = allocate_lines(sizeof *list + banding->count * sizeof *list->bands);
    if (list == NULL)
        return NULL;
    list->params = (struct policy_params){
        .unit = unit, .shard_count = shard_count, .band_count = banding->count};
    list->number = number;
    list->band_count = banding->count;
    if (banding->count > 1)
        list->band_budgets = band_budgets_create(banding, typical_lengths);
    list->curve = curve_create(curve_bytes);
    bool opened = list->curve != NULL && (banding->count == 1 || list->band_budgets != NULL);
    for (unsigned band = 0; opened && band < banding->count; band++)
        opened = band_open(&list->bands[band], shard_count);
    if (opened)
        return list;
    list_destroy(list);
    return NULL;
}

static void close_policy(struct list *list)
{
    for (unsigned band = 0; band < list->band_count; band++)
        for (unsigned i = 0; i < list->params.shard_count; i++)
            if (list->bands[band].shards[i].history_bytes > 0)
                list->policy->state->drop_history(&list->bands[band].shards[i]);
    list->policy->state->close(list->policy_state);
}

void list_destroy(struct list *list)
{
    if (list == NULL)
        return;
    if (list->policy_state != NULL)
        close_policy(list);
    for (unsigned band = 0; band < list->band_count; band++)
        band_close(&list->bands[band]);
    curve_destroy(list->curve);
    band_budgets_destroy(list->band_budgets);
    free(list);
}

#include "patches/sharing/list.h"

#include <stdlib.h>

struct list *list_create(unsigned number, const struct policy *policy, unsigned shard_count,
                         const struct banding *banding, const int64_t *typical_lengths)
{
    struct list *list = allocate_lines(sizeof *list + banding->count * sizeof *list->bands);
    if (list == NULL)
        return NULL;
    list->policy = policy;
    list->number = number;
    list->band_count = banding->count;
    if (banding->count > 1)
        list->band_budgets = band_budgets_create(banding, typical_lengths);
    bool opened = banding->count == 1 || list->band_budgets != NULL;
    for (unsigned band = 0; opened && band < banding->count; band++)
        opened = band_open(&list->bands[band], shard_count);
    if (opened)
        return list;
    list_destroy(list);
    return NULL;
}

void list_destroy(struct list *list)
{
    if (list == NULL)
        return;
    for (unsigned band = 0; band < list->band_count; band++)
        band_close(&list->bands[band]);
    band_budgets_destroy(list->band_budgets);
    free(list);
}

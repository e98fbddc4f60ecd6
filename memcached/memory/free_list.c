#include "memcached/memory/free_list.h"

#include <stdlib.h>

/* A chain is released wherever its last reference ends, so no worker's number is at hand. */
static unsigned own_list(void)
{
    static atomic_uint threads;
    static _Thread_local unsigned number; /* from 1 */
    if (number == 0)
        number = atomic_fetch_add_explicit(&threads, 1, memory_order_relaxed) % FREE_LISTS + 1;
    return number - 1;
}

struct free_list *free_lists_create(void)
{
    struct free_list *lists = allocate_lines(FREE_LISTS * sizeof *lists);
    for (unsigned i = 0; lists != NULL && i < FREE_LISTS; i++)
        pthread_mutex_init(&lists[i].lock, NULL);
    return lists;
}

void free_lists_destroy(struct free_list *lists)
{
    for (unsigned i = 0; lists != NULL && i < FREE_LISTS; i++)
        pthread_mutex_destroy(&lists[i].lock);
    free(lists);
}

void free_lists_give(struct free_list *lists, struct page *pages, uint32_t first)
{
    uint32_t last = first;
    while (pages[last].next != 0)
        last = pages[last].next;

    struct free_list *list = &lists[own_list()];
    pthread_mutex_lock(&list->lock);
    pages[last].next = atomic_load_explicit(&list->first, memory_order_relaxed);
    atomic_store_explicit(&list->first, first, memory_order_relaxed);
    pthread_mutex_unlock(&list->lock);
}

uint32_t *free_lists_take(struct free_list *lists, struct page *pages, uint32_t *link,
                          uint32_t *count)
{
    const unsigned own = own_list();
    for (unsigned i = 0; i<FREE_LISTS && * count> 0; i++) {
        struct free_list *list = &lists[(own + i) % FREE_LISTS];
        if (atomic_load_explicit(&list->first, memory_order_relaxed) == 0)
            continue;
        pthread_mutex_lock(&list->lock);
        uint32_t page = atomic_load_explicit(&list->first, memory_order_relaxed);
        for (; page != 0 && *count > 0; page = *link, --*count) {
            *link = page;
            link = &pages[page].next;
        }
        atomic_store_explicit(&list->first, page, memory_order_relaxed);
        pthread_mutex_unlock(&list->lock);
    }
    return link;
}

#include "patches/policy/list_shard.h"

#include "base/random.h"
#include "base/units.h"
#include "tests/unit/checks.h"
#include "tests/unit/seed.h"

enum {
    QUEUES = BASIC_QUEUES + 3,
    HOLDERS_MAX = 12,
};

/* A queue as an array, from tail to head. */
struct model {
    ref_t refs[HOLDERS_MAX];
    unsigned length;
};

static void check_queue(struct list_shard *list, const struct slab *slab, unsigned number,
                        const struct model *model)
{
    const struct queue *queue = list_shard_queue(list, number);
    assert_int_equal(queue->tail, model->length > 0 ? model->refs[0] : 0);
    assert_int_equal(queue->head, model->length > 0 ? model->refs[model->length - 1] : 0);
    for (unsigned i = 0; i < model->length; i++) {
        const struct holder *holder = holder_at(slab, model->refs[i]);
        assert_int_equal(holder->older, i > 0 ? model->refs[i - 1] : number);
        assert_int_equal(holder->newer, i + 1 < model->length ? model->refs[i + 1] : number);
    }
}

static ref_t take_from(struct model *model, unsigned place)
{
    const ref_t ref = model->refs[place];
    memmove(model->refs + place, model->refs + place + 1, (--model->length - place) * sizeof ref);
    return ref;
}

/* A removal finds its queue by the links at the ends, so it fails if a splice left a stale one. */
static void queues_keep_their_order_through_splices_and_removals(void **state)
{
    (void)state;
    struct page_pool pool;
    static struct slab slab;
    struct error error;
    check_accepted(pages_open(&pool, MIB, 0, &error), &error);
    assert_true(slab_open(&slab, &pool, 0));
    struct queue more[QUEUES - BASIC_QUEUES] = {0};
    struct list_shard list = {.more_queues = more, .more_queue_count = LENGTH_OF(more)};
    struct model models[QUEUES] = {0};
    struct random random = {test_seed()};
    for (unsigned step = 0; step < 20000; step++) {
        const unsigned number = (unsigned)random_below(&random, QUEUES);
        struct model *model = &models[number];
        const uint64_t action = random_below(&random, 4);
        if (action == 0) {
            const unsigned to = (number + 1 + random_below(&random, QUEUES - 1)) % QUEUES;
            list_shard_splice(&list, &slab, number, to);
            while (model->length > 0)
                models[to].refs[models[to].length++] = take_from(model, 0);
        } else if (action == 1 && list.items < HOLDERS_MAX) {
            const ref_t ref = slab_alloc(&slab, CLASS_NODE);
            list_shard_add(&list, &slab, ref, number, HOLDER_FIRST);
            model->refs[model->length++] = ref;
        } else if (action == 2 && model->length > 0) {
            const ref_t ref = take_from(model, (unsigned)random_below(&random, model->length));
            list_shard_remove(&list, &slab, ref);
            slab_free(&slab, ref);
        }
        unsigned items = 0;
        for (unsigned i = 0; i < QUEUES; i++) {
            check_queue(&list, &slab, i, &models[i]);
            items += models[i].length;
        }
        assert_int_equal(list.items, items);
    }
    slab_close(&slab);
    pages_close(&pool);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(queues_keep_their_order_through_splices_and_removals),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}

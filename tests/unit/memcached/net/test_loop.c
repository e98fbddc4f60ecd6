#include <event2/event_struct.h>
#include <stdlib.h>

#include "memcached/net/loop.h"
#include "tests/unit/checks.h"

static bool has_memory = true;

static void *reallocate(void *old, size_t size)
{
    return has_memory ? realloc(old, size) : NULL;
}

static void *allocate(size_t size)
{
    return reallocate(NULL, size);
}

static void timers_can_be_set_when_no_memory_is_left(void **state)
{
    (void)state;
    static struct event timers[LOOP_TIMERS];
    event_set_mem_functions(allocate, reallocate, free);
    struct event_base *events = loop_create();
    has_memory = false;
    for (size_t i = 0; i < LOOP_TIMERS; i++) {
        evtimer_assign(&timers[i], events, NULL, NULL);
        assert_int_equal(evtimer_add(&timers[i], &(struct timeval){.tv_sec = 1}), 0);
    }
    event_base_free(events);
}

int main(void)
{
    const struct CMUnitTest tests[] = {cmocka_unit_test(timers_can_be_set_when_no_memory_is_left)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}

/* Only for the server. The tools have no values in transit, so their pool always has enough. */
#include "memcached/memory/pages.h"
#include "tests/unit/faults/wrap.h"

/* clang-format off */
FAILING(uint32_t, pages_take, (struct page_pool *pool, unsigned zone, uint32_t count),
        (pool, zone, count), 0)
FAILING(uint32_t, pages_charge_one, (struct page_pool *pool, unsigned zone), (pool, zone), 0)
/* clang-format on */

/* Makes the page pool fail too. Only the server links it: its connections hold pages for values in
 * transit, so its pool can run out, while a tool's cannot. */
#include "memcached/memory/pages.h"
#include "tests/unit/faults/wrap.h"

/* clang-format off */
FAILING(uint32_t, pages_take, (struct page_pool *pool, unsigned zone, uint32_t count),
        (pool, zone, count), 0)
FAILING(uint32_t, pages_charge_one, (struct page_pool *pool, unsigned zone), (pool, zone), 0)
/* clang-format on */

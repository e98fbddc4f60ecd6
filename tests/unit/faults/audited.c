/* Linked around the server's own functions, it audits the cache at each reload and at the end. */
#include <stdlib.h>

#include "base/log.h"
#include "patches/sharing/cache.h"
#include "tests/unit/faults/schedule.h"
#include "tests/unit/faults/wrap.h"
#include "tests/unit/patches/sharing/audit.h"

static void audit(struct backend *backend, enum audit_moment moment)
{
    struct error error;
    schedule_exempt_thread(true);
    if (!audit_cache(cache_of(backend), moment, &error)) {
        log_line(LOG_ALWAYS, "audit failed: %s", error.message);
        abort();
    }
    schedule_exempt_thread(false);
    log_line(LOG_ALWAYS, "audit passed %s", moment == AUDIT_AT_REST ? "at the end" : "in a pause");
}

WRAP(bool, cache_reconfigure, (struct backend * backend, struct config *next, struct error *why))
{
    audit(backend, AUDIT_PAUSED);
    return real_cache_reconfigure(backend, next, why);
}

WRAP(void, cache_destroy, (struct backend * backend))
{
    audit(backend, AUDIT_AT_REST);
    real_cache_destroy(backend);
}

/* No statistic counts these. The count is relaxed so as to hide no race from ThreadSanitizer. */
WRAP(void, slab_compact, (struct slab * slab, slab_moved_fn *moved, void *context))
{
    static atomic_ulong moves;
    const unsigned long count = atomic_fetch_add_explicit(&moves, 1, memory_order_relaxed) + 1;
    if ((count & (count - 1)) == 0)
        log_line(LOG_ALWAYS, "pages moved: %lu", count);
    real_slab_compact(slab, moved, context);
}

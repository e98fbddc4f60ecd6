/* What the two halves of the audit share. */
#pragma once

#include <inttypes.h>

#include "tests/unit/patches/sharing/audit.h"

struct audit {
    const struct cache *cache;
    enum audit_moment moment;
    struct error *error; /* of the first mistake */
    bool failed;

    uint16_t *uses; /* by page: the slots found in it, or that it is taken whole */
    int64_t chained_pages;
    int64_t used;
    int64_t holders; /* found from the index, less those found from the lists */
    int64_t charged[LISTS_MAX];
};

/* False from the first mistake on, so that no walk goes on through what is known to be broken. */
static inline bool audit_equal(struct audit *audit, const char *what, int64_t recorded,
                               int64_t found)
{
    if (!audit->failed && recorded != found) {
        error_set(audit->error, "%s: %" PRId64 ", not %" PRId64, what, recorded, found);
        audit->failed = true;
    }
    return !audit->failed;
}

static inline bool audit_at_most(struct audit *audit, const char *what, int64_t amount,
                                 int64_t limit)
{
    return audit_equal(audit, what, amount, amount < limit ? amount : limit);
}

/* These two note the memory that something takes. */
void audit_note_slot(struct audit *audit, const void *slot);
void audit_note_item(struct audit *audit, const struct shard *shard, const struct item *item);
/* Once every item and node has been noted. */
void audit_pages(struct audit *audit);

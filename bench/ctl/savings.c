#include "bench/ctl/savings.h"

#include "bench/ctl/screen.h"
#include "bench/ctl/snapshot.h"

/* A smaller share of a tenant's memory is not worth the CPU, or a sentence. */
#define SHARE_MIN 0.05

enum {
    TENANTS_TOLD = 8
};

static void tell(json_t *sentences, const char *setting, const char *tenant, double share,
                 const char *ending)
{
    json_array_append_new(sentences,
                          json_sprintf("%s would free about %s of the memory of %s's items%s.",
                                       setting, format_percent(share).text, tenant, ending));
}

static void tell_tenant(json_t *sentences, const char *name, const json_t *shares)
{
    const double compress = number_in(shares, "compress");
    const double alone = number_in(shares, "dedup");
    const double grouped = number_in(shares, "dedup_grouped");
    if (compress >= SHARE_MIN)
        tell(sentences, "compress = zstd", name, compress, "");
    if (alone >= SHARE_MIN)
        tell(sentences, "dedup = yes", name, alone, "");
    if (grouped >= alone + SHARE_MIN)
        tell(sentences, "One dedup group for all tenants", name, grouped,
             ", but its members can test guesses at each other's values");
}

static void tell_savings(json_t *sentences, json_t *savings)
{
    size_t gainers = 0;
    const char *name;
    json_t *shares;
    json_object_foreach (savings, name, shares) {
        json_t *own = json_array();
        tell_tenant(own, name, shares);
        if (json_array_size(own) > 0 && gainers++ < TENANTS_TOLD)
            json_array_extend(sentences, own);
        json_decref(own);
    }
    if (gainers > TENANTS_TOLD)
        json_array_append_new(sentences, json_sprintf("--json has such savings for %zu more.",
                                                      gainers - TENANTS_TOLD));
    else if (gainers == 0 && json_object_size(savings) > 0)
        json_array_append_new(sentences,
                              json_sprintf("Turning on dedup or compress would free under %.0f%% "
                                           "of any tenant's memory.",
                                           100 * SHARE_MIN));
}

bool savings_add(struct remote *remote, json_t *advice, struct error *error)
{
    remote_write(remote, "stats savings\r\n");
    json_t *stats = remote_read_stats(remote, error);
    if (stats == NULL)
        return false;
    json_t *savings = group_by_prefix(stats);
    json_decref(stats);
    tell_savings(json_object_get(advice, "sentences"), savings);
    json_object_set_new(advice, "savings", savings);
    return true;
}

/* One way to divide a scenario's cache among its tenants: the file's own, or one to compare it
 * with. */
#pragma once

#include "patches/scenario/scenario.h"
#include "proxy-sim/model/solver/share_rule.h"

struct layout {
    const struct scenario *scenario;
    enum sharing_mode mode;
    enum share_rule share; /* under MODE_SHARED */
    const double *budgets; /* one for each tenant, in place of the file's; or NULL */
    double shrinkage;      /* the part of every budget that is lost for lack of memory */
};

static inline double layout_budget(const struct layout *layout, size_t tenant)
{
    double written = (double)layout->scenario->config.tenants[tenant].budget;
    return (layout->budgets ? layout->budgets[tenant] : written) * (1 - layout->shrinkage);
}

static inline double layout_total(const struct layout *layout)
{
    double total = 0;
    for (size_t i = 0; i < layout->scenario->config.tenant_count; i++)
        total += layout_budget(layout, i);
    return total;
}

static inline enum share_rule layout_share(const struct layout *layout)
{
    return layout->mode == MODE_SHARED ? layout->share : SHARE_NONE;
}

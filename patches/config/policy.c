#include "patches/config/policy.h"

#include "base/name.h"

bool policy_parse_grace(const char *text, void *percent, struct error *error)
{
    return (units_parse_percent(text, percent, error) && *(double *)percent <= GRACE_MAX_PERCENT) ||
           error_set(error, "\"%s\" is not a share of the budget from 0%% to %d%%, such as %d%%",
                     excerpt(text).text, GRACE_MAX_PERCENT, GRACE_DEFAULT_PERCENT);
}

static bool read_flags(const struct options *flags, struct tenant *defaults, struct error *error)
{
    unsigned policy = POLICY_DEFAULT;
    if (flags->policy != NULL && !name_choose(flags->policy, policy_names, &policy, error))
        return error_prefix(error, "-o policy");
    *defaults = (struct tenant){.policy = policy, .grace_percent = GRACE_DEFAULT_PERCENT};
    if (flags->grace == NULL)
        return true;
    if (!policy_parse_grace(flags->grace, &defaults->grace_percent, error))
        return error_prefix(error, "-o grace");
    return policy == POLICY_ADAPTIVE ||
           error_set(error, "-o grace: only adaptive has one, and -o policy is %s; leave one out",
                     policy_names[policy]);
}

/* A pool is one list, so what any of its tenants names holds for them all. */
static bool read_pool(const struct config *config, struct tenant *defaults, struct error *error)
{
    const struct tenant *names_policy = NULL;
    const struct tenant *names_grace = NULL;
    for (size_t i = 0; i < config->tenant_count; i++) {
        const struct tenant *tenant = &config->tenants[i];
        if (tenant->names_policy && names_policy == NULL) {
            names_policy = tenant;
            defaults->policy = tenant->policy;
        }
        if (tenant->names_policy && tenant->policy != defaults->policy)
            return error_set(error,
                             "%s:%u: tenant %s has policy %s and tenant %s has %s; under mode = "
                             "pooled all must name the same policy",
                             config->path, tenant->line, tenant->name, policy_names[tenant->policy],
                             names_policy->name, policy_names[defaults->policy]);
        if (tenant->grace_line != 0 && names_grace == NULL) {
            names_grace = tenant;
            defaults->grace_percent = tenant->grace_percent;
        }
        if (tenant->grace_line != 0 && tenant->grace_percent != defaults->grace_percent)
            return error_set(
                error,
                "%s:%u: grace: tenant %s has %g%% and tenant %s has %g%%; under mode = "
                "pooled all must name the same grace",
                config->path, tenant->grace_line, tenant->name, tenant->grace_percent,
                names_grace->name, defaults->grace_percent);
    }
    return true;
}

bool policy_resolve(struct config *config, const struct options *flags, struct error *error)
{
    struct tenant defaults = {0};
    if (!read_flags(flags, &defaults, error) ||
        (config->mode == MODE_POOLED && !read_pool(config, &defaults, error)))
        return false;
    for (size_t i = 0; i < config->tenant_count; i++) {
        struct tenant *tenant = &config->tenants[i];
        if (!tenant->names_policy)
            tenant->policy = defaults.policy;
        if (tenant->grace_line == 0)
            tenant->grace_percent = defaults.grace_percent;
        else if (tenant->policy != POLICY_ADAPTIVE)
            return error_set(error,
                             "%s:%u: grace: only adaptive has one, and tenant %s has policy %s; "
                             "leave one of the two out",
                             config->path, tenant->grace_line, tenant->name,
                             policy_names[tenant->policy]);
    }
    return true;
}

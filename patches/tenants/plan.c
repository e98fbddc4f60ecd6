/* A deployment, laid out for the operator who is about to start it. */
#include <inttypes.h>
#include <string.h>

#include "patches/tenants/deployment.h"

#define PRIVATE "(private)"

struct column_widths {
    int name;
    int keyspace;
};

static void print_server(const struct deployment *deployment, FILE *out)
{
    const struct settings *settings = &deployment->settings;
    fprintf(out, "memory             %s\n", units_size(settings->memory).text);
    fprintf(out, "charge             %s\n", deployment_charge_name(deployment->charge));
    fprintf(out, "keep_orphans       %s\n", deployment->keep_orphans ? "yes" : "no");
    fprintf(out, "largest item       %s\n", units_size(settings->item_max).text);
    fprintf(out, "threads            %" PRIu64 "\n", settings->threads);
    fprintf(out, "connections        %" PRIu64 "\n", settings->max_connections);
    fprintf(out, "connection_memory  %s\n", units_size(settings->connection_memory).text);
    fprintf(out, "admin              %s\n",
            deployment->admin != NULL ? address_format(deployment->admin).text : "none");
}

static void widen(int *width, const char *text)
{
    if (text != NULL && (int)strlen(text) > *width)
        *width = (int)strlen(text);
}

static struct units_text format_budget(const struct deployment *deployment, uint64_t budget)
{
    if (deployment->charge != CHARGE_COUNT || !deployment->declares_tenants)
        return units_size(budget);
    struct units_text count;
    snprintf(count.text, sizeof count.text, "%" PRIu64 " items", budget);
    return count;
}

static void print_tenant(const struct deployment *deployment, const struct tenant *tenant,
                         struct column_widths widths, FILE *out)
{
    fprintf(out, "%-*s  %13s  %-*s  %-5s ", widths.name, tenant->name,
            format_budget(deployment, tenant->budget).text, widths.keyspace,
            tenant->keyspace != NULL ? tenant->keyspace : PRIVATE,
            tenant->may_flush ? "yes" : "no");
    for (size_t i = 0; i < tenant->listen_count; i++)
        fprintf(out, " %s%s", address_format(&tenant->listen[i]).text,
                tenant->listen[i].is_optional ? " (if available)" : "");
    fputc('\n', out);
}

void deployment_print_plan(const struct deployment *deployment, FILE *out)
{
    print_server(deployment, out);

    struct column_widths widths = {sizeof "tenant" - 1, sizeof PRIVATE - 1};
    for (size_t i = 0; i < deployment->tenant_count; i++) {
        widen(&widths.name, deployment->tenants[i].name);
        widen(&widths.keyspace, deployment->tenants[i].keyspace);
    }
    fprintf(out, "\n%-*s  %13s  %-*s  flush  listen\n", widths.name, "tenant", "budget",
            widths.keyspace, "keyspace");
    for (size_t i = 0; i < deployment->tenant_count; i++)
        print_tenant(deployment, &deployment->tenants[i], widths, out);
}

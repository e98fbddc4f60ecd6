/* A config, laid out for the operator who is about to start it. */
#include <inttypes.h>
#include <string.h>

#include "base/utf8.h"
#include "patches/config/bands.h"
#include "patches/config/config.h"
#include "patches/config/dedup.h"
#include "patches/replication/replication.h"

#define PRIVATE "(private)"

struct column_widths {
    int name;
    int keyspace;
    int policy;
};

static void print_address(const struct address *address, FILE *out)
{
    fputs(address->needs_certificate ? " m" : address->skips_certificate ? " b" : " ", out);
    fputs(address->is_tls ? "tls:" : "", out);
    fputs(address->is_text_only ? "proto[ascii]:" : "", out);
    fputs(address->is_binary_only ? "proto[binary]:" : "", out);
    utf8_print(out, address_format(address).text);
    fputs(address->is_optional ? " (if available)" : "", out);
}

/* Ends a line with a text that may hold any byte. */
static void print_text(const char *lead, const char *text, FILE *out)
{
    fputs(lead, out);
    utf8_print(out, text);
    fputc('\n', out);
}

static void print_listener(const char *name, const struct address *address, FILE *out)
{
    fprintf(out, "%-18s", name);
    if (address != NULL)
        print_address(address, out);
    fputs(address != NULL ? "\n" : " none\n", out);
}

static void print_memory(const struct config *config, FILE *out)
{
    fprintf(out, "memory             %s\n", units_size(config->settings.memory).text);
    fprintf(out, "mode               %s\n", config_mode_names[config->mode]);
    fprintf(out, "slabs              %s\n", config_slab_names[config->slabs]);
    if (config->slabs == SLABS_PARTITIONED) {
        fputs("bands              ", out);
        bands_print(&config->bands, out);
        fputc('\n', out);
    }
    fprintf(out, "charge             %s\n", config_charge_name(config->charge));
    fprintf(out, "keep_orphans       %s\n", config->keep_orphans ? "yes" : "no");
    fprintf(out, "overbook           %s\n", config->overbook ? "yes" : "no");
}

static void print_security(const struct settings *settings, FILE *out)
{
    static const char *const protocols[] = {"text, meta and binary", "text and meta", "binary"};
    const struct tls_settings *tls = &settings->tls;
    fprintf(out, "protocols          %s\n", protocols[settings->protocol]);
    if (settings->sasl)
        fputs("sasl               yes\n", out);
    if (settings->auth_file != NULL)
        print_text("auth_file          ", settings->auth_file, out);
    if (tls->is_used && tls->chain_cert != NULL)
        print_text("ssl_chain_cert     ", tls->chain_cert, out);
    if (tls->is_used && tls->ca_cert != NULL)
        print_text("ssl_ca_cert        ", tls->ca_cert, out);
}

static void print_server(const struct config *config, FILE *out)
{
    const struct settings *settings = &config->settings;
    if (config->replication == NULL)
        print_memory(config, out);
    fprintf(out, "largest item       %s\n", units_size(settings->item_max).text);
    fprintf(out, "threads            %" PRIu64 "\n", settings->threads);
    fprintf(out, "connections        %" PRIu64 "\n", settings->max_connections);
    fprintf(out, "connection_memory  %s\n", units_size(settings->connection_memory).text);
    print_security(settings, out);
    print_listener("admin", config->admin, out);
    print_listener("metrics", config->metrics, out);
}

static void widen(int *width, const char *text)
{
    if (text != NULL && (int)strlen(text) > *width)
        *width = (int)strlen(text);
}

static struct units_text format_budget(const struct config *config, uint64_t budget)
{
    if (config->charge != CHARGE_COUNT || !config->declares_tenants || config->replication != NULL)
        return units_size(budget);
    struct units_text count;
    snprintf(count.text, sizeof count.text, "%" PRIu64 " items", budget);
    return count;
}

/* A line for each setting that most tenants leave out. */
static void print_optional_keys(const struct tenant *tenant, FILE *out)
{
    if (tenant->identified_by != IDENT_NONE) {
        fprintf(out, "  %s", config_identity_names[tenant->identified_by]);
        print_text(" = ", config_identity_of(tenant), out);
    }
    if (tenant->rule.is_auto)
        fprintf(out, "  budget = auto\n  min_budget = %s\n", units_size(tenant->rule.min).text);
    if (tenant->rule.is_auto && tenant->rule.max != 0)
        fprintf(out, "  max_budget = %s\n", units_size(tenant->rule.max).text);
    if (tenant->rule.miss_cost != 1)
        fprintf(out, "  miss_cost = %g\n", tenant->rule.miss_cost);
    if (tenant->policy == POLICY_ADAPTIVE && tenant->grace_percent != GRACE_DEFAULT_PERCENT)
        fprintf(out, "  grace = %g%%\n", tenant->grace_percent);
    if (tenant->compress == COMPRESS_ZSTD)
        fputs("  compress = zstd\n", out);
    if (tenant->dedup != NULL)
        fprintf(out, "  dedup = %s\n", dedup_setting_of(tenant));
    if (tenant->access != ACCESS_READ_WRITE)
        fprintf(out, "  access = %s\n", config_access_names[tenant->access]);
    if (tenant->on_list_miss != LIST_MISS_SERVE)
        fprintf(out, "  on_list_miss = %s\n", config_list_miss_names[tenant->on_list_miss]);
    if (tenant->on_list_miss == LIST_MISS_DELAY)
        fprintf(out, "  list_miss_delay = %s\n", units_duration(tenant->list_miss_delay).text);
    if (tenant->bandwidth != 0)
        fprintf(out, "  bandwidth = %s\n  burst = %s\n", units_size(tenant->bandwidth).text,
                units_size(tenant->burst).text);
    if (tenant->max_connections != 0)
        fprintf(out, "  max_connections = %" PRIu64 "\n", tenant->max_connections);
}

static void print_tenant(const struct config *config, const struct tenant *tenant,
                         struct column_widths widths, FILE *out)
{
    fprintf(out, "%-*s  %13s  %-*s  %-*s  %-5s ", widths.name, tenant->name,
            format_budget(config, tenant->budget).text, widths.keyspace,
            tenant->keyspace != NULL ? tenant->keyspace : PRIVATE, widths.policy,
            config->replication != NULL ? "-" : policy_names[tenant->policy],
            tenant->may_flush && !config->settings.flush_disabled ? "yes" : "no");
    for (size_t i = 0; i < tenant->listen_count; i++)
        print_address(&tenant->listen[i], out);
    fputc('\n', out);
    print_optional_keys(tenant, out);
}

void config_print(const struct config *config, FILE *out)
{
    print_server(config, out);
    const bool is_router = config->replication != NULL;
    for (size_t i = 0;
         is_router && !config->declares_tenants && i < config->tenants[0].listen_count; i++)
        print_listener("listen", &config->tenants[0].listen[i], out);
    if (is_router)
        replication_print(config->replication, out);
    if (is_router && !config->declares_tenants)
        return;

    struct column_widths widths = {sizeof "tenant" - 1, sizeof PRIVATE - 1, sizeof "policy" - 1};
    for (size_t i = 0; i < config->tenant_count; i++) {
        widen(&widths.name, config->tenants[i].name);
        widen(&widths.keyspace, config->tenants[i].keyspace);
        widen(&widths.policy, policy_names[config->tenants[i].policy]);
    }
    fprintf(out, "\n%-*s  %13s  %-*s  %-*s  flush  listen\n", widths.name, "tenant",
            is_router ? "directory" : "budget", widths.keyspace, "keyspace", widths.policy,
            "policy");
    for (size_t i = 0; i < config->tenant_count; i++)
        print_tenant(config, &config->tenants[i], widths, out);
}

#include "bench/run/link_stats.h"

#include <inttypes.h>
#include <strings.h>

#include "base/clock.h"
#include "base/log.h"
#include "base/random.h"
#include "base/units.h"
#include "bench/client/span_text.h"

static const char *const stat_names[LINK_STAT_COUNT] = {
    [LINK_STAT_READS] = "reads",       [LINK_STAT_HITS] = "hits",
    [LINK_STAT_WRITES] = "writes",     [LINK_STAT_REPAIRS] = "repairs",
    [LINK_STAT_OUTDATED] = "outdated", [LINK_STAT_LOSSES] = "losses",
    [LINK_STAT_SKIPS] = "skips",       [LINK_STAT_TIMEOUTS] = "timeouts",
};

struct stats_reader {
    struct link_stats *links;
    const struct replication *replication;
    replica_set seen;
};

static bool equals_ignoring_case(struct span span, const char *word)
{
    return span.length == strlen(word) && strncasecmp(span.bytes, word, span.length) == 0;
}

static uint64_t hash_text(struct span text)
{
    uint64_t hash = 0;
    for (uint32_t i = 0; i < text.length; i++)
        hash = random_mix(hash + (unsigned char)text.bytes[i]);
    return hash;
}

static void on_stat(void *context, struct span name, struct span value)
{
    struct stats_reader *reader = context;
    const char *colon = memchr(name.bytes, ':', name.length);
    if (!colon)
        return;
    struct span replica = span_between(name.bytes, colon);
    struct span field = {colon + 1, name.length - replica.length - 1};
    for (unsigned i = 0; i < reader->replication->replica_count; i++) {
        if (!equals_ignoring_case(replica, reader->replication->replicas[i].name))
            continue;
        reader->seen |= replica_set_of(i);
        if (equals_ignoring_case(field, "address"))
            reader->links->addresses[i] = hash_text(value);
        for (size_t stat = 0; stat < LINK_STAT_COUNT; stat++) {
            if (equals_ignoring_case(field, stat_names[stat]))
                span_to_number(value, &reader->links->values[i][stat]);
        }
    }
}

bool link_stats_read(struct link_stats *links, const struct replication *replication,
                     struct sync_client *client, struct error *error)
{
    struct stats_reader reader = {links, replication, 0};
    if (!sync_client_stats(client, "replicas", on_stat, &reader, error))
        return false;
    for (unsigned i = 0; i < replication->replica_count; i++) {
        if (!(reader.seen & replica_set_of(i)))
            return error_set(error,
                             "it is no router with replica %s; was it started with this file?",
                             replication->replicas[i].name);
    }
    return true;
}

static void note_pending(void *is_busy, struct span name, struct span value)
{
    const char *colon = memchr(name.bytes, ':', name.length);
    if (colon && equals_ignoring_case(span_between(colon, name.bytes + name.length), ":pending"))
        *(bool *)is_busy |= !equals_ignoring_case(value, "0");
}

bool link_stats_await_idle(struct sync_client *client, struct error *error)
{
    const uint64_t deadline_ns = clock_now_ns() + client->timeout_ns;
    for (;;) {
        bool is_busy = false;
        if (!sync_client_stats(client, "replicas", note_pending, &is_busy, error))
            return false;
        if (!is_busy)
            return true;
        if (clock_now_ns() > deadline_ns)
            return error_set(error,
                             "it still waits for a replica after %s; is one silent, or is "
                             "another client at work?",
                             units_duration(client->timeout_ns).text);
    }
}

void link_stats_subtract(struct link_stats *links, const struct link_stats *earlier)
{
    for (size_t i = 0; i < REPLICAS_MAX; i++) {
        for (size_t stat = 0; stat < LINK_STAT_COUNT; stat++)
            links->values[i][stat] -= earlier->values[i][stat];
    }
}

void link_stats_sum(struct link_stats *sum, const struct link_stats *tenants, size_t count)
{
    *sum = (struct link_stats){0};
    for (size_t tenant = 0; tenant < count; tenant++) {
        for (size_t i = 0; i < REPLICAS_MAX; i++) {
            size_t first = 0;
            while (tenants[first].addresses[i] != tenants[tenant].addresses[i])
                first++;
            for (size_t stat = 0; first == tenant && stat < LINK_STAT_COUNT; stat++)
                sum->values[i][stat] += tenants[tenant].values[i][stat];
        }
    }
}

static struct units_text budget_text(struct replica_budget budget)
{
    struct units_text text = budget.amount ? units_size(budget.amount) : (struct units_text){"-"};
    if (budget.amount && !budget.is_bytes)
        snprintf(text.text, sizeof text.text, "%" PRIu64, budget.amount);
    return text;
}

void link_stats_print(const struct link_stats *links, const struct replication *replication,
                      FILE *out)
{
    int width = (int)strlen("replica");
    for (size_t i = 0; i < replication->replica_count; i++) {
        int length = (int)strlen(replication->replicas[i].name);
        width = length > width ? length : width;
    }
    fprintf(out, "%-*s %8s %6s", width, "replica", "budget", "loss");
    for (size_t stat = 0; stat < LINK_STAT_COUNT; stat++)
        fprintf(out, " %8s", stat_names[stat]);
    for (size_t i = 0; i < replication->replica_count; i++) {
        const struct replica *replica = &replication->replicas[i];
        fprintf(out, "\n%-*s %8s %6g", width, replica->name, budget_text(replica->budget).text,
                replica->loss);
        for (size_t stat = 0; stat < LINK_STAT_COUNT; stat++)
            fprintf(out, " %8" PRIu64, links->values[i][stat]);
    }
    fputc('\n', out);
}

json_t *link_stats_json(const struct link_stats *links, const struct replication *replication)
{
    json_t *replicas = json_object();
    for (size_t i = 0; i < replication->replica_count; i++) {
        json_t *replica = json_pack("{sf}", "loss", replication->replicas[i].loss);
        for (size_t stat = 0; stat < LINK_STAT_COUNT; stat++)
            json_object_set_new(replica, stat_names[stat],
                                json_integer((json_int_t)links->values[i][stat]));
        json_object_set_new(replicas, replication->replicas[i].name, replica);
    }
    return replicas;
}

void link_stats_warn(const struct link_stats *links, const struct replication *replication)
{
    for (size_t i = 0; i < replication->replica_count; i++) {
        uint64_t failures =
            links->values[i][LINK_STAT_SKIPS] + links->values[i][LINK_STAT_TIMEOUTS];
        if (failures > 0)
            log_line(LOG_ALWAYS,
                     "warning: replica %s was down or late for %" PRIu64 " requests, which the "
                     "model leaves out; on a busy machine raise [replication]'s timeout",
                     replication->replicas[i].name, failures);
    }
}

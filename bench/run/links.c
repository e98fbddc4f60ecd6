#include "bench/run/links.h"

#include <inttypes.h>
#include <strings.h>

#include "base/log.h"
#include "base/units.h"

static const char *const figure_names[LINK_FIGURES] = {
    [FIGURE_READS] = "reads",     [FIGURE_HITS] = "hits",         [FIGURE_WRITES] = "writes",
    [FIGURE_REPAIRS] = "repairs", [FIGURE_OUTDATED] = "outdated", [FIGURE_LOSSES] = "losses",
    [FIGURE_SKIPS] = "skips",     [FIGURE_TIMEOUTS] = "timeouts",
};

struct reading {
    struct links *links;
    const struct replication *replication;
    replica_set seen;
};

static bool is_word(struct span span, const char *word)
{
    return span.length == strlen(word) && strncasecmp(span.start, word, span.length) == 0;
}

static void note_figure(void *context, struct span name, struct span value)
{
    struct reading *reading = context;
    const char *colon = memchr(name.start, ':', name.length);
    if (!colon)
        return;
    struct span replica = {name.start, (size_t)(colon - name.start)};
    struct span field = {colon + 1, name.length - replica.length - 1};
    for (unsigned i = 0; i < reading->replication->replica_count; i++) {
        if (!is_word(replica, reading->replication->replicas[i].name))
            continue;
        reading->seen |= replica_set_of(i);
        for (size_t figure = 0; figure < LINK_FIGURES; figure++) {
            if (is_word(field, figure_names[figure]))
                span_to_number(value, &reading->links->figures[i][figure]);
        }
    }
}

bool links_read(struct links *links, const struct replication *replication, struct dialog *dialog,
                struct error *error)
{
    struct reading reading = {links, replication, 0};
    if (!dialog_statistics(dialog, "replicas", note_figure, &reading, error))
        return false;
    for (unsigned i = 0; i < replication->replica_count; i++) {
        if (!(reading.seen & replica_set_of(i)))
            return error_set(error,
                             "it is no router with replica %s; was it started with this file?",
                             replication->replicas[i].name);
    }
    return true;
}

void links_subtract(struct links *links, const struct links *earlier)
{
    for (size_t i = 0; i < REPLICAS_MAX; i++) {
        for (size_t figure = 0; figure < LINK_FIGURES; figure++)
            links->figures[i][figure] -= earlier->figures[i][figure];
    }
}

static struct units_text budget_text(struct replica_budget budget)
{
    struct units_text text = budget.amount ? units_size(budget.amount) : (struct units_text){"-"};
    if (budget.amount && !budget.is_bytes)
        snprintf(text.text, sizeof text.text, "%" PRIu64, budget.amount);
    return text;
}

void links_print(const struct links *links, const struct replication *replication, FILE *out)
{
    int width = (int)strlen("replica");
    for (size_t i = 0; i < replication->replica_count; i++) {
        int length = (int)strlen(replication->replicas[i].name);
        width = length > width ? length : width;
    }
    fprintf(out, "%-*s %8s %6s", width, "replica", "budget", "loss");
    for (size_t figure = 0; figure < LINK_FIGURES; figure++)
        fprintf(out, " %8s", figure_names[figure]);
    for (size_t i = 0; i < replication->replica_count; i++) {
        const struct replica *replica = &replication->replicas[i];
        fprintf(out, "\n%-*s %8s %6g", width, replica->name, budget_text(replica->budget).text,
                replica->loss);
        for (size_t figure = 0; figure < LINK_FIGURES; figure++)
            fprintf(out, " %8" PRIu64, links->figures[i][figure]);
    }
    fputc('\n', out);
}

json_t *links_json(const struct links *links, const struct replication *replication)
{
    json_t *replicas = json_object();
    for (size_t i = 0; i < replication->replica_count; i++) {
        json_t *replica = json_pack("{sf}", "loss", replication->replicas[i].loss);
        for (size_t figure = 0; figure < LINK_FIGURES; figure++)
            json_object_set_new(replica, figure_names[figure],
                                json_integer((json_int_t)links->figures[i][figure]));
        json_object_set_new(replicas, replication->replicas[i].name, replica);
    }
    return replicas;
}

void links_warn(const struct links *links, const struct replication *replication)
{
    for (size_t i = 0; i < replication->replica_count; i++) {
        uint64_t failures = links->figures[i][FIGURE_SKIPS] + links->figures[i][FIGURE_TIMEOUTS];
        if (failures > 0)
            log_line(LOG_ALWAYS,
                     "warning: replica %s was down or late for %" PRIu64 " requests, which the "
                     "model leaves out; on a busy machine raise [replication]'s timeout",
                     replication->replicas[i].name, failures);
    }
}

/* `mcdos-ctl advise`: puts the advice into sentences and a table. */
#include <limits.h>
#include <math.h>
#include <stdarg.h>

#include "bench/ctl/advice.h"
#include "bench/ctl/commands.h"
#include "bench/ctl/run.h"
#include "bench/ctl/savings.h"
#include "bench/ctl/screen.h"
#include "bench/ctl/snapshot.h"
#include "bench/output.h"

enum {
    /* So many tenants' changes get a sentence each. The table has them all. */
    CHANGES_TOLD = 8,
    COLUMN_WIDTH = 10,
    NAMES_BYTES = 2 * EXCERPT_BYTES,
};

struct advise_options {
    struct remote_options remote;
    bool json;
};

static const char usage[] =
    "Usage: mcdos-ctl advise [FLAGS]\n\n"
    "Works out from the tenants' recent traffic what budget to give each, how many misses\n"
    "that would save, and what more memory, dedup and compression would buy. It changes\n"
    "nothing.\n";

/* clang-format off */
static const struct flag flags[] = {
    {0, NULL, {"json", FIELD_SWITCH, offsetof(struct advise_options, json),
        .help = "print the advice and its figures as JSON"}},
    ADMIN_FLAGS,
    {0},
};
/* clang-format on */

__attribute__((format(printf, 2, 3))) static void say(json_t *advice, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    json_array_append_new(json_object_get(advice, "sentences"), json_vsprintf(format, arguments));
    va_end(arguments);
}

static bool has(const json_t *object, const char *name, const char *text)
{
    return strcmp(text_in(object, name), text) == 0;
}

/* As a config takes it. It is never rounded up, so that budgets that fit still do. */
static struct units_text amount(const json_t *advice, const json_t *object, const char *name)
{
    const double figure = number_in(object, name);
    struct units_text result;
    if (snapshot_has(advice, "charge", "count") || figure < 64 * KIB)
        snprintf(result.text, sizeof result.text, "%.0f", figure);
    else if (figure >= GIB && fmod(figure, GIB / 4.0) == 0)
        snprintf(result.text, sizeof result.text, "%.10gG", figure / GIB);
    else if (figure >= 8 * MIB || (figure >= MIB && fmod(figure, MIB / 4.0) == 0))
        snprintf(result.text, sizeof result.text, "%.10gM", floor(figure / MIB * 4) / 4);
    else
        snprintf(result.text, sizeof result.text, "%.0fK", floor(figure / KIB));
    return result;
}

static struct units_text percent(const json_t *object, const char *name)
{
    return format_percent(number_in(object, name));
}

/* The tenants that have the text, as "web" or "web and 3 more". False if there is none. */
static bool name_tenants(const json_t *advice, const char *field, const char *text,
                         char names[NAMES_BYTES])
{
    const char *first = NULL;
    size_t more = 0;
    const char *name;
    json_t *tenant;
    json_object_foreach (json_object_get(advice, "tenants"), name, tenant) {
        more += first != NULL && has(tenant, field, text);
        first = first == NULL && has(tenant, field, text) ? name : first;
    }
    if (more > 0)
        snprintf(names, NAMES_BYTES, "%s and %zu more", excerpt(first).text, more);
    else if (first != NULL)
        snprintf(names, NAMES_BYTES, "%s", excerpt(first).text);
    return first != NULL;
}

static double change_of(const json_t *tenant)
{
    return number_in(tenant, "advised_budget") - number_in(tenant, "budget");
}

static void tell_change(json_t *advice, const json_t *tenant)
{
    char effect[128] = "it has read nothing lately";
    if (has(tenant, "basis", "curve"))
        snprintf(effect, sizeof effect, "its miss ratio would go from %s to %s",
                 percent(tenant, "miss_ratio").text, percent(tenant, "advised_miss_ratio").text);
    say(advice, "%s %s from %s to %s: %s.%s", change_of(tenant) > 0 ? "Raise" : "Lower",
        text_in(tenant, "name"), amount(advice, tenant, "budget").text,
        amount(advice, tenant, "advised_budget").text,
        has(tenant, "basis", "none") ? "its own bounds ask for that" : effect,
        number_in(tenant, "auto_budget") > 0 ? " Its budget is auto, and moves by itself." : "");
}

/* The largest first. Returns how many budgets change. */
static size_t tell_changes(json_t *advice)
{
    json_t *changed = json_array();
    const char *name;
    json_t *tenant;
    json_object_foreach (json_object_get(advice, "tenants"), name, tenant) {
        size_t place = 0;
        while (place < json_array_size(changed) &&
               fabs(change_of(json_array_get(changed, place))) >= fabs(change_of(tenant)))
            place++;
        if (fabs(change_of(tenant)) > 0)
            json_array_insert(changed, place, tenant);
    }
    const size_t count = json_array_size(changed);
    for (size_t i = 0; i < count && i < CHANGES_TOLD; i++)
        tell_change(advice, json_array_get(changed, i));
    if (count > CHANGES_TOLD)
        say(advice, "The table has %zu smaller changes.", count - CHANGES_TOLD);
    json_decref(changed);
    return count;
}

static bool weighs_misses(const json_t *advice)
{
    const char *name;
    json_t *tenant;
    json_object_foreach (json_object_get(advice, "tenants"), name, tenant) {
        if (fabs(number_in(tenant, "miss_cost") - 1) > 0)
            return true;
    }
    return false;
}

static void tell_division(json_t *advice)
{
    const double now = number_in(advice, "misses_per_second");
    const double advised = number_in(advice, "advised_misses_per_second");
    const bool has_changes = tell_changes(advice) > 0;
    if (advised < now)
        say(advice, "That saves %s of %s misses a second (%s).", format_count(now - advised).text,
            format_count(now).text, format_percent(1 - advised / now).text);
    else if (has_changes)
        say(advice, "That makes %s misses a second, in place of %s.", format_count(advised).text,
            format_count(now).text);
    else if (json_object_size(json_object_get(advice, "tenants")) == 1)
        say(advice, "There are %s misses a second.", format_count(now).text);
    else
        say(advice,
            "Keep the budgets: no other use of %s would save 1%% of the %s misses a second.",
            amount(advice, advice, "memory").text, format_count(now).text);
    if (weighs_misses(advice))
        say(advice, "Each tenant's misses count times its miss_cost.");
}

static void tell_more_memory(json_t *advice)
{
    const json_t *choices = json_object_get(advice, "more_memory");
    const double advised = number_in(advice, "advised_misses_per_second");
    double last = advised;
    for (size_t i = 0; i < json_array_size(choices); i++) {
        const json_t *choice = json_array_get(choices, i);
        const double misses = number_in(choice, "misses_per_second");
        if (last - misses <= advised / 100)
            continue;
        say(advice, "With %s in place of %s, the best division has %s misses a second: %s fewer%s.",
            amount(advice, choice, "memory").text, amount(advice, advice, "memory").text,
            format_count(misses).text, format_percent(1 - misses / advised).text,
            number_in(choice, "unused") > 0 ? ", as far as the curves go" : "");
        last = misses;
    }
    char names[NAMES_BYTES];
    if (last == advised && !name_tenants(advice, "limit", "curve_end", names))
        say(advice,
            "As far as the curves go, twice the memory would save under 1%% of the misses.");
}

static void tell_limits(json_t *advice)
{
    static const struct {
        const char *field, *text, *before, *after;
    } notes[] = {
        {"limit", "curve_end", "The curve of ",
         " ends at that budget, so more may help too: ask again after the change."},
        {"limit", "curve_start", "The curve of ", " starts at that budget, so less may do too."},
        {"limit", "max_budget", "The advice for ", " is held down by max_budget."},
        {"basis", "none", "There is no curve yet for ",
         ", whose misses are left out: that takes a few thousand reads."},
    };
    char names[NAMES_BYTES];
    for (size_t i = 0; i < sizeof notes / sizeof *notes; i++) {
        if (name_tenants(advice, notes[i].field, notes[i].text, names))
            say(advice, "%s%s%s", notes[i].before, names, notes[i].after);
    }
}

/* The curves count a shared hit as a miss, since a tenant cannot rely on it. */
static void tell_shared_hits(json_t *advice)
{
    double shared_hits = 0;
    double misses = 0;
    const char *name;
    json_t *tenant;
    json_object_foreach (json_object_get(advice, "tenants"), name, tenant) {
        shared_hits += number_in(tenant, "shared_hits");
        misses += number_in(tenant, "misses");
    }
    if (shared_hits > misses / 10)
        say(advice,
            "So far %s of such misses were shared hits, answered from other tenants' or unused "
            "memory, so clients may gain less.",
            format_percent(shared_hits / (shared_hits + misses)).text);
}

static void add_sentences(json_t *advice)
{
    char names[NAMES_BYTES];
    json_object_set_new(advice, "sentences", json_array());
    if (name_tenants(advice, "basis", "curve", names)) {
        tell_division(advice);
        tell_more_memory(advice);
        tell_limits(advice);
        tell_shared_hits(advice);
    } else {
        say(advice, "There is no advice yet: a tenant's curve takes a few thousand reads.");
    }
    if (snapshot_has(advice, "mode", "pooled"))
        say(advice, "Under mode = pooled only the sum of the budgets matters.");
    else if (snapshot_has(advice, "listener", "tenant") &&
             json_object_get(json_object_get(advice, "tenants"), "default") == NULL)
        say(advice, "This listener shows one tenant. The admin listener shows them all.");
}

static void print_table(struct screen *screen, const json_t *advice)
{
    static const char *const titles[] = {"READS/S", "BUDGET", "MISSES", "ADVISED", "MISSES"};
    json_t *tenants = json_object_get(advice, "tenants");
    int width = screen_measure(screen, SPAN("TENANT"));
    const char *name;
    json_t *tenant;
    json_object_foreach (tenants, name, tenant)
        width = (int)fmax(width, screen_measure(screen, span_of_string(name)));
    screen_left(screen, width, SPAN("TENANT"));
    for (size_t i = 0; i < sizeof titles / sizeof *titles; i++)
        screen_right(screen, COLUMN_WIDTH, titles[i]);
    screen_end_line(screen);
    json_object_foreach (tenants, name, tenant) {
        screen_left(screen, width, span_of_string(name));
        screen_right(screen, COLUMN_WIDTH, format_count(number_in(tenant, "read_rate")).text);
        screen_right(screen, COLUMN_WIDTH, amount(advice, tenant, "budget").text);
        screen_right(screen, COLUMN_WIDTH, percent(tenant, "miss_ratio").text);
        screen_right(screen, COLUMN_WIDTH, amount(advice, tenant, "advised_budget").text);
        screen_right(screen, COLUMN_WIDTH, percent(tenant, "advised_miss_ratio").text);
        screen_end_line(screen);
    }
}

static bool print(const json_t *advice, struct error *error)
{
    struct screen screen = screen_open(stdout, INT_MAX, INT_MAX, false);
    const json_t *sentences = json_object_get(advice, "sentences");
    for (size_t i = 0; i < json_array_size(sentences); i++) {
        screen_print(&screen, "%s", json_string_value(json_array_get(sentences, i)));
        screen_end_line(&screen);
    }
    screen_end_line(&screen);
    print_table(&screen, advice);
    return output_flush(stdout, "standard output", error);
}

static bool add_curves(struct remote *remote, const json_t *snapshot, struct error *error)
{
    const char *name;
    json_t *tenant;
    json_object_foreach (json_object_get(snapshot, "tenants"), name, tenant) {
        if (json_object_get(tenant, "read_rate") == NULL)
            return error_set(error, "%s measures no curves; %s",
                             address_format(&remote->address).text,
                             json_object_size(json_object_get(snapshot, "replicas")) > 0
                                 ? "it is a router, so ask each of its replicas"
                                 : "is it mcdos, and of this release?");
        if (!snapshot_add_curve(remote, snapshot, tenant, error))
            return false;
    }
    return true;
}

static enum exit_status run(void *context, struct remote *remote, struct error *error)
{
    const struct advise_options *options = context;
    json_t *snapshot = remote_connect(remote, error) ? snapshot_take(remote, error) : NULL;
    json_t *advice = snapshot != NULL && add_curves(remote, snapshot, error)
                         ? advice_create(snapshot, error)
                         : NULL;
    json_decref(snapshot);
    if (advice == NULL)
        return EXIT_FAILED;
    add_sentences(advice);
    const bool is_printed =
        savings_add(remote, advice, error) &&
        (options->json ? output_json(json_incref(advice), stdout, "standard output", error)
                       : print(advice, error));
    json_decref(advice);
    return is_printed ? EXIT_DONE : EXIT_FAILED;
}

enum exit_status ctl_advise(int argc, char **argv, struct error *error)
{
    static const struct ctl_command command = {usage, flags, NULL, run};
    return ctl_run(&command, &(struct advise_options){0}, argc, argv, error);
}

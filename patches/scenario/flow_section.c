#include "patches/scenario/flow_section.h"

#include <math.h>
#include <string.h>

#include "base/name.h"
#include "base/parse/fields.h"
#include "base/parse/words.h"
#include "base/units.h"

#define OBJECTS_MAX 1e12

static const double RATE_MIN = 1e-12;
static const double RATE_MAX = 1e12;
/* Lets three shares of 33.3% pass for 100%. */
static const double PERCENT_SLACK = 0.11;

static bool parse_rates(const char *text, void *member, struct error *error)
{
    struct flow_rates *rate = member;
    struct words words;
    if (!words_split(text, WORDS_SPACES, FLOW_PHASES_MAX, &words, error))
        return false;
    rate->count = words.count;
    for (size_t i = 0; i < words.count; i++) {
        if (!units_parse_real(words.word[i], &rate->rates[i], error))
            return false;
        if (rate->rates[i] > RATE_MAX || (rate->rates[i] > 0 && rate->rates[i] < RATE_MIN))
            return error_set(error, "%s is not from %g to %g", words.word[i], RATE_MIN, RATE_MAX);
    }
    for (size_t i = 0; i < rate->count; i++)
        if (rate->rates[i] > 0)
            return true;
    return error_set(error, "the flow would make no request; give it a rate above 0");
}

/* NAME:PERCENT, or NAME alone for all of the requests. */
static bool add_catalog(struct flow_catalogs *catalog, char *name, struct error *error)
{
    double percent = 100;
    char *colon = strchr(name, ':');
    if (colon) {
        *colon = '\0';
        if (!units_parse_percent(colon + 1, &percent, error))
            return false;
    }
    if (!name_check(name, error))
        return false;
    for (size_t i = 0; i < catalog->count; i++)
        if (strcmp(catalog->names[i], name) == 0)
            return error_set(error, "%s is named twice", name);
    if (percent > 0) {
        memcpy(catalog->names[catalog->count], name, strlen(name) + 1);
        catalog->shares[catalog->count++] = percent;
    }
    return true;
}

static bool parse_catalogs(const char *text, void *member, struct error *error)
{
    struct flow_catalogs *catalog = member;
    struct words words;
    if (!words_split(text, WORDS_SPACES, FLOW_SOURCES_MAX, &words, error))
        return false;
    for (size_t i = 0; i < words.count; i++)
        if (!add_catalog(catalog, words.word[i], error))
            return false;
    double total = 0;
    for (size_t i = 0; i < catalog->count; i++)
        total += catalog->shares[i];
    if (fabs(total - 100) > PERCENT_SLACK)
        return error_set(error,
                         "the shares add up to %g%%; make it 100%%, as in \"own:80%% common:20%%\"",
                         total);
    for (size_t i = 0; i < catalog->count; i++)
        catalog->shares[i] /= total;
    return true;
}

static bool parse_sizes(const char *text, void *member, struct error *error)
{
    return sizes_parse(text, member, error);
}

#define AT(member) offsetof(struct flow_section, member)

static const struct field flow_fields[] = {
    {"tenant", FIELD_NAME, AT(tenant), .help = "whose traffic it is; default: the flow's name"},
    {"rate", FIELD_CUSTOM, AT(rate), .preset = "1", .parse = parse_rates,
     .help = "relative to the other flows; one, or one for each phase"},
    {"pattern", FIELD_CHOICE, AT(pattern), .preset = "random",
     .choices = (const char *const[]){"random", "loop", "scan", NULL},
     .help = "draw ranks by popularity, go round them in order, or never repeat one"},
    {"zipf", FIELD_REAL, AT(zipf), .preset = "1", .help = "popularity falls as rank^-zipf"},
    /* With a smaller exponent the law would peak inside a span of several ranks, and chances must
     * not rise within a span (see popularity.h). */
    {"log_zipf", FIELD_REAL, AT(log_zipf), .min = 0.25,
     .help = "popularity falls as log(rank) rank^-log_zipf"},
    {"weibull", FIELD_REAL, AT(weibull), .max = 1,
     .help = "popularity falls as exp(-rank^weibull)"},
    {"objects", FIELD_NUMBER, AT(objects), .preset = "1000", .min = 1, .max = OBJECTS_MAX,
     .help = "how many ranks it asks for, in each of its catalogs"},
    {"shift", FIELD_NUMBER, AT(shift), .max = OBJECTS_MAX,
     .help = "how many ranks popularity moves on with each phase"},
    {"size", FIELD_CUSTOM, AT(sizes), .preset = "100", .parse = parse_sizes,
     .help = "value bytes: one size, or a distribution"},
    {"size_order", FIELD_CHOICE, AT(sizes.order), .preset = "random",
     .choices = (const char *const[]){"random", "rising", "falling", NULL},
     .help = "how a distribution's sizes go with rank"},
    {"catalog", FIELD_CUSTOM, AT(catalog), .parse = parse_catalogs,
     .help = "whose objects it asks for: a name, or several with shares"},
    {0},
};

static bool refuse(const struct ini_section *section, const char *key, const char *with,
                   struct error *error)
{
    return !ini_find(section, key) ||
           ini_fail(section, key, error, "%s has no meaning with %s; leave it out", key, with);
}

static bool refuse_unused_keys(const struct flow_section *flow, const struct ini_section *section,
                               struct error *error)
{
    static const char *const random_only[] = {"zipf", "log_zipf", "weibull", "shift", NULL};
    for (const char *const *key = random_only; *key && flow->pattern != PATTERN_RANDOM; key++)
        if (!refuse(section, *key, "a loop or a scan", error))
            return false;
    if (flow->pattern == PATTERN_SCAN && !refuse(section, "objects", "a scan", error))
        return false;
    if (flow->pattern == PATTERN_SCAN && flow->sizes.order != SIZE_ORDER_RANDOM)
        return refuse(section, "size_order", "a scan", error);
    return flow->sizes.law != SIZE_FIXED || refuse(section, "size_order", "one size", error);
}

static bool choose_popularity(struct flow_section *flow, const struct ini_section *section,
                              struct error *error)
{
    bool log_zipf = ini_find(section, "log_zipf") != NULL;
    bool weibull = ini_find(section, "weibull") != NULL;
    if ((ini_find(section, "zipf") != NULL) + log_zipf + weibull > 1)
        return ini_fail(section, weibull ? "weibull" : "log_zipf", error,
                        "a flow has one law of popularity: zipf, log_zipf or weibull");
    if (flow->pattern == PATTERN_SCAN)
        flow->popularity = popularity_make(POPULARITY_SCAN, 0, 0);
    else if (flow->pattern == PATTERN_LOOP)
        flow->popularity = popularity_make(POPULARITY_LOOP, 0, flow->objects);
    else if (log_zipf)
        flow->popularity = popularity_make(POPULARITY_LOG_ZIPF, flow->log_zipf, flow->objects);
    else if (weibull)
        flow->popularity = popularity_make(POPULARITY_WEIBULL, flow->weibull, flow->objects);
    else
        flow->popularity = popularity_make(POPULARITY_ZIPF, flow->zipf, flow->objects);
    return true;
}

bool flow_section_read(struct flow_section *flow, const struct ini_section *section,
                       struct error *error)
{
    *flow = (struct flow_section){0};
    struct error cause;
    if (!section->name)
        return ini_fail(section, NULL, error, "a flow needs a name, as in [flow web]");
    if (!name_check(section->name, &cause))
        return ini_fail(section, NULL, error, "%s", cause.message);
    if (!fields_read(flow_fields, section, flow, error) ||
        !refuse_unused_keys(flow, section, error))
        return false;
    if (flow->shift >= flow->objects)
        return ini_fail(section, "shift", error, "shift must be less than objects");
    return choose_popularity(flow, section, error);
}

void flow_section_free(struct flow_section *flow)
{
    fields_free(flow_fields, flow);
}

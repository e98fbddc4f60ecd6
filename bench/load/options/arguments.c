#include "bench/load/options/arguments.h"

#include <getopt.h>
#include <inttypes.h>

#include "base/log.h"
#include "base/name.h"

static const char no_export[] = "there are no live figures, only those at the end";
static const char no_retry[] = "a request that fails is counted, and is not sent again";

/* memtier's flags that do nothing here. */
static const struct foreign_flag {
    const char *name;
    int argument;
    const char *why_ignored; /* NULL: it is only for Redis, and is refused */
} foreign_flags[] = {
    {"uri", required_argument, NULL},
    {"select-db", required_argument, NULL},
    {"cluster-mode", no_argument, NULL},
    {"transaction", no_argument, NULL},
    {"command", required_argument, NULL},
    {"command-ratio", required_argument, NULL},
    {"command-key-pattern", required_argument, NULL},
    {"command-is-read", no_argument, NULL},
    {"command-stats-breakdown", required_argument, NULL},
    {"command-miss-tracking", required_argument, NULL},
    {"monitor-input", required_argument, NULL},
    {"monitor-pattern", required_argument, NULL},
    {"scan-incremental-iteration", no_argument, NULL},
    {"scan-incremental-max-iterations", required_argument, NULL},
    {"read-preference", required_argument, NULL},
    {"read-preference-fallback", required_argument, NULL},
    {"read-server", required_argument, NULL},
    {"replica-clients", required_argument, NULL},
    {"replicas-per-shard", required_argument, NULL},
    {"data-offset", required_argument, NULL},
    {"wait-ratio", required_argument, NULL},
    {"wait-timeout", required_argument, NULL},
    {"num-slaves", required_argument, NULL},
    {"realtime-latencies", no_argument, no_export},
    {"statsd-host", required_argument, no_export},
    {"statsd-port", required_argument, no_export},
    {"statsd-prefix", required_argument, no_export},
    {"statsd-run-label", required_argument, no_export},
    {"graphite-port", required_argument, no_export},
    {"prometheus-port", required_argument, no_export},
    {"prometheus-bind-addr", required_argument, no_export},
    {"prometheus-run-label", required_argument, no_export},
    {"prometheus-latency-buckets", required_argument, no_export},
    {"retry-on-error", no_argument, no_retry},
    {"retry-on", required_argument, no_retry},
    {"retry-backoff-ms", required_argument, no_retry},
    {"retry-backoff-factor", required_argument, no_retry},
    {"max-retries", required_argument, no_retry},
    {"max-retry-queue", required_argument, no_retry},
    {"failed-keys-file", required_argument, no_retry},
};

enum {
    FOREIGN_COUNT = sizeof foreign_flags / sizeof *foreign_flags,
    /* What getopt_long returns, beside letters. */
    CODE_OPERAND = 1,
    CODE_HELP = 256,
    CODE_FOREIGN,                            /* plus a row of foreign_flags */
    CODE_FLAG = CODE_FOREIGN + FOREIGN_COUNT /* plus a row of load_flags */
};

struct syntax {
    char letters[2 * LOAD_FLAGS_MAX];
    struct option names[FOREIGN_COUNT + LOAD_FLAGS_MAX + 1];
};

static void list_flags(struct syntax *syntax)
{
    char *letter = stpcpy(syntax->letters, "-:u:"); /* the dash keeps the words in order */
    struct option *name = syntax->names;
    *name++ = (struct option){"help", no_argument, NULL, CODE_HELP};
    for (int row = 0; load_flags[row].field.key; row++) {
        const struct flag *flag = &load_flags[row];
        *name++ =
            (struct option){flag->field.key, flag->argument ? required_argument : optional_argument,
                            NULL, CODE_FLAG + row};
        if (flag->letter)
            *letter++ = flag->letter;
        if (flag->letter && flag->argument)
            *letter++ = ':';
    }
    for (int row = 0; row < FOREIGN_COUNT; row++)
        *name++ = (struct option){foreign_flags[row].name, foreign_flags[row].argument, NULL,
                                  CODE_FOREIGN + row};
}

/* Gives a letter the code of its long form. */
static int long_code(int code)
{
    for (int row = 0; load_flags[row].field.key; row++) {
        if (load_flags[row].letter == code)
            return CODE_FLAG + row;
    }
    return code == 'u' ? CODE_FOREIGN : code;
}

static bool refuse_unknown(const char *word, struct error *error)
{
    if (word[1] != '-')
        return error_set(error, "unknown flag -%c; --help lists them", optopt);
    char name[NAME_BYTES_MAX];
    snprintf(name, sizeof name, "%.*s", (int)strcspn(word + 2, "="), word + 2);
    struct name_search search = {.wrong = name};
    for (const struct flag *flag = load_flags; flag->field.key; flag++)
        name_offer(&search, flag->field.key);
    if (name_is_near(&search))
        return error_set(error, "unknown flag --%s; did you mean --%s?", name, search.nearest);
    return error_set(error, "unknown flag --%s; --help lists them", name);
}

static bool set_flag(int row, const char *value, struct load_options *options, struct error *error)
{
    const struct field *field = &load_flags[row].field;
    options->given[row] = value;
    /* Keys may be bare numbers. No other value may be empty. */
    if (*value == '\0' && field->offset == offsetof(struct load_options, key_prefix)) {
        options->key_prefix[0] = '\0';
        return true;
    }
    return field_set(field, value, options, error) || error_prefix(error, "--%s", field->key);
}

static bool check_foreign(const struct foreign_flag *flag, const char *value, bool warns,
                          struct error *error)
{
    if (strcmp(flag->name, "data-offset") == 0 && strcmp(value, "0") == 0)
        return true;
    if (!flag->why_ignored)
        return error_set(error, "--%s is only for Redis", flag->name);
    if (warns)
        log_line(LOG_ALWAYS, "warning: --%s has no effect: %s", flag->name, flag->why_ignored);
    return true;
}

static bool add_operand(const char *word, const char **operands, size_t max, struct error *error)
{
    for (size_t i = 0; i < max; i++) {
        if (!operands[i]) {
            operands[i] = word;
            return true;
        }
    }
    return error_set(error, "unexpected argument '%s'; see --help", word);
}

/* `has_newer_syntax` is for a line that has an abbreviation, or a flag of foreign_flags. */
static bool choose_dialect(struct load_options *options, bool has_newer_syntax, struct error *error)
{
    if (options->dialect == DIALECT_MEMTIER)
        return load_options_is_given(options, "protocol") || options->version ||
               error_set(error, "without -P, memtier_benchmark speaks to Redis; add "
                                "-P memcache_text or -P memcache_binary");
    if (!options->protocol.has_memtier_name)
        return true;
    bool is_newer = has_newer_syntax;
    for (size_t row = 0; load_flags[row].field.key; row++)
        is_newer |= options->given[row] && !dialect_is_original_flag(load_flags[row].field.key);
    options->dialect = is_newer ? DIALECT_MEMTIER_REQUESTS : DIALECT_MEMTIER_RATIO;
    return true;
}

static bool set_dialect_defaults(struct load_options *options, struct error *error)
{
    for (size_t row = 0; load_flags[row].field.key; row++) {
        const struct field *field = &load_flags[row].field;
        const char *value = dialect_default(options->dialect, field->key);
        if (value && !options->given[row] && !field_set(field, value, options, error))
            return false;
    }
    return true;
}

enum flags_status load_arguments_read(int argc, char **argv, struct load_options *options,
                                      const char **operands, size_t operands_max, bool warns,
                                      struct error *error)
{
    struct syntax syntax = {0};
    list_flags(&syntax);
    /* With no words, this sets just the defaults. */
    bool ok = flags_read(load_flags, 1, argv, options, NULL, error) == FLAGS_OK;
    const char *abbreviation = NULL;
    bool has_foreign_flag = false;
    optind = 0; /* starts getopt afresh */
    for (int at = 1; ok; at = optind) {
        int index = -1;
        int code = getopt_long(argc, argv, syntax.letters, syntax.names, &index);
        if (code == -1)
            break;
        const char *value = optarg ? optarg : "yes";
        if (code == CODE_HELP || (code == ':' && optopt == 'h') || (code == 'h' && *value == '-'))
            return FLAGS_HELP;
        if (index >= 0 && strcspn(argv[at] + 2, "=") < strlen(syntax.names[index].name))
            abbreviation = argv[at];
        code = long_code(code);
        has_foreign_flag |= code >= CODE_FOREIGN && code < CODE_FLAG;
        if (code >= CODE_FLAG)
            ok = set_flag(code - CODE_FLAG, value, options, error);
        else if (code >= CODE_FOREIGN)
            ok = check_foreign(&foreign_flags[code - CODE_FOREIGN], value, warns, error);
        else if (code == CODE_OPERAND)
            ok = add_operand(value, operands, operands_max, error);
        else if (code == ':')
            ok = error_set(error, "%s needs a value; see --help", argv[at]);
        else
            ok = refuse_unknown(argv[at], error);
    }
    for (int at = optind; ok && at < argc; at++)
        ok = add_operand(argv[at], operands, operands_max, error);
    ok = ok && choose_dialect(options, abbreviation || has_foreign_flag, error) &&
         set_dialect_defaults(options, error);
    /* A new flag can make an abbreviation ambiguous, so only memtier's lines may have one. */
    if (ok && abbreviation && options->dialect == DIALECT_OURS)
        ok = refuse_unknown(abbreviation, error);
    return ok ? FLAGS_OK : FLAGS_ERROR;
}

void load_arguments_print(const struct load_options *options, FILE *out)
{
    fprintf(out, "server = %s\nseed = %" PRIu64 "\n", address_format(&options->address).text,
            options->seed);
    for (size_t row = 0; load_flags[row].field.key; row++) {
        const struct field *field = &load_flags[row].field;
        const char *value = options->given[row];
        value = value ? value : dialect_default(options->dialect, field->key);
        value = value ? value : field->preset;
        if (!value || field->offset == offsetof(struct load_options, server) ||
            field->offset == offsetof(struct load_options, port) ||
            field->offset == offsetof(struct load_options, seed))
            continue;
        const bool is_secret = field->offset == offsetof(struct load_options, credentials);
        fprintf(out, "%s = %s\n", field->key, is_secret ? "(hidden)" : value);
    }
    fputc('\n', out);
}

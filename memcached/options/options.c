#include "memcached/options/options.h"

#include <getopt.h>
#include <limits.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "base/log.h"
#include "base/name.h"
#include "memcached/options/flags_file.h"
#include "memcached/options/listen.h"
#include "memcached/options/table.h"

#define CONNECTION_MEMORY_PRESET (64 * MIB)

/* What getopt_long returns for a word that is no flag. */
#define STRAY_WORD 1

/* Other long forms that memcached takes. It lets any unambiguous start of one stand for it, and
 * --check and --config would make the last three ambiguous. */
static const struct {
    const char *name;
    char letter;
} aliases[] = {{"napi-ids", 'N'}, {"con", 'c'}, {"co", 'c'}, {"c", 'c'}};

#define ALIAS_COUNT (sizeof aliases / sizeof *aliases)

/* The table in the two forms that getopt_long reads. */
struct getopt_tables {
    char letters[sizeof "-:" + 2 * (size_t)FLAGS_MAX];
    struct option long_options[FLAGS_MAX + ALIAS_COUNT + 1];
    const struct flag *flags[FLAGS_MAX]; /* one for each long option but the aliases */
};

static const struct flag *flag_of(const struct getopt_tables *tables, int code)
{
    for (size_t i = 0; tables->long_options[i].name != NULL; i++)
        if (tables->long_options[i].val == code)
            return tables->flags[i];
    return NULL;
}

static void build_getopt_tables(struct getopt_tables *tables)
{
    *tables = (struct getopt_tables){.letters = "-:"};
    char *letter = strchr(tables->letters, '\0');
    int count = 0;
    for (const struct flag *flag = flag_next(NULL); flag != NULL; flag = flag_next(flag)) {
        if (flag->is_extended)
            continue;
        const int has_argument = flag->argument != NULL ? required_argument : no_argument;
        const int code = flag->letter != 0 ? flag->letter : UCHAR_MAX + 1 + count;
        tables->long_options[count] = (struct option){flag->field.key, has_argument, NULL, code};
        tables->flags[count++] = flag;
        if (flag->letter == 0)
            continue;
        *letter++ = flag->letter;
        if (flag->argument != NULL)
            *letter++ = ':';
    }
    for (size_t i = 0; i < ALIAS_COUNT; i++)
        tables->long_options[count++] =
            (struct option){aliases[i].name, required_argument, NULL, aliases[i].letter};
}

static bool refuse_unknown(const char *word, bool is_extended, struct error *error)
{
    const char *lead = is_extended ? "-o " : "--";
    struct name_search search = {.wrong = word};
    for (const struct flag *flag = flag_next(NULL); flag != NULL; flag = flag_next(flag))
        if (flag->is_extended == is_extended)
            name_offer(&search, flag->field.key);
    if (name_is_near(&search))
        return error_set(error, "unknown flag %s%s; did you mean %s%s?", lead, excerpt(word).text,
                         lead, search.nearest);
    return error_set(error, "unknown flag %s%s; --help lists the flags", lead, excerpt(word).text);
}

/* Explains why getopt_long returned ':' or '?'. */
static bool refuse_flag(const struct getopt_tables *tables, int code, const char *argument,
                        struct error *error)
{
    const struct flag *flag = flag_of(tables, optopt);
    if (flag == NULL && optopt == 0) {
        char word[NAME_BYTES_MAX];
        snprintf(word, sizeof word, "%.*s", (int)strcspn(argument + 2, "="), argument + 2);
        return refuse_unknown(word, false, error);
    }
    if (flag == NULL)
        return error_set(error, "unknown flag -%c; --help lists the flags", optopt);
    if (code == ':')
        return error_set(error, "%s: needs a value: %s", flag_name(flag).text, flag->field.help);
    return error_set(error, "%s: takes no value", flag_name(flag).text);
}

/* An ignored option is also found with no_ before its name. */
static const struct flag *find_extended(const char *name)
{
    const char *opposite = strncmp(name, "no_", strlen("no_")) == 0 ? name + strlen("no_") : name;
    for (const struct flag *flag = flag_next(NULL); flag != NULL; flag = flag_next(flag))
        if (flag->is_extended &&
            (strcmp(flag->field.key, name) == 0 ||
             (flag->effect == FLAG_IGNORED && strcmp(flag->field.key, opposite) == 0)))
            return flag;
    return NULL;
}

static bool read_extended(struct options *options, const char *list, struct error *error)
{
    char *copy = strdup(list);
    if (copy == NULL)
        return error_set(error, "out of memory");
    bool is_read = true;
    for (char *rest = copy; is_read && rest != NULL;) {
        char *value = strsep(&rest, ",");
        const char *name = strsep(&value, "=");
        const struct flag *flag = find_extended(name);
        if (flag != NULL)
            is_read = flag_apply(flag, value, options, error);
        else if (*name != '\0' || value != NULL)
            is_read = refuse_unknown(name, true, error);
    }
    free(copy);
    return is_read;
}

static bool set_presets(struct options *options, struct error *error)
{
    options->settings.connection_memory = CONNECTION_MEMORY_PRESET;
    for (const struct flag *flag = flag_next(NULL); flag != NULL; flag = flag_next(flag))
        if (!flag_apply_preset(flag, options, error))
            return false;
    return true;
}

/* In "-m 64" as one word, which is how many Helm charts pass a flag, the space is not meant. */
static const char *value_of(const char *word)
{
    const char *start = optarg + strspn(optarg, " \t");
    return optarg != word && *start != '\0' ? start : optarg;
}

static void note_stray(struct options *options, const char *word)
{
    options_note(options, "\"%s\" has no effect: it is not a flag%s", excerpt(word).text,
                 access(word, F_OK) == 0 ? "; a file is given as --config FILE" : "");
}

static bool read_arguments(struct options *options, int argc, char *const *argv,
                           struct error *error)
{
    struct getopt_tables tables;
    build_getopt_tables(&tables);
    optind = 0; /* makes getopt forget any earlier command line */
    int code;
    while ((code = getopt_long(argc, argv, tables.letters, tables.long_options, NULL)) != -1) {
        if (code == STRAY_WORD) {
            note_stray(options, optarg);
            continue;
        }
        const struct flag *flag = flag_of(&tables, code);
        if (flag == NULL)
            return refuse_flag(&tables, code, argv[optind - 1], error);
        const char *text = flag->argument != NULL ? value_of(argv[optind - 1]) : NULL;
        if (flag->effect == FLAG_EXTENDS
                ? !read_extended(options, value_of(argv[optind - 1]), error)
                : !flag_apply(flag, text, options, error))
            return false;
    }
    while (optind < argc)
        note_stray(options, argv[optind++]);
    return true;
}

/* If --config named a file of flags, starts again with those, and then the command line's, which
 * win. That file may itself name an INI file with --config. */
static bool read_flags_file(struct options *options, int argc, char *const *argv,
                            struct error *error)
{
    struct options merged = {0};
    wordexp_t words;
    bool is_read = flags_file_read(options->config, &words, &merged, error);
    if (is_read && words.we_wordc > 0) {
        is_read = set_presets(&merged, error) &&
                  (read_arguments(&merged, (int)words.we_wordc, words.we_wordv, error) ||
                   error_prefix(error, "%s", options->config));
        char *ini_file = merged.config;
        merged.config = NULL;
        if (options->settings.listen != NULL) {
            free(merged.settings.listen);
            merged.settings.listen = NULL;
        }
        is_read = is_read && read_arguments(&merged, argc, argv, error);
        free(merged.config);
        merged.config = ini_file;
        options_free(options);
        *options = merged;
    } else {
        options_free(&merged);
    }
    wordfree(&words);
    return is_read;
}

/* What depends on the whole command line, in which a later flag may undo an earlier one. */
static bool finish(struct options *options, struct error *error)
{
    struct settings *settings = &options->settings;
    settings->detail_enabled = options_has(options, "prefix-delimiter");
    if (settings->socket_path != NULL && settings->udp_port != 0)
        options_note(options, "-U (--udp-port) has no effect: -s takes its place");
    else if (settings->udp_port != 0)
        return error_set(error,
                         "-U (--udp-port): UDP is not served; leave the flag out or give it 0");
    settings->udp_port = 0;
    if (options_has(options, "listen"))
        return settings->listen != NULL || settings->socket_path != NULL ||
               error_set(error, "-l (--listen): the value is missing");
    const char *inherited = getenv(LISTEN_VARIABLE);
    if (inherited == NULL || *inherited == '\0')
        return true;
    settings->listen = strdup(inherited);
    settings->listen_is_inherited = true;
    return settings->listen != NULL || error_set(error, "out of memory");
}

static bool read_command_line(struct options *options, int argc, char *const *argv,
                              struct error *error)
{
    return read_arguments(options, argc, argv, error) &&
           (options->config == NULL || read_flags_file(options, argc, argv, error)) &&
           finish(options, error);
}

bool options_parse(struct options *options, int argc, char *const *argv, struct error *error)
{
    *options = (struct options){0};
    if (set_presets(options, error) && (argc == 0 || read_command_line(options, argc, argv, error)))
        return true;
    options_free(options);
    return false;
}

bool options_has(const struct options *options, const char *name)
{
    for (size_t i = 0; i < options->given_count; i++)
        if (strcmp(options->given[i]->field.key, name) == 0)
            return true;
    return false;
}

void options_log_notices(const struct options *options)
{
    for (size_t i = 0; i < options->given_count; i++)
        if (options->given[i]->effect == FLAG_IGNORED)
            log_line(LOG_ALWAYS, "%s has no effect: %s", flag_name(options->given[i]).text,
                     options->given[i]->field.help);
    for (size_t at = 0; at < options->notices.end; at += strlen(options->notices.bytes + at) + 1)
        log_line(LOG_ALWAYS, "%s", options->notices.bytes + at);
}

void options_free(struct options *options)
{
    for (const struct flag *flag = flag_next(NULL); flag != NULL; flag = flag_next(flag))
        if (flag->field.type == FIELD_TEXT)
            free(*(char **)flag_member(flag, options));
    free(options->notices.bytes);
    *options = (struct options){0};
}

bool options_copy_settings(struct settings *to, const struct settings *from, struct error *error)
{
    struct options copy = {.settings = *from};
    bool is_complete = true;
    for (const struct flag *flag = flag_next(NULL); flag != NULL; flag = flag_next(flag)) {
        char **text = flag->field.type == FIELD_TEXT ? flag_member(flag, &copy) : NULL;
        if (text != NULL && *text != NULL) {
            *text = strdup(*text);
            is_complete = is_complete && *text != NULL;
        }
    }
    if (!is_complete) {
        options_free(&copy);
        return error_set(error, "out of memory");
    }
    *to = copy.settings;
    return true;
}

void options_free_settings(struct settings *settings)
{
    options_free(&(struct options){.settings = *settings});
    *settings = (struct settings){0};
}

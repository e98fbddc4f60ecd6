#include "memcached/options/options.h"

#include <getopt.h>
#include <stdlib.h>
#include <string.h>

#include "base/name.h"
#include "memcached/options/table.h"

#define CONNECTION_MEMORY_PRESET (64 * MIB)

/* The table in the two forms that getopt_long reads. */
struct syntax {
    char letters[sizeof "+:" + 2 * (size_t)FLAGS_MAX];
    struct option words[FLAGS_MAX];
};

/* What getopt_long returns for a flag. */
static int code_of(const struct flag *flag)
{
    return flag->letter != 0 ? flag->letter : UCHAR_MAX + 1 + (int)(flag - flag_table);
}

static const struct flag *flag_of(int code)
{
    for (const struct flag *flag = flag_table; flag->field.key != NULL; flag++)
        if (code_of(flag) == code)
            return flag;
    return NULL;
}

static void describe_syntax(struct syntax *syntax)
{
    *syntax = (struct syntax){.letters = "+:"};
    char *letter = strchr(syntax->letters, '\0');
    struct option *word = syntax->words;
    for (const struct flag *flag = flag_table; flag->field.key != NULL; flag++) {
        const int has_argument = flag->argument != NULL ? required_argument : no_argument;
        *word++ = (struct option){flag->field.key, has_argument, NULL, code_of(flag)};
        if (flag->letter == 0)
            continue;
        *letter++ = flag->letter;
        if (flag->argument != NULL)
            *letter++ = ':';
    }
}

static void *member_of(const struct flag *flag, struct options *options)
{
    return (char *)options + flag->field.offset;
}

static bool set_joined(const struct flag *flag, const char *head, const char *joint,
                       const char *tail, struct options *options, struct error *error)
{
    char *text;
    if (asprintf(&text, "%s%s%s", head, joint, tail) < 0)
        return error_set(error, "out of memory");
    const bool is_set = field_set(&flag->field, text, options, error);
    free(text);
    return is_set;
}

static bool set_flag(const struct flag *flag, const char *text, struct options *options,
                     struct error *error)
{
    void *member = member_of(flag, options);
    if (flag->repeat == REPEAT_COUNTS) {
        ++*(uint64_t *)member;
        return true;
    }
    if (flag->argument == NULL)
        return field_set(&flag->field, "yes", options, error);
    if (flag->repeat == REPEAT_JOINS && *text != '\0' && *(char **)member != NULL)
        return set_joined(flag, *(char **)member, ",", text, options, error);
    if (flag->bare_unit != NULL && *text != '\0' && text[strspn(text, "0123456789._")] == '\0')
        return set_joined(flag, text, "", flag->bare_unit, options, error);
    return field_set(&flag->field, text, options, error);
}

/* Puts the flag's name before the cause. */
static bool blame(const struct flag *flag, struct error *error)
{
    if (flag->letter == 0)
        return error_prefix(error, "--%s", flag->field.key);
    return error_prefix(error, "-%c (--%s)", flag->letter, flag->field.key);
}

static bool refuse_long_form(const char *argument, struct error *error)
{
    char word[NAME_BYTES_MAX];
    snprintf(word, sizeof word, "%.*s", (int)strcspn(argument + 2, "="), argument + 2);
    struct name_search search = {.wrong = word};
    for (const struct flag *flag = flag_table; flag->field.key != NULL; flag++)
        name_offer(&search, flag->field.key);
    if (name_is_near(&search))
        return error_set(error, "unknown flag --%s; did you mean --%s?", word, search.nearest);
    return error_set(error, "unknown flag --%s; --help lists the flags", word);
}

/* Explains why getopt_long returned ':' or '?'. */
static bool refuse_flag(int code, const char *argument, struct error *error)
{
    const struct flag *flag = flag_of(optopt);
    if (flag == NULL && optopt == 0)
        return refuse_long_form(argument, error);
    if (flag == NULL)
        return error_set(error, "unknown flag -%c; --help lists the flags", optopt);
    if (code == ':')
        error_set(error, "needs a value: %s", flag->field.help);
    else
        error_set(error, "takes no value");
    return blame(flag, error);
}

static bool set_presets(struct options *options, struct error *error)
{
    options->settings.connection_memory = CONNECTION_MEMORY_PRESET;
    for (const struct flag *flag = flag_table; flag->field.key != NULL; flag++)
        if (flag->field.preset != NULL && !set_flag(flag, flag->field.preset, options, error))
            return false;
    return true;
}

static bool read_arguments(struct options *options, int argc, char *const *argv,
                           struct error *error)
{
    struct syntax syntax;
    describe_syntax(&syntax);
    optind = 0; /* makes getopt forget any earlier command line */
    int code;
    while ((code = getopt_long(argc, argv, syntax.letters, syntax.words, NULL)) != -1) {
        const struct flag *flag = flag_of(code);
        if (flag == NULL)
            return refuse_flag(code, argv[optind - 1], error);
        if (!set_flag(flag, optarg, options, error))
            return blame(flag, error);
        if (flag->letter != 0)
            options->given[(unsigned char)flag->letter] = true;
    }
    if (optind < argc)
        return error_set(error, "\"%.200s\" is not a flag; a file is given as --config FILE",
                         argv[optind]);
    return true;
}

bool options_parse(struct options *options, int argc, char *const *argv, struct error *error)
{
    *options = (struct options){0};
    if (set_presets(options, error) && (argc == 0 || read_arguments(options, argc, argv, error)))
        return true;
    options_free(options);
    return false;
}

void options_free(struct options *options)
{
    for (const struct flag *flag = flag_table; flag->field.key != NULL; flag++)
        if (flag->field.type == FIELD_TEXT)
            free(*(char **)member_of(flag, options));
    *options = (struct options){0};
}

bool options_copy_settings(struct settings *to, const struct settings *from, struct error *error)
{
    struct options copy = {.settings = *from};
    bool is_whole = true;
    for (const struct flag *flag = flag_table; flag->field.key != NULL; flag++) {
        char **text = flag->field.type == FIELD_TEXT ? member_of(flag, &copy) : NULL;
        if (text != NULL && *text != NULL) {
            *text = strdup(*text);
            is_whole = is_whole && *text != NULL;
        }
    }
    if (!is_whole) {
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

#include "base/parse/flags.h"

#include <assert.h>
#include <getopt.h>
#include <string.h>

#include "base/name.h"

static const struct flag *find_long(const struct flag *table, const char *word, size_t length,
                                    struct error *error)
{
    char name[NAME_BYTES_MAX];
    snprintf(name, sizeof name, "%.*s", (int)length, word);
    struct name_search search = {.wrong = name};
    for (const struct flag *flag = table; flag->field.key; flag++) {
        if (strcmp(flag->field.key, name) == 0)
            return flag;
        name_offer(&search, flag->field.key);
    }
    if (name_is_near(&search))
        error_set(error, "unknown flag --%s; did you mean --%s?", name, search.nearest);
    else
        error_set(error, "unknown flag --%s; --help lists them", name);
    return NULL;
}

/* *attached is the value in --name=VALUE or -nVALUE, or NULL. */
static const struct flag *find(const struct flag *table, const char *word, const char **attached,
                               struct error *error)
{
    if (word[1] == '-') {
        size_t length = strcspn(word + 2, "=");
        *attached = word[2 + length] ? word + 3 + length : NULL;
        return find_long(table, word + 2, length, error);
    }
    *attached = word[2] ? word + 2 : NULL;
    for (const struct flag *flag = table; flag->field.key; flag++) {
        if (flag->letter == word[1])
            return flag;
    }
    error_set(error, "unknown flag -%c; --help lists them", word[1]);
    return NULL;
}

/* Reads the flag at argv[*at], and moves on if its value is the next word. */
static bool read_flag(const struct flag *table, int argc, char **argv, int *at, void *target,
                      struct error *error)
{
    const char *value;
    const struct flag *flag = find(table, argv[*at], &value, error);
    if (!flag)
        return false;
    if (!value && !flag->argument)
        value = "yes";
    if (!value && *at + 1 == argc)
        return error_set(error, "%s needs a value: %s", argv[*at], flag->argument);
    if (!value)
        value = argv[++*at];
    return field_set(&flag->field, value, target, error) ||
           error_prefix(error, "--%s", flag->field.key);
}

static bool read_operand(const char *word, const char **operand, struct error *error)
{
    if (!operand || *operand)
        return error_set(error, "unexpected argument '%s'; see --help", word);
    *operand = word;
    return true;
}

enum flags_status flags_read(const struct flag *table, int argc, char **argv, void *target,
                             const char **operand, struct error *error)
{
    for (const struct flag *flag = table; flag->field.key; flag++) {
        if (flag->field.preset && !field_set(&flag->field, flag->field.preset, target, error))
            return FLAGS_ERROR;
    }
    for (int at = 1; at < argc; at++) {
        const char *word = argv[at];
        if (strcmp(word, "--help") == 0 || strcmp(word, "-h") == 0)
            return FLAGS_HELP;
        bool is_flag = word[0] == '-' && word[1];
        if (!(is_flag ? read_flag(table, argc, argv, &at, target, error)
                      : read_operand(word, operand, error)))
            return FLAGS_ERROR;
    }
    return FLAGS_OK;
}

void flags_free(const struct flag *table, void *target)
{
    for (const struct flag *flag = table; flag->field.key; flag++)
        fields_free((const struct field[]){flag->field, {0}}, target);
}

void flags_print_help(const struct flag *table, FILE *out)
{
    for (const struct flag *flag = table; flag->field.key; flag++) {
        char form[64];
        snprintf(form, sizeof form, "--%s %s", flag->field.key,
                 flag->argument ? flag->argument : "");
        if (flag->letter)
            fprintf(out, "  -%c, %-25s  %s", flag->letter, form, flag->field.help);
        else
            fprintf(out, "      %-25s  %s", form, flag->field.help);
        if (flag->field.preset)
            fprintf(out, " (default %s)", flag->field.preset);
        fputc('\n', out);
    }
}

enum {
    GETOPT_FLAGS_MAX = 30,
    GETOPT_OPERAND = 1,     /* what getopt_long returns for a word that is not a flag */
    GETOPT_FIRST_ROW = 256, /* it returns this plus a flag's row, which is above every letter */
};

static void list_options(const struct flag *table, struct option *options)
{
    options[0] = (struct option){"help", no_argument, NULL, 'h'};
    for (int row = 0; table[row].field.key; row++) {
        assert(row < GETOPT_FLAGS_MAX);
        options[row + 1] = (struct option){table[row].field.key,
                                           table[row].argument ? required_argument : no_argument,
                                           NULL, GETOPT_FIRST_ROW + row};
    }
}

static bool is_excluded(const struct getopt_command *command, int row)
{
    for (const char *const *name = command->excluded; name && *name; name++)
        if (strcmp(*name, command->table[row].field.key) == 0)
            return true;
    return false;
}

static bool read_file_operand(const char *word, const char **file, struct error *error)
{
    if (*file)
        return error_set(error, "give one file, not both %s and %s", *file, word);
    *file = word;
    return true;
}

static bool set_option(const struct flag *flag, const char *value, bool is_refused_repeat,
                       void *target, struct error *error)
{
    const struct field *field = &flag->field;
    if (!flag->argument)
        return field_set(field, "yes", target, error);
    if (is_refused_repeat)
        return error_set(error, "give --%s once", field->key);
    return field->parse(value, (char *)target + field->offset, error) ||
           error_prefix(error, "--%s", field->key);
}

enum flags_status flags_read_getopt(const struct getopt_command *command, int argc, char **argv,
                                    void *target, const char **file, struct error *error)
{
    struct option options[GETOPT_FLAGS_MAX + 2] = {0}; /* with --help, and a row that ends them */
    list_options(command->table, options);
    bool is_given[GETOPT_FLAGS_MAX] = {0};
    bool wants_help = false;
    bool is_valid = true;

    /* The leading dash keeps the words in order, so that argv[at] is the one just read. */
    for (int at = optind; is_valid; at = optind) {
        const int code = getopt_long(argc, argv, "-:h", options, NULL);
        const int row = code - GETOPT_FIRST_ROW;
        if (code == -1)
            break;
        if (code == 'h') {
            wants_help = true;
        } else if (code == GETOPT_OPERAND) {
            is_valid = read_file_operand(optarg, file, error);
        } else if (code == ':') {
            is_valid = error_set(error, "%s needs a value; see %s %s --help", argv[at],
                                 command->program, argv[0]);
        } else if (row < 0 || is_excluded(command, row)) {
            is_valid = error_set(error, "unknown flag %s; see %s %s --help", argv[at],
                                 command->program, argv[0]);
        } else {
            is_valid = set_option(&command->table[row], optarg,
                                  is_given[row] && command->refuses_repeats, target, error);
            is_given[row] = true;
        }
    }
    for (int at = optind; is_valid && at < argc; at++)
        is_valid = read_file_operand(argv[at], file, error);
    if (!is_valid)
        return FLAGS_ERROR;
    return wants_help ? FLAGS_HELP : FLAGS_OK;
}

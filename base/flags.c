#include "base/flags.h"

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
            fprintf(out, "  -%c, %-26s %s", flag->letter, form, flag->field.help);
        else
            fprintf(out, "      %-26s %s", form, flag->field.help);
        if (flag->field.preset)
            fprintf(out, " (default %s)", flag->field.preset);
        fputc('\n', out);
    }
}

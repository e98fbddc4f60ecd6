/* Walks the table of flags, and applies one flag to struct options. */
#include <assert.h>
#include <stdarg.h>
#include <stdlib.h>
#include <string.h>

#include "memcached/options/table.h"

const struct flag_group flag_groups[] = {
    {"Serving", basic_flags},
    {"Who gets in", access_flags},
    {"The process", process_flags},
    {"Options of -o", extended_flags},
    {"Accepted with a notice", ignored_flags},
    {"Refused", refused_flags},
    {0},
};

const struct flag *flag_next(const struct flag *flag)
{
    if (flag == NULL)
        return flag_groups[0].flags;
    if (flag[1].field.key != NULL)
        return flag + 1;
    for (const struct flag_group *group = flag_groups; group->title != NULL; group++)
        for (const struct flag *member = group->flags; member->field.key != NULL; member++)
            if (member == flag)
                return group[1].flags;
    return NULL;
}

struct flag_name flag_name(const struct flag *flag)
{
    struct flag_name name;
    if (flag->letter != 0)
        snprintf(name.text, sizeof name.text, "-%c (--%s)", flag->letter, flag->field.key);
    else
        snprintf(name.text, sizeof name.text, "%s%s", flag->is_extended ? "-o " : "--",
                 flag->field.key);
    return name;
}

void options_note(struct options *options, const char *format, ...)
{
    struct error line;
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(line.message, sizeof line.message, format, arguments);
    va_end(arguments);
    buffer_append(&options->notices, line.message, strlen(line.message) + 1);
}

static bool has_element(const char *list, const char *element)
{
    for (const char *at = list; (at = strstr(at, element)) != NULL; at++)
        if ((at == list || at[-1] == ',') && strchr(",", at[strlen(element)]) != NULL)
            return true;
    return false;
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

static bool set_member(const struct flag *flag, const char *text, struct options *options,
                       struct error *error)
{
    void *member = flag_member(flag, options);
    if (flag->effect == FLAG_COUNTS) {
        ++*(uint64_t *)member;
        return true;
    }
    if (text == NULL && flag->argument != NULL)
        return error_set(error, "needs a value: %s", flag->field.help);
    if (text == NULL)
        return field_set(&flag->field, "yes", options, error);
    if (flag->may_be_undone && *text == '\0') {
        free(*(char **)member);
        *(char **)member = NULL;
        return true;
    }
    if (flag->effect == FLAG_JOINS && *text != '\0' && *(char **)member != NULL) {
        if (!has_element(*(char **)member, text))
            return set_joined(flag, *(char **)member, ",", text, options, error);
        options_note(options, "%s: the second \"%s\" has no effect", flag_name(flag).text,
                     excerpt(text).text);
        return true;
    }
    if (flag->bare_unit != NULL && *text != '\0' && text[strspn(text, "0123456789._")] == '\0')
        return set_joined(flag, text, "", flag->bare_unit, options, error);
    return field_set(&flag->field, text, options, error);
}

/* A size or a share that is well formed but too large is a mistake, and not a stray unit. */
static bool is_too_large(const struct flag *flag, const char *text)
{
    uint64_t amount;
    struct error unused;
    return strchr(text, '%') != NULL ||
           (flag->field.max > 0 && units_parse_size(text, &amount, &unused) &&
            flag->field.type != FIELD_NUMBER && (double)amount > flag->field.max);
}

/* As memcached does, it keeps a k or an m at the very end of a size in bytes. */
static bool set_to_leading_digits(const struct flag *flag, const char *text,
                                  struct options *options)
{
    const char *start = text + strspn(text, " \t+");
    const int length = (int)strspn(start, "0123456789");
    if (length == 0 || is_too_large(flag, text) || strtoull(start, NULL, 10) < flag->lenient_min)
        return false;
    const char *last = strchr(start, '\0') - 1;
    const bool has_unit = flag->field.type == FIELD_SIZE && strchr("kKmM", *last) != NULL;
    char digits[32];
    struct error unused;
    snprintf(digits, sizeof digits, "%.*s%s", length, start, has_unit ? last : "");
    if (!set_member(flag, digits, options, &unused))
        return false;
    options_note(options, "%s: \"%s\" is read as %s, as memcached reads it", flag_name(flag).text,
                 excerpt(text).text, digits);
    return true;
}

/* For a value that set_member has refused with `error`, which it leaves as it is. */
static bool set_leniently(const struct flag *flag, const char *text, struct options *options,
                          const struct settings *before, struct error *error)
{
    if (flag->leniency == LENIENT_NEVER || text == NULL)
        return false;
    if (flag->field.type == FIELD_TEXT && *text != '\0') /* so it ran out of memory */
        return false;
    if (set_to_leading_digits(flag, text, options))
        return true;
    if (flag->leniency != LENIENT_ALWAYS)
        return false;
    options->settings = *before;
    options_note(options, "%s: the value has no effect: %s", flag_name(flag).text, error->message);
    return flag->field.type != FIELD_SWITCH || set_member(flag, NULL, options, error);
}

bool flag_apply(const struct flag *flag, const char *text, struct options *options,
                struct error *error)
{
    if (flag->effect == FLAG_REFUSED)
        return error_set(error, "%s is refused: %s", flag_name(flag).text, flag->field.help);
    const struct settings before = options->settings;
    if (flag->effect != FLAG_IGNORED && !set_member(flag, text, options, error) &&
        !set_leniently(flag, text, options, &before, error))
        return error_prefix(error, "%s", flag_name(flag).text);
    if (!options_has(options, flag->field.key)) {
        assert(options->given_count < FLAGS_MAX);
        options->given[options->given_count++] = flag;
    }
    return true;
}

bool flag_apply_preset(const struct flag *flag, struct options *options, struct error *error)
{
    return flag->field.preset == NULL || set_member(flag, flag->field.preset, options, error);
}

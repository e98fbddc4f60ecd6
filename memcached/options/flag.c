/* Walks the table of flags, and applies one flag to struct options. */
#include <assert.h>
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
    if (flag->effect == FLAG_JOINS && *text != '\0' && *(char **)member != NULL)
        return set_joined(flag, *(char **)member, ",", text, options, error);
    if (flag->bare_unit != NULL && *text != '\0' && text[strspn(text, "0123456789._")] == '\0')
        return set_joined(flag, text, "", flag->bare_unit, options, error);
    return field_set(&flag->field, text, options, error);
}

bool flag_apply(const struct flag *flag, const char *text, struct options *options,
                struct error *error)
{
    if (flag->effect == FLAG_REFUSED)
        return error_set(error, "%s is refused: %s", flag_name(flag).text, flag->field.help);
    if (flag->effect != FLAG_IGNORED && !set_member(flag, text, options, error))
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

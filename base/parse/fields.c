#include "base/parse/fields.h"

#include <assert.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "base/name.h"
#include "base/units.h"

static void *member_of(const struct field *field, void *target)
{
    return (char *)target + field->offset;
}

static struct units_text format_bound(const struct field *field, double bound)
{
    if (field->type == FIELD_SIZE)
        return units_size((uint64_t)bound);
    if (field->type == FIELD_DURATION)
        return units_duration((uint64_t)bound);
    struct units_text result;
    snprintf(result.text, sizeof result.text, "%.16g", bound);
    return result;
}

static bool check_bounds(const struct field *field, const char *text, double value,
                         struct error *error)
{
    if (value < field->min)
        return error_set(error, "%s is too small; the least is %s", excerpt(text).text,
                         format_bound(field, field->min).text);
    if (field->max > 0 && value > field->max)
        return error_set(error, "%s is too large; the most is %s", excerpt(text).text,
                         format_bound(field, field->max).text);
    return true;
}

static bool set_text(const char *text, char **member, struct error *error)
{
    char *copy = strdup(text);
    if (copy == NULL)
        return error_set(error, "out of memory");
    free(*member);
    *member = copy;
    return true;
}

bool field_set(const struct field *field, const char *text, void *target, struct error *error)
{
    void *member = member_of(field, target);
    const uint64_t *whole = member;
    const double *real = member;
    if (*text == '\0')
        return error_set(error, "the value is missing");
    switch (field->type) {
    case FIELD_NUMBER:
        return units_parse_number(text, member, error) &&
               check_bounds(field, text, (double)*whole, error);
    case FIELD_SIZE:
        return units_parse_size(text, member, error) &&
               check_bounds(field, text, (double)*whole, error);
    case FIELD_DURATION:
        return units_parse_duration(text, member, error) &&
               check_bounds(field, text, (double)*whole, error);
    case FIELD_REAL:
        return units_parse_real(text, member, error) && check_bounds(field, text, *real, error);
    case FIELD_SWITCH:
        return units_parse_switch(text, member, error);
    case FIELD_CHOICE:
        return name_choose(text, field->choices, member, error);
    case FIELD_TEXT:
        return set_text(text, member, error);
    case FIELD_NAME:
        return name_check(text, error) && set_text(text, member, error);
    case FIELD_CUSTOM:
        break;
    }
    return field->parse(text, member, error);
}

static bool refuse_unknown_key(const struct field *table, const struct ini_section *section,
                               const char *key, struct error *error)
{
    struct name_search search = {.wrong = key};
    struct name_list keys = {0};
    for (const struct field *field = table; field->key != NULL; field++) {
        name_offer(&search, field->key);
        name_list_add(&keys, field->key, field[1].key == NULL);
    }
    if (name_is_near(&search))
        return error_set(error, "[%s] has no key \"%s\"; did you mean \"%s\"?", section->kind,
                         excerpt(key).text, search.nearest);
    return error_set(error, "[%s] has no key \"%s\"; use %s", section->kind, excerpt(key).text,
                     keys.text);
}

static bool read_entry(const struct field *table, const struct ini_section *section,
                       const struct ini_entry *entry, void *target, struct error *error)
{
    const struct field *field = table;
    while (field->key != NULL && strcmp(field->key, entry->key) != 0)
        field++;
    if (field->key == NULL)
        return refuse_unknown_key(table, section, entry->key, error);
    const struct ini_entry *first = ini_find(section, entry->key);
    if (first != entry)
        return error_set(error, "%s is repeated; it is already set on line %u", entry->key,
                         first->line);
    return field_set(field, entry->value, target, error) || error_prefix(error, "%s", entry->key);
}

bool fields_read(const struct field *table, const struct ini_section *section, void *target,
                 struct error *error)
{
    for (size_t i = 0; section != NULL && i < section->entry_count; i++)
        if (!read_entry(table, section, &section->entries[i], target, error))
            return error_prefix(error, "%s:%u", section->path, section->entries[i].line);

    for (const struct field *field = table; field->key != NULL; field++) {
        if (ini_find(section, field->key) != NULL)
            continue;
        if (field->required && section != NULL)
            return ini_fail(section, NULL, error, "[%s] needs the key \"%s\"%s%s", section->kind,
                            field->key, field->help != NULL ? ": " : "",
                            field->help != NULL ? field->help : "");
        if (field->preset != NULL && !field_set(field, field->preset, target, error))
            return false;
    }
    return true;
}

void fields_free(const struct field *table, void *target)
{
    for (const struct field *field = table; field->key != NULL; field++) {
        if (field->type == FIELD_TEXT || field->type == FIELD_NAME) {
            char **text = member_of(field, target);
            free(*text);
            *text = NULL;
        }
    }
}

bool field_enum_is_same(const void *one, const void *other)
{
    return *(const unsigned *)one == *(const unsigned *)other;
}

static bool text_is_same(const char *one, const char *other)
{
    return one == NULL || other == NULL ? one == other : strcmp(one, other) == 0;
}

static bool member_is_same(const struct field *field, const void *one, const void *other)
{
    switch (field->type) {
    case FIELD_NUMBER:
    case FIELD_SIZE:
    case FIELD_DURATION:
        return *(const uint64_t *)one == *(const uint64_t *)other;
    case FIELD_REAL:
        return *(const double *)one == *(const double *)other;
    case FIELD_SWITCH:
        return *(const bool *)one == *(const bool *)other;
    case FIELD_CHOICE:
        return field_enum_is_same(one, other);
    case FIELD_TEXT:
    case FIELD_NAME:
        return text_is_same(*(char *const *)one, *(char *const *)other);
    case FIELD_CUSTOM:
        break;
    }
    assert(field->is_same != NULL);
    return field->is_same(one, other);
}

const char *fields_need_restart(const struct field *table, const void *running, const void *next)
{
    for (const struct field *field = table; field->key != NULL; field++)
        if (!field->reloads && !member_is_same(field, (const char *)running + field->offset,
                                               (const char *)next + field->offset))
            return field->key;
    return NULL;
}

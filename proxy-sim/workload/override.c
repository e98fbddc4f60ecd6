#include "proxy-sim/workload/override.h"

#include <ctype.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

#include "base/name.h"

/* An override's place, split into KIND.NAME.KEY. Parts that are left out are NULL. */
struct key_path {
    char text[2 * NAME_BYTES_MAX];
    const char *kind, *name, *key;
};

/* A copy of a file that borrows its strings, with room for every override in every section. */
struct edited_file {
    struct ini file;
    size_t entries_per_section; /* the stride of file.entries */
};

static bool parse_place(struct key_path *place, const char *text, struct error *error)
{
    if (strlen(text) >= sizeof place->text)
        return error_set(error, "\"%s\" is too long for a key", excerpt(text).text);
    for (size_t i = 0; text[i] != '\0'; i++)
        place->text[i] = (char)tolower((unsigned char)text[i]);
    char *first = strchr(place->text, '.');
    char *last = strrchr(place->text, '.');
    place->key = last ? last + 1 : place->text;
    if (first && last) {
        *first = *last = '\0';
        place->kind = place->text;
        place->name = first < last ? first + 1 : NULL;
    }
    return true;
}

static struct ini_entry *entries_of(const struct edited_file *edited, size_t section)
{
    return edited->file.entries + section * edited->entries_per_section;
}

static void add_section(struct edited_file *edited, struct ini_section section)
{
    struct ini_entry *entries = entries_of(edited, edited->file.section_count);
    for (size_t i = 0; i < section.entry_count; i++)
        entries[i] = section.entries[i];
    section.entries = entries;
    edited->file.sections[edited->file.section_count++] = section;
}

static bool is_at(const struct ini_section *section, const struct key_path *place)
{
    if (!place->kind)
        return ini_find(section, place->key) != NULL;
    return ini_is_kind(section, place->kind) &&
           (!place->name || (section->name && strcasecmp(section->name, place->name) == 0));
}

static bool may_be_added(const struct key_path *place)
{
    return place->kind && !place->name &&
           (strcmp(place->kind, "server") == 0 || strcmp(place->kind, "run") == 0 ||
            strcmp(place->kind, "replication") == 0);
}

static bool apply(struct edited_file *edited, const struct key_path *place,
                  const struct override *override, struct error *error)
{
    if (may_be_added(place) && !ini_first(&edited->file, place->kind))
        add_section(edited, (struct ini_section){edited->file.path, place->kind, .line = 1});
    bool found = false;
    for (size_t i = 0; i < edited->file.section_count; i++) {
        struct ini_section *section = &edited->file.sections[i];
        if (!is_at(section, place))
            continue;
        const struct ini_entry *written = ini_find(section, place->key);
        size_t at = written ? (size_t)(written - section->entries) : section->entry_count++;
        entries_of(edited, i)[at] = (struct ini_entry){place->key, override->value,
                                                       written ? written->line : section->line};
        found = true;
    }
    if (found)
        return true;
    if (place->kind)
        return error_set(error, "%s: there is no [%s%s%s] for %s", edited->file.path, place->kind,
                         place->name ? " " : "", place->name ? place->name : "", override->place);
    return error_set(error,
                     "%s: no section has %s; say where it goes, as in server.mode, "
                     "tenant.budget or flow.web.zipf",
                     edited->file.path, override->place);
}

bool override_read(struct scenario *scenario, const struct ini *file,
                   const struct override *overrides, size_t count, struct error *error)
{
    struct edited_file edited = {{.path = file->path}, 0};
    for (size_t i = 0; i < file->section_count; i++)
        if (edited.entries_per_section < file->sections[i].entry_count)
            edited.entries_per_section = file->sections[i].entry_count;
    edited.entries_per_section += count + 1;
    size_t sections = file->section_count + count + 1;
    edited.file.sections = calloc(sections, sizeof *edited.file.sections);
    edited.file.entries =
        calloc(sections * edited.entries_per_section, sizeof *edited.file.entries);
    struct key_path *places = calloc(count + 1, sizeof *places);
    bool read = edited.file.sections && edited.file.entries && places;
    if (!read)
        error_set(error, "out of memory");
    for (size_t i = 0; read && i < file->section_count; i++)
        add_section(&edited, file->sections[i]);
    for (size_t i = 0; read && i < count; i++)
        read = parse_place(&places[i], overrides[i].place, error) &&
               apply(&edited, &places[i], &overrides[i], error);
    read = read && scenario_read(scenario, &edited.file, error);
    free(edited.file.sections);
    free(edited.file.entries);
    free(places);
    return read;
}

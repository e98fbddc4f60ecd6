#include "proxy-sim/workload/override.h"

#include <ctype.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

#include "base/name.h"

/* Parts that are left out are NULL. */
struct place {
    char text[2 * NAME_BYTES_MAX];
    const char *kind, *name, *key;
};

/* A file whose strings are borrowed, with room for every change in every section. */
struct draft {
    struct ini file;
    size_t room; /* entries, for each section */
};

static bool parse_place(struct place *place, const char *text, struct error *error)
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

static struct ini_entry *entries_of(const struct draft *draft, size_t section)
{
    return draft->file.entries + section * draft->room;
}

static void add_section(struct draft *draft, struct ini_section section)
{
    struct ini_entry *entries = entries_of(draft, draft->file.section_count);
    for (size_t i = 0; i < section.entry_count; i++)
        entries[i] = section.entries[i];
    section.entries = entries;
    draft->file.sections[draft->file.section_count++] = section;
}

static bool is_at(const struct ini_section *section, const struct place *place)
{
    if (!place->kind)
        return ini_find(section, place->key) != NULL;
    return ini_is_kind(section, place->kind) &&
           (!place->name || (section->name && strcasecmp(section->name, place->name) == 0));
}

static bool may_be_added(const struct place *place)
{
    return place->kind && !place->name &&
           (strcmp(place->kind, "server") == 0 || strcmp(place->kind, "run") == 0 ||
            strcmp(place->kind, "replication") == 0);
}

static bool apply(struct draft *draft, const struct place *place, const struct override *override,
                  struct error *error)
{
    if (may_be_added(place) && !ini_first(&draft->file, place->kind))
        add_section(draft, (struct ini_section){draft->file.path, place->kind, .line = 1});
    bool found = false;
    for (size_t i = 0; i < draft->file.section_count; i++) {
        struct ini_section *section = &draft->file.sections[i];
        if (!is_at(section, place))
            continue;
        const struct ini_entry *written = ini_find(section, place->key);
        size_t at = written ? (size_t)(written - section->entries) : section->entry_count++;
        entries_of(draft, i)[at] = (struct ini_entry){place->key, override->value,
                                                      written ? written->line : section->line};
        found = true;
    }
    if (found)
        return true;
    if (place->kind)
        return error_set(error, "%s: there is no [%s%s%s] for %s", draft->file.path, place->kind,
                         place->name ? " " : "", place->name ? place->name : "", override->place);
    return error_set(error,
                     "%s: no section has %s; say where it goes, as in server.mode, "
                     "tenant.budget or flow.web.zipf",
                     draft->file.path, override->place);
}

bool override_read(struct scenario *scenario, const struct ini *file,
                   const struct override *overrides, size_t count, struct error *error)
{
    struct draft draft = {{.path = file->path}, 0};
    for (size_t i = 0; i < file->section_count; i++)
        if (draft.room < file->sections[i].entry_count)
            draft.room = file->sections[i].entry_count;
    draft.room += count + 1;
    size_t sections = file->section_count + count + 1;
    draft.file.sections = calloc(sections, sizeof *draft.file.sections);
    draft.file.entries = calloc(sections * draft.room, sizeof *draft.file.entries);
    struct place *places = calloc(count + 1, sizeof *places);
    bool read = draft.file.sections && draft.file.entries && places;
    if (!read)
        error_set(error, "out of memory");
    for (size_t i = 0; read && i < file->section_count; i++)
        add_section(&draft, file->sections[i]);
    for (size_t i = 0; read && i < count; i++)
        read = parse_place(&places[i], overrides[i].place, error) &&
               apply(&draft, &places[i], &overrides[i], error);
    read = read && scenario_read(scenario, &draft.file, error);
    free(draft.file.sections);
    free(draft.file.entries);
    free(places);
    return read;
}

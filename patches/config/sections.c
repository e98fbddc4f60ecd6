#include "patches/config/sections.h"

#include "base/name.h"

static bool check_header(const struct ini_section *section, struct error *error)
{
    static const struct {
        const char *word;
        bool is_named;
    } kinds[] = {{"server", false},
                 {"tenant", true},
                 {"flow", true},
                 {"run", false},
                 {"replication", false},
                 {"replica", true},
                 {0}};

    struct name_search search = {.wrong = section->kind};
    struct name_list words = {0};
    for (size_t i = 0; kinds[i].word != NULL; i++) {
        if (!ini_is_kind(section, kinds[i].word)) {
            name_offer(&search, kinds[i].word);
            name_list_add(&words, kinds[i].word, kinds[i + 1].word == NULL);
        } else if (kinds[i].is_named == (section->name != NULL)) {
            return true;
        } else if (kinds[i].is_named) {
            return error_set(error, "[%s] needs a name, as in [%s web]", section->kind,
                             section->kind);
        } else {
            return error_set(error, "[%s] takes no name", section->kind);
        }
    }
    if (name_is_near(&search))
        return error_set(error, "unknown section [%s]; did you mean [%s]?",
                         excerpt(section->kind).text, search.nearest);
    return error_set(error, "unknown section [%s]; use %s", excerpt(section->kind).text,
                     words.text);
}

bool sections_check(const struct ini *file, struct error *error)
{
    for (size_t i = 0; i < file->section_count; i++)
        if (!check_header(&file->sections[i], error))
            return error_prefix(error, "%s:%u", file->path, file->sections[i].line);
    return true;
}

#include "base/parse/ini.h"

#include <assert.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "base/name.h"
#include "base/name_index.h"
#include "base/parse/ini_line.h"
#include "base/parse/text_file.h"

/* The index of the first section with this header, or the next free index if there is none. */
static size_t enter_header(const struct ini *ini, struct name_index *headers,
                           const struct ini_line *header)
{
    char *title;
    if (asprintf(&title, "%s %s", header->word, header->text != NULL ? header->text : "") < 0)
        return NAME_INDEX_NO_MEMORY;
    const size_t first = name_index_enter_caseless(headers, title, ini->section_count);
    free(title);
    return first;
}

static bool add_section(struct ini *ini, struct name_index *headers, const struct ini_line *header,
                        unsigned number, struct error *error)
{
    if (ini->section_count == INI_SECTIONS_MAX)
        return error_set(error, "a file may have at most %d sections", INI_SECTIONS_MAX);
    if (header->text != NULL && !name_check(header->text, error))
        return false;
    const size_t first = enter_header(ini, headers, header);
    if (first == NAME_INDEX_NO_MEMORY)
        return error_set(error, "out of memory");
    if (first < ini->section_count)
        return error_set(error, "[%s%s%s] is already on line %u; merge the two",
                         excerpt(header->word).text, header->text != NULL ? " " : "",
                         header->text != NULL ? header->text : "", ini->sections[first].line);
    ini->sections[ini->section_count++] = (struct ini_section){
        .path = ini->path,
        .kind = header->word,
        .name = header->text,
        .line = number,
        .entries = ini->entries + ini->entry_count,
    };
    return true;
}

static bool add_line(struct ini *ini, struct name_index *headers, char *source, unsigned number,
                     struct error *error)
{
    struct ini_line line;
    if (!ini_line_parse(source, &line, error))
        return false;
    if (line.type == INI_BLANK)
        return true;
    if (line.type == INI_HEADER)
        return add_section(ini, headers, &line, number, error);
    if (ini->section_count == 0)
        return error_set(error, "\"%s\" needs a section above it, such as [server]",
                         excerpt(line.word).text);
    ini->entries[ini->entry_count++] = (struct ini_entry){line.word, line.text, number};
    ini->sections[ini->section_count - 1].entry_count++;
    return true;
}

/* One more than the number of times that any of `letters` occurs in the text. */
static size_t room_for(const char *text, const char *letters)
{
    size_t count = 1;
    for (; (text = strpbrk(text, letters)) != NULL; text++)
        count++;
    return count;
}

static bool split_text(struct ini *ini, const char *path, struct error *error)
{
    const size_t sections = room_for(ini->text, "[");
    ini->path = strdup(path);
    ini->sections =
        calloc(sections < INI_SECTIONS_MAX ? sections : INI_SECTIONS_MAX, sizeof *ini->sections);
    ini->entries = calloc(room_for(ini->text, "=:"), sizeof *ini->entries);
    if (ini->path == NULL || ini->sections == NULL || ini->entries == NULL)
        return error_set(error, "%s: out of memory", path);

    struct name_index headers = {0};
    bool is_sound = true;
    char *rest = ini->text;
    for (unsigned number = 1; is_sound && rest != NULL; number++)
        is_sound = add_line(ini, &headers, strsep(&rest, "\n"), number, error) ||
                   error_prefix(error, "%s:%u", path, number);
    name_index_free(&headers);
    return is_sound;
}

/* Splits the decoded text, and frees the ini on failure. The text is NULL if decoding failed. */
static bool split_or_free(struct ini *ini, const char *path, struct error *error)
{
    if (ini->text != NULL && split_text(ini, path, error))
        return true;
    ini_free(ini);
    return false;
}

bool ini_read(struct ini *ini, const char *path, struct error *error)
{
    *ini = (struct ini){.text = text_file_read(path, INI_BYTES_MAX, error)};
    return split_or_free(ini, path, error);
}

bool ini_parse(struct ini *ini, const char *path, const char *text, struct error *error)
{
    *ini = (struct ini){.text = text_file_decode(path, text, strlen(text), error)};
    return split_or_free(ini, path, error);
}

void ini_free(struct ini *ini)
{
    free(ini->path);
    free(ini->sections);
    free(ini->entries);
    free(ini->text);
    *ini = (struct ini){0};
}

bool ini_is_kind(const struct ini_section *section, const char *kind)
{
    assert(section->kind != NULL);
    return strcmp(section->kind, kind) == 0;
}

size_t ini_count(const struct ini *ini, const char *kind)
{
    size_t count = 0;
    for (size_t i = 0; i < ini->section_count; i++)
        count += ini_is_kind(&ini->sections[i], kind);
    return count;
}

const struct ini_section *ini_first(const struct ini *ini, const char *kind)
{
    for (size_t i = 0; i < ini->section_count; i++)
        if (ini_is_kind(&ini->sections[i], kind))
            return &ini->sections[i];
    return NULL;
}

const struct ini_entry *ini_find(const struct ini_section *section, const char *key)
{
    for (size_t i = 0; section != NULL && i < section->entry_count; i++)
        if (strcmp(section->entries[i].key, key) == 0)
            return &section->entries[i];
    return NULL;
}

bool ini_fail(const struct ini_section *section, const char *key, struct error *error,
              const char *format, ...)
{
    /* Formatted apart, because an argument may be the error's own message. */
    char cause[sizeof error->message];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(cause, sizeof cause, format, arguments);
    va_end(arguments);

    if (section == NULL)
        return error_set(error, "%s", cause);
    const struct ini_entry *entry = key != NULL ? ini_find(section, key) : NULL;
    return error_set(error, "%s:%u: %s", section->path, entry != NULL ? entry->line : section->line,
                     cause);
}

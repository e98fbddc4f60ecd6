#include "base/ini.h"

#include <assert.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

#include "base/ini_line.h"
#include "base/name.h"
#include "base/text_file.h"

static bool has_header(const struct ini_section *section, const struct ini_line *header)
{
    if (!ini_is_kind(section, header->word))
        return false;
    if (section->name == NULL || header->text == NULL)
        return section->name == header->text;
    return strcasecmp(section->name, header->text) == 0;
}

static bool add_section(struct ini *ini, const struct ini_line *header, unsigned number,
                        struct error *error)
{
    if (ini->section_count == INI_SECTIONS_MAX)
        return error_set(error, "a file may have at most %d sections", INI_SECTIONS_MAX);
    if (header->text != NULL && !name_check(header->text, error))
        return false;
    for (size_t i = 0; i < ini->section_count; i++)
        if (has_header(&ini->sections[i], header))
            return error_set(error, "[%.80s%s%s] is already on line %u; merge the two",
                             header->word, header->text != NULL ? " " : "",
                             header->text != NULL ? header->text : "", ini->sections[i].line);
    ini->sections[ini->section_count++] = (struct ini_section){
        .path = ini->path,
        .kind = header->word,
        .name = header->text,
        .line = number,
        .entries = ini->entries + ini->entry_count,
    };
    return true;
}

static bool add_line(struct ini *ini, char *source, unsigned number, struct error *error)
{
    struct ini_line line;
    if (!ini_line_parse(source, &line, error))
        return false;
    if (line.type == INI_BLANK)
        return true;
    if (line.type == INI_HEADER)
        return add_section(ini, &line, number, error);
    if (ini->section_count == 0)
        return error_set(error, "\"%.80s\" needs a section above it, such as [server]", line.word);
    ini->entries[ini->entry_count++] = (struct ini_entry){line.word, line.text, number};
    ini->sections[ini->section_count - 1].entry_count++;
    return true;
}

/* One more than the text has of these letters. */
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

    char *rest = ini->text;
    for (unsigned number = 1; rest != NULL; number++)
        if (!add_line(ini, strsep(&rest, "\n"), number, error))
            return error_prefix(error, "%s:%u", path, number);
    return true;
}

/* Finishes an ini whose text has been decoded, or is NULL for a failure to do so. */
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

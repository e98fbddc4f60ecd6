#include "patches/config/user_file.h"

#include <string.h>

#include "base/log.h"
#include "base/name_index.h"
#include "base/parse/words.h"

/* The names seen so far as values of one key. Each maps to the position where it first appeared:
 * its line times WORDS_MAX, plus its place in the line. */
struct spellings {
    const char *path;
    struct name_index exact;
    struct name_index alike;
};

/* Warns if the name looks like an earlier one without being equal. False if out of memory. */
static bool check_name(struct spellings *spellings, const struct ini_entry *entry, const char *name,
                       size_t word)
{
    const size_t position = (size_t)entry->line * WORDS_MAX + word;
    const size_t same = name_index_enter(&spellings->exact, name, position);
    const size_t alike = name_index_enter_alike(&spellings->alike, name, position);
    if (same == NAME_INDEX_NO_MEMORY || alike == NAME_INDEX_NO_MEMORY)
        return false;
    if (same == position && alike != position)
        log_line(LOG_ALWAYS,
                 "%s:%u: %s %s differs from that on line %zu only in the case or form of its "
                 "letters; spell them alike if they are to be one",
                 spellings->path, entry->line, entry->key, name, alike / WORDS_MAX);
    return true;
}

/* A malformed value is skipped here; the code that parses the key reports it. False if out of
 * memory. */
static bool check_names(struct spellings *spellings, const struct ini_entry *entry)
{
    struct words words;
    struct error ignored;
    if (entry == NULL || !words_split(entry->value, WORDS_SPACES, WORDS_MAX, &words, &ignored))
        return true;
    for (size_t i = 0; i < words.count; i++) {
        *strchrnul(words.word[i], ':') = '\0'; /* drops the share in NAME:PERCENT */
        if (!check_name(spellings, entry, words.word[i], i))
            return false;
    }
    return true;
}

static bool warn_of_lookalikes(const struct ini *file, const char *kind, const char *key)
{
    struct spellings spellings = {.path = file->path};
    bool is_done = true;
    for (size_t i = 0; is_done && i < file->section_count; i++)
        if (ini_is_kind(&file->sections[i], kind))
            is_done = check_names(&spellings, ini_find(&file->sections[i], key));
    name_index_free(&spellings.exact);
    name_index_free(&spellings.alike);
    return is_done;
}

bool user_file_read(struct ini *file, const char *path, struct error *error)
{
    if (!ini_read(file, path, error))
        return false;
    if (warn_of_lookalikes(file, "tenant", "keyspace") &&
        warn_of_lookalikes(file, "flow", "catalog"))
        return true;
    ini_free(file);
    return error_set(error, "%s: out of memory", path);
}

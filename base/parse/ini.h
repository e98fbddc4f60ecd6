/* INI files, split into sections and entries. What the keys mean is for base/parse/fields.h. */
#pragma once

#include <stdbool.h>
#include <stddef.h>

#include "base/error.h"

enum {
    INI_BYTES_MAX = 4 << 20,
    INI_SECTIONS_MAX = 4096,
};

struct ini_entry {
    const char *key;   /* in lower case */
    const char *value; /* without comment, quotes or outer space; may be empty */
    unsigned line;
};

/* `[kind]` or `[kind name]`. No two in a file are alike, whatever their letter case. */
struct ini_section {
    const char *path;
    const char *kind; /* in lower case */
    const char *name; /* as written, or NULL */
    unsigned line;
    const struct ini_entry *entries;
    size_t entry_count;
};

/* Owns every string above. */
struct ini {
    char *path;
    struct ini_section *sections; /* in the file's order */
    size_t section_count;
    struct ini_entry *entries;
    size_t entry_count;
    char *text;
};

/* On success the caller owes ini_free; a failure leaves nothing to free. */
bool ini_read(struct ini *ini, const char *path, struct error *error);
/* The same for text at hand, which is copied. `path` is only for messages. */
bool ini_parse(struct ini *ini, const char *path, const char *text, struct error *error);
void ini_free(struct ini *ini);

bool ini_is_kind(const struct ini_section *section, const char *kind);
size_t ini_count(const struct ini *ini, const char *kind);
/* The first section of a kind, or NULL. */
const struct ini_section *ini_first(const struct ini *ini, const char *kind);
/* NULL if the key is left out, or if `section` is NULL. */
const struct ini_entry *ini_find(const struct ini_section *section, const char *key);

/* Sets "FILE:LINE: cause" and returns false. The line is the key's, or the section's own if the key
 * is NULL or left out. With no section the cause stands alone. */
bool ini_fail(const struct ini_section *section, const char *key, struct error *error,
              const char *format, ...) __attribute__((format(printf, 4, 5)));

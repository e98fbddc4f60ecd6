#include "base/name_index.h"

#include <ctype.h>
#include <search.h>
#include <stdlib.h>
#include <string.h>

#include "base/utf8.h"

struct known {
    size_t value;
    char name[];
};

static int compare_names(const void *one, const void *other)
{
    return strcmp(((const struct known *)one)->name, ((const struct known *)other)->name);
}

size_t name_index_enter(struct name_index *index, const char *name, size_t value)
{
    const size_t bytes = strlen(name) + 1;
    struct known *known = malloc(sizeof *known + bytes);
    if (known == NULL)
        return NAME_INDEX_NO_MEMORY;
    known->value = value;
    memcpy(known->name, name, bytes);
    struct known **found = tsearch(known, &index->tree, compare_names);
    if (found == NULL || *found != known)
        free(known);
    return found != NULL ? (*found)->value : NAME_INDEX_NO_MEMORY;
}

/* Frees `folded`, which is NULL if there was no memory for it. */
static size_t enter_folded(struct name_index *index, char *folded, size_t value)
{
    value = folded != NULL ? name_index_enter(index, folded, value) : NAME_INDEX_NO_MEMORY;
    free(folded);
    return value;
}

size_t name_index_enter_caseless(struct name_index *index, const char *name, size_t value)
{
    char *lower = strdup(name);
    for (char *at = lower; at != NULL && *at != '\0'; at++)
        *at = (char)tolower((unsigned char)*at);
    return enter_folded(index, lower, value);
}

size_t name_index_enter_alike(struct name_index *index, const char *name, size_t value)
{
    return enter_folded(index, utf8_fold(name), value);
}

void name_index_free(struct name_index *index)
{
    tdestroy(index->tree, free);
    index->tree = NULL;
}

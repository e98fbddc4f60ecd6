#include "base/parse/words.h"

#include <assert.h>
#include <string.h>

bool words_split(const char *text, const char *separators, size_t most, struct words *words,
                 struct error *error)
{
    assert(most <= WORDS_MAX);
    words->count = 0;
    for (text += strspn(text, separators); *text; text += strspn(text, separators)) {
        size_t length = strcspn(text, separators);
        if (words->count == most)
            return error_set(error, "too many values; give at most %zu", most);
        if (length > WORD_BYTES_MAX)
            return error_set(error, "\"%s\" is longer than %d bytes", excerpt(text).text,
                             WORD_BYTES_MAX);
        char *word = words->word[words->count++];
        memcpy(word, text, length);
        word[length] = '\0';
        text += length;
    }
    return words->count > 0 || error_set(error, "the value is missing");
}

#include "tests/fuzz/rig/saving.h"

#include <stdlib.h>
#include <string.h>

#include "tests/fuzz/rig/input.h"
#include "tests/fuzz/rig/world.h"

enum {
    FILE_BYTES_MAX = 12 * 1024
};

/* As UTF-16 with a byte-order mark and CRLF. False if the text is not plain. */
static bool save_on_windows(struct span text, struct buffer *saved)
{
    append(saved, "\xff\xfe", 2);
    for (const char *letter = text.bytes; letter < text.bytes + text.length; letter++) {
        if ((signed char)*letter <= 0 || *letter == '\r')
            return false;
        if (*letter == '\n')
            append(saved, "\r", 2);
        append(saved, (char[]){*letter, '\0'}, 2);
    }
    return true;
}

void read_as_saved(struct span input, file_reader *read)
{
    struct buffer text = {0};
    struct buffer saved = {0};
    struct buffer meaning = {0};
    struct buffer saved_meaning = {0};
    input_expand(input, FILE_BYTES_MAX, &text);
    read(world_file(span_of(&text)), &meaning);
    if (save_on_windows(span_of(&text), &saved)) {
        read(world_file(span_of(&saved)), &saved_meaning);
        require_same(span_of(&meaning), span_of(&saved_meaning), "in ASCII and in UTF-16");
    }
    free(text.bytes);
    free(saved.bytes);
    free(meaning.bytes);
    free(saved_meaning.bytes);
}

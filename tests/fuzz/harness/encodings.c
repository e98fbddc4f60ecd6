#include "tests/fuzz/harness/encodings.h"

#include <stdlib.h>
#include <string.h>

#include "tests/fuzz/harness/fake_sys.h"
#include "tests/fuzz/harness/input.h"

enum {
    FILE_BYTES_MAX = 12 * 1024
};

/* As UTF-16 with a byte-order mark and CRLF. False if the text is not plain ASCII. */
static bool encode_as_utf16(struct span text, struct buffer *utf16)
{
    append(utf16, "\xff\xfe", 2);
    for (const char *letter = text.bytes; letter < text.bytes + text.length; letter++) {
        if ((signed char)*letter <= 0 || *letter == '\r')
            return false;
        if (*letter == '\n')
            append(utf16, "\r", 2);
        append(utf16, (char[]){*letter, '\0'}, 2);
    }
    return true;
}

void read_in_each_encoding(struct span input, file_reader *read)
{
    struct buffer text = {0};
    struct buffer utf16 = {0};
    struct buffer parsed = {0};
    struct buffer utf16_parsed = {0};
    input_expand(input, FILE_BYTES_MAX, &text);
    read(fake_sys_file(span_of(&text)), &parsed);
    if (encode_as_utf16(span_of(&text), &utf16)) {
        read(fake_sys_file(span_of(&utf16)), &utf16_parsed);
        require_same(span_of(&parsed), span_of(&utf16_parsed), "in ASCII and in UTF-16");
    }
    free(text.bytes);
    free(utf16.bytes);
    free(parsed.bytes);
    free(utf16_parsed.bytes);
}
